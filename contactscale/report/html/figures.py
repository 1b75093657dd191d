"""The report's figures, as images embedded in the page."""

import io
from base64 import b64encode
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes

from contactscale.core.progress import track
from contactscale.model.sir.threshold import Threshold
from contactscale.report.html.tooltips import Tooltip, find_tooltips
from contactscale.report.plots import diagnostics, maps, style
from contactscale.report.plots.scaling import plot_fit
from contactscale.scaling.results.answer import answers, own_answer
from contactscale.scaling.results.fit import Fit
from contactscale.scaling.verdict.diagnostics import standardised_residuals

Draw = Callable[..., Axes]

_FULL_WIDTH, _HALF_WIDTH, _PANEL = (6.0, 4.3), (4.5, 3.5), (4.8, 4.5)
#: Larger scatter plots are rasterised, to keep the page small.
_MAX_VECTOR_POINTS = 600
_PIXELS_PER_INCH = 115


@dataclass(frozen=True)
class Image:
    """An SVG as a data URL. Inside <img>, a browser lets it neither run scripts nor fetch."""

    source: str
    width: int
    height: int
    tooltips: list[Tooltip]


def render_figures(fit: Fit, threshold: Threshold | None) -> dict[str, Image]:
    """Render every figure that the fit allows, by name."""
    plots: dict[str, tuple[Draw, tuple[float, float]]] = {
        f"fit-{scope}": (partial(plot_fit, fit, scope=scope), _PANEL) for scope in answers(fit)
    }
    fit = with_answer_as_headline(fit)
    plots |= {
        "sensitivity": (partial(diagnostics.plot_sensitivity, fit), _FULL_WIDTH),
        "cutoffs": (partial(diagnostics.plot_cutoffs, fit), _HALF_WIDTH),
        "coverage": (partial(diagnostics.plot_coverage, fit), _HALF_WIDTH),
        "residuals": (partial(diagnostics.plot_residuals, fit), _HALF_WIDTH),
    }
    if fit.diagnostics.zeros.without_ties:
        plots["zeros"] = partial(diagnostics.plot_zeros, fit), _HALF_WIDTH
    if draw_map := _choose_map(fit):
        plots["map"] = draw_map, (7.0, 4.3)
    if threshold is not None:
        plots["threshold"] = threshold.plot, _FULL_WIDTH

    images = {}
    # The user's own matplotlib settings stay out, and the same fit gives the same bytes.
    settings = matplotlib.style.context(["default", {"svg.hashsalt": "contactscale"}])
    with settings, track("Drawing the report", len(plots)) as advance:
        for name, (draw, size) in plots.items():
            images[name] = _render_svg(draw, size)
            advance(1)
    return images


def with_answer_as_headline(fit: Fit) -> Fit:
    """Give the fit as the diagnostics' figures should show it: with the answer's residuals."""
    name = own_answer(fit).estimator
    if name == fit.estimator:
        return fit
    sample = fit._sample()
    residual = sample.to_column(standardised_residuals(sample.regress(name, sample.chosen[None])))
    table = fit.table.assign(residual=residual, in_fit=fit.table[f"fitted_{name}"].notna())
    return replace(fit, estimator=name, table=table)


def _choose_map(fit: Fit) -> Draw | None:
    """Map ties per user as polygons, or else as bubbles. Without positions there is no map."""
    table = fit.table[fit.chosen]
    degree = table[f"degree_{fit.scope}"].astype(float) / table["users"].astype(float)
    # Areas with few users have extreme means, which would stretch the colour scale.
    degree = degree.clip(upper=degree[degree > 0].quantile(0.98))
    label = "Ties per user within the area" if fit.scope == "internal" else "Ties per user"
    if fit.areas is not None:
        ids = table["polygon_id" if "polygon_id" in table else "area_id"]
        values = fit.areas.frame["area_id"].map(dict(zip(ids, degree, strict=True)))
        return partial(maps.plot_areas, fit.areas, values=values, label=label, log=False)
    points = table.reindex(columns=["longitude", "latitude"]).to_numpy(float, na_value=np.nan)
    if not np.isfinite(points).all(axis=1).any():
        return None
    bubbles = {"sizes": table["users"], "values": degree, "names": table["name"]}
    return partial(maps.plot_points, *points.T, **bubbles, label=label)


def _render_svg(draw: Draw, size: tuple[float, float]) -> Image:
    """Draw one figure, with its `size` in inches."""
    figure = style.offscreen_figure(size)
    for collection in draw(ax=figure.subplots()).collections:
        if np.size(collection.get_offsets()) > 2 * _MAX_VECTOR_POINTS:
            collection.set_rasterized(True)
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", dpi=200, metadata={"Date": None})
    width, height = (round(side * _PIXELS_PER_INCH) for side in size)
    source = f"data:image/svg+xml;base64,{b64encode(svg.getvalue()).decode()}"
    return Image(source, width, height, find_tooltips(figure, width, height))
