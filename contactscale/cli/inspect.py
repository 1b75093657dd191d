"""``contactscale inspect``."""

import contactscale as cs
from contactscale.cli.options.ingest import Inputs, ReadOptions
from contactscale.cli.output import Output


def command(inputs: Inputs, options: ReadOptions) -> Output:
    """Say what a dump holds, and whether it can support a fit."""
    return Output.from_result(cs.ingest.inspect(cs.ingest.read(inputs, **options.keywords())))
