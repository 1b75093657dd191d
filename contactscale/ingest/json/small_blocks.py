"""Convert the posts of many small blocks to columns at once.

Making a table costs about a millisecond however few its rows are, which in a dump of small files is
more than their decoding. Each block still gets a batch of its own, the same as it would alone.
"""

from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

from contactscale.ingest.json.blocks import Block, collect_block
from contactscale.ingest.json.parser import Parser
from contactscale.ingest.json.timestamps import UnusualTimes, parse_usual_timestamps
from contactscale.ingest.post_batch import PostBatch

Label = TypeVar("Label")

#: Blocks with fewer posts than this wait, until they have as many together or are this many.
_GROUP_POSTS, _GROUP_BLOCKS = 4000, 200


def parse_or_defer(block: Block) -> PostBatch | Parser:
    """Parse a block. If it has few posts, give its parser, for `finish_batches`."""
    parser = collect_block(block)
    is_small = 0 < parser.n_posts < _GROUP_POSTS and parser.flat_rows.is_empty
    # Strict reading stops at the first damage, and conversion finds some of that.
    return parser if is_small and not block.options.strict else parser.to_batch()


def finish_batches(
    items: Iterable[tuple[Label, PostBatch | Parser]],
) -> Iterator[tuple[Label, PostBatch]]:
    """Yield labelled batches in their order, with a batch in the place of each parser."""
    waiting: list[tuple[Label, PostBatch | Parser]] = []
    n_posts = 0
    for item in items:
        waiting.append(item)
        if isinstance(batch := item[1], Parser):
            n_posts += batch.n_posts
        elif batch.posts:
            n_posts = _GROUP_POSTS
        if not 0 < n_posts < _GROUP_POSTS or len(waiting) >= _GROUP_BLOCKS:
            yield from _finish(waiting)
            waiting, n_posts = [], 0
    yield from _finish(waiting)


def _finish(items: list[tuple[Label, PostBatch | Parser]]) -> Iterator[tuple[Label, PostBatch]]:
    batches = _to_batches([each for _, each in items if isinstance(each, Parser)])
    return ((label, next(batches) if isinstance(each, Parser) else each) for label, each in items)


def _to_batches(parsers: list[Parser]) -> Iterator[PostBatch]:
    """Yield each parser's batch, as slices of common tables."""
    if len(parsers) < 2:
        yield from map(Parser.to_batch, parsers)
        return
    builders: tuple[Any, ...] = Parser("", parsers[0].options).builders
    starts = [[0] * len(builders)]
    for parser in parsers:
        parser.close()
        for builder, own in zip(builders, parser.builders, strict=True):
            builder.extend(own)
        starts.append(list(map(len, builders)))
    try:
        tables = [builder.to_table(parse_usual_timestamps) for builder in builders]
    except UnusualTimes:  # these are read by their neighbours, and may count as damage
        yield from map(Parser.to_batch, parsers)
        return
    for parser, start, stop in zip(parsers, starts, starts[1:], strict=False):
        parts = zip(tables, start, stop, strict=True)
        yield parser.batch_of([t.slice(a, b - a) if t and b > a else None for t, a, b in parts])
