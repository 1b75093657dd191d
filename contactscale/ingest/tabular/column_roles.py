"""Assign the columns of a table of posts to roles, such as author, time and latitude."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import pyarrow as pa

from contactscale.core.formatting import quoted, quoted_listing
from contactscale.errors import InputError
from contactscale.tables.errors import NotATable, ReadLog, add_note
from contactscale.tables.readers.header import (
    Header,
    columns_named,
    find_columns,
    name_key,
    resolve_column_choice,
)
from contactscale.tables.row_numbers import is_numbered_header

#: The roles that ``--column role=name`` may set. docs/tables.md says what each means.
ROLES = (
    "post_id author_id handle time date text mentions reply_to reply_to_post retweet retweeted "
    "latitude longitude lat_lon lon_lat coordinates place_box place_type profile_location source "
    "target"
).split()
AUTHOR_ROLES = {"author_id", "handle"}
EDGE_ROLES = ("source", "target")
_PROFILE = "profile_location"
#: Both coordinates in one cell. Where a table has several, the first with a value is used.
PAIR_ROLES = ("lon_lat", "lat_lon", "coordinates")
_AXIS_ROLES = {"latitude", "longitude"}
_POINT_ROLES = {*_AXIS_ROLES, *PAIR_ROLES}
_CONTENT_ROLES = {"text", "mentions", "reply_to", "reply_to_post", "place_box", *_POINT_ROLES}
#: A post's own address, which names its author.
_LINKS = {"uri", "link"}
_ALIASES = {"user": "author_id", "userid": "author_id", "author": "author_id", "id": "post_id"}
_ALIASES |= {"screenname": "handle", "username": "handle", "lat": "latitude", "lon": "longitude"}
_ALIASES |= {"profile": _PROFILE, "userlocation": _PROFILE}
#: Columns that come from an account. Beside them, a bare "location" does too.
_ACCOUNT_COLUMNS = (
    "followers_count followers friends_count following_count statuses_count profile_image_url bio "
    "account_created_at"
).split()

Cells = dict[str, pa.Array]  # by role


@dataclass(frozen=True)
class Dialect:
    """A format of tables of posts. `formats.registry` says how to add one.

    Column names are separated by spaces, best first. Letter case and punctuation do not matter.
    """

    name: str
    #: The columns that identify the dialect. A table must have them all, or all between two "|".
    signature: str
    #: Column names by role, or by any other key that `normalise` needs.
    columns: Mapping[str, str]
    #: Rewrites cells, in place, as a plain table would have them. Under "seen" it may add keys
    #: to count in `ReadCounts.seen`.
    normalise: Callable[[Cells], None] | None = None
    #: Further names by role, of columns that hold handles and never ids.
    handle_columns: Mapping[str, str] = field(default_factory=dict)

    def fits(self, keys: set[str]) -> bool:
        """Whether a table whose columns have these keys bears the signature."""
        return any(keys.issuperset(map(name_key, s.split())) for s in self.signature.split("|"))

    def names(self, role: str, handles_first: bool = False) -> list[str]:
        """Return the column names of a role, best first."""
        ids, handles = self.columns.get(role, ""), self.handle_columns.get(role, "")
        return (f"{handles} {ids}" if handles_first else f"{ids} {handles}").split()


@dataclass(frozen=True)
class ColumnMap:
    """The dialect of one table, and its column for each role."""

    dialect: Dialect
    columns: dict[str, list[str]]  # role: its column, and any duplicates of the same name
    guessed_id: bool  # the post id comes from a column called just "id"
    chosen_point: bool = False  # the user named the columns of the point
    names: tuple[str, ...] = ()  # all the table's columns

    def column(self, role: str) -> str:
        """Return the column of a role, or the role itself if the dialect derives its cells."""
        return self.columns.get(role, [role])[0]

    def used_columns(self) -> list[str]:
        """Return every column that has a role, once."""
        return list(dict.fromkeys(column for group in self.columns.values() for column in group))

    def without(self, role: str) -> "ColumnMap":
        """Return the same map, in which no column is read for `role`."""
        return replace(self, columns={r: group for r, group in self.columns.items() if r != role})

    def holds_handles(self, role: str) -> bool:
        """Whether the name of the role's column says handles, so that digits are not an id."""
        names = self.dialect.handle_columns.get(role, "").split()
        return bool(columns_named(self.columns[role], names))

    def holds_posts(self) -> bool:
        """Whether there is an author, and also text, mentions or a position."""
        return bool(self.columns.keys() & AUTHOR_ROLES and self.columns.keys() & _CONTENT_ROLES)

    @property
    def has_account(self) -> bool:
        """Whether some columns come from an account."""
        return bool(columns_named(self.names, _ACCOUNT_COLUMNS))

    def lists_users(self) -> bool:
        """Whether the rows are no posts, but give users' handles, homes or profiles."""
        roles = self.columns.keys() & ROLES
        if _PROFILE in roles and roles.isdisjoint(_POINT_ROLES):
            roles -= {"post_id"}
        is_about_users = roles <= {*AUTHOR_ROLES, *_POINT_ROLES, _PROFILE}
        return is_about_users and len(roles) > 1 and not roles.isdisjoint(AUTHOR_ROLES)


