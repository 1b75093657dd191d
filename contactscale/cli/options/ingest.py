"""The options for reading a dump and fitting it, which several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from contactscale.cli.options import areas as area
from contactscale.cli.options.declare import option
from contactscale.cli.output import Scheduler, Workers
from contactscale.errors import InputError

Inputs = Annotated[
    list[str],
    typer.Argument(metavar="INPUT...", help="Files, folders, globs, URLs, - or a store."),
]
StoreDir = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="Keep the parsed posts here, to resume from and to fit again."
    ),
]


def reading(
    column: Annotated[
        list[str] | None,
        option(
            "A table's column for a role: author_id, handle, post_id, time, text, mentions, "
            "reply_to, retweet, latitude, longitude, source, target and more. May be repeated.",
            metavar="ROLE=NAME",
        ),
    ] = None,
    encoding: Annotated[
        str | None, option("The tables' code page, if not UTF-8.", metavar="NAME")
    ] = None,
    date_order: Annotated[str | None, option("How to read 01/02/2014.", metavar="dmy|mdy")] = None,
    strict: Annotated[
        bool, typer.Option("--strict", help="Stop at the first damaged record.")
    ] = False,
    memory: Annotated[str, option("The most memory to use in all.", metavar="SIZE")] = "2GB",
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> dict[str, Any]:
    """The options of `ingest.read`."""
    columns: dict[str, str] = {}
    for pair in column or ():
        role, equals, name = pair.partition("=")
        if not equals or columns.setdefault(role, name) != name:
            raise InputError(f"--column {pair}: give each role once, as in --column latitude=y.")
    options = {"encoding": encoding, "date_order": date_order, "strict": strict, "memory": memory}
    return {"columns": columns or None, **options, "workers": workers, "scheduler": scheduler}


def network(
    ties: Annotated[
        str | None,
        option("A table of source,target pairs to use in place of mentions.", metavar="FILE"),
    ] = None,
    start: Annotated[
        str | None, option("Use the posts from this day or time on (UTC).", metavar="DATE")
    ] = None,
    end: Annotated[
        str | None,
        option("Use the posts to the end of this day, or before this time.", metavar="DATE"),
    ] = None,
    retweets: Annotated[
        bool, typer.Option("--retweets", help="Count the mentions in retweets too.")
    ] = False,
    min_mentions: Annotated[int, option("A tie needs N mentions each way.", metavar="N")] = 1,
) -> dict[str, Any]:
    """The options of the network."""
    return dict(locals())


def areas_and_homes(
    area_id: area.AreaId = None,
    area_crs: area.AreaCrs = None,
    area_layer: area.AreaLayer = None,
    population: area.Population = None,
    population_column: area.PopulationColumn = None,
    population_key: area.PopulationKey = None,
    population_sheet: area.PopulationSheet = None,
    population_encoding: area.PopulationEncoding = None,
    min_population: area.MinPopulation = None,
    within: area.Within = None,
    majority: area.Majority = 0.5,
    min_posts: area.MinPosts = 1,
    places: area.Places = False,
    snap_km: area.SnapKm = 0,
) -> dict[str, Any]:
    """The options of `geo.load_areas` and `geo.find_homes`."""
    options = dict(locals())
    options["crs"], options["layer"] = options.pop("area_crs"), options.pop("area_layer")
    return options


def estimating(
    estimator: Annotated[
        str, option("Which gives gamma and the verdict. Both are shown.", metavar="paper|counts")
    ] = "paper",
    min_users: Annotated[int, option("Fit the areas with at least N users.", metavar="N")] = 1,
    bootstrap: Annotated[
        int, option("Resample the areas N times; 0 for no bootstrap.", metavar="N")
    ] = 999,
    seed: Annotated[int, option("Random seed of the bootstrap.", metavar="N")] = 0,
) -> dict[str, Any]:
    """The options of the estimators."""
    return {"estimator": estimator, "min_users": min_users, "bootstrap": bootstrap, "rng": seed}
