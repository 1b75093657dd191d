"""``contactscale reproduce``."""

from pathlib import Path
from typing import Annotated

import typer

import contactscale as cs
from contactscale.cli.options.declare import option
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
    seed: Seed = None,
    execution: ExecutionOptions,
) -> Output:
    """Reproduce the papers' figures.

    NAME is tizzoni-2 or tizzoni-3 (invasion threshold), wang-2 to wang-8 (commuting) or ni-weng-1
    to ni-weng-8 (heavy-tailed travel); or tizzoni, wang or ni-weng for all of a paper's figures.
    Simulations are smaller than the paper's, and labelled so, unless --full is given.
    """
    result = cs.reproduce.remake(name, full=full, out=out, rng=seed, **execution.keywords())
    notes = [] if out else ["Give --out DIR to save the figures and their tables."]
    return Output.from_result(result, *notes)
