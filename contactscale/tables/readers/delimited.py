"""Delimited text as blocks of columns, in bounded memory.

Arrow parses each block that is strictly well formed. It would let a stray quote swallow rows, so
any other block is cut into segments, and the segments at fault go through `tokenizer.Tokenizer`.
"""

import re
from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from contactscale.tables.errors import NotATable, ReadLog, add_note
from contactscale.tables.parsers.cell_bytes import find_bytes, mark_bytes
from contactscale.tables.parsers.numbers import is_number
from contactscale.tables.readers.footers import is_footnote
from contactscale.tables.readers.header import HeaderTest, cannot_be_data, find_header
from contactscale.tables.readers.limits import MAX_COLUMNS, MAX_ROW_BYTES
from contactscale.tables.readers.row_batch import Row
from contactscale.tables.readers.tokenizer import Record, loose_cells, sample_text

BLOCK_BYTES = 4 << 20
SEGMENT_BYTES = 64 << 10

_SEPARATOR_LINE = re.compile(rb'"?sep=([\t -/:-@|~^])"?[,;\t]*\n', re.IGNORECASE)  # Excel's hint
_IRREGULAR_SPACES = (b"  ", b"\n ", b" \n", b"\t")

Block = tuple[pa.Table, np.ndarray]  # cells, and the line on which each row starts


def _is_rfc_4180(head: bytes, separator: str, is_whole: bool) -> bool:
    """Whether every quote in the start of a CSV file is where the standard allows one."""
    quoted = r'"(?:[^"]|"")*'
    cells = rf'\A(?:(?:{quoted}"|[^"{separator}\n]*)[{separator}\n])*'
    pattern = rf"{cells}\z" if is_whole else rf"{cells}(?:{quoted})?\z"
    return separator in ",;" and pc.match_substring_regex(pa.scalar(head), pattern).as_py()


def _may_split(is_valid: Callable[[], bool], log: ReadLog) -> bool:
    """Let lines inside quotes be rows only in a file whose writer does not follow the standard."""
    if is_valid():
        add_note(
            log,
            f"{log.name} has a quoted cell whose lines look like rows. The file is valid CSV, so "
            "they were read as one cell. If they are rows, remove the quotes around them.",
        )
    return not is_valid()


