"""Areas by name or from a file, with their populations."""

from __future__ import annotations

import os
from dataclasses import asdict
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.files import PathLike
from contactscale.core.formatting import listing
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import DataWarning, InputError
from contactscale.geo.areas import APPROXIMATE, Areas, assemble
from contactscale.geo.countries import Within, parse_within, rows_within
from contactscale.geo.geometry import overlaps, without_overlaps
from contactscale.geo.io import builtin
from contactscale.geo.io.attributes import columns_like, describe_polygons, id_column
from contactscale.geo.io.population import PopulationSource
from contactscale.geo.io.projection import to_degrees
from contactscale.geo.io.vector import read_vector
from contactscale.geo.spatial_index import PolygonIndex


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
) -> Areas:
    """Load built-in areas, or anyone's polygons, with their populations.

    Parameters
    ----------
    source
        ``"us-metros"``, ``"world-basins"``, a GeoDataFrame, or a shapefile (zipped too),
        GeoPackage, GeoJSON or GeoParquet file. Invalid polygons are repaired. `Areas` that are
        already loaded can only be narrowed, by `min_population` and `within`.
    area_id
        The column that tells the areas apart. By default one with a usual name, or else the rows'
        numbers from 1.
    population
        A column of the polygons, a table (a file or a DataFrame) that is joined by id or name, or
        a raster of people a cell. By default the column with a usual name. Areas with no
        population are left out, with a warning.
    crs
        The polygons' coordinate reference system, where the file lacks it or has it wrong.
    min_population, within
        Keep some of the areas: see `Areas.select`.
    layer
        The layer to read, in a file with several.
    population_column, population_key
        The table's column of populations, and its column of ids or names. Found by default.
    population_sheet, population_encoding
        The table's sheet and text encoding. Found by default.

    Examples
    --------
    >>> areas = load_areas("us-metros")
    >>> len(areas), areas.to_dict()["population"]
    (384, 282828515)
    """
    least = (
        0 if min_population is None else checks.number("min_population", min_population, least=0)
    )
    within = None if within is None else parse_within(within)
    table_options = (population_column, population_key, population_sheet, population_encoding)
    people = PopulationSource(population, *table_options, least=least)
    of_files = {"--area-id": area_id, "--area-crs": crs, "--area-layer": layer}
    with collect_warnings() as caught:
        if isinstance(source, Areas):
            _refuse({**of_files, "--population": population}, "areas that are already loaded")
            return source.select(within=within, min_population=min_population)
        if isinstance(source, str) and (name := source.lower()) in builtin.AREAS:
            _refuse(of_files, f"the built-in {name}")
            frame, provenance = _built_in(name, people, within)
        else:
            if isinstance(source, gpd.GeoDataFrame):
                _refuse({"--area-layer": layer}, "a GeoDataFrame")
                name, features = "the GeoDataFrame", source
            else:
                path = _existing(source)
                name, features = path.name, read_vector(path, layer)
            frame, provenance = _own(to_degrees(features, name, crs), name, area_id, people, within)
        if provenance["approximate_population"]:
            warn(APPROXIMATE, DataWarning)
    areas = assemble(name, frame, provenance, caught)
    return areas.select(within=within, min_population=min_population)


def _refuse(options: dict[str, Any], what: str) -> None:
    if given := [flag for flag, value in options.items() if value is not None]:
        raise InputError(f"{given[0]} does not apply to {what}. Drop it, or give a polygon file.")


def _existing(source: Any) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"The areas are given as {type(source).__name__}; give a built-in name, a polygon "
            "file or a GeoDataFrame."
        )
    path = Path(source).expanduser()
    if not (str(source) and os.path.exists(path)):  # noqa: PTH110 (Path.exists can raise)
        close = get_close_matches(str(source), builtin.AREAS, n=1)
        raise InputError(
            f"There is no file {source}, and no built-in areas have that name. "
            + (f"Did you mean {close[0]}? " if close else "")
            + f"Give {', '.join(builtin.AREAS)} or the path of a polygon file."
        )
    return path


def _built_in(
    name: str, people: PopulationSource, within: Within
) -> tuple[pd.DataFrame, dict[str, Any]]:
    frame, provenance = builtin.read(name), asdict(builtin.AREAS[name])
    if people.given is None or str(people.given).lower() == "population":
        people.refuse_table_options()
        return frame, provenance
    keys, shapes = frame[["area_id", "name"]], frame["geometry"].to_numpy()
    origin = _populate(frame, name, people, keys, "area_id", shapes, within)
    return frame, {**provenance, "population_source": origin, "approximate_population": False}


def _own(
    features: gpd.GeoDataFrame,
    name: str,
    area_id: str | None,
    people: PopulationSource,
    within: Within,
) -> tuple[pd.DataFrame, dict[str, Any]]:
    attributes = pd.DataFrame(features.drop(columns="geometry"))
    ids = id_column(attributes, name, area_id)
    frame = describe_polygons(features, name, ids)
    if "airports" in attributes:
        frame["airports"] = attributes["airports"]
    shapes = np.asarray(frame["geometry"])
    winner, loser = overlaps(PolygonIndex(shapes, frame["area_id"].to_numpy()))
    if people.is_raster:
        shapes = without_overlaps(shapes, winner, loser)
    origin = _populate(frame, name, people, attributes, ids, shapes, within)
    _warn_of_parts(frame, name)
    if len(winner):
        small, large = frame["name"].iloc[[winner[0], loser[0]]]
        populations = (
            "The grid's people are shared out by the same rule."
            if people.is_raster
            else "Populations stay as given, so the larger one's may include people it has lost."
        )
        warn(
            f"Pairs of areas overlap in {name}: {len(winner):,}, such as {small!r} and {large!r}. "
            f"A point in both goes to the smaller. {populations}",
            DataWarning,
        )
    # `Areas.save` marks approximate populations, so that they stay marked when read back.
    marks = columns_like(attributes, ("approximate_population", "approximat"))
    approximate = origin == "column population" and bool(attributes[marks].any(axis=None))
    return frame, {
        "source": name,
        "population_source": builtin.APPROXIMATE_SOURCE if approximate else origin,
        "approximate_population": approximate,
    }


def _warn_of_parts(frame: pd.DataFrame, name: str) -> None:
    """Splitting an area into its islands copies its whole population to each."""
    peopled = frame[frame["population"] > 0]
    names = peopled["name"][peopled.duplicated(["name", "population"])].unique()
    if len(names):
        warn(
            f"Several rows of {name} have the same name and population: "
            f"{listing([repr(name) for name in names], most=3)}. Each counts as an area "
            "with all those people. If they are parts of one area, dissolve them first.",
            DataWarning,
        )


def _populate(
    frame: pd.DataFrame,
    name: str,
    people: PopulationSource,
    attributes: pd.DataFrame,
    ids: str | None,
    shapes: np.ndarray,
    within: Within,
) -> str:
    """Fill in the population of the areas `within`, and return where it comes from."""
    wanted = rows_within(frame["country"], within, name)
    found, origin = people.of(attributes[wanted], ids, shapes[wanted], name)
    frame["population"] = pd.Series(found, frame.index[wanted])
    names = frame["name"][wanted][~(found > 0)]
    if 0 < len(names) < len(found):
        warn(
            f"{len(names):,} of {len(found):,} areas have no population above zero in {origin}, "
            f"and are left out: {listing([repr(name) for name in names], most=3)}.",
            DataWarning,
        )
    return origin
