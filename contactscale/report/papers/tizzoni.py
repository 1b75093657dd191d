"""The panels of Figures 1 to 3 of Tizzoni et al. (2015)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from contactscale.model.sir.phase_diagrams import PhaseDiagram
from contactscale.report.plots import style
from contactscale.report.plots.legends import add_legend, add_shared_legend
from contactscale.report.plots.scaling import plot_fit
from contactscale.report.plots.thresholds import PARAMETERS, plot_phase_diagram
from contactscale.scaling.results.fit import Fit


def draw_figure_1(figure: Figure, fits: Mapping[str, Fit | None]) -> None:
    """Draw rescaled degree against population in each set of areas, by its title."""
    panels = figure.subplots(2, 2).flat
    for ax, letter, (title, fit) in zip(panels, "ABCD", fits.items(), strict=True):
        if fit is None:
            ax.text(0.5, 0.5, "Too few areas for a fit", ha="center", transform=ax.transAxes)
            ax.set_axis_off()
        else:
            plot_fit(fit, ax=ax, axes="paper")
            title += f": {fit.n_users:,} users, {fit.verdict}"
        _set_title(ax, letter, title)


def draw_figure_2(
    figure: Figure,
    phases: Mapping[int, PhaseDiagram],
    runs: pd.DataFrame,
    thresholds: pd.DataFrame,
) -> None:
    """Draw the phase diagram, and the simulated attack rate beside the predicted thresholds.

    `phases` is by number of nodes: first the paper's, and last that of the simulations.
    """
    left, right = (style.axes(ax) for ax in figure.subplots(1, 2))
    paper_nodes, nodes = next(iter(phases)), list(phases)[-1]
    plot_phase_diagram(phases[paper_nodes], ax=left)
    if nodes != paper_nodes:
        lines = phases[nodes].table.replace(np.inf, np.nan).groupby("eta")
        for (_, line), colour in zip(lines, style.SERIES, strict=False):
            left.plot(line["transmissibility"], line["critical_mobility"], ":", color=colour, lw=1)
        left.plot([], [], ":", color=style.GREY, lw=1, label=f"at {nodes:,} nodes")
    left.text(0.7, 0.8, "Invasion", transform=left.transAxes)
    left.text(0.04, 0.04, "No invasion", transform=left.transAxes)
    add_legend(left)
    # The colours of eta 0 and of the greatest eta are those of the left panel.
    colours = style.BLUE, style.GREEN, style.VERMILION
    for (eta, line), colour in zip(runs.groupby("eta"), colours, strict=True):
        x, y, error = line["mobility"], line["attack_rate"], line["attack_rate_se"]
        right.plot(x, y, color=colour, marker="o", ms=3.5, lw=1, label=rf"$\eta$ = {eta:g}")
        right.errorbar(x, y, error, fmt="none", color=colour, lw=0.8)
        for method, dashes in ("linearised", "--"), ("unlinearised", ":"):
            right.axvline(thresholds.loc[eta, method], color=colour, ls=dashes, lw=1)
    for label, dashes in ("$p_c$, Eq. 5", "--"), ("$p_c$, unlinearised", ":"):
        right.plot([], [], color=style.GREY, ls=dashes, lw=1, label=label)
    right.set(xscale="log", yscale="log", xlabel=PARAMETERS["mobility"][0])
    # A mean that rests on one large outbreak has an error bar that reaches almost to zero.
    right.set(ylabel=r"Share of nodes reached $D_\infty / V$", ylim=(0.5 / nodes, None))
    add_legend(right)
    _set_title(left, "A", f"$R_* = 1$ by Eq. 5, {paper_nodes:,} nodes")
    _set_title(right, "B", rf"Simulated, {nodes:,} nodes, $\lambda$ = 0.35")


def draw_figure_3(
    figure: Figure, runs: pd.DataFrame, lines: Mapping[int, pd.DataFrame], take_off: float
) -> None:
    """Draw the simulated attack rate over mobility and transmissibility, for each theta.

    `lines` has the thresholds by number of nodes: first the paper's, and last that of the
    simulations. The attack rate `take_off` is drawn as a contour.
    """
    panels, nodes = figure.subplots(1, 2, sharey=True), list(lines)[-1]
    norm = Normalize(0, np.log10(nodes))
    thetas = sorted(runs["theta"].unique(), reverse=True)
    for ax, letter, theta in zip(panels, "AB", thetas, strict=True):
        own = runs[runs["theta"] == theta]
        grid = own.pivot_table("attack_rate", "mobility", "transmissibility")
        z, level = -np.log10(grid.clip(lower=1 / nodes).to_numpy()), -np.log10(take_off)
        x = _cell_edges(grid.columns.to_numpy())
        y = np.exp(_cell_edges(np.log(grid.index.to_numpy())))
        # Pale where nothing spreads, so that the paper's black line shows.
        mesh = ax.pcolormesh(x, y, z, norm=norm, cmap=style.COLOUR_MAP)
        ax.set(yscale="log", xlim=x[[0, -1]], ylim=y[[0, -1]])
        for size, table in lines.items():
            line = table[table["theta"] == theta].replace(np.inf, np.nan)
            dashes, label = "k-" if size == nodes else "k:", f"$R_* = 1$ by Eq. 5, {size:,} nodes"
            ax.plot(line["transmissibility"], line["critical_mobility"], dashes, label=label)
        if z.min() < level < z.max():
            ax.contour(grid.columns, grid.index, z, [level], colors=style.VERMILION)
            label = f"Simulated: {take_off * nodes:.3g} nodes reached on average"
            ax.plot([], [], color=style.VERMILION, label=label)
        ax.set_xlabel(PARAMETERS["transmissibility"][0])
        _set_title(ax, letter, rf"$\theta$ = {theta:g}, $\eta$ = 0.12, {nodes:,} nodes")
    panels[0].set_ylabel(PARAMETERS["mobility"][0])
    add_shared_legend(panels)
    figure.colorbar(mesh, ax=panels, label=r"$-\log_{10}(D_\infty / V)$").ax.invert_yaxis()


def _set_title(ax: Axes, letter: str, title: str) -> None:
    ax.set_title(letter, loc="left", fontweight="bold")
    ax.set_title(title, fontsize="medium")


def _cell_edges(centres: np.ndarray) -> np.ndarray:
    """Give the edges of evenly spaced cells."""
    half = (centres[1] - centres[0]) / 2
    return np.r_[centres - half, centres[-1] + half]
