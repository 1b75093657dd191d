"""Decompress bzip2 block by block, so that threads can share one file.

Each block starts with a 48-bit mark, at any bit, and has its own checksum. Cut out and wrapped as a
stream of its own, it can go to `bz2`, which releases the GIL. indexed_bzip2 does the like, but it
ignores a stream's checksum, and ends with no error at zeros between two streams.
"""

import bz2
import functools
import re
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, NamedTuple

from contactscale.core.parallel import open_pool

_BLOCK_MARK, _END_MARK = 0x314159265359, 0x177245385090
_MARK_BITS, _CHECKSUM_BITS = 48, 32
_HEADER = b"BZh9"  # the largest size of block, which allows for all the others
_READ_BYTES = 1 << 18
_MAX_PIECE_BYTES = 4 << 20  # no compressed block is as long
_MAX_PREFETCH_BYTES = 2 << 20  # a block holds 900 kB, or up to 46 MB if its bytes repeat
_CUT_OFF, _DAMAGED = "is cut off", "is damaged"


class _Piece(NamedTuple):
    """The bits from one mark up to the next, as an integer."""

    bits: int
    size: int
    mark: int | None  # None at the file's start, and far from any mark
    is_last: bool = False

    @property
    def checksum(self) -> int | None:
        rest = self.size - _MARK_BITS - _CHECKSUM_BITS
        return self.bits >> rest & 0xFFFFFFFF if rest >= 0 else None

    def bytes_after(self, skipped_bits: int) -> bytes:
        """Give the whole bytes at the piece's end."""
        count = (self.size - skipped_bits) // 8
        return (self.bits & ((1 << 8 * count) - 1)).to_bytes(count)


def read_blocks(read: Callable[[int], Any], threads: int) -> Generator[bytes, None, str | None]:
    """Yield the content of each block up to any fault, and return the words for that fault."""
    with open_pool("threads", threads) as pool:
        pieces = pool.map(_prefetch, _cut_at_marks(read))
        checksum: int | None = None  # of the stream so far; None between streams
        gap = b""  # the start of what follows a stream and its padding of zeros
        for piece, content in pieces:
            if checksum is None:
                if piece.mark is None:
                    gap = (gap + piece.bytes_after(0)).lstrip(b"\0")[:16]
                    continue
                if not re.fullmatch(rb"BZh[1-9]", gap):
                    return _DAMAGED
                checksum = 0
            if piece.mark == _END_MARK:
                if piece.checksum != checksum:
                    return _CUT_OFF if piece.checksum is None else _DAMAGED
                checksum = None
                gap = piece.bytes_after(_MARK_BITS + _CHECKSUM_BITS).lstrip(b"\0")[:16]
                continue
            if content is None and (content := _decode(piece) or _decode(piece, pieces)) is None:
                content, fault = _salvage(piece)
                yield content
                return fault
            checksum = ((checksum << 1 | checksum >> 31) & 0xFFFFFFFF) ^ (piece.checksum or 0)
            yield content
    if checksum is not None:
        return _CUT_OFF
    try:
        bz2.BZ2Decompressor().decompress(gap)
    except OSError:
        return _DAMAGED
    return _CUT_OFF if gap else None


def _prefetch(piece: _Piece) -> tuple[_Piece, bytes | None]:
    return piece, _decode(piece, limit=_MAX_PREFETCH_BYTES)


def _decode(
    piece: _Piece, following: Iterable[tuple[_Piece, Any]] = (), limit: int = -1
) -> bytes | None:
    """Decode exactly one sound block, of at most `limit` bytes, or else give None.

    The first of the pieces `following` is joined to it: one in 2^48 bits starts a mark by chance.
    """
    if piece.mark != _BLOCK_MARK or (checksum := piece.checksum) is None:
        return None
    bits, size = piece.bits, piece.size
    if extra := next(iter(following), None):
        bits, size = bits << extra[0].size | extra[0].bits, size + extra[0].size
    trailer = _END_MARK << _CHECKSUM_BITS | checksum
    padding = -size % 8
    shift = _MARK_BITS + _CHECKSUM_BITS + padding
    stream = _HEADER + (bits << shift | trailer << padding).to_bytes((size + shift) // 8)
    decoder = bz2.BZ2Decompressor()
    try:
        content = decoder.decompress(stream, limit)
    except OSError:
        return None
    return content if decoder.eof and not decoder.unused_data else None


def _salvage(piece: _Piece) -> tuple[bytes, str]:
    """Give a block that is whole although the mark after it is not, and name the fault."""
    padding = -piece.size % 8
    stream = _HEADER + (piece.bits << padding).to_bytes((piece.size + padding) // 8)
    fault = _CUT_OFF if piece.is_last else _DAMAGED
    decoder = bz2.BZ2Decompressor()
    # The last byte may end in bits that are not the file's, so it is given only if needed.
    for data, fault_if_refused in (stream[:-1], _DAMAGED), (stream[-1:], fault):
        try:
            content = decoder.decompress(data)
            while more := decoder.decompress(b""):  # the checksum is tested at the block's end
                content += more
        except (OSError, EOFError):
            return b"", fault_if_refused
        if content:
            break
    return content, fault


def _cut_at_marks(read: Callable[[int], Any]) -> Iterator[_Piece]:
    """Cut a file at every mark. `start` and `stop` count bits, from the start of `data`."""
    data, start, mark = b"", 0, None

    def piece(stop: int, is_last: bool = False) -> _Piece:
        bits = int.from_bytes(data[start // 8 : (stop + 7) // 8]) >> -stop % 8
        return _Piece(bits & ((1 << stop - start) - 1), stop - start, mark, is_last)

    while chunk := read(_READ_BYTES):
        searched = max(len(data) - 7, 0)  # a mark may lie across two chunks
        data += chunk
        stops: list[tuple[int, int | None]] = [*_find_marks(data, searched)]
        if not stops and len(data) > _MAX_PIECE_BYTES:
            stops = [(8 * (len(data) - 16), None)]
        for stop, next_mark in stops:
            if stop > start:
                yield piece(stop)
                start, mark = stop, next_mark
        data, start = data[start // 8 :], start % 8
    yield piece(8 * len(data), is_last=True)


def _find_marks(data: bytes, start: int) -> list[tuple[int, int]]:
    """List the bit at which each mark starts, and the mark, from byte `start` on."""
    import numpy as np

    table, places = _words_of_marks()
    words = np.frombuffer(data, ">u2", (len(data) - start) // 2, start)
    found = set()
    for index in np.flatnonzero(table.take(words)).tolist():
        for mark, offset in places[int(words[index])]:
            bit = 8 * start + 16 * index - offset
            stop = bit + _MARK_BITS
            if bit >= 0 and stop <= 8 * len(data):
                bits = int.from_bytes(data[bit // 8 : (stop + 7) // 8]) >> -stop % 8
                if bits & ((1 << _MARK_BITS) - 1) == mark:
                    found.add((bit, mark))
    return sorted(found)


@functools.cache
def _words_of_marks() -> tuple[Any, dict[int, list[tuple[int, int]]]]:
    """Tabulate the first whole 16-bit word of a mark, for each offset in bits that it can have."""
    import numpy as np

    places: dict[int, list[tuple[int, int]]] = {}
    for mark in (_BLOCK_MARK, _END_MARK):
        for offset in range(16):
            places.setdefault(mark >> 32 - offset & 0xFFFF, []).append((mark, offset))
    table = np.zeros(1 << 16, bool)
    table[list(places)] = True
    return table, places
