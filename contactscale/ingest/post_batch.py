"""Posts on their way to the store, with their points checked and their counts."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.ingest import arrow_utils
from contactscale.ingest.schema import ReadCounts


@dataclass(frozen=True)
class PostBatch:
    """Posts, the accounts and places that came apart from posts, and what was counted."""

    tally: ReadCounts
    posts: tuple[pa.Table, ...] = ()
    includes: pa.Table | None = None

    @classmethod
    def of(
        cls, tables: Iterable[pa.Table | None], tally: ReadCounts, includes: pa.Table | None = None
    ) -> PostBatch:
        """A batch of tables in the `POSTS` schema, less the points that cannot be real."""
        posts = tuple(
            _checked(table, tally) for table in tables if table is not None and len(table)
        )
        tally.seen["includes"] += 0 if includes is None else len(includes)
        return cls(tally, posts, includes)


def _checked(posts: pa.Table, tally: ReadCounts) -> pa.Table:
    if "place_id" not in posts.column_names:
        posts = posts.append_column("place_id", pa.nulls(len(posts), pa.string()))
    posts = _without_false_points(posts, tally)
    held = {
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
    tally.seen.update({name: len(column) - column.null_count for name, column in held.items()})
    return posts


def _without_false_points(posts: pa.Table, tally: ReadCounts) -> pa.Table:
    (longitude, has_longitude), (latitude, has_latitude) = (
        arrow_utils.floats(posts[name].combine_chunks()) for name in ("longitude", "latitude")
    )
    east, north, both = np.abs(longitude), np.abs(latitude), has_longitude & has_latitude
    on_earth = both & (east <= 180) & (north <= 90)
    usable = on_earth & (east + north > 0)
    # A file with its columns swapped has none of these.
    tally.seen["wide_longitudes"] += _count(usable & (east > 90))
    if not (lost := _count(has_longitude | has_latitude) - _count(usable)):
        return posts
    zeros, swapped = (
        _count(on_earth & ~usable),
        _count(both & ~on_earth & (east <= 90) & (north <= 180)),
    )
    tally.dropped["zero_coordinates"] += zeros
    tally.drop("swapped_coordinates", "a latitude past 90", swapped)
    tally.drop("impossible_coordinates", "a point that is not on Earth", lost - zeros - swapped)
    for name, values in (("longitude", longitude), ("latitude", latitude)):
        posts = posts.set_column(
            posts.column_names.index(name), name, arrow_utils.numbers(values, usable)
        )
    return posts


def _count(mask: np.ndarray) -> int:
    return int(np.count_nonzero(mask))
