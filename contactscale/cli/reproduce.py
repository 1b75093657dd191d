"""``contactscale reproduce``."""

from pathlib import Path
from typing import Annotated

import typer

import contactscale as cs
from contactscale.cli.options.declare import Count, option
from contactscale.cli.options.execution import ExecutionOptions, Seed
from contactscale.cli.output import Output


def command(
    name: Annotated[str, typer.Argument(help="A figure, such as tizzoni-2, or a whole paper.")],
    *,
    out: Annotated[
        Path | None, option("Save figures and tables here. A stopped run resumes.", "DIR")
    ] = None,
    full: Annotated[
        bool, option("Use the paper's sizes, which can take hours.", flag="--full")
    ] = False,
    nodes: Annotated[Count, option("Simulate tizzoni-2 and -3 on N nodes.", "N")] = None,
    runs: Annotated[Count, option("Give them N runs a point.", "N")] = None,
    dump: Annotated[
        list[str] | None,
        option("Posts or a store, for tizzoni-1. May be repeated.", "INPUT", default="synthetic"),
    ] = None,
    population: Annotated[
        Path | None, option("With --dump: a population grid for the areas.", "GRID.tif")
    ] = None,
    seed: Seed = None,
    execution: ExecutionOptions,
) -> Output:
    """Reproduce the papers' figures.

    NAME is tizzoni-1 (gamma, with Table 1), tizzoni-2 or tizzoni-3 (invasion threshold), wang-2 to
    wang-8 (commuting) or ni-weng-1 to ni-weng-8 (heavy-tailed travel); or tizzoni, wang or ni-weng
    for all of a paper's figures.

    Simulations are smaller than the paper's, and labelled so, unless --full is given.
    """
    result = cs.reproduce.remake(
        name,
        full=full,
        nodes=nodes,
        runs=runs,
        dump=dump or None,
        population=population,
        out=out,
        rng=seed,
        **execution.keywords(),
    )
    notes = [] if out else ["Give --out DIR to save the figures and their tables."]
    return Output.from_result(result, *notes)
