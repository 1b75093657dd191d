"""The stage that gives users homes: by their posts, by their profiles, or from a table."""

from __future__ import annotations

import os
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from contactscale.core.files import temporary_folder
from contactscale.core.formatting import redact_url
from contactscale.core.warning_log import collect_warnings
from contactscale.errors import InputError
from contactscale.ingest.inspection import warn_of_unmatched_homes
from contactscale.ingest.reader import read
from contactscale.ingest.schema import PROFILE
from contactscale.ingest.storage.store import Store, store_queries
from contactscale.pipeline import input_checks
from contactscale.pipeline.options import PipelineOptions

if TYPE_CHECKING:
    import pandas as pd

    from contactscale.geo.areas import Areas
    from contactscale.geo.homes import Homes
    from contactscale.geo.listed_homes import HomeList
    from contactscale.ingest.exclusions import Exclusions
    from contactscale.ingest.storage.located_posts import LocatedPosts
    from contactscale.ingest.ties import Network
    from contactscale.ingest.time_window import TimeWindow

#: The options of the majority rule, with their defaults.
_RULE_DEFAULTS = {"majority": 0.5, "min_posts": 1, "places": False, "snap_km": 0, "profiles": False}


class HomeFinder:
    """Finds the homes that a pipeline's options ask for."""

    def __init__(self, options: PipelineOptions) -> None:
        self._options, self._table = options, options.homes.homes
        self._rule = {name: getattr(options.homes, name) for name in _RULE_DEFAULTS}

    def check_options(self) -> None:
        """Refuse wrong options, and a faulty table of homes, before the dump is parsed."""
        from contactscale.geo.majority_rule import validate_home_options

        validate_home_options(**self._rule)
        if self._table is None:
            return
        if given := [name for name, value in self._rule.items() if value != _RULE_DEFAULTS[name]]:
            flags = " and ".join("--" + name.replace("_", "-") for name in given)
            raise InputError(f"--homes gives every home, so leave out {flags}.")
        _ = self._listed

    @cached_property
    def _listed(self) -> HomeList:
        from contactscale.geo.listed_homes import read_home_list
        from contactscale.ingest.formats.table import DIALECT

        names = DIALECT.names("author_id"), DIALECT.names("handle")
        return read_home_list(self._table, *names, self._options.parsing.encoding)

    @cached_property
    def _listed_users(self) -> tuple[pa.Array, pa.Array]:
        """The ids and the handles of the table's rows."""
        columns = self._listed.ids, self._listed.handles
        ids, handles = (pa.array(c.to_numpy(object, na_value=None), pa.string()) for c in columns)
        return ids, handles

    def listed_names(self) -> pa.Array:
        """Give every id and handle in the table of homes, if there is one."""
        empty = pa.array([], pa.string())
        return empty if self._table is None else pa.concat_arrays(self._listed_users)

    def store_of_listed_users(self) -> Store:
        """Stand in for a dump, where ties and homes are both given: a list of the users alone."""
        options = self._options
        if self._table is None or options.network.ties is None:
            raise InputError(
                "inputs is None; give a dump of posts, or else both --ties and --homes."
            )
        if options.window or options.store is not None:
            raise InputError(
                "--start, --end and --store apply to a dump. Give one, or leave them out."
            )
        self.check_options()
        ids, handles = self._listed_users
        # One column that may hold ids or handles is matched to the ties as theirs are.
        users = (
            {"user_id": ids, "handle": handles} if ids.null_count < len(ids) else {"user": handles}
        )
        with temporary_folder() as folder, collect_warnings(silent=True):
            path = Path(folder, "homes.parquet")
            pq.write_table(pa.table({**users, PROFILE: pa.nulls(len(ids), pa.string())}), path)
            return replace(read(path, **vars(options.execution)), warnings=())

    def select_posts(self, store: Store, window: TimeWindow) -> LocatedPosts:
        """Select the located posts in the time window, and refuse a dump that can give no home."""
        places, profiles = self._rule["places"], self._rule["profiles"]
        points = store.points(start=window.start, end=window.end, places=places, profiles=profiles)
        input_checks.check_window(store, points.counts, window)
        if self._table is None:
            input_checks.check_points(store, points.counts, window, places, profiles)
            warn_of_unmatched_homes(store)
        return points

    def find(
        self,
        store: Store,
        points: LocatedPosts,
        window: TimeWindow,
        area_sets: list[Areas],
        exclusions: Exclusions | None,
    ) -> list[Homes]:
        """Find the homes in each set of areas. Refuse to go on if there are none at all."""
        if self._table is None:
            from contactscale.geo.majority_rule import find_homes_in_area_sets

            frames = map(exclusions.remove_from, points) if exclusions else points
            all_homes = find_homes_in_area_sets(frames, area_sets, **self._rule)
        else:
            from contactscale.geo.listed_homes import find_listed_homes
            from contactscale.ingest.storage.listed_users import match_users

            users, is_author = match_users(store_queries(store), *self._listed_users, window)
            # With a list of ties, a user needs no post to have a degree.
            is_known = is_author | (self._options.network.ties is not None and not window)
            lost = {
                "listed_excluded": ~exclusions.keeps(users)
                if exclusions
                else np.zeros_like(is_known),
                "listed_not_author": ~is_known,
            }
            all_homes = [find_listed_homes(self._listed, users, lost, a) for a in area_sets]
        if not any(map(len, all_homes)):
            raise input_checks.no_homes_error(all_homes[0], store)
        return all_homes


def add_home_provenance(provenance: dict[str, Any], homes: Homes) -> dict[str, Any]:
    """Add where the homes came from, unless it was from located posts alone."""
    counts, options = homes.counts, dict(provenance["options"])
    table, profiles = options.pop("homes"), options.pop("profiles")
    if table is None and not profiles:
        return {**provenance, "options": options}
    funnel = dict(provenance["funnel"])
    mapped = funnel.pop("mapped users")
    found: dict[str, Any] = {"users": homes.source.value_counts().to_dict()}
    if profiles:
        options["profiles"] = True
        both, same = counts["both_homes"], counts["same_homes"]
        found["agreement"] = {"users": both, "same": same, "share": same / both if both else None}
        found["countries"] = dict(homes.countries)
    else:
        is_file = isinstance(table, str | os.PathLike)
        options["homes"] = redact_url(os.fspath(table)) if is_file else "a table"
        # No post was located, and with no dump there were no posts.
        funnel = {
            step: n for step, n in funnel.items() if provenance["inputs"] and "located" not in step
        }
        funnel["listed users"] = counts["listed_users"]
    funnel["mapped users"] = mapped
    provenance = {**provenance, "options": options, "funnel": funnel, "home_sources": found}
    if not provenance["inputs"]:
        del provenance["records"]
    return provenance


def table_without_profiles(network: Network, homes: Homes) -> pd.DataFrame | None:
    """Tabulate the areas as if profiles had not been asked for. Give None if they were not."""
    from contactscale.scaling.area_tables.counting import area_table

    if not homes.options.get("profiles"):
        return None
    kept = homes.source != "profile"
    users, area, source = homes.users[kept], homes.area[kept], homes.source[kept]
    return area_table(network, replace(homes, users=users, area=area, source=source))
