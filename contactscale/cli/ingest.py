"""``contactscale ingest``."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from contactscale.cli.options import ingest as shared
from contactscale.cli.options.declare import with_options
from contactscale.cli.output import Json, Output


@with_options(shared.reading)
def command(
    inputs: shared.Inputs,
    store: Annotated[Path, typer.Option(metavar="DIR", help="The store to make or to add to.")],
    as_json: Json = False,
    **options: Any,
) -> Output:
    """Parse a dump once into a store, for any number of fits.

    Run it again to resume, to add new files, or to replace changed ones.
    """
    from contactscale.ingest.reader import read

    result = read(inputs, store=store, **options)
    return Output.of(result, as_json, f"Next: contactscale fit {shlex.quote(str(store))}")
