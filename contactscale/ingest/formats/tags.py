"""The Twitter Archiving Google Sheet (TAGS). It writes a point as ``loc: 40.5,-73.5``."""

import numpy as np

from contactscale.ingest.formats import table
from contactscale.ingest.tabular.column_roles import Cells
from contactscale.ingest.tabular.text_cells import cut_mentions
from contactscale.tables.parsers.text import as_text


def _normalise(cells: Cells) -> None:
    """Add the mentions of a long tweet that its entities lack."""
    if cells.keys() >= {"text", "mentions"}:
        text = as_text(cells["text"])
        cells["more_mentions"] = cut_mentions(text, cells["mentions"], np.zeros(len(text), bool))


DIALECT = table.variant(
    "tags",
    signature="from_user geo_coordinates | from_user entities_str",
    columns={"mentions": "entities_str", "lat_lon": "geo_coordinates"},
    normalise=_normalise,
)
