"""The stages from a dump to area tables, with the provenance that a fit records."""

from __future__ import annotations

import functools
import importlib
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from contactscale.core.formatting import redact_url
from contactscale.core.preloading import preload
from contactscale.core.saving.names import DEMO_DUMP
from contactscale.core.saving.provenance import fingerprints
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import DataWarning, InputError
from contactscale.ingest.exclusions import Exclusions, check_daily_limit, exclude_accounts
from contactscale.ingest.inspection import no_ties_message
from contactscale.ingest.io import sources
from contactscale.ingest.io.objects import SavedObject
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
from contactscale.pipeline.input_checks import TooLittleData
from contactscale.pipeline.options import PipelineOptions

if TYPE_CHECKING:
    import pandas as pd

    from contactscale.geo.areas import Areas
    from contactscale.geo.homes import Homes
    from contactscale.ingest.tabular.user_list import UserList

_STATSMODELS = "contactscale.scaling.estimation.statsmodels_fit"

ListedInputs = list[str | SavedObject] | Store | None  # None where ties and homes are given


@dataclass(frozen=True)
class Dump:
    """The parsed posts, and all else that does not depend on the time window."""

    store: Store
    names: list[str]  # of the inputs
    area_sets: list[Areas]
    listed: UserList | None  # the users to exclude
    options: PipelineOptions
    finder: HomeFinder
    input_files: list[dict[str, Any]]  # their fingerprints


@dataclass(frozen=True)
class AreaTable:
    """The users and ties in one set of areas, and the record of how they were counted."""

    table: pd.DataFrame
    provenance: dict[str, Any]
    network: Network
    homes: Homes
    exclusions: Exclusions | None
    finder: HomeFinder
    without_profiles: pd.DataFrame | None  # `table`, if no profile gave a home

    @property
    def areas(self) -> Areas:
        return self.homes.areas


def build_area_tables(
    inputs: ListedInputs, area_sources: list[Any], options: PipelineOptions
) -> tuple[list[AreaTable], tuple[str, ...]]:
    """Read the inputs once, and tabulate each set of areas. Also return every stage's warnings."""
    with collect_warnings() as caught:
        dump = open_dump(inputs, area_sources, options)
        results = tabulate(dump, options.window)
    of_homes = (warning for data in results for warning in data.homes.warnings)
    return results, tuple(dict.fromkeys([*dump.store.warnings, *of_homes, *caught]))


def list_inputs(inputs: sources.Inputs | Store | None) -> ListedInputs:
    """Give a store as it is, and the rest as a list, which unlike an iterator can be read twice."""
    return inputs if inputs is None or isinstance(inputs, Store) else sources.as_list(inputs)


def open_dump(inputs: ListedInputs, area_sources: list[Any], options: PipelineOptions) -> Dump:
    """Read the posts, the areas and the list of users to exclude."""
    finder = HomeFinder(options)

    @functools.cache
    def prepare_areas() -> list[Areas]:
        """Do what needs no posts. It runs as parsing starts, so a wrong option fails at once."""
        finder.check_options()
        area_sets = [_load_areas(source, area_sources, options) for source in area_sources]
        # Slow imports overlap with the parsing here. Later, the other cores would wait for them.
        importlib.import_module("duckdb")
        for module in "area_tables.counting", "fitting":
            importlib.import_module(f"contactscale.scaling.{module}")
        return area_sets

    def on_start(has_workers: bool) -> None:
        prepare_areas()
        if has_workers:
            importlib.import_module(_STATSMODELS)

    listed = None
    if options.exclusions.exclude_users is not None:
        from contactscale.ingest.tabular.user_list import read_user_list

        listed = read_user_list(options.exclusions.exclude_users, "exclude_users")
    if inputs is None:
        store, inputs = finder.store_of_listed_users(), []
    else:
        store = _read_posts(inputs, options, on_start)
    area_sets = prepare_areas()
    preload(_STATSMODELS)  # with no workers to wait for, it loads beside the joins
    if options.exclusions.max_posts_per_day is not None:
        check_daily_limit(stores.store_queries(store))
    names = [os.fspath(store.path)] if isinstance(inputs, Store) else list(map(str, inputs))
    files = fingerprints([names, area_sets, options.input_arguments()])
    given = [*([] if isinstance(inputs, Store) else inputs), *(options.network.ties or ())]
    objects = [item for item in given if isinstance(item, SavedObject)]
    files += [{"name": item.name, "digest": item.content_hash} for item in objects]
    return Dump(store, names, area_sets, listed, options, finder, files)


