"""Matching areas to the rows of a table, by id or by name."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from contactscale.core.formatting import listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.geo.io.attributes import ID_COLUMNS, NAME_COLUMNS, columns_like
from contactscale.tables.matching import normalise_name, series_as_text
from contactscale.tables.table import Table

_UNMATCHED = -1
_CODE_COLUMNS = (*ID_COLUMNS, r".*(code|fips|geo_?id).*", r".*[ _]id", "cbsa")
# What the Census Bureau and the BEA put before an id and after a name.
_ID_PREFIX = re.compile(r"^\d{3}\w{4}US(?=\d)")
_NAME_SUFFIX = re.compile(
    r" (metropolitan statistical area|metro area|urbanized area|urban (area|cluster))( \d+)?$"
)


@dataclass(frozen=True)
class _Join:
    """One way to match: a column of the areas against a column of the table."""

    ours: pd.Series
    theirs: pd.Series
    rows: np.ndarray  # each area's row of the table
    mended: list[int]  # areas matched although a spelling is garbled
    clashes: list[list[int]]  # rows that have one area's key and different populations

    @property
    def matched(self) -> int:
        return int((self.rows != _UNMATCHED).sum())

    @property
    def found(self) -> int:
        return self.matched + len(self.clashes)

    def __str__(self) -> str:
        return f"{self.ours.name} with {self.theirs.name}"


def join_rows(
    areas: pd.DataFrame, ids: str | None, name: str, table: Table, column: str, key: str | None
) -> np.ndarray:
    """Each area's row of `table`, or -1, by the pair of columns that matches the most areas.

    `column` holds the populations, and `key`, if given, the table's ids or names.
    """
    shared = (
        [label for label in areas if normalise_name(label) == normalise_name(key)] if key else []
    )
    own = [*shared, *([ids] if ids else []), *columns_like(areas, (*ID_COLUMNS, *NAME_COLUMNS))]
    if not own:
        raise InputError(
            f"{name} has no column of ids or names by which to join {table.name}. Name one with "
            "--area-id, or take the populations from a raster."
        )
    if key is None:
        keys = [other for other in table.columns if other != column]
    else:
        keys = [table.column("id", given=key, flag="--population-key")]
    values = table.text(column).fillna("").tolist()
    joins = []
    for ours in (series_as_text(areas[label]) for label in dict.fromkeys(own)):
        for label in keys:
            theirs = table.text(label).fillna("")
            if key or not table.has_header or _could_be_key(theirs, ours):
                joins.append(_match(ours, theirs, values))
    best = max(joins, key=lambda join: (join.found, join.matched), default=None)
    least = 1 if key else min(len(areas), len(table)) / 2
    if best is None or best.found < least:
        found = f"at best {best.matched:,}, by {best}" if best and best.matched else "none"
        raise InputError(
            f"Too few of the {len(areas):,} areas of {name} match a row of {table.name}: {found}. "
            f"The areas' {own[0]} looks like {_examples(series_as_text(areas[own[0]]))}, and the table "
            f"has the columns {listing(table.columns, most=12)}. Name the columns to join "
            "with --area-id and --population-key."
        )
    _refuse_doubt(best, joins, table)
    if key is None:
        _warn_of_serial_numbers(best, joins, name, table)
    _report(best, name, table)
    return best.rows


def _could_be_key(theirs: pd.Series, ours: pd.Series) -> bool:
    """Short numbers match by chance, as a rank does, unless their column is called an id."""
    return bool(
        normalise_name(theirs.name) == normalise_name(ours.name)
        or columns_like(theirs.to_frame(), _CODE_COLUMNS)
        or theirs.head(100).str.contains(r"[^\d\s.,+-]").mean() > 0.5
        or (ours.str.len().median() >= 4 and theirs.isin(ours).sum() >= len(ours) / 2)
    )


def _loose(key: str) -> str:
    """A number without its leading zeros, or a name without case, accents and punctuation."""
    key = _ID_PREFIX.sub("", key)
    if number := re.fullmatch(r"0*(\d+)(?:\.0+)?", key):
        return number[1]
    return _NAME_SUFFIX.sub("", normalise_name(key))


def _skeleton(key: str) -> str:
    """What is left of a name that a wrong encoding has garbled; "" if it cannot have been."""
    bones = re.sub(r"[^ ->@-~]+", "?", key)
    return bones.lower() if "?" in bones and sum(map(str.isalpha, bones)) >= 3 else ""


def _match(ours: pd.Series, theirs: pd.Series, values: list[str]) -> _Join:
    rows = np.full(len(ours), _UNMATCHED)
    mended, clashes = [], []
    areas_left, rows_left = dict(enumerate(ours)), dict(enumerate(theirs))
    for spell in (str, _loose, _skeleton):
        candidates = _grouped(rows_left, spell)
        for spelling, areas in _grouped(areas_left, spell).items():
            found = candidates.get(spelling)
            if not found or (
                spell is _skeleton and not _garbled(areas_left[areas[0]], rows_left[found[0]])
            ):
                continue
            if len({values[row] for row in found}) > 1:
                clashes.append(found)
            elif len(areas) == 1:
                rows[areas[0]] = found[0]
                mended += areas * (spell is _skeleton)
            for area in areas:
                del areas_left[area]
            for row in found:
                del rows_left[row]
        if not areas_left:
            break
    return _Join(ours, theirs, rows, mended, clashes)


def _garbled(*names: str) -> bool:
    return any(re.search("[?\ufffd]|[ÃÂÄÅ][^ -~]", name) for name in names)


def _grouped(keys: dict[int, str], spell: Callable[[str], str]) -> dict[str, list[int]]:
    groups = defaultdict(list)
    for number, key in keys.items():
        if spelling := spell(key):
            groups[spelling].append(number)
    return groups


def _refuse_doubt(best: _Join, joins: list[_Join], table: Table) -> None:
    if best.clashes:
        first, second = best.clashes[0][0], best.clashes[0][-1]
        raise InputError(
            f"{table.where(second)}: {best.theirs[second]!r} in column {best.theirs.name} is also "
            f"at {table.where(first).rsplit(', ', 1)[-1]}, and the populations differ. Keep one "
            "row an area (one year, say), or join by another column with --population-key."
        )
    for other in joins:
        both = (best.rows != _UNMATCHED) & (other.rows != _UNMATCHED)
        if both.sum() >= best.matched / 2 and (best.rows != other.rows)[both].mean() > 0.1:
            raise InputError(
                f"{table.name} can be joined in two ways that disagree: {best}, and {other}. Name "
                "the right column with --population-key, or remove the wrong one."
            )


def _warn_of_serial_numbers(best: _Join, joins: list[_Join], name: str, table: Table) -> None:
    """Any two files that number their rows match in full, so other columns must bear that out."""
    if _is_serial(best.ours) and not any(
        join.matched >= best.matched / 2 for join in joins if not _is_serial(join.ours)
    ):
        warn(
            f"{name} is joined to {table.name} by serial numbers ({best}), and no names bear that "
            "out. If the two files number their rows differently, every population is wrong. "
            "Check some, and name the column with --population-key.",
            DataWarning,
        )


def _is_serial(keys: pd.Series) -> bool:
    """Whether the keys are most of the numbers up to some n, as they are after rows are dropped."""
    return bool(keys.str.fullmatch(r"0|[1-9]\d{0,8}").all() and max(map(int, keys)) < 2 * len(keys))


def _report(join: _Join, name: str, table: Table) -> None:
    if join.mended:
        area = join.mended[0]
        warn(
            f"Names garbled by a wrong encoding were matched by their other letters: "
            f"{len(join.mended):,}, such as {join.ours.iloc[area]!r} with "
            f"{join.theirs[join.rows[area]]!r}.",
            DataWarning,
        )
    areas = join.ours[join.rows == _UNMATCHED]
    rows = join.theirs[~join.theirs.isin(join.theirs[join.rows[join.rows != _UNMATCHED]])]
    notes = []
    if len(areas):
        notes.append(
            f"{len(areas):,} of {len(join.ours):,} areas match no one row ({_examples(areas)})"
        )
    if len(rows):
        notes.append(f"{len(rows):,} of {len(table):,} rows match no one area ({_examples(rows)})")
    if notes:
        warn(f"Joining {name} to {table.name}, {join}: {'; '.join(notes)}.", DataWarning)


def _examples(keys: pd.Series) -> str:
    return listing([repr(key) for key in keys], most=3)
