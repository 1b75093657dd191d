"""Divide a large CSV or Parquet file into splits, which give the posts that reading it whole would.

Text is cut only where no quoted cell can be open, under any separator and whatever stray quotes
came before. Each split is read with what the head of the file decides. If a split finds that this
is not enough, or meets an error, the file is read again whole.
"""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import BinaryIO, Final

import pyarrow as pa

from contactscale.core import archives
from contactscale.core.compression import Stream, decompressed
from contactscale.errors import InputError
from contactscale.ingest.io.file_splits import FileSplit
from contactscale.ingest.json import framing
from contactscale.ingest.post_batch import PostBatch
from contactscale.ingest.schema import ReadCounts, ReadOptions
from contactscale.tables.readers.limits import MAX_ROW_BYTES

#: The `FileSplit.kind` of a table's splits. They count bytes of text, or rows of Parquet.
KIND: Final = "table"
#: The key in `ReadCounts.seen` by which a split asks for its file to be read whole.
NEEDS_WHOLE = "needs_whole"

MIN_SPLIT_BYTES, MAX_SPLIT_BYTES = 16 << 20, 96 << 20
_SPLITS_A_FILE = 24
_MAX_SPLITS_A_ROW_GROUP = 4  # each has to decode the group's rows before its own
_MAX_LINES_TRIED = 100

#: On text read backwards: the last quote that is not doubled, or else the last that is not
#: escaped, follows a separator. Only then can a cell be open at the text's end.
_OPEN_CELL = re.compile(rb'(?:(?:[^"]++|"")*+|(?:[^"]++|"\\)*+)"[\t;|, \n]')


def split_table(whole: FileSplit) -> list[FileSplit]:
    """Divide a file if it may be a large table. The result depends on the file alone."""
    source, size = whole.source, whole.size
    if not source.is_local_file or size < 2 * MIN_SPLIT_BYTES:
        return [whole]
    step = min(max(size // _SPLITS_A_FILE, MIN_SPLIT_BYTES), MAX_SPLIT_BYTES)
    with source.open() as file:
        head = (stream := Stream(file)).head(framing.HEAD_BYTES)
        if head.startswith(b"PAR1"):
            cuts = list(_parquet_cuts(file, size, step))
        elif decompressed(stream) is None and _may_be_delimited(head):
            cuts = [(at, at) for at in _text_cuts(file, size, step)]
        else:
            cuts = []
    kept = [(0, 0)]
    for start, offset in cuts:  # a short split would be judged by too few rows
        if 2 * min(offset - kept[-1][1], size - offset) > step:
            kept.append((start, offset))
    stops = [*kept[1:], (None, size)]
    splits = [
        FileSplit(source, end - offset, KIND, start, stop)
        for (start, offset), (stop, end) in zip(kept, stops, strict=True)
    ]
    return splits if len(splits) > 1 else [whole]


def _may_be_delimited(head: bytes) -> bool:
    """Zero bytes mean binary data or UTF-16, and Excel's hint may name an unusual separator."""
    has_other_separator = re.search(rb"(?i)sep=[^\t;|, ]", head[:200])
    is_other = b"\0" in head[:4096] or archives.is_zip(head) or framing.is_json(head)
    return not (is_other or has_other_separator)


def _text_cuts(file: BinaryIO, size: int, step: int) -> Iterator[int]:
    """Yield, soon after each multiple of `step`, the start of a line that starts a record."""
    for offset in range(step, size, step):
        start = file.seek(max(offset - MAX_ROW_BYTES * 9 // 4, 0))  # room for CRLF
        before = file.read(offset - start)
        for _ in range(_MAX_LINES_TRIED):
            before += file.readline(MAX_ROW_BYTES)
            if not before.endswith(b"\n"):
                break
            if _ends_record(before, is_file_start=start == 0):
                yield file.tell()
                break


def _ends_record(text: bytes, is_file_start: bool) -> bool:
    """Whether the line feed that ends `text` is sure to lie outside any quoted cell."""
    for ignored in (b"\xef\xbb\xbf", b"\0", b"\x1a"):  # as `utf8_chunks` does
        text = text.replace(ignored, b"") if ignored[:1] in text else text
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if len(text) <= MAX_ROW_BYTES and not is_file_start:
        return False
    return not _OPEN_CELL.match(text[: -MAX_ROW_BYTES - 2 : -1] + b"\n")


def _parquet_cuts(file: BinaryIO, size: int, step: int) -> Iterator[tuple[int, int]]:
    """Yield rows at which to cut, about `step` bytes apart, each with its rough offset."""
    import pyarrow.parquet as pq

    try:
        footer = pq.read_metadata(file)
    except (pa.ArrowException, OSError, ValueError):  # reading it whole gives the message
        return
    groups = [footer.row_group(index).num_rows for index in range(footer.num_row_groups)]
    total, last = sum(groups), 0
    for first, count in zip(itertools.accumulate(groups, initial=0), groups, strict=False):
        n_splits = _MAX_SPLITS_A_ROW_GROUP if _MAX_SPLITS_A_ROW_GROUP * count > total else 1
        for row in range(first, first + count, count // n_splits + 1):
            if (offset := size * row // total) - last >= 0.9 * step:
                yield row, (last := offset)


def read_batches(
    split: FileSplit, file: BinaryIO, options: ReadOptions, skip: int = 0
) -> Iterator[PostBatch]:
    """Yield the batches of a table's split after the first `skip`. Its counts come last."""
    from contactscale.ingest.tabular.reader import read_split

    name = split.source.name
    tally = ReadCounts(name, options.strict)
    batches = (
        PostBatch.from_tables([posts], ReadCounts(name, options.strict))
        for posts in read_split(split, file, options.for_input(name), tally)
    )
    try:
        yield from itertools.islice(itertools.chain(batches, [PostBatch(tally)]), skip, None)
    except InputError:  # the whole reading finds the first error, and knows its line
        yield PostBatch(ReadCounts(name, seen=Counter([NEEDS_WHOLE])))
