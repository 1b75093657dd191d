"""Find the boundaries of JSON records in any layout, in bounded memory, and after damage.

A JSON library will not do for this. `json` and msgspec need a whole document in memory, and an
array may be larger than that. They and streaming parsers also stop at the first syntax error, which
would lose every record after one that a collector cut short. So this module only finds where
records start and end, with the scanner of `json`; `parser` then decodes them. Where
records are sound and alike, `runs` takes over.
"""

import contextlib
import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import msgspec

from contactscale.core.compression import Stream
from contactscale.ingest.json.lenient_decoding import PYTHON_START

#: The largest record. A real tweet has under 50 kB, and a v2 page a few MB.
MAX_RECORD_BYTES = 16 << 20
#: How much of a stream is examined to tell its layout.
HEAD_BYTES = 1 << 16

#: Keys under which exports hold their list of posts.
LIST_KEYS = ("rows", "statuses", "results", "tweets", "posts", "docs", "items", "hits", "data")

#: The `Damage.reason` of a list whose records are whole but whose closing bracket is missing.
UNCLOSED = "unclosed"

BOM = b"\xef\xbb\xbf"

#: What may lie between records: punctuation, ASCII record separators, padding and byte-order marks.
_SEPARATORS = re.compile(rb"(?:[\s,\[\]}\x1e\0]|\xef\xbb\xbf)*+")
_GAP = re.compile(rb"[ \t\r\n]{0,200}+,?[ \t\r\n]{0,200}+(?=\{)")
_KEY = re.compile(rb'"[^"\n]{0,100}"\s*:\s*')
_LIST_START = re.compile(
    rb'"(?:%s)"\s*:\s*\[(?=\s*\{)' % "|".join(LIST_KEYS).encode()
    + rb'|"features"\s*:\s*\[(?=\s*\{\s*"(?:type|id|geometry|properties)")'  # GeoJSON
)
_ANY_LIST_START = re.compile(rb'"\s*:\s*\[(?=\s*\{)')
#: A row's label in a DataFrame that was saved whole. Its lists are cells, not lists of posts.
_INDEXED_KEY = re.compile(rb'\{\s*"\d+"\s*:')
#: One of these before a list shows that the object is a post or a v2 page, and not a wrapper.
_RECORD_KEY = re.compile(rb'"(?:includes|users|user|author_id|text)"')
#: An object that is not the value of a key. Starting with a literal makes the search fast.
_OBJECT_START = re.compile(rb'\{(?<!:\{)(?<!:\s\{)\s*"')
_DICT_START = re.compile(rb"\{(?<!:\{)(?<!:\s\{)\s*[bu]?'")  # the same, as Python prints it
_PYTHON_TOKEN = re.compile(r"""'(?:[^'\\\n]++|\\.)*+'|"(?:[^"\\\n]++|\\.)*+"|[{}'"]""")
#: The start of an object inside a string: JSON that was encoded twice, or printed as bytes.
_ENCODED = rb"""(?:"(?:[\[ ]|\\[n"])*+\{(?: |\\n)*+\\+"|[bu]?'\[?\{")"""
_ENCODED_START = re.compile(_ENCODED)
#: An array whose items are such strings, or rows of values.
_ITEMS_START = re.compile(rb'\s*\[(?=\s*(?:%s|\[\s*[-"\dtfn]))' % _ENCODED)
_ITEM_SEPARATORS = re.compile(rb"[\s,]*+")
#: The start of a list of quoted or retweeted posts, which look like records but are not.
_EMBEDDED_TWEETS = re.compile(rb'"(?:referenced_)?tweets"\s*:\s*(\[)\s*$')
#: Only the end of a value is wanted, so numbers are not converted: `int` refuses very long ones.
_scan = json.JSONDecoder(parse_int=len, parse_float=len).raw_decode


def is_json(head: bytes) -> bool:
    """Whether text that starts with `head` is JSON, even if its first lines are damaged."""
    head = head.removeprefix(BOM)
    start = re.match(rb"""\s*\x1e?(\{\s*("|[bu]?'|\}|$)|\[\s*([\[{\]]|$))""", head)
    is_encoded = _ENCODED_START.match(head.lstrip()) or _ITEMS_START.match(head)
    return bool(start or is_encoded) or _has_object_lines(head.split(b"\n")[1:])


def is_json_lines(stream: Stream) -> bool:
    """Whether a JSON stream has one record a line."""
    size = HEAD_BYTES
    first, newline, _ = stream.head(size).partition(b"\n")
    if newline and _is_object(first):
        return True
    # Look further ahead until a few lines are in view: one v2 page is longer than the head.
    while len(head := stream.head(size)) == size < MAX_RECORD_BYTES and head.count(b"\n") < 4:
        size *= 4
    if _ITEMS_START.match(head.removeprefix(BOM)):
        return False
    lines = head.removeprefix(BOM).lstrip().split(b"\n")
    if len(head) == size:
        lines.pop()  # it is incomplete
    return bool(lines) and (_is_object(lines[0]) or _has_object_lines(lines[1:]))


