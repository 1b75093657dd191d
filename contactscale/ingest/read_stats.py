"""Messages about the records that were skipped and the fields that were dropped."""

from collections.abc import Iterable, Mapping

from contactscale.core.formatting import listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning
from contactscale.ingest.formats.mastodon import diagnose_servers
from contactscale.ingest.schema import ReadCounts

_MAX_NOTES = 10
_REASON_LABELS = {
    "oversized": "over the size limit",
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


def format_counts(counts: Mapping[str, int]) -> str:
    """List counts by reason or format: ``3 malformed, 1 limit notice``."""
    return ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in counts.items())


def warn_of_losses(total: ReadCounts, files: Iterable[ReadCounts] = ()) -> None:
    """Warn of damaged records and fields, and of `files` in an unknown format."""

    def describe_damage(counts: Mapping[str, int]) -> str:
        # Only damage has a first occurrence. Delete notices and the like need no warning.
        return "; ".join(
            f"{count:,} {_REASON_LABELS.get(reason, reason.replace('_', ' '))} "
            f"(first in {total.first[reason]})"
            for reason, count in counts.items()
            if reason in total.first
        )

    if skipped := describe_damage(total.skipped):
        records = total.formats.total() + total.skipped.total()
        warn(f"Of {records:,} records, some were skipped: {skipped}.", DataWarning)
    if dropped := describe_damage(total.dropped):
        warn(f"Some fields of the posts that were kept are not used: {dropped}.", DataWarning)
    if unknown := [file.name for file in files if not file.formats and file.skipped["not_a_post"]]:
        warn(f"JSON, but in no known format of posts: {listing(unknown)}.", DataWarning)
    if servers := diagnose_servers(total):
        warn(servers, DataWarning)
    for note in total.notes[:_MAX_NOTES]:
        warn(note, DataWarning)
    if (more := len(total.notes) - _MAX_NOTES) > 0:
        warn(f"There are {more:,} more such notes: `contactscale inspect` lists all.", DataWarning)


def diagnose_swap(files: Iterable[ReadCounts]) -> str | None:
    """Give a message if latitude and longitude look swapped in any of the files.

    Swapping a longitude beyond 90 degrees gives an impossible latitude, and the point is dropped.
    If more than one was dropped for every 20 kept, and no longitude is beyond 90, the kept points
    are probably swapped too.
    """
    names = [
        file.name
        for file in files
        if file.dropped["swapped_coordinates"] > 0.05 * file.seen["points"]
        and not file.seen["wide_longitudes"]
    ]
    if not names:
        return None
    return (
        f"Latitude and longitude look swapped in {listing(names)}: many latitudes are past "
        "90, and no longitude is. Name the columns the other way round, with --column "
        "latitude=NAME --column longitude=NAME, or correct the file."
    )
