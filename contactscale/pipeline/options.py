"""The options that the jobs on a dump share, grouped by stage and checked before any work."""

from __future__ import annotations

from collections import namedtuple
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from contactscale.core import checks
from contactscale.core.files import PathLike
from contactscale.core.rng import Rng, resolve_seed
from contactscale.errors import InputError
from contactscale.ingest.io import sources
from contactscale.ingest.storage.memory_budget import ExecutionOptions
from contactscale.ingest.time_window import TimeWindow

# The signature of `fit` has their types and defaults, and its docstring their meanings.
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
ExclusionOptions = namedtuple("ExclusionOptions", "exclude_users max_posts_per_day max_degree")
ParseOptions = namedtuple("ParseOptions", "columns encoding date_order strict")

_GROUPS = AreaOptions, PopulationTable, TieOptions, HomeOptions, ExclusionOptions, ParseOptions
_EXECUTION = "workers", "scheduler", "memory"
#: The keywords of `fit` that apply before the regression.
KEYWORDS = (*(name for group in _GROUPS for name in group._fields), *_EXECUTION, "store")


@dataclass(frozen=True)
class PipelineOptions:
    """The options of every stage before the regression."""

    areas: AreaOptions
    population_table: PopulationTable
    network: TieOptions
    homes: HomeOptions
    exclusions: ExclusionOptions
    parsing: ParseOptions
    execution: ExecutionOptions
    store: PathLike | None

    @classmethod
    def from_keywords(cls, given: Mapping[str, Any]) -> PipelineOptions:
        """Take the `KEYWORDS` from a call's arguments, and refuse wrong ones."""
        values = {name: given[name] for name in KEYWORDS}
        TimeWindow.parse(values["start"], values["end"])
        checks.count("min_mentions", values["min_mentions"])
        for name in "max_posts_per_day", "max_degree":
            if values[name] is not None:
                values[name] = checks.count(name, values[name])
        if isinstance(values["exclude_users"], list):  # which would pass for a list of paths
            values["exclude_users"] = tuple(values["exclude_users"])
        if values["ties"] is not None:
            if values["retweets"] or values["min_mentions"] != 1:
                raise InputError(
                    "--ties replaces the mentions, so --retweets and --min-mentions have nothing "
                    "to act on. Leave them out."
                )
            values["ties"] = sources.as_list(values["ties"], "ties")
            if sources.expand_inputs(values["ties"])[1]:
                raise InputError("--ties takes a table of source,target pairs, not a store.")
        groups: list[Any] = [group(*map(values.get, group._fields)) for group in _GROUPS]
        groups += [ExecutionOptions(*(values[name] for name in _EXECUTION)), values["store"]]
        return cls(*groups)

    @property
    def window(self) -> TimeWindow:
        """The time window, which applies to homes as well as to ties."""
        return TimeWindow.parse(self.network.start, self.network.end)

    def keywords(self) -> dict[str, Any]:
        """Give the options by keyword, except those that cannot change the result."""
        groups = [group for group in vars(self).values() if isinstance(group, _GROUPS)]
        keywords = {name: value for group in groups for name, value in group._asdict().items()}
        return {**keywords, "store": self.store}


def check_regression_options(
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
