"""The three stochastic models take the same options, and answer under the same names."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

from contactscale import model
from contactscale.model import commuting, travel

FIT = SimpleNamespace(eta=0.2, eta_interval=(0.05, 0.35), verdict="unreliable")
RUNS = {"runs": 12, "rng": 3, "workers": 1}
PEOPLE = [200, 900, 100, 300]
STAR = model.Metapopulation.from_links([1, 1, 1, 0, 2, 3], [0, 2, 3, 1, 1, 1], population=PEOPLE)


def run_sir(eta, r0=2, **options):
    options |= {"mobility": 0.002, "seed_cases": 1}
    return model.simulate(STAR, model.SIR(r0=r0, eta=eta), **RUNS, **options)


def run_commuting(eta, r0=2, **options):
    patches = commuting.two_patches(residents=PEOPLE[:2], leave_rate=0.001)
    disease = commuting.Disease(r0=r0, eta=eta, immunity=True, recovery=0.02)
    return commuting.simulate(patches, disease, steps=1500, seed_cases=1, **RUNS, **options)


def run_travel(eta, r0=2, **options):
    return travel.simulate(STAR, travel.Disease(r0=r0, eta=eta), **RUNS, **options)


#: Each model's column of the share of people infected, and its own name for the probability.
MODELS = {
    run_sir: ("infected_share", "invasion_probability"),
    run_commuting: ("attack_rate", "outbreak_probability"),
    run_travel: ("infected_share", "survival_probability"),
}
each_model = pytest.mark.parametrize("run", MODELS)


@each_model
def test_common_names_and_warnings(run):
    found, (people, probability) = run(FIT), MODELS[run]
    data = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert data["attack_rate_people"] == pytest.approx(found.runs[people].mean())
    assert data["attack_rate_people_se"] == pytest.approx(found.runs[people].sem())
    if "nodes_reached" in found.runs:
        assert data["attack_rate_places"] == pytest.approx(found.runs["nodes_reached"].mean() / 4)
    assert 0 < data["attack_rate_places"] == found.attack_rate_places < 1
    assert data["attack_rate_people"] == pytest.approx(found.attack_rate_people)
    assert 0 < found.large_outbreak_probability == data[probability] < 1
    for suffix in ("", "_se", "_interval"):
        assert data[f"large_outbreak_probability{suffix}"] == data[probability + suffix]
    assert data["warnings"] == list(found.warnings)
    assert "unreliable" in data["warnings"][0]
    assert "Monte Carlo error only" in found.summary()
    assert "<th" in found._repr_html_()


@each_model
def test_the_ends_of_etas_interval_are_direct_runs_with_the_same_seed(run):
    found, alone = run(FIT), run(FIT, eta_interval=False)
    assert found.runs.equals(alone.runs)
    assert alone.at_eta_interval == run(0.2).at_eta_interval == ()
    options = {"survival_only": True} if run is run_travel else {}
    ends = zip(
        FIT.eta_interval, found.at_eta_interval, found.to_dict()["at_eta_interval"], strict=True
    )
    for eta, end, data in ends:
        direct = run(eta, **options)
        assert end.runs.equals(direct.runs)
        assert data.items() <= (direct.to_dict() | {"eta": eta}).items()
        assert {"eta", "attack_rate_people", "large_outbreak_probability_se"} <= data.keys()
        assert f"eta = {eta}" in found.summary()


@each_model
def test_largest_is_the_most_populous_node(run):
    named = "y" if run is run_commuting else 1
    other = "x" if run is run_commuting else 2
    largest = run(0.1, seed_node="largest").runs
    assert largest.equals(run(0.1, seed_node=named).runs)
    assert not largest.equals(run(0.1, seed_node=other).runs)


@each_model
@pytest.mark.parametrize(("r0", "words"), [(0.5, "cannot spread"), (30, "is absurd"), (18, None)])
def test_an_implausible_disease_is_called_so(run, r0, words):
    said = [text for text in run(0.0, r0).warnings if "--r0 2" in text]
    assert [words in text for text in said] == ([True] if words else [])


def test_places_of_the_commuting_model_are_those_with_an_infected_resident():
    network = model.Metapopulation.from_links([0], [1], [0.05], population=[500, 500, 500, 500])
    commuters = commuting.from_rates(network)
    found = commuting.simulate(commuters, commuting.Disease(r0=5, immunity=True), steps=400, **RUNS)
    assert found.attack_rate_places == 0.5
    assert (
        commuting.simulate(commuters, commuting.Disease(), steps=5, **RUNS).attack_rate_places
        is None
    )


def test_an_end_that_the_model_refuses_does_not_cost_the_result():
    patches = commuting.two_patches(residents=(10_000, 1000))
    disease = commuting.Disease(contacts=3, eta=FIT)  # 75 contacts a step at the upper end
    found = commuting.simulate(patches, disease, steps=20, **RUNS)
    assert found.at_eta_interval == ()
    assert "upper end of eta's interval, 0.35, the model cannot run" in found.warnings[-1]


def test_every_other_result_has_its_warnings_in_its_dict():
    law, sir = model.ScaleFreeLaw(100), model.SIR(eta=FIT)
    both = commuting.two_patches(), commuting.Disease(eta=FIT)
    for found in (
        model.invasion_threshold(law, sir),
        model.phase_diagram(law, sir, r0=[2]),
        model.sweep(model.invasion_threshold, [{}], fixed={"network": law, "disease": sir}),
        commuting.reproduction_number(*both),
        commuting.stationary_prevalence(*both),
        commuting.mean_field(*both, steps=5, seed_node="largest"),
        commuting.critical_contacts(*both, "y"),
    ):
        assert found.to_dict()["warnings"] == list(found.warnings) != []


def test_the_degree_exponent_is_an_axis_of_the_phase_diagram():
    table = model.phase_diagram(
        model.ScaleFreeLaw(900), model.SIR(), degree_exponent=[2.1, 3]
    ).table
    k = np.arange(2, 31)
    p = k**-3.0 / (k**-3.0).sum()
    slope = 2 * 1000 / 0.3 * (1 - 0.3 / 0.35) ** 2 * (p @ ((k - 1) * k**2)) / (p @ k**1.5) ** 2
    assert table["critical_mobility"][1] == pytest.approx(1 / slope)
