"""Ids and names, spelled so that two files agree on them."""

import re
import unicodedata

import pandas as pd


def normalise_name(name: object) -> str:
    """A name without its letter case, accents and punctuation."""
    letters = unicodedata.normalize("NFKD", str(name).casefold())
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", plain))


def series_as_text(values: pd.Series) -> pd.Series:
    """A column as text, with 12.0 as ``12`` and blanks as ""."""

    def spell(value: object) -> str:
        whole = isinstance(value, float) and value.is_integer()
        return f"{value:.0f}" if whole else str(value).strip()

    return values.astype(object).where(values.notna(), "").map(spell).astype(str)
