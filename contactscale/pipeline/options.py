"""The options that the jobs on a dump share, grouped by stage and checked before any work."""

from __future__ import annotations

from collections import namedtuple
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from contactscale.core import checks
from contactscale.core.estimator_names import ESTIMATOR_CHOICES
from contactscale.core.files import PathLike
from contactscale.core.rng import Rng, resolve_seed
from contactscale.errors import InputError
from contactscale.ingest.io import sources
from contactscale.ingest.storage.memory_budget import ExecutionOptions
from contactscale.ingest.time_window import TimeWindow

# The signature of `fit` has their types and defaults, and its docstring their meanings.
AreaOptions = namedtuple(
    "AreaOptions",
    "area_id population crs layer min_population within dissolve drop_subtotals population_error",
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
        """Take the options from the arguments of a call that has those of `fit`."""
        groups: list[Any] = [group(*(given[name] for name in group._fields)) for group in _GROUPS]
        groups += [ExecutionOptions(*(given[name] for name in _EXECUTION)), given["store"]]
        return cls(*groups)

    def __post_init__(self) -> None:
        """Refuse wrong options before the dump is parsed, and save any objects of ties, once."""
        ties, start, end, retweets, min_mentions = self.network
        TimeWindow.parse(start, end)
        checks.count("min_mentions", min_mentions)
        listed, *limits = self.exclusions
        for index, name in enumerate(ExclusionOptions._fields[1:]):
            limits[index] = None if limits[index] is None else checks.count(name, limits[index])
        listed = tuple(listed) if isinstance(listed, list) else listed  # a list passes for paths
        object.__setattr__(self, "exclusions", ExclusionOptions(listed, *limits))
        if ties is None:
            return
        if retweets or min_mentions != 1:
            raise InputError(
                "--ties replaces the mentions, so --retweets and --min-mentions have nothing "
                "to act on. Leave them out."
            )
        ties = sources.as_list(ties, "ties")
        if sources.expand_inputs(ties)[1]:
            raise InputError("--ties takes a table of source,target pairs, not a store.")
        object.__setattr__(self, "network", self.network._replace(ties=ties))

    @property
    def window(self) -> TimeWindow:
        """The time window, which applies to homes as well as to ties."""
        return TimeWindow.parse(self.network.start, self.network.end)

    def keywords(self) -> dict[str, Any]:
        """Give the options by keyword, except those that cannot change the result."""
        groups = [group for group in vars(self).values() if isinstance(group, _GROUPS)]
        keywords = {name: value for group in groups for name, value in group._asdict().items()}
        return {**keywords, "store": self.store}

    def input_arguments(self) -> list[Any]:
        """Give the options that may name a file to read."""
        return [
            self.areas.population,
            self.network.ties,
            self.homes.homes,
            self.exclusions.exclude_users,
        ]


def check_regression_options(
    scope: str, estimator: str, min_users: int, bootstrap: int, rng: Rng
) -> dict[str, Any]:
    """Check the options of the last stage before the first begins. Return all but `scope`."""
    checks.choice("scope", scope, ("internal", "all"))
    return {
        "estimator": checks.choice("estimator", estimator, ESTIMATOR_CHOICES),
        "min_users": checks.count("min_users", min_users),
        "bootstrap": checks.bootstrap_replicates(bootstrap),
        "rng": resolve_seed(rng),
    }
