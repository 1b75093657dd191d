"""Figures of the commuting model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from contactscale import geo
from contactscale.core import checks
from contactscale.core.files import PathLike
from contactscale.core.formatting import listing
from contactscale.errors import InputError
from contactscale.model import commuting
from contactscale.model.commuting.commuters import patch_captions
from contactscale.report.plots import style
from contactscale.report.plots.labels import user_labels
from contactscale.report.plots.legends import add_legend

SCENARIO_COLOURS = {"uniform": style.GREY, "destination": style.BLUE, "origin": style.VERMILION}

_MAX_BARS, _MAX_CURVES, _MIN_SHARE, _LABEL_WIDTH = 15, 6, 0.001, 30


def plot_r0_shares(result: commuting.ReproductionNumber, *, ax: Axes | None = None) -> Axes:
    """Draw the patches with the largest shares of R0, by place of infection and by home."""
    top = result.to_frame().head(_MAX_BARS)
    top = top.head(max(2, (top["share"] >= _MIN_SHARE).sum()))
    ax, rows = style.axes(ax), np.arange(len(top))
    by_place, by_home = top["share"], top["residents_share"]
    ax.barh(rows - 0.2, by_place, 0.4, color=style.BLUE, label="Infections caught there")
    ax.barh(rows + 0.2, by_home, 0.4, color=style.ORANGE, label="Infections of residents")
    _label_bars(
        ax, result, top, f"Share of R0 = {result.r0:.4g}, scenario {result.disease.scenario}"
    )
    add_legend(ax)
    return ax


def plot_prevalence(result: commuting.Prevalence, *, ax: Axes | None = None) -> Axes:
    """Draw the patches with the highest prevalence or, under SIR, attack rate."""
    column, label = _outcome_column(result)
    top = result.to_frame().nlargest(_MAX_BARS, column)
    errors = top.get(f"{column}_se")
    ax = style.axes(ax)
    margin = None if errors is None else 1.96 * errors.fillna(0)
    ax.barh(np.arange(len(top)), top[column], 0.7, xerr=margin, color=style.BLUE)
    _label_bars(ax, result, top, f"{label}, scenario {result.disease.scenario}")
    return ax


def plot_prevalence_curves(
    result: commuting.MeanField | commuting.Simulation, *, ax: Axes | None = None
) -> Axes:
    """Draw prevalence over time: overall, and in the locations where it peaks highest."""
    curves, people = result.mean_curves(), result.to_frame("location")["people"].to_numpy()
    overall = curves.to_numpy() @ people / people.sum()
    # Leave out the long flat end, in which nothing changes any more.
    changing = np.flatnonzero(np.abs(overall - overall[-1]) > 0.03 * overall.max())
    end = min(len(curves), 2 * changing[-1] + 2) if len(changing) else len(curves)
    steps, values = curves.index[:end], curves.to_numpy()[:end]
    order = np.argsort(-values.max(axis=0))
    names = _patch_labels(result, result.commuters.network.labels[order[:_MAX_CURVES]])
    ax = style.axes(ax)
    if len(order) > _MAX_CURVES:
        low, high = values.min(axis=1), values.max(axis=1)
        ax.fill_between(steps, low, high, color="#E5E5E5", linewidth=0, label="Range of locations")
    for node, label, colour in zip(order, names, style.SERIES, strict=False):
        ax.plot(steps, values[:, node], color=colour, linewidth=1.2, label=label)
    ax.plot(steps, overall[:end], color="black", linestyle="--", label="Everyone")
    ax.set(xlabel="Step", ylabel="Prevalence", xlim=(0, steps[-1]), ylim=(0, None))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    add_legend(ax)
    return ax


def plot_prevalence_map(
    result: commuting.Prevalence,
    areas: geo.Areas | PathLike,
    *,
    most: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Map prevalence by location or, under SIR, the attack rate by home.

    Parameters
    ----------
    result : commuting.Prevalence
        From `stationary_prevalence`, `mean_field` or `simulate` of `model.commuting`.
    areas : Areas, str or path-like
        The polygons, or a built-in name. They are matched to the patches by id.
    most : float, optional
        The top of the colour scale, as a fraction. By default, the highest value.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    from contactscale.report.plots.maps import check_areas, plot_areas

    wanted = "the result of commuting.stationary_prevalence, mean_field or simulate"
    checks.instance("result", result, commuting.Prevalence, wanted)
    areas = check_areas(areas)
    column, label = _outcome_column(result)
    table = result.to_frame()
    values = areas.frame["area_id"].map(dict(zip(table["area_id"], table[column], strict=True)))
    if values.isna().all():
        raise InputError(
            f"No area of {areas.name} has the id of a patch ({listing(table['area_id'], 3)})"
            ". Give the areas that the commuters were read with."
        )
    ax = plot_areas(areas, values=100 * values, label=f"{label} (%)", log=False, ax=ax)
    for collection in ax.collections:
        if collection.get_array() is not None:
            collection.set_clim(0, 100 * (most or values.max() or 0.01))
    return ax


def draw_scenario_maps(
    results: Sequence[commuting.Prevalence], r0: Mapping[str, float], areas: geo.Areas
) -> Figure:
    """Map each scenario's prevalence side by side, on one colour scale, in an offscreen figure."""
    figure = style.offscreen_figure((4 * len(results), 4.8))
    highest = max(result.to_frame()[_outcome_column(result)[0]].max() for result in results)
    for result, ax in zip(results, figure.subplots(1, len(results), squeeze=False)[0], strict=True):
        plot_prevalence_map(result, areas, most=highest, ax=ax)
        ax.set_title(f"{result.disease.scenario}: R0 = {r0[result.disease.scenario]:.3f}")
    return figure


