"""Signs that a file was misread, whatever its format, from what its reader reported.

Each check gives a message that names the likely cause and the option, or None. None runs a query.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from contactscale.core.formatting import as_option, format_count, listing, quoted, quoted_listing
from contactscale.ingest.schema import ReadCounts, ReadOptions
from contactscale.ingest.storage.journal import Journal

#: Sound dumps have a few @names with no mention: they belong to no account, or mean "at".
_MAX_MISSED_SHARE = 0.2
_TIME_ROLES = ("time", "date")
_POINT_ROLES = ("latitude", "longitude", "lat_lon", "lon_lat", "coordinates")
_MENTION_ROLES = ("mentions", "text", "reply_to")
#: Why a field is a rival for a role.
_RIVAL_CAUSES = {
    "author_id": "fits the mentions or the handles better than the ids that were read",
    "handle": "holds more of the mentioned names than the authors' column does",
    "text": "has mentions that the text that was read lacks",
    "mentions": "names authors who were not read as mentioned",
    "reply_to": "seems to hold the users who are replied to, and was not read",
    "reply_to_post": "seems to hold the ids of the posts that are replied to, and not of users",
    "retweeted": "seems to mark reposts, which were read as their authors' own words",
    "latitude": "holds other latitudes than those that were read",
    "longitude": "holds other longitudes than those that were read",
}


@dataclass
class FileGroup:
    """Files that were read alike. They are judged together, since a small one proves little."""

    chosen_roles: frozenset[str]  # those that the user set or turned off
    names: list[str] = field(default_factory=list)
    counts: ReadCounts = field(default_factory=ReadCounts)
    is_alone: bool = True  # no other files were read in another way

    @property
    def label(self) -> str:
        return listing(self.names, most=3)

    def option(self, role: str, name: str) -> str:
        """Write the option that gives these files' field `name` a role, and spares other files."""
        scope = "" if self.is_alone or len(self.names) > 1 else f"{self.names[0]}:"
        return as_option(f"--column {scope}{role}=", name)


def group_files(journal: Journal) -> list[FileGroup]:
    """Group the files that hold posts by their formats, and the fields that were used and left."""
    groups: dict[str, FileGroup] = {}
    for entry in journal.entries.values():
        if (counts := entry.counts).formats:
            chosen = sorted(ReadOptions(**entry.begin.options).for_input(counts.name).columns)
            key = repr((sorted(counts.formats), counts.fields, counts.unused_fields, chosen))
            group = groups.setdefault(key, FileGroup(frozenset(chosen)))
            group.names.append(counts.name)
            group.counts.add(counts)
    return [replace(group, is_alone=len(groups) == 1) for group in groups.values()]


def diagnose_reading(groups: Iterable[FileGroup], mentions_only: bool = False) -> Iterator[str]:
    """Yield a message for each sign of misreading, or for those alone that can cost mentions."""
    checks = [_shifted_rows, _rivals, _missed_mentions, _unused_mentions, _truncated_posts]
    if not mentions_only:
        checks += [_unused_times, _unused_points]
    return (message for group in groups for check in checks if (message := check(group)))


def _shifted_rows(group: FileGroup) -> str | None:
    if not (count := group.counts.seen["shifted_rows"]):
        return None
    return (
        f"Values seem to stand under the wrong columns in {format_count(count, 'row')} of "
        f"{group.label}. The likely cause is a separator or a quote inside text that was saved "
        "without quoting. Save the table again with a CSV library, or give the original JSON. If "
        "the header is at fault, give columns by position: --column ROLE=NUMBER."
    )


def _rivals(group: FileGroup) -> str | None:
    causes, options = [], []
    for role, (name, *_) in group.counts.rivals.items():
        changing = "the authors' ids change from post to post, while their handles stay the same"
        causes.append(f"{quoted(name)} {_RIVAL_CAUSES[role]}" if name else changing)
        options.append(group.option(role, name))
    if not causes:
        return None
    return (
        f"In {group.label}, {'; and '.join(causes)}. If so, give {' '.join(options)} to read it "
        "that way. Any choice for that role ends this warning."
    )


def _missed_mentions(group: FileGroup) -> str | None:
    missed = group.counts.seen["missed_mentions"]
    if missed <= _MAX_MISSED_SHARE * (missed + group.counts.n_mentions):
        return None
    if fields := group.counts.fields.get("mentions"):
        cause = f"Mentions were taken from {quoted_listing(fields, 3)}, which may be incomplete"
    else:
        cause = "The mentions may be in a field that was not recognised"
    return (
        f"The text holds @names, but no mention was found, in {format_count(missed, 'post')} of "
        f"{group.label}. {cause}. Name the right field with --column mentions=NAME, or take them "
        "from the text with --column mentions= (no name)."
    )


def _truncated_posts(group: FileGroup) -> str | None:
    if not (count := group.counts.seen["truncated"]):
        return None
    return (
        f"The text is truncated, with no full text, in {count:,} of the "
        f"{group.counts.formats.total():,} posts of {group.label}, so any mentions past the cut "
        "are lost. Twitter's REST API does this unless it is asked for tweet_mode=extended. If "
        "another field has the whole text, give --column text=NAME."
    )


def _unused_mentions(group: FileGroup) -> str | None:
    if not group.counts.n_mentions:
        return _unused(group, "mentions", _MENTION_ROLES)
    if group.counts.fields.keys() & set(_MENTION_ROLES) == {"reply_to"}:
        return _unused(group, "mentions other than replies", ("mentions", "text"))
    return None


def _unused_times(group: FileGroup) -> str | None:
    return None if group.counts.seen["times"] else _unused(group, "times", _TIME_ROLES)


def _unused_points(group: FileGroup) -> str | None:
    return None if group.counts.seen["points"] else _unused(group, "coordinates", _POINT_ROLES)


def _unused(group: FileGroup, lacking: str, roles: tuple[str, ...]) -> str | None:
    """Point to the unused fields that may serve `roles`, unless the user has turned those off."""
    turned_off = group.chosen_roles.intersection(roles) - group.counts.fields.keys()
    unused = {r: n for r, n in group.counts.unused_fields.items() if r not in group.counts.rivals}
    if turned_off or not (found := [role for role in roles if role in unused]):
        return None
    names = dict.fromkeys(name for role in found for name in unused[role])
    # A point takes two columns. Of any other roles, one is enough.
    suggested = found[:2] if found[:2] == ["latitude", "longitude"] else found[:1]
    options = " ".join(group.option(role, unused[role][0]) for role in suggested)
    return (
        f"No {lacking} were read from {group.label}, but they may be in "
        f"{quoted_listing(names, 4)}, which went unused. If so, give {options}."
    )
