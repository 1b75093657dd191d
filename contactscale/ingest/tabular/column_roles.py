"""Which column of a table of posts plays which role."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import pyarrow as pa

from contactscale.core.formatting import quoted, quoted_listing
from contactscale.errors import InputError
from contactscale.tables.errors import NotATable, ReadLog, add_note
from contactscale.tables.readers.header import Header, chosen_columns, columns_named, name_key

#: What `--column role=name` may set, and what each role means.
ROLES = {
    "post_id": "the post's id",
    "author_id": "its author's id",
    "handle": "its author's screen name",
    "time": "when it was posted",
    "date": "the day, where the time column holds only the time of day",
    "text": "its text",
    "mentions": "the ids or handles that it mentions",
    "reply_to": "the id or handle of the user to whom it replies",
    "retweet": "whether it is a retweet",
    "latitude": "degrees north",
    "longitude": "degrees east",
    "lat_lon": "both in one cell, latitude first",
    "lon_lat": "both in one cell, longitude first",
    "coordinates": "both in one cell that states their order",
    "place_box": "the box of its place: west, south, east, north",
    "place_type": "poi, neighborhood, city, admin or country",
    "source": "one end of a tie, in --ties",
    "target": "the other end",
}
_ALIASES = {"user": "author_id", "userid": "author_id", "author": "author_id", "id": "post_id"}
_ALIASES |= {"screenname": "handle", "username": "handle", "lat": "latitude", "lon": "longitude"}
_POINT_ROLES = ("latitude", "longitude", "lat_lon", "lon_lat", "coordinates")
_CONTENT_ROLES = {"text", "mentions", "reply_to", "place_box", *_POINT_ROLES}

Cells = dict[str, pa.Array]  # by role


@dataclass(frozen=True)
class Dialect:
    """A kind of table. Names are separated by spaces, best first, and compared by `name_key`."""

    name: str
    marks: str  # the columns that give it away
    columns: Mapping[str, str]  # role, or another key that `prepare` needs: names
    prepare: Callable[[Cells], None] | None = None  # respells cells as a plain table has them
    by_handle: Mapping[str, str] = field(default_factory=dict)  # role: columns of handles

    def names(self, role: str, handles_first: bool = False) -> list[str]:
        """The usual names of a role."""
        ids, handles = self.columns.get(role, "").split(), self.by_handle.get(role, "").split()
        return handles + ids if handles_first else ids + handles


@dataclass(frozen=True)
class Plan:
    """How one table is read."""

    dialect: Dialect
    columns: dict[str, list[str]]  # role: its column, and any others of the same name
    guessed_id: bool  # the post id comes from a column called just "id"

    def column(self, role: str) -> str:
        """The column of a role."""
        return self.columns[role][0]

    def holds_handles(self, role: str) -> bool:
        """Whether the role's column is named as one of handles, so that digits are no id."""
        return bool(columns_named(self.columns[role], self.dialect.by_handle.get(role, "").split()))


def given_roles(columns: Mapping[str, str]) -> dict[str, str]:
    """A user's `role: column` choices, checked. An empty name turns a role off."""
    keys = {name_key(role): role for role in ROLES} | _ALIASES
    for role in columns:
        if name_key(role) not in keys:
            raise InputError(f"--column: {quoted(role)} is no role. Use one of {', '.join(ROLES)}.")
    return {keys[name_key(role)]: str(name).strip() for role, name in columns.items()}


