"""The times of JSON posts, as seconds since 1970."""

import contextlib
import math
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pyarrow as pa

from contactscale.errors import InputError
from contactscale.ingest import arrow_utils
from contactscale.ingest.schema import ReadCounts

#: Text, or seconds, milliseconds or microseconds since 1970.
Time = str | int | float | None

_MONTHS = {
    month: f"{number:02}"
    for number, month in enumerate("Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(), 1)  # noqa: SIM905
}


def seconds_column(times: Sequence[Time], tally: ReadCounts) -> pa.Array:
    """Whole seconds, null where a time is missing or, counted, unreadable."""
    with contextlib.suppress(ValueError, TypeError):
        return arrow_utils.numbers(_api_seconds(times))
    known = {time: _seconds(time) for time in set(times)}
    if unusual := [time for time, seconds in known.items() if time and math.isnan(seconds)]:
        known.update(zip(unusual, _as_in_tables(unusual), strict=True))
    seconds = np.array([known[time] for time in times])
    missing = np.isnan(seconds)
    bad = sum(bool(times[row]) for row in np.flatnonzero(missing).tolist())
    tally.drop("bad_time", "a post's time", bad)
    return arrow_utils.numbers(np.where(missing, 0, seconds).astype(np.int64), ~missing)


def _as_in_tables(times: Sequence[Time]) -> np.ndarray:
    """Seconds of times in any other spelling, or NaN."""
    from contactscale.tables.parsers.datetimes import TimeReader
    from contactscale.tables.parsers.text import text_array

    try:
        seconds, _ = TimeReader(ReadCounts(), "time").read(text_array(times))
    except InputError:  # the day or the month could come first
        return np.full(len(times), np.nan)
    return seconds.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _api_seconds(times: Sequence[Any]) -> np.ndarray:
    """All at once, if every one is spelled as in v2, or every one as in v1.1."""
    text = np.frombuffer("\0".join([*times, ""]).encode(), np.uint8).reshape(len(times), -1)
    if text.shape[1] == 25 and (text[:, 19:] == list(b".000Z\0")).all():
        iso = text[:, :19].copy()  # 2018-10-10T20:19:24.000Z
    elif text.shape[1] == 31 and (text[:, [*range(19, 26), 30]] == list(b" +0000 \0")).all():
        iso = _as_iso(text)
    else:
        raise ValueError
    if (iso[:, [4, 7, 13, 16]] != list(b"--::")).any():
        raise ValueError
    return iso.view("S19").ravel().astype("datetime64[s]").astype(np.int64)


def _as_iso(text: np.ndarray) -> np.ndarray:
    """Respell rows of bytes like ``Wed Oct 10 20:19:24 +0000 2018``."""
    iso = np.full((len(text), 19), ord("-"), np.uint8)
    iso[:, :4], iso[:, 8:] = text[:, 26:30], text[:, 8:19]
    months = text[:, 4:8].copy().view("<u4").ravel()
    for month in np.unique(months):
        if digits := _MONTHS.get(month.tobytes().decode().removesuffix(" ")):
            iso[months == month, 5:7] = list(digits.encode())
    return iso


def _seconds(time: Time) -> float:
    """Seconds since 1970 of a time as the APIs spell it, or NaN. With no zone it is in UTC."""
    try:
        if not isinstance(time, str) or time.isdigit():
            number = float("nan" if time is None else time)
            while 1e11 < number < 1e20:  # milliseconds, microseconds or nanoseconds
                number /= 1000
            return number if 1e8 <= number < 5e9 else math.nan
        if month := _MONTHS.get(time[4:7]):  # Wed Oct 10 20:19:24 +0000 2018
            time = f"{time[26:]}-{month}-{time[8:10]}T{time[11:19]}{time[20:25]}"
        moment = datetime.fromisoformat(time)
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    except (ValueError, OverflowError):
        return math.nan
