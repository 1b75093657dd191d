"""The observation period: the span of time that ties and homes are taken from."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

from contactscale.errors import InputError
from contactscale.tables.parsers.standard_times import parse_iso

TimeLike = str | date | datetime | None

#: The calendar periods that posts can be split by. Weeks are ISO 8601's, from Monday.
PERIODS = ("week", "month", "year")


@dataclass(frozen=True)
class TimeWindow:
    """From `start` up to, but not including, `end`. Either may be open; false if both are."""

    start: datetime | None = None
    end: datetime | None = None

    @classmethod
    def parse(cls, start: TimeLike, end: TimeLike) -> TimeWindow:
        """Parse a user's bounds. An `end` that is a bare date, month or year includes it all."""
        window = cls(_parse_bound("start", start), _parse_bound("end", end))
        if window.start and window.end and window.start >= window.end:
            raise InputError(f"The window starts at {start} and ends at {end}; give a later end.")
        return window

    def __bool__(self) -> bool:
        return bool(self.start or self.end)

    def __and__(self, other: TimeWindow) -> TimeWindow:
        """Give the time that both windows hold."""
        starts, ends = filter(None, (self.start, other.start)), filter(None, (self.end, other.end))
        return TimeWindow(max(starts, default=None), min(ends, default=None))

    def to_sql(self) -> str:
        """Give the SQL condition on the column ``time``. At least one bound must be set."""
        bounds = [(">=", self.start), ("<", self.end)]
        return " AND ".join(f"time {sign} {bound.timestamp()!r}" for sign, bound in bounds if bound)

    def to_dict(self) -> dict[str, str | None]:
        return {"start": format_time(self.start), "end": format_time(self.end)}


def format_time(value: datetime | int | None) -> str | None:
    """Format a time, or seconds since 1970, in ISO 8601 and UTC."""
    if isinstance(value, int):  # not `fromtimestamp`, which refuses negative times on Windows
        value = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=value)
    return value.astimezone(UTC).isoformat().replace("+00:00", "Z") if value else None


def period_of(day: date, unit: str) -> tuple[str, TimeWindow]:
    """Give the name and the span of the week, month or year that holds `day`."""
    year, week, _ = day.isocalendar()
    names = {"week": f"{year:04}-W{week:02}", "month": f"{day.year:04}-{day.month:02}"}
    name = names.get(unit, f"{day.year:04}")
    return name, TimeWindow.parse(name, name)


def _parse_bound(name: str, value: Any) -> datetime | None:
    """Parse the bound called "start" or "end", in UTC unless it names a zone."""
    if value is None:
        return None
    try:
        if hasattr(value, "freqstr") and hasattr(value, "start_time"):  # a pandas Period
            bound = (value + 1 if name == "end" else value).start_time
        elif isinstance(value, datetime) and value == value:  # which pandas' NaT is not
            bound = value
        elif len(text := str(value).strip()) > len("2014-08-31"):
            bound = parse_iso(text)
        else:
            first, following = _parse_days(text)
            bound = datetime.combine(following if name == "end" else first, time())
    except (ValueError, TypeError, OverflowError):
        raise InputError(
            f"{name} is {value!r}; give a date like 2014-08-31, 2014-08 or 2014, or a time like "
            "2014-08-31T18:00Z."
        ) from None
    return bound if bound.tzinfo else bound.replace(tzinfo=UTC)


def _parse_days(text: str) -> tuple[date, date]:
    """Give the first day of an ISO 8601 year, month, week or day, and the day after its last."""
    if re.fullmatch(r"\d{4}", text):
        return date(int(text), 1, 1), date(int(text) + 1, 1, 1)
    if match := re.fullmatch(r"(\d{4})-(\d\d?)", text):
        first = date(int(match[1]), int(match[2]), 1)
        return first, (first + timedelta(days=31)).replace(day=1)
    first = date.fromisoformat(text)
    return first, first + timedelta(days=7 if re.fullmatch(r"\d{4}-?W\d\d", text) else 1)
