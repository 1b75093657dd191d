"""What was skipped or dropped, in words."""

from collections.abc import Mapping, Sequence

from contactscale.core.formatting import listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning
from contactscale.ingest.schema import ReadCounts

_MOST_NOTES = 10
_MEANINGS = {
    "oversized": "past the limit of size",
    "too_deep": "nested past the limit",
    "not_a_post": "in no known format",
    "no_author": "with no author",
    "odd_field": "of an unexpected type",
    "rounded_id": "ids rounded to floating point",
    "bad_time": "unreadable times",
    "bad_coordinates": "unreadable coordinates",
    "impossible_coordinates": "points that are not on Earth",
    "swapped_coordinates": "points whose latitude and longitude look swapped",
}


def counted(counts: Mapping[str, int]) -> str:
    """Counts by reason or format: ``3 malformed, 1 limit notice``."""
    return ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in counts.items())


def warn_of_losses(total: ReadCounts, files: Sequence[ReadCounts] = ()) -> None:
    """Warn of damage. Notices and the like are counted, but are no cause for a warning."""

    def damage(counts: Mapping[str, int]) -> str:
        return "; ".join(
            f"{count:,} {_MEANINGS.get(reason, reason.replace('_', ' '))} "
            f"(first in {total.first[reason]})"
            for reason, count in counts.items()
            if reason in total.first
        )

    if skipped := damage(total.skipped):
        records = total.formats.total() + total.skipped.total()
        warn(f"Of {records:,} records, some were skipped: {skipped}.", DataWarning)
    if dropped := damage(total.dropped):
        warn(f"Some fields of the posts that were kept are not used: {dropped}.", DataWarning)
    if unknown := [f.name for f in files if not f.formats and f.skipped["not_a_post"]]:
        warn(f"JSON, but in no known format of posts: {listing(unknown)}.", DataWarning)
    for note in total.notes[:_MOST_NOTES]:
        warn(note, DataWarning)
    if (more := len(total.notes) - _MOST_NOTES) > 0:
        warn(
            f"There are {more:,} more such remarks: `contactscale inspect` lists all.", DataWarning
        )
