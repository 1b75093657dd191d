"""The id, the name and the country of each of a user's polygons."""

import re

import numpy as np
import pandas as pd

from contactscale.core.formatting import listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.geo.countries import country_at, country_code, region_of
from contactscale.geo.geometry import representative_points
from contactscale.tables.matching import series_as_text

# Usual column names, best first: our own, then those of the Census Bureau, Eurostat and GHSL.
ID_COLUMNS = (
    *("area_id", r"geoid\d*", r"uace\d*", "cbsafp", "urau_code", "fua_code", "nuts_id"),
    *("gisco_id", "id_hdc_g0", "id_uc_g0", "efua_id", "id", "code", "fips", r"\w+_id"),
)
NAME_COLUMNS = ("name", r"name\d+", "uc_nm_mn", r"gc_ucn_mai_\d+", r"\w+_name", "name_latn", "city")
_COUNTRIES = ("country", "country_code", "cntr_code", "iso_a2", "cntry_iso", "ctr_mn_iso")


def column_named(frame: pd.DataFrame, name: object) -> str | None:
    """The column of that name, in any letter case."""
    same = [column for column in frame if str(column).casefold() == str(name).strip().casefold()]
    return str(name) if name in same else next(iter(same), None)


def columns_like(frame: pd.DataFrame, patterns: tuple[str, ...]) -> list[str]:
    """The columns whose names fit the patterns, in the patterns' order."""
    found = (
        column
        for pattern in patterns
        for column in frame
        if re.fullmatch(pattern, str(column).strip(), re.IGNORECASE)
    )
    return list(dict.fromkeys(found))


def column_listing(frame: pd.DataFrame) -> str:
    """The frame's columns, for a message."""
    return listing([column for column in frame if column != "geometry"], most=20) or "none"


def id_column(frame: pd.DataFrame, name: str, given: str | None) -> str | None:
    """The column that tells the areas apart, or None if the row numbers have to."""
    if given is None:
        usual = columns_like(frame, ID_COLUMNS)
        for column in [*usual, *columns_like(frame, NAME_COLUMNS)]:
            if not _fault(series_as_text(frame[column])):
                return column
        if usual:
            warn(
                f"The column {usual[0]} of {name} {_fault(series_as_text(frame[usual[0]]))}, so each row "
                "is an area, with its number as id. Name a better column with --area-id.",
                DataWarning,
            )
        return None
    chosen = column_named(frame, given)
    if chosen is None or chosen == "geometry":
        raise InputError(
            f"{name} has no column {given!r}. Its columns are {column_listing(frame)}; name one "
            "of them with --area-id."
        )
    if fault := _fault(series_as_text(frame[chosen])):
        raise InputError(
            f"The column {chosen} of {name} {fault}, so it cannot be the areas' id. Name another "
            "with --area-id or, if those rows are parts of one area, dissolve them first."
        )
    return chosen


def _fault(ids: pd.Series) -> str:
    if blank := int((ids == "").sum()):
        return f"is blank in {blank:,} of {len(ids):,} rows"
    repeated = ids[ids.duplicated()].unique()
    return f"repeats {listing([repr(text) for text in repeated])}" if len(repeated) else ""


def describe_polygons(frame: pd.DataFrame, name: str, ids: str | None) -> pd.DataFrame:
    """Every column of `Areas.frame` but the population. The index holds the rows' numbers."""
    area_id = series_as_text(frame.index.to_series() + 1 if ids is None else frame[ids])
    names = next(
        (series_as_text(frame[column]) for column in columns_like(frame, NAME_COLUMNS)), area_id
    )
    shapes = np.asarray(frame["geometry"])
    longitude, latitude = representative_points(shapes)

    country = _countries(frame, name, country_at(longitude, latitude))
    columns = {
        "area_id": area_id,
        "name": names.mask(names == "", area_id),
        "country": country,
        "region": region_of(country),
        "longitude": longitude,
        "latitude": latitude,
        "geometry": shapes,
    }
    return pd.DataFrame(columns)


def _countries(frame: pd.DataFrame, name: str, on_map: np.ndarray) -> pd.Series:
    """Each area's stated country, or else the map's. Warns if the polygons seem out of place."""
    country = pd.Series("", frame.index, dtype=str)
    for column in columns_like(frame, _COUNTRIES)[:1]:
        country = country_code(series_as_text(frame[column]))
    country = country.mask(country == "", on_map)
    astray = (on_map == "") | (country != on_map).to_numpy()
    if astray.mean() > 0.5:
        where = "at sea" if (on_map == "").mean() > 0.5 else "outside its stated country"
        warn(
            f"Most of {name} lies {where}. Its coordinate reference system (--area-crs) may be "
            "wrong, or its axes exchanged: draw it with `contactscale areas --out map.png`.",
            DataWarning,
        )
    return country
