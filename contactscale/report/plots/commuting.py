"""Figures of the commuting model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.ticker import PercentFormatter

from contactscale.core import checks
from contactscale.core.formatting import listing
from contactscale.errors import InputError
from contactscale.model.commuting.commuters import patch_captions
from contactscale.report.plots import style

if TYPE_CHECKING:
    import pandas as pd

    from contactscale.geo.areas import Areas
    from contactscale.model import commuting

SCENARIO_COLOURS = {"uniform": style.GREY, "destination": style.BLUE, "origin": style.VERMILION}
Shown = Literal["r0", "prevalence_x", "prevalence_y"]

_MOST_BARS, _MOST_CURVES, _LEAST_SHARE = 15, 6, 0.001


def plot_r0_shares(result: commuting.ReproductionNumber, *, ax: Axes | None = None) -> Axes:
    """Draw the patches with the largest shares of R0, by place of infection and by home."""
    top = result.to_frame().head(_MOST_BARS)
    top = top.head(max(2, (top["share"] >= _LEAST_SHARE).sum()))
    ax, rows = style.axes(ax), np.arange(len(top))
    ax.barh(rows - 0.2, top["share"], 0.4, color=style.BLUE, label="Infections caught there")
    ax.barh(
        rows + 0.2, top["residents_share"], 0.4, color=style.ORANGE, label="Infections of residents"
    )
    _label_bars(ax, top, f"Share of R0 = {result.r0:.4g}, scenario {result.disease.scenario}")
    ax.legend(frameon=False, loc="lower right")
    return ax


def plot_prevalence(result: commuting.Prevalence, *, ax: Axes | None = None) -> Axes:
    """Draw the patches with the highest prevalence or, under SIR, attack rate."""
    column, label = measure(result)
    top = result.to_frame().nlargest(_MOST_BARS, column)
    errors = top.get(f"{column}_se")
    ax = style.axes(ax)
    spread = None if errors is None else 1.96 * errors.fillna(0)
    ax.barh(np.arange(len(top)), top[column], 0.7, xerr=spread, color=style.BLUE)
    _label_bars(ax, top, f"{label}, scenario {result.disease.scenario}")
    return ax


def plot_prevalence_curves(
    result: commuting.MeanField | commuting.Simulation, *, ax: Axes | None = None
) -> Axes:
    """Draw prevalence over time: overall, and in the locations where it peaks highest."""
    curves, people = result.mean_curves(), result.to_frame("location")["people"].to_numpy()
    overall = curves.to_numpy() @ people / people.sum()
    # Leave out the long flat end, in which nothing changes any more.
    moving = np.flatnonzero(np.abs(overall - overall[-1]) > 0.03 * overall.max())
    end = min(len(curves), 2 * moving[-1] + 2) if len(moving) else len(curves)
    steps, values = curves.index[:end], curves.to_numpy()[:end]
    names, order = patch_captions(result.commuters.network), np.argsort(-values.max(axis=0))
    ax = style.axes(ax)
    if len(order) > _MOST_CURVES:
        low, high = values.min(axis=1), values.max(axis=1)
        ax.fill_between(steps, low, high, color="#E5E5E5", linewidth=0, label="Range of locations")
    for node, colour in zip(order[:_MOST_CURVES], style.SERIES, strict=False):
        ax.plot(steps, values[:, node], color=colour, linewidth=1.2, label=_text(names[node]))
    ax.plot(steps, overall[:end], color="black", linestyle="--", label="Everyone")
    ax.set(xlabel="Step", ylabel="Prevalence", xlim=(0, steps[-1]), ylim=(0, None))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    return ax


def plot_prevalence_map(
    result: commuting.Prevalence,
    areas: Areas,
    *,
    most: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Map prevalence by location or, under SIR, the attack rate by home.

    The colours run from 0 to `most`, by default the highest value. Areas are matched by id.
    """
    from contactscale.report.plots.maps import plot_areas

    column, label = measure(result)
    table = result.to_frame()
    values = areas.frame["area_id"].map(dict(zip(table["area_id"], table[column], strict=True)))
    if values.isna().all():
        raise InputError(
            f"No area of {areas.name} has the id of a patch ({listing(table['area_id'], 3)})"
            ". Give the areas that the commuters were read with."
        )
    ax = plot_areas(areas, values=100 * values, label=f"{label} (%)", log=False, ax=ax)
    for drawn in ax.collections:
        if drawn.get_array() is not None:
            drawn.set_clim(0, 100 * (most or values.max() or 0.01))
    return ax