class DelimitedText:
    """A table in UTF-8. The constructor reads as far as the header, and `blocks` reads the rest."""

    def __init__(
        self,
        chunks: Iterator[bytes],
        log: ReadLog,
        known: HeaderTest | None,
        optional_header: bool,
        has_header: bool | None = None,
    ) -> None:
        self._chunks, self._log = chunks, log
        self._buffer, self._partial_line, self._line = b"", b"", 1
        self._at_eof = self._in_footnotes = False
        self._has_end = True  # the chunks go on to the end of the table
        self._fill_buffer()
        buffered = len(self._buffer)
        self._advance(len(self._buffer) - len(self._buffer.lstrip(b"\n")))
        if hint := _SEPARATOR_LINE.match(self._buffer):
            self._advance(hint.end())
        if not re.search(rb'[^ \t\n,;|"]', self._buffer):
            raise NotATable(f"{log.name} is empty. Check the export that made it.")
        too_long = self._buffer.index(b"\n") >= MAX_ROW_BYTES
        sample = None if too_long else sample_text(self._buffer, hint and hint[1].decode(), known)
        if sample is None or sample.width > MAX_COLUMNS:
            raise NotATable(
                f"{log.name} starts with a row of more than {MAX_ROW_BYTES >> 20} MiB or "
                f"{MAX_COLUMNS:,} columns, so it is not a table. Check the file."
            )
        self._tokenizer, self.separator = sample.tokenizer, sample.tokenizer.separator
        is_valid = cache(partial(_is_rfc_4180, self._buffer, self.separator, self._at_eof))
        self._tokenizer.may_split = partial(_may_split, is_valid, log)
        known = known if sample.has_known_header else None
        self.header = find_header(sample.rows, sample.width, known, optional_header, has_header)
        self._schema = pa.schema([(column, pa.string()) for column in self.header.columns])
        self._advance(sample.records[self.header.start - 1].end if self.header.start else 0)
        self._first_line, self._header_bytes = self._line, buffered - len(self._buffer)
        # The habits of the file's writer, by which a row with surplus cells or quotes is judged.
        usual = [r for r in sample.records[self.header.start :] if len(r.cells) == sample.width]
        columns = list(zip(*(record.cells for record in usual), strict=True))
        self._blank_shares = [cells.count("") / len(cells) for cells in columns]
        self._pads_cells = any(cell.startswith(" ") for cells in columns for cell in cells)
        self._quotes_cells = any(r.written and r.written != r.cells for r in usual)
        # The text that Arrow and the tokenizer read alike: each cell is quoted as a whole, or is
        # bare. A bare cell may hold quotes in pairs, but not start with one.
        mark = f"\\x{ord(self.separator):02x}"
        plain = rf'[^"{mark}\n]'
        cell = rf'(?:"(?:[^"]|"")*"| *(?:[^" {mark}\n]{plain}*(?:"{plain}*"{plain}*)*)?)'
        self._well_formed = rf"\A(?:{cell}[{mark}\n])*\z"

    def restrict(self, chunks: Iterator[bytes], has_start: bool, has_end: bool) -> None:
        """Read a run of whole records in place of the table, and number their lines from 1."""
        self._chunks, self._has_end, self._at_eof = chunks, has_end, False
        self._buffer, self._partial_line, self._line = b"", b"", 1
        if not has_start:
            self._first_line = 0
            return
        self._fill_buffer()
        if len(self._buffer) < self._header_bytes:
            raise NotATable(f"{self._log.name} has no header in its first part.")
        self._advance(self._header_bytes)

    def count_lines(self) -> int:
        """Count the lines that have been read."""
        return self._line - 1

    def _advance(self, count: int) -> None:
        """Discard the first bytes of the buffer, and count their lines."""
        self._line += self._buffer.count(b"\n", 0, count)
        self._buffer = self._buffer[count:]

    def _fill_buffer(self) -> None:
        """Buffer whole lines: a block and a longest row beyond it, or all that is left."""
        pieces: list[bytes | memoryview] = [self._buffer]
        size = len(self._buffer)
        while not self._at_eof and size < BLOCK_BYTES + MAX_ROW_BYTES:
            chunk = next(self._chunks, None)
            self._at_eof, chunk = chunk is None, chunk or b""
            if end := chunk.rfind(b"\n") + 1:
                pieces += [self._partial_line, memoryview(chunk)[:end]]
                size += len(self._partial_line) + end
                self._partial_line = b""
            # Of an overlong line, enough is kept to show that it is one.
            self._partial_line = (self._partial_line + chunk[end:])[: MAX_ROW_BYTES + 1]
        self._buffer = b"".join(pieces)

    def blocks(self) -> Iterator[Block]:
        """Yield the rows below the header."""
        while self._buffer or not self._at_eof:
            self._fill_buffer()
            # The last block takes all that is left, since a few rows alone are judged badly.
            stop = len(self._buffer) if self._at_eof else BLOCK_BYTES
            blocks, start = [], 0
            if parsed := self._parse_with_arrow(0, stop):
                blocks, start = [parsed[0]], parsed[1]
            while not parsed and start < stop:
                span = start, min(start + SEGMENT_BYTES, stop)
                block, start = self._parse_with_arrow(*span) or self._parse_row_by_row(*span)
                blocks.append(block)
            self._buffer = self._buffer[start:]
            if blocks:
                tables, lines = zip(*blocks, strict=True)
                yield pa.concat_tables(tables), np.concatenate(lines)
        if self._partial_line:  # the stream was cut inside a line
            self._log.skip("malformed", f"line {self._line}")

    def _parse_with_arrow(self, start: int, stop: int) -> tuple[Block, int] | None:
        """Parse the whole records in a span, and say where they end. None if any is in doubt."""
        data, width = memoryview(self._buffer)[start:stop], len(self._schema)
        # A record ends at each line feed that has an even number of quotes before it.
        codes = np.frombuffer(data, np.uint8)
        if has_quotes := self._buffer.find(b'"', start, stop) >= 0:
            marks = find_bytes(codes, b'\n"')
            is_break = codes[marks] == ord("\n")
            places = np.flatnonzero(is_break)  # each counts the quotes and the breaks before it
            breaks, quotes = marks[places], marks[~is_break]
            last_lines = np.flatnonzero((places - np.arange(len(places))) & 1 == 0)
        else:
            breaks = find_bytes(codes, b"\n")
            last_lines = np.arange(len(breaks))
        if not len(last_lines):
            return None
        edges = np.concatenate([[0], breaks[last_lines] + 1])
        first_lines = np.concatenate([[0], last_lines[:-1] + 1])
        sizes, data = np.diff(edges), data[: edges[-1]]
        # Arrow knows nothing of overlong rows, comments, runs of spaces or stray quotes.
        if sizes.max() > MAX_ROW_BYTES or mark_bytes(codes[edges[:-1]], b"#%").any():
            return None
        if self.separator == " " and any(gap in b"\n" + data for gap in _IRREGULAR_SPACES):
            return None
        if has_quotes and not self._is_well_formed(data, quotes[quotes < len(data)]):
            return None
        rows = np.flatnonzero(last_lines > first_lines)
        for begin, end in (start + np.column_stack([edges[rows], edges[rows + 1]])).tolist():
            record = self._buffer[begin:end]
            could_be_two = record.count(self._tokenizer.separator_byte) >= 2 * (width - 1)
            if could_be_two and self._tokenizer.is_merged_rows(record, width):
                return None
        names = self._schema.names
        try:
            table = csv.read_csv(
                pa.BufferReader(data),
                csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
                # `newlines_in_values` costs a pass, and serves only to cut text into blocks.
                csv.ParseOptions(delimiter=self.separator),
                csv.ConvertOptions(column_types=self._schema, check_utf8=False),
            )
        except pa.ArrowInvalid:
            return None
        lines = self._line + first_lines[sizes > 1]  # Arrow skips empty lines
        if len(lines) != len(table):
            return None
        self._line += int(last_lines[-1]) + 1
        return (table, lines), start + len(data)

    def _is_well_formed(self, data: memoryview, quotes: np.ndarray) -> bool:
        """Whether Arrow reads these records as the tokenizer does, given where their quotes are."""
        # A quick proof: quotes open and close in turn, each at a cell's edge or beside another.
        codes = np.frombuffer(data, np.uint8)
        outside = np.concatenate([codes[quotes[::2] - 1], codes[quotes[1::2] + 1]])
        if mark_bytes(outside, b'"\n' + self._tokenizer.separator_byte).all():
            return True
        return pc.match_substring_regex(pa.scalar(bytes(data)), self._well_formed).as_py()

    def _parse_row_by_row(self, start: int, stop: int) -> tuple[Block, int]:
        """Tokenize the records that start in a span, and log those that are not rows of data."""
        data, width, log = self._buffer, len(self._schema), self._log
        rows, lines, end, is_end = [], [], stop, self._at_eof and self._has_end
        for record in self._tokenizer.records(data, start, stop, width):
            cells, begin, end, stray_quote, _ = record
            line = self._line
            self._line += data.count(b"\n", begin, end)
            row = self._fit_to_width(record)
            stray_quote = stray_quote and len(cells) <= width
            if end - begin > MAX_ROW_BYTES:
                log.skip("oversized", f"line {line}")
            elif self._is_comment(row or cells):
                log.skipped["comment"] += 1
            # An open quote in the very last row means that the file was cut inside a cell.
            elif row and not (stray_quote and is_end and end == len(data)):
                self._in_footnotes = False
                rows.append(row)
                lines.append(line)
                if stray_quote:
                    add_note(
                        log,
                        f"{log.name} has quotes that open a cell and do not close it. They were "
                        "read as ordinary characters, so that no later row is swallowed.",
                    )
            elif line == self._first_line and self._is_label_row(cells):
                log.skip("label_row", f"line {line}")
            elif "".join(cells).strip():
                near_end = is_end and len(data) - end < 20_000  # room for pages of notes
                continues = self._in_footnotes and not any(map(is_number, cells))
                self._in_footnotes = near_end and (continues or is_footnote(cells))
                log.skip("footnote" if self._in_footnotes else "malformed", f"line {line}")
        columns = list(zip(*rows, strict=True)) or [()] * width
        table = pa.table([pa.array(cells, pa.string()) for cells in columns], schema=self._schema)
        return (table, np.array(lines, np.int64)), end

    def _fit_to_width(self, record: Record) -> Row | None:
        """Give a record's cells, one for each column, or None if it has too few or too many."""
        cells, width = record.cells, len(self._schema)
        if len(cells) < width:
            return None
        if loose_cells(record):
            if len(cells) > width:
                return self._tokenizer.mend_quotes(record, width)
            is_quoted = self._quotes_cells and not record.stray_quote
            return (is_quoted and self._tokenizer.mend_quotes(record, width)) or cells
        if "".join(cells[width:]).strip():
            return None
        # Surplus blanks are padding, unless a separator in the text has pushed out a blank cell.
        filled = [column for column, cell in enumerate(cells) if cell.strip()]
        if len(cells) > width and filled and self._blank_shares and self._blank_shares[-1]:
            is_prose = not self._pads_cells and any(cells[i].startswith(" ") for i in filled[1:])
            if is_prose or self._blank_shares[filled[-1]] > 0.5:
                return None
        return cells[:width]

    def _is_comment(self, cells: Row) -> bool:
        if self.separator == " " and cells[:1] in (["#"], ["%"]):
            return True
        return cannot_be_data([c.strip() for c in cells], len(self._schema), self.header.numeric)

    def _is_label_row(self, cells: Row) -> bool:
        """Whether a short row below the header has only words, where the table has numbers."""
        has_words = any(map(str.strip, cells)) and not any(c.strip()[:1].isdigit() for c in cells)
        is_short = len(cells) < len(self._schema)
        return self.header.named and bool(self.header.numeric) and is_short and has_words
