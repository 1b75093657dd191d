"""Figures 2 and 3 of Tizzoni et al. (2015): the invasion threshold, predicted and simulated."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import RegularGridInterpolator

from contactscale.core.formatting import format_count
from contactscale.core.warning_log import collect_warnings
from contactscale.model.networks.configuration_model import ScaleFreeLaw
from contactscale.model.sir.critical_values import ThresholdSolver
from contactscale.model.sir.disease import SIR
from contactscale.model.sir.phase_diagrams import phase_diagram
from contactscale.model.sir.results import Simulation
from contactscale.model.sir.simulation import simulate
from contactscale.model.sweeps import sweep
from contactscale.report.papers.tizzoni import draw_figure_2, draw_figure_3
from contactscale.reproduce.figure import ReproducedFigure, Settings
from contactscale.reproduce.tizzoni_scaling import figure_1

__all__ = ["figure_1", "figure_2", "figure_3"]

_ETAS, _THETAS = (0.0, 0.06, 0.12), (0.5, -0.4)
_PAPER_NODES = 100_000
_PAPER_SIZE = {"nodes": _PAPER_NODES, "runs": 2000, "networks": 60}
_REDUCED_SIZES = {
    2: {"nodes": 1000, "runs": 200, "networks": 10},
    3: {"nodes": 1000, "runs": 20, "networks": 4},
}
#: The reduced Figure 3 is drawn on this many mobilities and transmissibilities.
_FINE_GRID = (13, 15)
#: A point whose runs cost less than this, in units of a full invasion, gets more, up to a factor.
_COST_BUDGET, _MAX_RUNS_FACTOR = 0.15, 20


def figure_2(settings: Settings) -> ReproducedFigure:
    """Compute the phase diagram for eta 0 and 0.12, and the attack rate against mobility."""
    size = _choose_size(2, settings)
    law = ScaleFreeLaw(size["nodes"])
    transmissibility = np.linspace(0.02, 0.6, 581)
    phases = {
        n: phase_diagram(ScaleFreeLaw(n), SIR(), eta=[0, 0.12], transmissibility=transmissibility)
        for n in _analytic_sizes(law.nodes)
    }
    thresholds = pd.DataFrame(index=list(_ETAS))
    for method in ("linearised", "unlinearised"):
        thresholds[method] = _critical_mobilities(law.nodes, method)
    # The simulated mobilities are multiples of each eta's own threshold.
    factors = np.geomspace(0.25, 32, 15) if settings.full else np.geomspace(0.25, 8, 6)
    points = [
        {"eta": eta, "mobility": float(f"{factor * critical:.3g}")}
        for eta, critical in thresholds["linearised"].items()
        for factor in factors
    ]
    runs = _sweep_attack_rate(points, size, settings, "figure-2")
    return ReproducedFigure(
        title="invasion threshold and attack rate, with eta varied at fixed transmissibility",
        numbers={
            "nodes": law.nodes,
            "eta": _ETAS,
            "critical_mobility": thresholds["linearised"].tolist(),
            "critical_mobility_unlinearised": thresholds["unlinearised"].tolist(),
            "paper_nodes": _PAPER_NODES,
            "paper_critical_mobility": _critical_mobilities(_PAPER_NODES, "linearised"),
            "greatest_mobility": runs.groupby("eta")["mobility"].last().tolist(),
            "attack_rate_there": runs.groupby("eta")["attack_rate"].last().tolist(),
        },
        table=_stack_parts(A=phases[law.nodes].table, B=runs, paper_A=phases[_PAPER_NODES].table),
        draw=functools.partial(draw_figure_2, phases=phases, runs=runs, thresholds=thresholds),
        reduced=_describe_reduction(size),
        size=(10.5, 4.8),
    )


def _critical_mobilities(nodes: int, method: Any) -> list[float]:
    """Predict the threshold for each eta of Figure 2B."""
    solver = ThresholdSolver(ScaleFreeLaw(nodes), SIR(), method)
    return [solver.critical_mobility(SIR(eta=eta).scaling) for eta in _ETAS]


def figure_3(settings: Settings) -> ReproducedFigure:
    """Simulate the attack rate over mobility and transmissibility, for theta 0.5 and -0.4."""
    size, disease = _choose_size(3, settings), SIR(eta=0.12)
    nodes, rates = size["nodes"], np.arange(20, 451) / 1000
    lines = {
        n: phase_diagram(ScaleFreeLaw(n), disease, theta=_THETAS, transmissibility=rates).table
        for n in _analytic_sizes(nodes)
    }
    critical = lines[nodes].set_index(["theta", "transmissibility"])["critical_mobility"]
    points = _grid(1e-6, 13, 15) if settings.full else _grid(1e-5, 7, 8)
    fixed = {**size, "eta": 0.12}
    runs = drawn = _sweep_attack_rate(points, fixed, settings, "figure-3")
    parts = {"simulated": runs, "threshold": lines[nodes], "paper_threshold": lines[_PAPER_NODES]}
    if not settings.full:
        drawn = parts["refined"] = _refine(runs, fixed, settings)
    # The order of the mean outbreak in a critical random graph, as a share of its nodes.
    take_off = nodes ** (1 / 3) / nodes
    return ReproducedFigure(
        title="attack rate over mobility and transmissibility, for eta = 0.12",
        numbers={
            "nodes": nodes,
            "eta": 0.12,
            "theta": _THETAS,
            "transmissibility": 0.35,
            "critical_mobility": _at_default(lines[nodes]),
            "paper_nodes": _PAPER_NODES,
            "paper_critical_mobility": _at_default(lines[_PAPER_NODES]),
            "greatest_attack_rate": runs.groupby("theta")["attack_rate"].max()[[*_THETAS]].tolist(),
            **_test_line(drawn, critical, take_off),
        },
        table=_stack_parts(**parts),
        draw=functools.partial(draw_figure_3, runs=drawn, lines=lines, take_off=take_off),
        reduced=_describe_reduction(size, "" if settings.full else ", or more where few invade"),
        size=(9.5, 4.6),
    )


def _grid(least_mobility: float, mobilities: int, rates: int) -> list[dict[str, float]]:
    """List the points of Figure 3."""
    return [
        {"theta": theta, "transmissibility": rate, "mobility": float(f"{mobility:.6g}")}
        for theta in _THETAS
        for rate in np.linspace(0.05, 0.4, rates).round(3).tolist()
        for mobility in np.geomspace(least_mobility, 1e-2, mobilities)
    ]


def _refine(coarse: pd.DataFrame, fixed: dict[str, Any], settings: Settings) -> pd.DataFrame:
    """Halve the cells of the reduced grid, and add runs where few outbreaks leave their seed."""
    fixed = dict(fixed)
    least, table = fixed.pop("runs"), pd.DataFrame(_grid(1e-5, *_FINE_GRID))
    # Each point gets about equal time. A run costs by the nodes that it reaches and by its
    # travellers, and where it is dear most runs invade, so that a few are enough.
    cost = _interpolate(coarse, table) + 5 * table["mobility"]
    table["runs"] = (least * (_COST_BUDGET / cost).clip(1, _MAX_RUNS_FACTOR)).round().astype(int)
    table = table.merge(coarse.assign(runs=least), how="left")
    todo = table[table["attack_rate"].isna()].dropna(axis="columns")
    new = _sweep_attack_rate(todo.to_dict("records"), fixed, settings, "figure-3-refined")
    return table.fillna(new.set_axis(todo.index))


def _interpolate(coarse: pd.DataFrame, points: pd.DataFrame) -> np.ndarray:
    """Estimate the attack rate at `points` from the coarse grid, geometrically."""
    axes = ["theta", "transmissibility", "mobility"]
    known = coarse.sort_values(axes)
    grid = [known[name].unique() for name in axes]
    logs = np.log(known["attack_rate"].clip(lower=1e-9).to_numpy())
    interpolator = RegularGridInterpolator(grid, logs.reshape([len(axis) for axis in grid]))
    return np.exp(interpolator(points[axes].to_numpy()))


def _test_line(runs: pd.DataFrame, critical: pd.Series, take_off: float) -> dict[str, list[float]]:
    """For each theta, say how far outbreaks get under the line, and where above it they take off.

    The second is the median over transmissibility of the least R* that reaches `take_off`.
    """
    runs = runs.join(critical, on=["theta", "transmissibility"])
    runs["r_star"] = runs["mobility"] / runs["critical_mobility"]
    below = runs[runs["r_star"] <= 1].groupby("theta")["attack_rate"].max()
    above = runs[runs["attack_rate"] >= take_off].groupby(["theta", "transmissibility"])
    first = above["r_star"].min().groupby("theta").median()
    return {
        "greatest_attack_rate_below_line": below.reindex(_THETAS).tolist(),
        "r_star_at_take_off": first.reindex(_THETAS).tolist(),
    }


def _choose_size(figure: int, settings: Settings) -> dict[str, int]:
    """Give the paper's size or the reduced one, with the user's own nodes and runs."""
    size = _PAPER_SIZE if settings.full else _REDUCED_SIZES[figure]
    return size | {"nodes": settings.nodes or size["nodes"], "runs": settings.runs or size["runs"]}


def _analytic_sizes(nodes: int) -> list[int]:
    """List the paper's number of nodes, and then the simulated one if it differs."""
    return list(dict.fromkeys([_PAPER_NODES, nodes]))


