"""`compare`: a table of fits, by areas, region and scope."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from contactscale.core import checks
from contactscale.core.estimator_names import DEFAULT_ESTIMATOR
from contactscale.core.files import PathLike
from contactscale.core.rng import Rng
from contactscale.core.saving.inputs import check_outputs
from contactscale.core.saving.names import RESULT_FILES
from contactscale.errors import InputError
from contactscale.ingest.io.objects import is_object
from contactscale.ingest.io.sources import Inputs
from contactscale.ingest.storage.memory_budget import Memory
from contactscale.ingest.storage.store import Store
from contactscale.ingest.ties import Network
from contactscale.ingest.time_window import TimeLike
from contactscale.pipeline.api import format_call
from contactscale.pipeline.options import PipelineOptions, check_regression_options
from contactscale.pipeline.stages import build_area_tables, list_inputs

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

    from contactscale.geo.areas import Areas
    from contactscale.geo.listed_homes import HomeSource
    from contactscale.scaling.series.comparison import Comparison

    AreaSets = Iterable[Areas | PathLike] | Mapping[str, Areas | PathLike]


@checks.suggest_keywords
def compare(
    inputs: Inputs | Store | None = None,
    *,
    areas: AreaSets = ("world-basins", "us-metros"),
    regions: str | Iterable[str] = ("all", "US", "Europe"),
    scopes: str | Iterable[str] = ("internal", "all"),
    by_country: bool = False,
    estimator: str = DEFAULT_ESTIMATOR,
    min_users: int = 1,
    bootstrap: int = 999,
    rng: Rng = 0,
    out: PathLike | None = None,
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
) -> Comparison:
    """Estimate gamma for each set of areas, region and scope, in one pass over a dump.

    Parameters
    ----------
    inputs : str, path-like, DataFrame, iterable of these, or Store
        The dump, as in `fit`.
    areas : iterable or mapping, default ("world-basins", "us-metros")
        Sets of areas, each as in `fit`. A mapping gives each its name.
    regions : str or iterable of str, default ("all", "US", "Europe")
        ``"all"``, ``"Europe"`` (the paper's 31 countries), countries or continents.
    scopes : str or iterable of str, default ("internal", "all")
        Count the ties with both ends in an area, every tie of its users, or each in turn.
    by_country : bool, default False
        Add a fit for each country, and a pooled one with country fixed effects.
    estimator : {"paper", "counts", "adjusted", "weighted", "recommended"}, default "paper"
        The one that gives gamma and the verdict.
    min_users, bootstrap : int
        The least number of users in an area, and the number of resamples, as in `fit`.
    rng : int, numpy.random.Generator or None, default 0
        Seeds the bootstrap.
    out : str or path-like, optional
        A folder for the table as CSV, LaTeX and JSON, and for its figures.
    area_id, population, crs, layer : optional
        The id column, populations, reference system and layer of a polygon file, as in `fit`. They
        apply to each file in `areas`, or to every set if none is a file. A raster applies to all.
    min_population, within : optional
        Keep only the areas of at least this population, and in these places, in every set.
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
    Comparison
        One row for each combination. One with too few areas for a fit says so.

    References
    ----------
    Tizzoni et al. (2015), Scientific Reports 5, 15111: Table 1, and Figure 1 for `by_country`.
    """
    options = PipelineOptions.from_keywords(locals())
    inputs, scopes = list_inputs(inputs), [scopes] if isinstance(scopes, str) else list(scopes)
    for scope in scopes or [""]:  # having no scope is refused like a wrong one
        regression = check_regression_options(scope, estimator, min_users, bootstrap, rng)
    regions = [regions] if isinstance(regions, str) else list(regions)
    if isinstance(areas, str | os.PathLike) or is_object(areas) or not isinstance(areas, Iterable):
        areas = [areas]  # type: ignore[list-item]
    area_sources = list(areas.values() if isinstance(areas, Mapping) else areas)
    if not area_sources:
        raise InputError("No areas were named. Give us-metros, world-basins or polygon files.")
    check_outputs(out, RESULT_FILES["compare"], [inputs, area_sources, options.input_arguments()])
    results, warnings = build_area_tables(inputs, area_sources, options)

    from contactscale.scaling.fitting import with_profile_check
    from contactscale.scaling.series.comparison_fitting import compare_tables

    names = list(areas) if isinstance(areas, Mapping) else [data.areas.name for data in results]
    names = [name if names.count(name) == 1 else f"{name} ({n})" for n, name in enumerate(names, 1)]
    by_name = dict(zip(map(str, names), results, strict=True))
    provenance = dict(results[0].provenance)
    for key in ("areas", "funnel", "homes", "home_sources"):  # the rest is the same for every set
        if key in provenance:
            provenance[key] = {name: data.provenance[key] for name, data in by_name.items()}
    keywords: dict[str, Any] = {"areas": areas, "regions": tuple(regions), "scopes": tuple(scopes)}
    keywords |= {"by_country": by_country, **regression, **options.keywords()}
    provenance["command"] = format_call(compare, inputs, keywords)
    result = compare_tables(
        {name: data.table for name, data in by_name.items()},
        regions=regions,
        scopes=scopes,
        by_country=by_country,
        **regression,
        provenance=provenance,
        warnings=warnings,
    )
    for row, found in result.fits.items():
        data = by_name[row[0]]
        result.rows[row] = with_profile_check(found, data.without_profiles, data.provenance)
    if out is not None:
        from contactscale.report.export import save_comparison

        save_comparison(result, out)
    return result
