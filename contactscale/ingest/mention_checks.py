"""Tell whether mentions and authors name users in ways that can never match.

Few matches alone prove nothing: in a short capture, most of the mentioned users rightly wrote no
post. So a warning needs names of different kinds, or a dump too large to have so few matches.
"""

from collections import Counter

from contactscale.core.formatting import listing, quoted
from contactscale.ingest.schema import REPLY_PREFIX
from contactscale.ingest.storage.queries import StoreQueries

#: Below this share of the mentions, names are the leftovers of a format that has ids.
_MIN_NAME_SHARE = 0.2
#: "Next to none": the share of names that match by chance, or are of a kind by chance.
_CHANCE_SHARE = 0.05
#: Most display names have a space, and no handle has.
_MIN_SPACED_SHARE = 0.2
_MIN_NAMES_FOR_KIND = 3
#: Self-mentions and threads alone give more matches than this among so many users.
_LARGE_DUMP_USERS, _MIN_MATCHED_SHARE = 2_000, 0.001
#: And they give at least one, once so many users have so many posts each.
_LONG_DUMP_USERS, _LONG_DUMP_POSTS_EACH = 50, 5

_SPACED = "names with spaces"
#: The kinds of name, as patterns on lower case. The first that matches applies.
_KINDS = {
    _SPACED: r"\S\s+\S",
    "DIDs": "^did:",
    "links": "/",
    "numbers": r"^\d+$",
    "handles with a domain": "[.@]",
    "hashes": "^[0-9a-f-]{16,}$|^[!-~]{31,}$",
    "plain handles": "",
}
_KIND_SQL = " ".join(f"WHEN regexp_matches(name, '{p}') THEN '{k}'" for k, p in _KINDS.items())
_NAME_HANDLES = "Name the field of the authors' handles with --column handle=NAME"


def diagnose_unmatched_mentions(queries: StoreQueries) -> str | None:
    """Give a message if the mentions cannot be matched to authors. Ids throughout need no query."""
    seen = queries.counts.seen
    if queries.has_users_beside_posts and (rounded := _rounded_users(queries)):
        return rounded
    if seen["mention_ids"] > seen["mention_names"] and _has_no_author_ids(queries):
        return (
            f"The mentions in {queries.counts.name} are numeric ids, but no author has one, so "
            "they match no author. Name the field of the authors' ids with --column "
            "author_id=NAME, or that of the mentioned handles with --column mentions=NAME."
        )
    if seen["mention_names"] > _MIN_NAME_SHARE * queries.counts.n_mentions:
        return _diagnose_names(queries) or _display_names(queries)
    return _display_names(queries)


def _rounded_users(queries: StoreQueries) -> str | None:
    """Find the listed users who are no authors, but whose ids equal an author's as floats do."""
    rows = f"{queries.scan(queries.files)} WHERE author_id > {2**53}"
    _, [(count,)] = queries.engine.run(f"""
        SELECT count(*) FROM (
            SELECT 1 FROM (SELECT DISTINCT author_id, retweet IS NULL AS is_listed FROM {rows})
            GROUP BY author_id::DOUBLE
            HAVING count(*) = 2 AND count_if(is_listed) = 1 AND min(author_id) < max(author_id))""")
    if not count:
        return None
    return (
        f"In {queries.counts.name}, the posts and the table of users give {count:,} users ids that "
        "differ only in their last digits. One of the two has rounded them, as floats do, so these "
        "users lose their ties or homes. Export it again with ids as text."
    )


def _display_names(queries: StoreQueries) -> str | None:
    """Name the tables whose authors have display names, which may be a small part of the dump."""
    if not (files := [f for f in queries.journal.file_counts() if f.seen["display_names"]]):
        return None
    column, *_ = files[0].fields.get("handle") or files[0].fields.get("author_id") or ["author"]
    return (
        f"The column {quoted(column)} of {listing([f.name for f in files], most=3)} seems to hold "
        f"display names, which no @name matches, so ties are lost. {_NAME_HANDLES}, or that of "
        "the mentioned ids with --column mentions=NAME."
    )


