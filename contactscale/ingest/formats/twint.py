"""The CSV of twint.

Lists are Python literals. ``place`` is the post's point with the latitude first, although it
looks like GeoJSON; ``geo`` is the search query, not a position.
"""

import pyarrow as pa
import pyarrow.compute as pc

from contactscale.ingest.mentions import find_mentions
from contactscale.ingest.tabular.column_roles import Cells, Dialect
from contactscale.tables.parsers.datetimes import ZONES
from contactscale.tables.parsers.text import as_text, matches, set_null

#: An epoch time, or one that ends in an unambiguous zone or an offset.
_ABSOLUTE_TIME = rf"(?i)\d+|.* ({'|'.join(filter(None, ZONES))}|[+-]\d+)"


def _normalise(cells: Cells) -> None:
    """Drop place names, resolve local times, and recover the mentions that twint leaves out."""
    text = {role: as_text(column) for role, column in cells.items()}
    if "lat_lon" in text:  # older versions put the name of a place here
        cells["lat_lon"] = set_null(text["lat_lon"], ~matches(text["lat_lon"], r".*\d.*\d.*"))
    if {"time", "day", "clock", "zone"} <= text.keys():
        # The zone column is the collector's offset on the day of collection: second best.
        local = pc.binary_join_element_wise(text["day"], text["clock"], text["zone"], " ")
        local = pc.coalesce(local, text["time"])
        cells["time"] = pc.if_else(matches(text["time"], _ABSOLUTE_TIME), text["time"], local)
    if {"text", "mentions", "reply_to"} <= text.keys():
        # A mention that opens a post which is no reply is in neither of twint's lists.
        lists = (pc.ascii_lower(text[role]).fill_null("") for role in ("mentions", "reply_to"))
        listed = pc.binary_join_element_wise(*lists, "").to_pylist()
        unlisted = map(_unlisted_mentions, text["text"].fill_null("").to_pylist(), listed)
        cells["more_mentions"] = pa.array(list(unlisted), pa.string())


def _unlisted_mentions(text: str, listed: str) -> str:
    return " ".join(f"@{name}" for name in find_mentions(text) if f"'{name.lower()}'" not in listed)


DIALECT = Dialect(
    "twint",
    signature="id user_id username tweet timezone",
    columns={
        "post_id": "id",
        "author_id": "user_id",
        "handle": "username",
        "time": "created_at",
        "day": "date",
        "clock": "time",
        "zone": "timezone",
        "text": "tweet",
        "mentions": "mentions",
        "reply_to": "reply_to",
        "retweet": "retweet",
        "lat_lon": "place",
    },
    normalise=_normalise,
)
