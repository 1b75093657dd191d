"""Durations, stopped runs, progress within a run, and the curves of large outbreaks."""

import contextlib

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from contactscale.core.progress import use_display
from contactscale.core.warning_log import collect_warnings
from contactscale.model import SIR, from_networkx, simulate, simulate_threshold
from contactscale.model.sir import results

pytestmark = pytest.mark.filterwarnings("ignore::contactscale.ModelWarning")

NETWORK = from_networkx(nx.complete_graph(8), mean_population=150)
OPTIONS = {"mobility": 0.003, "seed_cases": 1, "runs": 200, "rng": 1, "curves": True}


@pytest.mark.parametrize("stay", [None, 3])
def test_stopped_runs_are_counted_and_not_taken_for_extinct(stay):
    disease = SIR(r0=2, latent_period=2)
    whole = simulate(NETWORK, disease, stay=stay, **OPTIONS)
    cut = simulate(NETWORK, disease, stay=stay, max_steps=15, **OPTIONS)
    is_longer = whole.runs["duration"] > 15
    assert (whole.stopped_runs, cut.stopped_runs) == (0, is_longer.sum())
    pd.testing.assert_frame_equal(cut.runs[~is_longer], whole.runs[~is_longer])
    pd.testing.assert_frame_equal(
        cut.curves, whole.curves.query("step <= 15").reset_index(drop=True)
    )
    low, high = cut.invasion_probability_interval
    assert low < 2 * cut.invasion_probability < whole.invasion_probability < high
    assert f"{cut.stopped_runs} of 200 runs were stopped" in cut.warnings[0]
    assert "over 15" in cut.summary()
    assert whole.to_dict()["max_duration"] == whole.runs["duration"].max()


def test_a_search_counts_its_stopped_runs():
    found = simulate_threshold(NETWORK, SIR(r0=3, recovery=1), max_steps=6, curves=False, rng=1)
    assert 0 < found.stopped_runs <= found.to_dict()["runs"]
    assert "may be too high" in found.warnings[-1]


def test_a_long_run_is_warned_of_unless_it_has_a_limit():
    options = {"mobility": 0, "runs": 1, "rng": 1}
    assert "--max-steps" in simulate(NETWORK, SIR(0, 1e-4), **options).warnings[-1]
    limited = simulate(NETWORK, SIR(0, 1e-4), max_steps=10**7, **options)
    assert not any("--max-steps" in message for message in limited.warnings)


@pytest.mark.parametrize("stay", [None, 3])
def test_a_run_without_end_shows_its_step_and_warns_while_it_lasts(stay):
    labels = []

    @contextlib.contextmanager
    def display(label, total):
        labels.append(label)
        yield lambda amount: None

    def interrupt(message):
        if "--max-steps" in message:
            raise KeyboardInterrupt

    listening = collect_warnings(silent=True, announce=interrupt)
    with use_display(display), listening, pytest.raises(KeyboardInterrupt):
        simulate(NETWORK, SIR(0, 1e-15), mobility=0, stay=stay, runs=1, rng=1)
    assert int(labels[-1].removeprefix("A run is at step ").replace(",", "")) > 0


def test_curves_are_quantiles_of_the_large_outbreaks(monkeypatch):
    monkeypatch.setattr(results, "_MAX_CELLS", 500)
    found = simulate(NETWORK, SIR(r0=2), **OPTIONS)
    large = found.runs.query("nodes_reached > 1")
    assert 20 < len(large) < 150
    wide = found.curves[found.curves["run"].isin(large["run"])].pivot(index="step", columns="run")
    curves = found.quantile_curves()
    assert np.allclose(curves["infectious_median"], wide["infectious"].fillna(0).median(axis=1))
    assert np.allclose(curves["nodes_reached_q95"], wide["nodes_reached"].ffill().quantile(0.95, 1))
    assert found.to_dict()["median_large_duration"] == large["duration"].median()
    assert simulate(NETWORK, SIR(0), **OPTIONS).quantile_curves().empty
