"""Collect the posts of one block of JSON record by record, then convert them to columns at once."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeGuard

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.ingest import arrow_utils
from contactscale.ingest.json.timestamps import TimeParser
from contactscale.ingest.mentions import find_mentions
from contactscale.ingest.schema import BOX, PLACE, POSTS, PROFILE, ReadCounts, posts_table
from contactscale.tables.parsers.standard_times import Time

#: An id as JSON may hold it.
Id = int | float | str | None
#: A place: its id, its type, and its box as (west, south, east, north).
PlaceTuple = tuple[str, str, Sequence[float]]

#: v2 responses list accounts and places apart from the posts, sometimes in another file.
INCLUDES = pa.schema(
    [
        *(POSTS.field(name) for name in ("author_id", "author_text_id", "handle")),
        ("place_id", pa.string()),
        *(POSTS.field(name) for name in PLACE),
    ]
)
_FLOAT = re.compile(r"\d+(\.\d+)?([eE]\+?\d\d?)?")


class Post(msgspec.Struct, gc=False):
    """A post of any format. A struct is as quick to make as a tuple, and a NamedTuple is not."""

    id: str
    author: str
    handle: str
    time: Time
    is_retweet: bool
    mentions: list[str]
    reply_to: str


class PostBuilder:
    """Collects what a format's `read` function finds. Ids are strings, and "" is missing."""

    def __init__(self, tally: ReadCounts, boxes: bool, profiles: bool) -> None:
        self.tally, self._keep_boxes, self._keep_profiles = tally, boxes, profiles
        self.where: Callable[[], str] = lambda: "its start"  # locates the current record
        self.recognised = False  # whether the format recognised the record, or is only being tried
        self.posts: list[Post] = []
        self.included_accounts: dict[str, str] = {}  # id: handle
        self.included_places: dict[str, PlaceTuple] = {}
        self.included_profiles: dict[str, str] = {}  # id: location
        self.profiles: dict[int, str] = {}  # row: location
        self.points: dict[int, Sequence[float]] = {}  # row: longitude, latitude
        self.places: dict[int, PlaceTuple] = {}
        #: What ``--column`` chose, by role: for the posts about to be added, and by row.
        self.next_choices: list[dict[str, Any]] = []
        self.choices: dict[int, dict[str, Any]] = {}

    def __len__(self) -> int:
        return len(self.posts)

    def add(
        self,
        post: str,
        author: str,
        handle: str,
        time: Time,
        retweet: bool,
        mentions: list[str],
        reply_to: str,
        text: str,
        profile: object = None,
    ) -> bool:
        """Add a post, or return False if it has no author. A user is an id or "@handle".

        The `text` serves only to notice mentions that were missed. The `profile` is the location
        in the author's profile, and is ignored unless it is text.
        """
        chosen = self.next_choices.pop(0) if self.next_choices else None
        if chosen:
            post, author, handle = (
                self.exact_id(chosen.pop(role, own)).removeprefix("@")
                for role, own in (("post_id", post), ("author_id", author), ("handle", handle))
            )
            profile = chosen.pop(PROFILE, profile)
        if not (author or handle):
            self.tally.skip("no_author", self.where())
            return False
        if chosen:
            self.choices[len(self.posts)] = chosen
        if not (mentions or reply_to) and "@" in text:
            is_own = not chosen or chosen.keys().isdisjoint(("mentions", "text"))
            if is_own and find_mentions(text):
                self.tally.report_missed_mentions()
        if profile and self._keeps(profile):
            self.profiles[len(self.posts)] = profile
        self.posts.append(Post(post, author, handle, time, retweet, mentions, reply_to))
        return True

    def add_account(self, id_: Id, handle: str | None, profile: object) -> None:
        """Add an account that is listed apart from its posts."""
        self.included_accounts[account := self.exact_id(id_)] = handle or ""
        if self._keeps(profile):
            self.included_profiles[account] = max(profile, self.included_profiles.get(account, ""))

    def _keeps(self, profile: object) -> TypeGuard[str]:
        """Tell whether to keep a profile's location. One that is not wanted is only noticed."""
        if not is_location(profile):
            return False
        if not self._keep_profiles:
            self.tally.seen["profiles"] = 1
        return self._keep_profiles

    def user(self, id_: Id, handle: str | None) -> str:
        """Return a user as `add` takes one: the id, or else "@handle", or else ""."""
        return self.exact_id(id_) or (f"@{handle}" if handle else "")

    def add_point(self, pair: Sequence[float], *, latitude_first: bool = False) -> None:
        """Set the point of the last post."""
        if len(pair) >= 2:
            self.points[len(self.posts) - 1] = pair[1::-1] if latitude_first else pair[:2]
        else:
            self.drop("bad_coordinates")

    def add_place(self, place: PlaceTuple) -> None:
        """Set the place of the last post."""
        if self._keep_boxes:
            self.places[len(self.posts) - 1] = place
        else:
            self.tally.seen["places"] += 1

    def mark_truncated(self) -> None:
        """Count the last post as cut short, unless the user has named a field with all of it."""
        if self.choices.get(len(self.posts) - 1, {}).keys().isdisjoint(("mentions", "text")):
            self.tally.report_truncated()

    def ignore(self, reason: str) -> bool:
        """Count a valid record that is not a post, such as a notice. Returns True, for `read`."""
        self.tally.skipped[reason] += 1
        return True

    def drop(self, reason: str) -> None:
        """Count an unusable field of the current record."""
        self.tally.drop(reason, self.where())

    def exact_id(self, value: Id) -> str:
        """Return an id as a string, or "" if it is missing or was rounded to a float."""
        if isinstance(value, str):
            if value.isdigit() or not _FLOAT.fullmatch(value):
                return value
            value = float(value)
        if not isinstance(value, float):
            return "" if value is None else str(value)
        if value.is_integer() and abs(value) < 2**53:  # up to here a float holds every integer
            return str(int(value))
        if not math.isnan(value):
            self.drop("rounded_id")
        return ""

    def extend(self, other: "PostBuilder") -> None:
        """Append the posts of another builder, with their points, places and profiles."""
        first = len(self.posts)
        self.posts += other.posts
        self.points |= {first + row: point for row, point in other.points.items()}
        self.places |= {first + row: place for row, place in other.places.items()}
        self.profiles |= {first + row: text for row, text in other.profiles.items()}

    def to_table(self, parse_times: TimeParser) -> pa.Table | None:
        """Return the posts in the `POSTS` schema, with a ``place_id`` column."""
        if not (size := len(self.posts)):
            return None
        posts = self.posts
        points, has_point = np.full((2, size), np.nan), np.zeros(size, bool)
        if rows := list(self.points):
            points[:, rows], has_point[rows] = np.array(list(self.points.values())).T, True
        columns = {
            "handle": arrow_utils.strings([post.handle for post in posts]),
            "time": parse_times([post.time for post in posts]),
            "retweet": arrow_utils.numbers(np.array([post.is_retweet for post in posts], bool)),
            "longitude": arrow_utils.numbers(points[0], has_point),
            "latitude": arrow_utils.numbers(points[1], has_point),
            **_mention_columns(posts),
            **_place_columns(list(self.places.items()), size),
        }
        if self.profiles:
            columns[PROFILE] = arrow_utils.strings([self.profiles.get(n, "") for n in range(size)])
        columns |= id_columns("post", arrow_utils.strings([post.id for post in posts]))
        columns |= id_columns("author", arrow_utils.strings([post.author for post in posts]))
        return posts_table(columns, size).append_column("place_id", columns["place_id"])

    def to_includes(self) -> pa.Table | None:
        """Return the accounts, then the places, that came apart: `INCLUDES` and a `PROFILE`."""
        accounts, places = self.included_accounts, self.included_places
        if not (size := len(accounts) + len(places)):
            return None
        blanks = [""] * len(places)
        columns = _place_columns(list(enumerate(places.values(), len(accounts))), size)
        columns |= id_columns("author", arrow_utils.strings([*accounts, *blanks]))
        columns["handle"] = arrow_utils.strings([*accounts.values(), *blanks])
        profiles = [self.included_profiles.get(account, "") for account in accounts]
        table = pa.Table.from_arrays([columns[name] for name in INCLUDES.names], schema=INCLUDES)
        return table.append_column(PROFILE, arrow_utils.strings([*profiles, *blanks]))


