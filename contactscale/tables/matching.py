"""Normalised ids and names, for matching the rows of two tables."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

# What the Census Bureau and the BEA put before an id and after a name.
_ID_PREFIX = re.compile(r"^\d{3}\w{4}US(?=\d)")
_NAME_SUFFIX = re.compile(
    r" (metropolitan statistical area|metro area|urbanized area|urban (area|cluster))( \d+)?$"
)
# The traces of a wrong encoding: replacement characters, or UTF-8 that was read as Latin-1.
_GARBLED = re.compile("[?\ufffd]|[ÃÂÄÅ][^ -~]")


def normalise_name(name: object) -> str:
    """Remove letter case, accents and punctuation from a name."""
    letters = unicodedata.normalize("NFKD", str(name).casefold())
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", plain))


def strip_leading_zeros(ids: Any) -> Any:
    """Remove leading zeros, as spreadsheets do, from a numeric id or a Series or Index of ids."""
    rule = r"^0+(\d+)$", r"\1"
    return re.sub(*rule, ids) if isinstance(ids, str) else ids.str.replace(*rule, regex=True)


def is_mostly_distinct(names: pd.Series) -> bool:
    """Whether a column names the rows themselves, and not the county or state that holds them."""
    return names.nunique() > len(names) / 2


def series_as_text(values: pd.Series) -> pd.Series:
    """Convert a column to text, with 12.0 as ``12`` and blanks as ""."""

    def to_text(value: object) -> str:
        is_whole = isinstance(value, float) and value.is_integer()
        return f"{value:.0f}" if is_whole else str(value).strip()

    return values.astype(object).where(values.notna(), "").map(to_text).astype(str)


def plain_number(text: str) -> str:
    """Write a whole number without leading zeros or a final ``.0``. Leave other text as it is."""
    return strip_leading_zeros(re.sub(r"^(\d+)\.0+$", r"\1", text))


def is_serial(keys: pd.Series) -> bool:
    """Whether the keys are most of the numbers up to some n, as they are after rows are dropped."""
    keys = keys[keys != ""]
    if keys.empty or not keys.str.fullmatch(r"(0|[1-9]\d{0,8})(\.0)?").all():
        return False
    return max(map(float, keys)) < 2 * keys.nunique()


@dataclass(frozen=True, eq=False)
class Keys:
    """A column of ids or names, with the looser spellings by which they are matched."""

    text: pd.Series

    @cached_property
    def exact(self) -> list[str]:
        """The keys as they are written."""
        return self.text.tolist()

    @cached_property
    def normalised(self) -> list[str]:
        """Numbers as their significant digits, and names as plain lower-case words."""
        plain = {
            key: plain_number(_ID_PREFIX.sub("", key.strip("\"' "))) for key in set(self.exact)
        }
        words = {key: _NAME_SUFFIX.sub("", normalise_name(text)) for key, text in plain.items()}
        # -1 is not 1.
        return [key if re.fullmatch(r"-\d+", key) else words[key] for key in self.exact]

    @cached_property
    def ascii(self) -> list[str]:
        """What a wrong encoding leaves of each name; "" if it leaves all, or too little."""
        masked = (re.sub(r"[^ ->@-~]+", "?", key).lower() for key in self.exact)
        return [key if "?" in key and sum(map(str.isalpha, key)) >= 3 else "" for key in masked]


@dataclass(frozen=True, eq=False)
class Match:
    """One column of a table, matched against one column of another."""

    left: pd.Series
    right: pd.Series
    rows: np.ndarray  # for each left row, its row on the right, or -1
    garbled: list[int] = field(default_factory=list)  # left rows matched despite their encoding
    namesakes: list[list[int]] = field(default_factory=list)  # left rows with one key
    conflicts: list[list[int]] = field(default_factory=list)  # right rows: one key, several values

    @property
    def n_matched(self) -> int:
        """The number of left rows that have their row."""
        return int((self.rows >= 0).sum())

    @property
    def n_found(self) -> int:
        """The number of keys that both columns have, repeated or not."""
        return self.n_matched + max(len(self.conflicts), len(self.namesakes))

    def __str__(self) -> str:
        return f"{self.left.name} with {self.right.name}"


def match_keys(left: Keys, right: Keys, values: Sequence[Any]) -> Match:
    """Match keys in three passes, each looser than the last and on the keys that are left.

    Right rows with one key count as one row if their `values` are equal.
    """
    match = Match(left.text, right.text, np.full(len(left.text), -1))
    left_open, right_open = np.ones(len(left.text), bool), np.ones(len(right.text), bool)
    for spelling in ("exact", "normalised", "ascii"):
        candidates = _group_rows(getattr(right, spelling), right_open)
        for key, rows in _group_rows(getattr(left, spelling), left_open).items():
            if not (others := candidates.get(key)):
                continue
            # Düren and Dören have one ASCII key, and are different towns.
            by_ascii = spelling == "ascii"
            if by_ascii and not _GARBLED.search(f"{left.exact[rows[0]]} {right.exact[others[0]]}"):
                continue
            left_open[rows], right_open[others] = False, False
            if len(rows) > 1:
                match.namesakes.append(rows)
            if len({values[other] for other in others}) > 1:
                match.conflicts.append(others)
            elif len(rows) == 1:
                match.rows[rows[0]] = others[0]
                match.garbled.extend(rows if by_ascii else [])
        if not (left_open.any() and right_open.any()):
            break
    return match


def _group_rows(keys: list[str], is_open: np.ndarray) -> dict[str, list[int]]:
    """Group the open rows by their key, leaving out blank keys."""
    groups = defaultdict(list)
    for row in np.flatnonzero(is_open).tolist():
        if keys[row]:
            groups[keys[row]].append(row)
    return groups
