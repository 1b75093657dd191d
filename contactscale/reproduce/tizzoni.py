"""Figures 2 and 3 of Tizzoni et al. (2015): the invasion threshold, predicted and simulated."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import pandas as pd

from contactscale.model.networks.configuration_model import ScaleFreeLaw
from contactscale.model.sir.critical_values import ThresholdSolver
from contactscale.model.sir.disease import SIR
from contactscale.model.sir.phases import phase_diagram
from contactscale.model.sir.results import Simulation
from contactscale.model.sir.simulation import simulate
from contactscale.model.sweeps import sweep
from contactscale.report.papers.tizzoni import draw_figure_2, draw_figure_3
from contactscale.reproduce.figure import Remade, Settings

_ETAS, _THETAS = (0.0, 0.06, 0.12), (0.5, -0.4)
_FULL = {"nodes": 100_000, "runs": 2000, "networks": 60}
_REDUCED = {
    2: {"nodes": 1000, "runs": 200, "networks": 10},
    3: {"nodes": 1000, "runs": 20, "networks": 4},
}


def figure_2(settings: Settings) -> Remade:
    """The phase diagram for eta 0 and 0.12, and the attack rate against mobility."""
    size = _FULL if settings.full else _REDUCED[2]
    law = ScaleFreeLaw(size["nodes"])
    transmissibility = np.linspace(0.02, 0.6, 581)
    phases = phase_diagram(law, SIR(), eta=[0, 0.12], transmissibility=transmissibility)
    thresholds = pd.DataFrame(
        {
            method: {eta: solver.critical_mobility(SIR(eta=eta).scaling) for eta in _ETAS}
            for method in ("linearised", "unlinearised")
            for solver in [ThresholdSolver(law, 0.3, method)]  # type: ignore[arg-type]
        }
    )
    factors = np.geomspace(0.25, 32, 15) if settings.full else np.geomspace(0.25, 8, 6)
    points = [
        {"eta": eta, "mobility": float(f"{factor * critical:.3g}")}
        for eta, critical in thresholds["linearised"].items()
        for factor in factors
    ]
    runs = _simulated(points, size, settings, "figure-2")
    return Remade(
        title="invasion threshold and attack rate, with eta varied at fixed transmissibility",
        numbers={
            "nodes": law.nodes,
            "eta": _ETAS,
            "critical_mobility": thresholds["linearised"].tolist(),
            "critical_mobility_unlinearised": thresholds["unlinearised"].tolist(),
            "greatest_mobility": runs.groupby("eta")["mobility"].last().tolist(),
            "attack_rate_there": runs.groupby("eta")["attack_rate"].last().tolist(),
        },
        table=_stacked(A=phases.table, B=runs),
        draw=functools.partial(draw_figure_2, phases=phases, runs=runs, thresholds=thresholds),
        reduced=_reduced(size),
        size=(10.5, 4.2),
    )


def figure_3(settings: Settings) -> Remade:
    """The attack rate over mobility and transmissibility, for theta 0.5 and -0.4."""
    size = _FULL if settings.full else _REDUCED[3]
    law, disease = ScaleFreeLaw(size["nodes"]), SIR(eta=0.12)
    mobility = np.geomspace(1e-6, 1e-2, 13) if settings.full else np.geomspace(1e-5, 1e-2, 7)
    points = {
        "theta": _THETAS,
        "transmissibility": np.linspace(0.05, 0.4, 15 if settings.full else 8).round(3),
        "mobility": [float(f"{value:.6g}") for value in mobility],
    }
    runs = _simulated(points, {**size, "eta": 0.12}, settings, "figure-3")
    lines = phase_diagram(law, disease, theta=_THETAS, transmissibility=np.arange(20, 451) / 1000)
    usual = lines.table[lines.table["transmissibility"] == 0.35].set_index("theta")
    return Remade(
        title="attack rate over mobility and transmissibility, for eta = 0.12",
        numbers={
            "nodes": law.nodes,
            "theta": _THETAS,
            "transmissibility": 0.35,
            "critical_mobility": usual.loc[list(_THETAS), "critical_mobility"].tolist(),
            "greatest_attack_rate": runs.groupby("theta")["attack_rate"].max()[[*_THETAS]].tolist(),
        },
        table=_stacked(simulated=runs, threshold=lines.table),
        draw=functools.partial(draw_figure_3, runs=runs, lines=lines.table),
        reduced=_reduced(size),
        size=(9.5, 4.2),
    )


def _sir_point(
    *, nodes: int, eta: float, theta: float = 0.5, transmissibility: float = 0.35, **options: Any
) -> Simulation:
    return simulate(ScaleFreeLaw(nodes, theta), SIR(transmissibility, eta=eta), **options)


def _simulated(points: Any, fixed: dict[str, Any], settings: Settings, name: str) -> pd.DataFrame:
    found = sweep(_sir_point, points, fixed=fixed, store=settings.store(name), **settings.running)
    return found.to_frame()[[*found.points[0], "attack_rate", "attack_rate_se"]]


def _stacked(**parts: pd.DataFrame) -> pd.DataFrame:
    table = pd.concat([part.assign(part=name) for name, part in parts.items()], ignore_index=True)
    return table[["part", *table.columns.drop("part")]].replace(np.inf, np.nan)


def _reduced(size: dict[str, int]) -> str | None:
    return None if size is _FULL else "{nodes:,} nodes and {runs:,} runs a point".format(**size)


FIGURES = {2: figure_2, 3: figure_3}
