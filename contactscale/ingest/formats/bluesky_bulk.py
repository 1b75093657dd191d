"""The fast path for Bluesky's streams, whose events are too short to pay for a call each.

It copies the fields of many events at once, and derives times and mentions on whole columns. An
event that may count as damage goes to `bluesky.read`. The tests hold the two to the same result.
"""

from array import array
from typing import Any

import numpy as np
import pyarrow as pa

from contactscale.ingest import arrow_utils
from contactscale.ingest.formats.bluesky import KINDS, REPOST, Event, Link, is_plausible
from contactscale.ingest.json.post_builder import id_columns, mention_columns
from contactscale.ingest.json.timestamps import TimeParser, parse_standard_times, parse_time_texts
from contactscale.ingest.mentions import find_mentions
from contactscale.ingest.schema import ReadCounts, posts_table

#: How a claimed time starts if it needs no server's time to vouch for it.
_RECENT_YEARS = {f"{year}-" for year in range(2023, 2100)}


class EventColumns:
    """Copies events to flat columns a chunk at a time, while they are in the processor's cache."""

    def __init__(self) -> None:
        self.keys, self.authors = arrow_utils.Texts(), arrow_utils.Texts()
        self.claimed, self.received = arrow_utils.Texts(), array("d")
        self.reposts = bytearray()
        self.mentioned, self.mention_rows = arrow_utils.Texts(), array("q")
        self.n_missed = 0

    def __len__(self) -> int:
        return len(self.reposts)

    def add(self, events: list[Event | None], tally: ReadCounts) -> list[int]:
        """Add the ordinary posts and count the ordinary notices. Return the rows of the rest."""
        commits, authors, claims, receipts, unusual = [], [], [], [], []
        n_deleted = n_other = 0
        for row, event in enumerate(events):
            if event is None or event.identity is not None:
                unusual.append(row)
                continue
            commit = event.commit or event.payload or event.record
            if commit is None or not commit.collection or not (did := event.did or commit.did):
                unusual.append(row)
            elif commit.operation == "delete" or commit.action == "delete":
                n_deleted += 1
            elif commit.collection not in KINDS or commit.record is None:
                n_other += 1
            else:
                claimed = commit.record.createdAt or commit.record.created_at
                received = event.time_us or commit.time
                if isinstance(claimed, str) and (received or claimed[:5] in _RECENT_YEARS):
                    commits.append(commit)
                    authors.append(did)
                    claims.append(claimed)
                    receipts.append(received)
                else:
                    unusual.append(row)
        tally.skipped.update(delete_notice=n_deleted, other_notice=n_other)
        self._add_mentions([commit.record for commit in commits])
        self.authors.extend(authors)
        self.claimed.extend(claims)
        self.received.frombytes(parse_standard_times(receipts).tobytes())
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
        arrow_utils.append_numbers(self.mention_rows, rows)
        self.mentioned.extend(users)

    def extend(self, other: "EventColumns") -> None:
        """Append the columns of another builder."""
        self.mention_rows.extend(row + len(self) for row in other.mention_rows)
        for name in ("keys", "authors", "claimed", "received", "reposts", "mentioned"):
            column = getattr(self, name)
            column += getattr(other, name)

    def report(self, tally: ReadCounts) -> None:
        """Count what the columns do not show."""
        tally.report_missed_mentions(self.n_missed)

    def to_table(self, parse_times: TimeParser) -> pa.Table | None:
        """Return the posts in the `POSTS` schema."""
        if not (size := len(self)):
            return None
        columns = {
            "time": self._times(parse_times),
            "retweet": arrow_utils.numbers(np.frombuffer(self.reposts, bool)),
            **id_columns("post", self.keys.to_array()),
            **id_columns("author", self.authors.to_array()),
            **mention_columns(self.mentioned.to_array(), np.asarray(self.mention_rows), size),
        }
        return posts_table(columns, size)

    def _times(self, parse_times: TimeParser) -> pa.Array:
        """Take the time that the client claims, or the server's where that is implausible."""
        claims = self.claimed.to_array()
        claimed, received = parse_time_texts(claims), np.asarray(self.received)
        use_server = ~(np.isnan(received) | is_plausible(claimed, received))
        seconds = np.where(use_server, received, claimed)
        if not np.isnan(seconds).any():
            return arrow_utils.numbers(seconds.astype(np.int64))
        times = zip(claims.to_pylist(), seconds.tolist(), np.isnan(seconds).tolist(), strict=True)
        return parse_times([given if is_unread else known for given, known, is_unread in times])
