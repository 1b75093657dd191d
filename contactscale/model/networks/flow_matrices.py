"""Flows as a matrix, with a row for each origin and a column for each destination."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.tables.matching import strip_leading_zeros
from contactscale.tables.parsers.text import MISSING
from contactscale.tables.readers.footers import is_total_label
from contactscale.tables.table import Table, sample_numbers, select_rows

#: A list without a header has up to this many columns, so a square table this small may be either.
_LIST_WIDTH = 3
_AS_LIST = "--column origin=1 --column destination=2"


@dataclass(frozen=True)
class Matrix:
    """The cells of a matrix. Without labels, its rows and columns are in the places' order."""

    cells: Table
    columns: list[str]
    origins: list[str] | None = None
    destinations: list[str] | None = None
    corner: str = ""  # what stands above the rows' labels

    def to_list(self) -> pd.DataFrame:
        """List the filled cells as ``origin, destination, flow``. Unlabelled places count from 1.

        A place with no flow gets a row of 0 to itself, so that it is known to be isolated.
        """
        numbers = [str(number + 1) for number in range(len(self.columns))]
        origins, destinations = (
            np.array(labels or numbers, object) for labels in (self.origins, self.destinations)
        )
        # In counts, 1,234 has a thousands separator. 1.234 shows that these are no counts.
        sample = (self.cells.text(column) for column in self.columns[:50])
        whole = not any(text.str.fullmatch(r"\d\.\d{3}").any() for text in sample)
        values = np.column_stack([self.cells.numbers(name, whole=whole) for name in self.columns])
        self._warn_of_markers(np.isnan(values) & (origins[:, None] != destinations))
        rows, columns = np.nonzero(np.nan_to_num(values))
        idle = sorted({*origins, *destinations} - {*origins[rows], *destinations[columns]})
        return pd.DataFrame(
            {
                "origin": [*origins[rows], *idle],
                "destination": [*destinations[columns], *idle],
                "flow": np.r_[values[rows, columns], np.zeros(len(idle))],
            }
        )

    def _warn_of_markers(self, is_missing: np.ndarray) -> None:
        """Warn of cells such as ``NA``. A blank or a dash is the usual way to write no flow."""
        count = 0
        for index in np.flatnonzero(is_missing.any(axis=0)):
            text = self.cells.text(self.columns[index])[is_missing[:, index]].dropna()
            count += int((~text.str.fullmatch("[-\u2013\u2014]+")).sum())
        if count:
            warn(
                f"Cells of {self.cells.name} that are marked as missing count as no flow: "
                f"{count:,}.",
                DataWarning,
            )


def find_matrix(table: Table, place_ids: pd.Series | None) -> Matrix | None:
    """Recognise a matrix in a table that names no origin and destination, or return None.

    `place_ids` are those of the places, if there are any. They settle what the shape leaves open.
    """
    if table.has_header:
        return _below_labels(table, table.columns)
    known = set() if place_ids is None else set(strip_leading_zeros(place_ids))
    height, width = len(table), len(table.columns)
    if abs(height - width) > 1 or width < 2:
        return None
    top = [table.text(column).fillna("")[0] for column in table.columns]
    below = select_rows(table, np.arange(height) > 0)
    if height == width:
        # Labels that are numbers do not pass for a header, but they leave the corner blank.
        if not top[0] and (matrix := _below_labels(below, top)):
            if _are_known(top[1:], known) or not np.isnan(np.diag(_values(table))).all():
                return matrix
            if not known:
                raise InputError(
                    f"{table.name} is a matrix whose first row may hold ids or flows. If ids, "
                    "write origin in its first cell. If flows, fill the diagonal with 0."
                )
        return _bare_square(table, place_ids, known)
    # Labels on one side only. A short list has these shapes too, so it takes more to show them.
    if height > width:
        labels, matrix = top, Matrix(below, table.columns, top, top)
        are_words = False
    else:
        labels = table.ids(table.columns[0]).fillna("").tolist()
        matrix = Matrix(table, table.columns[1:], labels, labels)
        are_words = table.numbers(table.columns[0], strict=False).isna().all()
    values = _values(matrix.cells, matrix.columns)
    if len(set(labels) - {""}) < len(labels) or _has_words(matrix.cells, matrix.columns):
        return None
    has_empty_diagonal = not np.nan_to_num(np.diag(values)).any()
    size = len(labels)
    if size > _LIST_WIDTH or (size > 1 and are_words) or (size > 2 and has_empty_diagonal):
        return matrix
    return None


