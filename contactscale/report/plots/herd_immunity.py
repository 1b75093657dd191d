"""Figures of each place's R0, herd-immunity threshold and final size."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from contactscale.core import checks
from contactscale.errors import InputError
from contactscale.model.sir.herd_immunity import QUANTITIES, HerdImmunity
from contactscale.report.plots import style
from contactscale.report.plots.legends import add_legend, add_shared_legend

_LABELS = {
    "r0": "$R_0$",
    "herd_immunity": "Herd-immunity threshold (%)",
    "final_size": "Infected by a major outbreak (%)",
}
# The suffixes of a quantity's columns, in the order of a row of maps.
_ENDS = {"_low": "least", "": "estimate", "_high": "greatest"}


def plot_places(
    result: HerdImmunity,
    *,
    show: str = "herd_immunity",
    as_map: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw one quantity against population, or on a map."""
    checks.choice("show", show, QUANTITIES)
    if as_map and not has_map(result):
        raise InputError(
            "A map needs the places' longitudes and latitudes. Give them with --node-table or "
            "--areas."
        )
    ax = style.axes(ax)
    if as_map:
        _draw_map(result, ax, show)
        ax.set_title(_describe(result), fontsize="medium")
    else:
        _draw_against_population(result, ax, show)
        add_legend(ax, _describe(result))
    return ax


def has_map(result: HerdImmunity) -> bool:
    """Tell whether the places have positions."""
    return "longitude" in result.table


def draw_all_quantities(result: HerdImmunity) -> Figure:
    """Draw the three quantities against population, side by side."""
    figure = style.offscreen_figure((10.5, 3.9))
    panels = style.lettered_panels(figure, titles=[""] * len(QUANTITIES))
    for ax, show in zip(panels, QUANTITIES, strict=True):
        _draw_against_population(result, ax, show)
    add_shared_legend(panels, _describe(result))
    return figure


def draw_all_maps(result: HerdImmunity) -> Figure:
    """Map the three quantities. With a fit, each has a row of maps over eta's interval."""
    if not result.disease.scaling.eta_interval:
        figure = style.offscreen_figure((12, 3.6))
        for ax, show in zip(figure.subplots(1, len(QUANTITIES)), QUANTITIES, strict=True):
            _draw_map(result, ax, show)
        figure.supxlabel(_describe(result), fontsize="medium")
        return figure
    figure = style.offscreen_figure((12, 9.6))
    panels = figure.subplots(len(QUANTITIES), len(_ENDS))
    for row, show in zip(panels, QUANTITIES, strict=True):
        for ax, suffix in zip(row, _ENDS, strict=True):
            _draw_map(result, ax, show, suffix)
        # One colour scale for the row, so that its maps can be compared.
        factor, table = QUANTITIES[show][1], result.table
        for ax in row:
            ax.collections[-1].set_clim(
                factor * table[f"{show}_low"].min(), factor * table[f"{show}_high"].max()
            )
    for ax, (suffix, name) in zip(panels[0], _ENDS.items(), strict=True):
        title = rf"Each place's {name} over $\eta$'s interval" if suffix else _describe(result)
        ax.set_title(title, fontsize="medium")
    return figure


def _draw_against_population(result: HerdImmunity, ax: Axes, show: str) -> None:
    label, factor = _LABELS[show], QUANTITIES[show][1]
    table = result.table.sort_values("population")
    people = table["population"]
    ax.scatter(people, factor * table[show], s=10, color=style.BLUE, lw=0, label="A place")
    if f"{show}_low" in table:
        ends = factor * table[f"{show}_low"], factor * table[f"{show}_high"]
        band = r"Range over $\eta$'s 95% interval"
        # Where immunity differs by place, places of one size do not share a final size.
        if show == "final_size" and table["immune"].nunique() > 1:
            ax.vlines(people, *ends, lw=1, color=style.BLUE, alpha=0.2, label=band)
        else:
            ax.fill_between(people, *ends, lw=0, color=style.BLUE, alpha=0.2, label=band)
    unscaled = {"r0": result.mean_r0, "herd_immunity": result.uniform_coverage}
    if show in unscaled:
        ax.axhline(factor * unscaled[show], label=r"Every place at $\eta$ = 0", **style.NULL_STYLE)
    ax.set(xscale="log", xlabel="Population", ylabel=label)
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))


def _draw_map(result: HerdImmunity, ax: Axes, show: str, suffix: str = "") -> None:
    from contactscale.report.plots.maps import plot_points

    label, factor = _LABELS[show], QUANTITIES[show][1]
    drawn = result.table.dropna(subset=["longitude", "latitude"])
    if missing := len(result.table) - len(drawn):
        label += f"\nNot drawn, with no coordinates: {missing:,} of the places"
    x, y, values = drawn["longitude"], drawn["latitude"], factor * drawn[show + suffix]
    # The colour bar takes its label for the user's own text, and would print the dollar signs.
    label = label.replace("$R_0$", "R0")
    plot_points(x, y, sizes=drawn["population"], values=values, label=label, ax=ax)


def _describe(result: HerdImmunity) -> str:
    return rf"$\eta$ = {result.disease.scaling.eta:.3g}, mean $R_0$ = {result.mean_r0:.3g}"
