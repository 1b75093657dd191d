"""``contactscale demo``."""

from typing import Annotated

import typer

from contactscale.cli.fit import Out, finish
from contactscale.cli.output import Json, Output
from contactscale.core.files import check_folder


def command(
    context: typer.Context,
    out: Out = None,
    gamma: Annotated[float, typer.Option(help="The exponent to plant.")] = 1.15,
    seed: Annotated[int, typer.Option(help="Random seed of the synthetic dump.")] = 0,
    as_json: Json = False,
) -> Output:
    """Run the whole chain on a synthetic dump with a planted gamma."""
    from contactscale.pipeline.api import synthetic_fit

    if out is not None:
        check_folder(out)
    return finish(synthetic_fit(gamma, seed, out), context, out, as_json)
