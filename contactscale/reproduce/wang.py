"""Figures 2 to 8 of Wang et al. (2013): two patches whose contact rates differ."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from contactscale.core.warning_log import collect_warnings
from contactscale.model import commuting
from contactscale.model.commuting.disease import SCENARIOS, Scenario
from contactscale.model.sweeps import sweep
from contactscale.report.papers import wang as draw
from contactscale.reproduce.figure import Remade, Settings

TYPES: tuple[Scenario, ...] = ("destination", "origin")
GROUPS = ("xx", "xy", "yy", "yx")

_MOST, _CURVE_POINTS = 5.0, 101
_PAPER_RUNS, _REDUCED_RUNS = 1000, 8
_SQUARE, _WIDE = (8.4, 6.8), (8.8, 4.0)


def figure_2(settings: Settings) -> Remade:
    """R0 over both contact rates."""
    diagrams = _diagrams(np.linspace(0, _MOST, 101 if settings.full else 61))
    at_1_3 = {name: _r0(name, 1, 3) for name in TYPES}
    # R0 is proportional to the contact rates, so one valley gives the level of every other.
    bound = 3 / _critical("origin", 3).least_r0
    return Remade(
        "R0 over the two contact rates",
        {"r0_at_1_3": at_1_3, "origin_always_endemic_above": bound},
        _stacked(diagrams),
        lambda figure: draw.r0_panels(figure, diagrams),
        size=_WIDE,
    )


def figure_3(settings: Settings) -> Remade:
    """Where each scenario is endemic, at two leave rates."""
    edges = []
    numbers: dict[str, Any] = {}
    for leave_rate in (0.042, 0.021):
        commuters = commuting.two_patches(leave_rate=leave_rate)
        for name in SCENARIOS:
            # R0 is proportional to the contact rates, so each direction crosses 1 once.
            angle = np.linspace(0, np.pi / 2, 181)
            rays = np.column_stack([np.cos(angle), np.sin(angle)]).clip(0)
            r0 = np.array([_r0(name, x, y, commuters) for x, y in rays])
            x, y = (rays / r0[:, None]).T
            labels = {"leave_rate": leave_rate, "scenario": name}
            edges.append(pd.DataFrame({**labels, "contacts_x": x, "contacts_y": y}))
            area = float(np.trapezoid(r0**-2 / 2, angle))
            numbers.setdefault(f"disease_free_area_at_leave_rate_{leave_rate}", {})[name] = area
    table = pd.concat(edges, ignore_index=True)
    return Remade(
        "The endemic regions of the three scenarios",
        numbers,
        table,
        lambda figure: draw.endemic_regions(figure, table, _MOST),
        size=_WIDE,
    )


def figure_4(settings: Settings) -> Remade:
    """Prevalence against c_y, at c_x of 1 and 2."""
    return _prevalence_figure(settings, [(x, name) for x in (1, 2) for name in SCENARIOS])


def figure_5(settings: Settings) -> Remade:
    """The same at c_x of 3 and 4. The paper leaves `uniform` out of the second."""
    return _prevalence_figure(settings, [*((3, s) for s in SCENARIOS), *((4, s) for s in TYPES)])


def figure_6(settings: Settings) -> Remade:
    """R0 against c_y, at four values of c_x."""
    across, up = (1, 2, 3, 4), np.linspace(0, _MOST, _CURVE_POINTS)
    table = _stacked({name: _diagram(name, across, up) for name in TYPES})
    valleys = {x: _critical("origin", x) for x in across}
    numbers = {
        f"origin_valley_at_contacts_x_{x}": {"r0": found.least_r0, "contacts_y": found.least_at}
        for x, found in valleys.items()
    }
    return Remade(
        "R0 against the contact rate in y",
        numbers,
        table,
        lambda figure: draw.r0_curves(figure, table),
        size=_SQUARE,
    )


def figure_7(settings: Settings) -> Remade:
    """The prevalence of each group under `origin`, at c_x of 3."""
    table = _simulated(settings, [(3, "origin")], _rates(settings))
    curves = _expected([(3, "origin")])
    least = {name: curves["contacts_y"][curves[f"prevalence_{name}"].idxmin()] for name in GROUPS}
    return Remade(
        "Stationary prevalence in each group, under origin",
        {"mean_field_least_at_contacts_y": least, **_gaps(table, GROUPS)},
        _with_curves(table, curves),
        lambda figure: draw.group_curves(figure, table, curves),
        _reduced(settings),
        _WIDE,
    )


def figure_8(settings: Settings) -> Remade:
    """Prevalence over both contact rates."""
    # Not from 0, where the seed cases in x would meet nobody under `origin`.
    diagrams = _diagrams(np.linspace(0.1, _MOST, 25 if settings.full else 41), prevalence=True)
    numbers: dict[str, Any] = {}
    if settings.full:
        for name, diagram in diagrams.items():
            table = _simulated(settings, [(x, name) for x in diagram.x], diagram.y)
            found = table[["prevalence_x", "prevalence_y"]].to_numpy()
            diagrams[name] = replace(diagram, prevalence=found.reshape(*diagram.r0.shape, 2))
            numbers[name] = _gaps(table, "xy")
    table = _stacked(diagrams)
    endemic = (table["prevalence_x"] > 0).groupby(table["scenario"]).mean()
    return Remade(
        "Stationary prevalence over the two contact rates",
        {"endemic_share_of_grid": endemic.to_dict(), **numbers},
        table,
        lambda figure: draw.prevalence_panels(figure, diagrams),
        None if settings.full else "the mean field in place of simulations",
        _SQUARE,
    )


FIGURES = {
    2: figure_2,
    3: figure_3,
    4: figure_4,
    5: figure_5,
    6: figure_6,
    7: figure_7,
    8: figure_8,
}

Line = tuple[float, Scenario]


def _prevalence_figure(settings: Settings, lines: Sequence[Line]) -> Remade:
    table, curves = _simulated(settings, lines, _rates(settings)), _expected(lines)
    critical = {(x, name): _critical(name, x).upper for x, name in lines}
    numbers: dict[str, Any] = {}
    for (x, name), rate in critical.items():
        numbers.setdefault(f"critical_contacts_y_at_contacts_x_{x}", {})[name] = rate
    return Remade(
        "Stationary prevalence against the contact rate in y",
        {**numbers, **_gaps(table, "xy")},
        _with_curves(table, curves),
        lambda figure: draw.prevalence_curves(figure, table, curves, critical),
        _reduced(settings),
        _SQUARE,
    )


def _commuting_point(
    contacts_x: float,
    contacts_y: float,
    scenario: Scenario,
    runs: int,
    **running: Any,
) -> dict[str, float]:
    """One simulated point, with the mean field's prevalence beside each figure."""
    commuters = commuting.two_patches()
    disease = commuting.Disease(contacts=(contacts_x, contacts_y), scenario=scenario)
    # Next to the threshold runs linger or drift, which is part of what these figures show.
    with collect_warnings(silent=True):
        simulated = commuting.simulate(commuters, disease, runs=runs, **running)
    expected = _shares(commuting.stationary_prevalence(commuters, disease))
    return {
        **_shares(simulated),
        **{f"mean_field_{key}": value for key, value in expected.items()},
        "outbreak_probability": simulated.outbreak_probability,
    }


