"""A batch of table rows as posts, given the role of each column."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.core.formatting import quoted
from contactscale.errors import InputError
from contactscale.ingest.mentions import RETWEET_START, mentions_in
from contactscale.ingest.schema import BOX, POSTS, ReadCounts, ReadOptions
from contactscale.ingest.tabular.column_roles import Cells, Plan, unclear_id
from contactscale.ingest.tabular.coordinate_cells import UnstatedOrder, boxes_in, points_in
from contactscale.ingest.tabular.user_cells import (
    NOBODY,
    Tokens,
    exact_ids,
    gathered,
    listed_users,
    without_at,
)
from contactscale.tables.errors import add_note
from contactscale.tables.parsers.datetimes import TimeReader
from contactscale.tables.parsers.ids import split_ids
from contactscale.tables.parsers.numbers import parse_degrees
from contactscale.tables.parsers.text import as_text, matches, missing_to_null, set_null, to_mask
from contactscale.tables.readers.header import name_key, twins_error
from contactscale.tables.readers.stream import RowBatch

FLAT_JSON = "flat-json"

_YES = r"(?i)true|t|yes|y|1(\.0)?|wahr|vrai|verdadero|rt|retweet(ed)?|repost|x?\d{9,}|\{.*"
_NO = (
    r"(?i)false|f|no|n|0(\.0)?|falsch|faux|falso"
    r"|tweet|post|original|reply|replied_to|quoted?( tweet)?|mention"
)
_CLOCK = r"\d\d?:\d\d[^/]*"


class PostReader:
    """Turns the batches of one table into tables with the `POSTS` schema."""

    def __init__(self, plan: Plan, options: ReadOptions, tally: ReadCounts, name: str) -> None:
        self.plan, self.tally, self.format = plan, tally, name
        timed = [role for role in ("time", "date") if role in plan.columns]
        self.times = TimeReader(tally, plan.column(timed[0]), options.date_order) if timed else None

    def read(self, batch: RowBatch) -> pa.Table:
        """The posts of a batch. Rows with no author and unusable fields are counted."""
        cells = self._by_role(batch)
        post = self._authors(cells, batch)
        keep = np.logical_or.reduce([to_mask(column.is_valid()) for column in post.values()])
        if not keep.all():
            self.tally.skip("no_author", batch.where(keep.argmin()), int((~keep).sum()))
            batch = batch.filter(keep)
            cells = {role: column.filter(keep) for role, column in cells.items()}
            post = {field: column.filter(keep) for field, column in post.items()}
        if not len(batch):
            return POSTS.empty_table()
        if "text" in cells:
            texts = [as_text(cells[role]) for role in ("text", "short_text") if role in cells]
            cells["text"] = pc.coalesce(*texts)
        if "post_id" in cells:
            ids = missing_to_null(self._ids(cells, "post_id", batch), NOBODY)
            post["post_id"], post["post_text_id"] = split_ids(ids)
            self._check_guessed_id(ids, cells)
        post["retweet"] = pa.array(self._retweets(cells, batch))
        post |= (
            self._times(cells, batch) | self._mentions(cells, batch) | self._places(cells, batch)
        )
        self.tally.formats[self.format] += len(batch)
        columns = [post[f.name] if f.name in post else pa.nulls(len(batch), f.type) for f in POSTS]
        return pa.table(columns, schema=POSTS)

    def _by_role(self, batch: RowBatch) -> Cells:
        cells = {}
        for role, (column, *twins) in self.plan.columns.items():
            cells[role] = batch.cells[column]
            if any(not as_text(batch.cells[twin]).equals(as_text(cells[role])) for twin in twins):
                raise twins_error(self.tally.name, [column, *twins], f"--column {role}=NUMBER")
        if self.plan.dialect.prepare:
            self.plan.dialect.prepare(cells)
        return cells

    def _drop(self, reason: str, bad: np.ndarray, batch: RowBatch) -> None:
        if bad.any():
            self.tally.drop(reason, batch.where(bad.argmax()), int(bad.sum()))

    def _ids(self, cells: Cells, role: str, batch: RowBatch) -> pa.Array:
        spare = role == "post_id" or {"author_id", "handle"} <= cells.keys()
        column = self.plan.column(role)
        return exact_ids(cells[role], column, batch, self.tally, role=role if spare else "")

    def _authors(self, cells: Cells, batch: RowBatch) -> dict[str, pa.Array]:
        post = {}
        if "author_id" in cells:
            ids = without_at(missing_to_null(self._ids(cells, "author_id", batch), NOBODY))
            post["author_id"], post["author_text_id"] = split_ids(ids)
        if "handle" in cells:
            handles = without_at(self._ids(cells, "handle", batch))
            objects = to_mask(pc.starts_with(handles, "{"))
            if "author_id" in cells:
                nobody = pc.and_(ids.is_null(), missing_to_null(handles, NOBODY).is_null())
                handles = set_null(handles, to_mask(nobody) | objects)
            elif 2 * objects.sum() > len(objects) and self.format != FLAT_JSON:
                raise InputError(
                    f"{self.tally.name}: the column {quoted(self.plan.column('handle'))} holds "
                    "whole objects, not names. Give the JSON that the table was made from, or "
                    "name another column with --column author_id=NAME."
                )
            else:
                handles = set_null(handles, objects)
                if self._handles_are_ids(handles):
                    post["author_id"] = split_ids(handles)[0]
            post["handle"] = handles
        return post

    def _handles_are_ids(self, handles: pa.Array) -> bool:
        """Whether digits in the only column of authors are ids, as ties will take them to be."""
        loose = name_key(self.plan.column("handle")) in ("user", "author", "sender")
        return loose or pc.all(pc.ascii_is_decimal(handles), min_count=0).as_py()

    def _check_guessed_id(self, ids: pa.Array, cells: Cells) -> None:
        """A post id that is really a user's would make all their posts count as one."""
        repeats = (
            pc.count(ids).as_py() - pc.count_distinct(ids).as_py() if self.plan.guessed_id else 0
        )
        if repeats:
            roles = sorted(cells.keys() & {"text", "time", "mentions", "latitude", "longitude"})
            rows = pa.table([ids, *(as_text(cells[role]) for role in roles)], ["id", *roles])
            rows = rows.filter(ids.is_valid())
            distinct = len(rows.group_by(rows.column_names, use_threads=False).aggregate([]))
            if distinct - (len(rows) - repeats) > 0.05 * len(rows):
                raise unclear_id(self.tally.name, self.plan.column("post_id"))

    def _retweets(self, cells: Cells, batch: RowBatch) -> np.ndarray:
        retweet = np.zeros(len(batch), bool)
        if "text" in cells:
            retweet |= to_mask(pc.match_substring_regex(cells["text"], RETWEET_START))
        if "retweeted" in cells:
            retweet |= to_mask(
                missing_to_null(as_text(cells["retweeted"]), (*NOBODY, "0")).is_valid()
            )
        if "retweet" in cells:
            text = missing_to_null(as_text(cells["retweet"]))
            yes = matches(text, _YES)
            odd = to_mask(text.is_valid()) & ~yes & ~matches(text, _NO)
            if 10 * matches(text.filter(odd), r"\d+").sum() > yes.sum():
                add_note(
                    self.tally,
                    f"{self.tally.name}: the column {quoted(self.plan.column('retweet'))} holds "
                    "counts, so it was not used to tell retweets.",
                )
            else:
                retweet |= yes
                self._drop("bad_retweet_flag", odd, batch)
        return retweet

    def _times(self, cells: Cells, batch: RowBatch) -> dict[str, pa.Array]:
        if self.times is None:
            return {}
        stamps = cells["time"] if "time" in cells else cells["date"]
        if "time" in cells and "date" in cells and not pa.types.is_timestamp(stamps.type):
            clock, date = as_text(stamps), as_text(cells["date"])
            day = pc.replace_substring_regex(date, r"[T ]00:00:00(\.0+)?$", "")
            joined = pc.binary_join_element_wise(day, clock, " ")
            stamps = pc.coalesce(pc.if_else(matches(clock, _CLOCK), joined, clock), date)
        seconds, bad = self.times.read(stamps)
        self._drop("bad_time", bad, batch)
        return {"time": seconds}

    def _mentions(self, cells: Cells, batch: RowBatch) -> dict[str, pa.Array]:
        ids: list[Tokens] = []
        names: list[Tokens] = []

        def add(rows: np.ndarray, users: pa.Array, digits_are_ids: bool) -> None:
            if "handle" not in cells:
                users = without_at(users)
            if digits_are_ids or "handle" not in cells:
                numbers, users = split_ids(users)
                ids.append((rows, numbers))
            names.append((rows, without_at(users)))

        for role in ("mentions", "more_mentions", "reply_to"):
            if role in cells:
                (rows, users), bad = listed_users(cells[role], prefer_ids="author_id" in cells)
                self._drop("bad_mentions", bad, batch)
                planned = role in self.plan.columns
                if planned:
                    users = exact_ids(users, self.plan.column(role), batch, self.tally, rows, role)
                add(rows, users, planned and not self.plan.holds_handles(role))
        if "text" in cells and "mentions" not in cells:
            rows = np.flatnonzero(to_mask(pc.match_substring(cells["text"], "@")))
            found = [mentions_in(text) for text in cells["text"].take(rows).to_pylist()]
            handles = pa.array([handle for post in found for handle in post], pa.string())
            add(np.repeat(rows, np.array([len(post) for post in found], int)), handles, False)
        return {
            "mention_ids": gathered(ids, len(batch), pa.int64()),
            "mention_names": gathered(names, len(batch), pa.string()),
        }

    def _places(self, cells: Cells, batch: RowBatch) -> dict[str, pa.Array]:
        points, bad = np.full((len(batch), 2), np.nan), np.zeros(len(batch), bool)
        for at, role in enumerate(("longitude", "latitude")):
            if role in cells:
                points[:, at], unread = parse_degrees(cells[role])
                bad |= unread
        blank = np.isnan(points)
        bad |= blank[:, 0] != blank[:, 1]
        points[bad] = np.nan
        for role in ("lon_lat", "lat_lon", "coordinates"):
            missing = np.isnan(points[:, 0])
            if role in cells and missing.any():
                points[missing], unread = self._points(cells[role].filter(missing), role)
                bad[missing] |= unread
        self._drop("bad_coordinates", bad & np.isnan(points[:, 0]), batch)
        numbers = dict(zip(("longitude", "latitude"), points.T, strict=True))
        if "place_box" in cells:
            boxes, bad = boxes_in(cells["place_box"])
            self._drop("bad_place", bad, batch)
            numbers |= zip(BOX, boxes.T, strict=True)
        post = {field: pa.array(values, mask=np.isnan(values)) for field, values in numbers.items()}
        if "place_type" in cells:
            post["place_type"] = pc.ascii_lower(missing_to_null(as_text(cells["place_type"])))
        return post

    def _points(self, cells: pa.Array, role: str) -> tuple[np.ndarray, np.ndarray]:
        try:
            return points_in(cells, role)
        except UnstatedOrder as error:
            column = self.plan.column(role)
            raise InputError(
                f"{self.tally.name}: the column {quoted(column)} holds pairs such as "
                f"{quoted(error)}, and does not say which number is the latitude. Give --column "
                f"lat_lon={column} if it comes first, or --column lon_lat={column}."
            ) from None
