"""The CSV of the R package rtweet, up to version 0.7.

Ids have an "x" before them, and lists are separated by spaces. ``coords_coords`` has the longitude
first, ``geo_coords`` the latitude, and ``bbox_coords`` is four longitudes and then four latitudes.
A long tweet from the stream has its whole text, but only the mentions of its first 140 characters.
"""

import pyarrow as pa
import pyarrow.compute as pc

from contactscale.ingest.tabular.column_roles import Cells, Dialect
from contactscale.ingest.tabular.text_cells import cut_mentions
from contactscale.tables.parsers.text import as_text, matches

_EIGHT_NUMBERS = r"^[^\d-]*" + r"(-?[\d.e-]+)[^\d-]+" * 7 + r"(-?[\d.e-]+)[^\d-]*$"


def _normalise(cells: Cells) -> None:
    """Remove the "x" from ids, restore cut mentions, and rewrite the box as four corners."""
    if cells.keys() >= {"text", "mentions"}:
        text, listed = as_text(cells["text"]), cells.get("listed_names", cells["mentions"])
        flags = as_text(cells.get("retweet", pa.nulls(len(text))))
        cells["more_mentions"] = cut_mentions(text, listed, matches(flags, "(?i)true|t|1"))
    if "author_id" in cells:
        for role in cells.keys() & {"post_id", "author_id", "mentions", "reply_to"}:
            cells[role] = pc.replace_substring_regex(as_text(cells[role]), r"\bx(\d+)\b", r"\1")
    if "place_box" in cells:
        box, corners = as_text(cells["place_box"]), r"\1 \5 \2 \6 \3 \7 \4 \8"
        cells["place_box"] = pc.replace_substring_regex(box, _EIGHT_NUMBERS, corners)


DIALECT = Dialect(
    "rtweet",
    signature="status_id user_id screen_name mentions_user_id | status_id user_id coords_coords",
    columns={
        "post_id": "status_id",
        "author_id": "user_id",
        "handle": "screen_name",
        "time": "created_at",
        "text": "text",
        "mentions": "mentions_user_id",
        "listed_names": "mentions_screen_name",
        "reply_to": "reply_to_user_id",
        "retweet": "is_retweet",
        "lon_lat": "coords_coords",
        "lat_lon": "geo_coords",
        "place_box": "bbox_coords",
        "place_type": "place_type",
        "profile_location": "location",
    },
    normalise=_normalise,
)
