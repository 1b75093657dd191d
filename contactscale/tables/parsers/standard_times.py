"""One time in a standard layout: ISO 8601, Twitter's v1.1, or a number since 1970.

JSON posts, tables and the bounds of a time window share these rules. `datetimes` adds the layouts
that can be read only with the rest of their column. Nothing here imports pandas.
"""

import math
from datetime import UTC, datetime, timedelta

#: Text, or seconds, milliseconds, microseconds or nanoseconds since 1970.
Time = str | int | float | None

#: The seconds that a number may stand for, from 1973 to 2128. So its size shows its unit.
EARLIEST_EPOCH, LATEST_EPOCH = 1e8, 5e9
#: No zone is further from UTC, in whole hours.
MAX_OFFSET_HOURS = 14
MONTH_NAMES = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()
MONTH_DIGITS = {name: f"{number:02}" for number, name in enumerate(MONTH_NAMES, 1)}

_IMPOSSIBLE_OFFSET = timedelta(hours=MAX_OFFSET_HOURS + 1)


def parse_iso(text: str) -> datetime:
    """Parse ISO 8601, in UTC unless it has an offset, or raise `ValueError`."""
    moment = datetime.fromisoformat(text)
    offset = moment.utcoffset()
    if offset is None:
        return moment.replace(tzinfo=UTC)
    if abs(offset) >= _IMPOSSIBLE_OFFSET:
        raise ValueError("no zone has this offset")
    return moment


def parse_time(time: Time) -> float:
    """Parse an epoch, v1.1 or ISO 8601 time to seconds, or return NaN. No zone means UTC."""
    try:
        if isinstance(time, str) and time[-1:] == "Z" and time[4:5] == "-":  # the usual layout
            return datetime.fromisoformat(time).timestamp()
        if not isinstance(time, str) or time.isdigit():
            number = float("nan" if time is None else time)
            if 1.99e11 <= number < 2.1e11:  # 202001311200 is a date, which `datetimes` reads
                return math.nan
            while 1e11 < number < 1e20:  # milliseconds, microseconds or nanoseconds
                number /= 1000
            return number if EARLIEST_EPOCH <= number < LATEST_EPOCH else math.nan
        if month := MONTH_DIGITS.get(time[4:7]):  # Wed Oct 10 20:19:24 +0000 2018
            time = f"{time[26:]}-{month}-{time[8:10]}T{time[11:19]}{time[20:25]}"
        return parse_iso(time).timestamp()
    except (ValueError, OverflowError):
        return math.nan
