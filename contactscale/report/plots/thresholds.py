"""Figures of the invasion threshold."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from contactscale.core import checks
from contactscale.core.warning_log import collect_warnings
from contactscale.model.contact_scaling import ContactScaling
from contactscale.model.sir.critical_values import ThresholdSolver
from contactscale.model.sir.disease import max_mobility
from contactscale.model.sir.phase_diagrams import PhaseDiagram
from contactscale.model.sir.threshold import Threshold
from contactscale.report.plots import style
from contactscale.report.plots.legends import add_legend

#: Each parameter's name on an axis, and its symbol in a legend.
PARAMETERS = {
    "nodes": ("Nodes $V$", "$V$"),
    "degree_exponent": ("Degree exponent $a$", "$a$"),
    "theta": (r"Weight exponent $\theta$", r"$\theta$"),
    "eta": (r"Contact scaling exponent $\eta$", r"$\eta$"),
    "transmissibility": (r"Transmissibility $\lambda$", r"$\lambda$"),
    "r0": ("$R_0$", "$R_0$"),
    "latent_period": ("Latent period (steps)", "latent period"),
    "infectious_period": ("Infectious period (steps)", "infectious period"),
    "immune": ("Immune share", "immune share"),
    "stay": ("Mean stay (steps)", "stay"),
    "mobility": ("Mobility $p$", "$p$"),
}
_Y_LABEL = "Critical mobility $p_c$"


def plot_threshold(result: Threshold, *, ax: Axes | None = None) -> Axes:
    """Draw the critical mobility against eta, at fixed transmissibility and at matched mean R0."""
    ax, scaling, recovery = style.axes(ax), result.disease.scaling, result.disease.recovery
    solver = ThresholdSolver(result.network, result.disease, result.method, result.stay)
    eta = scaling.eta
    low, high = np.clip(scaling.eta_interval or (eta, eta), -5, 5)
    span = min(low, 0), max(high, 0) if eta or high else 0.2
    n_points = 61 if result.method == "linearised" else 13  # the others solve eigenproblems
    etas = np.unique([*np.linspace(*span, n_points), 0, eta])
    # Each curve holds something else fixed as eta varies.
    rate, r0 = result.transmissibility, result.mean_r0
    curves = {
        rf"Fixed transmissibility, $\lambda$ = {rate:.3g}": ContactScaling(rate),
        f"Matched mean $R_0$ = {r0:.3g}": ContactScaling(r0 * recovery, reference="mean"),
    }
    if scaling.reference == 1 and eta:
        curves[f"Matched mean $R_0$ = {rate / recovery:.3g}"] = ContactScaling(rate, 0, "mean")
    elif scaling.reference not in (1, "mean"):
        curves[f"Fixed $R_0$ at {scaling.reference:,.0f} people"] = scaling
    for label, colour, dashes in zip(curves, style.SERIES, ("-", "--", ":"), strict=False):
        with collect_warnings(silent=True):
            critical = np.array([solver.critical_mobility(curves[label].with_eta(x)) for x in etas])
        label += "" if (critical < solver.max_mobility).any() else " (no invasion)"
        ax.plot(
            etas,
            _mask_unreachable(critical, solver.max_mobility),
            dashes,
            color=colour,
            label=label,
        )
    if scaling.eta_interval:
        ax.axvspan(low, high, color=style.GREY, alpha=0.15, lw=0, label=r"95% interval of $\eta$")
    if result.invasion_possible:
        ax.plot(eta, result.critical_mobility, "o", color="black", label=rf"$\eta$ = {eta:.3g}")
    else:
        ax.axvline(eta, color="black", lw=1, label=rf"$\eta$ = {eta:.3g} (no invasion)")
    if result.mobility:
        ax.axhline(result.mobility, color=style.GREY, lw=1, label=f"Mobility {result.mobility:.3g}")
    _set_log_y(ax)
    ax.set(xlabel=PARAMETERS["eta"][0], ylabel=_Y_LABEL)
    add_legend(ax)
    return ax


def plot_phase_diagram(
    result: PhaseDiagram, *, x: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the critical mobility against `x`, with a line for each value of the other axes.

    Outbreaks invade in the shaded region. `x` is by default the axis with the most values.
    """
    ax, table = style.axes(ax), result.table
    varied = [name for name in result.axes if name != "mobility"]
    if varied == ["stay"] and "mobility" in result.axes and table["stay"].nunique() == 1:
        varied = []  # one stay is a setting, and leaves R* against the mobility
    if not varied:
        ax.plot(table["mobility"], table["r_star"], color=style.BLUE)
        ax.axhline(1, color=style.GREY, lw=1)
        ax.set(xlabel=PARAMETERS["mobility"][0], ylabel="$R_*$", xscale="log")
        return ax
    x = checks.choice("x", x or max(varied, key=lambda name: table[name].nunique()), varied)
    others, ceiling = [name for name in varied if name != x], max_mobility(result.network)
    table = table.drop_duplicates(varied)
    lines: list[tuple[Any, pd.DataFrame]] = list(table.groupby(others)) if others else [((), table)]
    for number, (values, line) in enumerate(lines):
        colour = style.SERIES[number % len(style.SERIES)]
        names = (f"{PARAMETERS[n][1]} = {v:,g}" for n, v in zip(others, values, strict=True))
        critical = _mask_unreachable(line["critical_mobility"].to_numpy(), ceiling)
        ax.plot(line[x], critical, color=colour, label=", ".join(names))
        if len(lines) <= 2:
            ax.fill_between(line[x], critical, ceiling, color=colour, alpha=0.12, lw=0)
    _set_log_y(ax)
    ax.set(xlabel=PARAMETERS[x][0], ylabel=_Y_LABEL, xscale="log" if x == "nodes" else "linear")
    if table[x].nunique() > 1:
        ax.set_xlim(table[x].min(), table[x].max())
    if "mobility" in result.axes and (shown := result.table["mobility"]).max() > shown.min() > 0:
        ax.set_ylim(shown.min(), shown.max())
    else:
        ax.set_ylim(top=min(ceiling, ax.get_ylim()[1]))
    title = result.held.capitalize().replace("r0", "$R_0$") if "eta" in varied else None
    if others or title:
        add_legend(ax, title)
    return ax


def _mask_unreachable(mobility: np.ndarray, ceiling: float) -> np.ndarray:
    """Blank the critical mobilities that the network cannot reach."""
    return np.where(mobility < ceiling, mobility, np.nan)


def _set_log_y(ax: Axes) -> None:
    """Make the y axis logarithmic, even if no invasion is possible and nothing is drawn."""
    if not 0 < ax.dataLim.y1 < np.inf:
        ax.set_ylim(1e-6, 1)
    ax.set_yscale("log")
