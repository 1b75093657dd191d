"""The stages from a dump to area tables, with the provenance that a fit records."""

from __future__ import annotations

import functools
import importlib
import os
from collections import namedtuple
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from contactscale.core import checks
from contactscale.core.files import PathLike
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import DataWarning, InputError
from contactscale.ingest.inspection import no_ties_message
from contactscale.ingest.io import sources
from contactscale.ingest.reader import read_into_store, reuse_store
from contactscale.ingest.schema import ReadOptions
from contactscale.ingest.storage import store as stores
from contactscale.ingest.storage.journal import stored_files
from contactscale.ingest.storage.memory_budget import ExecutionOptions
from contactscale.ingest.storage.store import Store
from contactscale.ingest.ties import Network, find_ties, read_ties
from contactscale.ingest.time_window import TimeWindow
from contactscale.pipeline import input_checks
from contactscale.pipeline.homes import HomeFinder, add_home_provenance, table_without_profiles

if TYPE_CHECKING:
    import pandas as pd

    from contactscale.geo.areas import Areas
    from contactscale.geo.homes import Homes

# The keywords that `fit` and `compare` share, by the stage that takes them. The signature of `fit`
# has their types and defaults, and its docstring their meanings.
AreaOptions = namedtuple(
    "AreaOptions", "area_id population crs layer min_population within dissolve drop_subtotals"
)
PopulationTable = namedtuple(
    "PopulationTable",
    "population_column population_key population_sheet population_encoding "
    "population_where decimal",
)
TieOptions = namedtuple("TieOptions", "ties start end retweets min_mentions")
HomeOptions = namedtuple("HomeOptions", "majority min_posts places snap_km profiles homes")
ParseOptions = namedtuple("ParseOptions", "columns encoding date_order strict")


@dataclass(frozen=True)
class PipelineOptions:
    """The options of every stage before the regression."""

    areas: AreaOptions
    population_table: PopulationTable
    network: TieOptions
    homes: HomeOptions
    parsing: ParseOptions
    execution: ExecutionOptions
    store: PathLike | None

    def __post_init__(self) -> None:
        """Refuse wrong options of the network before the dump is parsed."""
        ties, start, end, retweets, min_mentions = self.network
        TimeWindow.parse(start, end)
        checks.count("min_mentions", min_mentions)
        if ties is not None and (retweets or min_mentions != 1):
            raise InputError(
                "--ties replaces the mentions, so --retweets and --min-mentions have nothing "
                "to act on. Leave them out."
            )
        if ties is not None and sources.expand_inputs(ties, "ties")[1]:
            raise InputError("--ties takes a table of source,target pairs, not a store.")

    @property
    def window(self) -> TimeWindow:
        """The time window, which applies to homes as well as to ties."""
        return TimeWindow.parse(self.network.start, self.network.end)

    def keywords(self) -> dict[str, Any]:
        """Give the options by keyword, except those that cannot change the result."""
        groups = self.areas, self.population_table, self.network, self.homes, self.parsing
        keywords = {name: value for group in groups for name, value in group._asdict().items()}
        return {**keywords, "store": self.store}


@dataclass(frozen=True)
class AreaTable:
    """The users and ties in one set of areas, and the record of how they were counted."""

    areas: Areas
    table: pd.DataFrame
    provenance: dict[str, Any]
    without_profiles: pd.DataFrame | None = None  # the table, if no profile gave a home


def build_area_tables(
    inputs: list[str] | Store | None, area_sources: list[Any], options: PipelineOptions
) -> tuple[list[AreaTable], tuple[str, ...]]:
    """Read the inputs once, and tabulate each set of areas. Also return every stage's warnings."""
    finder = HomeFinder(options)

    @functools.cache
    def prepare_areas() -> list[Areas]:
        """Do what needs no posts. It runs as parsing starts, so a wrong option fails at once."""
        finder.check_options()
        area_sets = [_load_areas(source, area_sources, options) for source in area_sources]
        # Slow imports overlap with the parsing here. Later, the other cores would wait for them.
        importlib.import_module("duckdb")
        for module in "aggregation", "fitting", "statsmodels_fit":
            importlib.import_module(f"contactscale.scaling.{module}")
        return area_sets

    with collect_warnings() as caught:
        if inputs is None:
            store = finder.store_of_listed_users()
        else:
            store = _read_posts(inputs, options, on_start=prepare_areas)
        area_sets = prepare_areas()

        from contactscale.scaling.aggregation import area_table

        points = finder.select_posts(store)
        network = _build_network(store, options)
        all_homes = finder.find(store, points, area_sets)
        tables = [area_table(network, homes) for homes in all_homes]
        if not any(table["degree_all"].any() for table in tables):
            raise input_checks.no_mapped_ties_error(network.n_ties, all_homes[0])
    names = [os.fspath(store.path)] if isinstance(inputs, Store) else inputs or []
    results = [
        AreaTable(
            homes.areas,
            table,
            add_home_provenance(_provenance(names, options, points.counts, network, homes), homes),
            table_without_profiles(network, homes),
        )
        for homes, table in zip(all_homes, tables, strict=True)
    ]
    warnings = [*store.warnings, *(w for homes in all_homes for w in homes.warnings), *caught]
    return results, tuple(dict.fromkeys(warnings))


