"""The span of time that a network and its homes are taken from."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta

from contactscale.errors import InputError

Moment = str | date | datetime | None


@dataclass(frozen=True)
class Window:
    """From `start` up to, but not including, `end`. Either may be open."""

    start: datetime | None = None
    end: datetime | None = None

    @classmethod
    def of(cls, start: Moment, end: Moment) -> Window:
        """A window in which an `end` that is a bare date includes that whole day."""
        window = cls(_moment("start", start, days=0), _moment("end", end, days=1))
        if window.start and window.end and window.start >= window.end:
            raise InputError(f"The window starts at {start} and ends at {end}; give a later end.")
        return window

    def __bool__(self) -> bool:
        return bool(self.start or self.end)

    @property
    def condition(self) -> str:
        """The window in SQL, on the column ``time``."""
        limits = [(">=", self.start), ("<", self.end)]
        tests = [f"time {sign} {moment.timestamp()!r}" for sign, moment in limits if moment]
        return " AND ".join(tests) or "true"

    def to_dict(self) -> dict[str, str | None]:
        return {"start": spelled(self.start), "end": spelled(self.end)}


def spelled(moment: datetime | int | None) -> str | None:
    """A moment, or seconds since 1970, in ISO 8601."""
    if isinstance(moment, int):
        moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=moment)
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z") if moment else None


def _moment(name: str, value: Moment, days: int) -> datetime | None:
    try:
        if isinstance(value, str):
            value = (date if len(value.strip()) <= 10 else datetime).fromisoformat(value.strip())
        if value is None:
            return None
        if not isinstance(value, datetime):
            value = datetime.combine(value, time()) + timedelta(days=days)
    except (ValueError, TypeError, OverflowError):
        raise InputError(
            f"{name} is {value!r}; give a date like 2014-08-31, or a time like 2014-08-31T18:00Z."
        ) from None
    return value if value.tzinfo else value.replace(tzinfo=UTC)
