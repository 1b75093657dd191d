"""Points and boxes that a table keeps in one cell."""

import math
import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa

from contactscale.tables.parsers.text import as_text, missing_to_null

_NUMBER = r"(?<![\w.])[-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?"
_NUMBERS = re.compile(_NUMBER)
_NAMED = [
    re.compile(rf"\b(?:{key})\b['\"]?\s*[:=]\s*['\"]?({_NUMBER})", re.IGNORECASE)
    for key in ("lon|lng|long|longitude", "lat|latitude")
]
_DECIMAL_COMMAS = re.compile(r"-?\d+,\d+[; ]+-?\d+,\d+")
_HEMISPHERE = re.compile(r"\d\s*\u00b0?\s*[NSEW]\b")
_NOTHING = re.compile(r"(?:[\W_]|na|nan|null|none|c\(|point empty)*", re.IGNORECASE)


class UnstatedOrder(Exception):
    """A cell holds two numbers and does not say which is the latitude."""


def points_in(cells: pa.Array, role: str) -> tuple[np.ndarray, np.ndarray]:
    """Rows of longitude and latitude, and which cells were unreadable.

    `role` is ``lon_lat``, ``lat_lon``, or ``coordinates``: cells that state their own order, as
    WKT, GeoJSON and objects with named keys do.
    """

    def point(cell: str) -> list[float]:
        named = [key.search(cell) for key in _NAMED]
        if all(named):
            return [float(found[1]) for found in named if found]
        if _DECIMAL_COMMAS.fullmatch(cell):
            cell = cell.replace(",", ".")
        numbers = [] if _HEMISPHERE.search(cell) else _numbers(cell.removeprefix("SRID=4326;"))
        if len(numbers) == 2 and role == "coordinates" and "point" not in cell.lower():
            raise UnstatedOrder(cell)
        return numbers[::-1] if role == "lat_lon" else numbers

    return _read_cells(cells, point, 2)


def boxes_in(cells: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Rows of west, south, east and north, from those four or from a ring of corners."""

    def box(cell: str) -> list[float]:
        numbers = _numbers(cell)
        if len(numbers) <= 4 or len(numbers) % 2:
            return numbers
        across, up = numbers[::2], numbers[1::2]
        return [min(across), min(up), max(across), max(up)]

    return _read_cells(cells, box, 4)


def _numbers(cell: str) -> list[float]:
    return [float(number) for number in _NUMBERS.findall(cell.replace("\u2212", "-"))]


def _read_cells(
    cells: pa.Array, read: Callable[[str], list[float]], width: int
) -> tuple[np.ndarray, np.ndarray]:
    coded = missing_to_null(as_text(cells)).dictionary_encode()
    values = np.full((len(coded.dictionary) + 1, width), np.nan)
    bad = np.zeros(len(values), bool)
    for at, cell in enumerate(coded.dictionary.to_pylist()):
        numbers = read(cell)
        if len(numbers) == width and all(map(math.isfinite, numbers)):
            values[at] = numbers
        else:
            bad[at] = not _NOTHING.fullmatch(cell)
    codes = coded.indices.fill_null(len(values) - 1).to_numpy()
    return values[codes], bad[codes]