def _has_no_author_ids(queries: StoreQueries) -> bool:
    in_homes = sum(file.seen["author_ids"] for file in queries.home_lists.values())
    if queries.counts.seen["author_ids"] > in_homes:
        return False
    posts = queries.posts(queries.files, queries.is_post)  # a handle may lead to an id
    return not queries.engine.run(f"SELECT 1 FROM {posts} WHERE author >= 0 LIMIT 1")[1]


def _count_names(queries: StoreQueries) -> tuple[Counter[str], Counter[str], int]:
    """Count by kind the distinct names of authors and of mentions, and those that are both."""
    posts = queries.scan(queries.files)
    # A handle in a list of homes, with no id beside it, is not an author's.
    accounts = queries.accounts(
        f"{queries.is_post} OR author_id IS NOT NULL OR author_text_id IS NOT NULL"
    )
    _, rows = queries.engine.run(f"""
        SELECT CASE {_KIND_SQL} END, count_if(is_author), count_if(is_mentioned),
            count_if(is_author AND is_mentioned)
        FROM (
            SELECT lower(name) AS name, bool_or(wrote) AS is_author,
                bool_or(NOT wrote) AS is_mentioned
            FROM (SELECT unnest([handle, author_text_id]), true FROM {accounts}
                  UNION ALL SELECT unnest(mention_names), false FROM {posts}) names(name, wrote)
            WHERE NOT starts_with(name, '{REPLY_PREFIX}') GROUP BY 1)
        GROUP BY 1 ORDER BY 1""")
    authors = Counter({kind: count for kind, count, _, _ in rows})
    mentioned = Counter({kind: count for kind, _, count, _ in rows})
    return authors, mentioned, sum(row[3] for row in rows)


def _diagnose_names(queries: StoreQueries) -> str | None:
    authors, mentioned, n_matched = _count_names(queries)
    n_authors, n_mentioned, name = authors.total(), mentioned.total(), queries.counts.name
    if not n_mentioned:
        return None
    [(usual_kind, _)] = mentioned.most_common(1)
    if not n_authors:
        if usual_kind == "numbers":  # they stand for ids
            return None
        return (
            f"The mentions in {name} are handles, but the authors are known only by id, so they "
            f"match no author. {_NAME_HANDLES}, or that of the mentioned ids with --column "
            "mentions=NAME; or add a table of user_id and screen_name as a second input."
        )
    possible = min(n_authors, n_mentioned)
    finding = (
        f"Of the {n_mentioned:,} names mentioned in {name}, {n_mentioned - n_matched:,} match no "
        "author."
    )
    if (
        authors[_SPACED] > _MIN_SPACED_SHARE * n_authors
        and mentioned[_SPACED] <= _CHANCE_SHARE * n_mentioned
        and 2 * n_matched < possible
    ):
        return (
            f"{finding} Many of the authors' names have spaces, so they are probably display "
            f"names and not handles. {_NAME_HANDLES}."
        )
    if n_matched > _CHANCE_SHARE * possible:
        return None
    if possible >= _MIN_NAMES_FOR_KIND and authors[usual_kind] <= _CHANCE_SHARE * n_authors:
        return (
            f"{finding} The mentions are {usual_kind}, but the authors are "
            f"{authors.most_common(1)[0][0]}. Give fields that name users in the same way, with "
            "--column handle=NAME, --column author_id=NAME or --column mentions=NAME."
        )
    is_large = possible >= _LARGE_DUMP_USERS and n_matched < _MIN_MATCHED_SHARE * possible
    posts_each = queries.counts.formats.total() / n_authors
    is_long = possible >= _LONG_DUMP_USERS and posts_each >= _LONG_DUMP_POSTS_EACH
    if is_large or (is_long and not n_matched):
        return (
            f"{finding} A dump of this size should have more matches: the authors' names may be "
            f"pseudonyms, or not their handles. {_NAME_HANDLES}."
        )
    return None
