"""Figures 1 to 8 of Ni and Weng (2009).

Every figure has the paper's 10,000 nodes and million people, on which the meaning of a large
outbreak depends, and one network for each distance exponent. Reduced figures have fewer runs.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from contactscale.model.networks.interventions import close_hubs, cut_longest_links
from contactscale.model.networks.metapopulation import Floats, Metapopulation
from contactscale.model.networks.spatial_growth import (
    characteristic_distance,
    link_length_by_degree,
    spatial_network,
)
from contactscale.model.sweeps import sweep
from contactscale.model.travel.disease import Disease
from contactscale.model.travel.mobility import Travel
from contactscale.model.travel.results import Simulation
from contactscale.model.travel.simulation import simulate
from contactscale.report.papers import ni_weng as draw
from contactscale.reproduce.figure import ReproducedFigure, Settings

NODES, PAPER_RUNS = 10_000, 5000
DISTANCE_EXPONENTS = (1.0, 2.0, 3.0, 4.0)
WIDE = (9.0, 3.9)


def figure_1(settings: Settings) -> ReproducedFigure:
    """Bin the degrees and link lengths, and fit the slopes of their tails."""
    tables, slopes = [], {}
    for exponent in DISTANCE_EXPONENTS:
        network = _cached_network(exponent, settings.seed, NODES)
        # Logarithmic bins, with edges between whole degrees.
        edges = np.unique(np.geomspace(3, 1000, 26).round()) - 0.5
        degree = _binned_density(network.degree, edges)
        length = _binned_density(network.link_lengths(), np.geomspace(5e-4, 1, 34))
        tables += [
            degree.assign(quantity="degree", distance_exponent=exponent),
            length.assign(quantity="length", distance_exponent=exponent),
        ]
        slopes[f"{exponent:g}"] = {
            "degree": _log_log_slope(degree, 10, np.inf),
            "length": _log_log_slope(length, 0.03, 0.5),
        }
    table = pd.concat(tables, ignore_index=True)
    numbers = {"slopes_by_distance_exponent": slopes}
    return _build_figure("Degrees and link lengths", numbers, table, draw.distributions, size=WIDE)


def figure_2(settings: Settings) -> ReproducedFigure:
    """Simulate example outbreaks, and the distribution of sizes at each distance exponent."""
    runs = PAPER_RUNS if settings.full else 500
    result = _travel_point(runs=runs, **settings.run_options)
    order = np.argsort(result.sizes, kind="stable")
    # The median run, and three from the largest twentieth.
    examples = np.quantile(np.arange(len(order)), [0.5, 0.95, 0.98, 1], method="lower")
    tables = [result.curves[result.curves["run"] == run] for run in order[examples.astype(int)]]
    by_exponent = {}
    for exponent in DISTANCE_EXPONENTS:
        result = _travel_point(distance_exponent=exponent, runs=runs, **settings.run_options)
        tables.append(result.size_distribution(30).assign(distance_exponent=exponent))
        by_exponent[f"{exponent:g}"] = {
            "survival_probability": result.survival_probability,
            "mean_large_size": result.mean_large_size,
            "largest_size": result.sizes.max(),
        }
    table = pd.concat(tables, ignore_index=True)
    title = "Example outbreaks, and the distribution of sizes"
    numbers = {"by_distance_exponent": by_exponent}
    return _build_figure(title, numbers, table, draw.outbreaks, settings, runs, size=(11.0, 5.6))


def figure_3(settings: Settings) -> ReproducedFigure:
    """Average the cumulative cases over all runs, the small outbreaks too."""
    runs = 1000 if settings.full else 300
    tables = []
    final: dict[str, dict[str, float]] = {}
    varied: dict[str, Any] = {
        "distance_exponent": DISTANCE_EXPONENTS,
        "wait_exponent": (0.2, 0.4, 0.6, 0.8),
    }
    for name, values in varied.items():
        totals = final[f"mean_cases_by_{name}"] = {}
        for value in values:
            curves = _travel_point(runs=runs, **settings.run_options | {name: value}).mean_curves()
            tables.append(curves.assign(varied=name, exponent=value))
            totals[f"{value:g}"] = curves["people_infected"].iloc[-1]
    table = pd.concat(tables, ignore_index=True)
    return _build_figure(
        "Mean cases over time", final, table, draw.cumulative, settings, runs, size=WIDE
    )


def figure_4(settings: Settings) -> ReproducedFigure:
    """Simulate survival and outbreak size against the distance exponent."""
    runs, step = (PAPER_RUNS, 0.2) if settings.full else (400, 0.5)
    points = {"distance_exponent": _inclusive_range(1, 4, step)}
    table = _sweep_survival(settings, "figure-4", points, runs, survival_only=False)
    table["characteristic_distance"] = [
        characteristic_distance(value, nodes=NODES) for value in table["distance_exponent"]
    ]
    numbers = table[["distance_exponent", "survival_probability", "mean_large_size"]].to_dict(
        "list"
    )
    title = "Survival and size against the distance exponent"
    return _build_figure(title, numbers, table, draw.by_distance, settings, runs, size=WIDE)


def figure_5(settings: Settings) -> ReproducedFigure:
    """Simulate survival against the wait exponent, and locate its peak."""
    runs = PAPER_RUNS if settings.full else 1000
    points = {"max_wait": [365, 730], "wait_exponent": _inclusive_range(0, 1, 0.1)}
    table = _sweep_survival(settings, "figure-5", points, runs)
    table["wait_over_period"] = table["characteristic_wait"] / Disease().infectious_period
    numbers = {}
    for max_wait, rows in table.groupby("max_wait"):
        # A parabola through the points around the peak smooths out the sampling noise.
        near_peak = rows[rows["wait_exponent"] <= 0.7]
        parabola = np.polynomial.Polynomial.fit(
            near_peak["wait_exponent"], near_peak["survival_probability"], 2
        )
        exponents, heights = parabola.linspace(71)
        numbers[f"max_wait_{max_wait}"] = {
            "peak_wait_exponent": exponents[heights.argmax()],
            "peak_survival_probability": heights.max(),
        }
    title = "Survival against the wait exponent"
    return _build_figure(title, numbers, table, draw.by_wait, settings, runs, size=WIDE)


def figure_6(settings: Settings) -> ReproducedFigure:
    """Simulate survival against the return probability."""
    runs, step = (PAPER_RUNS, 0.1) if settings.full else (250, 0.2)
    points = {"return_probability": _inclusive_range(0, 1, step)}
    table = _sweep_survival(settings, "figure-6", points, runs)
    numbers = table[["return_probability", "survival_probability"]].to_dict("list")
    title = "Survival against the return probability"
    return _build_figure(title, numbers, table, draw.by_return, settings, runs)


def figure_7(settings: Settings) -> ReproducedFigure:
    """Simulate survival as hubs close or long links are cut."""
    runs = PAPER_RUNS if settings.full else 2000
    fractions_by_control = {
        "closed": [0, 0.001, 0.0025, 0.005, 0.01, 0.02, 0.03, 0.05],
        "cut": [0, 0.01, 0.025, 0.05, 0.075, 0.1, 0.15, 0.2],
    }
    tables, numbers = [], {}
    for name, fractions in fractions_by_control.items():
        rows = _sweep_survival(settings, f"figure-7-{name}", {name: fractions}, runs)
        tables.append(rows.rename(columns={name: "fraction"}).assign(control=name))
        # The least fraction from which survival stays under the 0.025 that the paper uses.
        stays_under = rows["survival_probability"][::-1].cummax()[::-1] < 0.025
        numbers[f"fraction_{name}_for_survival_under_0.025"] = rows[name][stays_under].min()
    table = pd.concat(tables, ignore_index=True)
    title = "Survival when hubs close or long links are cut"
    return _build_figure(title, numbers, table, draw.by_control, settings, runs, size=WIDE)


def figure_8(settings: Settings) -> ReproducedFigure:
    """Compute the mean link length against degree."""
    table = link_length_by_degree(_cached_network(2.6, settings.seed, NODES))
    numbers = {"rank_correlation": table["degree"].corr(table["mean_length"], method="spearman")}
    return _build_figure("Mean link length against degree", numbers, table, draw.lengths_by_degree)


@functools.lru_cache(maxsize=20)
def _cached_network(distance_exponent: float, seed: int, nodes: int) -> Metapopulation:
    return spatial_network(nodes, distance_exponent=distance_exponent, rng=seed)


def _travel_point(
    *,
    runs: int,
    rng: int,
    workers: int | None = None,
    scheduler: Any = None,
    survival_only: bool = False,
    distance_exponent: float = 2.6,
    closed: float = 0,
    cut: float = 0,
    **travel: Any,
) -> Simulation:
    """Simulate one point. Stored sweeps know this function by name: see `model.sweep_identity`."""
    network = _cached_network(distance_exponent, rng, NODES)
    return simulate(
        cut_longest_links(close_hubs(network, closed), cut),
        travel=Travel(**travel),
        runs=runs,
        survival_only=survival_only,
        rng=rng,
        workers=workers,
        scheduler=scheduler,
    )


def _sweep_survival(
    settings: Settings, name: str, points: dict[str, Any], runs: int, *, survival_only: bool = True
) -> pd.DataFrame:
    """Tabulate survival and its interval at each point, in the resumable sweep called `name`."""
    fixed = {"runs": runs, "survival_only": survival_only}
    result = sweep(
        _travel_point, points, fixed=fixed, store=settings.store(name), **settings.run_options
    )
    frame = result.to_frame()
    frame[["low", "high"]] = frame["survival_probability_interval"].tolist()
    sizes = [] if survival_only else ["mean_large_size", "mean_large_size_se"]
    return frame[
        [*points, "runs", "survival_probability", "low", "high", *sizes, "characteristic_wait"]
    ]


def _build_figure(
    title: str,
    numbers: dict[str, Any],
    table: pd.DataFrame,
    draw_table: Callable[..., None],
    settings: Settings | None = None,
    runs: int = 0,
    size: tuple[float, float] = ReproducedFigure.size,
) -> ReproducedFigure:
    """Bind a table to its drawing. A figure that simulates gives its `settings` and `runs`."""
    reduced = None if settings is None or settings.full else f"{runs:,} runs a point"
    draw_figure = functools.partial(draw_table, table)
    return ReproducedFigure(title, numbers, table, draw_figure, reduced, size)


def _inclusive_range(first: float, last: float, step: float) -> list[float]:
    return np.arange(first, last + step / 2, step).round(6).tolist()


def _binned_density(values: np.ndarray, edges: Floats) -> pd.DataFrame:
    """Estimate the density in each bin that is not empty, at the bin's geometric centre."""
    count = np.histogram(values, edges)[0]
    density = count / len(values) / np.diff(edges)
    bins = {"value": np.sqrt(edges[:-1] * edges[1:]), "count": count, "density": density}
    return pd.DataFrame(bins)[count > 0]


def _log_log_slope(bins: pd.DataFrame, low: float, high: float) -> float:
    """Fit the slope from `low` to `high`. A log count has a variance of about 1 / count."""
    tail = bins[bins["value"].between(low, high)]
    weight = np.sqrt(tail["count"])
    return float(np.polyfit(np.log(tail["value"]), np.log(tail["density"]), 1, w=weight)[0])
