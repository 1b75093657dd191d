"""Take a block of JSON lines through the parser, a chunk or a line at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from contactscale.ingest.io.shared_buffers import Buffer
from contactscale.ingest.json import column_choices
from contactscale.ingest.json.parser import SAMPLE_POSTS, Parser
from contactscale.ingest.post_batch import PostBatch
from contactscale.ingest.schema import ReadOptions

#: The fast path decodes this much at once, which stays in the processor's cache.
_CHUNK_BYTES = 1 << 19
#: Fields are examined on a sample of a block: about this share of it.
_SAMPLE_SHARE, _MIN_SAMPLE_BYTES = 0.002, 4 << 10


@dataclass(frozen=True)
class Block:
    """JSON lines from the file called `name`, in the first `size` bytes of `buffer`."""

    buffer: Buffer | bytes
    size: int
    name: str
    options: ReadOptions
    start: int  # what precedes the block in its file: bytes, or records if that is the `unit`
    unit: str = "line"

    @property
    def data(self) -> Any:
        return self.buffer.data if isinstance(self.buffer, Buffer) else self.buffer


def parse_block(block: Block) -> PostBatch:
    """Parse a block into posts, and count the records that are not posts."""
    return collect_block(block).to_batch()


def collect_block(block: Block) -> Parser:
    """Give a parser that holds the posts of a block. Only its flat rows still need the buffer."""
    data, parser = block.data, Parser(block.name, block.options)
    counted_to = lines_before = 0

    def where() -> str:
        """Locate the current line for a message. Lines are counted only when one is needed."""
        nonlocal counted_to, lines_before
        if block.start and block.unit == "line":  # the lines of earlier blocks were not counted
            return f"byte {block.start + parser.offset:,}"
        lines_before += data[counted_to : parser.offset].count(b"\n")
        counted_to = parser.offset
        return f"{block.unit} {block.start + lines_before + 1:,}"

    def line_end(position: int) -> int:
        return data.find(b"\n", position, block.size) + 1 or block.size

    unlocated, parser.builder.where = parser.builder.where, where
    # The first two paths see only a format's own fields, and not those that the user has named.
    has_choices = column_choices.may_apply(data, block.size, block.options)
    parse_line = parser.parse_leniently if has_choices else parser.parse_line
    flat_rows = parser.flat_rows
    with memoryview(data) as view:
        if not has_choices and parser.parse_page(view[: line_end(0)]):
            parser.offset = line_end(0)
        while (start := parser.offset) < block.size:
            # The first line comes alone, to show the format and the wrapper.
            stop = line_end(min(start + _CHUNK_BYTES, block.size) if start else 0)
            if flat_rows.add_lines(view[start:stop]) or (
                not has_choices and parser.parse_in_bulk(view[start:stop])
            ):
                parser.offset = stop
            elif not (has_choices or flat_rows.layouts):
                parser.parse_alike(data, view, stop)
            while (start := parser.offset) < stop:  # some line is unusual, so go line by line
                end = data.find(b"\n", start, stop) + 1 or stop
                if not (flat_rows.layouts and flat_rows.add_line(view[start:end])):
                    parse_line(view[start:end])
                parser.offset = end
        for start, end in _sample_lines(data, block.size):
            parser.report_fields(bytes(view[start:end]))
    parser.builder.where = unlocated  # or the cycle would keep the posts until a full collection
    return parser


def sample_bytes(size: int) -> float:
    """Return how much of a block of `size` bytes has its fields examined."""
    return max(_MIN_SAMPLE_BYTES, size * _SAMPLE_SHARE)


def _sample_lines(data: Any, size: int) -> Iterator[tuple[int, int]]:
    """Yield the start and end of a few evenly spaced lines, and of fewer if they are long."""
    end, budget = 0, sample_bytes(size)
    for position in range(0, size, size // SAMPLE_POSTS + 1):
        if position >= end and budget > 0:
            start = data.rfind(b"\n", 0, position) + 1
            end = data.find(b"\n", position, size) + 1 or size
            budget -= end - start
            yield start, end
