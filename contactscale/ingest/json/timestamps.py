"""Parse the timestamps of JSON posts to seconds since 1970.

The rules are those of `tables.parsers`. This file adds vectorised shortcuts for the layouts of the
platforms' APIs, and calls the reader of whole columns, which imports pandas, only on need.
"""

import contextlib
import math
from collections.abc import Callable, Sequence
from types import NoneType
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.errors import InputError
from contactscale.ingest import arrow_utils
from contactscale.ingest.schema import ReadCounts
from contactscale.tables.errors import add_note
from contactscale.tables.parsers.standard_times import (
    EARLIEST_EPOCH,
    LATEST_EPOCH,
    MONTH_DIGITS,
    Time,
    parse_time,
)
from contactscale.tables.parsers.text import to_mask

#: Turns times into a column of seconds.
TimeParser = Callable[[Sequence[Time]], pa.Array]

#: How ISO 8601 times in UTC end, with the NUL that follows each.
_UTC_ENDINGS = {len(end): list(end) for end in (b"Z\0", b".000Z\0", b"+00:00\0")}


class UnusualTimes(Exception):
    """Some times are in a layout that only the table reader knows, or are unreadable."""


def parse_usual_timestamps(times: Sequence[Time]) -> pa.Array:
    """Return whole seconds, null where a time is missing. Each is read whatever the others are."""
    with contextlib.suppress(ValueError, TypeError):
        return arrow_utils.numbers(_parse_fixed_width(times))
    seconds = parse_standard_times(times)
    if any(times[row] for row in np.flatnonzero(np.isnan(seconds)).tolist()):
        raise UnusualTimes
    return _to_array(seconds)


def parse_standard_times(times: Sequence[Time]) -> np.ndarray:
    """Give what `parse_time` does for each time, with no call for those in the usual layouts."""
    seconds, types = np.full(len(times), np.nan), set(map(type, times))
    if types == {NoneType}:
        return seconds
    if types <= {int, float}:
        with contextlib.suppress(OverflowError):
            seconds = _parse_epochs(np.array(times, float))
    elif str in types:
        texts: Any = times if len(types) == 1 else [t if isinstance(t, str) else "" for t in times]
        seconds = _parse_iso(arrow_utils.strings(texts))
    left = np.flatnonzero(np.isnan(seconds))
    others = [times[row] for row in left.tolist()]
    parsed = {time: parse_time(time) for time in set(others)}
    seconds[left] = [parsed[time] for time in others]
    return seconds


def _parse_epochs(numbers: np.ndarray) -> np.ndarray:
    """Take seconds and microseconds since 1970, with NaN for other numbers."""
    seconds = np.where(numbers < LATEST_EPOCH, numbers, numbers / 1000 / 1000)
    return np.where((seconds > EARLIEST_EPOCH) & (seconds < LATEST_EPOCH), seconds, np.nan)


def _parse_iso(texts: pa.Array) -> np.ndarray:
    """Parse ISO 8601 in UTC and in this century, which Arrow reads as Python does. Else NaN."""
    seconds = np.full(len(texts), np.nan)
    is_utc = pc.or_(pc.ends_with(texts, "Z"), pc.ends_with(texts, "+00:00"))
    is_plain = pc.and_(pc.starts_with(texts, "20"), is_utc)
    if is_plain.true_count:
        with contextlib.suppress(pa.ArrowInvalid):  # such as 30 February
            stamps = texts.filter(is_plain).cast(pa.timestamp("ns", "UTC"))
            nanoseconds = np.frombuffer(stamps.buffers()[1], np.int64, len(stamps))
            seconds[to_mask(is_plain)] = nanoseconds // 1000 / 1e6
    return seconds


def parse_timestamps(
    times: Sequence[Time], tally: ReadCounts, date_order: str | None = None
) -> pa.Array:
    """Return whole seconds, null where a time is missing or unreadable. The latter are counted."""
    with contextlib.suppress(UnusualTimes):
        return parse_usual_timestamps(times)
    parsed = {time: parse_time(time) for time in set(times)}
    unusual = [time for time, seconds in parsed.items() if time and math.isnan(seconds)]
    parsed.update(zip(unusual, _parse_with_table_reader(unusual, tally, date_order), strict=True))
    unreadable = sum(1 for time in times if time and math.isnan(parsed[time]))
    tally.drop("bad_time", "a post's time", unreadable)
    return _to_array(np.array([parsed[time] for time in times]))


def _to_array(seconds: np.ndarray) -> pa.Array:
    missing = np.isnan(seconds)
    return arrow_utils.numbers(np.where(missing, 0, seconds).astype(np.int64), ~missing)


def _parse_fixed_width(times: Sequence[Any]) -> np.ndarray:
    """Parse times that are all ISO 8601 in UTC, or all as in v1.1. Raise otherwise."""
    # A matrix of bytes: a row for each time, ending in NUL.
    text = np.frombuffer("\0".join([*times, ""]).encode(), np.uint8).reshape(len(times), -1)
    if (ending := _UTC_ENDINGS.get(text.shape[1] - 19)) and (text[:, 19:] == ending).all():
        iso = text[:, :19].copy()  # 2018-10-10T20:19:24.000Z
    elif text.shape[1] == 31 and (text[:, [*range(19, 26), 30]] == list(b" +0000 \0")).all():
        iso = _v1_to_iso(text)
    else:
        raise ValueError
    if (iso[:, [4, 7, 13, 16]] != list(b"--::")).any():
        raise ValueError
    return iso.view("S19").ravel().astype("datetime64[s]").astype(np.int64)


def _v1_to_iso(text: np.ndarray) -> np.ndarray:
    """Rewrite rows of bytes like ``Wed Oct 10 20:19:24 +0000 2018`` as ``2018-10-10 20:19:24``."""
    iso = np.full((len(text), 19), ord("-"), np.uint8)
    iso[:, :4], iso[:, 8:] = text[:, 26:30], text[:, 8:19]
    months = text[:, 4:8].copy().view("<u4").ravel()  # "Oct " as one integer
    for month in np.unique(months):
        if digits := MONTH_DIGITS.get(month.tobytes().decode().removesuffix(" ")):
            iso[months == month, 5:7] = list(digits.encode())
    return iso


def _parse_with_table_reader(
    times: Sequence[Time], tally: ReadCounts, date_order: str | None
) -> np.ndarray:
    """Parse times in any layout that a table may have, with NaN for the rest."""
    from contactscale.tables.parsers.datetimes import TimeReader
    from contactscale.tables.parsers.text import text_array

    try:
        seconds, _ = TimeReader(tally, "time", date_order).read(text_array(times))
    except InputError:  # the day or the month could come first
        fix = "Give --date-order dmy or --date-order mdy."
        add_note(tally, f"{tally.name} has dates whose day or month could come first. {fix}")
        return np.full(len(times), np.nan)
    return seconds.cast(pa.float64()).to_numpy(zero_copy_only=False)
