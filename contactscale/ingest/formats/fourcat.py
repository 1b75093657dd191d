"""4CAT's CSV of posts on X.

``long_lat`` is the post's own point if 4CAT took the post from the API, and the centre of its
place if Zeeschuimer captured it. Only the former has a space after its comma.
"""

import pyarrow as pa
import pyarrow.compute as pc

from contactscale.ingest.formats import table
from contactscale.ingest.tabular.column_roles import Cells
from contactscale.tables.parsers.text import as_text, to_mask


def _normalise(cells: Cells) -> None:
    """Mark the points that are centres of places."""
    if "long_lat" in cells:
        is_centre = ~to_mask(pc.match_substring(as_text(cells["long_lat"]), ", "))
        if "place_name" in cells:
            is_centre &= to_mask(as_text(cells["place_name"]).is_valid())
        cells["is_centre"] = pa.array(is_centre)


DIALECT = table.variant(
    "4cat",
    signature="thread_id author body unix_timestamp | author body long_lat place_name",
    columns={
        "time": "unix_timestamp",  # `timestamp` may be in the server's zone
        "long_lat": "long_lat",
        "place_name": "place_name",
    },
    normalise=_normalise,
)
