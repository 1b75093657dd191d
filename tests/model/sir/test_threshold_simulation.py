import functools
import math
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from contactscale import InputError
from contactscale.model import (
    SIR,
    Metapopulation,
    ScaleFreeLaw,
    invasion_threshold,
    simulate,
    simulate_threshold,
)
from contactscale.model.sir import threshold_simulation
from contactscale.model.sir.threshold_runs import OutbreakSampler, best_spreader
from tests.model.sir.plain_sir import plain_runs

pytestmark = pytest.mark.filterwarnings("ignore::contactscale.ModelWarning")


@pytest.fixture(autouse=True)
def no_curves(monkeypatch):
    """Runs above the threshold cost the most, and only the figure needs them."""
    monkeypatch.setattr(threshold_simulation, "_CURVE_MULTIPLES", ())
    monkeypatch.setattr(threshold_simulation, "_CHEAP_MULTIPLES", ())


def equal_places(graph, people):
    ends, population = np.transpose(graph.edges), np.full(len(graph), people)
    return Metapopulation.from_links(*ends, population=population, directed=False)


def test_a_random_regular_network_has_the_threshold_of_bond_percolation():
    """With degree 4, outbreaks invade once a link transmits with probability 1/3."""
    disease, people, probe = SIR(r0=3), 50_000, 1.4e-5
    pair, rng = equal_places(nx.path_graph(2), people), np.random.default_rng(1)
    infected = plain_runs(pair, disease, probe / 4, 0, 10, 5000, rng)[0]["people_infected"]
    transmission = np.mean(infected > 1.5 * people)
    truth = probe * math.log(1 - 1 / 3) / math.log(1 - transmission)
    network = equal_places(nx.random_regular_graph(4, 3000, seed=1), people)
    found = simulate_threshold(network, disease, rng=1)
    low, high = found.simulated_critical_mobility_interval
    assert found.estimator == "divergence"
    assert low < truth < high < 1.15 * found.simulated_critical_mobility


def test_outbreaks_at_the_crossover_reach_the_cube_root_of_the_nodes():
    network, disease = equal_places(nx.complete_graph(27), 200), SIR(r0=3)
    found = simulate_threshold(network, disease, rng=1)
    assert found.estimator == "crossover"
    assert any("too small" in message for message in found.warnings)
    low, high = (
        simulate(network, disease, mobility=p, runs=4000, rng=2).runs["nodes_reached"].mean()
        for p in found.simulated_critical_mobility_interval
    )
    assert low < 1 + 3 < high


def test_neither_workers_nor_resuming_change_the_result(tmp_path):
    search = functools.partial(simulate_threshold, ScaleFreeLaw(30, mean_population=100), SIR(r0=3))
    whole = search(workers=2, store=tmp_path, rng=5)
    for path in sorted(tmp_path.glob("point-*"))[:2]:
        path.unlink()
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("point-*")}
    resumed = search(workers=1, store=tmp_path)
    assert resumed.to_dict() == whole.to_dict()
    pd.testing.assert_frame_equal(resumed.points, whole.points)
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    with pytest.raises(InputError, match="the seed"):
        search(store=tmp_path, rng=6)


def test_a_dask_scheduler_gives_the_same_point(scheduler):
    point = {"transmissibility": 0.9, "eta": 0, "mobility": 0.01, "runs": 10, "error": None}
    law = ScaleFreeLaw(30, mean_population=100)
    run = functools.partial(OutbreakSampler().point, law, SIR(), **point, number=0, rng=1)
    np.testing.assert_equal(run(), run(scheduler=scheduler))


def test_a_fit_gives_the_thresholds_at_the_ends_of_its_interval():
    fit = SimpleNamespace(eta=0.15, eta_interval=(-0.1, 0.3), verdict="inconclusive")
    network, disease = equal_places(nx.complete_graph(8), 100), SIR(0.25, eta=fit)
    found = simulate_threshold(network, disease, rng=1)
    lower, upper = found.to_dict()["at_eta_interval"]
    assert (lower["eta"], lower["simulated_critical_mobility"]) == (-0.1, None)
    assert upper["mean_r0"] == pytest.approx(0.25 / 0.3 * 100**0.3)
    own = found.simulated_critical_mobility_interval
    assert upper["simulated_critical_mobility_interval"][1] < own[0]
    assert found.without_scaling["transmissibility"].simulated_critical_mobility == math.inf
    alone = simulate_threshold(network, disease, rng=1, eta_interval=False)
    assert (alone.at_eta_interval, alone.simulated_critical_mobility_interval) == ((), own)


def test_a_disease_that_cannot_spread_is_answered_without_a_network(monkeypatch):
    monkeypatch.delattr(ScaleFreeLaw, "draw")
    law, disease = ScaleFreeLaw(), SIR(0.05, eta=0.12)
    found = simulate_threshold(law, disease)
    data = found.to_dict()
    assert data.items() >= invasion_threshold(law, disease).to_dict().items()
    assert (data["simulated_critical_mobility"], data["runs"]) == (None, 0)
    assert "--r0" in found.warnings[-1]


def test_outbreaks_start_in_the_main_component():
    people = [1e6, 1e6, 100, 300, 100]
    network = Metapopulation.from_links([0, 2, 3], [1, 3, 4], population=people, directed=False)
    assert best_spreader(network, SIR(r0=2)).node == 3
