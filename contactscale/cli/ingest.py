"""``contactscale ingest``."""

import shlex
from pathlib import Path
from typing import Annotated

import contactscale as cs
from contactscale.cli.options.declare import option
from contactscale.cli.options.ingest import Inputs, ReadOptions
from contactscale.cli.output import Output


def command(
    inputs: Inputs,
    store: Annotated[Path, option("The store to make or to add to.", "DIR")],
    options: ReadOptions,
) -> Output:
    """Parse a dump once into a store, for any number of fits.

    Run it again to resume, to add new files, or to replace changed ones. Give the store as its own
    input to read again the files that an earlier release may have misread.
    """
    result = cs.ingest.read(inputs, store=store, **options.keywords())
    return Output.from_result(result, f"Next: contactscale fit {shlex.quote(str(store))}")
