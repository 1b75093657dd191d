"""The tar reader against `tarfile` on sound archives, and on cut and garbled ones."""

import io
import tarfile
import time
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from contactscale.core import archives
from contactscale.core.compression import Stream
from contactscale.ingest.dispatch import read_batches
from contactscale.ingest.io import file_splits
from contactscale.ingest.io.sources import local_source
from contactscale.ingest.json.small_blocks import finish_batches
from contactscale.ingest.schema import ReadCounts, ReadOptions
from tests.ingest.dumps import lines, v1

NOTICE = {"delete": {"status": {"id": 1}}}
KINDS = [tarfile.REGTYPE] * 3 + [tarfile.DIRTYPE, tarfile.SYMTYPE, tarfile.LNKTYPE]
NAMES = st.sampled_from(["a", "d/b.json", "caf\u00e9", "x y=z", "long/" * 30 + "c", "n" * 100])
MEMBERS = st.lists(
    st.tuples(NAMES, st.sampled_from(KINDS), st.integers(0, 3)), min_size=1, max_size=4
)
FORMATS = st.sampled_from([tarfile.GNU_FORMAT, tarfile.PAX_FORMAT])
#: Values for a header's size, at byte 124, and its type, at 156.
SIZES = [b"0", b"1", b"1000", b"7" * 11, b"-1", b"\x80" + b"\xff" * 11, b"\xff" * 12]
EDITS = st.one_of(
    st.tuples(st.just(124), st.sampled_from([size.ljust(12, b"\0") for size in SIZES])),
    st.tuples(st.just(156), st.sampled_from([bytes([kind]) for kind in b"0157LKSxgXV"])),
    st.tuples(st.integers(0, 499), st.binary(min_size=1, max_size=12)),
)


def pack(members, tar_format):
    """Give an archive, and the offset at which each of its records ends."""
    packed, ends = io.BytesIO(), []
    with tarfile.open(fileobj=packed, mode="w", format=tar_format) as archive:
        for name, kind, n_posts in members:
            header = tarfile.TarInfo(name)
            header.type, header.linkname = kind, "" if kind == tarfile.REGTYPE else name
            records = [v1(n, 1, [2]) for n in range(n_posts)] + [NOTICE] * (n_posts % 2)
            content = lines(records) if header.isreg() else b""
            header.size = len(content)
            archive.addfile(header, io.BytesIO(content))
            start = archive.offset - len(content) - -len(content) % 512
            ends += [start + at for at, byte in enumerate(content) if byte == ord("\n")]
        size = archive.offset + 1024
    return packed.getvalue()[:size], ends


def seal(block):
    """Give a header its right checksum, so that its other fields are believed."""
    block[148:156] = b" " * 8
    block[148:156] = b"%06o\0 " % sum(block)
    return block


@pytest.fixture(scope="module")
def count(tmp_path_factory):
    """Reads an archive, whole or split at every member, and gives its counts."""
    path = tmp_path_factory.mktemp("tar") / "dump"

    def read(content, split):
        path.write_bytes(content)
        total, n_rows, started = ReadCounts(), 0, time.process_time()
        with mock.patch.object(file_splits, "ARCHIVE_SPLIT_BYTES", 1 if split else 1 << 30):
            splits = file_splits.split_file(local_source(path))
        for part in splits:
            with path.open("rb") as file:
                for _, batch in finish_batches(enumerate(read_batches(part, file, ReadOptions()))):
                    total.add(batch.tally)
                    n_rows += sum(map(len, batch.posts))
        assert n_rows == total.formats.total()
        assert time.process_time() - started < 5
        return total

    return read


@given(MEMBERS, FORMATS)
def test_the_members_are_those_that_tarfile_finds(members, tar_format):
    content, _ = pack(members, tar_format)
    with tarfile.open(fileobj=io.BytesIO(content)) as archive:
        expected = [(m.name, archive.extractfile(m).read()) for m in archive if m.isreg()]
    found = archives.tar_members(Stream(io.BytesIO(content)))
    assert [(name, stream.read()) for name, stream in found] == expected


@given(MEMBERS, FORMATS, st.floats(0, 1), st.booleans())
def test_a_cut_keeps_every_whole_record_and_is_reported(count, members, tar_format, share, split):
    content, ends = pack(members, tar_format)
    cut = 512 + round(share * (len(content) - 512))
    total = count(content[:cut], split)
    assert total.formats.total() + total.skipped["delete_notice"] == sum(end <= cut for end in ends)
    if cut <= len(content) - 1024:
        assert any("cut off" in note for note in total.notes)
    else:
        assert (total.notes, total.formats.total() + total.skipped.total()) == ([], len(ends))


@given(MEMBERS, FORMATS, st.integers(0, 9), EDITS, st.booleans(), st.booleans())
def test_a_garbled_header(count, members, tar_format, which, edit, sealed, split):
    content, ends = pack(members, tar_format)
    headers = [at for at in range(0, len(content), 512) if archives.is_tar(content[at:])]
    at, (field, value) = headers[which % len(headers)], edit
    block = bytearray(content[at : at + 512])
    block[field : field + len(value)] = value
    garbled = content[:at] + (seal(block) if sealed else block) + content[at + 512 :]
    if not archives.is_tar(garbled):
        return
    total = count(garbled, split)
    n_read = total.formats.total() + total.skipped["delete_notice"]
    assert sum(end < at for end in ends) <= n_read <= len(ends)
    if not sealed:  # a header that is sound may rightly make its member a link, or hidden
        assert n_read == len(ends) or total.notes


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize(
    "fields", [b"9" * 60_000, b"5011 size=" + b"9" * 5000 + b"\n", b"0 path=\n"], ids=len
)
def test_an_absurd_extended_header(count, fields, split):
    header = tarfile.TarInfo("x")
    header.type, header.size = tarfile.XHDTYPE, len(fields)
    content, _ = pack([("a", tarfile.REGTYPE, 2)], tarfile.GNU_FORMAT)
    padded = fields + bytes(-len(fields) % 512)
    assert count(header.tobuf() + padded + content, split).formats.total() == 2