def find_roles(
    columns: list[str], dialect: Dialect, given: Mapping[str, str], log: ReadLog
) -> Plan:
    """Give each role its column: the user's choice where the table has it, or a usual name."""
    found: dict[str, list[str]] = {}
    settled = set()
    for role, name in given.items():
        if role not in ("source", "target") and (not name or has_column(columns, name)):
            settled.add(role)
            if name:
                found[role] = chosen_columns(columns, name, log.name, None)
    if set(found) & set(_POINT_ROLES):
        pair = {"latitude", "longitude"}
        settled |= set(_POINT_ROLES) - (pair if pair & set(found) else set())
    taken = {column for twins in found.values() for column in twins}
    free = [column for column in columns if column not in taken]
    for role in dialect.columns:
        names = dialect.names(role, handles_first="author_id" not in found)
        if role not in settled and (twins := columns_named(free, names)):
            found[role] = twins
    if "latitude" in found and "longitude" in found and not dialect.prepare:
        found = {role: twins for role, twins in found.items() if role not in _POINT_ROLES[2:]}
    bare = [] if "post_id" in found.keys() | settled else columns_named(free, ["id_str", "id"])
    guessed = bool(bare and found.keys() & {"author_id", "text", "time", "mentions", "reply_to"})
    if guessed:
        found["post_id"] = bare
    return Plan(dialect, found, guessed)


def has_column(columns: list[str], name: str) -> bool:
    """Whether a name or a number that a user gave stands for one of the columns."""
    try:
        return bool(chosen_columns(columns, name, "", None))
    except InputError:
        return False


def holds_posts(plan: Plan) -> bool:
    """Whether there is an author, and something to learn about them."""
    roles = plan.columns.keys()
    return bool(roles & {"author_id", "handle"} and roles & _CONTENT_ROLES)


def check_plan(plan: Plan, header: Header, given: Mapping[str, str], log: ReadLog) -> None:
    """Refuse a table that cannot be read as posts, saying what it has and what it lacks."""
    roles, name, columns = plan.columns.keys(), log.name, header.columns
    has = f"Its columns are {quoted_listing(columns)}."
    if not roles & _CONTENT_ROLES and not (roles & {"author_id", "handle"} and len(roles) > 1):
        if not header.named:
            has = "It has no header: give columns by number, such as --column author_id=1."
        elif not roles:  # the line may be somebody's data, and this message may reach a report
            has = "Its first line has none of the usual names, such as user_id, text or latitude."
        raise NotATable(
            f"{name} is no table of posts: no column holds text, mentions or coordinates. {has} "
            "Name the columns with --column role=name, or give a list of pairs to --ties."
        )
    used = {column for twins in plan.columns.values() for column in twins}
    for role, wanted in given.items():
        if role in ("source", "target") or not wanted or has_column(columns, wanted):
            continue
        if role in roles:  # the choice may be meant for another file of the run
            add_note(
                log,
                f"{name} has no column {quoted(wanted)}, so {quoted(plan.column(role))} "
                f"is its {role}.",
            )
        elif used != set(columns):
            chosen_columns(columns, wanted, name, f"--column {role}=NAME")
    bare = columns_named([c for c in columns if c not in used or plan.guessed_id], ["id"])
    if not roles & {"author_id", "handle"}:
        hint = (
            f" If {quoted(bare[0])} identifies users, give --column author_id={bare[0]}."
            if bare
            else ""
        )
        raise InputError(
            f"{name} has no column for the author, such as user_id or screen_name. {has} Name it "
            f"with --column author_id=NAME or --column handle=NAME.{hint}"
        )
    if not roles & _CONTENT_ROLES:
        raise InputError(
            f"{name} has no column of text, mentions or coordinates. {has} Name them with "
            "--column text=NAME, mentions=NAME, latitude=NAME or longitude=NAME."
        )
    for one, other in (("latitude", "longitude"), ("longitude", "latitude")):
        if one in roles and other not in roles:
            raise InputError(
                f"{name} has a {one} column but no {other}. {has} "
                f"Name it with --column {other}=NAME."
            )
    if bare and "post_id" not in roles | given.keys():
        raise unclear_id(name, bare[0])


def unclear_id(name: str, column: str) -> InputError:
    """The error for a column called just "id" that may identify users."""
    return InputError(
        f"{name}: the column {quoted(column)} may identify users, not posts. Say which, with "
        f"--column author_id={column} or --column post_id={column}, or pass over it with "
        "--column post_id= (no name)."
    )