def _at_default(lines: pd.DataFrame) -> list[float]:
    """Pick each theta's critical mobility at the paper's transmissibility."""
    rows = lines[lines["transmissibility"] == 0.35].set_index("theta")
    return rows.loc[list(_THETAS), "critical_mobility"].tolist()


def _sir_point(
    *, nodes: int, eta: float, theta: float = 0.5, transmissibility: float = 0.35, **options: Any
) -> Simulation:
    """Simulate one point. Stored sweeps know this function by name: see `model.sweep_identity`."""
    with collect_warnings(silent=True):  # the grids include diseases that cannot spread
        return simulate(ScaleFreeLaw(nodes, theta), SIR(transmissibility, eta=eta), **options)


def _sweep_attack_rate(
    points: Any, fixed: dict[str, Any], settings: Settings, name: str
) -> pd.DataFrame:
    """Tabulate the attack rate at each point, in the resumable sweep called `name`."""
    result = sweep(
        _sir_point, points, fixed=fixed, store=settings.store(name), **settings.run_options
    )
    return result.to_frame()[[*result.points[0], "attack_rate", "attack_rate_se"]]


def _stack_parts(**parts: pd.DataFrame) -> pd.DataFrame:
    """Stack the tables of a figure, with their names in the first column."""
    table = pd.concat([part.assign(part=name) for name, part in parts.items()], ignore_index=True)
    return table[["part", *table.columns.drop("part")]].replace(np.inf, np.nan)


def _describe_reduction(size: dict[str, int], more: str = "") -> str | None:
    text = f"{size['nodes']:,} nodes and {format_count(size['runs'], 'run')} a point{more}"
    return text if any(size[name] < _PAPER_SIZE[name] for name in size) else None
