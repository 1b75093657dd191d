"""`fit_periods`: gamma by week, month or year, or against the length of the window."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import UTC, date
from typing import TYPE_CHECKING, Any

from contactscale.core import checks
from contactscale.core.estimator_names import DEFAULT_ESTIMATOR
from contactscale.core.files import PathLike
from contactscale.core.progress import track
from contactscale.core.rng import Rng
from contactscale.core.saving.inputs import check_outputs
from contactscale.core.saving.names import RESULT_FILES
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import DataWarning, FitWarning, InputError
from contactscale.ingest.io.sources import Inputs
from contactscale.ingest.storage.memory_budget import Memory
from contactscale.ingest.storage.store import Store, store_queries, total_counts
from contactscale.ingest.ties import Network
from contactscale.ingest.time_window import PERIODS, TimeLike, TimeWindow, period_of
from contactscale.pipeline import input_checks
from contactscale.pipeline.api import format_call
from contactscale.pipeline.options import PipelineOptions, check_regression_options
from contactscale.pipeline.stages import Dump, list_inputs, open_dump, tabulate

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

    from contactscale.geo.areas import Areas
    from contactscale.geo.listed_homes import HomeSource
    from contactscale.scaling.series.periods import Period, PeriodFits

MAX_PERIODS = 1_000
#: What the provenance of every period's fit has in common.
_SHARED_KEYS = ("inputs", "input_files", "options", "synthetic", "areas", "records")


@checks.suggest_keywords
def fit_periods(
    inputs: Inputs | Store,
    *,
    by: str = "month",
    cumulative: bool = False,
    areas: Areas | PathLike = "us-metros",
    scope: str = "internal",
    estimator: str = DEFAULT_ESTIMATOR,
    min_users: int = 1,
    levels: str | None = None,
    bootstrap: int = 0,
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
) -> PeriodFits:
    """Estimate gamma in each week, month or year of a dump, which is parsed once.

    Parameters
    ----------
    inputs : str, path-like, DataFrame, iterable of these, or Store
        The dump, as in `fit`.
    by : {"week", "month", "year"}, default "month"
        The calendar period, in UTC. Weeks start on Monday.
    cumulative : bool, default False
        Start every window with the first period, to see gamma against the window's length.
    areas, scope, estimator, min_users, levels : optional
        The areas and the regression, as in `fit`.
    bootstrap : int, default 0
        How many times each fit resamples its areas. The table and the verdicts do not need it.
    rng : int, numpy.random.Generator or None, default 0
        Seeds the bootstrap.
    out : str or path-like, optional
        A folder for periods.csv, periods.json, periods.pdf and periods.png.
    area_id, population, crs, layer, min_population, within : optional
        How a polygon file is read, and which areas are kept, as in `fit`.
    population_column, population_key, population_sheet, population_encoding : str, optional
        How to read a population table, as in `fit`.
    population_where, decimal, dissolve, drop_subtotals : optional
        Its rows to keep and its decimal mark, and what to merge or leave out, as in `fit`.
    population_error : float, optional
        The standard deviation of the errors in ln N, as in `fit`.
    ties, start, end, retweets, min_mentions : optional
        The time window, and which mentions make a tie, as in `fit`. `ties` has no times, and is
        refused.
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
    PeriodFits
        A row for each period from the first post to the last. One with too little data says so.

    Notes
    -----
    Each row is what `fit` gives for that row's `start` and `end`: ties, homes and exclusions all
    come from the posts in its window. Time is that of one fit from a store, for each period.

    Examples
    --------
    >>> import contactscale as cs, pathlib, tempfile
    >>> large = cs.geo.load_areas("us-metros", min_population=2e6)
    >>> path = pathlib.Path(tempfile.mkdtemp(), "dump.jsonl.gz")
    >>> synthetic = cs.datasets.synthetic_dump(path, areas=large, users=500, rng=1)
    >>> cs.fit_periods(path, by="year", areas=large).fits["2019"].n_ties == synthetic.n_ties
    True
    """
    shared = PipelineOptions.from_keywords(locals())
    checks.choice("by", by, PERIODS)
    if shared.network.ties is not None:
        raise InputError("--ties has no times, so it cannot be split into periods. Leave it out.")
    regression = {
        "scope": scope,
        "levels": checks.choice("levels", levels, (None, "country", "region")),
        **check_regression_options(scope, estimator, min_users, bootstrap, rng),
    }
    listed = list_inputs(inputs)
    check_outputs(out, RESULT_FILES["periods"], [listed, areas, shared.input_arguments()])

    from contactscale.scaling.series.periods import PeriodFits

    with collect_warnings() as caught:
        dump = open_dump(listed, [areas], shared)
        windows = _list_windows(dump, by, cumulative)
        rows, problems = [], {}
        with track("Fitting periods", len(windows)) as advance:
            for name, window in windows.items():
                row, problems[name] = _fit_period(dump, name, window, regression)
                rows.append(row)
                advance(1)
        _warn_of_periods(problems)
        fits = [row.fit for row in rows if row.fit]
        if unreliable := sum(fit.verdict == "unreliable" for fit in fits):
            warn(
                f"gamma by `{estimator}` cannot be trusted in {unreliable} of {len(fits)} periods "
                "(unreliable). The notes column of the full table says why.",
                FitWarning,
            )
        if not fits:
            warn(f"No {by} has enough data for a fit. The table's notes say why.", FitWarning)
    provenance = {key: fits[0].provenance[key] for key in _SHARED_KEYS} if fits else {}
    provenance["options"] = {**provenance.get("options", {}), **shared.window.to_dict()}
    keywords = {"by": by, "cumulative": cumulative, "areas": areas, **regression}
    provenance["command"] = format_call(fit_periods, listed, keywords | shared.keywords())
    warnings = tuple(dict.fromkeys([*dump.store.warnings, *dump.area_sets[0].warnings, *caught]))
    result = PeriodFits(
        tuple(rows), by, bool(cumulative), scope, str(estimator), warnings, provenance
    )
    if out is not None:
        from contactscale.report.export import save_periods

        save_periods(result, out)
    return result


def _list_windows(dump: Dump, by: str, cumulative: bool) -> dict[str, TimeWindow]:
    """Name the periods, and cut the first and last to the days with posts and the user's window."""
    store, wanted = dump.store, dump.options.window
    if not (counts := total_counts(store)).seen["times"]:
        raise InputError(
            f"No post of {counts.name} has a time, so it cannot be split into periods. Name the "
            "column with --column time=NAME."
        )
    days = store_queries(store).day_span(wanted)
    if days is None:
        raise input_checks.empty_window_error(store)
    span = TimeWindow.parse(*days) & wanted
    windows: dict[str, TimeWindow] = {}
    day: date = days[0]
    while day <= days[1]:
        if len(windows) == MAX_PERIODS:
            raise InputError(
                f"The posts run from {days[0]} to {days[1]}, which is over {MAX_PERIODS:,} {by}s. "
                "Give a longer period with --by, or leave out stray dates with --start and --end."
            )
        name, period = period_of(day, by)
        windows[name] = span & (TimeWindow(None, period.end) if cumulative else period)
        assert period.end is not None
        day = period.end.date()
    return windows


