"""The panels of Figures 2 and 3 of Tizzoni et al. (2015)."""

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from contactscale.model.sir.phase_diagrams import PhaseDiagram
from contactscale.report.plots import style
from contactscale.report.plots.thresholds import PARAMETERS, plot_phase_diagram

_ATTACK = "Share of nodes reached $D/V$"


def draw_figure_2(
    figure: Figure, phases: PhaseDiagram, runs: pd.DataFrame, thresholds: pd.DataFrame
) -> None:
    """Draw the phase diagram, and the simulated attack rate beside the predicted thresholds."""
    left, right = (style.axes(ax) for ax in figure.subplots(1, 2))
    plot_phase_diagram(phases, ax=left)
    left.text(0.65, 0.6, "Invasion", transform=left.transAxes)
    left.text(0.04, 0.04, "No invasion", transform=left.transAxes)
    # The colours of eta 0 and of the greatest eta are those of the left panel.
    colours = style.BLUE, style.GREEN, style.VERMILION
    for (eta, line), colour in zip(runs.groupby("eta"), colours, strict=True):
        x, y, error = line["mobility"], line["attack_rate"], line["attack_rate_se"]
        label = rf"$\eta$ = {eta:g}"
        right.errorbar(x, y, error, color=colour, marker="o", markersize=3.5, lw=1, label=label)
        for method, dashes in ("linearised", "--"), ("unlinearised", ":"):
            right.axvline(thresholds.loc[eta, method], color=colour, ls=dashes, lw=1)
    for label, dashes in ("$p_c$, Eq. 5", "--"), ("$p_c$, unlinearised", ":"):
        right.plot([], [], color=style.GREY, ls=dashes, lw=1, label=label)
    right.set(xscale="log", yscale="log", xlabel=PARAMETERS["mobility"][0], ylabel=_ATTACK)
    right.legend(fontsize="small", frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    left.set_title("A", loc="left", fontweight="bold")
    right.set_title("B", loc="left", fontweight="bold")


def draw_figure_3(figure: Figure, runs: pd.DataFrame, lines: pd.DataFrame) -> None:
    """Draw the simulated attack rate over mobility and transmissibility, for each theta."""
    panels, reached = figure.subplots(1, 2, sharey=True), runs["attack_rate"]
    norm = LogNorm(reached[reached > 0].min(), 1, clip=True)
    thetas = sorted(runs["theta"].unique(), reverse=True)
    for ax, letter, theta in zip(panels, "AB", thetas, strict=True):
        own = runs[runs["theta"] == theta]
        grid = own.pivot_table("attack_rate", "mobility", "transmissibility")
        x = _cell_edges(grid.columns.to_numpy())
        y = np.exp(_cell_edges(np.log(grid.index.to_numpy())))
        mesh = ax.pcolormesh(x, y, grid.clip(lower=norm.vmin), norm=norm, cmap=style.COLOUR_MAP)
        line = lines[lines["theta"] == theta].replace(np.inf, np.nan)
        ax.plot(line["transmissibility"], line["critical_mobility"], "w", label="$R_* = 1$, Eq. 5")
        ax.set(yscale="log", xlim=x[[0, -1]], ylim=y[[0, -1]])
        ax.set_xlabel(PARAMETERS["transmissibility"][0])
        ax.set_title(letter, loc="left", fontweight="bold")
        ax.set_title(rf"$\theta$ = {theta:g}")
    panels[0].set_ylabel(PARAMETERS["mobility"][0])
    panels[0].legend(loc="lower left", frameon=False, labelcolor="white", fontsize="small")
    figure.colorbar(mesh, ax=panels, label=_ATTACK)


def _cell_edges(centres: np.ndarray) -> np.ndarray:
    """Give the edges of evenly spaced cells."""
    half = (centres[1] - centres[0]) / 2
    return np.r_[centres - half, centres[-1] + half]
