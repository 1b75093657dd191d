"""Parse points and bounding boxes that a table keeps in one cell."""

import math
import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa

from contactscale.core.formatting import quoted
from contactscale.errors import InputError
from contactscale.tables.parsers.text import as_text, missing_to_null

_NUMBER = re.compile(r"(?<![\w.])[-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?")
#: The longitude and the latitude after their keys, as in ``"lon": -73.5`` or ``latitude=40.5``.
_KEYED_NUMBERS = [
    re.compile(rf"\b(?:{key})\b['\"]?\s*[:=]\s*['\"]?({_NUMBER.pattern})", re.IGNORECASE)
    for key in ("lon|lng|long|longitude", "lat|latitude")
]
_DECIMAL_COMMAS = re.compile(r"-?\d+,\d+[; ]+-?\d+,\d+")
#: "73.5 W" is unreadable: taking only its number would lose the sign.
_HEMISPHERE = re.compile(r"\d\s*\u00b0?\s*[NSEW]\b")
#: A cell with no value, such as ``[]``, ``c(NA, NA)`` or ``POINT EMPTY``.
_EMPTY = re.compile(r"(?:[\W_]|na|nan|null|none|c\(|point empty)*", re.IGNORECASE)
#: A point in hexadecimal WKB, as PostGIS exports it, in either byte order.
_HEX_POINT = re.compile(r"(?:0101|00[0-9a-f]{6}01)(?:[0-9a-f]{2}){16,}", re.IGNORECASE)


def parse_points(cells: pa.Array, role: str, name: str, column: str) -> tuple[np.ndarray, ...]:
    """Return rows of longitude and latitude, and the mask of unreadable cells.

    `role` is ``lon_lat``, ``lat_lon``, or ``coordinates``: cells that state their own order, as
    WKT, GeoJSON and objects with named keys do. The file's `name` and the `column` are for errors.
    """

    def parse(cell: str) -> list[float]:
        if _HEX_POINT.fullmatch(cell):
            return _parse_wkb(cell)
        keyed = [pattern.search(cell) for pattern in _KEYED_NUMBERS]
        if all(keyed):
            return [float(match[1]) for match in keyed if match]
        if _DECIMAL_COMMAS.fullmatch(cell):
            cell = cell.replace(",", ".")
        numbers = [] if _HEMISPHERE.search(cell) else _find_numbers(cell.removeprefix("SRID=4326;"))
        if len(numbers) == 2 and role == "coordinates" and "point" not in cell.lower():
            raise InputError(
                f"{name}: the column {quoted(column)} holds pairs such as {quoted(cell)}, and does "
                f"not say which number is the latitude. Give --column lat_lon={column} if it comes "
                f"first, or --column lon_lat={column}."
            )
        return numbers[::-1] if role == "lat_lon" else numbers

    return _parse_distinct(cells, parse, 2)


def parse_boxes(cells: pa.Array) -> tuple[np.ndarray, ...]:
    """Return rows of west, south, east and north, and the mask of unreadable cells."""

    def parse(cell: str) -> list[float]:
        numbers = _find_numbers(cell)
        if len(numbers) <= 4 or len(numbers) % 2:
            return numbers
        longitudes, latitudes = numbers[::2], numbers[1::2]  # a ring of corners
        return [min(longitudes), min(latitudes), max(longitudes), max(latitudes)]

    return _parse_distinct(cells, parse, 4)


def _parse_wkb(cell: str) -> list[float]:
    """Return a point's longitude and latitude, or nothing if it is damaged or not in WGS 84."""
    import shapely

    point = shapely.from_wkb(cell, on_invalid="ignore")
    if point is None or shapely.get_srid(point) not in (0, 4326):
        return []
    return shapely.get_coordinates(point).ravel().tolist()


def _find_numbers(cell: str) -> list[float]:
    return [float(number) for number in _NUMBER.findall(cell.replace("\u2212", "-"))]


def _parse_distinct(
    cells: pa.Array, parse: Callable[[str], list[float]], width: int
) -> tuple[np.ndarray, ...]:
    """Parse each distinct cell once, into `width` numbers or a row of NaN."""
    encoded = missing_to_null(as_text(cells)).dictionary_encode()
    values = np.full((len(encoded.dictionary) + 1, width), np.nan)  # the last row is for nulls
    bad = np.zeros(len(values), bool)
    for index, cell in enumerate(encoded.dictionary.to_pylist()):
        numbers = parse(cell)
        if len(numbers) == width and all(map(math.isfinite, numbers)):
            values[index] = numbers
        else:
            bad[index] = not _EMPTY.fullmatch(cell)
    codes = encoded.indices.fill_null(len(values) - 1).to_numpy()
    return values[codes], bad[codes]
