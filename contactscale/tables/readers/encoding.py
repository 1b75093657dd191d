"""Bytes in any encoding and with any line ends, as UTF-8 with line feeds."""

import codecs
import io
from collections.abc import Iterator
from typing import BinaryIO

from contactscale.errors import InputError
from contactscale.tables.errors import NotATable, ReadLog, add_note

CHUNK_BYTES = 1 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROLS = bytes([*range(9), *range(14, 26), *range(28, 32)])


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Read one byte as Windows-1252. Different bytes stay different letters."""
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error("contactscale.western", _as_western)


def detect_unicode_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without one."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:64:2], head[1:64:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.7 * len(high) and low.count(0) == 0:
            return encoding
    return None


def utf8_chunks(
    head: bytes, stream: BinaryIO, encoding: str | None, log: ReadLog
) -> Iterator[bytes]:
    """Yield `head` and the rest of `stream`, recoded. What the file marks outranks `encoding`."""
    if encoding is not None:
        try:
            "a".encode(encoding)
        except (LookupError, ValueError):
            raise InputError(
                f"{encoding!r} is not a known encoding. Give --encoding a name such as utf-8, "
                "cp1252, cp1251, gbk or shift_jis."
            ) from None
    stated = detect_unicode_encoding(head) or encoding
    decoder = codecs.getincrementaldecoder(stated or "utf-8")()
    line_ends = io.IncrementalNewlineDecoder(None, translate=True)
    raw, first = head, True
    while True:
        before = decoder.getstate()
        final = not raw and not getattr(stream, "truncated", False)
        try:
            text = decoder.decode(raw, final)
        except UnicodeError:
            decoder.setstate(before)
            decoder.errors = "replace" if stated else "contactscale.western"
            try:
                text = decoder.decode(raw, final)
            except UnicodeError:
                raise InputError(f"{log.name} is not {stated} text. Check --encoding.") from None
            add_note(log, _undecodable(log.name, stated))
        chunk = line_ends.decode(text, final=not raw).replace("\ufeff", "").encode(errors="replace")
        if first:
            _refuse_binary(chunk[:4096].rstrip(b"\0") or chunk[:1], log.name)
        yield chunk.replace(b"\0", b"").replace(b"\x1a", b"")  # padding, and DOS's end of file
        if not raw:
            return
        raw, first = stream.read(CHUNK_BYTES), False


def _undecodable(name: str, stated: str | None) -> str:
    if stated:
        return (
            f"{name} has bytes that are not {stated}; each was read as \ufffd. If names look "
            "wrong, give the right --encoding."
        )
    return (
        f"{name} is not UTF-8, so its other bytes were read as Western European (cp1252). If "
        "names look wrong, give --encoding (cp1251, gbk, shift_jis...) or save it as UTF-8."
    )


def _refuse_binary(sample: bytes, name: str) -> None:
    controls = len(sample) - len(sample.translate(None, _CONTROLS))
    if controls > 0.03 * len(sample) and (controls > 2 or controls == len(sample)):
        raise NotATable(
            f"{name} holds binary data, not a table. Give CSV, TSV, Parquet or an Excel workbook."
        )
