"""Report which fields of a JSON post served each role, and which likely ones were left."""

import functools

from contactscale.ingest.formats.registry import JSON_FORMATS
from contactscale.ingest.json.column_choices import POINT_ROLES
from contactscale.ingest.json.paths import MISSING, UNDER_NULL, Record, resolve
from contactscale.ingest.json.post_builder import JsonFormat
from contactscale.ingest.likely_roles import as_cells, leaves, likely_roles, proposed_roles
from contactscale.ingest.schema import ReadCounts, ReadOptions

_WARNED_ROLES = {"time", "latitude", "longitude", "coordinates", "mentions"}
_NO_VALUE: tuple[object, ...] = (MISSING, UNDER_NULL, None, "", [], {}, False)


def report_post(
    post: Record, json_format: JsonFormat, options: ReadOptions, tally: ReadCounts
) -> None:
    """Report the fields of a post of a known format."""
    chosen = {
        role for role, path in options.columns.items() if not path or tally.seen[f"column {role}"]
    }
    if chosen & POINT_ROLES:
        chosen |= POINT_ROLES
    for role, paths in json_format.fields.items():
        for path in () if role in chosen else paths.split():
            if (
                post.value.get(path.partition(".")[0])
                and resolve(post.value, path) not in _NO_VALUE
            ):
                tally.report_field(role, path)
                break
    own = _own_paths(json_format)
    named = ((path, value) for path, value in leaves(post.value) if proposed_roles(path))
    left = {path: as_cells([value]) for path, value in named if path not in own}
    for path, role in likely_roles(left).items():
        if role in _WARNED_ROLES and role not in chosen:
            tally.report_unused_field(role, path)


@functools.cache
def _own_paths(json_format: JsonFormat) -> set[str]:
    """Return the paths that a format reads, and those of the objects on the way to them."""
    paths = [path.split(".") for paths in json_format.fields.values() for path in paths.split()]
    return {".".join(keys[: end + 1]) for keys in paths for end in range(len(keys))}


def report_rare_fields(tally: ReadCounts) -> None:
    """Name the field of the points, which may be too rare to be in a sample of the posts."""
    if tally.seen["points"] and POINT_ROLES.isdisjoint(tally.fields):
        for json_format in JSON_FORMATS:
            roles = [role for role in json_format.fields if role in POINT_ROLES]
            for role in roles if json_format.name in tally.formats else ():
                tally.report_field(role, json_format.fields[role].split()[0])