def _values(table: Table, columns: list[str] | None = None) -> np.ndarray:
    """Read cells as numbers, with NaN for all else."""
    names = columns or table.columns
    return np.column_stack([table.numbers(name, strict=False) for name in names])


def _has_words(table: Table, columns: list[str]) -> bool:
    """Whether some column holds words and no number. One of dashes is a place with no flow."""
    blank = (name for name in columns if np.isnan(sample_numbers(table, name)).all())
    return any(not set(table.text(name).dropna().str.lower()) <= MISSING for name in blank)


def _are_known(labels: list[str], known: set[str]) -> bool:
    return all(strip_leading_zeros(label) in known for label in labels)


def _below_labels(table: Table, top: list[str]) -> Matrix | None:
    """Recognise the matrix below `top`, the row that labels the columns of `table`."""
    labels = dict(zip(table.columns, top, strict=True))
    labels = {column: label for column, label in labels.items() if not is_total_label([label])}
    # The rows' labels are in the first column, after a row number or a name, or in the last.
    for column in dict.fromkeys([*table.columns[:3], table.columns[-1]]):
        position = table.columns.index(column)
        rows = table.text(column)
        if position and len(table) > 2 * len(top):
            break
        by_key = {_label_key(label): label for label in rows.dropna().unique()}
        beside = table.columns[position + 1 :] or table.columns[:-1]
        others = [name for name in beside if name in labels]
        shared = [name for name in others if _label_key(labels[name]) in by_key]
        if len(shared) < 2 or 2 * len(shared) < min(len(others), len(by_key)):
            continue
        is_total = rows.fillna("").map(lambda label: is_total_label([label])).to_numpy(bool)
        table = select_rows(table, ~is_total)
        origins = table.ids(column)
        if origins.isna().any() or not origins.is_unique:
            row = int((origins.isna() | origins.duplicated()).argmax())
            raise InputError(
                f"{table.where(row)}: this row of the matrix has no label of its own. Give each "
                "origin one row, or choose among the rows with --where."
            )
        # Columns of text describe the origins.
        extra = set(others) - set(shared)
        extra -= {name for name in extra if table.numbers(name, strict=False).isna().all()}
        others = [*shared, *sorted(extra)]
        spelling = {_label_key(origin): origin for origin in origins}
        exact = set(origins)
        destinations = [
            label if label in exact else spelling.get(_label_key(label), label)
            for label in (labels[name] for name in others)
        ]
        return Matrix(table, others, origins.tolist(), destinations, labels.get(column, ""))
    if not table.has_header or not len(table) == len(top) > 1:
        return None
    # With no labels on the rows, a short list with an unusual header has the same shape.
    values = _values(table)
    is_clear = len(top) > _LIST_WIDTH or not np.nan_to_num(np.diag(values)).any()
    if is_clear and not _has_words(table, table.columns):
        return Matrix(table, table.columns, top, top)
    return None


def _label_key(label: str) -> str:
    """Undo what tools do to a column's name: R makes 01001 X01001, and New York New.York."""
    return re.sub(r"[\W_]+", "", re.sub(r"^X?0*(\d+)(\.0)?$", r"\1", label)).casefold()


def _bare_square(table: Table, place_ids: pd.Series | None, known: set[str]) -> Matrix | None:
    """Decide whether a square table with no header is a matrix or a list of links."""
    size, matrix = len(table), Matrix(table, table.columns)
    texts = (table.text(column) for column in table.columns[:_LIST_WIDTH])
    if any(text.str.contains(r"[^\W\d_]{2}|^[^\W\d_]").fillna(False).all() for text in texts):
        return None
    if size > _LIST_WIDTH:
        return matrix
    values = _values(table)
    ends = [table.ids(column).fillna("").tolist() for column in table.columns[:2]]
    ids = [*ends[0], *ends[1]]
    fits_places = place_ids is not None and len(place_ids) == size
    if known and _are_known(ids, known) and np.nan_to_num(np.diag(values)).any():
        return None
    if fits_places or not np.nan_to_num(np.diag(values)).any() or not all(map(str.isdigit, ids)):
        warn(
            f"{table.name} is read as a matrix of {size} places. If it is a list of links, give "
            f"{_AS_LIST}.",
            DataWarning,
        )
        return matrix
    advice = (
        f"If it is a list, say so with {_AS_LIST}. If it is a matrix, put the places' ids above "
        "its columns and before its rows."
    )
    if len(set(ids)) > size + 1:  # as a list, it would fall apart
        raise InputError(f"{table.name} may be a matrix or a list of links. {advice}")
    warn(f"{table.name} is read as a list of links, but may be a matrix. {advice}", DataWarning)
    return None