def parse_role_overrides(columns: Mapping[str, str]) -> dict[str, str]:
    """Validate the user's columns, by ``role`` or ``input:role``. No name turns a role off."""
    roles = {name_key(role): role for role in ROLES} | _ALIASES
    parsed = {}
    for key, name in columns.items():
        scope, colon, role = str(key).rpartition(":")
        if name_key(role) not in roles:
            raise InputError(f"--column: {quoted(role)} is not a role. Roles: {', '.join(ROLES)}.")
        parsed[f"{scope}{scope and colon}{roles[name_key(role)]}"] = str(name).strip()
    return parsed


def assign_roles(columns: list[str], dialect: Dialect, overrides: Mapping[str, str]) -> ColumnMap:
    """Give each role its column: the user's choice where the table has it, or a usual name."""
    # 1. The user's choices. A name that this table lacks may be meant for another file.
    found: dict[str, list[str]] = {}
    decided = set()
    for role, name in overrides.items():
        if not name:
            decided.add(role)
        elif role not in EDGE_ROLES and (chosen := find_columns(columns, name)):
            found[role] = chosen
    decided.update(found)
    # 2. A chosen point excludes the other ways to give one, but one axis still needs the other.
    if chosen_point := bool(found.keys() & _POINT_ROLES):
        decided.update(PAIR_ROLES if found.keys() & _AXIS_ROLES else _POINT_ROLES)
    # 3. The dialect's names, among the columns that are left. Mentions should be in the same form
    # as authors, so columns of handles come first unless authors have ids.
    taken = {column for group in found.values() for column in group}
    free = [column for column in columns if column not in taken]
    for role in dialect.columns:
        names = dialect.names(role, handles_first="author_id" not in found)
        if role not in decided and (group := columns_named(free, names)):
            found[role] = group
    # 4. Columns of latitude and longitude win over a cell with both, and a known order over none.
    if found.keys() >= _AXIS_ROLES:
        found = {role: group for role, group in found.items() if role not in PAIR_ROLES}
    elif "coordinates" in found and found["coordinates"] == found.get("lon_lat"):
        del found["coordinates"]
    # 5. The profile's location, and what it shows of the other columns.
    _assign_profile(found, free, decided)
    # 6. A bare "id" is the post's if the rows look like posts. In a list of homes it may not be.
    bare = [] if "post_id" in found.keys() | decided else columns_named(free, ["id_str", "id"])
    guessed = bool(bare and found.keys() & {"author_id", "text", "time", "mentions", "reply_to"})
    is_account = len(columns) == 2 or _PROFILE in found or columns_named(free, _ACCOUNT_COLUMNS)
    has_only_handles = found.keys() - {_PROFILE, "link", "id_str"} == {"handle"}
    if guessed:
        found["post_id"] = bare
    elif bare and is_account and has_only_handles and "author_id" not in decided:
        found["author_id"] = bare  # as Twitter's own objects of users have it
    # 7. A link may be to somebody else's post, so it serves only where nothing names the author.
    if found.keys() & AUTHOR_ROLES:
        found.pop("link", None)
    return ColumnMap(dialect, found, guessed, chosen_point, tuple(columns))


