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
from contactscale.reproduce.figure import ReproducedFigure, Settings

#: The paper's types I and II, in which contact rates differ between people.
TYPES: tuple[Scenario, ...] = ("destination", "origin")
#: Home patch, then present patch.
GROUPS = ("xx", "xy", "yy", "yx")

_MAX_CONTACTS, _POINTS_PER_CURVE = 5.0, 101
_PAPER_RUNS, _REDUCED_RUNS = 1000, 8
_SQUARE, _WIDE = (8.4, 6.8), (8.8, 4.0)

#: One curve of prevalence against c_y: its c_x and its scenario.
Curve = tuple[float, Scenario]


def figure_2(settings: Settings) -> ReproducedFigure:
    """Compute R0 over both contact rates."""
    diagrams = _phase_diagrams(np.linspace(0, _MAX_CONTACTS, 101 if settings.full else 61))
    at_1_3 = {name: _phase_diagram(name, 1, 3).r0.item() for name in TYPES}
    # R0 is proportional to the contact rates, so one valley gives the level of every other.
    bound = 3 / _critical_contacts("origin", 3).least_r0
    return ReproducedFigure(
        "R0 over the two contact rates",
        {"r0_at_1_3": at_1_3, "origin_always_endemic_above": bound},
        _stack_diagrams(diagrams),
        lambda figure: draw.r0_panels(figure, diagrams),
        size=_WIDE,
    )


def figure_3(settings: Settings) -> ReproducedFigure:
    """Trace the boundary of the endemic region of each scenario, at two leave rates."""
    boundaries = []
    numbers: dict[str, Any] = {}
    for leave_rate in (0.042, 0.021):
        commuters = commuting.two_patches(leave_rate=leave_rate)
        for name in SCENARIOS:
            # R0 is proportional to the contact rates, so each direction crosses 1 once.
            angle = np.linspace(0, np.pi / 2, 181)
            rays = np.column_stack([np.cos(angle), np.sin(angle)]).clip(0)
            r0 = np.array([_phase_diagram(name, x, y, commuters).r0.item() for x, y in rays])
            x, y = (rays / r0[:, None]).T
            labels = {"leave_rate": leave_rate, "scenario": name}
            boundaries.append(pd.DataFrame({**labels, "contacts_x": x, "contacts_y": y}))
            # The area in polar coordinates, with the boundary at radius 1 / R0.
            area = float(np.trapezoid(r0**-2 / 2, angle))
            numbers.setdefault(f"disease_free_area_at_leave_rate_{leave_rate}", {})[name] = area
    table = pd.concat(boundaries, ignore_index=True)
    return ReproducedFigure(
        "The endemic regions of the three scenarios",
        numbers,
        table,
        lambda figure: draw.endemic_regions(figure, table, _MAX_CONTACTS),
        size=_WIDE,
    )


def figure_4(settings: Settings) -> ReproducedFigure:
    """Simulate prevalence against c_y, at c_x of 1 and 2."""
    return _prevalence_figure(settings, [(x, name) for x in (1, 2) for name in SCENARIOS])


def figure_5(settings: Settings) -> ReproducedFigure:
    """Simulate prevalence against c_y, at c_x of 3 and 4. The paper omits `uniform` at 4."""
    curves = [(3, name) for name in SCENARIOS] + [(4, name) for name in TYPES]
    return _prevalence_figure(settings, curves)


def figure_6(settings: Settings) -> ReproducedFigure:
    """Compute R0 against c_y, at four values of c_x."""
    rates_x, rates_y = (1, 2, 3, 4), np.linspace(0, _MAX_CONTACTS, _POINTS_PER_CURVE)
    table = _stack_diagrams({name: _phase_diagram(name, rates_x, rates_y) for name in TYPES})
    valleys = {x: _critical_contacts("origin", x) for x in rates_x}
    numbers = {
        f"origin_valley_at_contacts_x_{x}": {"r0": valley.least_r0, "contacts_y": valley.least_at}
        for x, valley in valleys.items()
    }
    return ReproducedFigure(
        "R0 against the contact rate in y",
        numbers,
        table,
        lambda figure: draw.r0_curves(figure, table),
        size=_SQUARE,
    )


