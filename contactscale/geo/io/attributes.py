"""The id, the name and the country of each of a user's polygons."""

import numpy as np
import pandas as pd

from contactscale.core.formatting import listing, name_listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.geo.countries import country_at, country_code, region_of
from contactscale.geo.geometry import representative_points
from contactscale.tables.columns import POLYGON_IDS, POLYGON_NAMES, SHARED_NAMES, columns_like
from contactscale.tables.matching import is_mostly_distinct, is_serial, series_as_text

_COUNTRY_COLUMNS = ("country", "country_code", "cntr_code", "iso_a2", "cntry_iso", "ctr_mn_iso")


def column_named(frame: pd.DataFrame, name: object) -> str | None:
    """Find the column of that name, in any letter case. An exact match comes first."""
    same = [column for column in frame if str(column).casefold() == str(name).strip().casefold()]
    return str(name) if name in same else next(iter(same), None)


def column_listing(columns: pd.DataFrame | list[str]) -> str:
    """List the columns for a message."""
    return name_listing([column for column in columns if column != "geometry"], most=20) or "none"


def id_column(frame: pd.DataFrame, source: str, given: str | None, dissolve: bool) -> str | None:
    """Choose the column that identifies the areas, or None if the row numbers must.

    It may have repeats and blanks if it was not `given`, or with `dissolve`.
    """
    if given is None:
        chosen = _usual_id_column(frame, source, dissolve)
        if chosen is None and dissolve:
            raise InputError(
                f"{source} has no column of ids by which to dissolve. Its columns are "
                f"{column_listing(frame)}; name one of them with --area-id."
            )
        return chosen
    chosen = column_named(frame, given)
    if chosen is None or chosen == "geometry":
        raise InputError(
            f"{source} has no column {given!r}. Its columns are {column_listing(frame)}; name one "
            "of them with --area-id."
        )
    if not dissolve and (problem := id_problem(frame[chosen])):
        raise InputError(
            f"The column {chosen} of {source} {problem}, so it cannot be the areas' id. Name "
            "another with --area-id or, if those rows are parts of one area, add --dissolve."
        )
    return chosen


def _usual_id_column(frame: pd.DataFrame, source: str, dissolve: bool) -> str | None:
    """Find the best column with a usual name. A few flaws do not make real ids give way."""
    ids = columns_like(frame, POLYGON_IDS + SHARED_NAMES["id"])
    patterns = POLYGON_IDS + POLYGON_NAMES + SHARED_NAMES["id"] + SHARED_NAMES["name"]
    flawed = None
    for column in columns_like(frame, patterns):
        if id_problem(frame[column]):
            if not flawed and (dissolve or (column in ids and _names_areas(frame, column))):
                flawed = column
            continue
        # Names beat only a column such as county_id, which may be that of a larger unit.
        is_name_worse = column not in ids and bool(columns_like([flawed or ""], POLYGON_IDS[:-1]))
        if not (flawed and (dissolve or is_name_worse or is_serial(series_as_text(frame[column])))):
            return column
    if not flawed and (usual := columns_like(frame, POLYGON_IDS)):
        warn(
            f"The column {usual[0]} of {source} {id_problem(frame[usual[0]])}, so each row is an "
            "area, with its number as id. Name a better column with --area-id, or merge the rows "
            "of each id with --dissolve.",
            DataWarning,
        )
    return flawed


def _names_areas(frame: pd.DataFrame, column: str) -> bool:
    """Whether a column with repeats still tells the areas apart, as when islands have own rows."""
    ids = series_as_text(frame[column])
    populations = columns_like(frame, SHARED_NAMES["population"])
    return is_mostly_distinct(ids) or any(
        1 < ids.nunique() == frame[c].nunique() == len(set(zip(ids, frame[c], strict=True)))
        for c in populations
    )


def polygon_names(frame: pd.DataFrame) -> pd.Series | None:
    """Read the column that names the polygons, if there is one."""
    shared = (c for c in columns_like(frame, SHARED_NAMES["name"]) if is_mostly_distinct(frame[c]))
    columns = columns_like(frame, POLYGON_NAMES) or list(shared)
    return series_as_text(frame[columns[0]]) if columns else None


def id_problem(column: pd.Series) -> str:
    """Say why a column cannot serve as ids, or give "" if it can."""
    ids = series_as_text(column)
    if n_blank := int((ids == "").sum()):
        return f"is blank in {n_blank:,} of {len(ids):,} rows"
    repeated = ids[ids.duplicated()].unique()
    return f"repeats {listing([repr(text) for text in repeated])}" if len(repeated) else ""


def describe_polygons(frame: pd.DataFrame, source: str, ids: str | None) -> pd.DataFrame:
    """Build every column of `Areas.frame` but the population. The index holds the row numbers."""
    area_id = series_as_text(frame.index.to_series() + 1 if ids is None else frame[ids])
    names = area_id if (found := polygon_names(frame)) is None else found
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
