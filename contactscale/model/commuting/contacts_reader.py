"""Each patch's contact rate, from a user's table."""

import pandas as pd

from contactscale.core.files import PathLike
from contactscale.core.formatting import listing
from contactscale.errors import InputError
from contactscale.model.commuting.commuters import Commuters
from contactscale.model.networks.flows import match_places, read_places
from contactscale.model.networks.metapopulation import Floats
from contactscale.tables import read_table


def read_contact_rates(path: PathLike, commuters: Commuters, encoding: str | None) -> Floats:
    """Read a table of ids and contact rates, and return the rates in the order of the patches."""
    table, ids = read_table(path, encoding=encoding), pd.Index(commuters.network.labels)
    rates = table.numbers(table.column("contacts", ["contacts", "contact_rate", "rate"]))
    rows = match_places(ids, read_places(table, need=()))
    if (rows < 0).any():
        raise InputError(
            f"{table.name} has no row for {listing(ids[rows < 0])}. Give every patch's contacts."
        )
    return rates.to_numpy(float)[rows]