def figure_7(settings: Settings) -> ReproducedFigure:
    """Simulate the prevalence of each group under `origin`, at c_x of 3."""
    table = _simulate_curves(settings, [(3, "origin")], _simulated_rates(settings))
    mean_field = _mean_field_curves([(3, "origin")])
    minima = {
        name: mean_field["contacts_y"][mean_field[f"prevalence_{name}"].idxmin()] for name in GROUPS
    }
    return ReproducedFigure(
        "Stationary prevalence in each group, under origin",
        {"mean_field_least_at_contacts_y": minima, **_gap_to_mean_field(table, GROUPS)},
        _stack_methods(table, mean_field),
        lambda figure: draw.group_curves(figure, table, mean_field),
        _describe_reduction(settings),
        _WIDE,
    )


def figure_8(settings: Settings) -> ReproducedFigure:
    """Map prevalence over both contact rates: simulated at full size, else the mean field."""
    # Not from 0, where the seed cases in x would meet nobody under `origin`.
    rates = np.linspace(0.1, _MAX_CONTACTS, 25 if settings.full else 41)
    diagrams = _phase_diagrams(rates, prevalence=True)
    numbers: dict[str, Any] = {}
    if settings.full:
        for name, diagram in diagrams.items():
            table = _simulate_curves(settings, [(x, name) for x in diagram.x], diagram.y)
            simulated = table[["prevalence_x", "prevalence_y"]].to_numpy()
            diagrams[name] = replace(diagram, prevalence=simulated.reshape(*diagram.r0.shape, 2))
            numbers[name] = _gap_to_mean_field(table, "xy")
    table = _stack_diagrams(diagrams)
    endemic = (table["prevalence_x"] > 0).groupby(table["scenario"]).mean()
    return ReproducedFigure(
        "Stationary prevalence over the two contact rates",
        {"endemic_share_of_grid": endemic.to_dict(), **numbers},
        table,
        lambda figure: draw.prevalence_panels(figure, diagrams),
        None if settings.full else "the mean field in place of simulations",
        _SQUARE,
    )


def _prevalence_figure(settings: Settings, curves: Sequence[Curve]) -> ReproducedFigure:
    """Make Figure 4 or 5: simulated prevalence, the mean field, and the critical c_y."""
    table = _simulate_curves(settings, curves, _simulated_rates(settings))
    mean_field = _mean_field_curves(curves)
    critical = {(x, name): _critical_contacts(name, x).upper for x, name in curves}
    numbers: dict[str, Any] = {}
    for (x, name), rate in critical.items():
        numbers.setdefault(f"critical_contacts_y_at_contacts_x_{x}", {})[name] = rate
    return ReproducedFigure(
        "Stationary prevalence against the contact rate in y",
        {**numbers, **_gap_to_mean_field(table, "xy")},
        _stack_methods(table, mean_field),
        lambda figure: draw.prevalence_curves(figure, table, mean_field, critical),
        _describe_reduction(settings),
        _SQUARE,
    )


def _commuting_point(
    contacts_x: float,
    contacts_y: float,
    scenario: Scenario,
    runs: int,
    **run_options: Any,
) -> dict[str, float]:
    """Simulate one point, and give the mean field's prevalence beside it.

    Stored sweeps know this function by name: see `model.sweep_identity`.
    """
    commuters = commuting.two_patches()
    disease = commuting.Disease(contacts=(contacts_x, contacts_y), scenario=scenario)
    # Next to the threshold runs linger or drift, which is part of what these figures show.
    with collect_warnings(silent=True):
        simulated = commuting.simulate(commuters, disease, runs=runs, **run_options)
    expected = _prevalence_columns(commuting.stationary_prevalence(commuters, disease))
    return {
        **_prevalence_columns(simulated),
        **{f"mean_field_{key}": value for key, value in expected.items()},
        "outbreak_probability": simulated.outbreak_probability,
    }


