"""Maps: areas coloured by a value, and points over a backdrop of countries."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.path import Path
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter
from numpy.typing import ArrayLike

from contactscale import geo
from contactscale.core.files import PathLike
from contactscale.core.geodesy import wrap_longitude
from contactscale.errors import InputError
from contactscale.geo.io import builtin
from contactscale.report.plots import style
from contactscale.report.plots.labels import name_items, user_label

XY = tuple[np.ndarray, np.ndarray]

_LAND, _BORDER, _NO_VALUE = "#EDEDED", "#FFFFFF", "#BBBBBB"
_US_MAINLAND = (-126, 24, -66, 50)
# Where Alaska and Hawaii are (west, south, east, north), and where and how large they are drawn.
_US_INSETS = (
    ((-180, 51, -129.9, 72), (-125, 21.5), (0.24, 0.42)),
    ((-161, 18, -154, 23), (-111.5, 21.5), (1.0, 0.85)),
)
# An area narrower than this share of the map also gets a dot, or it could not be seen.
_MIN_VISIBLE_WIDTH = 1 / 500


@dataclass(frozen=True)
class View:
    """The extent of a map. Calling it converts longitudes and latitudes to map coordinates."""

    bounds: tuple[float, float, float, float]
    insets: bool = False

    @classmethod
    def around(cls, longitude: np.ndarray, latitude: np.ndarray) -> View:
        """Find the narrowest view that holds the points, across the antimeridian if need be."""
        # Points mostly in the contiguous US, and otherwise in Alaska or Hawaii, get insets.
        mainland = _inside(longitude, latitude, _US_MAINLAND)
        in_inset = np.any([_inside(longitude, latitude, box) for box, _, _ in _US_INSETS], axis=0)
        if (mainland | in_inset).all() and in_inset.any() and mainland.mean() > 0.5:
            return cls((-126, 21, -66, 50), insets=True)
        # The view is what remains of the circle of longitudes without its widest empty gap.
        ordered = np.sort(longitude)
        gaps = np.diff(ordered, append=ordered[0] + 360)
        widest = int(gaps.argmax())
        west, width = ordered[(widest + 1) % len(ordered)], 360 - gaps[widest]
        south, north = latitude.min(), latitude.max()
        if width > 240:  # show the whole inhabited world
            return cls((-180, min(south, -56) - 1, 180, min(max(north, 75) + 1, 90)))
        margin = max(0.04 * max(width, north - south), 0.02)
        return cls((west - margin, south - margin, west + width + margin, north + margin))

    def __call__(self, longitude: ArrayLike, latitude: ArrayLike) -> XY:
        x, y = np.array(longitude, float), np.array(latitude, float)
        return self.transform(x, y, (x, y))

    def transform(self, x: np.ndarray, y: np.ndarray, anchors: XY) -> XY:
        """Move points as their `anchors` move, so that a polygon stays in one piece."""
        middle = (self.bounds[0] + self.bounds[2]) / 2
        if not self.insets:
            return x + 360 * np.round((middle - anchors[0]) / 360), y
        for box, corner, scale in _US_INSETS:
            in_inset = _inside(*anchors, box)
            x = np.where(in_inset, corner[0] + (x - box[0]) * scale[0], x)
            y = np.where(in_inset, corner[1] + (y - box[1]) * scale[1], y)
        return x, y

    @property
    def width(self) -> float:
        """The width in degrees of longitude."""
        return self.bounds[2] - self.bounds[0]


def _inside(x: np.ndarray, y: np.ndarray, box: tuple[float, ...]) -> np.ndarray:
    """Tell which points lie in a box of (west, south, east, north)."""
    return (x >= box[0]) & (y >= box[1]) & (x <= box[2]) & (y <= box[3])


@cache
def _country_outlines() -> Any:
    """Load the coarse country polygons, once."""
    return builtin.read("backdrop")


def _polygon_paths(shapes: np.ndarray, view: View) -> tuple[list[Path], np.ndarray]:
    """Make a path for each part of the shapes, and give the index of the shape of each."""
    parts, shape_index = shapely.get_parts(shapes, return_index=True)
    parts = shapely.orient_polygons(parts)
    rings, part = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    bounds = shapely.bounds(parts)
    anchor = ((bounds[:, :2] + bounds[:, 2:]) / 2)[part[ring]]
    points = np.column_stack(view.transform(points[:, 0], points[:, 1], tuple(anchor.T)))
    codes = np.where(np.diff(ring, prepend=-1) > 0, Path.MOVETO, Path.LINETO).astype(np.uint8)
    cuts = np.flatnonzero(np.diff(part[ring])) + 1
    return list(map(Path, np.split(points, cuts), np.split(codes, cuts))), shape_index


def _draw_backdrop(ax: Axes, longitude: ArrayLike, latitude: ArrayLike) -> View:
    """Draw the countries around some points, and return the view, which places points on them."""
    x, y = np.asarray(longitude, float), np.asarray(latitude, float)
    known = np.isfinite(x) & np.isfinite(y)
    if not known.any():
        raise InputError("A map needs longitudes and latitudes, and there are none.")
    view = View.around(np.where(np.abs(x) > 180, wrap_longitude(x), x)[known], y[known])
    countries = _country_outlines()
    if view.insets:
        countries = countries[countries["name"] == "United States of America"]
    paths, _ = _polygon_paths(countries["geometry"].to_numpy(), view)
    land = PathCollection(paths, fc=_LAND, ec=_BORDER, lw=0.4, zorder=0, rasterized=True)
    ax.add_collection(land, autolim=False)
    west, south, east, north = view.bounds
    ax.set(xlim=(west, east), ylim=(south, north))
    ax.set_aspect(1 / max(np.cos(np.radians((south + north) / 2)), 0.2))
    ax.set_axis_off()
    return view


def _colour_norm(values: np.ndarray, log: bool | None) -> Normalize:
    """Choose the colour scale: by default logarithmic if positive values span a factor of 50."""
    known = values[np.isfinite(values)]
    positive = known[known > 0]
    if log is None:
        log = len(positive) > 0 and known.min() >= 0 and positive.max() >= 50 * positive.min()
    if log and len(positive):
        # A few very small values would otherwise take up half of the colours.
        low = np.quantile(positive, 0.02, method="lower")
        return LogNorm(low, max(positive.max(), low * 1.01))
    return Normalize(*((known.min(), known.max()) if len(known) else (0, 1)))


def _colour_options(values: np.ndarray, norm: Normalize) -> dict[str, Any]:
    """Give the properties that colour a collection by `values`, with NaN in grey."""
    colours = colormaps[style.COLOUR_MAP].with_extremes(bad=_NO_VALUE)
    return {"array": np.ma.masked_invalid(values), "norm": norm, "cmap": colours}


def _add_colour_bar(ax: Axes, mappable: Any, label: str, values: np.ndarray) -> None:
    """Add a horizontal colour bar under the map."""
    norm = mappable.norm
    logarithmic = isinstance(norm, LogNorm)
    below = logarithmic and ((values > 0) & (values < norm.vmin)).any()
    bar = ax.figure.colorbar(
        mappable,
        cax=ax.inset_axes((0.25, -0.07, 0.5, 0.03)),
        orientation="horizontal",
        label=user_label(label, "Value", None),
        extend="min" if below else "neither",
    )
    bar.outline.set_visible(False)
    if logarithmic and norm.vmax < 100 * norm.vmin:
        bar.ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    if norm.vmax >= 10_000 or (logarithmic and norm.vmin >= 1):
        bar.ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    bar.ax.xaxis.set_minor_formatter(NullFormatter())


def _as_values(values: ArrayLike, count: int, what: str) -> np.ndarray:
    """Convert `values` to floats, and check that there are `count` of them."""
    numbers = np.asarray(values, float)
    if numbers.shape != (count,):
        raise InputError(f"There are {numbers.size:,} values for {count:,} {what}; give one each.")
    return numbers


def check_areas(areas: geo.Areas | PathLike) -> geo.Areas:
    """Give an argument `areas` as an `Areas`, which a built-in name or a file is loaded to."""
    return areas if isinstance(areas, geo.Areas) else geo.load_areas(areas)


def plot_points(
    longitude: ArrayLike,
    latitude: ArrayLike,
    *,
    sizes: ArrayLike | None = None,
    values: ArrayLike | None = None,
    label: str = "",
    names: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw bubbles on a map: surface by `sizes`, colour by `values`, grey where a value is NaN."""
    ax = style.axes(ax)
    view = _draw_backdrop(ax, longitude, latitude)
    x, y = view(longitude, latitude)
    size = np.ones(len(x)) if sizes is None else np.nan_to_num(_as_values(sizes, len(x), "points"))
    largest = (30 if sizes is None else 300) * min(1, (300 / len(x)) ** 0.5)
    order = np.argsort(-size, kind="stable")
    bubbles = ax.scatter(
        x[order],
        y[order],
        s=np.maximum(largest * size[order] / max(size.max(), 1e-300), 4),
        edgecolor="white",
        linewidth=0.2,
        alpha=0.85,
        rasterized=len(x) > 1000,
    )
    if names is not None:
        name_items(bubbles, np.asarray(names)[order])
    if values is not None:
        shown = _as_values(values, len(x), "points")[order]
        bubbles.set(**_colour_options(shown, _colour_norm(shown, log=False)))
        _add_colour_bar(ax, bubbles, label, shown)
    return ax


