"""The options for reading a dump and fitting it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from contactscale.cli.options.areas import AreaOptions
from contactscale.cli.options.declare import Count, OptionGroup, Text, option, parse_pairs
from contactscale.cli.options.execution import ExecutionOptions
from contactscale.core.estimator_names import ESTIMATOR_CHOICES

INPUTS_HELP = "Files, folders, globs, URLs, - or a store."
Inputs = Annotated[list[str], typer.Argument(metavar="INPUT...", help=INPUTS_HELP)]
Scope = Annotated[
    str, option("Count the ties inside an area, or all of its users' ties.", "internal|all")
]
Levels = Annotated[
    Text, option("Add these fixed effects, under one common gamma.", "country|region")
]


@dataclass(frozen=True, kw_only=True)
class ReadOptions(OptionGroup):
    """The options of `ingest.read`."""

    column: Annotated[
        list[str] | None,
        option(
            "A table's column for a role: author_id, handle, post_id, time, text, mentions, "
            "reply_to, retweet, latitude, longitude, source, target and more. May be repeated. "
            "FILE:ROLE=NAME is for one input.",
            "ROLE=NAME",
        ),
    ] = None
    encoding: Annotated[Text, option("The tables' code page, if not UTF-8.", "NAME")] = None
    date_order: Annotated[Text, option("How to read 01/02/2014.", "dmy|mdy")] = None
    strict: Annotated[bool, option("Stop at the first damaged record.", flag="--strict")] = False
    memory: Annotated[str, option("The most memory to use in all.", "SIZE")] = "2GB"
    execution: ExecutionOptions

    def keywords(self) -> dict[str, Any]:
        keywords = super().keywords()
        usage = "each role once, as in --column latitude=y"
        keywords["columns"] = parse_pairs("--column", keywords.pop("column"), usage) or None
        return keywords


@dataclass(frozen=True, kw_only=True)
class PipelineOptions(OptionGroup):
    """The options of every fit to a dump: of the estimators, ties, areas, homes and exclusions."""

    store: Annotated[
        Path | None, option("Keep the parsed posts here, to resume from and to fit again.", "DIR")
    ] = None
    estimator: Annotated[
        str,
        option(
            "The one for the key gamma. Naming it also makes it the answer.",
            "|".join(ESTIMATOR_CHOICES),
        ),
    ] = "paper"
    min_users: Annotated[int, option("Fit the areas with at least N users.", "N")] = 1
    bootstrap: Annotated[int, option("Resample the areas N times; 0 for no bootstrap.", "N")] = 999
    seed: Annotated[int, option("Random seed of the bootstrap.", "N")] = 0

    ties: Annotated[
        Text, option("A table of source,target pairs to use in place of mentions.", "FILE")
    ] = None
    start: Annotated[
        Text, option("Use the posts from this year, month, day or time on (UTC).", "DATE")
    ] = None
    end: Annotated[
        Text,
        option("Use the posts to the end of this year, month or day, or before this time.", "DATE"),
    ] = None
    retweets: Annotated[bool, option("Count the mentions in retweets too.", flag="--retweets")] = (
        False
    )
    min_mentions: Annotated[int, option("A tie needs N mentions each way.", "N")] = 1

    area_options: AreaOptions
    majority: Annotated[
        float,
        option("A home holds strictly more than this share of a user's located posts.", "SHARE"),
    ] = 0.5
    min_posts: Annotated[
        int, option("A user needs at least N located posts to have a home.", "N")
    ] = 1
    places: Annotated[
        bool,
        option(
            "Locate a post with no point by its place box, if a city or smaller.", flag="--places"
        ),
    ] = False
    snap_km: Annotated[
        float, option("Give a point outside every area to the nearest one within KM.", "KM")
    ] = 0
    profiles: Annotated[
        bool,
        option("Place a user with no located post by their profile's location.", flag="--profiles"),
    ] = False
    homes: Annotated[
        Text, option("A table of user,area_id to use in place of located posts.", "FILE")
    ] = None

    exclude_users: Annotated[
        Text, option("Leave out these ids or handles: one a line, or a table.", "FILE")
    ] = None
    max_posts_per_day: Annotated[
        Count, option("Leave out the accounts with more than N posts on any day (UTC).", "N")
    ] = None
    max_degree: Annotated[Count, option("Leave out the accounts with more than N ties.", "N")] = (
        None
    )

    reading: ReadOptions
