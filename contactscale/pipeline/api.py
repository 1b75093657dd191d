"""The main jobs: one fit, a table of fits, and the demonstration."""

from __future__ import annotations

import inspect
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from contactscale.core import checks
from contactscale.core.files import PathLike, check_folder, check_not_inputs, temporary_folder
from contactscale.core.rng import Rng, resolve_seed
from contactscale.errors import InputError
from contactscale.ingest.io import sources
from contactscale.ingest.io.sources import Inputs
from contactscale.ingest.storage.memory_budget import ExecutionOptions, Memory
from contactscale.ingest.storage.store import Store
from contactscale.ingest.time_window import TimeLike
from contactscale.pipeline.homes import with_profile_check
from contactscale.pipeline.stages import (
    AreaOptions,
    HomeOptions,
    ParseOptions,
    PipelineOptions,
    PopulationTable,
    TieOptions,
    build_area_tables,
)

if TYPE_CHECKING:
    import pandas as pd

    from contactscale.geo.areas import Areas
    from contactscale.geo.listed_homes import HomeSource
    from contactscale.scaling.comparison import Comparison
    from contactscale.scaling.results import Fit

    AreaSets = Iterable[Areas | PathLike] | Mapping[str, Areas | PathLike]


@checks.suggest_keywords
def fit(
    inputs: Inputs | Store | None = None,
    *,
    areas: Areas | PathLike = "us-metros",
    scope: str = "internal",
    estimator: str = "paper",
    min_users: int = 1,
    levels: str | None = None,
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
    ties: Inputs | None = None,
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
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    strict: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    memory: Memory = None,
    store: PathLike | None = None,
) -> Fit:
    r"""Estimate the scaling exponent gamma from a dump of posts, and judge its reliability.

    Runs `ingest.read`, `ingest.find_ties`, `geo.load_areas`, `geo.find_homes`,
    `scaling.area_table` and `scaling.fit_table`, and takes their options under the same names.

    Parameters
    ----------
    inputs : str, path-like, iterable of these, or Store
        Files, folders, globs, fsspec URLs, ``"-"`` for standard input, or a store. Not needed
        where both `ties` and `homes` are given.
    areas : str, path-like or Areas, default "us-metros"
        ``"us-metros"``, ``"world-basins"``, a polygon file, or what `geo.load_areas` returns.
    scope : {"internal", "all"}, default "internal"
        Count the ties with both ends in an area, or every tie of its users.
    estimator : {"paper", "counts", "adjusted"}, default "paper"
        The one that gives `gamma` and the verdict: least squares on logarithms, a
        negative-binomial regression of the tie counts, or that with coverage as a covariate. All
        are always computed, and `Fit.recommended` is the one to use.
    min_users : int, default 1
        Leave out the areas with fewer users.
    levels : {"country", "region"}, optional
        Add country or region fixed effects, under one common gamma.
    bootstrap : int, default 999
        How many times to resample the areas; 0 for no bootstrap interval.
    rng : int, numpy.random.Generator or None, default 0
        Seeds the bootstrap.
    out : str or path-like, optional
        A folder for fit.json, areas.csv, report.html, and the main figure as fit.pdf and fit.png.
    area_id : str, optional
        The polygon file's column of ids. Detected by default.
    population : str, path-like or pandas.DataFrame, optional
        A column of the polygons, a table to join by id or name, or a population raster.
    crs : str, int or pyproj.CRS, optional
        The polygons' coordinate reference system, where the file lacks it or has it wrong.
    layer : str, optional
        The layer to read, in a polygon file with several.
    min_population : float, optional
        Leave out the areas with fewer people.
    within : str or iterable of str, optional
        Keep only the areas in these countries or regions.
    population_column, population_key : str, optional
        The population table's column of populations, and its column of ids or names.
    population_sheet, population_encoding : str, optional
        The population table's sheet and text encoding.
    population_where : mapping, optional
        Keep the population table's rows in which these columns have these values.
    decimal : {".", ","}, optional
        The decimal mark of the populations, where they leave it open.
    dissolve : bool, default False
        Merge the polygons that have one id into one area.
    drop_subtotals : bool, default False
        Leave out the populations that sum other rows, such as countries among their regions.
    ties : str, path-like or iterable of these, optional
        Tables of ``source, target`` pairs to use in place of mentions.
    start, end : str, date or datetime, optional
        The time window for ties and homes, in UTC unless a zone is named. An `end` that is a bare
        date includes that day.
    retweets : bool, default False
        Count the mentions in retweets too.
    min_mentions : int, default 1
        The least number of posts, each way, that make a tie.
    majority : float, default 0.5
        A user's home holds strictly more than this share of their located posts.
    min_posts : int, default 1
        The least number of located posts that gives a user a home.
    places : bool, default False
        Locate a post that has no point at the centre of its place, if that is a city or smaller.
    snap_km : float, default 0
        Give a point outside every area to the nearest one within this distance, at most 50.
    profiles : bool, default False
        Place a user who has no located post by the location in their profile.
    homes : str, path-like, DataFrame, Series or dict, optional
        Users (ids or handles) and their areas (ids or names), in place of located posts.
    columns : mapping of str to str, optional
        An input table's column for some roles, such as ``{"latitude": "y"}``.
    encoding : str, optional
        The text encoding of input tables. Detected by default.
    date_order : {"dmy", "mdy"}, optional
        How to read a date such as 01/02/2014, where the table leaves that open.
    strict : bool, default False
        Stop at the first damaged record, instead of counting it and reading on.
    workers : int, optional
        The number of local processes. By default, as many as cores and memory allow.
    scheduler : str or distributed.Client, optional
        A Dask scheduler to run on, in place of local processes.
    memory : int or str, optional
        The memory limit, in bytes or like ``"2GB"``, the default.
    store : str or path-like, optional
        A folder to keep the parsed posts in, to resume from and to fit again.

    Returns
    -------
    Fit
        The estimates, diagnostics and verdict, with the area table and its provenance.

    Notes
    -----
    For an area of :math:`N` people, :math:`S` mapped users and summed degree :math:`C`, the model
    is :math:`C N / S \propto N^\gamma`.

    References
    ----------
    Tizzoni et al. (2015), Scientific Reports 5, 15111.

    Examples
    --------
    >>> import contactscale as cs, pathlib, tempfile
    >>> large = cs.geo.load_areas("us-metros", min_population=2e6)
    >>> path = pathlib.Path(tempfile.mkdtemp(), "dump.jsonl.gz")
    >>> synthetic = cs.datasets.synthetic_dump(path, areas=large, users=500, rng=1)
    >>> cs.fit(path, areas=large).n_ties == synthetic.n_ties
    True
    """
    options = PipelineOptions(
        AreaOptions(
            area_id, population, crs, layer, min_population, within, dissolve, drop_subtotals
        ),
        PopulationTable(
            population_column,
            population_key,
            population_sheet,
            population_encoding,
            population_where,
            decimal,
        ),
        TieOptions(ties, start, end, retweets, min_mentions),
        HomeOptions(majority, min_posts, places, snap_km, profiles, homes),
        ParseOptions(columns, encoding, date_order, strict),
        ExecutionOptions(workers, scheduler, memory),
        store,
    )
    inputs = _list_inputs(inputs)
    check_output_folder(out, inputs, areas, *options.keywords().values())
    regression = {
        "scope": scope,
        "levels": checks.choice("levels", levels, (None, "country", "region")),
        **_check_regression_options(scope, estimator, min_users, bootstrap, rng),
    }
    [data], warnings = build_area_tables(inputs, [areas], options)

    from contactscale.scaling.fitting import fit_table

    keywords = {"areas": areas, **regression, **options.keywords()}
    provenance = {**data.provenance, "command": _format_call(data.provenance["inputs"], keywords)}
    result = fit_table(
        data.table, **regression, provenance=provenance, warnings=warnings, areas=data.areas
    )
    result = with_profile_check(result, data.without_profiles, data.provenance)
    if out is not None:
        save_fit(result, out)
    return result


