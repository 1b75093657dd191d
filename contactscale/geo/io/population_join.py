"""Matching areas to the rows of a population table, by id or by name."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from contactscale.core.formatting import listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.tables.columns import POLYGON_IDS, POLYGON_NAMES, columns_like
from contactscale.tables.matching import normalise_name, series_as_text, strip_leading_zeros
from contactscale.tables.table import Table

_CODE_COLUMNS = (*POLYGON_IDS, r".*(code|fips|geo_?id).*", r".*[ _]id", "cbsa")
# What the Census Bureau and the BEA put before an id and after a name.
_ID_PREFIX = re.compile(r"^\d{3}\w{4}US(?=\d)")
_NAME_SUFFIX = re.compile(
    r" (metropolitan statistical area|metro area|urbanized area|urban (area|cluster))( \d+)?$"
)
# The traces of a wrong encoding: replacement characters, or UTF-8 that was read as Latin-1.
_GARBLED = re.compile("[?\ufffd]|[ÃÂÄÅ][^ -~]")


@dataclass(frozen=True)
class _Join:
    """A candidate join: one column of the areas, matched against one column of the table."""

    area_keys: pd.Series
    table_keys: pd.Series
    rows: np.ndarray  # each area's row of the table, or -1
    garbled: list[int]  # the areas that were matched in spite of a wrong encoding
    conflicts: list[list[int]]  # rows that have one area's key and different populations

    @property
    def n_matched(self) -> int:
        return int((self.rows >= 0).sum())

    def __str__(self) -> str:
        return f"{self.area_keys.name} with {self.table_keys.name}"


def join_rows(
    areas: pd.DataFrame, ids: str | None, name: str, table: Table, column: str, key: str | None
) -> np.ndarray:
    """Find each area's row of `table`, or -1, by the pair of columns that matches the most areas.

    `column` holds the populations, and `key`, if given, the table's ids or names.
    """
    labels = [label for label in areas if key and normalise_name(label) == normalise_name(key)]
    labels += [*([ids] if ids else []), *columns_like(areas, POLYGON_IDS + POLYGON_NAMES)]
    if not labels:
        raise InputError(
            f"{name} has no column of ids or names by which to join {table.name}. Name one with "
            "--area-id, or take the populations from a raster."
        )
    if key is None:
        key_columns = [other for other in table.columns if other != column]
    else:
        key_columns = [table.column("id", given=key, flag="--population-key")]
    populations = table.text(column).fillna("").tolist()
    area_columns = [series_as_text(areas[label]) for label in dict.fromkeys(labels)]
    joins = [
        _match(area_keys, table_keys, populations)
        for area_keys in area_columns
        for table_keys in (table.text(label).fillna("") for label in key_columns)
        if key or not table.has_header or _could_be_key(table_keys, area_keys)
    ]
    # A key with conflicting rows counts as found, so that the conflict is what gets reported.
    best = max(joins, key=lambda j: (j.n_matched + len(j.conflicts), j.n_matched), default=None)
    min_found = 1 if key else min(len(areas), len(table)) / 2
    if best is None or best.n_matched + len(best.conflicts) < min_found:
        found = f"at best {best.n_matched:,}, by {best}" if best and best.n_matched else "none"
        raise InputError(
            f"Too few of the {len(areas):,} areas of {name} match a row of {table.name}: {found}. "
            f"The areas' {labels[0]} looks like {_examples(area_columns[0])}, and the table has "
            f"the columns {listing(table.columns, most=12)}. Name the columns to join with "
            "--area-id and --population-key."
        )
    _check_unambiguous(best, joins, table)
    # Any two files that number their rows match in full, so another column must confirm that.
    confirming = (join for join in joins if not _is_serial(join.area_keys))
    if key is None and not any(join.n_matched >= best.n_matched / 2 for join in confirming):
        warn(
            f"{name} is joined to {table.name} by serial numbers ({best}), and no names confirm "
            "the match. If the two files number their rows differently, every population is "
            "wrong. Check some, and name the column with --population-key.",
            DataWarning,
        )
    _warn_of_mismatches(best, name, table)
    return best.rows


def _could_be_key(keys: pd.Series, area_keys: pd.Series) -> bool:
    """Whether a column is worth trying. Short numbers such as ranks would match by chance."""
    return bool(
        normalise_name(keys.name) == normalise_name(area_keys.name)
        or columns_like([keys.name], _CODE_COLUMNS)
        or keys.head(100).str.contains(r"[^\d\s.,+-]").mean() > 0.5
        or (area_keys.str.len().median() >= 4 and keys.isin(area_keys).sum() >= len(area_keys) / 2)
    )


def _normalised_key(key: str) -> str:
    """Reduce a number to its significant digits, and a name to plain lower-case words."""
    key = re.sub(r"^(\d+)\.0+$", r"\1", _ID_PREFIX.sub("", key))
    return _NAME_SUFFIX.sub("", normalise_name(strip_leading_zeros(key)))


def _ascii_key(key: str) -> str:
    """Keep what a wrong encoding leaves of a name; "" if it leaves all, or too little to match."""
    masked = re.sub(r"[^ ->@-~]+", "?", key)
    return masked.lower() if "?" in masked and sum(map(str.isalpha, masked)) >= 3 else ""


def _match(area_keys: pd.Series, table_keys: pd.Series, populations: list[str]) -> _Join:
    """Match keys in three passes, each looser than the last and on the keys that are left."""
    join = _Join(area_keys, table_keys, np.full(len(area_keys), -1), [], [])
    areas_left, rows_left = dict(enumerate(area_keys)), dict(enumerate(table_keys))
    for transform in (str, _normalised_key, _ascii_key):
        candidates, by_ascii = _group_keys(rows_left, transform), transform is _ascii_key
        for key, areas in _group_keys(areas_left, transform).items():
            if not (rows := candidates.get(key)):
                continue
            # Düren and Dören have one ASCII key, and are different towns.
            if by_ascii and not _GARBLED.search(f"{areas_left[areas[0]]} {rows_left[rows[0]]}"):
                continue
            if len({populations[row] for row in rows}) > 1:
                join.conflicts.append(rows)
            elif len(areas) == 1:  # areas of one name cannot share a row
                join.rows[areas[0]] = rows[0]
                join.garbled.extend(areas if by_ascii else [])
            for area in areas:
                del areas_left[area]
            for row in rows:
                del rows_left[row]
        if not areas_left:
            break
    return join


def _group_keys(keys: dict[int, str], transform: Callable[[str], str]) -> dict[str, list[int]]:
    """Group positions by their transformed key, leaving out blank keys."""
    groups = defaultdict(list)
    for position, key in keys.items():
        if transformed := transform(key):
            groups[transformed].append(position)
    return groups


def _check_unambiguous(best: _Join, joins: list[_Join], table: Table) -> None:
    """Refuse a join that gives an area two populations, or that another join contradicts."""
    if best.conflicts:
        first, last, keys = best.conflicts[0][0], best.conflicts[0][-1], best.table_keys
        raise InputError(
            f"{table.where(last)}: {keys[last]!r} in column {keys.name} is also at "
            f"{table.where(first).rsplit(', ', 1)[-1]}, and the populations differ. Keep one "
            "row an area (one year, say), or join by another column with --population-key."
        )
    for other in joins:
        # A rival counts if it matches half as many areas; a tenth may differ, as namesakes do.
        both = (best.rows >= 0) & (other.rows >= 0)
        if both.sum() >= best.n_matched / 2 and (best.rows != other.rows)[both].mean() > 0.1:
            raise InputError(
                f"{table.name} can be joined in two ways that disagree: {best}, and {other}. Name "
                "the right column with --population-key, or remove the wrong one."
            )


def _is_serial(keys: pd.Series) -> bool:
    """Whether the keys are most of the numbers up to some n, as they are after rows are dropped."""
    return bool(keys.str.fullmatch(r"0|[1-9]\d{0,8}").all() and max(map(int, keys)) < 2 * len(keys))


def _warn_of_mismatches(join: _Join, name: str, table: Table) -> None:
    """Warn of garbled names, and of the areas and rows that are left unmatched."""
    area_keys, table_keys = join.area_keys, join.table_keys
    if join.garbled:
        warn(
            "Names garbled by a wrong encoding were matched by their other letters: "
            f"{len(join.garbled):,}, such as {area_keys.iloc[join.garbled[0]]!r} with "
            f"{table_keys[join.rows[join.garbled[0]]]!r}.",
            DataWarning,
        )
    notes = []
    if len(left := area_keys[join.rows < 0]):
        notes += [f"{len(left):,} of {len(area_keys):,} areas match no one row ({_examples(left)})"]
    if len(left := table_keys[~table_keys.isin(table_keys[join.rows[join.rows >= 0]])]):
        notes += [f"{len(left):,} of {len(table):,} rows match no one area ({_examples(left)})"]
    if notes:
        warn(f"Joining {name} to {table.name}, {join}: {'; '.join(notes)}.", DataWarning)


def _examples(keys: pd.Series) -> str:
    return listing([repr(key) for key in keys], most=3)
