"""A set of areas with their populations."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from contactscale.core import checks
from contactscale.core.files import PathLike, to_builtin
from contactscale.core.results import Result
from contactscale.errors import InputError
from contactscale.geo.countries import Within, countries_within, parse_within, rows_within
from contactscale.geo.spatial_index import OUTSIDE, PolygonIndex

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLUMNS = ["area_id", "name", "population", "country", "region", "longitude", "latitude"]

#: Snapping mends a simplified shoreline. Further than this it would redraw the areas.
MOST_SNAP_KM = 50

APPROXIMATE = (
    "The areas' populations are approximate (GeoNames places scaled to country totals), most of "
    "all for small areas. Before publishing, give a population grid with --population GRID.tif."
)


@dataclass(frozen=True, eq=False, repr=False)
class Areas(Result):
    """Areas with their populations, from `load_areas` or `build_basins`.

    Attributes
    ----------
    name
        The built-in name, or the name of the file.
    frame
        One row an area, in EPSG:4326: ``area_id`` (text), ``name``, ``population`` (above zero),
        ``country`` (two-letter ISO code), ``region``, ``longitude`` and ``latitude`` (a point
        inside the area) and ``geometry``. Treat it as read-only.
    provenance
        Where the polygons and the populations come from, and how the areas were selected.
    """

    name: str
    frame: gpd.GeoDataFrame
    provenance: Mapping[str, Any]
    warnings: tuple[str, ...]
    # The index keeps the polygons that were left out, so that their points go to no other area.
    _index: PolygonIndex = field(kw_only=True)
    _kept: np.ndarray = field(kw_only=True)
    _unpeopled: pd.Series = field(kw_only=True)  # the country of each area with no population

    _figure: ClassVar[str] = "maps.plot_areas"

    def __len__(self) -> int:
        return len(self.frame)

    def locate(
        self, longitude: ArrayLike, latitude: ArrayLike, *, snap_km: float = 0
    ) -> np.ndarray:
        """The row of `frame` that holds each point, as int32, and -1 where none does.

        An area includes its border. A point on a shared border, or in an overlap, goes to the
        area with the smallest surface, and among equals to the lowest id. With `snap_km`, a point
        outside every area goes to the nearest one within that distance.

        Time is linear in the number of points, and memory beyond the answer is constant.

        Examples
        --------
        >>> from contactscale.geo import load_areas
        >>> areas = load_areas("us-metros")
        >>> boston, atlantic = areas.locate([-71.06, -40.0], [42.36, 40.0])
        >>> areas.frame["name"][boston], int(atlantic)
        ('Boston-Cambridge-Newton, MA-NH', -1)
        """
        snap_km = checks.number("snap_km", snap_km, least=0, most=MOST_SNAP_KM)
        try:
            x, y = (np.atleast_1d(np.asarray(part, float)) for part in (longitude, latitude))
        except (TypeError, ValueError) as error:
            raise InputError(f"Coordinates must be numbers, in degrees ({error}).") from error
        if x.shape != y.shape or x.ndim != 1:
            raise InputError(
                f"longitude has shape {x.shape} and latitude {y.shape}; give two flat lists of "
                "the same length."
            )
        return self._selected(self._index.locate_or_snap(x, y, snap_km))

    def _selected(self, rows: np.ndarray) -> np.ndarray:
        """The rows of `frame` for these rows of the index."""
        if len(self._kept) == len(self._index):
            return rows
        lookup = np.full(len(self._index) + 1, OUTSIDE, np.int32)
        lookup[self._kept] = np.arange(len(self._kept))
        return lookup[rows]

    def select(self, *, within: Within = None, min_population: float | None = None) -> Areas:
        """The areas in some countries or regions, or of at least some population.

        A point in an area that is left out is outside: it never moves to another area.

        Parameters
        ----------
        within
            Countries (ISO codes or English names) and regions, as a list or with commas between.
            ``"europe"`` is the 31 countries of Tizzoni et al. (2015).
        min_population
            The least population of an area that is kept.

        Examples
        --------
        >>> from contactscale.geo import load_areas
        >>> len(load_areas("us-metros").select(min_population=5e6))
        9
        """
        frame, unpeopled, provenance = self.frame, self._unpeopled, dict(self.provenance)
        if within is not None:
            places = parse_within(within)
            frame = frame[rows_within(frame["country"], places, self.name)]
            unpeopled = unpeopled[unpeopled.isin(countries_within(places))]
            earlier = provenance["within"]
            provenance["within"] = sorted(set(frame["country"])) if earlier else places
        if min_population is not None:
            least = checks.number("min_population", min_population, least=0)
            if (largest := frame["population"].max()) < least:
                raise InputError(
                    f"No area of {self.name} has {least:,.0f} people: the largest has "
                    f"{largest:,.0f}. Lower --min-population."
                )
            frame = frame[frame["population"] >= least]
            provenance["min_population"] = max(least, provenance["min_population"] or 0)
        return replace(
            self,
            frame=frame.reset_index(drop=True),
            provenance=provenance,
            _kept=self._kept[frame.index],
            _unpeopled=unpeopled,
        )

    def save(self, path: PathLike) -> None:
        """Write the areas as ``.gpkg``, ``.geojson``, ``.parquet``, or ``.csv`` without polygons.

        `load_areas` reads the first three back with no options.
        """
        from contactscale.geo.io.export import write_areas

        frame = self.frame
        if self.provenance["approximate_population"]:
            frame = frame.assign(approximate_population=True)
        write_areas(frame, path)

    def to_frame(self) -> pd.DataFrame:
        """The areas without their polygons."""
        return pd.DataFrame(self.frame.drop(columns="geometry"))

    def to_dict(self) -> dict[str, Any]:
        """The number of areas, their population and where they come from."""
        return to_builtin(
            {
                "name": self.name,
                "n_areas": len(self),
                "population": round(self.frame["population"].sum()),
                "n_countries": len(set(self.frame["country"]) - {""}),
                "n_without_population": len(self._unpeopled),
                **self.provenance,
                "warnings": self.warnings,
            }
        )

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

    def _describe(self) -> str:
        facts, people = self.to_dict(), self.frame["population"]
        about = "about " if facts["approximate_population"] else ""
        countries = "country" if facts["n_countries"] == 1 else "countries"
        lines = {
            "Boundaries": facts["source"],
            "Populations": facts["population_source"],
            "Largest": f"{self.frame['name'][people.idxmax()]} ({people.max():,.0f})",
            "Smallest": f"{self.frame['name'][people.idxmin()]} ({people.min():,.0f})",
            "Median": f"{people.median():,.0f}",
        }
        if facts["within"]:
            lines["Within"] = ", ".join(facts["within"])
        if facts["min_population"]:
            lines["At least"] = f"{facts['min_population']:,.0f} people"
        if facts["n_without_population"]:
            lines["Left out"] = f"{facts['n_without_population']:,} with no population"
        if build := facts.get("basins"):
            lines["Airports"] = (
                f"{build['airports']:,} in {build['cities']:,} cities, of which "
                f"{build['cities_without_cells']:,} are nearest to no cell"
            )
            lines["Assigned"] = (
                f"{build['assigned_share']:.1%} of the grid's {build['grid_population']:,.0f} "
                f"people; {build['unassigned_population']:,.0f} are in no basin"
            )
        head = (
            f"{self.name}: {len(self):,} area{'s' * (len(self) > 1)} in {facts['n_countries']} "
            f"{countries}, with {about}{facts['population']:,} people"
        )
        return "\n".join([head, *(f"  {label:<12} {text}" for label, text in lines.items())])


def assemble(
    name: str, frame: pd.DataFrame, provenance: Mapping[str, Any], warnings: list[str]
) -> Areas:
    """Areas from a frame with all their columns. Those with no population are left out."""
    index = PolygonIndex(np.asarray(frame["geometry"]), frame["area_id"].to_numpy())
    kept = np.flatnonzero(frame["population"] > 0)
    if not len(kept):
        raise InputError(
            f"No area of {name} has a population above zero in "
            f"{provenance['population_source']}. Check --population."
        )
    more = [column for column in frame if column not in (*COLUMNS, "geometry")]
    rows = frame.iloc[kept].reset_index(drop=True)[[*COLUMNS, *more]]
    facts = {**provenance, "within": None, "min_population": None}
    unpeopled = frame["country"][~(frame["population"] > 0)]
    shapes = gpd.GeoDataFrame(rows, geometry=index.shapes[kept], crs="EPSG:4326")
    return Areas(
        name, shapes, facts, tuple(warnings), _index=index, _kept=kept, _unpeopled=unpeopled
    )
