"""Which files of a store an earlier reader may have misread.

When a change corrects what is read from some files, raise `READER_REVISION`, and tell those files
from the rest here, by what the journal holds of them. In doubt a file counts as affected: reading
it again costs only time.
"""

from contactscale.core.formatting import listing
from contactscale.ingest.schema import ReadCounts
from contactscale.ingest.storage.journal import FileEntry, Journal
from contactscale.ingest.storage.sql_engine import SqlEngine, scan_parquet

#: Kept with each file in the journal. Release 0.1.0 kept none, and is revision 0.
READER_REVISION = 2

_TWITTER_APIS = {"twitter-v1", "twitter-v2", "gnip"}
#: A stream has a few cut lines. More may be whole records in Python's syntax.
_MAX_MALFORMED_SHARE = 0.01
#: Edits and long posts came to Twitter after 2022-09-01: that day in seconds, and as a post's id.
_FIRST_EDIT_TIME = 1_661_990_400
_FIRST_EDIT_ID = (_FIRST_EDIT_TIME * 1000 - 1_288_834_974_657) << 22
_MAY_BE_LONG = f"""
    SELECT DISTINCT source FROM {{posts}}
    WHERE time >= {_FIRST_EDIT_TIME} OR post_id >= {_FIRST_EDIT_ID}"""
#: An edit follows its author's earlier version within an hour.
_MAY_BE_EDITED = f"""
    SELECT DISTINCT source FROM (
        SELECT source FROM {{posts}} WHERE time >= {_FIRST_EDIT_TIME}
        QUALIFY time - lag(time) OVER (PARTITION BY author_id ORDER BY time, post_id) <= 3600)"""


def outdated_files(journal: Journal, engine: SqlEngine) -> dict[str, FileEntry]:
    """Find, by path, the finished files that this reader may read otherwise."""
    earlier = {
        path: entry
        for path, entry in journal.entries.items()
        if entry.begin.revision < READER_REVISION and entry.is_finished
    }
    affected, plain, v2 = set(), set(), set()
    for entry in earlier.values():
        if _changed_in_revision_2(entry.counts):
            affected.add(entry.begin.id)
        elif entry.begin.revision:
            continue
        # Revision 0 did not apply --column to the APIs' formats.
        elif "columns" in entry.begin.options or not _is_plain_api_dump(counts := entry.counts):
            affected.add(entry.begin.id)
        elif "twitter-v2" in counts.formats:
            v2.add(entry.begin.id)
        elif counts.formats:
            plain.add(entry.begin.id)
    for source_ids, query in (v2, _MAY_BE_LONG), (plain, _MAY_BE_EDITED):
        if source_ids:
            parts, listed = scan_parquet(journal.parts("posts")), ", ".join(map(str, source_ids))
            _, rows = engine.run(query.format(posts=f"(FROM {parts} WHERE source IN ({listed}))"))
            affected.update(source_id for (source_id,) in rows)
    return {path: entry for path, entry in earlier.items() if entry.begin.id in affected}


def diagnose_outdated(journal: Journal, engine: SqlEngine) -> str | None:
    """Give a message if the store holds files that this reader may read otherwise."""
    if not (names := [entry.begin.name for entry in outdated_files(journal, engine).values()]):
        return None
    return (
        f"An earlier release read {listing(names)} into the store, and the reading of such files "
        "has been corrected since, so mentions, times or positions may be wrong. To read again "
        "those that are still in place: contactscale ingest STORE --store STORE. Name any that "
        "have moved as further inputs; one that is gone keeps its posts."
    )


def _changed_in_revision_2(counts: ReadCounts) -> bool:
    """Tell the Search API's ids, tables of users, mended quotes and unread times by their signs."""
    signs = ("quotes that open a cell", "only the table")
    has_sign = any(sign in note for note in counts.notes for sign in signs)
    is_cut_table = counts.skipped["malformed"] and "geotweet-archive" in counts.formats
    has_own_ids = "twitter-search" in counts.formats
    return bool(
        has_sign
        or is_cut_table
        or has_own_ids
        or counts.is_profile_list
        or counts.dropped["bad_time"]
    )


def _is_plain_api_dump(counts: ReadCounts) -> bool:
    """Tell whether revision 0 found what one of Twitter's APIs writes, and nothing else."""
    n_posts, seen, skipped = counts.formats.total(), counts.seen, counts.skipped
    has_unread_content = (
        skipped["not_a_post"]
        or skipped["no_author"]
        or skipped["malformed"] > _MAX_MALFORMED_SHARE * n_posts
        or counts.dropped["odd_field"]
        or counts.dropped["bad_time"]
        or any("no known format" in note for note in counts.notes)
    )
    if has_unread_content or not counts.formats.keys() <= _TWITTER_APIS:
        return False
    # Other sources were taken for these APIs, and then lost their mentions or times.
    if "twitter-v1" in counts.formats:
        return seen["mention_ids"] > seen["mention_names"] and seen["times"] == n_posts
    return not n_posts or counts.n_mentions > 0