def _shares(result: commuting.Prevalence) -> dict[str, float]:
    values = [*result.prevalence, *result.to_frame("group")["prevalence"]]
    return {f"prevalence_{name}": v for name, v in zip((*"xy", *GROUPS), values, strict=True)}


def _simulated(settings: Settings, lines: Sequence[Line], up: Iterable[float]) -> pd.DataFrame:
    return sweep(
        _commuting_point,
        _points(lines, up),
        fixed={"runs": _PAPER_RUNS if settings.full else _REDUCED_RUNS},
        store=settings.store("prevalence"),
        **settings.running,
    ).to_frame()


def _expected(lines: Sequence[Line]) -> pd.DataFrame:
    commuters, rows = commuting.two_patches(), []
    for point in _points(lines, np.linspace(0, _MOST, _CURVE_POINTS)):
        rates = point["contacts_x"], point["contacts_y"]
        disease = commuting.Disease(contacts=rates, scenario=point["scenario"])
        rows.append({**point, **_shares(commuting.stationary_prevalence(commuters, disease))})
    return pd.DataFrame(rows)


def _points(lines: Sequence[Line], up: Iterable[float]) -> list[dict[str, Any]]:
    return [
        {"scenario": name, "contacts_x": x, "contacts_y": round(float(y), 6)}
        for (x, name), y in itertools.product(lines, up)
    ]


def _with_curves(table: pd.DataFrame, curves: pd.DataFrame) -> pd.DataFrame:
    drawn = [curves.assign(method="mean_field"), table.assign(method="monte_carlo")]
    kept = ["method", *curves.columns, "outbreak_probability"]
    return pd.concat(drawn, ignore_index=True)[kept]


def _gaps(table: pd.DataFrame, names: Iterable[str]) -> dict[str, float]:
    """How far the simulated prevalence lies from the mean field's, at the worst point."""
    gaps = [table[f"prevalence_{name}"] - table[f"mean_field_prevalence_{name}"] for name in names]
    return {"largest_gap_to_mean_field": float(np.abs(gaps).max())}


def _rates(settings: Settings) -> np.ndarray:
    return np.r_[0.1, np.linspace(0, _MOST, 26 if settings.full else 11)[1:]]


def _reduced(settings: Settings) -> str | None:
    return None if settings.full else f"{_REDUCED_RUNS} runs a point, and fewer points"


def _r0(name: Scenario, x: float, y: float, commuters: commuting.Commuters | None = None) -> float:
    disease = commuting.Disease(scenario=name)
    return commuting.phase_diagram(commuters or commuting.two_patches(), disease, x, y).r0.item()


def _critical(name: Scenario, x: float) -> commuting.CriticalContacts:
    disease = commuting.Disease(contacts=(x, x), scenario=name)
    return commuting.critical_contacts(commuting.two_patches(), disease, "y")


def _diagram(name: Scenario, x: Any, y: Any, **options: Any) -> commuting.PhaseDiagram:
    disease = commuting.Disease(scenario=name)
    return commuting.phase_diagram(commuting.two_patches(), disease, x, y, **options)


def _diagrams(rates: np.ndarray, **options: Any) -> dict[Scenario, commuting.PhaseDiagram]:
    return {name: _diagram(name, rates, rates, **options) for name in TYPES}


def _stacked(diagrams: dict[Scenario, commuting.PhaseDiagram]) -> pd.DataFrame:
    frames = [diagram.to_frame().assign(scenario=name) for name, diagram in diagrams.items()]
    return pd.concat(frames, ignore_index=True)
