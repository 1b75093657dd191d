"""The panels of Figures 2 to 8 of Wang et al. (2013)."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from contactscale.report.plots import style
from contactscale.report.plots.commuting import SCENARIO_COLOURS, plot_contact_phases

if TYPE_CHECKING:
    import pandas as pd

    from contactscale.model.commuting import PhaseDiagram

_NAMES = {
    "uniform": "uniform (baseline)",
    "destination": "destination (type I)",
    "origin": "origin (type II)",
}
_MARKERS = {"uniform": "s", "destination": "o", "origin": "^"}
_X, _Y = "Contacts a step in x", "Contacts a step in y"


def r0_panels(figure: Figure, diagrams: Mapping[Any, PhaseDiagram]) -> None:
    """Figure 2."""
    most = max(diagram.r0.max() for diagram in diagrams.values())
    panels = _panels(figure, 1, [_NAMES[name] for name in diagrams])
    for ax, diagram in zip(panels, diagrams.values(), strict=True):
        plot_contact_phases(diagram, most=most, ax=ax)


def endemic_regions(figure: Figure, edges: pd.DataFrame, most: float) -> None:
    """Figure 3. Each scenario is endemic above and to the right of its edge."""
    parts = dict(list(edges.groupby("leave_rate", sort=False)))
    panels = _panels(figure, 1, [f"leave rate {rate:g}" for rate in parts])
    tints = {"uniform": "#DDDDDD", "destination": "#BFDCEC", "origin": "#F5D7BF"}
    for ax, part in zip(panels, parts.values(), strict=True):
        for name in reversed(tints):
            x, y = part.loc[part["scenario"] == name, ["contacts_x", "contacts_y"]].to_numpy().T
            beyond = 2 * most
            ax.fill(
                np.r_[x, 0, beyond, beyond],
                np.r_[y, beyond, beyond, 0],
                facecolor=tints[name],
                edgecolor=SCENARIO_COLOURS[name],
                label=_NAMES[name],
            )
        ax.text(0.4, 0.7, "Disease-free")
        ax.set(xlabel=_X, ylabel=_Y, xlim=(0, most), ylim=(0, most))
        ax.legend(title="Endemic from its edge outwards", loc="upper right", fontsize="small")


def prevalence_curves(
    figure: Figure,
    simulated: pd.DataFrame,
    expected: pd.DataFrame,
    critical: Mapping[Any, float | None],
) -> None:
    """Figures 4 and 5. `critical` has the critical rate in y, by the rate in x and the scenario."""
    cases = [(x, at) for x in simulated["contacts_x"].unique() for at in "xy"]
    panels = _panels(figure, 2, [f"$c_x$ = {x:g}, location {at}" for x, at in cases])
    for ax, (x, at) in zip(panels, cases, strict=True):
        for name, dots in simulated[simulated["contacts_x"] == x].groupby("scenario", sort=False):
            line = expected[(expected["contacts_x"] == x) & (expected["scenario"] == name)]
            colour = SCENARIO_COLOURS[name]
            _compare(ax, dots, line, f"prevalence_{at}", _NAMES[name], colour, _MARKERS[name])
            if rate := critical[x, name]:
                ax.axvline(rate, color=colour, linestyle="--", linewidth=0.9)
    panels[0].legend(edgecolor="none", framealpha=1, fontsize="small", loc="upper left")
    _footnote(figure, "Symbols: Monte Carlo. Lines: mean field. Dashed: R0 = 1.")


def r0_curves(figure: Figure, table: pd.DataFrame) -> None:
    """Figure 6."""
    parts = dict(list(table.groupby("contacts_x")))
    panels = _panels(figure, 2, [f"$c_x$ = {x:g}" for x in parts])
    for ax, part in zip(panels, parts.values(), strict=True):
        for name, line in part.groupby("scenario"):
            ax.plot(
                line["contacts_y"], line["r0"], color=SCENARIO_COLOURS[name], label=_NAMES[name]
            )
        if part["r0"].min() <= 1:
            ax.axhline(1, color=style.GREY, linestyle="--", linewidth=0.9)
        ax.set(xlabel=_Y, ylabel="R0")
    panels[0].legend(frameon=False)


def group_curves(figure: Figure, simulated: pd.DataFrame, expected: pd.DataFrame) -> None:
    """Figure 7."""
    panels = _panels(figure, 1, ["residents of x", "residents of y"])
    for ax, (home, away) in zip(panels, (("x", "y"), ("y", "x")), strict=True):
        for at, colour, marker in ((home, style.BLUE, "o"), (away, style.ORANGE, "^")):
            label = "at home" if at == home else f"away in {at}"
            _compare(ax, simulated, expected, f"prevalence_{home}{at}", label, colour, marker)
        ax.legend(frameon=False)
    _footnote(
        figure, "Scenario origin, 3 contacts a step in x. Symbols: Monte Carlo. Lines: mean field."
    )


def prevalence_panels(figure: Figure, diagrams: Mapping[Any, PhaseDiagram]) -> None:
    """Figure 8."""
    most = max(np.max(diagram.prevalence) for diagram in diagrams.values())  # type: ignore[arg-type]
    cases: list[Any] = [(name, f"prevalence_{at}") for name in diagrams for at in "xy"]
    panels = _panels(figure, 2, [_NAMES[name] for name, _ in cases])
    for ax, (name, show) in zip(panels, cases, strict=True):
        plot_contact_phases(diagrams[name], show=show, most=most, ax=ax)


def _panels(figure: Figure, rows: int, titles: list[str]) -> list[Axes]:
    panels = [style.axes(ax) for ax in np.ravel(figure.subplots(rows, len(titles) // rows))]
    for ax, letter, title in zip(panels, "abcd", titles, strict=False):
        ax.set_title(f"({letter}) {title}", loc="left", fontsize="medium")
    return panels


def _compare(
    ax: Axes,
    dots: pd.DataFrame,
    line: pd.DataFrame,
    column: str,
    label: str,
    colour: str,
    marker: str,
) -> None:
    ax.plot(line["contacts_y"], line[column], color=colour, linewidth=1)
    look = {"color": colour, "markerfacecolor": "none", "markersize": 5}
    ax.plot(dots["contacts_y"], dots[column], marker, label=label, **look)  # type: ignore[arg-type]
    ax.set(xlabel=_Y, ylabel="Stationary prevalence")


def _footnote(figure: Figure, text: str) -> None:
    figure.supxlabel(text, fontsize="small", color=style.GREY)
