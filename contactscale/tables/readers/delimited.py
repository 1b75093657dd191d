"""Delimited text as batches of columns, in bounded memory.

Arrow parses each block that is strictly well formed. It would let a stray quote swallow rows, so
any other block is cut into pieces, and the pieces at fault go through `records.Splitter`.
"""

import re
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from contactscale.tables.errors import NotATable, ReadLog, add_note
from contactscale.tables.parsers.numbers import is_number
from contactscale.tables.readers.encoding import utf8_chunks
from contactscale.tables.readers.footers import is_footnote
from contactscale.tables.readers.header import Recogniser, find_header, is_comment
from contactscale.tables.readers.tokenizer import MAX_ROW_BYTES, sample_text

BLOCK_BYTES = 4 << 20
PIECE_BYTES = 64 << 10
MAX_COLUMNS = 20_000

_SEPARATOR_LINE = re.compile(rb'"?sep=([\t -/:-@|~^])"?[,;\t]*\n', re.IGNORECASE)
_UNEVEN_GAPS = (b"  ", b"\n ", b" \n", b"\t")

Part = tuple[pa.Table, np.ndarray]  # cells, and the line on which each row starts


class DelimitedText:
    """A text table. Making it reads as far as the header; `parts` reads the rest."""

    def __init__(
        self,
        head: bytes,
        stream: BinaryIO,
        log: ReadLog,
        encoding: str | None,
        known: Recogniser | None,
        optional_header: bool,
    ) -> None:
        self._stream, self._log = stream, log
        self._chunks = utf8_chunks(head, stream, encoding, log)
        self._data, self._rest, self._ended, self._line = b"", b"", False, 1
        self._cut_off = self._in_footnotes = False
        self._fill()
        self._advance(len(self._data) - len(self._data.lstrip(b"\n")))
        stated = _SEPARATOR_LINE.match(self._data)
        if stated:
            self._advance(stated.end())
        if not self._data.strip(b' \t\n,;|"'):
            raise NotATable(f"{log.name} is empty. Check the export that made it.")
        too_long = self._data.index(b"\n") >= MAX_ROW_BYTES
        sample = None if too_long else sample_text(self._data, stated and stated[1].decode(), known)
        if sample is None or sample.width > MAX_COLUMNS:
            raise NotATable(
                f"{log.name} starts with a row of more than {MAX_ROW_BYTES >> 20} MiB or "
                f"{MAX_COLUMNS:,} columns, so it is no table. Check the file."
            )
        self._splitter, self.separator = sample.splitter, sample.splitter.separator
        known = known if sample.named else None
        self.header = find_header(sample.rows, sample.width, known, optional_header)
        self._schema = pa.schema([(column, pa.string()) for column in self.header.columns])
        self._advance(sample.records[self.header.start - 1].end if self.header.start else 0)
        mark = f"\\x{ord(self.separator):02x}"
        plain = rf'[^"{mark}\n]'  # a bare cell may hold quotes in pairs, but not start with one
        cell = rf'(?:"(?:[^"]|"")*"| *(?:[^" {mark}\n]{plain}*(?:"{plain}*"{plain}*)*)?)'
        self._well_formed = rf"\A(?:{cell}[{mark}\n])*\z"

    def _advance(self, count: int) -> None:
        self._line += self._data.count(b"\n", 0, count)
        self._data = self._data[count:]

    def _fill(self) -> None:
        """Hold whole lines: a block and a longest row beyond it, or all that is left."""
        pieces, size = [self._data], len(self._data)
        while not self._ended and size < BLOCK_BYTES + MAX_ROW_BYTES:
            chunk = next(self._chunks, None)
            if chunk is None:
                self._ended = True
                self._cut_off = bool(self._rest and getattr(self._stream, "truncated", False))
                chunk = b"\n" if self._rest and not self._cut_off else b""
            cut = chunk.rfind(b"\n") + 1
            if cut:
                pieces += [self._rest, chunk[:cut]]
                size += len(self._rest) + cut
                self._rest = b""
            # Of an overlong line, enough is kept to show that it is one.
            self._rest = (self._rest + chunk[cut:])[: MAX_ROW_BYTES + 1]
        self._data = b"".join(pieces)

    def parts(self) -> Iterator[Part]:
        """The rows below the header."""
        while self._data or not self._ended:
            self._fill()
            stop = min(len(self._data), BLOCK_BYTES)
            parts, at = [], 0
            if whole := self._quickly(0, stop):
                parts, at = [whole[0]], whole[1]
            while not whole and at < stop:
                end = min(at + PIECE_BYTES, stop)
                part, at = self._quickly(at, end) or self._carefully(at, end)
                parts.append(part)
            self._data = self._data[at:]
            if parts:
                tables, lines = zip(*parts, strict=True)
                yield pa.concat_tables(tables), np.concatenate(lines)
        if self._cut_off:
            self._log.skip("malformed", f"line {self._line}")

    def _quickly(self, start: int, stop: int) -> tuple[Part, int] | None:
        """Parse the whole records in a span with Arrow, unless any is in doubt."""
        data, width = self._data[start:stop], len(self._schema)
        codes = np.frombuffer(data, np.uint8)
        breaks = np.flatnonzero(codes == ord("\n"))
        last_lines = np.arange(len(breaks))
        quoted = b'"' in data
        if quoted:
            quotes_before = np.searchsorted(np.flatnonzero(codes == ord('"')), breaks)
            last_lines = last_lines[quotes_before % 2 == 0]
        if not len(last_lines):
            return None
        edges = np.concatenate([[0], breaks[last_lines] + 1])
        first_lines = np.concatenate([[0], last_lines[:-1] + 1])
        sizes, data = np.diff(edges), data[: edges[-1]]
        if sizes.max() > MAX_ROW_BYTES or np.isin(codes[edges[:-1]], list(b"#%")).any():
            return None
        if self.separator == " " and any(gap in b"\n" + data for gap in _UNEVEN_GAPS):
            return None
        if quoted:
            if not pc.match_substring_regex(pa.scalar(data), self._well_formed).as_py():
                return None
            for row in np.flatnonzero(last_lines > first_lines).tolist():
                record = data[edges[row] : edges[row + 1]]
                wide = record.count(self._splitter.byte) >= 2 * (width - 1)
                if wide and self._splitter.swallows_rows(record, width):
                    return None
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(
                    column_names=self._schema.names, use_threads=False, block_size=len(data) + 1
                ),
                pyarrow.csv.ParseOptions(delimiter=self.separator, newlines_in_values=quoted),
                pyarrow.csv.ConvertOptions(column_types=self._schema, check_utf8=False),
            )
        except pa.ArrowInvalid:
            return None
        lines = self._line + first_lines[sizes > 1]
        self._line += int(last_lines[-1]) + 1
        return (table, lines), start + len(data)

    def _carefully(self, start: int, stop: int) -> tuple[Part, int]:
        data, width = self._data, len(self._schema)
        rows, lines, end = [], [], stop
        for cells, begin, end, stray_quote in self._splitter.records(data, start, stop, width):
            line = self._line
            self._line += data.count(b"\n", begin, end)
            fits = len(cells) >= width and not "".join(cells[width:]).strip()
            if end - begin > MAX_ROW_BYTES:
                self._log.skip("oversized", f"line {line}")
            elif is_comment(cells) and (not fits or self.separator == " " or cells[0][1:2] == " "):
                continue
            elif fits and not (stray_quote and self._ended and end == len(data)):
                self._in_footnotes = False
                rows.append(cells[:width])
                lines.append(line)
                if stray_quote:
                    add_note(
                        self._log,
                        f"{self._log.name} has quotes that open a cell and do not close it. They "
                        "were read as ordinary characters, so that no later row is swallowed.",
                    )
            elif "".join(cells).strip():
                near_end = self._ended and len(data) - end < 20_000
                goes_on = self._in_footnotes and not any(map(is_number, cells))
                self._in_footnotes = near_end and (goes_on or is_footnote(cells))
                self._log.skip("footnote" if self._in_footnotes else "malformed", f"line {line}")
        columns = list(zip(*rows, strict=True)) or [()] * width
        table = pa.table([pa.array(cells, pa.string()) for cells in columns], schema=self._schema)
        return (table, np.array(lines, np.int64)), end
