"""``contactscale basins``."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import contactscale as cs
from contactscale.cli.options import areas
from contactscale.cli.options.declare import OptionGroup, Text, only, option
from contactscale.cli.output import Output


@dataclass(frozen=True)
class BasinOptions(OptionGroup):
    """The options of `geo.build_basins`."""

    population: Annotated[
        Path | None,
        option("A GeoTIFF of people per cell.", "RASTER", default="built in, approximate"),
    ] = None
    airports: Annotated[
        Path | None,
        option(
            "Columns iata, latitude, longitude and optionally country, city, city_code; or iata "
            "alone.",
            "TABLE",
            default="all with scheduled flights",
        ),
    ] = None
    countries: Annotated[
        Path | None, option("Polygons of countries.", "FILE", default="Natural Earth")
    ] = None
    area_crs: Annotated[Text, option("Their coordinate system, if the file lacks it.", "CRS")] = (
        None
    )
    area_layer: Annotated[Text, option("Their layer, in a file with several.", "NAME")] = None
    cutoff_km: Annotated[float, option("How far a cell may be from its airport.", "KM")] = 200
    merge_km: Annotated[
        float, option("Airports this close share a basin; 0 merges none.", "KM")
    ] = 30
    encoding: Annotated[Text, option("The encoding of --airports, if not UTF-8.", "NAME")] = None
    sheet: Annotated[Text, option("The sheet of --airports, in a workbook.", "NAME")] = None


def command(
    options: BasinOptions,
    selection: Annotated[areas.AreaOptions, only("min_population", "within")],
    out: areas.AreaFiles = None,
) -> Output:
    """Build airport basins from a population grid and airports.

    Each 15' cell goes to the nearest airport of its country. Save the basins with --out FILE.gpkg,
    and give that file to fit as --areas.
    """
    areas.check_area_files(out)
    basins = cs.geo.build_basins(**options.keywords())
    return areas.save_and_describe(basins.select(**selection.given()), out)
