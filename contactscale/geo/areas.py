"""`Areas`: a set of polygons with their populations."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from contactscale.core import checks
from contactscale.core.display import Block, Facts
from contactscale.core.files import PathLike, to_builtin
from contactscale.core.formatting import format_count
from contactscale.core.results import Result
from contactscale.core.saving.inputs import local_paths
from contactscale.errors import InputError
from contactscale.geo.countries import Within, countries_within, mask_within, parse_within
from contactscale.geo.io.export import write_areas
from contactscale.geo.population_error import APPROXIMATE_ERROR, ERROR_COLUMN
from contactscale.geo.spatial_index import OUTSIDE, PolygonIndex
from contactscale.tables.join import JoinRecord

if TYPE_CHECKING:
    from contactscale.core.results import Axes

COLUMNS = ["area_id", "name", "population", "country", "region", "longitude", "latitude"]

#: Snapping makes up for a simplified shoreline. Any further, it would redraw the areas.
MAX_SNAP_KM = 50


@dataclass(frozen=True, eq=False, repr=False)
class Areas(Result):
    """Areas with their populations, from `load_areas` or `build_basins`.

    Attributes
    ----------
    name : str
        The built-in name, or the name of the file.
    frame : geopandas.GeoDataFrame
        One row per area, in EPSG:4326: ``area_id`` (text), ``name``, ``population`` (above zero),
        ``country`` (two-letter ISO code), ``region``, ``longitude`` and ``latitude`` (a point
        inside the area) and ``geometry``, and ``population_error`` if that is stated or they are
        approximate. Treat it as read-only.
    provenance : mapping
        The sources of the polygons and the populations, and how the areas were selected.
    warnings : tuple of str
        What was repaired, left out or looks wrong in the inputs.
    """

    name: str
    frame: gpd.GeoDataFrame
    provenance: Mapping[str, Any]
    warnings: tuple[str, ...]
    # The index keeps the polygons that were left out, so that their points go to no other area.
    _index: PolygonIndex = field(kw_only=True)
    _index_rows: np.ndarray = field(kw_only=True)  # the index's row for each row of `frame`
    _unpopulated: pd.Series = field(kw_only=True)  # the country of each area with no population
    _input_paths: tuple[Path, ...] = field(default=(), kw_only=True, compare=False)

    _figure: ClassVar[str] = "maps.plot_areas"

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def population_error(self) -> float:
        """The standard deviation of the errors in ln N, which a fit's verdicts allow for."""
        return float(self.frame[ERROR_COLUMN].max()) if ERROR_COLUMN in self.frame else 0.0

    def locate(
        self, longitude: ArrayLike, latitude: ArrayLike, *, snap_km: float = 0
    ) -> np.ndarray:
        """Find the area that holds each point.

        An area includes its border. A point on a shared border, or in an overlap, goes to the
        area with the smallest surface, and among equals to the lowest id.

        Parameters
        ----------
        longitude, latitude : array_like
            The points, in degrees.
        snap_km : float, default 0
            Move a point outside every area to the nearest area within this distance, at most 50.

        Returns
        -------
        ndarray of int32
            Each point's row of `frame`, or -1 if it is in no area.

        Notes
        -----
        Time is linear in the number of points, and memory beyond the result is constant.

        Examples
        --------
        >>> from contactscale.geo import load_areas
        >>> areas = load_areas("us-metros")
        >>> boston, atlantic = areas.locate([-71.06, -40.0], [42.36, 40.0])
        >>> areas.frame["name"][boston], int(atlantic)
        ('Boston-Cambridge-Newton, MA-NH', -1)
        """
        snap_km = checks.number("snap_km", snap_km, least=0, most=MAX_SNAP_KM)
        try:
            x, y = (np.atleast_1d(np.asarray(axis, float)) for axis in (longitude, latitude))
        except (TypeError, ValueError) as error:
            raise InputError(f"Coordinates must be numbers, in degrees ({error}).") from error
        if x.shape != y.shape or x.ndim != 1:
            raise InputError(
                f"longitude has shape {x.shape} and latitude {y.shape}; give two flat lists of "
                "the same length."
            )
        return self._to_frame_rows(self._index.locate(x, y, snap_km))

    def _to_frame_rows(self, index_rows: np.ndarray) -> np.ndarray:
        """Convert rows of the index to rows of `frame`. Areas left out become `OUTSIDE`."""
        if len(self) == len(self._index.shapes):
            return index_rows
        lookup = np.full(len(self._index.shapes) + 1, OUTSIDE, np.int32)  # the last maps OUTSIDE
        lookup[self._index_rows] = np.arange(len(self))
        return lookup[index_rows]

    def select(self, *, within: Within = None, min_population: float | None = None) -> Areas:
        """Keep the areas in some countries or regions, or above some population.

        A point in an area that is left out counts as outside: it never moves to another area.

        Parameters
        ----------
        within : str or iterable of str, optional
            Countries (ISO codes or English names) and regions, as a list or separated by commas.
            ``"europe"`` is the 31 countries of Tizzoni et al. (2015).
        min_population : float, optional
            The smallest population to keep.

        Returns
        -------
        Areas
            The selected areas, with their rows numbered from 0.

        Examples
        --------
        >>> from contactscale.geo import load_areas
        >>> len(load_areas("us-metros").select(min_population=5e6))
        9
        """
        frame, unpopulated, provenance = self.frame, self._unpopulated, dict(self.provenance)
        if within is not None:
            places = parse_within(within)
            frame = frame[mask_within(frame["country"], places, self.name)]
            unpopulated = unpopulated[unpopulated.isin(countries_within(places))]
            # Two selections intersect, which only a list of countries can describe.
            provenance["within"] = sorted(set(frame["country"])) if provenance["within"] else places
        if min_population is not None:
            minimum = checks.number("min_population", min_population, least=0)
            if (largest := frame["population"].max()) < minimum:
                raise InputError(
                    f"No area of {self.name} has {minimum:,.0f} people: the largest has "
                    f"{largest:,.0f}. Lower --min-population."
                )
            frame = frame[frame["population"] >= minimum]
            provenance["min_population"] = max(minimum, provenance["min_population"] or 0)
        rows, frame = self._index_rows[frame.index], frame.reset_index(drop=True)
        return replace(
            self, frame=frame, provenance=provenance, _index_rows=rows, _unpopulated=unpopulated
        )

    def save(self, path: PathLike) -> None:
        """Write the areas to a file.

        Parameters
        ----------
        path : str or path-like
            Ends in ``.gpkg``, ``.geojson`` or ``.parquet``, which `load_areas` reads back with no
            options, or in ``.csv``, which leaves out the polygons.
        """
        frame = self.frame
        if self.provenance["approximate_population"]:
            frame = frame.assign(approximate_population=True)
        write_areas(frame, path, self._input_paths)

    def to_frame(self) -> pd.DataFrame:
        """Convert the areas to a plain table.

        Returns
        -------
        pandas.DataFrame
            `frame` without its ``geometry``.
        """
        return pd.DataFrame(self.frame.drop(columns="geometry"))

    def to_dict(self) -> dict[str, Any]:
        """Summarise the areas in JSON's types.

        Returns
        -------
        dict
            ``name``, ``n_areas``, the total ``population``, ``n_countries``,
            ``n_without_population``, ``population_error``, the keys of `provenance`, and
            ``warnings``.
        """
        summary = {
            "name": self.name,
            "n_areas": len(self),
            "population": round(self.frame["population"].sum()),
            "n_countries": len(set(self.frame["country"]) - {""}),
            "n_without_population": len(self._unpopulated),
        }
        summary[ERROR_COLUMN] = self.population_error
        return to_builtin({**summary, **self.provenance, "warnings": self.warnings})

    @checks.suggest_keywords
    def plot(
        self,
        ax: Axes | None = None,
        *,
        values: ArrayLike | None = None,
        label: str | None = None,
        log: bool | None = None,
    ) -> Axes:
        """Draw the areas on a map, coloured by population or by `values`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.
        values : array_like, optional
            One number for each row of `frame`. NaN is grey, and so is 0 on a logarithmic scale.
        label : str, optional
            The colour bar's label.
        log : bool, optional
            Whether the colour scale is logarithmic. By default it is if the values span widely.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._draw(ax, values=values, label=label, log=log)

    def _blocks(self) -> list[Block]:
        info, population = self.to_dict(), self.frame["population"]
        rows = {
            "Boundaries": info["source"],
            "Populations": info["population_source"],
            "Largest": f"{self.frame['name'][population.idxmax()]} ({population.max():,.0f})",
            "Smallest": f"{self.frame['name'][population.idxmin()]} ({population.min():,.0f})",
            "Median": f"{population.median():,.0f}",
        }
        if join := info.get("population_join"):
            rows["Joined"] = str(JoinRecord.from_dict(join))
        if self.population_error:
            rows["Their error"] = f"{self.population_error:g} in ln N"
        if info["within"]:
            rows["Within"] = ", ".join(info["within"])
        if info["min_population"]:
            rows["At least"] = f"{info['min_population']:,.0f} people"
        if info["n_without_population"]:
            rows["Left out"] = f"{info['n_without_population']:,} with no population"
        if basins := info.get("basins"):
            rows["Airports"] = (
                f"{basins['airports']:,} in {basins['cities']:,} cities, of which "
                f"{basins['cities_without_cells']:,} are nearest to no cell"
            )
            rows["Assigned"] = (
                f"{basins['assigned_share']:.1%} of the grid's {basins['grid_population']:,.0f} "
                f"people; {basins['unassigned_population']:,.0f} are in no basin"
            )
        countries = format_count(info["n_countries"], "country", "countries")
        total = f"{'about ' if info['approximate_population'] else ''}{info['population']:,} people"
        title = f"{self.name}: {format_count(len(self), 'area')} in {countries}, with {total}"
        return [Facts(rows, title, width=11)]


def make_areas(
    name: str,
    frame: pd.DataFrame,
    provenance: Mapping[str, Any],
    warnings: list[str],
    inputs: list[Any],
) -> Areas:
    """Build `Areas` from a frame with `COLUMNS` and geometry. Leave out the unpopulated rows."""
    index = PolygonIndex(np.asarray(frame["geometry"]), frame["area_id"].to_numpy())
    is_populated = frame["population"] > 0
    if not is_populated.any():
        raise InputError(
            f"No area of {name} has a population above zero in "
            f"{provenance['population_source']}. Check --population."
        )
    if provenance["approximate_population"] and ERROR_COLUMN not in frame:
        frame = frame.assign(**{ERROR_COLUMN: APPROXIMATE_ERROR})
    extra_columns = [column for column in frame if column not in (*COLUMNS, "geometry")]
    table = frame.loc[is_populated, COLUMNS + extra_columns].reset_index(drop=True)
    return Areas(
        name,
        gpd.GeoDataFrame(table, geometry=index.shapes[is_populated], crs="EPSG:4326"),
        {**provenance, "within": None, "min_population": None},
        tuple(warnings),
        _index=index,
        _index_rows=np.flatnonzero(is_populated),
        _unpopulated=frame["country"][~is_populated],
        _input_paths=tuple(local_paths(inputs)),
    )