def _is_object(line: bytes) -> bool:
    if line.startswith(b"{"):
        return line.rstrip().endswith(b"}")
    return bool(_ENCODED_START.match(line))


def _has_object_lines(lines: list[bytes]) -> bool:
    """Whether more than a third of the non-blank lines look like whole objects."""
    return 3 * sum(map(_is_object, lines)) > sum(bool(line.strip()) for line in lines)


@dataclass(frozen=True)
class Damage:
    """`size` bytes of a stream that hold no whole record."""

    reason: str  # "malformed", "oversized", "too_deep" or UNCLOSED
    offset: int
    size: int = 0


def split_records(
    scanner: "Scanner", is_record: Callable[[bytes], bool]
) -> Iterator[bytes | Damage]:
    """Yield the objects of arrays, wrappers and concatenated or pretty-printed JSON, as lines.

    After damage, reading resumes at the next object that `is_record` accepts.
    """
    scanner.fill(HEAD_BYTES)
    start = len(BOM) if scanner.data.startswith(BOM) else 0
    if items := _ITEMS_START.match(scanner.data, start, HEAD_BYTES):
        scanner.take(items.end())
        yield from _split_items(scanner)
    in_wrapper = False
    while scanner.skip_separators():
        start = scanner.offset
        if scanner.data[scanner.position] == ord("{"):
            size, error = scanner.scan_value()
            if error is None:
                yield scanner.take(size).replace(b"\n", b" ")
                continue
            # An oversized or truncated object may be a wrapper around a list of good records.
            if scanner.enter_list(size, under_any_key=error == "oversized"):
                in_wrapper = True
                continue
        elif in_wrapper and (key := _KEY.match(scanner.data, scanner.position)):
            # Skip the keys that follow the wrapper's list, but for a v2 page's accounts and places.
            scanner.position = key.end()
            size, error = scanner.scan_value()
            if error is None:
                value = scanner.take(size)
                if key[0].startswith(b'"includes"'):
                    yield (b"{%s%s}" % (key[0], value)).replace(b"\n", b" ")
                continue
        else:
            size, error = 0, "malformed"
        scanner.resynchronise(size, is_record)
        yield Damage(error, start, scanner.offset - start)
        if not scanner.fill(1):
            return
    if scanner.open_lists > 0:
        yield Damage(UNCLOSED, scanner.offset)


def _split_items(scanner: "Scanner") -> Iterator[bytes | Damage]:
    """Yield the items of the array just entered, up to its end or to damage, which is left."""
    scanner.open_lists += 1
    while scanner.fill(HEAD_BYTES):
        gap = _ITEM_SEPARATORS.match(scanner.data, scanner.position)
        if gap and gap[0]:
            scanner.position = gap.end()
            continue
        size, error = scanner.scan_value()
        if error:
            return
        yield scanner.take(size).replace(b"\n", b" ")


def object_keys(data: bytes) -> set[str] | None:
    """Return the keys of the object that `data` starts with, or None if that is not whole."""
    try:
        return set(_scan(data.decode(errors="replace"))[0])
    except (ValueError, RecursionError):
        return None


