"""The fast path for Bluesky's streams, whose events are too short to pay for a call each.

It copies the fields of many events at once, and derives times and mentions on whole columns. An
event that may count as damage goes to `bluesky.read`. The tests hold the two to the same result.
"""

from array import array
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa

from contactscale.ingest import arrow_utils
from contactscale.ingest.formats.bluesky import EARLIEST, KINDS, REPOST, Link, is_plausible
from contactscale.ingest.json.post_builder import id_columns, mention_columns
from contactscale.ingest.json.timestamps import TimeParser, parse_standard_times
from contactscale.ingest.mentions import find_mentions
from contactscale.ingest.schema import ReadCounts, posts_table


class EventColumns:
    """Copies events to flat columns a chunk at a time, while they are in the processor's cache."""

    def __init__(self) -> None:
        self.keys, self.authors = arrow_utils.Texts(), arrow_utils.Texts()
        self.times, self.reposts = array("q"), bytearray()
        self.mentioned, self.mention_rows = arrow_utils.Texts(), array("q")
        self.n_missed = 0

    def __len__(self) -> int:
        return len(self.reposts)

    def add(self, events: list[Any], tally: ReadCounts) -> list[int]:
        """Add the ordinary events, and give the rows of the rest. None is an undecoded line."""
        rows, commits, unusual = _sort_out(events, tally)
        seconds = _choose_times([events[row] for row in rows], commits)
        if not (is_timed := ~np.isnan(seconds)).all():
            unusual = sorted([*unusual, *compress(rows, ~is_timed)])
            rows, commits = list(compress(rows, is_timed)), list(compress(commits, is_timed))
        self._add_mentions([commit.record for commit in commits])
        self.times.frombytes(seconds[is_timed].astype(np.int64).tobytes())
        self.authors.extend(
            [events[row].did or c.did for row, c in zip(rows, commits, strict=True)]
        )
        self.keys.extend(
            [
                ("repost/" if c.collection == REPOST else "post/") + c.rkey if c.rkey else ""
                for c in commits
            ]
        )
        self.reposts += bytes([commit.collection == REPOST for commit in commits])
        return unusual

    def _add_mentions(self, posts: list[Any]) -> None:
        """Add the accounts that each post names, repeats or answers."""
        rows, users = [], []
        for row, post in enumerate(posts, len(self)):
            if post.facets:
                for facet in post.facets:
                    for feature in facet.features or ():
                        if feature.did:
                            rows.append(row)
                            users.append(feature.did)
            if post.subject and isinstance(post.subject, Link):
                rows.append(row)
                users.append(post.subject.author_did())
            if post.reply and post.reply.parent and (did := post.reply.parent.author_did()):
                rows.append(row)
                users.append(did)
            if not (rows and rows[-1] == row) and post.text and "@" in post.text:
                self.n_missed += bool(find_mentions(post.text))
        self.mention_rows.fromlist(rows)
        self.mentioned.extend(users)

    def extend(self, other: "EventColumns") -> None:
        """Append the columns of another builder."""
        self.mention_rows.extend(row + len(self) for row in other.mention_rows)
        for name in ("keys", "authors", "times", "reposts", "mentioned"):
            column = getattr(self, name)
            column += getattr(other, name)

    def report(self, tally: ReadCounts) -> None:
        """Count what the columns do not show."""
        tally.report_missed_mentions(self.n_missed)

    def to_table(self, parse_times: TimeParser) -> pa.Table | None:
        """Return the posts in the `POSTS` schema. Their times are parsed already."""
        if not (size := len(self)):
            return None
        columns = {
            "time": arrow_utils.numbers(np.asarray(self.times)),
            "retweet": arrow_utils.numbers(np.frombuffer(self.reposts, bool)),
            **id_columns("post", self.keys.to_array()),
            **id_columns("author", self.authors.to_array()),
            **mention_columns(self.mentioned.to_array(), np.asarray(self.mention_rows), size),
        }
        return posts_table(columns, size)


def _sort_out(events: list[Any], tally: ReadCounts) -> tuple[list[int], list[Any], list[int]]:
    """Count the ordinary notices. Give the rows and commits of posts, and the rows of the rest."""
    rows, commits, unusual = [], [], []
    n_deleted = n_other = 0
    for row, event in enumerate(events):
        if event is None or event.identity is not None:
            unusual.append(row)
            continue
        commit = event.commit or event.payload or event.record
        if commit is None or not commit.collection or not (event.did or commit.did):
            unusual.append(row)
        elif commit.operation == "delete" or commit.action == "delete":
            n_deleted += 1
        elif commit.collection not in KINDS or commit.record is None:
            n_other += 1
        else:
            rows.append(row)
            commits.append(commit)
    tally.skipped.update(delete_notice=n_deleted, other_notice=n_other)
    return rows, commits, unusual


def _choose_times(events: list[Any], commits: list[Any]) -> np.ndarray:
    """Take the client's time, or the server's where that is implausible. NaN if neither serves."""
    claimed = parse_standard_times([c.record.createdAt or c.record.created_at for c in commits])
    pairs = zip(events, commits, strict=True)
    received = parse_standard_times([event.time_us or commit.time for event, commit in pairs])
    is_trusted = np.where(np.isnan(received), claimed >= EARLIEST, is_plausible(claimed, received))
    return np.where(is_trusted, claimed, received)
