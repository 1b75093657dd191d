"""The CSV of twint.

Lists are Python literals. ``place`` is the post's point with the latitude first, although it is
dressed as GeoJSON; ``geo`` is the search query, and no position.
"""

import pyarrow as pa
import pyarrow.compute as pc

from contactscale.ingest.mentions import mentions_in
from contactscale.ingest.tabular.column_roles import Cells, Dialect
from contactscale.tables.parsers.datetimes import ZONES
from contactscale.tables.parsers.text import as_text, matches, set_null

_KNOWN_TIME = rf"(?i)\d+|.* ({'|'.join(filter(None, ZONES))}|[+-]\d+)"


def _prepare(cells: Cells) -> None:
    text = {role: as_text(column) for role, column in cells.items()}
    if "lat_lon" in text:  # older versions put the name of a place here
        cells["lat_lon"] = set_null(text["lat_lon"], ~matches(text["lat_lon"], r".*\d.*\d.*"))
    if {"time", "day", "clock", "zone"} <= text.keys():
        # The zone column is the collector's offset on the day of collection: second best.
        local = pc.binary_join_element_wise(text["day"], text["clock"], text["zone"], " ")
        local = pc.coalesce(local, text["time"])
        cells["time"] = pc.if_else(matches(text["time"], _KNOWN_TIME), text["time"], local)
    if {"text", "mentions", "reply_to"} <= text.keys():
        # A mention that opens a post which is no reply is in neither of twint's lists.
        lists = pc.binary_join_element_wise(
            text["mentions"], text["reply_to"], "", null_handling="replace"
        )
        missed = [
            " ".join(
                f"@{name}" for name in mentions_in(post or "") if f"'{name.lower()}'" not in known
            )
            for post, known in zip(
                text["text"].to_pylist(), pc.ascii_lower(lists).to_pylist(), strict=True
            )
        ]
        cells["more_mentions"] = pa.array(missed, pa.string())


TWINT = Dialect(
    "twint",
    marks="id user_id username tweet timezone",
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
    prepare=_prepare,
)