def tabulate(dump: Dump, window: TimeWindow) -> list[AreaTable]:
    """Find the ties and homes in one time window, and count them in each set of areas."""
    from contactscale.scaling.area_tables.counting import area_table

    store, options = dump.store, dump.options
    points = dump.finder.select_posts(store, window)
    network, exclusions = _build_network(store, options, window), None
    if any(rule is not None for rule in options.exclusions):
        _, max_posts_per_day, max_degree = options.exclusions
        exclusions = exclude_accounts(network, window, dump.listed, max_posts_per_day, max_degree)
        input_checks.check_exclusions(exclusions)
        network = exclusions.network
    all_homes = dump.finder.find(store, points, window, dump.area_sets, exclusions)
    tables = [area_table(network, homes) for homes in all_homes]
    if not any(table["degree_all"].any() for table in tables):
        raise input_checks.no_mapped_ties_error(network.n_ties, all_homes[0])
    results = []
    for homes, table in zip(all_homes, tables, strict=True):
        provenance = _provenance(dump, window, points.counts, network, homes, exclusions)
        provenance = add_home_provenance(provenance, homes)
        without = table_without_profiles(network, homes)
        results.append(
            AreaTable(table, provenance, network, homes, exclusions, dump.finder, without)
        )
    return results


def _load_areas(source: Any, all_sources: list[Any], options: PipelineOptions) -> Areas:
    """Load one set of areas, with those of the options that apply to it."""
    from contactscale.geo.io.load import load_areas
    from contactscale.geo.io.raster import is_raster

    def is_file(item: Any) -> bool:
        return isinstance(item, str | os.PathLike) and os.path.exists(item)  # noqa: PTH110

    def is_polygons(item: Any) -> bool:
        return is_file(item) or hasattr(item, "active_geometry_name")

    given = options.areas
    if is_polygons(source) or not any(map(is_polygons, all_sources)):
        return load_areas(source, **given._asdict(), **options.population_table._asdict())
    # The options describe a polygon file beside this set. Only the selection and a raster apply.
    has_raster = is_file(given.population) and is_raster(Path(given.population))
    raster = given.population if has_raster else None
    return load_areas(
        source, population=raster, min_population=given.min_population, within=given.within
    )


def _read_posts(
    inputs: list[str | SavedObject] | Store,
    options: PipelineOptions,
    on_start: Callable[[bool], object],
) -> Store:
    """Parse the inputs into a store, or reuse the store that was given."""
    reading, execution = ReadOptions.validated(*options.parsing), options.execution
    if options.network.ties is not None:
        # These two roles are for the edge list, as is the encoding if the posts are already parsed.
        ends = ("source", "target")
        columns = {k: name for k, name in reading.columns.items() if not k.endswith(ends)}
        is_parsed = isinstance(inputs, Store) or all(
            isinstance(item, str) and sources.is_store(Path(item)) for item in inputs
        )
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


def _build_network(store: Store, options: PipelineOptions, window: TimeWindow) -> Network:
    """Read the edge list if there is one, or else join the mentions. Refuse an empty network."""
    ties, _, _, retweets, min_mentions = options.network
    if ties is not None:
        columns, encoding, _, strict = options.parsing
        network = read_ties(ties, store, columns=columns, encoding=encoding, strict=strict)
        if not network.n_ties:
            raise InputError("No row of --ties names two different users. Check its columns.")
        if window:
            warn("The time window applies to homes only: --ties has no times.", DataWarning)
        return network
    network = find_ties(
        store, start=window.start, end=window.end, retweets=retweets, min_mentions=min_mentions
    )
    if not network.n_ties:
        hint = " A lower --min-mentions may find some." if min_mentions > 1 else ""
        raise TooLittleData(
            "No reciprocal ties.",
            f"Found {store.posts:,} posts in {stores.total_counts(store).name}. "
            f"{no_ties_message(network)}{hint}" + input_checks.window_hint(store, window),
        )
    return network


def _provenance(
    dump: Dump,
    window: TimeWindow,
    counts: dict,
    network: Network,
    homes: Homes,
    exclusions: Exclusions | None,
) -> dict[str, Any]:
    """Record the inputs, the options, and how many posts and users each stage kept."""
    store, options = dump.store, dump.options
    retained_posts, retained_users = {}, {}
    if exclusions:
        retained_posts["retained posts"] = counts["distinct_posts"] - exclusions.counts["posts"]
        retained_users["retained users"] = counts["authors"] - exclusions.counts["users"]
    return {
        "inputs": [redact_url(name) for name in dump.names],
        "input_files": dump.input_files,
        "options": {
            **options.network._asdict(),
            "ties": network.options.get("ties"),  # the files' names, without passwords
            **window.to_dict(),
            **options.homes._asdict(),
            **options.exclusions._asdict(),
            "exclude_users": dump.listed and dump.listed.names,
            **options.parsing._asdict(),
        },
        "synthetic": all(Path(p).name == DEMO_DUMP for p in stores.counts_by_path(store)),
        "n_ties": network.n_ties,
        "n_pairs": network.n_pairs,
        "areas": homes.areas.to_dict(),
        "funnel": {
            "records read": store.records,
            "posts": store.posts,
            **({"posts in the time window": counts["in_window"]} if window else {}),
            "distinct posts": counts["distinct_posts"],
            **retained_posts,
            "located posts": homes.counts["located_posts"],
            "users": counts["authors"],
            **retained_users,
            "located users": homes.counts["located_users"],
            "mapped users": len(homes),
        },
        "records": stores.record_counts(store),
        "homes": dict(homes.counts),
        **({"exclusions": exclusions.counts} if exclusions else {}),
    }
