"""The main job, `fit`, and its demonstration."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from contactscale.core import checks
from contactscale.core.estimator_names import DEFAULT_ESTIMATOR, requested
from contactscale.core.files import PathLike, temporary_folder
from contactscale.core.formatting import redact_url
from contactscale.core.rng import Rng
from contactscale.core.saving.inputs import check_outputs
from contactscale.core.saving.names import DEMO_DUMP, RESULT_FILES
from contactscale.core.saving.staging import saving
from contactscale.errors import InputError
from contactscale.ingest.io.sources import Inputs
from contactscale.ingest.storage.memory_budget import Memory
from contactscale.ingest.storage.store import Store
from contactscale.ingest.ties import Network
from contactscale.ingest.time_window import TimeLike
from contactscale.pipeline.input_checks import refuse_area_table
from contactscale.pipeline.options import PipelineOptions, check_regression_options
from contactscale.pipeline.stages import build_area_tables, list_inputs

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

    from contactscale.geo.areas import Areas
    from contactscale.geo.listed_homes import HomeSource
    from contactscale.scaling.results.fit import Fit

#: The keywords whose values, unless they name files, are the data itself.
_DATA_KEYWORDS = ("inputs", "ties", "exclude_users", "homes")


@checks.suggest_keywords
def fit(
    inputs: Inputs | Store | None = None,
    *,
    areas: Areas | PathLike = "us-metros",
    scope: str = "internal",
    estimator: str = DEFAULT_ESTIMATOR,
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
) -> Fit:
    r"""Estimate the scaling exponent gamma from a dump of posts, and judge its reliability.

    Runs `ingest.read`, `ingest.find_ties`, `geo.load_areas`, `geo.find_homes`,
    `scaling.area_table` and `scaling.fit_table`, and takes their options under the same names.

    Parameters
    ----------
    inputs : str, path-like, DataFrame, iterable of these, or Store
        Files, folders, globs, fsspec URLs, ``"-"`` for standard input, or a store. A DataFrame or
        GeoDataFrame is read as its file would be.
    areas : str, path-like or Areas, default "us-metros"
        ``"us-metros"``, ``"world-basins"``, a polygon file, or what `geo.load_areas` returns.
    scope : {"internal", "all"}, default "internal"
        Count the ties with both ends in an area, or every tie of its users.
    estimator : {"paper", "counts", "adjusted", "weighted", "recommended"}, default "paper"
        The one that gives `gamma` and the verdict: least squares on logarithms, a
        negative-binomial regression of the tie counts, that with coverage as a covariate, or that
        with less weight on areas of few users. All are computed; use `Fit.recommended`.
    min_users : int, default 1
        Leave out the areas with fewer users.
    levels : {"country", "region"}, optional
        Add country or region fixed effects, under one common gamma.
    bootstrap : int, default 999
        How many times to resample the areas; 0 for no bootstrap interval.
    rng : int, numpy.random.Generator or None, default 0
        Seeds the bootstrap.
    out : str or path-like, optional
        A folder for fit.json, areas.csv, report.html, the main figure, methods.md, fit.tex and
        references.bib.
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
    population_error : float, optional
        The standard deviation of the errors in ln N, which a verdict must withstand. By default
        0.4 for the built-in basins' own, what saved areas carry, and otherwise 0.
    ties : str, path-like, DataFrame, networkx.Graph, Network, or iterable of these, optional
        Tables of ``source, target`` pairs, or graphs, to use in place of mentions.
    start, end : str, date or datetime, optional
        The time window for ties and homes, in UTC unless a zone is named. An `end` that is a bare
        date, month or year (``"2014-03"``) includes all of it.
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
        Users (ids or handles) and their areas (ids, names or points), in place of located posts.
        With `ties` as well, no `inputs` are needed.
    exclude_users : str, path-like, DataFrame or iterable, optional
        Ids or handles to leave out of ties and homes: a file or a table, or the users themselves.
    max_posts_per_day : int, optional
        Leave out the accounts with more distinct posts than this on any UTC day of the window.
    max_degree : int, optional
        Leave out the accounts with more ties than this, counted before any exclusion.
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
    options = PipelineOptions.from_keywords(locals())
    inputs = list_inputs(inputs)
    check_outputs(out, RESULT_FILES["fit"], [inputs, areas, options.input_arguments()])
    regression = {
        "scope": scope,
        "levels": checks.choice("levels", levels, (None, "country", "region")),
        **check_regression_options(scope, estimator, min_users, bootstrap, rng),
    }
    try:
        [data], warnings = build_area_tables(inputs, [areas], options)
    except InputError:
        refuse_area_table(inputs)
        raise

    from contactscale.scaling.fitting import fit_table, with_profile_check

    keywords = {"areas": areas, **regression, **options.keywords()}
    provenance = {**data.provenance, "command": format_call(fit, inputs, keywords)}
    result = fit_table(
        data.table, **regression, provenance=provenance, warnings=warnings, areas=data.areas
    )
    result = with_profile_check(result, data.without_profiles, data.provenance)
    if out is not None:
        from contactscale.report.export import save_fit

        save_fit(result, out)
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
    return run_demo(gamma, rng, out)


def run_demo(gamma: float, rng: Rng, out: PathLike | None, command: str | None = None) -> Fit:
    """Write a synthetic dump and fit it. `out` gets both, with `command` as what made them."""
    from contactscale.datasets.synthetic.dump import synthetic_dump

    place = temporary_folder() if out is None else saving(out, RESULT_FILES["demo"])
    with place as folder:
        dump = synthetic_dump(Path(folder, DEMO_DUMP), gamma=gamma, rng=rng)
        result = with_provenance(
            fit(dump.paths, areas=dump.areas),
            inputs=[DEMO_DUMP],
            synthetic=True,
            planted_gamma=dump.planted_gamma,
            command=command or f"contactscale.demo(gamma={gamma!r}, rng={dump.seed})",
        )
        if out is not None:
            from contactscale.report.export import save_fit

            save_fit(result, folder)
    return result


def with_provenance(result: Any, **provenance: Any) -> Any:
    """Copy a fit or a comparison, with more provenance."""
    return replace(result, provenance={**result.provenance, **provenance})


def format_call(function: Callable[..., Any], inputs: Any, keywords: Mapping[str, Any]) -> str:
    """Write out the call that repeats a result, without defaults, passwords or any data."""
    parameters = inspect.signature(function).parameters
    paths = [inputs.path] if isinstance(inputs, Store) else inputs
    arguments = [_format_value("inputs", paths[0] if len(paths) == 1 else paths)] if paths else []
    for name, value in keywords.items():
        text = _format_value(name, value)
        if text != repr(parameters[name].default) or (name == "estimator" and requested(value)):
            arguments.append(f"{name}={text}")
    return f"contactscale.{function.__name__}({', '.join(arguments)})"


def _format_value(name: str, value: Any) -> str:
    """Write an argument as Python, or as ``...`` if it holds data."""
    if isinstance(value, str | os.PathLike):
        return repr(redact_url(os.fspath(value)))
    if name in ("inputs", "ties") and isinstance(value, list):
        return f"[{', '.join(_format_value(name, item) for item in value)}]"
    if (name in _DATA_KEYWORDS and value is not None) or "\n" in repr(value):
        return "..."
    return repr(value)
