"""Delimited text, one record at a time: the careful path, and the choice of separator."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from contactscale.tables.parsers.numbers import is_number
from contactscale.tables.readers.header import TOP_ROWS, Recogniser, Row, is_comment

#: A longer row is skipped. A post with every field that Twitter gives is under 50 kB.
MAX_ROW_BYTES = 1 << 20

#: In order of preference. A space stands for any run of spaces and tabs.
SEPARATORS = ("\t", ";", "|", ",", " ")


class Record(NamedTuple):
    cells: Row
    start: int
    end: int  # past its line feed
    stray_quote: bool = False  # a quote opens a cell and nothing closes it


class Splitter:
    """Splits UTF-8 text that ends in a line feed into records.

    A quote opens a cell only if a quote closes it just before a separator or a line end.
    Any other quote is an ordinary character.
    """

    def __init__(self, separator: str) -> None:
        self.separator = separator
        self.byte = separator.encode()
        blank = separator == " "
        marks = rb" \t" if blank else re.escape(self.byte)
        ending = rb"[ \t]*+(?P<last>\n)|[ \t]++" if blank else rb"(?P<last>\n)|" + marks
        quoted = rb'"(?:(?P<doubled>(?:[^"]++|"")*+)|(?P<escaped>(?:[^"\\]++|\\.)*+))"'
        quoted = quoted if blank else b" *+%s *+" % quoted
        lead = rb"[ \t]*+" if blank else b""
        self._cell = re.compile(
            rb"%s(?:%s|(?P<bare>[^%s\n]*+))(?:%s)" % (lead, quoted, marks, ending)
        )

    def records(self, data: bytes, start: int, stop: int, width: int = 0) -> Iterator[Record]:
        """The records that start before `stop`. They may end after it."""
        while start < stop:
            line_end = data.index(b"\n", start) + 1
            if data.find(b'"', start, line_end) < 0:
                record = Record(self._plain(data[start : line_end - 1]), start, line_end)
            else:
                record = self._quoted(data, start, max(line_end, start + MAX_ROW_BYTES))
                if record.end > line_end and width:
                    spans_rows = self.swallows_rows(data[start : record.end], width)
                    if spans_rows or len(record.cells) < width or any(record.cells[width:]):
                        alone = self._quoted(data, start, line_end)
                        if spans_rows or len(alone.cells) == width:
                            record = alone
            yield record
            start = record.end

    def _plain(self, line: bytes) -> Row:
        cells = line.split() if self.separator == " " else line.split(self.byte)
        return [cell.decode() for cell in cells]

    def _quoted(self, data: bytes, start: int, limit: int) -> Record:
        cells, at, stray = [], start, False
        while cell := self._cell.match(data, at, limit):
            bare, at = cell["bare"], cell.end()
            if cell["doubled"] is not None:
                cells.append(cell["doubled"].decode().replace('""', '"'))
            elif cell["escaped"] is not None:  # as Spark and MySQL write quotes
                cells.append(cell["escaped"].decode().replace('\\"', '"'))
            else:
                cells.append(bare.decode())
            stray = stray or bool(bare and bare.lstrip().startswith(b'"') and bare.count(b'"') == 1)
            if cell["last"]:
                return Record(cells, start, at, stray)
        return Record(cells, start, data.index(b"\n", at) + 1, True)

    def swallows_rows(self, record: bytes, width: int) -> bool:
        """Whether a record of several lines is really several rows, joined by two stray quotes.

        It is if most of its later lines are shaped like the first, with numbers in the same
        columns; where there are no numbers, if three or more lines all are.
        """
        first, *later = (self._plain(line) for line in record.splitlines() if line)
        opened = next((at for at, cell in enumerate(first) if cell.count('"') % 2), 0)

        def shape(cells: Row) -> list[tuple[bool, bool]]:
            others = cells[:opened] + cells[len(cells) - (width - 1 - opened) :]
            return [(is_number(cell.strip()), " " in cell) for cell in others]

        if len(first) < width or not opened < width > 1:
            return False
        model = shape(first)
        alike = [cells for cells in later if len(cells) >= width and shape(cells) == model]
        if any(number for number, _ in model):
            return 2 * len(alike) > len(later)
        prose = any(cell.startswith(" ") for cells in alike for cell in cells)
        return len(alike) == len(later) > 1 and not prose


class Sample(NamedTuple):
    """The first records of a text, as one separator splits them."""

    splitter: Splitter
    records: list[Record]
    rows: list[Row]  # trimmed
    width: int
    evenness: float  # the share of rows that have that width
    named: bool  # whether a known header stands above rows that fit it
    score: float


def sample_text(data: bytes, separator: str | None, known: Recogniser | None) -> Sample:
    """Split the start of `data` by `separator`, or else by whichever gives the evenest rows."""
    if separator:
        return _sample(data, separator, known)
    samples = {mark: _sample(data, mark, known) for mark in SEPARATORS if mark.encode() in data}
    best = max(samples.values(), key=lambda sample: sample.score, default=None)
    if best is None or best.score == 0:
        return _sample(data, ",", None)._replace(width=1)
    blanks = samples.get(" ", best)
    if best.splitter.separator == "\t" and best.evenness < blanks.evenness == 1 and blanks.score:
        return blanks  # tabs in some rows, spaces in others
    return best


def _sample(data: bytes, separator: str, known: Recogniser | None) -> Sample:
    splitter, blank = Splitter(separator), separator == " "
    records = list(islice(splitter.records(data, 0, min(len(data), MAX_ROW_BYTES)), 2 * TOP_ROWS))
    rows = [[cell.strip() for cell in record.cells] for record in records]
    if blank:  # "# source target" has two cells
        rows = [["#" + row[1], *row[2:]] if row[:1] == ["#"] and row[1:] else row for row in rows]
    body = _body(rows) or rows
    widths = Counter(len(row) for row in body if len(row) > 1)
    width = max(widths, key=lambda width: (widths[width], width), default=1)
    named = _known_width(rows, known, 0.8 if blank else 0.2) if known else None
    width = named or width
    even = [row for row in body if len(row) == width]
    score = evenness = len(even) / len(body) if width > 1 else 0.0
    if named:
        score = 2 + evenness
    elif not any(is_number(cell) for row in even[-5:] for cell in row):
        score *= evenness >= (1 if blank else 0.5)  # prose has spaces and commas too
    if even and not any(map(is_number, even[0])):  # a header, not decimal commas
        score *= 1.2
    return Sample(
        splitter, records, rows, width, evenness, bool(named), score * (0.3 if blank else 1)
    )


def _body(rows: list[Row]) -> list[Row]:
    return [row for row in rows if any(row) and not is_comment(row)]


def _known_width(rows: list[Row], known: Recogniser, least_share: float) -> int | None:
    """The width under a known header, unless so few rows have it that the text must be prose."""
    for at, header in enumerate(rows[:TOP_ROWS]):
        if len(header) < 2 or not known(header):
            continue
        width, below = len(header), _body(rows[at + 1 :])
        wider = [row for row in below if len(row) == width + 1]
        numbered = all(row[0].isdecimal() for row in wider) and len({row[0] for row in wider}) > 2
        if len(wider) > 0.9 * len(below) and (numbered or not any(row[-1] for row in wider)):
            return width + 1  # R's row names, or a separator at the end of each row
        fitting = sum(
            len(row) == width or (len(row) == width - 1 and not header[-1]) for row in below
        )
        if fitting >= least_share * len(below) or (at == 0 and least_share < 0.5):
            shorter = not header[-1] and not any(len(row) == width for row in below)
            return width - shorter
    return None
