"""A CSV tokenizer that survives stray quotes, and detection of the separator.

The readers of pandas, pyarrow and DuckDB take all that lies between two stray quotes for one cell,
and so can lose half of a file in silence. Text typed by people has such quotes. This tokenizer is
slow, so `delimited` uses it only for the rows that Arrow cannot be trusted with.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from contactscale.tables.parsers.numbers import is_number
from contactscale.tables.readers.header import (
    EUROSTAT_KEY,
    MAX_HEADER_ROWS,
    SAMPLE_ROWS,
    HeaderTest,
    is_comment,
)
from contactscale.tables.readers.limits import MAX_ROW_BYTES
from contactscale.tables.readers.row_batch import Row

#: In order of preference. A space stands for any run of spaces and tabs.
SEPARATORS = ("\t", ";", "|", ",", " ")


class Record(NamedTuple):
    """One row of cells, and its span in the text."""

    cells: Row
    start: int
    end: int  # past its line feed
    stray_quote: bool = False  # a quote opens a cell and nothing closes it
    written: Sequence[str] = ()  # the cells with their quotes, if the record has any


def loose_cells(record: Record) -> list[int]:
    """List the cells that have a quote at an end, and yet are not properly quoted."""
    pairs = enumerate(zip(record.cells, record.written, strict=False))
    return [i for i, (cell, raw) in pairs if cell == raw and '"' in (raw.lstrip()[:1], raw[-1:])]


class Tokenizer:
    """Splits UTF-8 text that ends in a line feed into records.

    A quote opens a cell only if a quote closes it just before a separator or a line end.
    Any other quote is an ordinary character.
    """

    def __init__(self, separator: str) -> None:
        self.separator, self.separator_byte = separator, separator.encode()
        # Quotes inside a cell are doubled, or else escaped as Spark and MySQL write them.
        quoted = rb'"(?:(?P<doubled>(?:[^"]++|"")*+)|(?P<escaped>(?:[^"\\]++|\\.)*+))"'
        if separator == " ":
            cell = rb"[ \t]*+(?:%s|(?P<bare>[^ \t\n]*+))(?:[ \t]*+(?P<last>\n)|[ \t]++)" % quoted
        else:
            mark = re.escape(self.separator_byte)
            cell = rb"(?: *+%s *+|(?P<bare>[^%s\n]*+))(?:(?P<last>\n)|%s)" % (quoted, mark, mark)
        self._cell = re.compile(cell)
        #: Has the last word on splitting a record whose lines look like rows.
        self.may_split: Callable[[], bool] = lambda: True

    def records(self, data: bytes, start: int, stop: int, width: int = 0) -> Iterator[Record]:
        """Yield the records that start before `stop`. They may end after it."""
        while start < stop:
            line_end = data.index(b"\n", start) + 1
            if data.find(b'"', start, line_end) < 0:
                record = Record(self._split_plain(data[start : line_end - 1]), start, line_end)
            else:
                record = self._split_quoted(data, start, max(line_end, start + MAX_ROW_BYTES))
                # A record of several lines must fit the table better than its first line does.
                if record.end > line_end and width:
                    is_merged = self.is_merged_rows(data[start : record.end], width)
                    if is_merged or len(record.cells) < width or any(record.cells[width:]):
                        first_line = self._split_quoted(data, start, line_end)
                        if is_merged or len(first_line.cells) >= width:
                            record = first_line
            yield record
            start = record.end

    def _split_plain(self, line: bytes) -> Row:
        """Split a line at every separator, ignoring quotes."""
        cells = line.split() if self.separator == " " else line.split(self.separator_byte)
        return [cell.decode() for cell in cells]

    def _split_quoted(self, data: bytes, start: int, limit: int) -> Record:
        """Split one record whose quoted cells must close before `limit`."""
        cells, written, end, stray = [], [], start, False
        while cell := self._cell.match(data, end, limit):
            bare, end = cell["bare"], cell.end()
            written.append(cell[0][:-1].decode())
            if cell["doubled"] is not None:
                cells.append(cell["doubled"].decode().replace('""', '"'))
            elif cell["escaped"] is not None:
                cells.append(cell["escaped"].decode().replace('\\"', '"'))
            else:
                cells.append(bare.decode())
                stray = stray or (bare.lstrip().startswith(b'"') and bare.count(b'"') == 1)
            if cell["last"]:
                return Record(cells, start, end, stray, written)
        return Record(cells, start, data.index(b"\n", end) + 1, True)

    def mend_quotes(self, record: Record, width: int) -> Row | None:
        """Read a row whose writer put quotes around a cell, and did not double those inside it.

        None if that cannot explain the row's surplus cells in exactly one way.
        """
        cells, written, surplus = record.cells, record.written, len(record.cells) - width
        loose = loose_cells(record)
        spans = [
            (first, first + surplus + 1)
            for first in range(max(loose[-1] - surplus, 0), min(loose[0] + 1, width))
            if written[first].lstrip().startswith('"') and written[first + surplus].endswith('"')
        ]
        if len(spans) != 1 or self.separator == " ":
            return None
        first, stop = spans[0]
        return [
            *cells[:first],
            self.separator.join(written[first:stop]).strip()[1:-1],
            *cells[stop:],
        ]

    def is_merged_rows(self, record: bytes, width: int) -> bool:
        """Whether a record of several lines is really several rows, joined by two stray quotes.

        It is if most of its later lines are shaped like the first, with numbers in the same
        columns; where there are no numbers, if three or more lines all are.
        """
        first, *later = (self._split_plain(line) for line in record.splitlines() if line)
        opened = next((column for column, cell in enumerate(first) if cell.count('"') % 2), 0)

        def shape(cells: Row) -> list[tuple[bool, bool]]:
            # The quoted cell may hold separators, so the cells after it are counted from the end.
            others = cells[:opened] + cells[len(cells) - (width - 1 - opened) :]
            return [(is_number(cell.strip()), " " in cell) for cell in others]

        if len(first) < width or width < 2 or opened >= width:
            return False
        expected = shape(first)
        alike = [cells for cells in later if len(cells) >= width and shape(cells) == expected]
        if any(is_numeric for is_numeric, _ in expected):
            return 2 * len(alike) > len(later) and self.may_split()
        is_prose = any(cell.startswith(" ") for cells in alike for cell in cells)
        return len(alike) == len(later) > 1 and not is_prose and self.may_split()


class Sample(NamedTuple):
    """The first records of a text, as one separator splits them."""

    tokenizer: Tokenizer
    records: list[Record]
    rows: list[Row]  # trimmed
    width: int
    consistency: float  # the share of rows that have that width
    has_known_header: bool  # and the rows below fit it
    score: float


def sample_text(data: bytes, separator: str | None, known: HeaderTest | None) -> Sample:
    """Split the start of `data` by `separator`, or else by the one that scores best."""
    if separator:
        return _try_separator(data, separator, known)
    if eurostat := re.match(
        rf"{EUROSTAT_KEY.pattern} *([\t;])", data[:1000].decode(errors="ignore")
    ):
        return _try_separator(data, eurostat[2], known)  # its first column is full of commas
    samples = {s: _try_separator(data, s, known) for s in SEPARATORS if s.encode() in data}
    best = max(samples.values(), key=lambda sample: sample.score, default=None)
    if best is None or best.score == 0:
        return _try_separator(data, ",", None)._replace(width=1)
    spaces = samples.get(" ", best)
    if best is samples.get("\t") and best.consistency < spaces.consistency == 1 and spaces.score:
        return spaces  # tabs in some rows, spaces in others
    return best


def _try_separator(data: bytes, separator: str, known: HeaderTest | None) -> Sample:
    """Split the first rows by one separator, and score how much they look like a table."""
    tokenizer, by_spaces = Tokenizer(separator), separator == " "
    records = list(islice(tokenizer.records(data, 0, min(len(data), MAX_ROW_BYTES)), SAMPLE_ROWS))
    rows = [[cell.strip() for cell in record.cells] for record in records]
    if by_spaces:  # "# source target" has two cells
        rows = [["#" + row[1], *row[2:]] if row[:1] == ["#"] and row[1:] else row for row in rows]
    body = _content_rows(rows) or rows
    widths = Counter(len(row) for row in body if len(row) > 1)
    known_width = _known_header_width(rows, known, 0.8 if by_spaces else 0.2) if known else None
    width = known_width or max(widths, key=lambda width: (widths[width], width), default=1)
    fitting = [row for row in body if len(row) == width]
    score = consistency = len(fitting) / len(body) if width > 1 else 0.0
    has_numbers = any(is_number(cell) for row in fitting[-5:] for cell in row)
    if known_width:  # known names weigh more than any consistency
        score += 2
    elif not has_numbers and consistency < (1 if by_spaces else 0.5):
        score = 0  # prose has spaces and commas too
    if fitting and not any(map(is_number, fitting[0])):
        score *= 1.2  # the separator splits a header too, which decimal commas would not
    if by_spaces:
        score *= 0.3  # cells hold spaces far more often than other separators
    return Sample(tokenizer, records, rows, width, consistency, bool(known_width), score)


def _content_rows(rows: list[Row]) -> list[Row]:
    return [row for row in rows if any(row) and not is_comment(row)]


def _known_header_width(rows: list[Row], known: HeaderTest, min_share: float) -> int | None:
    """Find the width under a known header, unless so few rows have it that the text is prose."""
    for index, header in enumerate(rows[:MAX_HEADER_ROWS]):
        if len(header) < 2 or not known(header):
            continue
        width, below = len(header), _content_rows(rows[index + 1 :])
        # Rows have one cell more with R's row names, or with a separator at the end of each.
        wider = [row for row in below if len(row) == width + 1]
        numbered = all(row[0].isdecimal() for row in wider) and len({row[0] for row in wider}) > 2
        if len(wider) > 0.9 * len(below) and (numbered or not any(row[-1] for row in wider)):
            return width + 1
        # They have one fewer if only the header ends in a separator.
        allowed = {width} if header[-1] else {width, width - 1}
        fitting = [len(row) for row in below if len(row) in allowed]
        if len(fitting) >= min_share * len(below) or (index == 0 and min_share < 0.5):
            return max(fitting, default=min(allowed))
    return None
