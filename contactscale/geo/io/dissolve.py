"""Polygon files in which several rows have one id."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from contactscale.core.formatting import format_count, quoted_listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning
from contactscale.geo.io.attributes import polygon_names
from contactscale.tables.matching import series_as_text

# Parts with fewer people than this may have equal populations by chance.
_MIN_COPIED_POPULATION = 1000


def one_row_per_id(
    features: gpd.GeoDataFrame, source: str, ids: str, population: str | None, dissolve: bool
) -> gpd.GeoDataFrame:
    """Merge the rows of each area, and give the other rows with no id of their own a new one.

    Rows are one area if they have one id and, unless `dissolve` is set, one name. The column
    `population`, if there is one, holds numbers.
    """
    keys, names = series_as_text(features[ids]), polygon_names(features)
    is_apart = keys.str.fullmatch(r"|-\d+") & (keys.duplicated(keep=False) | (keys == ""))
    if names is not None and not dissolve:
        is_apart |= names.groupby(keys).transform("nunique") > 1
    if is_apart.any():
        warn(
            f"The column {ids} of {source} is blank, or gives different areas one id, in "
            f"{format_count(int(is_apart.sum()), 'row')}: "
            f"{quoted_listing(keys[is_apart].unique(), 3)}. Each stays an area, with its row added "
            "to its id. Name a better column with --area-id, or merge by id with --dissolve.",
            DataWarning,
        )
        rows = series_as_text(features.index.to_series() + 1)
        keys = keys.mask(is_apart, (keys + " (row " + rows + ")").str.strip())
    features = features.assign(**{ids: keys})
    is_part = keys.duplicated(keep=False)
    if not is_part.any():
        return features
    parts, repeated = features[is_part], keys[is_part].unique()
    merged = _merge(parts, ids)
    note, is_copied = "", pd.Series([False])
    if population:
        people = parts[population].groupby(parts[ids], sort=False)
        is_copied = _is_copied(parts[population], parts[ids], names)
        merged[population] = people.sum(min_count=1).mask(is_copied, people.max()).to_numpy()
        rules = {
            True: "a population that each row repeats counts once",
            False: "the rows' populations are summed",
        }
        note = ": " + ", and otherwise ".join(
            rules[c] for c in sorted(set(is_copied), reverse=True)
        )
    if not dissolve or is_copied.any():
        advice = "" if dissolve else " If they are different areas, name other ids with --area-id."
        warn(
            f"The column {ids} of {source} repeats {quoted_listing(repeated, 3)}. The "
            f"{len(parts):,} rows were dissolved into {format_count(len(merged), 'area')}{note}."
            f"{advice}",
            DataWarning,
        )
    return pd.concat([features[~is_part], merged]).sort_index()


def _merge(parts: gpd.GeoDataFrame, ids: str) -> gpd.GeoDataFrame:
    """Unite each id's polygons in its first row, and blank the cells on which its rows differ."""
    merged = parts.drop_duplicates(ids).copy()
    for column in parts.columns.drop(["geometry", ids]):
        varies = series_as_text(parts[column]).groupby(parts[ids], sort=False).nunique() > 1
        merged[column] = merged[column].astype(object).mask(varies.to_numpy(), None)
    groups = parts.groupby(ids, sort=False)["geometry"]
    shapes = [shapely.union_all(np.asarray(group)) for _, group in groups]
    return merged.set_geometry(gpd.GeoSeries(shapes, merged.index, crs=parts.crs))


def _is_copied(people: pd.Series, ids: pd.Series, names: pd.Series | None) -> pd.Series:
    """Tell for each id whether its rows repeat the whole area's population, or share it out."""
    groups = people.groupby(ids, sort=False)
    is_equal = groups.nunique() <= 1
    if names is not None:
        is_equal &= names[people.index].groupby(ids, sort=False).nunique() == 1
    return is_equal & (is_equal.all() | (groups.max() >= _MIN_COPIED_POPULATION))
