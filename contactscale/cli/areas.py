"""``contactscale areas``."""

from typing import Annotated

import typer

import contactscale as cs
from contactscale.cli.options import areas
from contactscale.cli.output import Output

Source = Annotated[str, typer.Argument(metavar="NAME_OR_FILE", help=areas.AREAS_HELP)]


def command(
    *, source: Source = "us-metros", options: areas.AreaOptions, out: areas.AreaFiles = None
) -> Output:
    """Describe, export or draw a set of areas.

    Use it to check polygons and populations before a fit: it takes the same area options.
    """
    areas.check_area_files(out)
    return areas.save_and_describe(cs.geo.load_areas(source, **options.keywords()), out)
