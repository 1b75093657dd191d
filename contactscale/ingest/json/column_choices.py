"""Apply ``--column role=path`` to posts of a known format. Other roles keep the format's fields."""

import dataclasses
from collections import defaultdict
from typing import Any

from contactscale.core.formatting import quoted
from contactscale.ingest.json.paths import MISSING, UNDER_NULL, Record, normalise
from contactscale.ingest.json.post_builder import JsonFormat, PostBuilder
from contactscale.ingest.schema import BOX, ReadCounts, ReadOptions
from contactscale.tables.errors import add_note

ID_ROLES = {"post_id", "author_id", "handle"}
POINT_ROLES = {"latitude", "longitude", "lat_lon", "lon_lat", "coordinates"}
_LIST_ROLES = {"mentions", "reply_to", "lat_lon", "lon_lat", "coordinates", "place_box"}
_EDGE_ROLES = {"source", "target"}


def may_apply(data: Any, size: int, options: ReadOptions) -> bool:
    """Whether the first `size` bytes of `data` may hold a field that the user has chosen."""
    for role, path in options.columns.items():
        keys = [key for key in normalise(path).split(".") if key.isascii() and key.isidentifier()]
        if role in _EDGE_ROLES or path.isdecimal() or (not path and role in ID_ROLES):
            continue
        if all(data.find(key.encode(), 0, size) >= 0 for key in keys[:1]):
            return True
    return False


def as_cell(value: Any, role: str) -> Any:
    """Return what a path found as a table's cell: one value, unless the role takes several."""
    if isinstance(value, list) and role not in _LIST_ROLES:
        if role == "text":  # the parts of a rich text
            return " ".join(part for part in value if isinstance(part, str))
        return value[0] if len(value) == 1 else value or None
    return None if value == {} else value


def choose(
    post: Record, json_format: JsonFormat, options: ReadOptions, tally: ReadCounts
) -> dict[str, Any]:
    """Return the values that the user has chosen in a post, by role. None turns a role off."""
    chosen: dict[str, Any] = {}
    for role, path in options.columns.items():
        if role in _EDGE_ROLES or (not path and role in ID_ROLES):
            continue  # a table's faulty ids are turned off so, and that must not cost these theirs
        value = as_cell(post.look_up(path), role) if path else None
        if value is MISSING or value is UNDER_NULL:
            continue
        is_no_id = role in ID_ROLES and isinstance(value, dict | list | bool)
        if is_no_id or _serves_another_role(path, role, json_format):
            add_note(
                tally,
                f"--column {role}={path} was not applied to posts in the format "
                f"{json_format.name}, where {quoted(path)} is something else.",
            )
            continue
        chosen[role] = value
        if path:
            tally.seen[f"column {role}"] += 1
            tally.report_field(role, path)
    if options.columns.get("mentions") == "" and "text" not in chosen:  # take them from the text
        texts = (post.look_up(path) for path in json_format.fields["text"].split())
        chosen["text"] = next((text for text in texts if text and isinstance(text, str)), None)
    return chosen


def _serves_another_role(path: str, role: str, json_format: JsonFormat) -> bool:
    """Whether a bare name, like ``author_id=id`` for a table of homes, means another thing."""
    roles = {
        other
        for other, paths in json_format.fields.items()
        if any(own.partition(".")[0] == path for own in paths.split())
    }
    return bool(roles) and role not in roles and role != "coordinates"


def apply(builder: PostBuilder, options: ReadOptions) -> None:
    """Parse the chosen values as a table's cells, and put them into the builder's posts."""
    if not builder.choices:
        return
    rows_by_roles = defaultdict(list)
    for row, chosen in builder.choices.items():
        rows_by_roles[frozenset(chosen)].append(row)
    for roles, rows in rows_by_roles.items():
        # A table keeps replies among the mentions, so they are parsed on their own.
        unparsed = {"reply_to"} if options.columns.get("mentions") else {"reply_to", "mentions"}
        posts = _parse(builder, rows, roles - unparsed, options)
        replies = _parse(builder, rows, roles & {"reply_to"}, options)
        for row, post, reply in zip(rows, posts, replies, strict=True):
            _replace(builder, row, post, reply)


def _parse(
    builder: PostBuilder, rows: list[int], roles: frozenset[str], options: ReadOptions
) -> list[dict[str, Any]]:
    """Parse what was chosen for `roles` in some `rows`, to rows of `POSTS`."""
    if not roles:
        return [{}] * len(rows)
    from contactscale.ingest.tabular.flat_json import posts_from_rows  # using it imports pandas

    # Every row gets an author, so that none is skipped. Handles show how mentions are spelt.
    cells = [
        {"author_id": 1, "handle": builder.posts[row].handle}
        | {role: builder.choices[row][role] for role in sorted(roles)}
        for row in rows
    ]
    tally = ReadCounts(builder.tally.name, options.strict)
    named = dataclasses.replace(options, columns={role: role for role in roles})
    posts: list[dict[str, Any]] = posts_from_rows(cells, named, tally).to_pylist()
    builder.tally.add(ReadCounts(dropped=tally.dropped, first=tally.first, notes=tally.notes))
    return posts


def _replace(builder: PostBuilder, row: int, new: dict[str, Any], reply: dict[str, Any]) -> None:
    """Replace the chosen roles of a post by those of `new` and `reply`, rows of `POSTS`."""
    roles = builder.choices[row].keys()
    post = builder.posts[row]
    if roles & {"time", "date"}:
        post.time = new["time"]
    if roles & {"retweet", "retweeted", "text"}:
        post.is_retweet = new["retweet"] or (post.is_retweet and "retweet" not in roles)
    if roles & {"mentions", "text", "reply_to_post"}:  # the last two add to the listed mentions
        post.mentions = _users(new) + ([] if "mentions" in roles else post.mentions)
    if "reply_to" in roles:
        post.mentions, post.reply_to = post.mentions + _users(reply), ""
    if roles & POINT_ROLES:
        builder.points.pop(row, None)
        if new["longitude"] is not None:
            builder.points[row] = new["longitude"], new["latitude"]
    if roles & {"place_box", "place_type"}:
        _, kind, box = builder.places.get(row, ("", "", ()))
        if "place_box" in roles:
            box = [new[side] for side in BOX if new[side] is not None]
        builder.places[row] = "", (new["place_type"] or "") if "place_type" in roles else kind, box


def _users(post: dict[str, Any]) -> list[str]:
    return [*map(str, post["mention_ids"]), *(f"@{name}" for name in post["mention_names"])]
