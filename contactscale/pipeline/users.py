"""`study`: one table of users, and the ties between them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from contactscale.core import checks
from contactscale.core.files import PathLike
from contactscale.ingest import accounts
from contactscale.ingest.io.sources import Inputs
from contactscale.ingest.storage.memory_budget import Memory
from contactscale.ingest.storage.store import Store, store_queries
from contactscale.ingest.ties import Network
from contactscale.ingest.time_window import TimeLike, TimeWindow
from contactscale.pipeline.api import format_call
from contactscale.pipeline.options import PipelineOptions
from contactscale.pipeline.stages import AreaTable, build_area_tables, list_inputs

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

    from contactscale.geo.areas import Areas
    from contactscale.geo.listed_homes import HomeSource
    from contactscale.scaling.series.study import Study


@checks.suggest_keywords
def study(
    inputs: Inputs | Store | None = None,
    *,
    areas: Areas | PathLike = "us-metros",
    area_id: str | None = None,
    population: PathLike | pd.DataFrame | None = None,
    crs: Any = None,
    layer: str | None = None,
    min_population: float | None = None,
    within: str | Iterable[str] | None = None,
    population_column: str | None = None,
    population_key: str | None = None,
    population_sheet: str | None = None,
    population_encoding: str | None = None,
    population_where: Mapping[str, object] | None = None,
    decimal: str | None = None,
    dissolve: bool = False,
    drop_subtotals: bool = False,
    population_error: float | None = None,
    ties: Inputs | nx.Graph | Network | None = None,
    start: TimeLike = None,
    end: TimeLike = None,
    retweets: bool = False,
    min_mentions: int = 1,
    majority: float = 0.5,
    min_posts: int = 1,
    places: bool = False,
    snap_km: float = 0,
    profiles: bool = False,
    homes: HomeSource | None = None,
    exclude_users: PathLike | pd.DataFrame | Iterable[int | str] | None = None,
    max_posts_per_day: int | None = None,
    max_degree: int | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    strict: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    memory: Memory = None,
    store: PathLike | None = None,
) -> Study:
    """Tabulate the users of a dump and their ties, with their ids, handles and homes.

    Parameters
    ----------
    inputs : str, path-like, DataFrame, iterable of these, or Store, optional
        The dump, as in `fit`. With both `ties` and `homes`, none is needed.
    areas : str, path-like or Areas, default "us-metros"
        The areas, as in `fit`.
    area_id, population, crs, layer, min_population, within : optional
        How a polygon file is read, and which areas are kept, as in `fit`.
    population_column, population_key, population_sheet, population_encoding : str, optional
        How to read a population table, as in `fit`.
    population_where, decimal, dissolve, drop_subtotals : optional
        Its rows to keep and its decimal mark, and what to merge or leave out, as in `fit`.
    population_error : float, optional
        The standard deviation of the errors in ln N, as in `fit`.
    ties, start, end, retweets, min_mentions : optional
        An edge list, the time window, and which mentions make a tie, as in `fit`.
    majority, min_posts, places, snap_km, profiles, homes : optional
        How users are given homes, as in `fit`.
    exclude_users, max_posts_per_day, max_degree : optional
        Which accounts are left out, as in `fit`.
    columns, encoding, date_order, strict : optional
        How the inputs are parsed, as in `fit`.
    workers, scheduler, memory, store : optional
        Where the work runs, within what memory, and where the posts are kept, as in `fit`.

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
    shared = PipelineOptions.from_keywords(locals())
    listed = list_inputs(inputs)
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