@dataclass(frozen=True, eq=False)
class JsonFormat:
    """A JSON format of posts. `formats.registry` says how to add one."""

    name: str
    #: A msgspec struct of the fields that are needed, each with a default.
    struct: type
    #: Whether a decoded object is of this format.
    recognises: Callable[[dict[str, Any]], bool]
    #: Adds a `struct` to the builder. It is also tried on the lines that follow one of its format:
    #: unless `builder.recognised`, it must add nothing and return False where there is any doubt.
    read: Callable[[Any, PostBuilder], bool]
    #: The dotted paths that `read` uses, by role of ``--column``, between spaces and best first.
    fields: Mapping[str, str]
    #: The key under which a record may hold its posts. Paths start at the post.
    posts_key: str | None = None
    #: Rewrites a decoded record before it is converted to the `struct`, on the slow path.
    prepare: Callable[[dict[str, Any]], dict[str, Any]] | None = None


def is_location(value: object) -> TypeGuard[str]:
    """Tell whether a profile's location is text that is not blank."""
    return isinstance(value, str) and bool(value.strip())


def polygon_bounds(rings: Sequence[Sequence[Sequence[float]]] | None) -> Sequence[float]:
    """Return (west, south, east, north) of a GeoJSON polygon, or () if it is empty."""
    if not rings or len(axes := list(zip(*rings[0], strict=False))) < 2:
        return ()
    return min(axes[0]), min(axes[1]), max(axes[0]), max(axes[1])


