"""Parse JSON in this process, with no store, which is far quicker than a whole ingest."""

import io

from contactscale.core.compression import Stream
from contactscale.ingest import dispatch
from contactscale.ingest.io.file_splits import Content
from contactscale.ingest.io.shared_buffers import buffer_ring
from contactscale.ingest.schema import ReadCounts, ReadOptions
from tests.ingest.dumps import lines


def parse(content, **columns):
    """Return the posts of text, bytes or a list of records, in order of time, and the counts."""
    content = content.encode() if isinstance(content, str) else content
    stream = Stream(io.BytesIO(content if isinstance(content, bytes) else lines(content)))
    posts, tally = [], ReadCounts()
    with buffer_ring(1) as ring:
        for job in dispatch._dispatch(Content("dump", stream), ReadOptions(columns), ring):
            batch = dispatch.parse_block(job) if isinstance(job, dispatch.Block) else job
            posts += [post for table in batch.posts for post in table.to_pylist()]
            tally.add(batch.tally)
    return sorted(posts, key=lambda post: post["time"] or 0), tally
