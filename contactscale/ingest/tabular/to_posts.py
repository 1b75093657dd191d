"""Convert batches of table rows to posts, given the role of each column."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.core.formatting import quoted
from contactscale.errors import InputError
from contactscale.ingest.schema import (
    BOX,
    POSTS,
    PROFILE,
    REPLY_PREFIX,
    ReadCounts,
    ReadOptions,
    posts_table,
)
from contactscale.ingest.tabular import centres, column_roles, user_cells
from contactscale.ingest.tabular.column_roles import AUTHOR_ROLES, PAIR_ROLES, Cells, ColumnMap
from contactscale.ingest.tabular.coordinate_cells import parse_boxes, parse_points
from contactscale.ingest.tabular.literal_cells import OBJECT_START, unwrap_literals
from contactscale.ingest.tabular.text_cells import HandleSample, find_retweets, mentions_in_texts
from contactscale.ingest.tabular.user_cells import (
    HANDLE_KEYS,
    ID_KEYS,
    NO_USER,
    UserList,
    exact_ids,
    from_links,
    strip_at_sign,
)
from contactscale.tables.errors import add_note
from contactscale.tables.parsers.cell_bytes import text_bytes
from contactscale.tables.parsers.datetimes import TimeReader
from contactscale.tables.parsers.ids import sound_numeric_ids, split_ids
from contactscale.tables.parsers.numbers import parse_degrees
from contactscale.tables.parsers.text import as_text, matches, missing_to_null, set_null, to_mask
from contactscale.tables.readers.header import duplicate_columns_error, name_key
from contactscale.tables.readers.row_batch import RowBatch

#: The name of the format of JSON objects that are read as rows.
FLAT_JSON = "flat-json"

#: The values of a retweet column: booleans in the languages of spreadsheets, kinds of post, and
#: the id or the object of the original.
_TRUE = r"(?i)true|t|yes|y|1(\.0)?|wahr|vrai|verdadero|rt|retweet(ed)?|repost|x?\d{9,}|\{.+\S"
_FALSE = (
    r"(?i)false|f|no|n|0(\.0)?|falsch|faux|falso"
    r"|tweet|post|original|reply|replied_to|quoted?( tweet)?|mention|\{\}"
)
_ZERO = r"0+([.,]0+)?"  # a placeholder in a column of timestamps
_TIME_OF_DAY = r"\d\d?:\d\d[^/]*"
_RETWEET_REFERENCE = r"""['"]type['"]:\s*u?['"]retweeted|type=['"]?retweeted"""
#: The role that each further key of a dialect serves.
_SERVES = {"short_text": "text", "more_mentions": "mentions", "day": "date", "clock": "time"}
_SERVES |= {"retweeted": "retweet", "references": "retweet"}
_MAX_CUT_LENGTH = 160  # 140 characters, with room for escapes such as "&amp;"


def _parse_profiles(cells: pa.Array) -> pa.Array:
    """Give the texts of profile locations, with null for blanks and for whole objects."""
    texts = missing_to_null(as_text(cells))
    return set_null(texts, to_mask(pc.match_substring_regex(texts, OBJECT_START)))


class PostConverter:
    """Converts the batches of one table to the `POSTS` schema, and counts them as format `name`."""

    def __init__(
        self,
        roles: ColumnMap,
        options: ReadOptions,
        tally: ReadCounts,
        name: str,
        handles: HandleSample | None = None,
    ) -> None:
        self.all_roles, self.tally, self.format = roles, tally, name
        self.roles = roles if options.profiles else roles.without(PROFILE)  # those that are read
        columns = [roles.column(role) for role in ("time", "date") if role in roles.columns]
        self.time_reader = TimeReader(tally, columns[0], options.date_order) if columns else None
        self.handles = handles or HandleSample()
        self.reads_text = False  # for mentions, so that the syntax of handles matters
        self.kept = np.zeros(0, bool)  # the rows of the last batch that became posts
        self._misfits = np.zeros(0, int)  # for each row of the batch, its unreadable cells

    def convert(self, batch: RowBatch) -> pa.Table:
        """Return the posts of a batch. Rows with no author and unusable fields are counted."""
        cells = self._cells_by_role(batch)
        posts = self._parse_authors(cells, batch)
        keep = np.logical_or.reduce([to_mask(column.is_valid()) for column in posts.values()])
        self.kept = keep
        if not keep.all():
            self.tally.skip("no_author", batch.where(keep.argmin()), int((~keep).sum()))
            batch = batch.filter(keep)
            cells = {role: column.filter(keep) for role, column in cells.items()}
            posts = {field: column.filter(keep) for field, column in posts.items()}
        if not len(batch):
            return POSTS.empty_table()
        self._misfits = np.zeros(len(batch), int)
        is_cut = self._find_truncated(cells, len(batch))
        if "text" in cells:  # `full_text` is often blank where the short text is whole
            texts = [as_text(cells[role]) for role in ("text", "short_text") if role in cells]
            cells["text"] = pc.coalesce(*texts) if len(texts) > 1 else texts[0]
        if "post_id" in cells:
            if (ids := sound_numeric_ids(cells["post_id"])) is None:
                ids = missing_to_null(self._parse_ids(cells, "post_id", batch), NO_USER)
            posts["post_id"], posts["post_text_id"] = split_ids(ids)
            if self.roles.guessed_id:
                self._check_guessed_id(ids, posts["post_id"], cells)
        retweet = self._parse_retweets(cells, batch)
        posts["retweet"] = pa.array(retweet)
        if self.all_roles.lists_users():
            posts["retweet"] = pa.nulls(len(batch), pa.bool_())
            self.tally.seen[f"users {self.format}"] += len(batch)
        posts["time"] = self._parse_times(cells, batch)
        if (handles := posts.get("handle", posts.get("author_text_id"))) is not None:
            self.handles.add(handles)
        posts |= self._parse_mentions(cells, batch) | self._parse_locations(cells, batch)
        if PROFILE in cells:
            posts[PROFILE] = _parse_profiles(cells[PROFILE])
        self.tally.formats[self.format] += len(batch)
        self.tally.report_truncated(int((is_cut & ~retweet).sum()))
        self._report_shifted_rows(posts)
        for key, (column, *_) in self.all_roles.columns.items():
            if (role := _SERVES.get(key, key)) in column_roles.ROLES:
                self.tally.report_field(role, column)
        return posts_table(posts, len(batch))

    def _cells_by_role(self, batch: RowBatch) -> Cells:
        """Select and normalise each role's cells. Columns of the same name must be equal."""
        cells = {}
        for role, (column, *duplicates) in self.roles.columns.items():
            cells[role] = batch.cells[column]
            if any(not as_text(batch.cells[d]).equals(as_text(cells[role])) for d in duplicates):
                raise duplicate_columns_error(
                    self.tally.name, [column, *duplicates], f"--column {role}=NUMBER"
                )
            cells[role] = unwrap_literals(cells[role])
        self._take_from_links(cells)
        if self.roles.dialect.normalise:
            self.roles.dialect.normalise(cells)
        if "seen" in cells:
            self.tally.seen.update(cells.pop("seen").to_pylist())
        return cells

    def _take_from_links(self, cells: Cells) -> None:
        """Take authors from the posts' links, where those are all that names them."""
        for role in AUTHOR_ROLES & cells.keys():
            if (authors := from_links(cells[role], 1)) is not None:
                cells.setdefault("post_id", from_links(cells[role], 2))
                cells[role] = authors
        for key, role in ("uri", "author_id"), ("link", "handle"):
            if key in cells and (authors := from_links(cells[key], 1)) is not None:
                cells.setdefault(role, authors)
                cells.setdefault("post_id", from_links(cells[key], 2))
                self.tally.report_field(role, self.roles.column(key))
        if AUTHOR_ROLES.isdisjoint(cells):
            raise column_roles.no_author_error(self.tally.name, self.roles.names)

    def _count_dropped(self, reason: str, bad: np.ndarray, batch: RowBatch) -> None:
        if bad.any():
            self.tally.drop(reason, batch.where(bad.argmax()), int(bad.sum()))
            self._misfits += bad

    def _report_shifted_rows(self, posts: dict[str, pa.Array]) -> None:
        """Count rows with two unreadable cells, or with words or a date where ids are numbers."""
        for numbers, others in (("author_id", "author_text_id"), ("post_id", "post_text_id")):
            if others in posts and 0 < 2 * posts[numbers].null_count < len(self._misfits):
                self._misfits += to_mask(posts[others].is_valid())
                self._misfits += matches(posts[others], r"(?s).*\s.*|\d+[-/.]\d.*")
        self.tally.report_shifted_rows(int((self._misfits > 1).sum()))

    def _find_truncated(self, cells: Cells, size: int) -> np.ndarray:
        """Mark the rows that are flagged as cut short, and whose full text no column has."""
        if "truncated" not in cells:
            return np.zeros(size, bool)
        is_cut = matches(as_text(cells["truncated"]), _TRUE)
        if "text" in cells and is_cut.any():
            text = as_text(cells["text"])
            is_full = name_key(self.roles.column("text")).endswith("fulltext")
            longest = 0 if is_full else _MAX_CUT_LENGTH
            return is_cut & ~to_mask(pc.greater(pc.utf8_length(text), longest))
        return is_cut

    def _describe(self, role: str) -> str:
        """Name the file and a role's column, to start a message."""
        return f"{self.tally.name}: the column {quoted(self.roles.column(role))}"

    def _parse_ids(self, cells: Cells, role: str, batch: RowBatch) -> pa.Array:
        optional = role if role == "post_id" or cells.keys() >= AUTHOR_ROLES else ""
        return exact_ids(cells[role], self.roles.column(role), batch, self.tally, None, optional)

    def _parse_authors(self, cells: Cells, batch: RowBatch) -> dict[str, pa.Array]:
        """Return those of ``author_id``, ``author_text_id`` and ``handle`` that the table gives."""
        authors = {}
        if "author_id" in cells:
            ids = self._parse_author_ids(cells, batch)
            authors["author_id"], authors["author_text_id"] = split_ids(ids)
        if "handle" in cells:
            handles = strip_at_sign(self._parse_ids(cells, "handle", batch))
            handles = self._without_objects(handles, "handle", required="author_id" not in cells)
            if "author_id" in cells:  # "NA" is a real handle, unless the id is missing too
                no_user = pc.and_(ids.is_null(), missing_to_null(handles, NO_USER).is_null())
                handles = set_null(handles, to_mask(no_user))
            else:
                # In the only column of authors, digits are ids, as they are in mentions and ties:
                # if its name leaves that open, or it holds nothing else.
                is_generic = name_key(self.roles.column("handle")) in ("user", "author", "sender")
                if is_generic or pc.all(pc.ascii_is_decimal(handles), min_count=0).as_py():
                    authors["author_id"] = split_ids(handles)[0]
            authors["handle"] = handles
        return authors

    def _parse_author_ids(self, cells: Cells, batch: RowBatch) -> pa.Array:
        if (numbers := sound_numeric_ids(cells["author_id"])) is not None:
            return numbers
        ids = missing_to_null(self._parse_ids(cells, "author_id", batch), NO_USER)
        return self._without_objects(strip_at_sign(ids), "author_id")

    def _without_objects(self, users: pa.Array, role: str, required: bool = True) -> pa.Array:
        """Blank the cells that hold a whole profile, or refuse a `required` column of such."""
        codes, _ = text_bytes(users)
        if not ((codes == ord("{")) | (codes == ord("="))).any():
            return users
        is_object = to_mask(pc.match_substring_regex(users, rf"^\{{|{OBJECT_START}"))
        if required and 2 * is_object.sum() > len(is_object) and self.format != FLAT_JSON:
            raise InputError(
                f"{self._describe(role)} holds whole objects, with no id or handle under a usual "
                f"name. Name the field, as in --column author_id={self.roles.column(role)}.KEY, or "
                "another column."
            )
        return set_null(users, is_object)

    def _check_guessed_id(self, ids: pa.Array, numbers: pa.Array, cells: Cells) -> None:
        """Refuse a guessed post id that is really a user's: all their posts would count as one."""
        if not numbers.null_count and np.diff(np.sort(numbers.to_numpy())).all():
            return  # sorting numbers is far quicker than counting the distinct ones
        if repeats := pc.count(ids).as_py() - pc.count_distinct(ids).as_py():
            roles = sorted(cells.keys() & {"text", "time", "mentions", "latitude", "longitude"})
            rows = pa.table([ids, *(as_text(cells[role]) for role in roles)], ["id", *roles])
            rows = rows.filter(ids.is_valid())
            distinct = len(rows.group_by(rows.column_names, use_threads=False).aggregate([]))
            # Copies of a post are equal. Allow 5% of the rows to share an id and yet differ.
            if distinct - (len(rows) - repeats) > 0.05 * len(rows):
                raise column_roles.ambiguous_id_error(self.tally.name, self.roles.column("post_id"))

    def _parse_retweets(self, cells: Cells, batch: RowBatch) -> np.ndarray:
        """Mark as retweets the rows that the text, a reference to an original, or a flag marks."""
        retweet = np.zeros(len(batch), bool)
        if "text" in cells:
            retweet |= find_retweets(cells["text"])
        if "retweeted" in cells:
            originals = missing_to_null(
                as_text(cells["retweeted"]), (*NO_USER, "0", "0.0", "{}", "[]", "no", "f")
            )
            retweet |= to_mask(originals.is_valid())
        if "references" in cells:
            references = as_text(cells["references"])
            retweet |= to_mask(pc.match_substring_regex(references, _RETWEET_REFERENCE))
        if "retweet" in cells:
            flags = missing_to_null(as_text(cells["retweet"]))
            is_true = matches(flags, _TRUE)
            bad = to_mask(flags.is_valid()) & ~is_true & ~matches(flags, _FALSE)
            # A count of retweets has 0 and 1 too, but other numbers at over a tenth of the ones.
            if 10 * matches(flags.filter(bad), r"\d+").sum() > is_true.sum():
                outcome = "holds counts, so it was not used to tell retweets."
                add_note(self.tally, f"{self._describe('retweet')} {outcome}")
            else:
                retweet |= is_true
                self._count_dropped("bad_retweet_flag", bad, batch)
        return retweet

    def _parse_times(self, cells: Cells, batch: RowBatch) -> pa.Array:
        """Return seconds since 1970. A time of day is joined to the date column."""
        if self.time_reader is None:
            return pa.nulls(len(batch), pa.int64())
        times = cells["time"] if "time" in cells else cells["date"]
        if "time" in cells and "date" in cells and pa.types.is_timestamp(times.type):
            is_zero = to_mask(pc.equal(times.cast(pa.int64()), 0))
            if is_zero.any():
                dates, bad = self.time_reader.read(set_null(cells["date"], ~is_zero))
                self._count_dropped("bad_time", bad, batch)
                return pc.coalesce(dates, self.time_reader.read(times)[0])
        elif "time" in cells and "date" in cells:
            time, date = as_text(times), as_text(cells["date"])
            time = set_null(time, matches(time, _ZERO) & to_mask(date.is_valid()))
            day = pc.replace_substring_regex(date, r"[T ]00:00:00(\.0+)?$", "")
            joined = pc.binary_join_element_wise(day, time, " ")
            times = pc.coalesce(pc.if_else(matches(time, _TIME_OF_DAY), joined, time), date)
        seconds, bad = self.time_reader.read(times)
        self._count_dropped("bad_time", bad, batch)
        return seconds

    def _parse_mentions(self, cells: Cells, batch: RowBatch) -> dict[str, pa.Array]:
        """Collect mentions and replies from their columns. With no such mentions, use the text."""
        ids: list[UserList] = []
        names: list[UserList] = []

        def add(rows: np.ndarray, users: pa.Array, digits_are_ids: bool) -> None:
            if "handle" not in cells:  # authors have only ids, so "@2" can only mean the id 2
                users, digits_are_ids = strip_at_sign(users), True
            if digits_are_ids:
                numbers, users = split_ids(users)
                ids.append((rows, numbers))
            names.append((rows, strip_at_sign(users)))

        # In a mention's object, look first under the name that the authors' column has.
        own = name_key(self.roles.column("handle"))
        keys = sorted(HANDLE_KEYS, key=lambda key: not own.endswith(name_key(key)))
        keys = [*ID_KEYS, *keys] if "author_id" in cells else [*keys, *ID_KEYS]
        for role in ("mentions", "more_mentions", "reply_to"):
            if role in cells:
                lists = user_cells.ungroup_ids(cells[role]) if role == "reply_to" else cells[role]
                (rows, users), bad = user_cells.parse_user_lists(lists, keys)
                self._count_dropped("bad_mentions", bad, batch)
                is_column = role in self.roles.columns  # or else the dialect derived it
                if is_column:
                    users = exact_ids(users, self.roles.column(role), batch, self.tally, rows, role)
                add(rows, users, digits_are_ids=is_column and not self.roles.holds_handles(role))
        if "text" in cells and "mentions" in cells:
            silent = np.ones(len(batch), bool)
            for rows, _ in names:
                silent[rows] = False
            missed, _ = mentions_in_texts(cells["text"].filter(silent))
            self.tally.report_missed_mentions(len(np.unique(missed)))
        elif "text" in cells:
            self.reads_text = True
            add(*mentions_in_texts(cells["text"], self.handles.syntax), False)
        if self.handles.has_display_names and any(u.null_count < len(u) for _, u in names):
            self.tally.seen["display_names"] += 1  # `mention_checks` warns of them
        if "reply_to_post" in cells:
            parents = self._parse_ids(cells, "reply_to_post", batch)
            parents = missing_to_null(parents, (*NO_USER, "0"))
            names.append(
                (np.arange(len(batch)), pc.binary_join_element_wise(REPLY_PREFIX, parents, ""))
            )
        return {
            "mention_ids": user_cells.group_by_row(ids, len(batch), pa.int64()),
            "mention_names": user_cells.group_by_row(names, len(batch), pa.string()),
        }

    def _parse_locations(self, cells: Cells, batch: RowBatch) -> dict[str, pa.Array]:
        """Return the columns of the point and the place."""
        points, bad = np.full((len(batch), 2), np.nan), np.zeros(len(batch), bool)
        for axis, role in enumerate(("longitude", "latitude")):
            if role in cells:
                points[:, axis], unreadable = parse_degrees(cells[role])
                bad |= unreadable
        bad |= np.isnan(points[:, 0]) != np.isnan(points[:, 1])  # half a point
        points[bad] = np.nan
        for role in PAIR_ROLES:  # these fill the rows that have no point yet
            missing = np.isnan(points[:, 0])
            if role in cells and missing.any():
                pairs, column = cells[role].filter(missing), self.roles.column(role)
                points[missing], unreadable = parse_points(pairs, role, self.tally.name, column)
                bad[missing] |= unreadable
        self._count_dropped("bad_coordinates", bad & np.isnan(points[:, 0]), batch)
        boxes, fields = None, {}
        if "place_box" in cells:
            boxes, bad = parse_boxes(cells["place_box"])
            self._count_dropped("bad_place", bad, batch)
        if "place_type" in cells:
            fields["place_type"] = pc.ascii_lower(missing_to_null(as_text(cells["place_type"])))
        centres.drop_centres(cells, points, boxes, self.roles, self.tally)
        degrees = {"longitude": points[:, 0], "latitude": points[:, 1]}
        if boxes is not None:
            degrees |= zip(BOX, boxes.T, strict=True)
        return fields | {name: pa.array(v, mask=np.isnan(v)) for name, v in degrees.items()}