def first_value(data: memoryview) -> bytes:
    """Return the value that valid JSON starts with."""
    for size in (HEAD_BYTES // 4, 4 * HEAD_BYTES, len(data)):
        with contextlib.suppress(ValueError, RecursionError):
            return bytes(data[: _scan(str(data[:size], "latin-1"))[1]])
    return b""


def _is_unfinished(data: bytes) -> bool:
    """Whether `data` is the valid start of a longer value. msgspec tells so without building it."""
    try:
        msgspec.json.decode(data, type=msgspec.Raw)
    except (ValueError, RecursionError) as error:
        return "truncated" in str(error)
    return False


def _is_whole(data: bytes) -> bool:
    """Whether `data` is exactly one object. msgspec tells so without building it."""
    if data.startswith(b"{") and data.endswith(b"}") and len(data) <= MAX_RECORD_BYTES:
        with contextlib.suppress(ValueError, RecursionError):
            return bool(msgspec.json.decode(data, type=msgspec.Raw))
    return False


def _scan_dict(text: str) -> tuple[None, int]:
    """Find the end of a dict as Python prints it, as `_scan` does for JSON."""
    depth = 0
    for token in _PYTHON_TOKEN.finditer(text):
        if token[0] in ("'", '"'):  # a string that does not end on its line
            if (line_end := text.find("\n", token.end())) < 0:
                break
            raise json.JSONDecodeError("Invalid string", text, line_end)
        depth += {"{": 1, "}": -1}.get(token[0], 0)
        if depth <= 0:
            return None, token.end()
    raise json.JSONDecodeError("Unterminated dict", text, 0)


class Scanner:
    """A sliding window on a stream: the bytes `data`, of which `position` is the next to read."""

    def __init__(self, stream: Stream) -> None:
        is_python = PYTHON_START.match(stream.head(HEAD_BYTES).removeprefix(BOM))
        self._scan: Callable[[str], tuple[object, int]] = _scan_dict if is_python else _scan
        self._record_start = _DICT_START if is_python else _OBJECT_START
        self._stream, self._at_end = stream, False
        self.data, self.position, self.open_lists = b"", 0, 0

    @property
    def offset(self) -> int:
        """The position in the whole stream."""
        return self._stream.position - len(self.data) + self.position

    def fill(self, size: int) -> bool:
        """Buffer `size` unread bytes if the stream has them. Return False if none are left."""
        if len(self.data) - self.position < size and not self._at_end:
            more = self._stream.read(size + 16 * HEAD_BYTES) or b""  # extra, to refill seldom
            self.data, self.position, self._at_end = self.data[self.position :] + more, 0, not more
        return self.position < len(self.data)

    def skip_separators(self) -> bool:
        """Skip what lies between records. Return False at the stream's end."""
        while self.fill(HEAD_BYTES):
            match = _SEPARATORS.match(self.data, self.position)
            if not match or not (skipped := match[0]):
                return True
            self.open_lists += skipped.count(b"[") - skipped.count(b"]")
            self.position = match.end()
        return False

    def gap(self) -> bytes | None:
        """Return the spaces and the comma before the next object, or None if more lies between."""
        self.fill(HEAD_BYTES)
        match = _GAP.match(self.data, self.position)
        return match[0] if match else None

    def release(self, skip: int) -> None:
        """Give back all but the next `skip` bytes, so that others may take records from there."""
        self._stream.unread(self.data[self.position + skip :])
        self.data, self.position, self._at_end = b"", 0, False

    def enter_list(self, valid: int, under_any_key: bool) -> bool:
        """Move to a wrapper's list of records, if one starts within the next `valid` bytes."""
        start, stop = self.position, self.position + min(valid + 1, HEAD_BYTES)
        match = _LIST_START.search(self.data, start, stop)
        if not match and under_any_key and not _INDEXED_KEY.search(self.data, start, stop):
            match = _ANY_LIST_START.search(self.data, start, stop)
        if not match or _RECORD_KEY.search(self.data, start, match.start()):
            return False
        self.position = match.end() - 1
        return True

    def take(self, size: int) -> bytes:
        """Consume and return `size` bytes."""
        self.position += size
        return self.data[self.position - size : self.position]

    def scan_value(self) -> tuple[int, str | None]:
        """Return the size of the next value and None; or its valid length and the kind of error."""
        if not self.offset and _is_whole(rest := self.data.rstrip()):  # a file of one page
            return len(rest), None
        # Growing windows, since each try copies its window and most records fit in the first.
        for size in (HEAD_BYTES // 4, 4 * HEAD_BYTES, MAX_RECORD_BYTES // 4, MAX_RECORD_BYTES):
            self.fill(size)
            window = self.data[self.position : self.position + size]
            if len(window) == size > 4 * HEAD_BYTES and _is_unfinished(window):
                continue
            # Latin-1 keeps byte offsets, and all of JSON's structure is ASCII.
            text = window.decode("latin-1")
            try:
                return self._scan(text)[1], None
            except RecursionError:
                return 1024, "too_deep"  # it took about this many brackets to reach the limit
            except json.JSONDecodeError as error:
                # A token or string that the window cut is reported at its start.
                is_cut = error.pos > len(text) - 16 or error.msg.startswith("Unterminated")
                if not is_cut or len(text) < size:
                    return (len(text) if is_cut else error.pos), "malformed"
        return MAX_RECORD_BYTES, "oversized"

    def resynchronise(self, valid: int, is_record: Callable[[bytes], bool]) -> None:
        """Move to the first record after the damage that lies `valid` bytes ahead."""
        # Back up by 3: after a cut-off string, the next record's `{"` was read as the string's end.
        self.position = min(self.position + max(1, valid - 3), len(self.data))
        while self.fill(HEAD_BYTES):
            match = self._record_start.search(self.data, self.position)
            if match is None:  # keep the window's tail, in which a record may start
                self.position = len(self.data) - (0 if self._at_end else 256)
                self.fill(HEAD_BYTES)
                continue
            # The text just before a candidate shows whether it is part of the damaged record.
            context = max(self.position, match.start() - 128)
            embedded = _EMBEDDED_TWEETS.search(self.data, context, match.start())
            is_value = self.data[context : match.start()].rstrip().endswith(b":")
            self.position = embedded.start(1) if embedded else match.start()
            size, error = self.scan_value()
            is_candidate = error is None and not (embedded or is_value)
            if is_candidate and is_record(self.data[self.position : self.position + size]):
                return
            # Skip all of what was rejected, so that nothing nested in it is taken for a record.
            self.position += size if error is None else max(1, size - 3)
        self.position = len(self.data)
