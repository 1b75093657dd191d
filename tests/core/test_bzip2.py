"""Reading bzip2 by blocks gives what `bz2` gives, and every whole block before a fault."""

import bz2
import io
import random

import pytest

from contactscale.core import bzip2
from contactscale.core.compression import Stream, decompressed, decompression_threads

TEXT = b"".join(b"line %07d\n" % (n * n % 997) for n in range(24_000))  # four blocks
PACKED = bz2.compress(TEXT, 1)


def read(data, threads=1):
    with decompression_threads(threads):
        stream = decompressed(Stream(io.BytesIO(data)))
    return stream.read(), stream.fault


def flip(data, index):
    changed = bytearray(data)
    changed[index] ^= 16
    return bytes(changed)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(
    ("data", "copies", "fault"),
    [
        (PACKED, 1, None),
        (bz2.compress(b""), 0, None),
        (PACKED + bz2.compress(b"") + bz2.compress(TEXT), 2, None),
        (PACKED + bytes(9000) + PACKED + bytes(100), 2, None),
        (PACKED + b"not bzip2", 1, "is damaged"),
        (PACKED + b"?" + PACKED, 1, "is damaged"),
        (PACKED + PACKED[:7], 1, "is cut off"),
        (flip(PACKED, -2), 1, "is damaged"),  # the stream's checksum
    ],
    ids=range(8),
)
def test_streams_and_what_follows_them(monkeypatch, threads, data, copies, fault):
    monkeypatch.setattr(bzip2, "_READ_BYTES", 7 * threads)
    monkeypatch.setattr(bzip2, "_MAX_PIECE_BYTES", 4000)
    assert read(data, threads) == (TEXT * copies, fault)


def test_a_cut_keeps_what_bz2_can_give():
    for size in [*range(10, len(PACKED), 397), *range(len(PACKED) - 13, len(PACKED))]:
        decoder = bz2.BZ2Decompressor()
        expected = decoder.decompress(PACKED[:size])
        while more := decoder.decompress(b""):
            expected += more
        assert read(PACKED[:size], 2) == (expected, "is cut off")


def test_damage_gives_no_wrong_byte():
    for index in random.Random(1).sample(range(10, len(PACKED) - 1), 12):
        content, fault = read(flip(PACKED, index), 2)
        assert fault is not None
        assert TEXT.startswith(content)
        assert len(content) >= len(read(PACKED[: max(index - 12, 10)])[0])


def test_a_mark_by_chance_inside_a_block(monkeypatch):
    find, false_mark = bzip2._find_marks, (4001, bzip2._END_MARK)
    monkeypatch.setattr(bzip2, "_find_marks", lambda *args: sorted([*find(*args), false_mark]))
    assert read(PACKED, 2) == (TEXT, None)


def test_a_block_of_repeated_bytes():
    assert read(bz2.compress(bytes(3 << 20)), 2) == (bytes(3 << 20), None)
