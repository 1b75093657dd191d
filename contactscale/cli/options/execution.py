"""The options for a job's random seed, and for where it runs."""

from dataclasses import dataclass
from typing import Annotated

from contactscale.cli.options.declare import Count, OptionGroup, Text, option

Seed = Annotated[Count, option("Random seed. Without it one is drawn, and reported.")]


@dataclass(frozen=True)
class ExecutionOptions(OptionGroup):
    """Local cores, or a cluster."""

    workers: Annotated[Count, option("How many cores to use.", default="all")] = None
    scheduler: Annotated[Text, option("Run on this Dask scheduler.", "ADDRESS")] = None
