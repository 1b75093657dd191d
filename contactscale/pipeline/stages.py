"""From a dump to area tables, with the record of how they were made."""

from __future__ import annotations

import functools
import importlib
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from contactscale.core import checks
from contactscale.core.files import PathLike
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import DataWarning, InputError
from contactscale.ingest.inspection import without_ties
from contactscale.ingest.io import sources
from contactscale.ingest.io.sources import Inputs
from contactscale.ingest.reader import read_with, reused
from contactscale.ingest.schema import ReadOptions
from contactscale.ingest.storage.memory_budget import Budget, Memory, Running
from contactscale.ingest.storage.store import Store
from contactscale.ingest.ties import Network, find_ties, read_ties
from contactscale.ingest.time_window import Moment, Window
from contactscale.pipeline import input_checks

if TYPE_CHECKING:
    import pandas as pd

    from contactscale.geo.areas import Areas
    from contactscale.geo.homes import Homes

_ENDS = ("source", "target")
_READING = ("columns", "encoding", "date_order", "strict")
_RUNNING = ("workers", "scheduler", "memory")
_HOMES = ("majority", "min_posts", "places", "snap_km")


@dataclass(frozen=True, kw_only=True)
class Steps:
    """The options of every step before the fit. `contactscale.fit` explains them."""

    ties: Inputs | None = None
    start: Moment = None
    end: Moment = None
    retweets: bool = False
    min_mentions: int = 1
    majority: float = 0.5
    min_posts: int = 1
    places: bool = False
    snap_km: float = 0
    columns: Mapping[str, str] | None = None
    encoding: str | None = None
    date_order: str | None = None
    strict: bool = False
    store: PathLike | None = None
    workers: int | None = None
    scheduler: Any = None
    memory: Memory = None

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Steps:
        """The options, refused before any long work if they cannot be right."""
        for name in options:
            checks.choice("An option", name, [field.name for field in fields(cls)])
        steps = cls(**options)
        Window.of(steps.start, steps.end)
        checks.count("min_mentions", steps.min_mentions)
        if steps.ties is not None:
            if steps.retweets or steps.min_mentions != 1:
                raise InputError(
                    "--ties replaces the mentions, so --retweets and --min-mentions have nothing "
                    "to act on. Leave them out."
                )
            if sources.expand_inputs(steps.ties)[1]:
                raise InputError("--ties takes a table of source,target pairs, not a store.")
        return steps

    def chosen(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}


@dataclass(frozen=True)
class Tables:
    """An area table for each set of areas, and what a fit is to record about them."""

    homes: list[Homes]
    tables: list[pd.DataFrame]
    provenance: list[dict[str, Any]]
    warnings: tuple[str, ...]


def area_tables(
    inputs: Inputs | Store, load: Callable[[], Sequence[Areas]], steps: Steps
) -> Tables:
    """Read the inputs once, and count users and ties in each set of areas that `load` gives."""

    @functools.cache
    def prepare() -> Sequence[Areas]:
        """What needs no posts. It runs as parsing starts, so a wrong option is refused at once."""
        from contactscale.geo.homes import validate_home_options

        validate_home_options(**steps.chosen(*_HOMES))
        area_sets = load()
        # Imported now, while another core has work, and not later, when it would idle.
        for module in (
            "duckdb",
            "contactscale.scaling.aggregation",
            "contactscale.scaling.fitting",
        ):
            importlib.import_module(module)
        return area_sets

    with collect_warnings() as caught:
        store = _store(inputs, steps, prepare)
        area_sets = prepare()

        from contactscale.geo.homes import find_homes_in_area_sets
        from contactscale.scaling.aggregation import area_table

        window = Window.of(steps.start, steps.end)
        points = store.points(start=steps.start, end=steps.end, places=steps.places)
        input_checks.check_points(store, points.counts, window, steps.places)
        input_checks.warn_of_unmatched_homes(store)
        network = _network(store, steps)
        all_homes = find_homes_in_area_sets(points, area_sets, **steps.chosen(*_HOMES))
        if not any(map(len, all_homes)):
            raise InputError(input_checks.nobody_mapped(all_homes[0]))
        tables = [area_table(network, homes) for homes in all_homes]
        if not any(table["degree_all"].any() for table in tables):
            raise InputError(input_checks.nobody_tied(network, all_homes[0]))
    earlier = [*store.warnings, *(w for homes in all_homes for w in homes.warnings)]
    provenance = [
        _provenance(inputs, steps, store, points.counts, network, homes) for homes in all_homes
    ]
    return Tables(all_homes, tables, provenance, tuple(dict.fromkeys([*earlier, *caught])))