def _fit_period(
    dump: Dump, name: str, window: TimeWindow, regression: Mapping[str, Any]
) -> tuple[Period, list[str]]:
    """Fit one window, or say why not. Also return the warnings about its data."""
    from contactscale.scaling.fitting import fit_table, with_profile_check
    from contactscale.scaling.results.assembly import TooFewAreas
    from contactscale.scaling.series.periods import Period

    assert window.start is not None and window.end is not None
    period = name, window.start.astimezone(UTC), window.end.astimezone(UTC)
    with collect_warnings(silent=True) as caught:
        try:
            [data] = tabulate(dump, window)
        except input_checks.TooLittleData as error:
            return Period(*period, failure=error.reason), caught
    sizes = len(data.homes), data.network.n_ties
    warnings = dict.fromkeys([*dump.store.warnings, *data.homes.warnings, *caught])
    with collect_warnings(silent=True):
        try:
            fit = fit_table(
                data.table,
                **regression,
                provenance=data.provenance,
                warnings=warnings,
                areas=data.areas,
            )
        except TooFewAreas as error:
            return Period(*period, *sizes, failure=str(error)), caught
    fit = with_profile_check(fit, data.without_profiles, data.provenance)
    return Period(*period, *sizes, fit), caught


def _warn_of_periods(problems: Mapping[str, list[str]]) -> None:
    """Give each kind of warning once. Those that differ only in their numbers are of one kind."""
    by_kind: dict[str, dict[str, str]] = defaultdict(dict)
    for period, messages in problems.items():
        for message in messages:
            by_kind[re.sub(r"[\d.,]+", "", message)].setdefault(period, message)
    for found in by_kind.values():
        (period, message), others = next(iter(found.items())), len(found) - 1
        if len(found) < len(problems) or len(set(found.values())) > 1:
            message = (
                f"In {period}{f', and likewise in {others} more' if others else ''}: {message}"
            )
        warn(message, DataWarning)