def _load_areas(source: Any, all_sources: list[Any], options: PipelineOptions) -> Areas:
    """Load one set of areas, with those of the options that apply to it."""
    from contactscale.geo.io.load import load_areas
    from contactscale.geo.io.raster import is_raster

    def is_file(item: Any) -> bool:
        return isinstance(item, str | os.PathLike) and os.path.exists(item)  # noqa: PTH110

    given = options.areas
    if is_file(source) or not any(map(is_file, all_sources)):
        return load_areas(source, **given._asdict(), **options.population_table._asdict())
    # The options describe a polygon file beside this set. Only the selection and a raster apply.
    has_raster = is_file(given.population) and is_raster(Path(given.population))
    raster = given.population if has_raster else None
    return load_areas(
        source, population=raster, min_population=given.min_population, within=given.within
    )


def _read_posts(
    inputs: list[str] | Store, options: PipelineOptions, on_start: Callable[[], object]
) -> Store:
    """Parse the inputs into a store, or reuse the store that was given."""
    reading, execution = ReadOptions.validated(*options.parsing), options.execution
    if options.network.ties is not None:
        # These two roles are for the edge list, as is the encoding if the posts are already parsed.
        columns = {k: name for k, name in reading.columns.items() if k not in ("source", "target")}
        is_parsed = isinstance(inputs, Store) or all(sources.is_store(Path(x)) for x in inputs)
        encoding = None if is_parsed else reading.encoding
        reading = replace(reading, columns=columns, encoding=encoding)
    if isinstance(inputs, Store):
        if options.store is not None:
            return read_into_store(inputs.path, options.store, reading, execution)
        if execution != ExecutionOptions():
            inputs = stores.with_execution(inputs, execution)
        return reuse_store(inputs, reading)
    if options.store is None:  # nobody will query it again, so parse only what is needed
        reading = replace(
            reading, boxes=bool(options.homes.places), profiles=bool(options.homes.profiles)
        )
        return read_into_store(inputs, None, reading, execution, on_start)
    earlier = stored_files(stores.store_path("store", options.store))
    store = read_into_store(inputs, options.store, reading, execution, on_start)
    if earlier:
        input_checks.warn_of_other_files(store, earlier, inputs)
    return store


def _build_network(store: Store, options: PipelineOptions) -> Network:
    """Read the edge list if there is one, or else join the mentions. Refuse an empty network."""
    ties, start, end, retweets, min_mentions = options.network
    if ties is not None:
        columns, encoding, _, strict = options.parsing
        network = read_ties(ties, store, columns=columns, encoding=encoding, strict=strict)
        if not network.n_ties:
            raise InputError("No row of --ties names two different users. Check its columns.")
        if options.window:
            warn("The time window applies to homes only: --ties has no times.", DataWarning)
        return network
    network = find_ties(store, start=start, end=end, retweets=retweets, min_mentions=min_mentions)
    if not network.n_ties:
        hint = " A lower --min-mentions may find some." if min_mentions > 1 else ""
        raise InputError(
            f"Found {store.posts:,} posts in {stores.total_counts(store).name}. "
            f"{no_ties_message(network)}{hint}" + input_checks.window_hint(store, options.window)
        )
    return network


def _provenance(
    inputs: list[str], options: PipelineOptions, counts: dict, network: Network, homes: Homes
) -> dict[str, Any]:
    """Record the inputs, the options, and how many posts and users each stage kept."""
    store = network.store
    return {
        "inputs": [sources.redact_url(name) for name in inputs],
        "options": {
            **options.network._asdict(),
            "ties": network.options.get("ties"),  # the files' names, without passwords
            **options.window.to_dict(),
            **options.homes._asdict(),
            **options.parsing._asdict(),
        },
        "synthetic": all(Path(p).name == sources.DEMO_DUMP for p in stores.counts_by_path(store)),
        "n_ties": network.n_ties,
        "n_pairs": network.n_pairs,
        "areas": homes.areas.to_dict(),
        "funnel": {
            "records read": store.records,
            "posts": store.posts,
            **({"posts in the time window": counts["in_window"]} if options.window else {}),
            "distinct posts": counts["distinct_posts"],
            "located posts": homes.counts["located_posts"],
            "users": counts["authors"],
            "located users": homes.counts["located_users"],
            "mapped users": len(homes),
        },
        "records": stores.record_counts(store),
        "homes": dict(homes.counts),
    }
