"""``contactscale basins``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from contactscale.cli.options import areas as options
from contactscale.cli.output import Json, Output


def command(
    population: Annotated[
        Path | None,
        typer.Option(
            metavar="RASTER", help="A GeoTIFF of people a cell.  [default: built in, approximate]"
        ),
    ] = None,
    airports: Annotated[
        Path | None,
        typer.Option(
            metavar="TABLE",
            help="Columns iata, latitude, longitude and optionally country, city, city_code; or "
            "iata alone.  [default: all with scheduled flights]",
        ),
    ] = None,
    countries: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Polygons of countries.  [default: Natural Earth]"),
    ] = None,
    cutoff_km: Annotated[
        float, typer.Option(metavar="KM", help="How far a cell may be from its airport.")
    ] = 200,
    merge_km: Annotated[
        float,
        typer.Option(metavar="KM", help="Airports this close share a basin; 0 merges none."),
    ] = 30,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The encoding of --airports, if not UTF-8.")
    ] = None,
    min_population: options.MinPopulation = None,
    within: options.Within = None,
    out: options.AreasOut = None,
    as_json: Json = False,
) -> Output:
    """Build airport basins from a population grid and airports.

    Each 15' cell goes to the nearest airport of its country. Save the basins with --out FILE.gpkg,
    and give that file to fit as --areas.
    """
    from contactscale.geo.basins import build_basins

    options.check_outputs(out, inputs=[population, airports, countries])
    basins = build_basins(
        population=population,
        airports=airports,
        countries=countries,
        cutoff_km=cutoff_km,
        merge_km=merge_km,
        encoding=encoding,
    )
    basins = basins.select(within=within, min_population=min_population)
    return options.save_and_describe(basins, out, as_json)
