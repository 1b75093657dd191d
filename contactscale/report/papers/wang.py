"""The panels of Figures 2 to 8 of Wang et al. (2013)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from contactscale.model.commuting.phase_diagrams import PhaseDiagram
from contactscale.report.plots import style
from contactscale.report.plots.commuting import SCENARIO_COLOURS, plot_contact_phases
from contactscale.report.plots.legends import add_shared_legend

_NAMES = {
    "uniform": "uniform (baseline)",
    "destination": "destination (type I)",
    "origin": "origin (type II)",
}
_MARKERS = {"uniform": "s", "destination": "o", "origin": "^"}
_X, _Y = "Contacts per step in x", "Contacts per step in y"


def r0_panels(figure: Figure, diagrams: Mapping[Any, PhaseDiagram]) -> None:
    """Draw Figure 2: R0 over the two contact rates, in each scenario."""
    highest = max(diagram.r0.max() for diagram in diagrams.values())
    panels = style.lettered_panels(figure, 1, [_NAMES[name] for name in diagrams])
    for ax, diagram in zip(panels, diagrams.values(), strict=True):
        plot_contact_phases(diagram, most=highest, ax=ax)


def endemic_regions(figure: Figure, edges: pd.DataFrame, max_rate: float) -> None:
    """Draw Figure 3: each scenario is endemic above and to the right of its edge."""
    parts = dict(list(edges.groupby("leave_rate", sort=False)))
    panels = style.lettered_panels(figure, 1, [f"leave rate {rate:g}" for rate in parts])
    tints = {"uniform": "#DDDDDD", "destination": "#BFDCEC", "origin": "#F5D7BF"}
    for ax, part in zip(panels, parts.values(), strict=True):
        for name in reversed(tints):
            x, y = part.loc[part["scenario"] == name, ["contacts_x", "contacts_y"]].to_numpy().T
            beyond = 2 * max_rate  # close the polygon outside the axes
            x, y = np.r_[x, 0, beyond, beyond], np.r_[y, beyond, beyond, 0]
            ax.fill(x, y, fc=tints[name], ec=SCENARIO_COLOURS[name], label=_NAMES[name])
        ax.text(0.4, 0.7, "Disease-free")
        ax.set(xlabel=_X, ylabel=_Y, xlim=(0, max_rate), ylim=(0, max_rate))
    add_shared_legend(panels, "Endemic from its edge outwards")


def prevalence_curves(
    figure: Figure,
    simulated: pd.DataFrame,
    expected: pd.DataFrame,
    critical: Mapping[Any, float | None],
) -> None:
    """Draw Figure 4 or 5. `critical` has the critical rate in y, by rate in x and scenario."""
    cases = [(x, at) for x in simulated["contacts_x"].unique() for at in "xy"]
    panels = style.lettered_panels(figure, 2, [f"$c_x$ = {x:g}, location {at}" for x, at in cases])
    for ax, (x, at) in zip(panels, cases, strict=True):
        for name, dots in simulated[simulated["contacts_x"] == x].groupby("scenario", sort=False):
            line = expected[(expected["contacts_x"] == x) & (expected["scenario"] == name)]
            colour, marker, label = SCENARIO_COLOURS[name], _MARKERS[name], _NAMES[name]
            _draw_prevalence(ax, dots, line, f"prevalence_{at}", colour, marker=marker, label=label)
            if rate := critical[x, name]:
                ax.axvline(rate, color=colour, linestyle="--", linewidth=0.9)
    add_shared_legend(panels, "Symbols: Monte Carlo. Lines: mean field. Dashed: R0 = 1.")


def r0_curves(figure: Figure, table: pd.DataFrame) -> None:
    """Draw Figure 6: R0 against the contact rate in y."""
    parts = dict(list(table.groupby("contacts_x")))
    panels = style.lettered_panels(figure, 2, [f"$c_x$ = {x:g}" for x in parts])
    for ax, part in zip(panels, parts.values(), strict=True):
        for name, line in part.groupby("scenario"):
            ax.plot(
                line["contacts_y"], line["r0"], color=SCENARIO_COLOURS[name], label=_NAMES[name]
            )
        if part["r0"].min() <= 1:
            ax.axhline(1, color=style.GREY, linestyle="--", linewidth=0.9)
        ax.set(xlabel=_Y, ylabel="R0")
    add_shared_legend(panels)


def group_curves(figure: Figure, simulated: pd.DataFrame, expected: pd.DataFrame) -> None:
    """Draw Figure 7: prevalence among residents at home and away."""
    panels = style.lettered_panels(figure, 1, ["residents of x", "residents of y"])
    for ax, (home, away) in zip(panels, (("x", "y"), ("y", "x")), strict=True):
        for at, colour, marker in ((home, style.BLUE, "o"), (away, style.ORANGE, "^")):
            column, label = f"prevalence_{home}{at}", "at home" if at == home else "away"
            _draw_prevalence(ax, simulated, expected, column, colour, marker=marker, label=label)
    add_shared_legend(
        panels,
        "Scenario origin, 3 contacts per step in x. Symbols: Monte Carlo. Lines: mean field.",
    )


def prevalence_panels(figure: Figure, diagrams: Mapping[Any, PhaseDiagram]) -> None:
    """Draw Figure 8: prevalence in each location over the two contact rates."""
    highest = max(np.max(diagram.prevalence) for diagram in diagrams.values())  # type: ignore[arg-type]
    cases: list[Any] = [(name, f"prevalence_{at}") for name in diagrams for at in "xy"]
    panels = style.lettered_panels(figure, 2, [_NAMES[name] for name, _ in cases])
    for ax, (name, show) in zip(panels, cases, strict=True):
        plot_contact_phases(diagrams[name], show=show, most=highest, ax=ax)


def _draw_prevalence(
    ax: Axes, dots: pd.DataFrame, line: pd.DataFrame, column: str, colour: str, **symbols: Any
) -> None:
    """Draw `column` against the contact rate in y: simulated as symbols, mean field as a line."""
    ax.plot(line["contacts_y"], line[column], color=colour, linewidth=1)
    ax.plot(dots["contacts_y"], dots[column], color=colour, ls="none", mfc="none", ms=5, **symbols)
    ax.set(xlabel=_Y, ylabel="Stationary prevalence")
