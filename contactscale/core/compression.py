"""Decompressing byte streams that keep everything before a truncation or corruption.

`gzip.open` and its kin raise at the damage, and the read in progress is lost with it. These streams
end there instead, and record the cause in `Stream.fault`.
"""

import codecs
import io
import lzma
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, BinaryIO

from isal import igzip_lib

from contactscale.core import bzip2

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

#: The deepest nesting of compression and archives, so that a file that holds itself has an end.
MAX_LAYERS = 6

_READ_BYTES = 1 << 17
_MAX_OUTPUT_BYTES = 1 << 20
_DECODE_ERRORS: tuple[Any, ...] = (OSError, igzip_lib.IsalError, lzma.LZMAError, zstd.ZstdError)

#: Makes a decoder of raw deflate data, as zip files hold it.
deflate_decoder = partial(igzip_lib.IgzipDecompressor, flag=igzip_lib.DECOMP_DEFLATE)

#: The magic bytes of gzip, xz and zstd, as patterns, and what makes a decoder for each.
_DECODERS: dict[bytes, Callable[[], Any]] = {
    rb"\x1f\x8b\x08": partial(igzip_lib.IgzipDecompressor, flag=igzip_lib.DECOMP_GZIP),
    rb"\xfd7zXZ\x00": lzma.LZMADecompressor,
    # A data frame or a skippable one. The window allows for ``zstd --long=31``.
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": partial(
        zstd.ZstdDecompressor, options={zstd.DecompressionParameter.window_log_max: 31}
    ),
}
#: "BZh" could start a text, so the magic of a block or of the stream's end must follow.
_BZIP2_MAGIC = rb"BZh[1-9](1AY&SY|\x17rE8P\x90)"

_threads: ContextVar[int] = ContextVar("threads", default=1)


class Stream(io.RawIOBase):
    """A file, or its next `size` bytes, with look-ahead.

    If the stream ended early, `fault` says why, in words that follow the file's name: "is cut off".
    """

    def __init__(self, file: Any, size: int | None = None) -> None:
        self._file = file
        self._remaining = size
        self._lookahead = memoryview(b"")
        self.fault: str | None = None
        self.position = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        """Fill `buffer` completely, unless the stream ends first."""
        with memoryview(buffer) as view:
            filled = min(len(view), len(self._lookahead))
            view[:filled], self._lookahead = self._lookahead[:filled], self._lookahead[filled:]
            while filled < len(view) and (count := self._read_source(view[filled:])):
                filled += count
        self.position += filled
        return filled

    def head(self, size: int) -> bytes:
        """Return the next `size` bytes without consuming them."""
        if len(self._lookahead) < size:
            self.unread(self.read(size) or b"")
        return bytes(self._lookahead[:size])

    def unread(self, data: bytes) -> None:
        """Push back bytes that were just read."""
        self._lookahead = memoryview(data + self._lookahead)
        self.position -= len(data)

    def drain(self) -> None:
        """Read and discard the rest."""
        while self.read(_READ_BYTES):
            pass

    def as_file(self) -> BinaryIO:
        """Return the rest as a buffered file, which is seekable if it is a whole plain file."""
        is_whole_file = type(self) is Stream and self._remaining is None and self.position == 0
        if is_whole_file and self._file.seekable():
            self._file.seek(0)
            return self._file
        return _BufferedStream(self, _MAX_OUTPUT_BYTES)

    def _read_source(self, view: memoryview) -> int:
        """Read some bytes into `view` and return their count, 0 at the end."""
        if self._remaining is None:
            return self._file.readinto(view)
        count = self._file.readinto(view[: self._remaining]) if self._remaining else 0
        if self._remaining and not count:
            self.fault = "is cut off"
        self._remaining -= count
        return count


class _BufferedStream(io.BufferedReader):
    """A buffered `Stream`. The table reader asks `truncated` whether the last row is whole."""

    @property
    def truncated(self) -> bool:
        return self.raw.fault is not None  # type: ignore[attr-defined]


class DecompressedStream(Stream):
    """The content of a compressed stream: of all its concatenated members, unless `single`."""

    def __init__(self, source: Stream, factory: Callable[[], Any], single: bool = False) -> None:
        super().__init__(source)
        self._factory, self._single = factory, single
        self._decoder: Any = factory()  # None once the stream has ended

    def _read_source(self, view: memoryview) -> int:
        while self._decoder is not None:
            data = self._file.read(_READ_BYTES) if self._decoder.needs_input else b""
            input_ended = self._decoder.needs_input and not data
            try:
                output = self._decoder.decompress(data, min(len(view), _MAX_OUTPUT_BYTES))
            except _DECODE_ERRORS:
                self.fault, self._decoder = "is damaged", None
                return 0
            if self._decoder.eof:
                self._start_next_member()
            elif input_ended and not output:
                self.fault, self._decoder = "is cut off", None
            if output:
                view[: len(output)] = output
                return len(output)
        return 0

    def _start_next_member(self) -> None:
        self._file.unread(self._decoder.unused_data)
        self._decoder = None
        while not self._single and (data := self._file.read(_READ_BYTES)):
            if data := data.lstrip(b"\0"):  # members may be padded to a block size with zeros
                self._file.unread(data)
                self._decoder = self._factory()
                return


class Bzip2Stream(Stream):
    """The content of a bzip2 stream and of all that follow it, the same with any `threads`."""

    def __init__(self, source: Stream, threads: int) -> None:
        super().__init__(source)
        self._blocks = bzip2.read_blocks(source.read, threads)
        self._output = io.BytesIO()

    def _read_source(self, view: memoryview) -> int:
        while not (count := self._output.readinto(view)):
            try:
                self._output = io.BytesIO(next(self._blocks))
            except StopIteration as end:
                self.fault = self.fault or end.value
                break
        return count


@contextmanager
def decompression_threads(count: int) -> Iterator[None]:
    """Let the streams that are opened in the block use `count` threads, as bzip2 can."""
    token = _threads.set(count)
    try:
        yield
    finally:
        _threads.reset(token)


def decompressed(stream: Stream) -> Stream | None:
    """Return the content of a gzip, bzip2, xz or zstd stream, or None if it is none of these."""
    head = stream.head(16)
    if re.match(_BZIP2_MAGIC, head):
        return Bzip2Stream(stream, _threads.get())
    for magic, factory in _DECODERS.items():
        if re.match(magic, head):
            return DecompressedStream(stream, factory)
    return None


class TranscodedStream(Stream):
    """Text in another encoding, converted to UTF-8."""

    def __init__(self, source: Stream, encoding: str) -> None:
        super().__init__(source)
        self._decode = codecs.getincrementaldecoder(encoding)("replace").decode
        self._output = io.BytesIO()

    def _read_source(self, view: memoryview) -> int:
        while not (count := self._output.readinto(view)) and (data := self._file.read(_READ_BYTES)):
            self._output = io.BytesIO(self._decode(data).encode())
        return count
