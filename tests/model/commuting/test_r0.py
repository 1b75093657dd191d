import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from contactscale import InputError
from contactscale.model import Metapopulation, commuting
from contactscale.model.commuting import endemic, next_generation
from tests.model.commuting.cases import (
    SCENARIOS,
    commuters_of,
    contact_rates,
    paper,
    random_travel,
    travel,
    twins,
)


@pytest.mark.parametrize(
    ("contacts", "scenario", "r0", "algorithm"),
    [
        ((1, 3), "uniform", 1, 1),
        ((1, 3), "destination", 1.135372, 1.126047),
        ((1, 3), "origin", 1.294595, 1.288308),
        *(((2, 2), scenario, 1, 1) for scenario in SCENARIOS),
        ((3, 0.1), "uniform", 0.775, 0.775),
        ((3, 0.1), "destination", 1.055760, 1.040304),
        ((3, 0.1), "origin", 1.457282, 1.455361),
    ],
)
def test_reference_values(contacts, scenario, r0, algorithm):
    found = commuting.reproduction_number(*paper(*contacts, scenario))
    assert (found.r0, found.r0_algorithm) == pytest.approx((r0, algorithm), abs=5e-7)
    assert found.warnings == ()


@settings(max_examples=60)
@given(travel(70), st.sampled_from(SCENARIOS), st.floats(0, 5), st.floats(0.001, 1))
def test_equal_contacts_give_the_local_r0_on_any_network(moves, scenario, contacts, recovery):
    disease = commuting.Disease(
        contacts=contacts, scenario=scenario, transmissibility=0.2, recovery=recovery
    )
    found = commuting.reproduction_number(commuters_of(*moves), disease)
    local = 0.2 * contacts / recovery
    assert (found.r0, found.r0_algorithm) == pytest.approx((local, local), rel=1e-9)


@settings(max_examples=80)
@given(travel(), st.sampled_from(SCENARIOS), st.floats(0.001, 1), st.data())
def test_agrees_with_the_dense_matrix_over_groups(moves, scenario, recovery, data):
    contacts = data.draw(contact_rates(len(moves[0])))
    commuters, disease, plain = twins(*moves, contacts, scenario, 0.1, recovery)
    found = commuting.reproduction_number(commuters, disease)
    assert found.r0 == pytest.approx(plain.r0("paper"), rel=1e-8)
    assert found.r0_algorithm == pytest.approx(plain.r0("algorithm"), rel=1e-8)
    assert found.shares.sum() == pytest.approx(1 if found.r0 else 0)


@pytest.mark.parametrize("density", [0.015, 0.2])
@pytest.mark.parametrize("scenario", ["destination", "origin"])
def test_the_iterative_methods_agree_with_the_dense_ones(scenario, density, monkeypatch):
    rng = np.random.default_rng(2)
    commuters = commuters_of(*random_travel(rng, 90, density))
    disease = commuting.Disease(contacts=rng.uniform(-0.5, 4, 90).clip(0), scenario=scenario)

    def figures():
        found = commuting.reproduction_number(commuters, disease)
        prevalence = commuting.stationary_prevalence(commuters, disease).prevalence
        return np.r_[found.r0, found.r0_algorithm, found.shares, prevalence]

    iterative = figures()
    monkeypatch.setattr(next_generation, "MAX_DENSE_PATCHES", 100)
    monkeypatch.setattr(endemic, "MAX_DENSE_PATCHES", 100)
    assert iterative == pytest.approx(figures(), abs=1e-8)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_a_share_is_what_r0_loses_when_transmission_there_falls(scenario):
    moves = random_travel(np.random.default_rng(3), 4, density=0.8)
    commuters, disease, plain = twins(*moves, [3, 2.5, 1, 2.8], scenario)
    ranking = commuting.reproduction_number(commuters, disease).to_frame()
    assert ranking["share"].is_monotonic_decreasing
    for row in ranking.itertuples():
        lower = 1 - 1e-6 * (np.arange(4) == row.area_id)
        for share, susceptibility in ((row.share, lower), (row.residents_share, lower[:, None])):
            loss = 1 - plain.r0("paper", susceptibility) / plain.r0("paper")
            assert share == pytest.approx(loss / 1e-6, abs=1e-5)


def test_unconnected_patches_have_the_largest_local_r0_and_share_a_tie_by_size():
    apart = commuters_of([100, 300, 600], np.zeros((3, 3)), 0.125)
    found = commuting.reproduction_number(apart, commuting.Disease(contacts=[3, 3, 2]))
    assert found.r0 == pytest.approx(1.5)
    assert found.to_dict()["r0_shares"] == pytest.approx([0.25, 0.75, 0])
    assert found.to_dict()["ranking"] == [1, 0, 2]


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_no_contacts_no_epidemic(scenario):
    found = commuting.reproduction_number(*paper(0, 0, scenario))
    assert (found.r0, found.r0_algorithm, found.to_dict()["critical_factor"]) == (0, 0, None)
    assert "R0 = 0" in found.summary()


def test_says_when_the_two_forms_lie_on_either_side_of_one():
    assert (
        "either side" in commuting.reproduction_number(*paper(1, 2.61, "destination")).warnings[0]
    )


