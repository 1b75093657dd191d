"""`study`: one table of users, and the ties between them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from contactscale.core.files import PathLike
from contactscale.ingest import accounts
from contactscale.ingest.io.sources import Inputs
from contactscale.ingest.storage.store import Store, store_queries
from contactscale.ingest.time_window import TimeWindow
from contactscale.pipeline.api import format_call, options_of_fit
from contactscale.pipeline.stages import AreaTable, build_area_tables, list_inputs

if TYPE_CHECKING:
    import pandas as pd

    from contactscale.geo.areas import Areas
    from contactscale.scaling.series.study import Study


def study(
    inputs: Inputs | Store | None = None, *, areas: Areas | PathLike = "us-metros", **options: Any
) -> Study:
    """Tabulate the users of a dump and their ties, with their ids, handles and homes.

    Parameters
    ----------
    inputs : str, path-like, DataFrame, iterable of these, or Store, optional
        The dump, as in `fit`. With both `ties` and `homes`, none is needed.
    areas : str, path-like or Areas, default "us-metros"
        The areas, as in `fit`.
    **options
        Any option of `fit` but those of the regression, such as `ties`, `end` or `max_degree`.

    Returns
    -------
    Study
        Its ``users``, ``ties`` and ``to_networkx()`` share ids and homes, and ``fit()`` gives
        gamma.

    Notes
    -----
    The tables are held in memory, which `fit` does not need.

    Examples
    --------
    >>> import contactscale as cs, pandas as pd
    >>> posts = pd.DataFrame({"user": ["ann", "bob"], "text": ["hi @bob", "@Ann hello"]})
    >>> posts[["latitude", "longitude"]] = [(42.36, -71.06), (39.74, -104.99)]
    >>> cs.study(posts).users.set_index("user").loc["ann", "area_name"]
    'Boston-Cambridge-Newton, MA-NH'
    """
    shared, listed = options_of_fit(study, options), list_inputs(inputs)
    [data], warnings = build_area_tables(listed, [areas], shared)

    from contactscale.scaling.series.study import Study

    users, ties = _tabulate_users(data, shared.window)
    command = format_call(study, listed, {"areas": areas, **shared.keywords()})
    provenance = {**data.provenance, "command": command}
    return Study(users, ties, data.table, data.areas, warnings, provenance, data.without_profiles)


def _tabulate_users(data: AreaTable, window: TimeWindow) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Build the tables of users and of ties. Both are in the order of the users' keys."""
    import pandas as pd

    network, homes = data.network, data.homes
    queries = store_queries(network.store)
    posts = accounts.list_authors(queries, window)
    if data.exclusions:
        posts = posts[data.exclusions.keeps(posts.index.to_numpy())]
    ends = np.concatenate([np.stack(batch) for batch in network.batches()], axis=1)
    keys = np.unique(np.concatenate([posts.index.to_numpy(), ends.ravel(), homes.users]))
    source, target = np.searchsorted(keys, ends[:, np.lexsort(ends[::-1])])

    # From here on a user is a row of `keys`, and a home a row of the areas, or -1 for none.
    area, mapped = np.full(len(keys), -1), np.searchsorted(keys, homes.users)
    area[mapped] = homes.area
    home = homes.areas.frame[["area_id", "name", "population"]].reset_index(drop=True).reindex(area)
    is_internal = (area[source] == area[target]) & (area[source] >= 0)

    def count_ends(ties: Any) -> np.ndarray:
        return np.bincount(np.concatenate([source[ties], target[ties]]), minlength=len(keys))

    ids = pd.Series(keys)
    if keys[0] < 0:
        ids = pd.Series(accounts.list_ids(network, keys, data.finder.listed_names()), dtype=object)
    users = pd.DataFrame(
        {
            "user": ids,
            "handle": accounts.list_handles(queries).reindex(keys).array,
            "area_id": home["area_id"].array,
            "area_name": home["name"].array,
            "population": home["population"].array,
            "home_source": pd.Series(homes.source.astype(str), index=mapped).reindex(ids.index),
            "posts": posts.reindex(keys, fill_value=0).array,
            "degree_internal": count_ends(is_internal),
            "degree_all": count_ends(slice(None)),
        }
    )
    ties = {"source": ids.take(source), "target": ids.take(target)}
    ties |= {
        "source_area": users["area_id"].take(source),
        "target_area": users["area_id"].take(target),
    }
    return users, pd.DataFrame(
        {name: column.reset_index(drop=True) for name, column in ties.items()}
    )
