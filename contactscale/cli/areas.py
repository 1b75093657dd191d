"""``contactscale areas``."""

from __future__ import annotations

from typing import Annotated

import typer

from contactscale.cli.options import areas as options
from contactscale.cli.output import Json, Output


def command(
    source: Annotated[
        str, typer.Argument(metavar="NAME_OR_FILE", help=options.AREAS_HELP)
    ] = "us-metros",
    area_id: options.AreaId = None,
    area_crs: options.AreaCrs = None,
    area_layer: options.AreaLayer = None,
    population: options.Population = None,
    population_column: options.PopulationColumn = None,
    population_key: options.PopulationKey = None,
    population_sheet: options.PopulationSheet = None,
    population_encoding: options.PopulationEncoding = None,
    min_population: options.MinPopulation = None,
    within: options.Within = None,
    out: options.AreasOut = None,
    as_json: Json = False,
) -> Output:
    """Describe, export or draw a set of areas.

    Use it to check polygons and populations before a fit: it takes the same area options.
    """
    options.check_outputs(out, inputs=[source, population])
    areas = options.areas_from(source, locals())
    return options.save_and_describe(areas, out, as_json)