def plot_critical_contacts(result: commuting.CriticalContacts, *, ax: Axes | None = None) -> Axes:
    """Draw R0 against one patch's contact rate, and shade the rates at which the disease dies."""
    curve, scenario = result.to_frame(), result.disease.scenario
    ax, end = style.axes(ax), curve["contacts"].max()
    [patch] = _patch_labels(result, [result.patch], rates_vary=True)
    ax.plot(curve["contacts"], curve["r0"], color=SCENARIO_COLOURS[scenario])
    ax.axhline(1, color=style.GREY, linestyle="--", linewidth=1)
    if result.lower is not None and result.upper is not None:
        label = f"R0 ≤ 1: from {result.lower:.4g}"
        label += f" to {result.upper:.4g}" if np.isfinite(result.upper) else " on"
        ax.axvspan(result.lower, min(result.upper, end), color="#E5E5E5", label=label)
    ax.set(xlabel=f"Contacts per step in {patch}", ylabel="R0", xlim=(0, end))
    add_legend(ax, f"Scenario {scenario}")
    return ax


def plot_contact_phases(
    result: commuting.PhaseDiagram,
    *,
    show: str = "r0",
    most: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw R0 or a prevalence over two contact rates, dashed where R0 is 1.

    The colours run from 0 to `most`, by default the highest value.
    """
    x, y = _patch_labels(result, result.patches, rates_vary=True)
    grids = {"r0": (result.r0, "R0")}
    if result.prevalence is not None:
        grids["prevalence_x"] = result.prevalence[..., 0], f"Prevalence in {x}"
        grids["prevalence_y"] = result.prevalence[..., 1], f"Prevalence in {y}"
    values, label = grids[checks.choice("show", show, grids)]
    columns, rows = np.argsort(result.x), np.argsort(result.y)
    grid, order = (result.x[columns], result.y[rows]), np.ix_(rows, columns)
    ax, norm = style.axes(ax), Normalize(0, most or values.max() or 1)
    mesh = ax.pcolormesh(*grid, values.T[order], cmap=style.COLOUR_MAP, norm=norm, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=label)
    if min(result.r0.shape) > 1 and result.r0.min() < 1 < result.r0.max():
        ax.contour(*grid, result.r0.T[order], [1], colors="white", linestyles="--")
    ax.set(xlabel=f"Contacts per step in {x}", ylabel=f"Contacts per step in {y}")
    return ax


def _outcome_column(result: commuting.Prevalence) -> tuple[str, str]:
    """Name the column of ``result.to_frame()`` to plot, and its axis label."""
    if result.disease.immunity:
        return "attack_rate", "Attack rate of residents"
    return "prevalence", "Prevalence"


def _patch_labels(result: Any, ids: Iterable[Any], *, rates_vary: bool = False) -> list[str]:
    """Name patches by their names, and the model's own x and y by what sets them apart."""
    network = result.commuters.network
    known = [str(label) for label in network.labels]
    if network.names is not None:
        # Names that several patches share, as counties do, are told apart by id.
        is_shared = pd.Series(network.names).duplicated(keep=False).to_numpy()
        names = list(np.where(is_shared, patch_captions(network), network.names))
    elif known != ["x", "y"]:
        names = known
    elif (people := network.population)[0] != people[1]:
        kinds = np.where(people == people.max(), "city", "town")
        names = [f"{k} {i} of {n:,.0f}" for k, i, n in zip(kinds, known, people, strict=True)]
    elif rates_vary or np.ptp(rates := result.disease.contact_rates(result.commuters)) == 0:
        names = ["patch x", "patch y"]
    else:
        kinds = np.where(rates == rates.max(), "high", "low")
        names = [f"{kind}-contact patch {i}" for kind, i in zip(kinds, known, strict=True)]
    name_of, ids = dict(zip(known, names, strict=True)), [str(i) for i in ids]
    return user_labels([name_of[i] or i for i in ids], ids, _LABEL_WIDTH)


def _label_bars(ax: Axes, result: Any, rows: pd.DataFrame, label: str) -> None:
    """Label horizontal bars of percentages with the names of their patches."""
    ax.set_yticks(range(len(rows)), _patch_labels(result, rows["area_id"]))
    ax.set(xlabel=label, xlim=(0, None), ylim=(max(len(rows), 2) - 0.4, -0.6))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
