"""The report's figures, as images that live inside the page."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes

from contactscale.core.progress import track
from contactscale.report.plots import diagnostics, maps, style
from contactscale.report.plots.scaling import plot_fit

if TYPE_CHECKING:
    from contactscale.model.sir.threshold import Threshold
    from contactscale.scaling import Fit

Draw = Callable[..., Axes]

_WIDE, _HALF = (6.0, 3.9), (4.5, 3.3)
_MOST_VECTOR_POINTS = 600
_PIXELS_AN_INCH = 115


@dataclass(frozen=True)
class Image:
    """An SVG as a data address. Inside <img> a browser lets it neither run nor fetch anything."""

    source: str
    width: int
    height: int


def figures(fit: Fit, threshold: Threshold | None) -> dict[str, Image]:
    """Every figure that the fit allows, by name."""
    wanted: dict[str, tuple[Draw, tuple[float, float]]] = {
        "fit": (partial(plot_fit, fit), _WIDE),
        "sensitivity": (partial(diagnostics.plot_sensitivity, fit), _WIDE),
        "cutoffs": (partial(diagnostics.plot_cutoffs, fit), _HALF),
        "coverage": (partial(diagnostics.plot_coverage, fit), _HALF),
        "residuals": (partial(diagnostics.plot_residuals, fit), _HALF),
    }
    if fit.diagnostics.zeros.without_ties:
        wanted["zeros"] = partial(diagnostics.plot_zeros, fit), _HALF
    if draw_map := _map(fit):
        wanted["map"] = draw_map, (7.0, 4.3)
    if threshold is not None:
        wanted["threshold"] = threshold.plot, _WIDE

    images = {}
    # The user's own matplotlib settings stay out, and the same fit gives the same bytes.
    settings = matplotlib.style.context(["default", {"svg.hashsalt": "contactscale"}])
    with settings, track("Drawing the report", len(wanted)) as advance:
        for name, (draw, size) in wanted.items():
            images[name] = _image(draw, size)
            advance(1)
    return images


def _map(fit: Fit) -> Draw | None:
    table = fit.table[fit.chosen]
    degree = table[f"degree_{fit.scope}"].astype(float) / table["users"].astype(float)
    # Small samples give wild means, which would take up all the colours.
    degree = degree.clip(upper=degree[degree > 0].quantile(0.98))
    label = "Ties per user" + " within the area" * (fit.scope == "internal")
    if fit.areas is not None:
        values = fit.areas.frame["area_id"].map(dict(zip(table["area_id"], degree, strict=True)))
        return partial(maps.plot_areas, fit.areas, values=values, label=label, log=False)
    points = table.reindex(columns=["longitude", "latitude"]).to_numpy(float, na_value=np.nan)
    if not np.isfinite(points).all(axis=1).any():
        return None
    return partial(maps.plot_points, *points.T, sizes=table["users"], values=degree, label=label)


def _image(draw: Draw, size: tuple[float, float]) -> Image:
    figure = style.offscreen_figure(size)
    for marks in draw(ax=figure.subplots()).collections:
        if np.size(marks.get_offsets()) > 2 * _MOST_VECTOR_POINTS:
            marks.set_rasterized(True)
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", dpi=200, metadata={"Date": None})
    width, height = (round(side * _PIXELS_AN_INCH) for side in size)
    return Image(
        f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}", width, height
    )