def test_a_fit_brings_its_interval_and_its_doubt():
    commuters = commuting.two_patches(residents=(1e6, 1e5), leave_rate=(0.004, 0.04))
    fit = SimpleNamespace(eta=0.1, eta_interval=(-0.07, 0.27), verdict="unreliable")

    def at(eta):
        return commuting.reproduction_number(commuters, commuting.Disease(eta=eta, r0=2))

    found = at(fit)
    assert found.r0_uniform == pytest.approx(2)
    assert found.r0_interval == pytest.approx((2, at(0.27).r0), rel=1e-3)
    assert found.r0 == at(0.1).r0
    assert "unreliable" in found.warnings[0]


def test_bare_contacts_compare_with_eta_zero_both_ways():
    commuters = commuting.two_patches(residents=(40_000, 10_000))
    found = commuting.reproduction_number(commuters, commuting.Disease(contacts=0.02, eta=0.5))
    assert found.to_dict()["contacts"] == pytest.approx([4, 2])
    assert found.to_dict()["r0_at_eta_0"] == pytest.approx(
        {"transmissibility": 0.01, "mean_r0": 1.8}
    )


@pytest.mark.parametrize(
    ("scenario", "rate"), [("uniform", 3), ("destination", 2.60117), ("origin", 2.33501)]
)
def test_critical_contacts_of_the_paper(scenario, rate):
    found = commuting.critical_contacts(*paper(1, 1, scenario), "y")
    assert (found.lower, found.upper) == pytest.approx((0, rate), abs=5e-6)
    level = commuting.critical_contacts(*paper(2, 1, scenario), "y")
    assert (level.lower, level.upper) == pytest.approx((0, 2))


def test_origin_has_a_valley_and_is_always_endemic_above_2_34():
    valley = commuting.critical_contacts(*paper(3, 1, "origin"), "y")
    assert valley.upper is None
    assert valley.least_r0 == pytest.approx(1.2845, abs=5e-5)
    assert valley.least_at == pytest.approx(1.34, abs=5e-3)
    assert commuting.critical_contacts(*paper(2.3356, 1, "origin"), "y").upper is None
    window = commuting.critical_contacts(*paper(2.3354, 1, "origin"), "y")
    assert 1 < window.lower < window.upper < 1.1
    for rate in (window.lower, window.upper):
        assert commuting.reproduction_number(*paper(2.3354, rate, "origin")).r0 == pytest.approx(1)


def test_destination_has_no_valley():
    assert commuting.critical_contacts(*paper(3, 1, "destination"), "y").least_at == 0
    r0 = commuting.phase_diagram(*paper(1, 1, "destination"), *[np.linspace(0.1, 5, 9)] * 2).r0
    assert (np.diff(r0, axis=0) > 0).all()


def test_critical_contacts_of_the_algorithm():
    rate = commuting.critical_contacts(*paper(1, 1, "origin"), "y", form="algorithm").upper
    assert commuting.reproduction_number(*paper(1, rate, "origin")).r0_algorithm == pytest.approx(1)


def test_a_patch_too_small_to_move_the_mean_has_no_critical_rate():
    commuters = commuting.two_patches(residents=(1e6, 100))
    found = commuting.critical_contacts(commuters, paper(1, 1, "uniform")[1], "y")
    assert found.upper == np.inf
    assert (found.to_dict()["upper"], found.to_dict()["always_endemic"]) == (None, False)


def test_phase_diagram_is_indexed_by_x_then_y():
    commuters = commuting.two_patches(residents=(3e5, 1e5))
    found = commuting.phase_diagram(commuters, commuting.Disease(), [1, 2, 3], [4], prevalence=True)
    row, disease = found.to_frame().iloc[2], commuting.Disease(contacts=(3, 4))
    assert (row["contacts_x"], row["contacts_y"]) == (3, 4)
    assert row["r0"] == pytest.approx(commuting.reproduction_number(commuters, disease).r0)
    expected = commuting.stationary_prevalence(commuters, disease).prevalence
    assert [row["prevalence_x"], row["prevalence_y"]] == pytest.approx(expected)
    with pytest.raises(InputError, match="In y, up to 50 contacts"):
        commuting.phase_diagram(commuters, disease, [1], [1, 50])


def test_the_deterministic_parts_need_no_numba():
    script = (
        "import sys; from contactscale.model import commuting as c;"
        "model = c.two_patches(), c.Disease(contacts=(1, 4));"
        "c.reproduction_number(*model); c.stationary_prevalence(*model);"
        "c.critical_contacts(*model, 'y'); c.mean_field(*model, steps=2); c.Simulation;"
        "print('numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-Wignore", "-c", script]).strip() == b"False"


@pytest.mark.parametrize(("eta", "is_warned_of"), [(0, False), (0.2, True)])
def test_one_place_that_decides_r0_is_named(eta, is_warned_of):
    network = Metapopulation.from_links(
        [0, 1, 2],
        [1, 2, 0],
        [2e3, 2e3, 2e3],
        population=[1e6, 3e6, 1e6],
        names=["Ash", "Birch", "Cedar"],
    )
    commuters = commuting.Commuters(network, network.weights / network.population, np.full(3, 0.5))
    found = commuting.reproduction_number(commuters, commuting.Disease(r0=2, eta=eta))
    assert (found.to_frame()["share"][0] > 0.9) == is_warned_of
    assert any(message.startswith("Birch (1) makes") for message in found.warnings) == is_warned_of
