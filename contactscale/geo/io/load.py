"""`load_areas`: built-in areas or a user's polygons, with their populations."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.files import PathLike
from contactscale.core.formatting import quoted_listing
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import DataWarning, InputError
from contactscale.geo.areas import Areas, make_areas
from contactscale.geo.countries import Within, mask_within, parse_within
from contactscale.geo.geometry import find_overlaps, remove_overlaps
from contactscale.geo.io import builtin
from contactscale.geo.io.attributes import describe_polygons, id_column, id_problem
from contactscale.geo.io.dissolve import one_row_per_id
from contactscale.geo.io.population import PopulationSource
from contactscale.geo.io.projection import to_wgs84
from contactscale.geo.io.vector import read_vector
from contactscale.geo.population_error import ERROR_COLUMN, check_population_error
from contactscale.tables.columns import columns_like


def load_areas(
    source: PathLike | gpd.GeoDataFrame | Areas = "us-metros",
    *,
    area_id: str | None = None,
    population: PathLike | pd.DataFrame | None = None,
    crs: Any = None,
    min_population: float | None = None,
    within: Within = None,
    layer: str | None = None,
    population_column: str | None = None,
    population_key: str | None = None,
    population_sheet: str | None = None,
    population_encoding: str | None = None,
    population_where: Mapping[str, object] | None = None,
    decimal: str | None = None,
    dissolve: bool = False,
    drop_subtotals: bool = False,
    population_error: float | None = None,
) -> Areas:
    """Load built-in areas, or any polygons, with their populations.

    Parameters
    ----------
    source : str, path-like, GeoDataFrame or Areas, default "us-metros"
        ``"us-metros"``, ``"world-basins"``, a GeoDataFrame, or a shapefile (zipped too),
        GeoPackage, GeoJSON or GeoParquet file. Invalid polygons are repaired. `Areas` that are
        already loaded can only be narrowed, by `min_population` and `within`.
    area_id : str, optional
        The column of unique ids. By default, one with a usual name, or else the row numbers
        from 1. If the usual column repeats a few ids, rows with one id and name are dissolved.
    population : str, path-like or DataFrame, optional
        A column of the polygons, a table (a file or a DataFrame) that is joined by id or name, or
        a raster of people per cell. By default, the column with a usual name. Areas with no
        population are left out, with a warning.
    crs : str, int or pyproj.CRS, optional
        The polygons' coordinate reference system, if the file lacks it or has it wrong.
    min_population : float, optional
        The smallest population to keep.
    within : str or iterable of str, optional
        The countries and regions to keep, as in `Areas.select`.
    layer : str, optional
        The layer to read, in a file with several.
    population_column, population_key : str, optional
        The table's column of populations, and its column of ids or names. Detected by default.
    population_sheet, population_encoding : str, optional
        The table's sheet and text encoding. Detected by default.
    population_where : mapping, optional
        Keep the table's rows in which these columns have these values, as ``{"year": 2020}``.
    decimal : {".", ","}, optional
        The decimal mark of the populations, where they leave it open.
    dissolve : bool, default False
        Merge all the rows that have one id into one area. Their populations are summed, unless
        each row repeats that of the whole area.
    drop_subtotals : bool, default False
        Leave out the rows of the populations that sum other rows, such as countries among their
        regions. By default there is a warning if people are counted twice.
    population_error : float, optional
        The standard deviation of the errors in ln N, which a verdict must withstand. By default
        0.4 for the built-in basins' own, what saved areas carry, and otherwise 0.

    Returns
    -------
    Areas
        The areas in EPSG:4326, each with a population above zero.

    Examples
    --------
    >>> areas = load_areas("us-metros")
    >>> len(areas), areas.to_dict()["population"]
    (384, 282828515)
    """
    if min_population is not None:
        min_population = checks.number("min_population", min_population, least=0)
    population_error = check_population_error(population_error)
    within = None if within is None else parse_within(within)
    table_options = (population_column, population_key, population_sheet, population_encoding)
    populations = PopulationSource(
        population, *table_options, population_where, decimal, drop_subtotals, min_population or 0
    )
    file_options = {"--area-id": area_id, "--area-crs": crs, "--area-layer": layer}
    file_options["--dissolve"] = dissolve or None
    if isinstance(source, Areas):
        _reject_options(file_options | {"--population": population}, "areas already loaded")
        return _with_error(source, population_error).select(
            within=within, min_population=min_population
        )
    with collect_warnings() as caught:
        if isinstance(source, str) and (name := source.lower()) in builtin.AREAS:
            _reject_options(file_options, f"the built-in {name}")
            frame, provenance = _AreaLoader(name, populations, within).load_builtin()
        else:
            name, features = _read_features(source, layer)
            loader = _AreaLoader(name, populations, within)
            features = to_wgs84(features, name, crs)
            frame, provenance = loader.load_features(features, area_id, dissolve)
        if provenance["approximate_population"]:
            warn(builtin.APPROXIMATE_WARNING, DataWarning)
    areas = make_areas(name, frame, provenance, caught, inputs=[source, population])
    areas = _with_error(areas, population_error)
    return areas.select(within=within, min_population=min_population)


def _with_error(areas: Areas, error: float | None) -> Areas:
    """State the error of the populations, if the user gave one."""
    if error is None:
        return areas
    return replace(areas, frame=areas.frame.assign(**{ERROR_COLUMN: error}))


def _reject_options(options: dict[str, Any], source: str) -> None:
    """Refuse any of `options` that was given, since it does not apply to `source`."""
    if given := [flag for flag, value in options.items() if value is not None]:
        raise InputError(f"{given[0]} does not apply to {source}. Drop it, or give a polygon file.")


def _read_features(source: Any, layer: str | None) -> tuple[str, gpd.GeoDataFrame]:
    """Return the name and the features of a polygon file or a GeoDataFrame."""
    if isinstance(source, gpd.GeoDataFrame):
        _reject_options({"--area-layer": layer}, "a GeoDataFrame")
        return "the GeoDataFrame", source
    wanted = "a built-in name, a polygon file or a GeoDataFrame"
    path = Path(checks.instance("areas", source, str | os.PathLike, wanted)).expanduser()
    if not (str(source) and os.path.exists(path)):  # noqa: PTH110 (Path.exists can raise)
        nearest = get_close_matches(str(source), builtin.AREAS, n=1)
        hint = f"Did you mean {nearest[0]}? " if nearest else ""
        raise InputError(
            f"There is no file {source}, and no built-in areas have that name. {hint}Give "
            f"{', '.join(builtin.AREAS)} or the path of a polygon file."
        )
    return path.name, read_vector(path, layer)


@dataclass(frozen=True)
class _AreaLoader:
    """Builds the frame and the provenance of the areas called `name`."""

    name: str
    populations: PopulationSource
    within: list[str] | None

    def load_builtin(self) -> tuple[pd.DataFrame, dict[str, Any]]:
        """Load built-in areas, with their own populations or the user's."""
        frame, provenance = builtin.read(self.name), builtin.AREAS[self.name]
        if self.populations.given is None or str(self.populations.given).lower() == "population":
            self.populations.refuse_table_options()
            return frame, provenance
        attributes, shapes = frame[["area_id", "name"]], frame["geometry"].to_numpy()
        origin = self._add_population(frame, attributes, "area_id", shapes)
        return frame, {**provenance, **origin, "approximate_population": False}

    def load_features(
        self, features: gpd.GeoDataFrame, area_id: str | None, dissolve: bool
    ) -> tuple[pd.DataFrame, dict[str, Any]]:
        """Load a user's polygons, which are already valid and in EPSG:4326."""
        attributes = pd.DataFrame(features.drop(columns="geometry"))
        area_id = id_column(attributes, self.name, area_id, dissolve)
        if area_id and id_problem(attributes[area_id]):
            if column := self.populations.polygon_column(attributes, self.name):
                people = self.populations.read_column(attributes, column, self.name)
                features = features.assign(**{column: people})
            features = one_row_per_id(features, self.name, area_id, column, dissolve)
            attributes = pd.DataFrame(features.drop(columns="geometry"))
        frame = describe_polygons(features, self.name, area_id)
        if "airports" in attributes:  # basins that `Areas.save` wrote
            frame["airports"] = attributes["airports"]
        shapes = np.asarray(frame["geometry"])
        smaller, larger = find_overlaps(shapes, frame["area_id"].to_numpy())
        note = "Populations stay as given, so the larger one's may include people it has lost."
        if self.populations.is_raster:
            shapes = remove_overlaps(shapes, smaller, larger)
            note = "The grid's people are shared out by the same rule."
        origin = self._add_population(frame, attributes, area_id, shapes)
        _warn_of_exploded_areas(frame, self.name)
        if len(smaller):
            first, second = frame["name"].iloc[[smaller[0], larger[0]]]
            warn(
                f"Pairs of areas overlap in {self.name}: {len(smaller):,}, such as {first!r} and "
                f"{second!r}. A point in both goes to the smaller. {note}",
                DataWarning,
            )
        # `Areas.save` flags approximate populations, so that they stay flagged when read back.
        # A shapefile cuts the column's name to ten characters.
        flags = columns_like(attributes, ("approximate_population", "approximat"))
        is_saved = origin["population_source"] == "column population"
        if approximate := is_saved and bool(attributes[flags].any(axis=None)):
            origin["population_source"] = builtin.APPROXIMATE_SOURCE
        if is_saved and ERROR_COLUMN in attributes:
            stated = pd.to_numeric(attributes[ERROR_COLUMN], errors="coerce").max()
            frame[ERROR_COLUMN] = check_population_error(stated)
        return frame, {
            "source": self.name,
            "id_column": area_id,  # None where the ids are row numbers, which nothing may join
            **origin,
            "approximate_population": approximate,
        }

    def _add_population(
        self, frame: pd.DataFrame, attributes: pd.DataFrame, area_id: str | None, shapes: np.ndarray
    ) -> dict[str, Any]:
        """Fill in ``frame["population"]`` for the areas `within`, and return its provenance."""
        wanted = mask_within(frame["country"], self.within, self.name)
        values, origin, join = self.populations.read(
            attributes[wanted], area_id, shapes[wanted], self.name
        )
        frame["population"] = pd.Series(values, frame.index[wanted])
        empty = frame["name"][wanted][~(values > 0)]
        if 0 < len(empty) < len(values):  # if all are empty, `make_areas` raises
            warn(
                f"{len(empty):,} of {len(values):,} areas have no population above zero in "
                f"{origin}, and are left out: {quoted_listing(empty, most=3)}.",
                DataWarning,
            )
        joined = {"population_join": join.to_dict()} if join else {}
        return {"population_source": origin, **joined}


def _warn_of_exploded_areas(frame: pd.DataFrame, name: str) -> None:
    """Warn of a multipolygon split into rows, each of which copies its whole population."""
    populated = frame[frame["population"] > 0]
    repeated = populated["name"][populated.duplicated(["name", "population"])].unique()
    if len(repeated):
        warn(
            f"Several rows of {name} have the same name and population: "
            f"{quoted_listing(repeated, most=3)}. Each counts as an area with all those people. "
            "If they are parts of one area, add --dissolve, and name the column that they "
            "share with --area-id.",
            DataWarning,
        )