def plot_areas(
    areas: geo.Areas | PathLike,
    *,
    values: ArrayLike | None = None,
    label: str | None = None,
    log: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw areas on a map, coloured by population or by `values`.

    Parameters
    ----------
    areas : Areas, str or path-like
        From `geo.load_areas`, or a built-in name or a file for it.
    values : array_like, optional
        One number for each row of ``areas.frame``. NaN is grey, and so is 0 on a logarithmic scale.
    label : str, optional
        The colour bar's label.
    log : bool, optional
        Whether the colour scale is logarithmic. By default it is if the values span a factor of 50.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from contactscale.geo import load_areas
    >>> ax = plot_areas(load_areas("us-metros", min_population=1e6))
    """
    areas = check_areas(areas)
    frame = areas.frame
    if values is None:
        values = frame["population"]
        approximate = areas.provenance["approximate_population"]
        label = label or ("Population (approximate)" if approximate else "Population")
    shown = _as_values(values, len(frame), "areas")
    shapes = frame.geometry.to_numpy()
    corners = shapely.bounds(shapely.get_parts(shapes)).reshape(-1, 2)

    ax = style.axes(ax)
    view = _draw_backdrop(ax, *corners.T)
    norm = _colour_norm(shown, log)
    paths, shape_index = _polygon_paths(shapes, view)
    border = 0.25 if len(frame) < 1000 else 0
    colours = _colour_options(shown[shape_index], norm)
    filled = PathCollection(paths, edgecolor=_BORDER, linewidth=border, rasterized=True, **colours)
    ax.add_collection(filled, autolim=False)
    name_items(filled, frame["name"].to_numpy()[shape_index])

    tiny = np.flatnonzero(np.sqrt(shapely.area(shapes)) < _MIN_VISIBLE_WIDTH * view.width)
    tiny = tiny[np.argsort(np.nan_to_num(shown[tiny], nan=-np.inf))]
    x, y = view(frame["longitude"].iloc[tiny], frame["latitude"].iloc[tiny])
    dots = ax.scatter(x, y, s=1.5 if view.width > 200 else 4, linewidth=0, rasterized=True)
    dots.set(**_colour_options(shown[tiny], norm))
    _add_colour_bar(ax, filled, label or "", shown)
    return ax


def plot_homes(homes: geo.Homes, *, ax: Axes | None = None) -> Axes:
    """Draw the areas on a map, coloured by the number of users who live in each."""
    users = homes.to_frame()["users"]
    return plot_areas(homes.areas, values=users.where(users > 0), label="Mapped users", ax=ax)
