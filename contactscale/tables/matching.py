"""Normalised ids and names, for matching the rows of two tables."""

import re
import unicodedata
from typing import Any

import pandas as pd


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