def _store(inputs: Inputs | Store, steps: Steps, meanwhile: Callable[[], object]) -> Store:
    options = ReadOptions.checked(**steps.chosen(*_READING))
    if steps.ties is not None:  # some of the options are for that table
        columns = {role: name for role, name in options.columns.items() if role not in _ENDS}
        is_read = isinstance(inputs, Store) or all(
            sources.is_store(Path(name)) for name in sources.as_list(inputs)
        )
        options = replace(options, columns=columns, encoding=None if is_read else options.encoding)
    running = Running(Budget.of(steps.memory), steps.workers, steps.scheduler)
    if not isinstance(inputs, Store):
        options = replace(options, boxes=bool(steps.places) or steps.store is not None)
        earlier = input_checks.held_by(steps.store)
        store = read_with(inputs, steps.store, options, running, meanwhile)
        input_checks.warn_of_other_files(store, earlier, inputs)
        return store
    if steps.store is not None:
        return read_with(inputs.path, steps.store, options, running)
    is_stated = any(value is not None for value in steps.chosen(*_RUNNING).values())
    return reused(inputs._run_with(running) if is_stated else inputs, options)


def _network(store: Store, steps: Steps) -> Network:
    if steps.ties is not None:
        network = read_ties(steps.ties, store, **steps.chosen("columns", "encoding", "strict"))
        if not network.n_ties:
            raise InputError("Every pair in --ties joins a user to themselves. Check its columns.")
        if steps.start or steps.end:
            warn("The time window applies to homes only: --ties has no times.", DataWarning)
        return network
    network = find_ties(store, **steps.chosen("start", "end", "retweets", "min_mentions"))
    if not network.n_ties:
        stricter = " A lower --min-mentions may find some." if steps.min_mentions > 1 else ""
        if steps.start or steps.end:
            stricter += f" {input_checks.windowed(store)}"
        raise InputError(
            f"Found {store.posts:,} posts in {store._queries.tally.name}. "
            f"{without_ties(network.n_pairs)}{stricter}"
        )
    return network


def _provenance(
    inputs: Inputs | Store,
    steps: Steps,
    store: Store,
    counts: Mapping[str, int],
    network: Network,
    homes: Homes,
) -> dict[str, Any]:
    window = Window.of(steps.start, steps.end)
    funnel = {
        "records read": store.records,
        "posts": store.posts,
        **({"posts in the time window": counts["in_window"]} if window else {}),
        "distinct posts": counts["distinct_posts"],
        "located posts": homes.counts["located_posts"],
        "users": counts["authors"],
        "located users": homes.counts["located_users"],
        "mapped users": len(homes),
    }
    options = {
        "ties": network.options.get("ties"),
        **window.to_dict(),
        **steps.chosen("retweets", "min_mentions", *_HOMES, *_READING),
    }
    given = [os.fspath(store.path)] if isinstance(inputs, Store) else sources.as_list(inputs)
    return {
        "inputs": [sources.without_secrets(name) for name in given],
        "options": options,
        "synthetic": all(
            Path(path).name == sources.DEMO_DUMP for path in store._queries.journal.entries
        ),
        "n_ties": network.n_ties,
        "n_pairs": network.n_pairs,
        "areas": homes.areas.to_dict(),
        "funnel": funnel,
        "records": store._accounts(),
        "homes": dict(homes.counts),
    }
