"""Figures 2 and 3 of Tizzoni et al. (2015): the invasion threshold, predicted and simulated."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import pandas as pd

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

_ETAS, _THETAS = (0.0, 0.06, 0.12), (0.5, -0.4)
_PAPER_SIZE = {"nodes": 100_000, "runs": 2000, "networks": 60}
_REDUCED_SIZES = {
    2: {"nodes": 1000, "runs": 200, "networks": 10},
    3: {"nodes": 1000, "runs": 20, "networks": 4},
}


def figure_2(settings: Settings) -> ReproducedFigure:
    """Compute the phase diagram for eta 0 and 0.12, and the attack rate against mobility."""
    size = _PAPER_SIZE if settings.full else _REDUCED_SIZES[2]
    law = ScaleFreeLaw(size["nodes"])
    transmissibility = np.linspace(0.02, 0.6, 581)
    phases = phase_diagram(law, SIR(), eta=[0, 0.12], transmissibility=transmissibility)
    thresholds = pd.DataFrame(index=list(_ETAS))
    for method in ("linearised", "unlinearised"):
        solver = ThresholdSolver(law, SIR().recovery, method)
        thresholds[method] = [solver.critical_mobility(SIR(eta=eta).scaling) for eta in _ETAS]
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
            "greatest_mobility": runs.groupby("eta")["mobility"].last().tolist(),
            "attack_rate_there": runs.groupby("eta")["attack_rate"].last().tolist(),
        },
        table=_stack_parts(A=phases.table, B=runs),
        draw=functools.partial(draw_figure_2, phases=phases, runs=runs, thresholds=thresholds),
        reduced=_describe_reduction(size),
        size=(10.5, 4.2),
    )


def figure_3(settings: Settings) -> ReproducedFigure:
    """Simulate the attack rate over mobility and transmissibility, for theta 0.5 and -0.4."""
    size = _PAPER_SIZE if settings.full else _REDUCED_SIZES[3]
    law, disease = ScaleFreeLaw(size["nodes"]), SIR(eta=0.12)
    mobility = np.geomspace(1e-6, 1e-2, 13) if settings.full else np.geomspace(1e-5, 1e-2, 7)
    points = {
        "theta": _THETAS,
        "transmissibility": np.linspace(0.05, 0.4, 15 if settings.full else 8).round(3),
        "mobility": [float(f"{value:.6g}") for value in mobility],
    }
    runs = _sweep_attack_rate(points, {**size, "eta": 0.12}, settings, "figure-3")
    lines = phase_diagram(law, disease, theta=_THETAS, transmissibility=np.arange(20, 451) / 1000)
    at_default = lines.table[lines.table["transmissibility"] == 0.35].set_index("theta")
    return ReproducedFigure(
        title="attack rate over mobility and transmissibility, for eta = 0.12",
        numbers={
            "nodes": law.nodes,
            "theta": _THETAS,
            "transmissibility": 0.35,
            "critical_mobility": at_default.loc[list(_THETAS), "critical_mobility"].tolist(),
            "greatest_attack_rate": runs.groupby("theta")["attack_rate"].max()[[*_THETAS]].tolist(),
        },
        table=_stack_parts(simulated=runs, threshold=lines.table),
        draw=functools.partial(draw_figure_3, runs=runs, lines=lines.table),
        reduced=_describe_reduction(size),
        size=(9.5, 4.2),
    )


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


def _describe_reduction(size: dict[str, int]) -> str | None:
    text = f"{size['nodes']:,} nodes and {size['runs']:,} runs a point"
    return None if size is _PAPER_SIZE else text