def id_columns(kind: str, ids: pa.Array) -> dict[str, pa.Array]:
    """Give the two columns of `POSTS` for the `ids` of a `kind`: "post" or "author"."""
    return dict(zip((f"{kind}_id", f"{kind}_text_id"), _split_ids(ids), strict=True))


def mention_columns(users: pa.Array, rows: np.ndarray, size: int) -> dict[str, pa.Array]:
    """Give the two columns of mentions of `size` posts, from `users` and their ascending `rows`."""
    ids, names = _split_ids(users)
    columns = {"mention_ids": ids, "mention_names": pc.ascii_ltrim(names, "@")}
    return {name: arrow_utils.lists(column, rows, size) for name, column in columns.items()}


def _split_ids(text: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Split ids into an int64 column, for plain integers, and a string column for the rest.

    The rule is that of `tables.parsers.ids.split_ids`, which cannot be used here: it passes Python
    scalars to Arrow, and that imports pandas in every worker. A test holds the two equal.
    """
    nulls = pa.nulls(len(text), pa.string())
    if not pc.any(pc.ascii_is_decimal(text), min_count=0).as_py():  # a cast that fails is slow
        return pa.nulls(len(text), pa.int64()), text
    try:  # usually all are plain integers, which survive a round trip
        ids = pc.cast(text, pa.int64())
        unsigned = pc.cast(ids, pa.uint64())  # raises for a negative one
        if pc.all(pc.equal(pc.cast(unsigned, pa.string()), text), min_count=0).as_py():
            return ids, nulls
    except pa.ArrowInvalid:
        pass
    is_plain = [value is not None and _is_plain_integer(value) for value in text.to_pylist()]
    plain = arrow_utils.numbers(np.array(is_plain, bool))
    return pc.cast(pc.if_else(plain, text, nulls), pa.int64()), pc.if_else(plain, nulls, text)


def _is_plain_integer(value: str) -> bool:
    is_digits = len(value) < 20 and value.isascii() and value.isdigit()
    return is_digits and (value == "0" or value[0] != "0") and int(value) < 2**63


def _mention_columns(posts: Sequence[Post]) -> dict[str, pa.Array]:
    mentions = [[*p.mentions, p.reply_to] if p.reply_to else p.mentions for p in posts]
    size = len(mentions)
    rows = np.repeat(np.arange(size), np.fromiter(map(len, mentions), np.int64, size))
    users = arrow_utils.strings([mention for row in mentions for mention in row])
    return mention_columns(users, rows, size)


def _place_columns(places: Sequence[tuple[int, PlaceTuple]], size: int) -> dict[str, pa.Array]:
    """Build place columns of `size` rows from pairs of a row and its place."""
    ids, types = [""] * size, [""] * size
    boxes = np.full((size, 4), np.nan)
    for row, (place_id, place_type, _) in places:
        ids[row], types[row] = place_id, place_type
    if box_by_row := {row: box for row, (_, _, box) in places if len(box) == 4}:
        boxes[list(box_by_row)] = list(box_by_row.values())
    has_box = ~np.isnan(boxes).any(axis=1)
    sides = {side: arrow_utils.numbers(boxes[:, index], has_box) for index, side in enumerate(BOX)}
    return {"place_id": arrow_utils.strings(ids), "place_type": arrow_utils.strings(types), **sides}
