"""Byte streams that never lose what came before a fault: they end there, and say why."""

from __future__ import annotations

import bz2
import codecs
import io
import lzma
import re
import sys
from collections.abc import Callable
from typing import Any, BinaryIO

from isal import igzip_lib

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_INPUT = 1 << 17
_OUTPUT = 1 << 20
_DAMAGE: tuple[Any, ...] = (OSError, igzip_lib.IsalError, lzma.LZMAError, zstd.ZstdError)


class Stream(io.RawIOBase):
    """A file, or `size` bytes of it from where it stands, with a look ahead."""

    def __init__(self, file: Any, size: int | None = None) -> None:
        self._file = file
        self._left = size
        self._ahead = memoryview(b"")
        self._fault: str | None = None
        self.position = 0

    @property
    def fault(self) -> str | None:
        """Why the stream ended early, if it did."""
        return self._fault

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        """Fill `buffer`, or as much of it as the stream still holds."""
        with memoryview(buffer) as view:
            filled = min(len(view), len(self._ahead))
            view[:filled], self._ahead = self._ahead[:filled], self._ahead[filled:]
            while filled < len(view) and (count := self._fetch(view[filled:])):
                filled += count
        self.position += filled
        return filled

    def head(self, size: int) -> bytes:
        """The next `size` bytes, which stay to be read."""
        if len(self._ahead) < size:
            self.unread(self.read(size) or b"")
        return bytes(self._ahead[:size])

    def unread(self, data: bytes) -> None:
        """Put back bytes that were just read."""
        self._ahead = memoryview(data + self._ahead)
        self.position -= len(data)

    def drain(self) -> None:
        """Pass over the rest."""
        while self.read(_INPUT):
            pass

    def as_file(self) -> BinaryIO:
        """The unread stream as a buffered file, which can seek if the source can."""
        whole = type(self) is Stream and self._left is None and self.position == 0
        if whole and self._file.seekable():
            self._file.seek(0)
            return self._file
        return _Buffered(self, _OUTPUT)

    def _fetch(self, view: memoryview) -> int:
        if self._left is None:
            return self._file.readinto(view)
        count = self._file.readinto(view[: self._left]) if self._left else 0
        if self._left and not count:
            self._fault = "is cut off"
        self._left -= count
        return count


class _Buffered(io.BufferedReader):
    @property
    def truncated(self) -> bool:
        return self.raw.fault is not None  # type: ignore[attr-defined]


class Decompressed(Stream):
    """The content of a compressed stream, through all its members unless `single`."""

    def __init__(self, source: Stream, start: Callable[[], Any], single: bool = False) -> None:
        super().__init__(source)
        self._start, self._single = start, single
        self._decoder: Any = start()

    def _fetch(self, view: memoryview) -> int:
        while self._decoder is not None:
            data = self._file.read(_INPUT) if self._decoder.needs_input else b""
            starved = self._decoder.needs_input and not data
            try:
                out = self._decoder.decompress(data, min(len(view), _OUTPUT))
            except _DAMAGE:
                self._fault, self._decoder = "is damaged", None
                return 0
            if self._decoder.eof:
                self._next_member()
            elif starved and not out:
                self._fault, self._decoder = "is cut off", None
            if out:
                view[: len(out)] = out
                return len(out)
        return 0

    def _next_member(self) -> None:
        self._file.unread(self._decoder.unused_data)
        self._decoder = None
        while not self._single and (data := self._file.read(_INPUT)):
            if data := data.lstrip(b"\0"):  # tape-style padding
                self._file.unread(data)
                self._decoder = self._start()
                return


def inflater() -> Any:
    """A decoder of bare deflate data, as zip files hold it."""
    return igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_DEFLATE)


_COMPRESSIONS: dict[bytes, Callable[[], Any]] = {
    rb"\x1f\x8b\x08": lambda: igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_GZIP),
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.BZ2Decompressor,
    rb"\xfd7zXZ\x00": lzma.LZMADecompressor,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": lambda: zstd.ZstdDecompressor(
        options={zstd.DecompressionParameter.window_log_max: 31}
    ),
}


def decompressed(stream: Stream) -> Stream | None:
    """The content of `stream` if it starts as gzip, bzip2, xz or zstd does."""
    head = stream.head(16)
    for magic, start in _COMPRESSIONS.items():
        if re.match(magic, head):
            return Decompressed(stream, start)
    return None


class Recoded(Stream):
    """Text in another encoding, as UTF-8."""

    def __init__(self, source: Stream, encoding: str) -> None:
        super().__init__(source)
        self._decode = codecs.getincrementaldecoder(encoding)("replace").decode
        self._ready = io.BytesIO()

    def _fetch(self, view: memoryview) -> int:
        while not (count := self._ready.readinto(view)) and (data := self._file.read(_INPUT)):
            self._ready = io.BytesIO(self._decode(data).encode())
        return count
