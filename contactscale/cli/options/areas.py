"""The options that load a set of areas, and save one."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import contactscale as cs
from contactscale.cli.options.declare import Number, OptionGroup, Text, option, parse_where
from contactscale.cli.output import Output

AREAS_HELP = (
    "us-metros, world-basins, or a shapefile (zipped too), GeoPackage, GeoJSON or GeoParquet."
)
MAP_SUFFIXES = (".png", ".svg", ".pdf")

AreaFiles = Annotated[
    list[Path] | None,
    option(
        "Save the areas (.gpkg, .geojson, .parquet, .csv) or a map (.png, .svg, .pdf). May be "
        "repeated.",
        "FILE",
    ),
]


@dataclass(frozen=True)
class AreaOptions(OptionGroup):
    """The options of `geo.load_areas`."""

    area_id: Annotated[Text, option("The column of ids in the file of areas.", "COL")] = None
    area_crs: Annotated[
        Text,
        option("The polygons' coordinate system, if the file lacks it or has it wrong.", "CRS"),
    ] = None
    area_layer: Annotated[Text, option("The layer, in a polygon file with several.", "NAME")] = None
    dissolve: Annotated[
        bool, option("Merge the polygons that have one id into one area.", flag="--dissolve")
    ] = False
    population: Annotated[
        Text,
        option(
            "Populations: a column of the polygon file, a CSV or Excel table to join by id or "
            "name, or a GeoTIFF of people per cell.",
            "COL|TABLE|RASTER",
        ),
    ] = None
    population_column: Annotated[Text, option("That table's column of populations.", "COL")] = None
    population_key: Annotated[Text, option("That table's column of ids or names.", "COL")] = None
    population_sheet: Annotated[Text, option("That table's sheet, in a workbook.", "NAME")] = None
    population_encoding: Annotated[Text, option("That table's encoding, if not UTF-8.", "NAME")] = (
        None
    )
    population_where: Annotated[
        list[str] | None,
        option("Keep only these rows of that table. May be repeated.", "COL=VALUE"),
    ] = None
    decimal: Annotated[Text, option("The decimal mark, where a table leaves it open.", ".|,")] = (
        None
    )
    drop_subtotals: Annotated[
        bool, option("Leave out populations that sum other rows.", flag="--drop-subtotals")
    ] = False
    population_error: Annotated[
        Number,
        option(
            "How wrong the populations are: the standard deviation of their errors in ln N.",
            "SIGMA",
            default="0.4 for the built-in basins' own, else 0",
        ),
    ] = None
    min_population: Annotated[Number, option("Keep the areas with at least N people.", "N")] = None
    within: Annotated[
        list[str] | None,
        option(
            "Keep the areas in these countries or regions: US, europe (the paper's 31 countries), "
            "FR,DE,Italy.",
            "PLACES",
        ),
    ] = None

    def keywords(self) -> dict[str, Any]:
        """Return the values as keywords of `geo.load_areas`."""
        where = parse_where("--population-where", self.population_where)
        return {**super().keywords(), "population_where": where}


def check_area_files(paths: list[Path] | None) -> None:
    """Refuse, before any work, an ``--out`` of no known format."""
    from contactscale.geo.io.export import SUFFIXES

    for path in paths or ():
        if path.suffix.lower() not in (*SUFFIXES, *MAP_SUFFIXES):
            raise cs.InputError(
                f"Cannot save {path}; end the name in {', '.join(SUFFIXES)} for the areas, or in "
                f"{', '.join(MAP_SUFFIXES)} for a map."
            )


def save_and_describe(areas: "cs.geo.Areas", paths: list[Path] | None) -> Output:
    """Save the areas, or their map, to each of `paths`, and return their summary."""
    for path in paths or ():
        if path.suffix.lower() in MAP_SUFFIXES:
            from contactscale.report.plots.style import offscreen_figure, save_figure

            save_figure(areas.plot(offscreen_figure().subplots()), path)
        else:
            areas.save(path)
    return Output.from_result(areas, *(f"Saved {path}" for path in paths or ()))
