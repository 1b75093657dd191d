"""Figures 1 to 8 of Ni and Weng (2009).

Every figure has the paper's 10,000 nodes and million people, on which the meaning of a large
outbreak depends, and one network for each distance exponent. The reduced ones have fewer runs.
"""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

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
from contactscale.reproduce.figure import Remade, Settings

if TYPE_CHECKING:
    from collections.abc import Callable

NODES, PAPER_RUNS = 10_000, 5000
DISTANCE_EXPONENTS = (1.0, 2.0, 3.0, 4.0)
WIDE = (9.0, 3.9)


def distributions(settings: Settings) -> Remade:
    """Figure 1. The slopes are those of the binned tails: degrees from 10, lengths 0.03 to 0.5."""
    tables, slopes = [], {}
    for exponent in DISTANCE_EXPONENTS:
        network = _network(exponent, settings.seed, NODES)
        edges = np.unique(np.geomspace(3, 1000, 26).round()) - 0.5
        degree = _density(network.degree, edges)
        length = _density(network.link_lengths(), np.geomspace(5e-4, 1, 34))
        tables += [
            degree.assign(quantity="degree", distance_exponent=exponent),
            length.assign(quantity="length", distance_exponent=exponent),
        ]
        slopes[f"{exponent:g}"] = {
            "degree": _slope(degree, 10, np.inf),
            "length": _slope(length, 0.03, 0.5),
        }
    table = pd.concat(tables, ignore_index=True)
    numbers = {"slopes_by_distance_exponent": slopes}
    return _remade("Degrees and link lengths", numbers, table, draw.distributions, size=WIDE)


def outbreaks(settings: Settings) -> Remade:
    """Figure 2. The examples are the median run, and three from the largest twentieth."""
    runs = PAPER_RUNS if settings.full else 500
    found = _travel_point(runs=runs, **settings.running)
    order = np.argsort(found.sizes, kind="stable")
    examples = np.quantile(np.arange(len(order)), [0.5, 0.95, 0.98, 1], method="lower")
    tables = [found.curves[found.curves["run"] == run] for run in order[examples.astype(int)]]
    numbers = {}
    for exponent in DISTANCE_EXPONENTS:
        found = _travel_point(distance_exponent=exponent, runs=runs, **settings.running)
        tables.append(found.size_distribution(30).assign(distance_exponent=exponent))
        numbers[f"{exponent:g}"] = {
            "survival_probability": found.survival_probability,
            "mean_large_size": found.mean_large_size,
            "largest_size": found.sizes.max(),
        }
    table = pd.concat(tables, ignore_index=True)
    title = "Example outbreaks, and the distribution of sizes"
    figures = {"by_distance_exponent": numbers}
    return _remade(title, figures, table, draw.outbreaks, settings, runs, size=(11.0, 5.6))


def cumulative_cases(settings: Settings) -> Remade:
    """Figure 3. The curves average all runs, the small outbreaks too."""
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
            curves = _travel_point(runs=runs, **settings.running | {name: value}).mean_curves()
            tables.append(curves.assign(varied=name, exponent=value))
            totals[f"{value:g}"] = curves["people_infected"].iloc[-1]
    table = pd.concat(tables, ignore_index=True)
    return _remade("Mean cases over time", final, table, draw.cumulative, settings, runs, size=WIDE)


def by_distance(settings: Settings) -> Remade:
    """Figure 4."""
    runs, step = (PAPER_RUNS, 0.2) if settings.full else (400, 0.5)
    points = {"distance_exponent": _steps(1, 4, step)}
    table = _survival(settings, "figure-4", points, runs, survival_only=False)
    table["characteristic_distance"] = [
        characteristic_distance(value, nodes=NODES) for value in table["distance_exponent"]
    ]
    numbers = _listed(table, "distance_exponent", "survival_probability", "mean_large_size")
    title = "Survival and size against the distance exponent"
    return _remade(title, numbers, table, draw.by_distance, settings, runs, size=WIDE)


def by_wait(settings: Settings) -> Remade:
    """Figure 5. The peak is that of a parabola through the points up to exponent 0.7."""
    runs = PAPER_RUNS if settings.full else 1000
    points = {"max_wait": [365, 730], "wait_exponent": _steps(0, 1, 0.1)}
    table = _survival(settings, "figure-5", points, runs)
    table["wait_over_period"] = table["characteristic_wait"] / Disease().infectious_period
    numbers = {}
    for longest, rows in table.groupby("max_wait"):
        near = rows[rows["wait_exponent"] <= 0.7]
        parabola = np.polynomial.Polynomial.fit(
            near["wait_exponent"], near["survival_probability"], 2
        )
        exponents, heights = parabola.linspace(71)
        numbers[f"max_wait_{longest}"] = {
            "peak_wait_exponent": exponents[heights.argmax()],
            "peak_survival_probability": heights.max(),
        }
    title = "Survival against the wait exponent"
    return _remade(title, numbers, table, draw.by_wait, settings, runs, size=WIDE)


