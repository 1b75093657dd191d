"""The attack rate against mobility, as in Figure 2B of Tizzoni et al. (2015)."""

import math

import pandas as pd
from matplotlib.axes import Axes

from contactscale.model.contact_scaling import HELD_FIXED
from contactscale.model.sir.disease import max_mobility
from contactscale.model.sir.threshold import Interval
from contactscale.model.sir.threshold_results import PREDICTIONS, SimulatedThreshold
from contactscale.report.plots import style
from contactscale.report.plots.legends import add_legend
from contactscale.report.plots.thresholds import PARAMETERS


def plot_attack_rates(result: SimulatedThreshold, *, ax: Axes | None = None) -> Axes:
    """Draw the attack rates for this eta and for eta = 0, with the thresholds marked."""
    ax, predicted = style.axes(ax), result.predicted
    ax.set(xlabel=PARAMETERS["mobility"][0], ylabel=r"Attack rate $D_\infty / V$")
    cases = dict(list(result.points.groupby("case")))
    if "as given" not in cases:
        ax.text(0.5, 0.5, "No outbreak can spread", ha="center", transform=ax.transAxes)
        return ax
    own = result.simulated_critical_mobility, result.simulated_critical_mobility_interval
    _draw_case(ax, cases["as given"], *own, style.VERMILION, "o")
    title = "Outbreaks from the best-spreading node"
    _mark_prediction(ax, result, predicted.critical_mobility, cases["as given"], style.VERMILION)
    for held, case in result.without_scaling.items():
        fixed = predicted.mean_r0 if held == "mean_r0" else predicted.transmissibility
        title += rf"; $\eta$ = 0 {HELD_FIXED[held]} of {fixed:.3g}".replace("R0", "$R_0$")
        if case.case not in cases:
            ax.plot([], [], " ", label=r"$\eta$ = 0: no outbreak can spread")
            continue
        found = case.simulated_critical_mobility, case.simulated_critical_mobility_interval
        _draw_case(ax, cases[case.case], *found, style.BLUE, "s")
        _mark_prediction(ax, result, predicted.without_scaling[held], cases[case.case], style.BLUE)
    ax.set(xscale="log", yscale="log")
    ax.set_title(title, fontsize="small")
    add_legend(ax, "Lines and bands: simulated thresholds (95%). Triangles: predictions")
    return ax


def _mark_prediction(
    ax: Axes, result: SimulatedThreshold, value: float, points: pd.DataFrame, colour: str
) -> None:
    """Mark the chosen method's threshold on the axis. The summary has the other methods'."""
    if value < max_mobility(result.predicted.network):
        label = f"{_eta_label(points)}, {PREDICTIONS[result.predicted.method]}: {value:.2e}"
        along = ax.get_xaxis_transform()
        ax.plot(value, 0.025, "v", color=colour, ms=8, transform=along, label=label)


def _eta_label(points: pd.DataFrame) -> str:
    return rf"$\eta$ = {points['eta'].iloc[0]:.3g}"


def _draw_case(
    ax: Axes,
    points: pd.DataFrame,
    value: float,
    interval: Interval | None,
    colour: str,
    marker: str,
) -> None:
    """Draw one eta's attack rates with their standard errors, and its simulated threshold."""
    # Runs that were added at a mobility are pooled with the earlier ones.
    mobility, eta = points["mobility"], _eta_label(points)
    share = points["runs"] / points["runs"].groupby(mobility).transform("sum")
    y = (share * points["attack_rate"]).groupby(mobility).sum()
    x, se = y.index, ((share * points["attack_rate_se"]) ** 2).groupby(mobility).sum() ** 0.5
    ax.errorbar(x, y, se, fmt="none", color=colour, lw=0.8)
    ax.plot(x, y, marker, color=colour, ms=3.5, label=eta if value < math.inf else f"{eta}: none")
    if value < math.inf:
        ax.axvline(value, color=colour, lw=1.2, label=f"{eta}, simulated: {value:.2e}")
    if interval:
        ax.axvspan(*interval, color=colour, alpha=0.15, lw=0)
