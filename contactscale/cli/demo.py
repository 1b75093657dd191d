"""``contactscale demo``."""

from typing import Annotated

import typer

from contactscale.cli.fit import Details, Out, describe
from contactscale.cli.options.declare import option
from contactscale.cli.output import Output, command_line


def command(
    context: typer.Context,
    out: Out = None,
    gamma: Annotated[float, option("The exponent to plant.")] = 1.15,
    seed: Annotated[int, option("Random seed of the synthetic dump.")] = 0,
    details: Details = False,
) -> Output:
    """Run the whole chain on a synthetic dump with a planted gamma."""
    from contactscale.pipeline.api import run_demo

    return describe(run_demo(gamma, seed, out, command_line(context)), context, out, details)
