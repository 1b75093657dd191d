"""Matching areas to the rows of a population table, by id or by name."""

import pandas as pd

from contactscale.errors import InputError
from contactscale.tables.columns import POLYGON_IDS, POLYGON_NAMES, columns_like
from contactscale.tables.join import Join, join_rows
from contactscale.tables.join_side import JoinSide
from contactscale.tables.matching import normalise_name
from contactscale.tables.repeats import REGION_COLUMN
from contactscale.tables.table import Table


def join_population(
    areas: pd.DataFrame, ids: str | None, name: str, table: Table, column: str, key: str | None
) -> Join:
    """Find each area's row of `table`, whose `column` has populations and `key` ids or names."""
    labels = [label for label in areas if key and normalise_name(label) == normalise_name(key)]
    labels += [*([ids] if ids else []), *columns_like(areas, POLYGON_IDS + POLYGON_NAMES)]
    if not labels:
        raise InputError(
            f"{name} has no column of ids or names by which to join {table.name}. Name one with "
            "--area-id, or take the populations from a raster."
        )
    offered = areas[list(dict.fromkeys([*labels, *columns_like(areas, [REGION_COLUMN])]))]
    return join_rows(
        JoinSide.from_frame(name, offered, flag="--area-id", noun="areas", ids=ids),
        JoinSide.from_table(table, key=key, flag="--population-key", exclude=[column]),
        values=table.text(column).fillna("").tolist(),
        where_flag="--population-where",
        allow_namesakes=True,
    )