@checks.suggest_keywords
def compare(
    inputs: Inputs | Store | None = None,
    *,
    areas: AreaSets = ("world-basins", "us-metros"),
    regions: str | Iterable[str] = ("all", "US", "Europe"),
    scopes: str | Iterable[str] = ("internal", "all"),
    by_country: bool = False,
    estimator: str = "paper",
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
    ties: Inputs | None = None,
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
    inputs : str, path-like, iterable of these, or Store
        The dump, as in `fit`.
    areas : iterable or mapping, default ("world-basins", "us-metros")
        Sets of areas, each as in `fit`. A mapping gives each its name.
    regions : str or iterable of str, default ("all", "US", "Europe")
        ``"all"``, ``"Europe"`` (the paper's 31 countries), countries or continents.
    scopes : str or iterable of str, default ("internal", "all")
        Count the ties with both ends in an area, every tie of its users, or each in turn.
    by_country : bool, default False
        Add a fit for each country, and a pooled one with country fixed effects.
    estimator : {"paper", "counts", "adjusted"}, default "paper"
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
    ties, start, end, retweets, min_mentions : optional
        An edge list, the time window, and which mentions make a tie, as in `fit`.
    majority, min_posts, places, snap_km, profiles, homes : optional
        How users are given homes, as in `fit`.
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
    options = PipelineOptions(
        AreaOptions(
            area_id, population, crs, layer, min_population, within, dissolve, drop_subtotals
        ),
        PopulationTable(
            population_column,
            population_key,
            population_sheet,
            population_encoding,
            population_where,
            decimal,
        ),
        TieOptions(ties, start, end, retweets, min_mentions),
        HomeOptions(majority, min_posts, places, snap_km, profiles, homes),
        ParseOptions(columns, encoding, date_order, strict),
        ExecutionOptions(workers, scheduler, memory),
        store,
    )
    inputs, scopes = _list_inputs(inputs), [scopes] if isinstance(scopes, str) else list(scopes)
    for scope in scopes or [""]:  # having no scope is refused like a wrong one
        regression = _check_regression_options(scope, estimator, min_users, bootstrap, rng)
    check_output_folder(out)
    regions = [regions] if isinstance(regions, str) else list(regions)
    if isinstance(areas, str | os.PathLike) or not isinstance(areas, Iterable):
        areas = [areas]
    area_sources = list(areas.values() if isinstance(areas, Mapping) else areas)
    if not area_sources:
        raise InputError("No areas were named. Give us-metros, world-basins or polygon files.")
    results, warnings = build_area_tables(inputs, area_sources, options)

    from contactscale.scaling.comparison import compare_tables

    names = list(areas) if isinstance(areas, Mapping) else [data.areas.name for data in results]
    names = [name if names.count(name) == 1 else f"{name} ({n})" for n, name in enumerate(names, 1)]
    by_name = dict(zip(map(str, names), results, strict=True))
    provenance = dict(results[0].provenance)
    for key in ("areas", "funnel", "homes", "home_sources"):  # the rest is the same for every set
        if key in provenance:
            provenance[key] = {name: data.provenance[key] for name, data in by_name.items()}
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


def demo(*, gamma: float = 1.15, rng: Rng = 0, out: PathLike | None = None) -> Fit:
    """Write a synthetic dump with a planted exponent over the US metro areas, and fit it.

    Parameters
    ----------
    gamma : float, default 1.15
        The exponent to plant.
    rng : int, numpy.random.Generator or None, default 0
        Seeds the dump.
    out : str or path-like, optional
        A folder for the dump (synthetic-tweets.jsonl.gz) and for the files that `fit` writes.

    Returns
    -------
    Fit
        Its provenance has the planted value, under ``planted_gamma``.
    """
    check_output_folder(out)
    result = synthetic_fit(gamma, rng, out)
    if out is not None:
        save_fit(result, out)
    return result


def synthetic_fit(gamma: float, rng: Rng, out: PathLike | None) -> Fit:
    """Write a synthetic dump, to `out` if that is given, and fit it."""
    from contactscale.datasets.synthetic.dump import synthetic_dump

    with temporary_folder() as scratch:
        path = Path(scratch if out is None else out, sources.DEMO_DUMP)
        dump = synthetic_dump(path, gamma=gamma, rng=rng)
        result = fit(path, areas=dump.areas)
    call = f"contactscale.demo(gamma={gamma!r}, rng={dump.seed})"
    return with_provenance(
        result, inputs=[path.name], synthetic=True, planted_gamma=dump.planted_gamma, command=call
    )


def with_provenance(result: Any, **provenance: Any) -> Any:
    """Copy a fit or a comparison, with more provenance."""
    return replace(result, provenance={**result.provenance, **provenance})


def check_output_folder(folder: PathLike | None, *inputs: Any) -> None:
    """Refuse a folder in which `save_fit` would fail, or would replace one of the `inputs`."""
    if folder is not None:
        check_folder(folder)
        check_not_inputs([Path(folder, "areas.csv")], inputs)


def save_fit(result: Fit, folder: PathLike) -> None:
    """Write fit.json, areas.csv, report.html and the main figure."""
    result.save(folder)

    from contactscale.report.html.page import write_report
    from contactscale.report.plots.scaling import save_fit_figure

    write_report(result, Path(folder, "report.html"))
    save_fit_figure(result, folder)


def _list_inputs(inputs: Inputs | Store | None) -> Any:
    """Give a store as it is, and paths as a list, which unlike an iterator can be read twice."""
    return inputs if inputs is None or isinstance(inputs, Store) else sources.as_list(inputs)


def _check_regression_options(
    scope: str, estimator: str, min_users: int, bootstrap: int, rng: Rng
) -> dict[str, Any]:
    """Check the options of the last stage before the first begins. Return all but `scope`."""
    checks.choice("scope", scope, ("internal", "all"))
    return {
        "estimator": checks.choice("estimator", estimator, ("paper", "counts", "adjusted")),
        "min_users": checks.count("min_users", min_users),
        "bootstrap": checks.bootstrap_replicates(bootstrap),
        "rng": resolve_seed(rng),
    }


def _format_call(inputs: list[str], keywords: Mapping[str, Any]) -> str:
    """Write out the call of `fit` that repeats a result, without defaults or passwords."""
    parameters = inspect.signature(fit).parameters
    arguments = [repr(inputs[0] if len(inputs) == 1 else inputs)] if inputs else []
    for name, value in keywords.items():
        if isinstance(value, str | os.PathLike):
            value = sources.redact_url(os.fspath(value))
        elif name == "homes" and value is not None:
            arguments.append("homes=...")  # its text would name users
            continue
        elif name == "ties" and value is not None:
            value = list(map(sources.redact_url, sources.as_list(value)))
        if (text := repr(value)) != repr(parameters[name].default):
            arguments.append(f"{name}=..." if "\n" in text else f"{name}={text}")
    return f"contactscale.fit({', '.join(arguments)})"
