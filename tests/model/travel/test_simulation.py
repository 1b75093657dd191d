import json
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from contactscale.core.files import to_json
from contactscale.errors import InputError
from contactscale.model import SIR, Metapopulation, close_hubs, commuting, spatial_network
from contactscale.model.travel import Disease, Travel, simulate

BUSY = Travel(leave_probability=0.002)
FIT = SimpleNamespace(eta=0.3, eta_interval=(0.2, 0.4), verdict="unreliable")


@pytest.fixture(scope="module")
def network():
    return spatial_network(200, rng=1)


@pytest.fixture(scope="module")
def found(network):
    return simulate(network, travel=BUSY, runs=100, rng=1, workers=1)


def test_survival_at_the_papers_size():
    # From a separate implementation: 0.210 and 0.021, each on one network with an error of 0.01.
    running = {"runs": 600, "survival_only": True, "rng": 1, "workers": 1}
    far, near = (spatial_network(distance_exponent=s, rng=1) for s in (1, 2.6))
    assert simulate(far, **running).survival_probability == pytest.approx(0.21, abs=0.06)
    brief = simulate(near, travel=Travel(wait_exponent=1), **running)
    assert brief.survival_probability == pytest.approx(0.021, abs=0.02)


def test_run_k_depends_on_the_seed_alone(network, found):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    fewer = simulate(network, travel=BUSY, runs=40, rng=1, workers=3)
    assert fewer.runs.equals(found.runs[:40])
    assert np.array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_a_cluster_gives_the_same_runs(network, found, scheduler):
    remote = simulate(network, travel=BUSY, runs=20, rng=1, scheduler=scheduler)
    assert remote.runs.equals(found.runs[:20])


def test_stopping_early_finds_the_same_runs_large(network, found):
    stopped = simulate(network, travel=BUSY, runs=100, rng=1, survival_only=True)
    large = found.runs["large"]
    assert 10 < large.sum() < 90
    assert stopped.runs["large"].equals(large)
    assert stopped.runs["people_infected"].isna().equals(large)
    assert stopped.to_dict()["mean_large_size"] is None
    for asked in (lambda: stopped.sizes, stopped.mean_curves, stopped.size_distribution):
        with pytest.raises(InputError, match="stopped early"):
            asked()


def test_the_figures_follow_from_the_runs(found):
    cases = found.runs["people_infected"].to_numpy()
    large = cases[cases > 500] / 20_000
    assert found.survival_probability == len(large) / 100
    wilson = stats.binomtest(len(large), 100).proportion_ci(method="wilson")
    assert found.survival_probability_interval == pytest.approx(tuple(wilson))
    assert found.mean_large_size == pytest.approx(large.mean())
    assert found.mean_large_size_se == pytest.approx(stats.sem(large))
    assert found.size_distribution(7)["runs"].sum() == 100

    ends = found.curves.groupby("run").last()
    assert np.array_equal(ends["people_infected"], cases)
    assert np.array_equal(ends["step"] + 10, found.runs["duration"])
    peaks = found.curves.set_index("step").groupby("run")["new_infections"].idxmax()
    assert found.mean_peak_step == pytest.approx(peaks[cases > 500].mean())
    assert found.mean_curves().iloc[0].tolist() == [0, 1, 1]
    assert found.mean_curves()["people_infected"].iloc[-1] == pytest.approx(cases.mean())
    final = found.mean_curves(large_only=True)["people_infected"].iloc[-1]
    assert final == pytest.approx(20_000 * large.mean())
    assert json.loads(to_json(found.to_dict()))["large_runs"] == len(large)


@pytest.mark.parametrize(("share", "survival"), [(0.29, 0), (0.28, 1)])
def test_large_means_strictly_more(share, survival):
    # Everyone in the first node is infected: 29 of 100 people, and 0.29 * 100 < 29 in floats.
    apart = Metapopulation.from_links([], [], population=[29, 29, 29, 13])
    runs = simulate(apart, Disease(r0=200), runs=30, large_share=share, rng=1).runs
    assert set(runs.loc[runs["people_infected"] == 29, "large"]) == {survival}


def test_the_interval_covers_differences_between_networks(network):
    mixed = simulate([network, close_hubs(network, 1)] * 2, travel=BUSY, runs=400, rng=1)
    by_network = mixed.runs.groupby("network")["large"].mean()
    assert by_network[1] == by_network[3] == 0
    assert mixed.survival_probability_se == pytest.approx(stats.sem(by_network))
    low, high = mixed.survival_probability_interval
    assert low < mixed.survival_probability / 3 and high > by_network.max()


def test_eta_does_nothing_at_equal_populations(network, found):
    scaled = simulate(network, Disease(eta=0.2), BUSY, runs=100, rng=1)
    assert scaled.runs.equals(found.runs)
    assert "eta makes no difference" in scaled.warnings[0]


@pytest.mark.parametrize("held", ["mean_r0", "transmissibility"])
def test_the_comparison_is_a_direct_run_at_eta_0(held):
    network = spatial_network(100, sizes=[1, 2, 3, 4], rng=1)
    running = {"travel": BUSY, "runs": 30, "rng": 1, "workers": 1}
    disease = Disease(transmissibility=0.15, eta=FIT)
    found = simulate(network, disease, compare=held, **running)
    mean_r0 = 1.5 * np.average(network.population**0.3, weights=network.population)
    assert found.mean_r0 == pytest.approx(mean_r0)
    direct = Disease(r0=mean_r0 if held == "mean_r0" else 1.5)
    assert found.without_scaling[held].runs.equals(simulate(network, direct, **running).runs)
    low, high = found.at_eta_interval
    assert (low.scaling.eta, high.scaling.eta) == (0.2, 0.4)
    assert low.mean_r0 < mean_r0 < high.mean_r0
    assert "unreliable" in found.warnings[0]
    assert ("matched mean R0" in found.summary()) == (held == "mean_r0")


def test_caveats():
    flows = Metapopulation.from_links([0], [1], [3], population=[1000, 2], flow_steps=1)
    text = simulate(flows, Disease(r0=30), runs=2, rng=1).summary()
    for caveat in ("largest node alone", "only the destinations", "held at 1"):
        assert caveat in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"network": []}, "network is of type list; give a Metapopulation"),
        ({"network": [commuting.two_patches()]}, "commuting.Commuters; give a Metapopulation"),
        ({"network": Disease()}, "network is of type travel.Disease; give a Metapopulation"),
        ({"disease": Travel()}, "disease is of type travel.Travel; give a travel.Disease"),
        ({"disease": SIR()}, "disease is of type SIR; give a travel.Disease"),
        ({"disease": commuting.Disease()}, "of type commuting.Disease; give a travel.Disease"),
        ({"travel": Disease()}, "travel is of type travel.Disease; give a travel.Travel"),
        ({"runs": 0}, "runs is 0"),
        ({"runs": 10**12}, "GB of memory"),
        ({"large_share": 2.5}, "large share is 2.5"),
        ({"compare": "r0"}, "give one of transmissibility, mean_r0"),
        ({"network": Metapopulation.from_links([], [], population=[3e9])}, "at most 2,000,000,000"),
    ],
)
def test_bad_arguments(network, options, message):
    with pytest.raises(InputError, match=message):
        simulate(**{"network": network, **options})
