"""The id, the name and the country of each of a user's polygons."""

import numpy as np
import pandas as pd

from contactscale.core.formatting import listing, name_listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.geo.countries import country_at, country_code, region_of
from contactscale.geo.geometry import representative_points
from contactscale.tables.columns import POLYGON_IDS, POLYGON_NAMES, SHARED_NAMES, columns_like
from contactscale.tables.matching import is_mostly_distinct, series_as_text

_COUNTRY_COLUMNS = ("country", "country_code", "cntr_code", "iso_a2", "cntry_iso", "ctr_mn_iso")


def column_named(frame: pd.DataFrame, name: object) -> str | None:
    """Find the column of that name, in any letter case. An exact match comes first."""
    same = [column for column in frame if str(column).casefold() == str(name).strip().casefold()]
    return str(name) if name in same else next(iter(same), None)


def column_listing(columns: pd.DataFrame | list[str]) -> str:
    """List the columns for a message."""
    return name_listing([column for column in columns if column != "geometry"], most=20) or "none"


def id_column(frame: pd.DataFrame, source: str, given: str | None) -> str | None:
    """Choose the column that identifies the areas, or None if the row numbers must."""
    if given is None:
        patterns = POLYGON_IDS + POLYGON_NAMES + SHARED_NAMES["id"] + SHARED_NAMES["name"]
        for column in columns_like(frame, patterns):
            if not _id_problem(frame[column]):
                return column
        if usual := columns_like(frame, POLYGON_IDS):
            warn(
                f"The column {usual[0]} of {source} {_id_problem(frame[usual[0]])}, so each row is "
                "an area, with its number as id. Name a better column with --area-id.",
                DataWarning,
            )
        return None
    chosen = column_named(frame, given)
    if chosen is None or chosen == "geometry":
        raise InputError(
            f"{source} has no column {given!r}. Its columns are {column_listing(frame)}; name one "
            "of them with --area-id."
        )
    if problem := _id_problem(frame[chosen]):
        raise InputError(
            f"The column {chosen} of {source} {problem}, so it cannot be the areas' id. Name "
            "another with --area-id or, if those rows are parts of one area, dissolve them first."
        )
    return chosen


def _id_problem(column: pd.Series) -> str:
    """Say why a column cannot serve as ids, or give "" if it can."""
    ids = series_as_text(column)
    if n_blank := int((ids == "").sum()):
        return f"is blank in {n_blank:,} of {len(ids):,} rows"
    repeated = ids[ids.duplicated()].unique()
    return f"repeats {listing([repr(text) for text in repeated])}" if len(repeated) else ""


def describe_polygons(frame: pd.DataFrame, source: str, ids: str | None) -> pd.DataFrame:
    """Build every column of `Areas.frame` but the population. The index holds the row numbers."""
    area_id = series_as_text(frame.index.to_series() + 1 if ids is None else frame[ids])
    shared = (c for c in columns_like(frame, SHARED_NAMES["name"]) if is_mostly_distinct(frame[c]))
    name_columns = columns_like(frame, POLYGON_NAMES) or list(shared)
    names = series_as_text(frame[name_columns[0]]) if name_columns else area_id
    shapes = np.asarray(frame["geometry"])
    longitude, latitude = representative_points(shapes)
    country = _assign_countries(frame, source, country_at(longitude, latitude))
    table = pd.DataFrame({"area_id": area_id, "name": names.mask(names == "", area_id)})
    table = table.assign(country=country, region=region_of(country))
    return table.assign(longitude=longitude, latitude=latitude, geometry=shapes)


def _assign_countries(frame: pd.DataFrame, source: str, on_map: np.ndarray) -> pd.Series:
    """Take each area's stated country, or else the map's. Warn if the polygons seem misplaced."""
    country = pd.Series("", frame.index, dtype=str)
    if stated := columns_like(frame, _COUNTRY_COLUMNS):
        country = country_code(series_as_text(frame[stated[0]]))
    country = country.mask(country == "", on_map)
    misplaced = (on_map == "") | (country != on_map).to_numpy()
    if misplaced.mean() > 0.5:
        where = "at sea" if (on_map == "").mean() > 0.5 else "outside its stated country"
        warn(
            f"Most of {source} lies {where}. Its coordinate reference system (--area-crs) may be "
            "wrong, or its axes exchanged: draw it with `contactscale areas --out map.png`.",
            DataWarning,
        )
    return country