def by_return(settings: Settings) -> Remade:
    """Figure 6."""
    runs, step = (PAPER_RUNS, 0.1) if settings.full else (250, 0.2)
    table = _survival(settings, "figure-6", {"return_probability": _steps(0, 1, step)}, runs)
    numbers = _listed(table, "return_probability", "survival_probability")
    title = "Survival against the return probability"
    return _remade(title, numbers, table, draw.by_return, settings, runs)


def by_control(settings: Settings) -> Remade:
    """Figure 7. The numbers are the least fractions tried from which survival stays under 0.025."""
    runs = PAPER_RUNS if settings.full else 2000
    tried = {
        "closed": [0, 0.001, 0.0025, 0.005, 0.01, 0.02, 0.03, 0.05],
        "cut": [0, 0.01, 0.025, 0.05, 0.075, 0.1, 0.15, 0.2],
    }
    tables, numbers = [], {}
    for name, fractions in tried.items():
        rows = _survival(settings, f"figure-7-{name}", {name: fractions}, runs)
        tables.append(rows.rename(columns={name: "fraction"}).assign(control=name))
        stays_under = rows["survival_probability"][::-1].cummax()[::-1] < 0.025
        numbers[f"fraction_{name}_for_survival_under_0.025"] = rows[name][stays_under].min()
    table = pd.concat(tables, ignore_index=True)
    title = "Survival when hubs close or long links are cut"
    return _remade(title, numbers, table, draw.by_control, settings, runs, size=WIDE)


def lengths_by_degree(settings: Settings) -> Remade:
    """Figure 8."""
    table = link_length_by_degree(_network(2.6, settings.seed, NODES))
    numbers = {"rank_correlation": table["degree"].corr(table["mean_length"], method="spearman")}
    return _remade("Mean link length against degree", numbers, table, draw.lengths_by_degree)


FIGURES = dict(
    enumerate(
        [
            distributions,
            outbreaks,
            cumulative_cases,
            by_distance,
            by_wait,
            by_return,
            by_control,
            lengths_by_degree,
        ],
        start=1,
    )
)


@functools.lru_cache(maxsize=20)
def _network(distance_exponent: float, seed: int, nodes: int) -> Metapopulation:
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
    **rules: Any,
) -> Simulation:
    network = cut_longest_links(close_hubs(_network(distance_exponent, rng, NODES), closed), cut)
    return simulate(
        network,
        travel=Travel(**rules),
        runs=runs,
        survival_only=survival_only,
        rng=rng,
        workers=workers,
        scheduler=scheduler,
    )


def _survival(
    settings: Settings, name: str, points: dict[str, Any], runs: int, *, survival_only: bool = True
) -> pd.DataFrame:
    fixed = {"runs": runs, "survival_only": survival_only}
    found = sweep(
        _travel_point, points, fixed=fixed, store=settings.store(name), **settings.running
    )
    frame = found.to_frame()
    frame[["low", "high"]] = frame["survival_probability_interval"].tolist()
    sizes = [] if survival_only else ["mean_large_size", "mean_large_size_se"]
    return frame[
        [*points, "runs", "survival_probability", "low", "high", *sizes, "characteristic_wait"]
    ]


def _remade(
    title: str,
    numbers: dict[str, Any],
    table: pd.DataFrame,
    drawing: Callable[..., None],
    settings: Settings | None = None,
    runs: int = 0,
    **more: Any,
) -> Remade:
    reduced = None if settings is None or settings.full else f"{runs:,} runs a point"
    return Remade(title, numbers, table, functools.partial(drawing, table), reduced, **more)


def _steps(first: float, last: float, step: float) -> list[float]:
    return np.arange(first, last + step / 2, step).round(6).tolist()


def _listed(table: pd.DataFrame, *columns: str) -> dict[str, list[float]]:
    return {column: table[column].tolist() for column in columns}


def _density(values: np.ndarray, edges: Floats) -> pd.DataFrame:
    count = np.histogram(values, edges)[0]
    density = count / len(values) / np.diff(edges)
    bins = {"value": np.sqrt(edges[:-1] * edges[1:]), "count": count, "density": density}
    return pd.DataFrame(bins)[count > 0]


def _slope(bins: pd.DataFrame, low: float, high: float) -> float:
    tail = bins[bins["value"].between(low, high)]
    weight = np.sqrt(tail["count"])
    return float(np.polyfit(np.log(tail["value"]), np.log(tail["density"]), 1, w=weight)[0])
