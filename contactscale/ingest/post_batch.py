"""A batch of parsed posts on its way to the store, with validated coordinates and its counts."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.ingest import arrow_utils
from contactscale.ingest.profile_rows import extract_profiles
from contactscale.ingest.schema import PROFILE, ReadCounts


@dataclass(frozen=True)
class PostBatch:
    """Posts, their counts, and `includes`: accounts and places listed apart from the posts."""

    tally: ReadCounts
    posts: tuple[pa.Table, ...] = ()
    includes: pa.Table | None = None
    profiles: tuple[pa.Table, ...] = ()  # in the `PROFILES` schema

    @classmethod
    def from_tables(
        cls, tables: Iterable[pa.Table | None], tally: ReadCounts, includes: pa.Table | None = None
    ) -> Self:
        """Build a batch from tables in the `POSTS` schema, and drop their invalid points."""
        filled = [table for table in tables if table]
        with_profiles = [t for t in (*filled, includes) if t and PROFILE in t.column_names]
        profiles = tuple(filter(None, map(extract_profiles, with_profiles)))
        posts = tuple(_finalize(_without_profiles(table), tally) for table in filled)
        tally.seen["includes"] += len(includes or ())
        tally.seen["profiles"] += sum(map(len, profiles))
        return cls(tally, posts, includes and _without_profiles(includes), profiles)


def _without_profiles(table: pa.Table) -> pa.Table:
    return table.drop_columns(PROFILE) if PROFILE in table.column_names else table


def _finalize(posts: pa.Table, tally: ReadCounts) -> pa.Table:
    """Give a table the store's columns and only valid points, and count its non-null values."""
    if "place_id" not in posts.column_names:
        posts = posts.append_column("place_id", pa.nulls(len(posts), pa.string()))
    posts = _drop_invalid_points(posts, tally)
    columns = {
        "points": posts["longitude"],
        "places": posts["place_type"],
        "times": posts["time"],
        "mention_ids": pc.list_flatten(posts["mention_ids"]),
        "mention_names": pc.list_flatten(posts["mention_names"]),
        "author_ids": posts["author_id"],
        "author_text_ids": posts["author_text_id"],
        "post_ids": posts["post_id"],
        "post_text_ids": posts["post_text_id"],
    }
    tally.seen.update({name: len(column) - column.null_count for name, column in columns.items()})
    return posts


def _drop_invalid_points(posts: pa.Table, tally: ReadCounts) -> pa.Table:
    """Set to null, and count, points that are incomplete, out of range or at (0, 0)."""
    longitude, has_longitude = arrow_utils.to_floats(posts["longitude"])
    latitude, has_latitude = arrow_utils.to_floats(posts["latitude"])
    abs_lon, abs_lat, complete = np.abs(longitude), np.abs(latitude), has_longitude & has_latitude
    in_range = complete & (abs_lon <= 180) & (abs_lat <= 90)
    usable = in_range & (abs_lon + abs_lat > 0)
    # Evidence that the columns are in order: a file with swapped ones has no longitude past 90.
    tally.seen["wide_longitudes"] += _count(usable & (abs_lon > 90))
    if not (lost := _count(has_longitude | has_latitude) - _count(usable)):
        return posts
    zeros = _count(in_range & ~usable)
    swapped = _count(complete & ~in_range & (abs_lon <= 90) & (abs_lat <= 180))
    tally.dropped["zero_coordinates"] += zeros  # a common placeholder, so no cause for a warning
    tally.drop("swapped_coordinates", "a latitude past 90", swapped)
    tally.drop("impossible_coordinates", "a point that is not on Earth", lost - zeros - swapped)
    for name, values in (("longitude", longitude), ("latitude", latitude)):
        column = arrow_utils.numbers(values, usable)
        posts = posts.set_column(posts.column_names.index(name), name, column)
    return posts


def _count(mask: np.ndarray) -> int:
    return int(np.count_nonzero(mask))
