"""The JSON formats and CSV dialects that are read, and how to add one.

To add a JSON format, copy `gnip.py`, and list its `FORMAT` in `JSON_FORMATS`. A `JsonFormat` has:

- a msgspec struct of the fields that are needed, each with a default;
- ``recognises(record)``, which tells the format from a decoded object;
- ``read(struct, builder)``, which adds the post to a `PostBuilder`. It runs for every record, in
  worker processes: keep it short, and import nothing that loads pandas;
- the path of the field for each role, which `inspect` shows.

To add a CSV dialect, copy `rtweet.py`, and list its `DIALECT` in `csv_dialects`. A `Dialect` has:

- a signature: the columns that identify it;
- the column for each role;
- optionally ``normalise(cells)``, which rewrites cells as a plain table would have them.

If a table differs only in the name of a column, add that name in `table.py` instead. Compression,
archives, layouts of JSON and encodings are handled before any format sees a record.

Then add a test in ``tests/ingest/formats`` and a row in ``docs/inputs.md``.
"""

from typing import TYPE_CHECKING

from contactscale.ingest.formats import (
    apify,
    bluesky,
    gnip,
    mastodon,
    snscrape,
    twitter_search,
    twitter_v1,
    twitter_v2,
    weibo,
    x_graphql,
)

if TYPE_CHECKING:
    from contactscale.ingest.tabular.column_roles import Dialect

#: The first format that recognises a record reads it, so put specific ones before general ones.
JSON_FORMATS = (
    x_graphql.FORMAT,
    snscrape.FORMAT,
    apify.FORMAT,
    gnip.FORMAT,
    bluesky.FORMAT,
    bluesky.VIEW_FORMAT,
    mastodon.FORMAT,
    weibo.FORMAT,
    twitter_search.FORMAT,
    twitter_v1.FORMAT,
    twitter_v2.FORMAT,
)
#: Each returns the posts that lie deep in a response of its API, or None for any other record.
PAGE_READERS = (x_graphql.page_posts, twitter_v1.page_posts, bluesky.page_posts)


def csv_dialects() -> "tuple[Dialect, ...]":
    """Return the dialects. A table has the first whose signature it matches; the last fits all."""
    # Imported here, so that a worker that parses only JSON does not load the table parsers.
    from contactscale.ingest.formats import (
        fourcat,
        mastodon_csv,
        named_tables,
        rtweet,
        table,
        tags,
        twarc_csv,
        twint,
    )

    return (
        twarc_csv.DIALECT,
        twint.DIALECT,
        rtweet.DIALECT,
        fourcat.DIALECT,
        mastodon_csv.DIALECT,
        named_tables.GEOTWEET,
        named_tables.NETLYTIC,
        tags.DIALECT,
        named_tables.TWARC_V1,
        named_tables.HYDRATOR,
        table.DIALECT,
    )
