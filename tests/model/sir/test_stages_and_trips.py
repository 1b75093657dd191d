"""The kernels with latency, immunity and return trips, against a plain simulator."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from contactscale.model import SIR, Metapopulation, ScaleFreeLaw, simulate
from tests.model.sir.plain_seir import plain_runs

pytestmark = pytest.mark.filterwarnings("ignore::contactscale.ModelWarning")

# Few people at one end, so that most whom they infect have come from two links away.
CHAIN = Metapopulation.from_links(
    [0, 1, 2], [1, 2, 3], [1, 3, 1], population=[12, 6, 1500, 60], directed=False
)
# Unequal departures, links with no reverse, and a place that nobody leaves.
DIRECTED = Metapopulation.from_links(
    [0, 0, 1, 2, 2], [1, 2, 2, 0, 3], [6, 2, 8, 5, 3], population=[300, 600, 900, 200], flow_steps=1
)
UNEVEN = [0.1, 0.5, 0.3, 0.0]
LATENT = SIR(r0=3, recovery=0.6, eta=0.1, latent_period=2)
PLAIN = dataclasses.replace(LATENT, latent_period=None)

# Network, disease, mobility, and the plain simulator's options.
CASES = {
    "latent": (DIRECTED, LATENT, 0.004, {}),
    "immune, lazy travel": (CHAIN, SIR(0.5, 0.25, -0.2), 0.01, {"immune": [0.2, 0, 0.6, 0.3]}),
    "latent and immune, lazy travel": (CHAIN, LATENT, 0.004, {"immune": UNEVEN}),
    "latent and immune, busy": (DIRECTED, LATENT, 0.3, {"immune": UNEVEN}),
    "stay 1": (DIRECTED, PLAIN, 0.01, {"stay": 1}),
    "stay 20": (DIRECTED, PLAIN, 0.004, {"stay": 20}),
    "all three": (DIRECTED, LATENT, 0.01, {"immune": UNEVEN, "stay": 5}),
    "all three, busy": (DIRECTED, LATENT, 0.4, {"immune": UNEVEN, "stay": 3, "mean": True}),
    "all three, tiny places": (CHAIN, LATENT, 0.02, {"immune": UNEVEN, "stay": 4, "mean": True}),
    "all three, later reduction": (
        DIRECTED,
        LATENT,
        0.03,
        {"immune": UNEVEN, "stay": 8, "later": (4, DIRECTED.with_less_travel(1, [1]))},
    ),
}


def compare_with_plain(case, runs):
    """Give the p values of each outcome, and the largest gap in arrival times, in errors."""
    network, disease, mobility, options = CASES[case]
    disease = dataclasses.replace(disease, immune=dict(enumerate(options.get("immune", [0] * 4))))
    how = {"stay": options.get("stay"), "seed_node": 0, "seed_cases": 3, "rng": 1, "workers": 1}
    if "later" in options:
        how |= {"travel_reduction": 1, "reduction_start": 4, "reduction_nodes": [1]}
    fast = simulate(network, disease, mobility=mobility, runs=4 * runs, **how)
    assert (fast.runs["people"] == network.population.sum()).all()
    rng = np.random.default_rng(2)
    plain, arrivals = plain_runs(network, disease, mobility, 3, runs, rng, **options)
    p_values = []
    for column in plain:
        p_values.append(stats.ks_2samp(fast.runs[column], plain[column], method="asymp").pvalue)
        p_values.append(stats.ttest_ind(fast.runs[column], plain[column]).pvalue)
    times = pd.DataFrame(arrivals)
    errors = np.hypot(fast.arrivals["arrival_time_se"], times.sem())
    gaps = (fast.arrivals["arrival_time"] - times.mean()) / errors
    return p_values, gaps[times.count() > 30].abs().max()


@pytest.mark.parametrize("case", CASES)
def test_agrees_in_distribution_with_the_plain_simulator(case):
    p_values, largest_gap = compare_with_plain(case, 700)
    assert min(p_values) > 1e-3
    assert largest_gap < 4


@pytest.mark.parametrize("stay", [None, 4])
@pytest.mark.parametrize("network", [DIRECTED, ScaleFreeLaw(40, mean_population=50)])
def test_a_run_depends_neither_on_the_workers_nor_on_a_stopped_run_before_it(network, stay):
    disease = dataclasses.replace(LATENT, immune=0.2)
    options = {"mobility": 0.02, "stay": stay, "max_steps": 9, "seed_cases": 3, "rng": 1}
    if isinstance(network, ScaleFreeLaw):
        options["networks"] = 2
    one, three = (simulate(network, disease, runs=70, workers=n, **options) for n in (1, 3))
    assert one.stopped_runs > 20
    pd.testing.assert_frame_equal(one.runs, three.runs)


def test_a_table_of_immunity_survives_being_sent_to_a_worker():
    disease = dataclasses.replace(LATENT, immune=dict(enumerate(UNEVEN)))
    sent = pickle.loads(pickle.dumps(disease))
    here, there = (simulate(DIRECTED, each, stay=3, runs=6, rng=1) for each in (disease, sent))
    pd.testing.assert_frame_equal(here.runs, there.runs)


def test_the_baseline_keeps_all_but_the_scaling():
    course = {"latent_period": 2, "infectious_period": 2, "immune": 0.2}
    options = {"stay": 3, "runs": 20, "rng": 1}
    found = simulate(DIRECTED, SIR(r0=3, eta=0.2, **course), compare="mean_r0", **options)
    direct = simulate(DIRECTED, SIR(r0=3, **course), **options)
    pd.testing.assert_frame_equal(found.without_scaling["mean_r0"].runs, direct.runs)


@pytest.mark.parametrize("stay", [None, 4])
def test_the_exposed_are_not_counted_as_infectious(stay):
    disease = SIR(r0=3, infectious_period=1, latent_period=5)
    found = simulate(DIRECTED, disease, stay=stay, runs=10, curves=True, rng=1)
    # Everyone who is infected is infectious for exactly one step.
    totals = found.curves.groupby("run")[["infectious", "new_infections"]].sum()
    assert totals["infectious"].tolist() == found.runs["people_infected"].tolist()
    assert totals["new_infections"].tolist() == found.runs["people_infected"].tolist()


def test_the_first_cases_are_a_share_of_the_susceptible():
    found = simulate(DIRECTED, SIR(0, immune=0.9), seed_node=0, runs=1, rng=1)
    assert found.runs["people_infected"].tolist() == [3]
