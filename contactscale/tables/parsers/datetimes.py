"""Parsing of dates and times in their usual formats, as seconds since 1970 in UTC.

``pandas.to_datetime(format="mixed")`` decides between day and month cell by cell, and so misreads a
third of day-first dates in silence. Arrow's ``strptime`` needs the format in advance. Here the
order is decided once for the column, and is asked for if the dates do not show it.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.core.formatting import quoted
from contactscale.errors import InputError
from contactscale.tables.errors import ReadLog, add_note
from contactscale.tables.parsers.cell_bytes import first_bytes
from contactscale.tables.parsers.standard_times import (
    EARLIEST_EPOCH,
    LATEST_EPOCH,
    MAX_OFFSET_HOURS,
    MONTH_NAMES,
    parse_time,
)
from contactscale.tables.parsers.text import as_text, matches, missing_to_null, set_null, to_mask

_DAY_SECONDS = 86_400
_YEAR_1, _YEAR_10000 = -62_135_596_800, 253_402_300_800  # the range of a Python datetime
_MONTHS = [name.lower() for name in MONTH_NAMES]
_SPREADSHEET_EPOCH_DAYS = 25_569  # from 30 December 1899 to 1 January 1970
#: Hours east of UTC. CST, IST and BST each name several zones, and are left out.
ZONES = {"z": 0, "ut": 0, "utc": 0, "gmt": 0, "est": -5, "edt": -4, "cdt": -5, "mst": -7}
ZONES |= {"mdt": -6, "pst": -8, "pdt": -7, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2}
ZONES |= {"eest": 3, "msk": 3, "jst": 9, "kst": 9, "aest": 10, "aedt": 11, "": 0}

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_TIME = (
    r"(?:(?:t|,? +|,? at )(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?"
    r" ?(?P<half>[ap]m)?)?"
    r" ?(?P<zone>[a-z]{1,4})? ?(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
    r"(?: \([a-z ]+\))?"
)
_YEAR = r"(?P<year>\d{4}|\d\d)"
_ISO_START = r"\d{4}-?(w\d\d|\d\d-?\d\d[t ]).*"
# 20200131, 202001311200 and 20200131120000 are dates, and no count since 1970.
_COMPACT_DATE = (
    r"(19|20)\d{6}(\d{6})?|(199|20\d)\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])[0-2]\d[0-5]\d"
)
# Tried in order. The groups `one` and `two` are the day and the month, in either order.
_FORMATS = (
    rf"(?P<year>\d{{4}})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?){_TIME}",
    rf"{_WEEKDAY}{_MONTH} +(?P<day>\d\d?){_TIME} (?P<year>\d{{4}})",  # Twitter's own
    rf"(?P<one>\d\d?)[/.](?P<two>\d\d?)[/.]{_YEAR}{_TIME}",
    rf"(?P<one>\d\d?)-(?P<two>\d\d?)-(?P<year>\d{{4}}){_TIME}",  # 20-01-13 could be anything
    rf"{_WEEKDAY}(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[- /]?{_MONTH}[- /,]*{_YEAR}{_TIME}",
    rf"{_WEEKDAY}{_MONTH} +(?P<day>\d\d?)(?:st|nd|rd|th)?,? +(?P<year>\d{{4}}){_TIME}",
    r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)"
    r"(?:t?(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)?z?)?",
)


class TimeReader:
    """Parses one column, batch by batch, and remembers the order of day and month once known.

    A time with no zone is UTC.
    """

    def __init__(self, log: ReadLog, column: str, date_order: str | None = None) -> None:
        if date_order not in (None, "dmy", "mdy"):
            raise InputError(f"--date-order is dmy or mdy, not {quoted(date_order)}.")
        self.log, self.column, self.order = log, column, date_order

    def read(self, cells: pa.Array) -> tuple[pa.Array, np.ndarray]:
        """Parse cells as seconds (int64, null where none), and mark the unreadable ones."""
        if pa.types.is_timestamp(cells.type):
            return _floor_to_seconds(cells), np.zeros(len(cells), bool)
        text = missing_to_null(as_text(cells))
        first = text.drop_null()[:8] if text.null_count else text[:8]
        for zone in ("UTC", None):  # the fast path: ISO 8601, with or without an offset
            try:  # Arrow is slow to fail, so try a few cells first
                first.cast(pa.timestamp("ns", zone))
                stamps = text.cast(pa.timestamp("ns", zone))
            except pa.ArrowInvalid:
                continue
            if _fits_nanoseconds(text):
                return _floor_to_seconds(stamps), np.zeros(len(cells), bool)
        # Dates repeat, so each distinct text is parsed once.
        encoded = pc.ascii_lower(text).dictionary_encode()
        values = self._parse_text(encoded.dictionary)
        known = np.isfinite(values)
        seconds = pa.array(np.where(known, values, 0).astype(np.int64), mask=~known)
        seconds = seconds.take(encoded.indices)
        return seconds, to_mask(pc.and_(text.is_valid(), seconds.is_null()))

    def _parse_text(self, text: pa.Array) -> np.ndarray:
        """Parse lower-case text in any mix of formats, with NaN where none fits."""
        seconds = np.full(len(text), np.nan)
        numeric = matches(text, r"\d{1,19}([.,]\d+)?|\d\.\d{8,}e\+\d\d")
        numeric &= ~matches(text, _COMPACT_DATE)
        if numeric.any():
            numbers = pc.replace_substring(text.filter(numeric), ",", ".").cast(pa.float64())
            seconds[numeric] = self._parse_numeric(numbers.to_numpy())
        pending = np.flatnonzero(~numeric)
        for pattern in _FORMATS:
            if not len(pending):
                break
            cells = text.take(pending)
            parts = pc.extract_regex(cells, f"^{pattern}$")
            found = to_mask(parts.is_valid())
            if found.any():
                parts, cells = parts.filter(found), cells.filter(found)
                seconds[pending[found]] = self._combine_fields(parts, cells)
                pending = pending[~found]
        # The rarer forms of ISO 8601, such as weeks, are left to the parser of single times.
        pending = pending[matches(text.take(pending), _ISO_START)]
        seconds[pending] = [parse_time(cell.upper()) for cell in text.take(pending).to_pylist()]
        return np.floor(seconds)

    def _parse_numeric(self, numbers: np.ndarray) -> np.ndarray:
        """Convert Unix times, whose size shows their unit, or a spreadsheet's serial days."""
        seconds = np.full(len(numbers), np.nan)
        is_day = (numbers > 30_000) & (numbers < 60_000)  # 1982 to 2064
        if 2 * is_day.sum() > np.count_nonzero(numbers):  # 0 is a placeholder
            dates = "a spreadsheet's dates, which count days from 30 December 1899"
            note = f"the numbers in column {quoted(self.column)} were read as {dates}."
            add_note(self.log, f"{self.log.name}: {note}")
            seconds[is_day] = np.round((numbers[is_day] - _SPREADSHEET_EPOCH_DAYS) * _DAY_SECONDS)
        for unit in (1, 1e3, 1e6, 1e9):
            plausible = (numbers >= EARLIEST_EPOCH * unit) & (numbers < LATEST_EPOCH * unit)
            seconds[plausible] = numbers[plausible] // unit
        return seconds

    def _combine_fields(self, parts: pa.StructArray, cells: pa.Array) -> np.ndarray:
        """Combine the groups of one format into seconds, with NaN for impossible times."""
        fields = {field.name: parts.field(field.name) for field in parts.type}

        def text(name: str) -> pa.Array:
            return fields[name] if name in fields else pa.repeat("", len(parts))

        def number(name: str) -> np.ndarray:
            digits = text(name)
            return set_null(digits, pc.equal(digits, "")).cast(pa.int64()).fill_null(0).to_numpy()

        def equals(name: str, value: str) -> np.ndarray:
            return to_mask(pc.equal(text(name), value))

        if "one" in fields:
            day, month = self._resolve_day_month(number("one"), number("two"), cells)
        elif fields["month"][0].as_py().isdigit():
            day, month = number("day"), number("month")
        else:
            day = number("day")
            month = pc.index_in(fields["month"], pa.array(_MONTHS)).to_numpy() + 1
        year = number("year")
        century = np.where(year < 69, 2000, 1900)  # of a two-digit year, as in POSIX
        year = np.where(to_mask(pc.equal(pc.binary_length(text("year")), 2)), year + century, year)
        months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        dates = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
        hour, minute, second = number("hour"), number("minute"), number("second")
        valid = (month >= 1) & (month <= 12) & (dates.astype("datetime64[M]") == months)
        valid &= (hour < 24) & (minute < 60) & (second <= 60)
        valid &= number("hours") <= MAX_OFFSET_HOURS
        hour = np.where(equals("half", "am"), hour % 12, hour)
        hour = np.where(equals("half", "pm"), hour % 12 + 12, hour)
        # A numeric offset overrides a zone's name. An unknown name gives NaN.
        zone = pc.index_in(text("zone"), pa.array(list(ZONES)))
        named = pa.array(ZONES.values(), pa.float64()).take(zone).to_numpy(zero_copy_only=False)
        offset = number("hours") * 3600 + number("minutes") * 60
        east = np.select([equals("sign", sign) for sign in "+-"], [offset, -offset], named * 3600)
        seconds = dates.astype(np.int64) * _DAY_SECONDS + hour * 3600 + minute * 60 + second - east
        valid &= (seconds >= _YEAR_1) & (seconds < _YEAR_10000)
        return np.where(valid, seconds, np.nan)

    def _resolve_day_month(
        self, one: np.ndarray, two: np.ndarray, cells: pa.Array
    ) -> tuple[np.ndarray, np.ndarray]:
        """Tell the day from the month, by the dates in which one of them is above 12."""
        if self.order is None:
            day_first = ((one > 12) & (one <= 31) & (two <= 12)).sum()
            month_first = ((two > 12) & (two <= 31) & (one <= 12)).sum()
            ambiguous = (one != two) & (one <= 12) & (two <= 12) & (one * two > 0)
            # A majority of ten to one decides, so that a few mistyped dates do not.
            if max(day_first, month_first) > 10 * min(day_first, month_first):
                self.order = "dmy" if day_first > month_first else "mdy"
            elif day_first or ambiguous.any():
                example = cells[int(ambiguous.argmax())].as_py()
                raise InputError(
                    f"{self.log.name}: the dates in column {quoted(self.column)}, such as "
                    f"{quoted(example)}, do not show whether the day or the month comes first. "
                    "Give --date-order dmy or --date-order mdy."
                )
        return (two, one) if self.order == "mdy" else (one, two)


def _fits_nanoseconds(text: pa.Array) -> bool:
    """Whether ISO times have years that do not overflow, which older releases of Arrow let pass."""
    if (first_bytes(text) == ord("2")).all() and (first_bytes(text, 1) == ord("0")).all():
        return True
    first, last = pc.min_max(text).as_py().values()
    return first is None or "1678" <= first <= last < "2262"


def _floor_to_seconds(stamps: pa.Array) -> pa.Array:
    """Round timestamps down to seconds since 1970."""
    per_second = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[stamps.type.unit]
    ticks = stamps.cast(pa.int64()).fill_null(0).to_numpy()
    return pa.array(ticks // per_second, mask=to_mask(stamps.is_null()))
