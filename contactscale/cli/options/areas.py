"""The options for areas and homes, which several commands share."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from contactscale.cli.options.declare import option
from contactscale.cli.output import Output
from contactscale.core.files import check_not_inputs
from contactscale.errors import InputError

if TYPE_CHECKING:
    from contactscale import geo


AREAS_HELP = (
    "us-metros, world-basins, or a shapefile (zipped too), GeoPackage, GeoJSON or GeoParquet."
)
_MAPS = (".png", ".svg", ".pdf")

AreaSource = Annotated[str, option(AREAS_HELP, metavar="NAME|FILE")]
AreaId = Annotated[str | None, option("The polygon file's column of ids.", metavar="COL")]
AreaCrs = Annotated[
    str | None,
    option("The polygons' coordinate system, if the file lacks it or has it wrong.", metavar="CRS"),
]
AreaLayer = Annotated[
    str | None, option("The layer, in a polygon file with several.", metavar="NAME")
]
Population = Annotated[
    str | None,
    option(
        "Populations: a column of the polygon file, a CSV or Excel table to join by id or name, "
        "or a GeoTIFF of people a cell.",
        metavar="COL|TABLE|RASTER",
    ),
]
PopulationColumn = Annotated[
    str | None, option("That table's column of populations.", metavar="COL")
]
PopulationKey = Annotated[str | None, option("That table's column of ids or names.", metavar="COL")]
PopulationSheet = Annotated[
    str | None, option("That table's sheet, in a workbook.", metavar="NAME")
]
PopulationEncoding = Annotated[
    str | None, option("That table's encoding, if not UTF-8.", metavar="NAME")
]
MinPopulation = Annotated[
    float | None, option("Keep the areas with at least N people.", metavar="N")
]
Within = Annotated[
    list[str] | None,
    option(
        "Keep the areas in these countries or regions: US, europe (the paper's 31 countries), "
        "FR,DE,Italy.",
        metavar="PLACES",
    ),
]

AreasOut = Annotated[
    list[Path] | None,
    option(
        "Save the areas (.gpkg, .geojson, .parquet, .csv) or a map (.png, .svg, .pdf). May be "
        "repeated.",
        metavar="FILE",
    ),
]

Majority = Annotated[
    float,
    option(
        "A home holds strictly more than this share of a user's located posts.", metavar="SHARE"
    ),
]
MinPosts = Annotated[
    int, option("A user needs at least N located posts to have a home.", metavar="N")
]
Places = Annotated[
    bool,
    typer.Option(
        "--places", help="Locate a post with no point by its place box, if a city or smaller."
    ),
]
SnapKm = Annotated[
    float, option("Give a point outside every area to the nearest one within KM.", metavar="KM")
]

# A command's parameter, and the keyword of `load_areas` that it fills.
_KEYWORDS = {
    "area_id": "area_id",
    "area_crs": "crs",
    "area_layer": "layer",
    "population": "population",
    "population_column": "population_column",
    "population_key": "population_key",
    "population_sheet": "population_sheet",
    "population_encoding": "population_encoding",
    "min_population": "min_population",
    "within": "within",
}


def areas_from(source: str, parameters: Mapping[str, Any]) -> geo.Areas:
    """Load `source` with whichever of the area options are among a command's `parameters`."""
    from contactscale.geo.io.load import load_areas

    options = {keyword: parameters.get(name) for name, keyword in _KEYWORDS.items()}
    return load_areas(source, **options)


def check_outputs(paths: list[Path] | None, inputs: list[Any]) -> None:
    """Refuse, before any work, an ``--out`` of no known format or that would replace an input."""
    from contactscale.geo.io.export import SUFFIXES

    for path in paths or ():
        if path.suffix.lower() not in (*SUFFIXES, *_MAPS):
            raise InputError(
                f"Cannot save {path}; end the name in {', '.join(SUFFIXES)} for the areas, or in "
                f"{', '.join(_MAPS)} for a map."
            )
    check_not_inputs(paths or (), inputs)


def save_and_describe(areas: geo.Areas, paths: list[Path] | None, as_json: bool) -> Output:
    """Save the areas, or their map, to each of `paths`, and return their summary."""
    for path in paths or ():
        if path.suffix.lower() in _MAPS:
            from contactscale.report.plots.style import offscreen_figure, save_figure

            save_figure(areas.plot(offscreen_figure().subplots()), path)
        else:
            areas.save(path)
    return Output.of(areas, as_json, *(f"Saved {path}" for path in paths or ()))