def _assign_profile(found: dict[str, list[str]], free: list[str], decided: set[str]) -> None:
    """Settle the column of the profile's location, in place.

    A bare "location" may be the post's. It is the profile's in a table of users alone, and among
    other columns of the account.
    """
    has_account = bool(columns_named(free, _ACCOUNT_COLUMNS))
    is_user_list = bool(found) and found.keys() - {*_LINKS, "id_str"} <= AUTHOR_ROLES
    group = [] if _PROFILE in found.keys() | decided else columns_named(free, ["location"])
    if group and (is_user_list or has_account):
        found[_PROFILE] = group
    if _PROFILE in found:
        found[_PROFILE] = found[_PROFILE][:1]  # a fit need not use it, so duplicates are no error
    is_of_users = _PROFILE in found or found.keys() >= AUTHOR_ROLES
    if has_account and is_of_users and found.keys().isdisjoint({*_CONTENT_ROLES, "post_id"}):
        for role in {"time", "date"} - decided:
            found.pop(role, None)  # in a table of accounts, it is when each was made


def check_roles(
    mapping: ColumnMap, header: Header, overrides: Mapping[str, str], log: ReadLog
) -> None:
    """Refuse a table that cannot be read as posts, saying what it has and what it lacks.

    `NotATable` marks an unrelated file, which is skipped. Any other `InputError` stops the run.
    """
    roles, name, columns = mapping.columns.keys() & ROLES, log.name, header.columns
    has = f"Its columns are {quoted_listing(columns)}."
    has_content = bool(roles & _CONTENT_ROLES) or mapping.lists_users()
    if not has_content and not (roles & AUTHOR_ROLES and len(roles - {_PROFILE}) > 1):
        if not header.named:
            has = "It has no header: give columns by number, such as --column author_id=1."
        elif is_numbered_header(header.cells or []):
            has = "Its header only numbers the columns: give those, such as --column author_id=0."
        elif not roles:  # the line may be somebody's data, and this message may reach a report
            has = "Its first line has none of the usual names, such as user_id, text or latitude."
        raise NotATable(
            f"{name} is not a table of posts: no column holds text, mentions or coordinates. {has} "
            "Name the columns with --column role=name, or FILE:role=name for one input. For a list "
            "of who mentioned whom, the roles are author_id (or handle) and mentions. Give a list "
            "of mutual ties to `fit --ties`."
        )
    used = set(mapping.used_columns())
    for role, wanted in overrides.items():
        if role in EDGE_ROLES or not wanted or find_columns(columns, wanted):
            continue
        if role in roles:  # the choice may be meant for another file of the run
            found = quoted(mapping.column(role))
            add_note(log, f"{name} has no column {quoted(wanted)}, so {found} is its {role}.")
        elif used != set(columns):  # an unused column suggests a misspelling, so this raises
            resolve_column_choice(columns, wanted, name, f"--column {role}=NAME")
    bare = columns_named([c for c in columns if c not in used or mapping.guessed_id], ["id"])
    if mapping.columns.keys().isdisjoint({*AUTHOR_ROLES, *_LINKS}):
        raise no_author_error(name, columns, bare)
    if not has_content:
        raise InputError(
            f"{name} has no column of text, mentions or coordinates. {has} Name them with "
            "--column text=NAME, mentions=NAME, latitude=NAME or longitude=NAME."
        )
    for one, other in (("latitude", "longitude"), ("longitude", "latitude")):
        if one in roles and other not in roles:
            fix = f"Name it with --column {other}=NAME."
            raise InputError(f"{name} has a {one} column but no {other}. {has} {fix}")
    if bare and "post_id" not in roles | overrides.keys():
        raise ambiguous_id_error(name, bare[0])


def no_author_error(name: str, columns: Sequence[str], ids: Sequence[str] = ()) -> InputError:
    """Build the error for a table of posts that names no author, unless in one of `ids`."""
    hints = [f" If {quoted(c)} identifies users, give --column author_id={c}." for c in ids]
    return InputError(
        f"{name} has no column for the author, such as user_id or screen_name. Its columns are "
        f"{quoted_listing(columns)}. Name it with --column author_id=NAME or --column "
        f"handle=NAME.{hints[0] if hints else ''}"
    )


def ambiguous_id_error(name: str, column: str) -> InputError:
    """Build the error for a column called just "id" that may identify users."""
    return InputError(
        f"{name}: the column {quoted(column)} may identify users, not posts. Say which, with "
        f"--column author_id={column} or --column post_id={column}, or ignore it with "
        "--column post_id= (no name)."
    )
