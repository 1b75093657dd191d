"""Conversion of text in any encoding, with any line ends, to UTF-8 with line feeds."""

import codecs
import io
import re
import struct
from collections.abc import Iterator
from typing import BinaryIO

import pyarrow as pa

from contactscale.errors import InputError
from contactscale.tables.errors import NotATable, ReadLog, add_note

CHUNK_BYTES = 1 << 20

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
# The control characters that text does not hold: all but white space, DOS's end of file and escape.
_CONTROL_BYTES = bytes([*range(9), *range(14, 26), *range(28, 32)])
_REPLACED = (
    "has bytes that are not {}; each was read as \ufffd. If names look wrong, give the right "
    "--encoding."
)
_NOT_UTF8 = (
    "is not UTF-8, so its other bytes were read as Western European (cp1252). If names look "
    "wrong, give --encoding (cp1251, gbk, shift_jis...) or save it as UTF-8."
)


def _decode_as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """Decode one invalid byte as Windows-1252. Different bytes stay different letters."""
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


# The reader of GeoJSON uses this handler too.
codecs.register_error("contactscale.western", _decode_as_cp1252)


def decode_leniently(data: bytes, log: ReadLog) -> str:
    """Decode one cell of a database as UTF-8, or else as Western European, with a note."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        problem = "is not UTF-8, so its other bytes were read as Western European (cp1252)"
        add_note(log, f"{log.name} {problem}. If names look wrong, save it as UTF-8.")
        return data.decode(errors="contactscale.western")


def detect_unicode_encoding(head: bytes) -> str | None:
    """Detect an encoding by its byte-order mark, or UTF-16 without one by its zero bytes."""
    for encoding, marks in _BYTE_ORDER_MARKS.items():
        if head.startswith(marks):
            return encoding
    # In UTF-16 the high byte of each ASCII character is zero, and a header is mostly ASCII.
    even, odd = head[0:64:2], head[1:64:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.7 * len(high) and low.count(0) == 0:
            return encoding
    return None


def can_be_cut(encoding: str) -> bool:
    """Whether a text can be decoded from any line on, and its ASCII bytes mean only ASCII."""
    name = codecs.lookup(encoding).name
    return (
        re.fullmatch(r"utf-8(-sig)?|ascii|cp125\d|iso8859-\d+|koi8-\w|mac-roman", name) is not None
    )


def utf8_chunks(
    head: bytes, file: BinaryIO, encoding: str | None, log: ReadLog, top: bytes | None = None
) -> Iterator[bytes]:
    """Yield `head` and the rest of `file`, as UTF-8. A byte-order mark overrides `encoding`.

    The text ends in a line feed, unless `file` was ``truncated`` inside a line. If `head` is from
    within a text, and so says nothing of its encoding, `top` is how that text starts.
    """
    is_start = top is None
    # Where the first line ends in a line feed, a carriage return alone is part of somebody's text.
    first_end = re.search(rb"\r\0*\n|\r|\n", top or head)
    lone_return = " " if first_end and first_end[0] != b"\r" else "\n"
    if encoding is not None:
        try:
            "a".encode(encoding)
        except (LookupError, ValueError):
            raise InputError(
                f"{encoding!r} is not a known encoding. Give --encoding a name such as utf-8, "
                "cp1252, cp1251, gbk or shift_jis."
            ) from None
    declared = (is_start and detect_unicode_encoding(head)) or encoding
    decoder = codecs.getincrementaldecoder(declared or "utf-8")()
    line_ends = io.IncrementalNewlineDecoder(None, translate=False)
    is_utf8 = codecs.lookup(declared or "utf-8").name == "utf-8"

    def transcode(raw: bytes, final: bool = False, at_end: bool = False) -> bytes:
        state = decoder.getstate()
        try:
            text = decoder.decode(raw, final)
        except UnicodeError:  # decode the chunk again, and all later ones, leniently
            decoder.setstate(state)
            decoder.errors = "replace" if declared else "contactscale.western"
            try:
                text = decoder.decode(raw, final)
            except UnicodeError:
                raise InputError(f"{log.name} is not {declared} text. Check --encoding.") from None
            add_note(log, f"{log.name} {_REPLACED.format(declared) if declared else _NOT_UTF8}")
        text = line_ends.decode(text, at_end).replace("\r\n", "\n").replace("\r", lone_return)
        return text.replace("\ufeff", "").encode(errors="replace")

    raw, is_first, in_line = head, is_start, False
    while True:
        final = not raw and not getattr(file, "truncated", False)
        # No character lies across a line feed, so the lines between two can pass as they are.
        start, stop = raw.find(b"\n") + 1, raw.rfind(b"\n") + 1
        if is_utf8 and start and _is_valid_utf8(lines := raw[start:stop]):
            if b"\r" in lines:
                lines = lines.replace(b"\r\n", b"\n").replace(b"\r", lone_return.encode())
            if b"\xef" in lines:  # one byte is found far faster than three
                lines = lines.replace(codecs.BOM_UTF8, b"")
            chunk = b"".join([transcode(raw[:start]), lines, transcode(raw[stop:])])
        else:
            chunk = transcode(raw, final, at_end=not raw)
        if is_first:
            _check_not_binary(chunk[:4096].rstrip(b"\0") or chunk[:1], log.name)
        chunk = chunk.replace(b"\0", b"").replace(b"\x1a", b"")  # padding, and DOS's end of file
        in_line = not chunk.endswith(b"\n") if chunk else in_line
        yield chunk + b"\n" if final and in_line else chunk
        if not raw:
            return
        raw, is_first = file.read(CHUNK_BYTES), False


def _is_valid_utf8(data: bytes) -> bool:
    """Check with Arrow, which takes a tenth of the time of decoding and encoding."""
    offsets = pa.py_buffer(struct.pack("=2i", 0, len(data)))
    try:
        pa.StringArray.from_buffers(1, offsets, pa.py_buffer(data)).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _check_not_binary(sample: bytes, name: str) -> None:
    """Refuse content with over 3% of control characters. Random bytes have 10%."""
    controls = len(sample) - len(sample.translate(None, _CONTROL_BYTES))
    if controls > 0.03 * len(sample) and (controls > 2 or controls == len(sample)):
        raise NotATable(
            f"{name} holds binary data, not a table. Give CSV, a workbook, Parquet or SQLite."
        )
