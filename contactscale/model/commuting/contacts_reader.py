"""Each patch's contact rate, from a user's table."""

from typing import Any

import pandas as pd

from contactscale.core.files import PathLike
from contactscale.core.formatting import listing
from contactscale.errors import InputError
from contactscale.model.commuting.commuters import Commuters
from contactscale.model.networks.metapopulation import Floats
from contactscale.tables import read_table
from contactscale.tables.join import JoinSide, join_rows


def read_contact_rates(
    path: PathLike, commuters: Commuters, encoding: str | None, decimal: str | None = None
) -> tuple[Floats, dict[str, Any]]:
    """Read contact rates by id or name. Return them in the patches' order, with the join."""
    table, network = read_table(path, encoding=encoding, decimal=decimal), commuters.network
    column = table.column("contacts", ["contacts", "contact_rate", "rate"])
    rates = table.numbers(column).to_numpy(float)
    keys = {"id": network.labels} | ({} if network.names is None else {"name": network.names})
    patches = JoinSide.from_frame("the patches", pd.DataFrame(keys), noun="patches", ids="id")
    rows = JoinSide.from_table(table, exclude=[column])
    join = join_rows(patches, rows, values=rates.tolist(), warn_left=False, warn_right=False)
    if (join.rows < 0).any():
        missing = listing(network.labels[join.rows < 0])
        raise InputError(f"{table.name} has no row for {missing}. Give every patch's contacts.")
    return rates[join.rows], join.record.to_dict()