def _prevalence_columns(result: commuting.Prevalence) -> dict[str, float]:
    """Name the prevalence in each patch and each group."""
    values = [*result.prevalence, *result.to_frame("group")["prevalence"]]
    return {f"prevalence_{name}": v for name, v in zip((*"xy", *GROUPS), values, strict=True)}


def _simulate_curves(
    settings: Settings, curves: Sequence[Curve], rates_y: Iterable[float]
) -> pd.DataFrame:
    return sweep(
        _commuting_point,
        _curve_points(curves, rates_y),
        fixed={"runs": _PAPER_RUNS if settings.full else _REDUCED_RUNS},
        store=settings.store("prevalence"),
        **settings.run_options,
    ).to_frame()


def _mean_field_curves(curves: Sequence[Curve]) -> pd.DataFrame:
    commuters, rows = commuting.two_patches(), []
    for point in _curve_points(curves, np.linspace(0, _MAX_CONTACTS, _POINTS_PER_CURVE)):
        rates = point["contacts_x"], point["contacts_y"]
        disease = commuting.Disease(contacts=rates, scenario=point["scenario"])
        prevalence = commuting.stationary_prevalence(commuters, disease)
        rows.append(point | _prevalence_columns(prevalence))
    return pd.DataFrame(rows)


def _curve_points(curves: Sequence[Curve], rates_y: Iterable[float]) -> list[dict[str, Any]]:
    return [
        {"scenario": name, "contacts_x": x, "contacts_y": round(float(y), 6)}
        for (x, name), y in itertools.product(curves, rates_y)
    ]


def _stack_methods(table: pd.DataFrame, mean_field: pd.DataFrame) -> pd.DataFrame:
    """Stack the mean field's curves and the simulated points."""
    parts = [mean_field.assign(method="mean_field"), table.assign(method="monte_carlo")]
    columns = ["method", *mean_field.columns, "outbreak_probability"]
    return pd.concat(parts, ignore_index=True)[columns]


def _gap_to_mean_field(table: pd.DataFrame, names: Iterable[str]) -> dict[str, float]:
    """Find the largest difference between the simulated prevalence and the mean field's."""
    gaps = [table[f"prevalence_{name}"] - table[f"mean_field_prevalence_{name}"] for name in names]
    return {"largest_gap_to_mean_field": float(np.abs(gaps).max())}


def _simulated_rates(settings: Settings) -> np.ndarray:
    """Choose the values of c_y to simulate: evenly spaced, but from 0.1 in place of 0."""
    return np.r_[0.1, np.linspace(0, _MAX_CONTACTS, 26 if settings.full else 11)[1:]]


def _describe_reduction(settings: Settings) -> str | None:
    return None if settings.full else f"{_REDUCED_RUNS} runs a point, and fewer points"


def _critical_contacts(scenario: Scenario, x: float) -> commuting.CriticalContacts:
    disease = commuting.Disease(contacts=(x, x), scenario=scenario)
    return commuting.critical_contacts(commuting.two_patches(), disease, "y")


def _phase_diagram(
    scenario: Scenario, x: Any, y: Any, commuters: commuting.Commuters | None = None, **options: Any
) -> commuting.PhaseDiagram:
    """Compute R0 on a grid of contact rates, by default in the paper's two patches."""
    disease = commuting.Disease(scenario=scenario)
    return commuting.phase_diagram(commuters or commuting.two_patches(), disease, x, y, **options)


def _phase_diagrams(rates: np.ndarray, **options: Any) -> dict[Scenario, commuting.PhaseDiagram]:
    return {name: _phase_diagram(name, rates, rates, **options) for name in TYPES}


def _stack_diagrams(diagrams: dict[Scenario, commuting.PhaseDiagram]) -> pd.DataFrame:
    frames = [diagram.to_frame().assign(scenario=name) for name, diagram in diagrams.items()]
    return pd.concat(frames, ignore_index=True)
