"""Immunity before the outbreak: one share for all, or a table that is joined to the places."""

import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import PureWindowsPath
from typing import TYPE_CHECKING, Any

import numpy as np

from contactscale.core import checks
from contactscale.core.formatting import listing
from contactscale.core.warning_log import collect_warnings
from contactscale.errors import InputError
from contactscale.model.networks.metapopulation import Floats, Metapopulation

if TYPE_CHECKING:
    from contactscale.tables.join import Join
    from contactscale.tables.join_side import JoinSide

_SHARE_COLUMNS = ("immune", "immune_share", "share_immune", "immunity", "share")


@dataclass(frozen=True)
class ImmuneTable:
    """The immune share of each place. Two tables are equal if their content is."""

    keys: tuple[tuple[str, ...], ...]  # the cells that may identify each row
    shares: tuple[float, ...]
    side: "JoinSide" = field(compare=False)

    def __repr__(self) -> str:
        return f"immune shares by place from {PureWindowsPath(self.side.name).name}"

    def join(self, network: Metapopulation) -> "Join":
        """Do as `checked_join`, without repeating its warnings."""
        with collect_warnings(silent=True):
            return self.checked_join(network)

    def checked_join(self, network: Metapopulation) -> "Join":
        """Find each place's row, by id or by name. Every place must have one."""
        from contactscale.tables.join import join_rows
        from contactscale.tables.join_side import JoinSide

        labels = network.to_frame().filter(["node", "name"]).rename(columns={"node": "id"})
        places = JoinSide.from_frame("the network", labels, noun="places", ids="id")
        # Rows to spare are no fault: one table may serve several networks. The record counts them.
        join = join_rows(
            places,
            self.side,
            values=self.shares,
            sizes=np.zeros(len(self.shares)),  # shares say nothing of whether the ids are ranks
            allow_namesakes=True,
            warn_left=False,
            warn_right=False,
        )
        if len(missing := network.labels[np.isnan(join.take(self.shares))]):
            raise InputError(
                f"{self.side.name} has no immune share for {listing(missing)}. Give every place of "
                "the network a row, with 0 where nobody is immune."
            )
        return join


def read_immune(immune: Any) -> float | ImmuneTable:
    """Check a share, or read a file, DataFrame, Series or dict of places and their shares."""
    if isinstance(immune, ImmuneTable):
        return immune
    if isinstance(immune, numbers.Real):
        return checks.number("the immune share", immune, least=0, below=1)
    import pandas as pd

    from contactscale.tables.join_side import JoinSide
    from contactscale.tables.table import Table, read_table

    key = None
    if isinstance(immune, Mapping | pd.Series):
        shares, key = pd.Series(immune), "id"
        immune = pd.DataFrame({"id": shares.index, "immune": shares.to_numpy()})
    wanted = "a share from 0 to 1, or a table or dict of places and their shares"
    kinds = pd.DataFrame | Table | str | os.PathLike
    table = read_table(checks.instance("immune", immune, kinds, wanted))
    column = table.columns[-1]
    if table.has_header:
        column = table.column("immune share", _SHARE_COLUMNS)
    values = table.numbers(column).to_numpy(float)
    if (is_bad := (values < 0) | (values > 1)).any():
        row = int(is_bad.argmax())
        raise InputError(
            f"The immune share at {table.where(row)} is {values[row]:g}. Give shares from 0 to 1: "
            "0.9 for 90%."
        )
    side = JoinSide.from_table(table, key=key, exclude=[column])
    if side.cells.columns.empty:
        raise InputError(f"{table.name} does not name its places. Give it the columns id,immune.")
    keys = tuple(side.cells.itertuples(index=False, name=None))
    return ImmuneTable(keys, tuple(values.tolist()), side)


def susceptible_share(network: Any, immune: float | ImmuneTable) -> Floats | float:
    """Give the share of people who are susceptible at the start: one for all, or one a node."""
    if not isinstance(immune, ImmuneTable):
        return 1 - immune
    if not isinstance(network, Metapopulation):
        raise InputError(
            f"The scale-free law has no places to join {immune.side.name} to. Give one share "
            "(--immune 0.3), or real places (--network)."
        )
    return 1 - immune.join(network).take(immune.shares)
