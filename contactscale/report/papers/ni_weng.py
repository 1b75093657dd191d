"""The panels of Ni and Weng's (2009) figures. Each function draws a table on an empty figure."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from contactscale.report.plots import style
from contactscale.report.plots.legends import add_legend, add_shared_legend
from contactscale.report.plots.travel import SURVIVAL, label_cases, label_sizes

_MARKERS = "so^v"
_DISTANCE, _WAIT = "Distance exponent", "Wait exponent"


def distributions(table: pd.DataFrame, figure: Figure) -> None:
    """Draw Figure 1: the distributions of degree and of link length."""
    labels = {"degree": ("Degree $k$", "$P(k)$"), "length": ("Link length $r$", "$p(r)$")}
    panels = style.lettered_panels(figure)
    for ax, (quantity, (x, y)) in zip(panels, labels.items(), strict=True):
        series = table[table["quantity"] == quantity].groupby("distance_exponent")
        for index, (exponent, rows) in enumerate(series):
            ax.loglog(rows["value"], rows["density"], label=f"{exponent:g}", **_style(index))
        ax.set(xlabel=x, ylabel=y)
    degree = np.geomspace(3, 300)
    pk = 24 / (degree * (degree + 1) * (degree + 2))  # Barabasi-Albert, with 3 links per new node
    panels[0].plot(degree, pk, "--", color=style.GREY, label=r"without space, $\sim k^{-3}$")
    add_shared_legend(panels, _DISTANCE, 5)


def outbreaks(table: pd.DataFrame, figure: Figure) -> None:
    """Draw Figure 2: single outbreaks, and the distributions of outbreak size."""
    panels = style.lettered_panels(figure, 2, [""] * 8)
    for ax, (_, rows) in zip(panels, table.groupby("run", sort=False), strict=False):
        ax.plot(rows["step"], rows["new_infections"], color=style.BLUE, linewidth=0.7)
        label_cases(ax, "incidence")
        ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        ax.set_title(f"{rows['people_infected'].max():,.0f} cases", fontsize="medium")
    for ax, (exponent, rows) in zip(panels[4:], table.groupby("distance_exponent"), strict=True):
        edges = [0, *rows["high"]]
        ax.stairs(rows["probability"], edges, fill=True, color=style.BLUE)
        label_sizes(ax, rows["runs"].sum())
        ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        ax.set_title(f"{_DISTANCE} {exponent:g}", fontsize="medium")


def cumulative(table: pd.DataFrame, figure: Figure) -> None:
    """Draw Figure 3: mean cumulative cases, by distance exponent and by wait exponent."""
    titles = {"distance_exponent": _DISTANCE, "wait_exponent": _WAIT}
    for ax, (name, title) in zip(style.lettered_panels(figure), titles.items(), strict=True):
        own = table[table["varied"] == name]
        curves = own.pivot(index="step", columns="exponent", values="people_infected").ffill()
        for colour, (exponent, curve) in zip(style.SERIES, curves.items(), strict=False):
            ax.plot(curve, color=colour, label=f"{exponent:g}")
        label_cases(ax, "cumulative")
        ax.set_ylabel("Cases so far, mean of all runs")
        add_legend(ax, title)


def by_distance(table: pd.DataFrame, figure: Figure) -> None:
    """Draw Figure 4: survival against the distance exponent."""
    left, right = style.lettered_panels(figure)
    exponent = table["distance_exponent"]
    _draw_survival(left, table, "distance_exponent", _DISTANCE, label=SURVIVAL)
    left.plot(exponent, table["mean_large_size"], label="Mean size of large outbreaks", **_style(1))
    left.set_ylabel("Share of runs, or of people")
    left.autoscale(axis="y")
    distance = np.log(table["characteristic_distance"])
    survival = table["survival_probability"].where(table["survival_probability"] > 0)
    right.plot(exponent, distance, label=r"$\ln\,\langle r\rangle$, by Eq. 4", **_style(0))
    rescaled = r"$\ln\,(P\,/\,|\ln\,\langle r\rangle|)$, for survival $P > 0$"
    right.plot(exponent, np.log(survival / -distance), label=rescaled, **_style(1))
    right.set(xlabel=_DISTANCE, ylabel="Natural logarithm")
    add_legend(left)
    add_legend(right)


def by_wait(table: pd.DataFrame, figure: Figure) -> None:
    """Draw Figure 5: survival against the wait exponent."""
    left, right = style.lettered_panels(figure)
    twin_ax = right.twinx()
    twin_ax.spines["top"].set_visible(False)
    for index, (max_wait, rows) in enumerate(table.groupby("max_wait")):
        _draw_survival(left, rows, "wait_exponent", _WAIT, index, label=f"{max_wait} steps")
        exponent, wait = rows["wait_exponent"], rows["wait_over_period"]
        right.plot(exponent, wait, **_style(index))
        twin_ax.plot(exponent, rows["survival_probability"] / wait, mfc="white", **_style(index))
    add_shared_legend([left], "Longest wait")
    ratio = "mean wait / infectious period"
    right.set(xlabel=_WAIT, ylabel=f"Filled: {ratio}", ylim=(0, None))
    twin_ax.set(ylabel="Open: survival / that ratio", ylim=(0, None))


def by_return(table: pd.DataFrame, figure: Figure) -> None:
    """Draw Figure 6: survival against the return probability."""
    ax = style.axes(figure.add_subplot())
    _draw_survival(ax, table, "return_probability", "Return probability")


def by_control(table: pd.DataFrame, figure: Figure) -> None:
    """Draw Figure 7: survival after closing hubs, and after cutting long links."""
    labels = {
        "closed": "Fraction of nodes closed, by degree",
        "cut": "Fraction of links cut, by length",
    }
    for ax, (name, label) in zip(style.lettered_panels(figure), labels.items(), strict=True):
        _draw_survival(ax, table[table["control"] == name], "fraction", label)
        ax.axhline(0.025, color=style.GREY, linestyle="--", linewidth=1, label="Survival 0.025")
    add_shared_legend(figure.axes)


def lengths_by_degree(table: pd.DataFrame, figure: Figure) -> None:
    """Draw Figure 8: mean link length against degree."""
    ax = style.axes(figure.add_subplot())
    ax.semilogx(table["degree"], table["mean_length"], linestyle="none", **_style(0))
    ax.set(xlabel="Degree $k$", ylabel="Mean length of a node's links")


def _style(index: int) -> dict:
    """Give the colour and marker of the series with this index."""
    return {"color": style.SERIES[index], "marker": _MARKERS[index], "ms": 4, "linewidth": 1}


def _draw_survival(
    ax: Axes, rows: pd.DataFrame, x: str, xlabel: str, index: int = 0, label: str | None = None
) -> None:
    """Draw survival against the column `x`, in the band of its 95% interval."""
    ax.plot(rows[x], rows["survival_probability"], label=label, **_style(index))
    ax.fill_between(rows[x], rows["low"], rows["high"], color=style.SERIES[index], alpha=0.15, lw=0)
    ax.set(xlabel=xlabel, ylabel=f"{SURVIVAL}, with 95% band")
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.set_ylim(bottom=0, top=max(ax.dataLim.y1 * 1.05, 1e-3))
