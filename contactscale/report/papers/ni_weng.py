"""The panels of Ni and Weng's (2009) figures. Each function draws a table on an empty figure."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from contactscale.report.plots import style
from contactscale.report.plots.travel import SURVIVAL, label_cases, label_sizes

_MARKERS = "so^v"
_DISTANCE, _WAIT = "Distance exponent", "Wait exponent"


def distributions(table: pd.DataFrame, figure: Figure) -> None:
    """Figure 1."""
    labels = {"degree": ("Degree $k$", "$P(k)$"), "length": ("Link length $r$", "$p(r)$")}
    panels = _panels(figure, 1, 2)
    for ax, (quantity, (x, y)) in zip(panels, labels.items(), strict=True):
        series = table[table["quantity"] == quantity].groupby("distance_exponent")
        for index, (exponent, rows) in enumerate(series):
            ax.loglog(rows["value"], rows["density"], label=f"{exponent:g}", **_look(index))
        ax.set(xlabel=x, ylabel=y)
    degree = np.geomspace(3, 300)
    law = 24 / (degree * (degree + 1) * (degree + 2))
    panels[0].plot(degree, law, "--", color=style.GREY, label=r"without space, $\sim k^{-3}$")
    panels[0].legend(title=_DISTANCE, frameon=False, loc="lower left")


def outbreaks(table: pd.DataFrame, figure: Figure) -> None:
    """Figure 2."""
    panels = _panels(figure, 2, 4)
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
    """Figure 3."""
    titles = {"distance_exponent": _DISTANCE, "wait_exponent": _WAIT}
    for ax, (name, title) in zip(_panels(figure, 1, 2), titles.items(), strict=True):
        own = table[table["varied"] == name]
        curves = own.pivot(index="step", columns="exponent", values="people_infected").ffill()
        for colour, (exponent, curve) in zip(style.SERIES, curves.items(), strict=False):
            ax.plot(curve, color=colour, label=f"{exponent:g}")
        label_cases(ax, "cumulative")
        ax.set_ylabel("Cases so far, mean of all runs")
        ax.set_ylim(top=1.3 * curves.max(axis=None))
        ax.legend(title=title, frameon=False, loc="upper center", ncols=4, columnspacing=1)


def by_distance(table: pd.DataFrame, figure: Figure) -> None:
    """Figure 4."""
    left, right = _panels(figure, 1, 2)
    exponent = table["distance_exponent"]
    _survival(left, table, "distance_exponent", _DISTANCE, label=SURVIVAL)
    left.plot(exponent, table["mean_large_size"], label="Mean size of large outbreaks", **_look(1))
    left.set_ylabel("Share of runs, or of people")
    left.autoscale(axis="y")
    distance = np.log(table["characteristic_distance"])
    survival = table["survival_probability"].where(table["survival_probability"] > 0)
    right.plot(exponent, distance, label=r"$\ln\,\langle r\rangle$, by Eq. 4", **_look(0))
    rescaled = r"$\ln\,(P\,/\,|\ln\,\langle r\rangle|)$, for survival $P > 0$"
    right.plot(exponent, np.log(survival / -distance), label=rescaled, **_look(1))
    right.set(xlabel=_DISTANCE, ylabel="Natural logarithm")
    left.legend(frameon=False, fontsize="small", loc="upper right")
    right.legend(frameon=False, fontsize="small", loc="lower left")


def by_wait(table: pd.DataFrame, figure: Figure) -> None:
    """Figure 5."""
    left, right = _panels(figure, 1, 2)
    twin = right.twinx()
    twin.spines["top"].set_visible(False)
    for index, (longest, rows) in enumerate(table.groupby("max_wait")):
        _survival(left, rows, "wait_exponent", _WAIT, index, label=f"{longest} steps")
        exponent, wait = rows["wait_exponent"], rows["wait_over_period"]
        right.plot(exponent, wait, **_look(index))
        twin.plot(exponent, rows["survival_probability"] / wait, mfc="white", **_look(index))
    left.legend(title="Longest wait", frameon=False)
    ratio = "mean wait / infectious period"
    right.set(xlabel=_WAIT, ylabel=f"Filled: {ratio}", ylim=(0, None))
    twin.set(ylabel="Open: survival / that ratio", ylim=(0, None))


def by_return(table: pd.DataFrame, figure: Figure) -> None:
    """Figure 6."""
    _survival(style.axes(figure.add_subplot()), table, "return_probability", "Return probability")


def by_control(table: pd.DataFrame, figure: Figure) -> None:
    """Figure 7."""
    labels = {
        "closed": "Fraction of nodes closed, by degree",
        "cut": "Fraction of links cut, by length",
    }
    for ax, (name, label) in zip(_panels(figure, 1, 2), labels.items(), strict=True):
        _survival(ax, table[table["control"] == name], "fraction", label)
        ax.axhline(0.025, color=style.GREY, linestyle="--", linewidth=1, label="0.025")
        ax.legend(frameon=False)


def lengths_by_degree(table: pd.DataFrame, figure: Figure) -> None:
    """Figure 8."""
    ax = style.axes(figure.add_subplot())
    ax.semilogx(table["degree"], table["mean_length"], linestyle="none", **_look(0))
    ax.set(xlabel="Degree $k$", ylabel="Mean length of a node's links")


def _panels(figure: Figure, rows: int, columns: int) -> list[Axes]:
    panels = [style.axes(ax) for ax in figure.subplots(rows, columns).flat]
    for letter, ax in zip("abcdefgh", panels, strict=False):
        ax.set_title(f"({letter})", loc="left", fontsize="medium")
    return panels


def _look(index: int) -> dict:
    return {"color": style.SERIES[index], "marker": _MARKERS[index], "ms": 4, "linewidth": 1}


def _survival(
    ax: Axes, rows: pd.DataFrame, x: str, xlabel: str, index: int = 0, label: str | None = None
) -> None:
    """Survival against the column `x`, in the band of its 95% interval."""
    ax.plot(rows[x], rows["survival_probability"], label=label, **_look(index))
    ax.fill_between(rows[x], rows["low"], rows["high"], color=style.SERIES[index], alpha=0.15, lw=0)
    ax.set(xlabel=xlabel, ylabel=f"{SURVIVAL}, with 95% band")
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.set_ylim(bottom=0, top=max(ax.dataLim.y1 * 1.05, 1e-3))