def plot_critical_contacts(result: commuting.CriticalContacts, *, ax: Axes | None = None) -> Axes:
    """Draw R0 against one patch's contact rate, and shade the rates at which the disease dies."""
    curve, scenario = result.to_frame(), result.disease.scenario
    ax, end = style.axes(ax), curve["contacts"].max()
    ax.plot(curve["contacts"], curve["r0"], color=SCENARIO_COLOURS[scenario], label=scenario)
    ax.axhline(1, color=style.GREY, linestyle="--", linewidth=1)
    if result.lower is not None and result.upper is not None:
        label = f"R0 ≤ 1: from {result.lower:.4g}"
        label += f" to {result.upper:.4g}" if np.isfinite(result.upper) else " on"
        ax.axvspan(result.lower, min(result.upper, end), color="#E5E5E5", label=label)
    ax.set(xlabel=f"Contacts a step in {style.literal(result.patch)}", ylabel="R0", xlim=(0, end))
    ax.legend(edgecolor="none", framealpha=1)
    return ax


def plot_contact_phases(
    result: commuting.PhaseDiagram,
    *,
    show: Shown = "r0",
    most: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw R0 or a prevalence over two contact rates, dashed where R0 is 1.

    The colours run from 0 to `most`, by default the highest value.
    """
    x, y = (style.literal(patch) for patch in result.patches)
    grids = {"r0": (result.r0, "R0")}
    if result.prevalence is not None:
        grids["prevalence_x"] = result.prevalence[..., 0], f"Prevalence in {x}"
        grids["prevalence_y"] = result.prevalence[..., 1], f"Prevalence in {y}"
    values, label = grids[checks.choice("show", show, grids)]
    columns, rows = np.argsort(result.x), np.argsort(result.y)
    grid = result.x[columns], result.y[rows]
    ax, norm = style.axes(ax), Normalize(0, most or values.max() or 1)
    mesh = ax.pcolormesh(
        *grid, values[columns][:, rows].T, cmap=style.COLOUR_MAP, norm=norm, rasterized=True
    )
    ax.figure.colorbar(mesh, ax=ax, label=label)
    if min(result.r0.shape) > 1 and result.r0.min() < 1 < result.r0.max():
        ax.contour(*grid, result.r0[columns][:, rows].T, [1], colors="white", linestyles="--")
    ax.set(xlabel=f"Contacts a step in {x}", ylabel=f"Contacts a step in {y}")
    return ax


def measure(result: commuting.Prevalence) -> tuple[str, str]:
    """The column of ``result.to_frame()`` that says how hard each patch is hit, and its label."""
    if result.disease.immunity:
        return "attack_rate", "Attack rate of residents"
    return "prevalence", "Prevalence"


def _label_bars(ax: Axes, rows: pd.DataFrame, label: str) -> None:
    ax.set_yticks(range(len(rows)), [_text(name) for name in rows.get("name", rows["area_id"])])
    ax.set(xlabel=label, xlim=(0, None), ylim=(max(len(rows), 3) - 0.4, -0.6))
    ax.xaxis.set_major_formatter(PercentFormatter(1))


def _text(name: object) -> str:
    """A patch's name as a short label. Legends skip labels that begin with an underscore."""
    text = f" {name}" if str(name).startswith("_") else str(name)
    return style.literal(text if len(text) <= 30 else f"{text[:29]}…")
