"""The CSV of twint.

Lists are Python literals. ``place`` is the post's point with the latitude first, although it
looks like GeoJSON; ``geo`` is the search query, not a position.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.ingest.tabular.column_roles import Cells, Dialect
from contactscale.ingest.tabular.text_cells import unlisted_mentions
from contactscale.tables.parsers.datetimes import ZONES
from contactscale.tables.parsers.text import as_text, matches, set_null, to_mask

#: An epoch time, or one that ends in an unambiguous zone or an offset.
_ABSOLUTE_TIME = rf"(?i)\d+|.* ({'|'.join(filter(None, ZONES))}|[+-]\d+)"
_POINT = r"\{.*coordinates.*|[\[(]?-?\d+\.\d+, ?-?\d+\.\d+[\])]?"


def _normalise(cells: Cells) -> None:
    """Drop place names, resolve local times, and recover the mentions that twint leaves out."""
    text = {role: as_text(column) for role, column in cells.items()}
    if "lat_lon" in text:  # older versions put the name of a place here
        cells["lat_lon"] = set_null(text["lat_lon"], ~matches(text["lat_lon"], _POINT))
    if {"time", "day", "clock", "zone"} <= text.keys():
        # The zone column is the collector's offset on the day of collection: second best.
        local = pc.binary_join_element_wise(text["day"], text["clock"], text["zone"], " ")
        local = pc.coalesce(local, text["time"])
        trusted = matches(text["time"], _ABSOLUTE_TIME) & ~_is_other_zone(
            text["time"], text["zone"]
        )
        cells["time"] = pc.if_else(trusted, text["time"], local)
    if {"text", "mentions", "reply_to"} <= text.keys():
        # A mention that opens a post which is no reply is in neither of twint's lists.
        lists = (text[role].fill_null("") for role in ("mentions", "reply_to"))
        listed = pc.binary_join_element_wise(*lists, " ")
        cells["more_mentions"] = unlisted_mentions(text["text"], listed)


def _is_other_zone(times: pa.Array, offsets: pa.Array) -> np.ndarray:
    """Mark times whose zone is further from the offset than summer time explains: Manila's PST."""
    names = pc.ascii_lower(pc.replace_substring_regex(times, r"^.* ", ""))
    usual = pa.array(ZONES.values(), pa.float64()).take(pc.index_in(names, pa.array(list(ZONES))))
    offsets = set_null(offsets, ~matches(offsets, r"[+-]?\d{1,2}:?\d\d"))
    hours = pc.divide(pc.replace_substring(offsets, ":", "").cast(pa.float64()), 100)
    return to_mask(pc.greater(pc.abs(pc.subtract(usual, hours)), 1))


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
