"""The patches and contact rates that the options of ``contactscale commuting`` stand for."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from contactscale.cli.options.areas import areas_from
from contactscale.cli.options.models import given, refuse
from contactscale.errors import InputError

if TYPE_CHECKING:
    from contactscale.geo.areas import Areas
    from contactscale.model.commuting import Commuters

CITY_AND_TOWN = (1_000_000, 100_000)

_POLYGON_SUFFIXES = {".shp", ".gpkg", ".geojson", ".json", ".geoparquet", ".fgb", ".kml", ".gml"}
_OF_POLYGONS = ("area_crs", "area_layer", "population_column", "population_key")
_OF_FLOWS = (
    *("areas", "area_id", "population", "population_sheet", "population_encoding", *_OF_POLYGONS),
    *("encoding", "sheet", "steps_between_trips", "keep_unlisted"),
)


def commuters_from(options: Mapping[str, Any]) -> tuple[Commuters, Areas | None, list[str]]:
    """The commuters, the polygons of their patches if there are any, and what to say of them."""
    if options["flows"] is None:
        refuse("without --flows", **{name: options[name] for name in _OF_FLOWS})
        return _two_patches(options)
    from contactscale.model.commuting import read_commuters
    from contactscale.tables import read_table

    refuse(
        "with --flows and --areas, which set it",
        leave_rate=options["leave_rate"],
        residents=options["residents"],
    )
    if options["areas"] is None:
        raise InputError(
            "--flows needs the populations too. Give --areas FILE: a table with the columns id "
            "and population, or a polygon file."
        )
    rates = given(
        return_rate=numbers("--return-rate", options["return_rate"]),
        steps_between_trips=options["steps_between_trips"],
    )
    flows = read_table(options["flows"], encoding=options["encoding"], sheet=options["sheet"])
    shapes, columns = None, {}
    if holds_polygons(options["areas"]):
        places: Any = (shapes := areas_from(options["areas"], options))
    else:
        refuse("to a table of areas", **{name: options[name] for name in _OF_POLYGONS})
        columns = given(area_id=options["area_id"], population=options["population"])
        places = read_table(
            options["areas"],
            encoding=options["population_encoding"],
            sheet=options["population_sheet"],
        )
    keep = options["keep_unlisted"]
    return read_commuters(flows, places, **columns, **rates, keep_unlisted=keep), shapes, []


def _two_patches(options: Mapping[str, Any]) -> tuple[Commuters, None, list[str]]:
    import numpy as np

    from contactscale.model.commuting.commuters import LEAVE_RATE, two_patches

    chosen = given(
        **{
            name: numbers(f"--{name.replace('_', '-')}", options[name])
            for name in ("residents", "leave_rate", "return_rate")
        }
    )
    notes = []
    if "residents" not in chosen and given(fit=options["fit"], eta=options["eta"]):
        chosen["residents"] = CITY_AND_TOWN
        notes.append(
            "Eta acts only between places of unequal size, so this is an illustration: a city x "
            "of {:,} and a town y of {:,}. Give --residents, or --flows and --areas, for your own "
            "places.".format(*CITY_AND_TOWN)
        )
    people = two_patches(**chosen).network.population
    if "leave_rate" not in chosen and people[0] != people[1]:
        chosen["leave_rate"] = LEAVE_RATE * people.min() / np.array(people)
        notes.append(
            "The smaller patch has the paper's leave rate, and the larger one less in proportion "
            "to its size: {:.3g} in x and {:.3g} in y.".format(*chosen["leave_rate"])
        )
    return two_patches(**chosen), None, notes


def contacts_from(text: str | None, commuters: Commuters, encoding: str | None) -> Any:
    """One rate, a list of rates, or the rates by id in the table at the path `text`."""
    import os

    if text is None or not os.path.isfile(text):  # noqa: PTH113 (Path.is_file can raise)
        return numbers("--contacts", text, ", or the path of a table with id and contacts")
    import pandas as pd

    from contactscale.core.formatting import listing
    from contactscale.model.networks.flows import match_places, read_places
    from contactscale.tables import read_table

    table, ids = read_table(text, encoding=encoding), pd.Index(commuters.network.labels)
    rates = table.numbers(table.column("contacts", ["contacts", "contact_rate", "rate"]))
    rows = match_places(ids, read_places(table, need=()))
    if (rows < 0).any():
        raise InputError(
            f"{table.name} has no row for {listing(ids[rows < 0])}. Give every patch's contacts."
        )
    return rates.to_numpy(float)[rows]


def numbers(flag: str, text: str | None, otherwise: str = "") -> float | list[float] | None:
    """The number, or the numbers between commas, that `flag` was given."""
    if text is None:
        return None
    parts = [part.strip() for part in text.split(",")]
    try:
        found = [float(part) for part in parts]
    except ValueError:
        found = []
    # 100,000 and 0,042 are single numbers, written in a way that would read as a pair.
    if not found or any(part[:1] == "0" and part[1:2].isdigit() for part in parts):
        raise InputError(
            f"{flag} is {text!r}. Give one number, or one for each patch with commas between"
            f"{otherwise}. Write numbers with a decimal point and no thousands separator."
        )
    return found[0] if len(found) == 1 else found


def holds_polygons(source: str) -> bool:
    """Whether ``--areas`` names built-in areas or a polygon file, and not a plain table."""
    import zipfile

    import pyarrow
    import pyarrow.parquet

    path = Path(source)
    try:
        if path.is_dir() or not (path.suffix or path.exists()):
            return True
        names = [path.name]
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                names = archive.namelist()
        elif path.suffix.lower() == ".parquet":
            return b"geo" in (pyarrow.parquet.read_schema(path).metadata or {})
    except (OSError, zipfile.BadZipFile, pyarrow.ArrowException):
        return False  # The reader of tables says what is wrong with the file.
    return any(Path(name.lower().removesuffix(".gz")).suffix in _POLYGON_SUFFIXES for name in names)
