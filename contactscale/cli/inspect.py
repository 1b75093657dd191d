"""``contactscale inspect``."""

from typing import Any

from contactscale.cli.options import ingest as shared
from contactscale.cli.options.declare import with_options
from contactscale.cli.output import Json, Output


@with_options(shared.reading)
def command(inputs: shared.Inputs, as_json: Json = False, **options: Any) -> Output:
    """Say what a dump holds, and whether it can support a fit."""
    from contactscale.ingest.inspection import inspect
    from contactscale.ingest.reader import read

    return Output.of(inspect(read(inputs, **options)), as_json)
