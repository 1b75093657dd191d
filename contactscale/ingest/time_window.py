"""The observation period: the span of time that ties and homes are taken from."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta

from contactscale.errors import InputError

TimeLike = str | date | datetime | None


@dataclass(frozen=True)
class TimeWindow:
    """From `start` up to, but not including, `end`. Either may be open; false if both are."""

    start: datetime | None = None
    end: datetime | None = None

    @classmethod
    def parse(cls, start: TimeLike, end: TimeLike) -> TimeWindow:
        """Parse a user's bounds. An `end` that is a bare date includes that whole day."""
        window = cls(_parse_bound("start", start, add_days=0), _parse_bound("end", end, add_days=1))
        if window.start and window.end and window.start >= window.end:
            raise InputError(f"The window starts at {start} and ends at {end}; give a later end.")
        return window

    def __bool__(self) -> bool:
        return bool(self.start or self.end)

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


def _parse_bound(name: str, value: TimeLike, add_days: int) -> datetime | None:
    """Parse a date or time, in UTC unless it names a zone. `add_days` applies to a bare date."""
    if value is None:
        return None
    try:
        if isinstance(value, str):
            text = value.strip()
            value = (date if len(text) <= len("2014-08-31") else datetime).fromisoformat(text)
        if not isinstance(value, datetime):
            value = datetime.combine(value, time()) + timedelta(days=add_days)
    except (ValueError, TypeError, OverflowError):
        raise InputError(
            f"{name} is {value!r}; give a date like 2014-08-31, or a time like 2014-08-31T18:00Z."
        ) from None
    return value if value.tzinfo else value.replace(tzinfo=UTC)
