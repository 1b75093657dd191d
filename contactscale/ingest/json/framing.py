"""Where JSON records start and end, whatever the layout, in bounded memory."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from contactscale.core.compression import Stream

#: The largest record, in bytes. A real tweet has under 50 kB, and a v2 page a few MB.
RECORD_LIMIT = 16 << 20

#: Keys under which exports hold their list of posts.
LIST_KEYS = ("rows", "statuses", "results", "tweets", "posts", "docs", "items", "hits", "data")

#: The `Damage` of a list whose records are whole but whose end is missing.
UNCLOSED = "unclosed"

BOM = b"\xef\xbb\xbf"

_HEAD = 1 << 16
_BETWEEN = re.compile(rb"(?:[\s,\[\]}\x1e\0]|\xef\xbb\xbf)*+")
_KEY = re.compile(rb'"[^"\n]{0,100}"\s*:\s*')
_LIST = re.compile(rb'"(?:%s)"\s*:\s*\[(?=\s*\{)' % "|".join(LIST_KEYS).encode())
_NO_WRAPPER = re.compile(rb'"(?:includes|users|user|author_id|text)"')
# It starts with a literal, which lets the search pass quickly over a huge record.
_UNKEYED = re.compile(rb'\{(?<!:\{)(?<!:\s\{)\s*"')
_EMBEDDED = re.compile(rb'"(?:referenced_)?tweets"\s*:\s*(\[)\s*$')
_scan = json.JSONDecoder(parse_int=len, parse_float=len).raw_decode


def is_json(head: bytes) -> bool:
    """Whether text that starts with `head` is JSON, even if its first lines are damaged."""
    start = re.match(rb'\s*\x1e?(\{\s*("|\}|$)|\[\s*([\[{\]]|$))', head.removeprefix(BOM))
    return bool(start) or _mostly_objects(head.split(b"\n")[1:])


def is_lines(stream: Stream) -> bool:
    """Whether a JSON stream has one record a line."""
    size = _HEAD
    while len(head := stream.head(size)) == size < RECORD_LIMIT and head.count(b"\n") < 4:
        size *= 4
    lines = head.removeprefix(BOM).lstrip().split(b"\n")
    if len(head) == size:
        lines.pop()
    return bool(lines) and (_is_object(lines[0]) or _mostly_objects(lines[1:]))


def _is_object(line: bytes) -> bool:
    return line.startswith(b"{") and line.rstrip().endswith(b"}")


def _mostly_objects(lines: list[bytes]) -> bool:
    return 3 * sum(map(_is_object, lines)) > sum(bool(line.strip()) for line in lines)


@dataclass(frozen=True)
class Damage:
    """A stretch of a stream that holds no whole record."""

    reason: str
    offset: int
    size: int


def records(stream: Stream, recognised: Callable[[bytes], bool]) -> Iterator[bytes | Damage]:
    """The objects of arrays, wrappers and concatenated or pretty-printed JSON, as single lines.

    After damage, reading goes on at the next object that is `recognised` as a record.
    """
    window = _Window(stream)
    in_wrapper = False
    while window.skip_punctuation():
        start = window.offset
        if window.data[window.at] == ord("{"):
            size, reason = window.measure()
            if reason is None:
                yield window.take(size).replace(b"\n", b" ")
                continue
            if window.enter_list(size):
                in_wrapper = True
                continue
        elif in_wrapper and (key := _KEY.match(window.data, window.at)):
            window.at = key.end()  # what the wrapper holds after its list
            size, reason = window.measure()
            if reason is None:
                value = window.take(size)
                if key[0].startswith(b'"includes"'):  # a v2 page's accounts and places
                    yield b"{%s%s}" % (key[0].replace(b"\n", b" "), value.replace(b"\n", b" "))
                continue
        else:
            size, reason = 0, "malformed"
        window.restart(size, recognised)
        yield Damage(reason, start, window.offset - start)
        if not window.reach(1):
            return
    if window.open_lists > 0:
        yield Damage(UNCLOSED, window.offset, 0)


class _Window:
    """A view of a stream that reaches a record's limit past the place `at`."""

    def __init__(self, stream: Stream) -> None:
        self._stream, self._passed, self._ended = stream, 0, False
        self.data, self.at, self.open_lists = b"", 0, 0

    @property
    def offset(self) -> int:
        return self._passed + self.at

    def reach(self, size: int) -> bool:
        """Hold `size` bytes past `at` if the stream has them. False at its end."""
        if len(self.data) - self.at < size and not self._ended:
            more = self._stream.read(size + 16 * _HEAD) or b""
            self._passed += self.at
            self.data, self.at, self._ended = self.data[self.at :] + more, 0, not more
        return self.at < len(self.data)

    def skip_punctuation(self) -> bool:
        """Pass what lies between records. False at the stream's end."""
        while self.reach(_HEAD):
            found = _BETWEEN.match(self.data, self.at)
            if not found or not (passed := found[0]):
                return True
            self.open_lists += passed.count(b"[") - passed.count(b"]")
            self.at = found.end()
        return False

    def enter_list(self, sound: int) -> bool:
        """Step into the list of a wrapper that is too large to hold, or cut off."""
        found = _LIST.search(self.data, self.at, self.at + min(sound + 1, _HEAD))
        if not found or _NO_WRAPPER.search(self.data, self.at, found.start()):
            return False
        self.at = found.end() - 1
        return True

    def take(self, size: int) -> bytes:
        self.at += size
        return self.data[self.at - size : self.at]

    def measure(self) -> tuple[int, str | None]:
        """The size of the value at `at`; or how far it is sound, and what is wrong."""
        for size in (_HEAD // 4, 4 * _HEAD, RECORD_LIMIT // 4, RECORD_LIMIT):
            self.reach(size)
            # Latin-1 keeps offsets, and all of JSON's structure is ASCII.
            text = self.data[self.at : self.at + size].decode("latin-1")
            try:
                return _scan(text)[1], None
            except RecursionError:
                return 1024, "too_deep"
            except json.JSONDecodeError as error:
                ran_out = error.pos > len(text) - 16 or error.msg.startswith("Unterminated")
                if not ran_out or len(text) < size:
                    return (len(text) if ran_out else error.pos), "malformed"
        return RECORD_LIMIT, "oversized"

    def restart(self, sound: int, recognised: Callable[[bytes], bool]) -> None:
        """Move to the first record that follows damage `sound` bytes from here."""
        # A record that follows a cut-off string has had its first `{"` taken for that string's end.
        self.at = min(self.at + max(1, sound - 3), len(self.data))
        while self.reach(_HEAD):
            found = _UNKEYED.search(self.data, self.at)
            if found is None:
                self.at = len(self.data) - (0 if self._ended else 256)
                self.reach(_HEAD)
                continue
            near = max(self.at, found.start() - 128)
            embedded = _EMBEDDED.search(self.data, near, found.start())
            is_value = self.data[near : found.start()].rstrip().endswith(b":")
            self.at = embedded.start(1) if embedded else found.start()
            size, reason = self.measure()
            is_whole = reason is None and not (embedded or is_value)
            if is_whole and recognised(self.data[self.at : self.at + size]):
                return
            self.at += size if reason is None else max(1, size - 3)
        self.at = len(self.data)


def loose_loads(record: bytes) -> Any:
    """Decode what strict JSON forbids: NaN, half a surrogate pair, bytes that are not UTF-8."""
    return json.loads(record.decode(errors="replace"), strict=False)
