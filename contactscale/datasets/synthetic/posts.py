"""The posts of a synthetic network: those that carry its ties and homes, and decoys.

A seed fixes a dump's bytes in every release, so never change the order of the random draws.
"""

import math
from dataclasses import dataclass, replace

import msgspec
import numpy as np
import pandas as pd

from contactscale.datasets.synthetic.network import SocialNetwork, pair_keys, unique_pairs
from contactscale.datasets.synthetic.positions import draw_points

PLAIN, REPLY, EXTENDED, RETWEET, QUOTE = range(5)

_START_MS = 1_546_300_800_000  # 1 January 2019
_SPAN_MS = 243 * 86_400_000  # eight months
# Twitter's Snowflake ids hold the milliseconds since this epoch, above their lowest 22 bits.
_SNOWFLAKE_EPOCH_MS = 1_288_834_974_657


class Post(msgspec.Struct, gc=False):
    """One post, independent of any format. Users are given by their number."""

    id: int
    kind: int
    author: int
    mentions: list[int]
    position: list[float] | None  # longitude, latitude
    is_exact: bool  # whether the position is the post's own point, or only gives its place
    embedded: "Post | None"  # what it retweets or quotes

    @property
    def timestamp_ms(self) -> int:
        """The Unix time in the post's id."""
        return (self.id >> 22) + _SNOWFLAKE_EPOCH_MS


@dataclass(frozen=True)
class PostTable:
    """All the posts, as columns with one row per post."""

    id: np.ndarray
    kind: np.ndarray
    author: np.ndarray
    mentions: np.ndarray  # up to three users, padded with -1
    position: np.ndarray  # NaN if none; in a retweet or quote, that of the embedded post
    is_exact: np.ndarray
    embedded: np.ndarray  # the embedded post's author, and whom it mentions
    write_order: np.ndarray  # the rows in the order of the dump, duplicates twice

    def without_positions(self, is_hidden: np.ndarray) -> "PostTable":
        """Remove the points and places from the posts of the users whom `is_hidden` marks."""
        hidden = is_hidden[self.author]
        position = np.where(hidden[:, None], np.nan, self.position)
        return replace(self, position=position, is_exact=self.is_exact & ~hidden)

    def take(self, rows: np.ndarray) -> list[Post]:
        """Build the posts in `rows`."""
        columns = (self.id, self.kind, self.author, self.mentions, self.position, self.is_exact)
        posts = []
        for id_, kind, author, mentions, position, is_exact, (source, target) in zip(
            *(column[rows].tolist() for column in (*columns, self.embedded)), strict=True
        ):
            position = None if math.isnan(position[0]) else position
            if kind >= RETWEET:
                original_id = id_ - (3_600_000 << 22) + 1  # an hour earlier, and odd
                original = Post(original_id, PLAIN, source, [target], position, True, None)
                posts.append(Post(id_, kind, author, [], None, False, original))
            else:
                mentions = mentions[: 3 - mentions.count(-1)]
                posts.append(Post(id_, kind, author, mentions, position, is_exact, None))
        return posts


def generate_posts(
    network: SocialNetwork, areas: pd.DataFrame, retweet_share: float, rng: np.random.Generator
) -> PostTable:
    """Generate posts from which a correct reader recovers exactly the network's ties and homes."""
    # Mentions, as rows (author, target): both directions of every tie, and decoys that add no tie.
    n_users, ties = len(network.home), network.ties
    one_way = _draw_one_way_mentions(network, rng)
    self_loops = np.repeat(network.sample_users(n_users // 30 + 1, rng), 2).reshape(-1, 2)
    repeats = one_way[: len(one_way) // 10], ties[rng.random(len(ties)) < 0.05]
    edges = rng.permutation(np.concatenate([ties, ties[:, ::-1], one_way, self_loops, *repeats]))
    visitor, visit_area, is_inside, visit_is_exact = _draw_visits(network, len(areas), rng)

    # Original posts: a user's k-th group of mentions and k-th visit share the key (user, k).
    mentions_per_post = rng.choice([1, 2, 3], n_users, p=[0.3, 0.4, 0.3])
    group, slot = np.divmod(_cumcount(edges[:, 0]), mentions_per_post[edges[:, 0]])
    keys = np.concatenate([edges[:, 0] << 32 | group, visitor << 32 | _cumcount(visitor)])
    keys, rows = np.unique(keys, return_inverse=True)
    edge_rows, visit_rows = rows[: len(edges)], rows[len(edges) :]

    # Reposts follow the originals: first the quotes, then the retweets.
    n_originals, n_quotes = len(keys), len(keys) // 50 + 1
    n_reposts = n_quotes + math.ceil((n_originals + n_quotes) * retweet_share / (1 - retweet_share))
    n_posts = n_originals + n_reposts
    reposts = _draw_decoy_reposts(network, one_way, n_reposts, rng)

    # The columns.
    author = np.concatenate([keys >> 32, reposts[:, 0]])
    embedded = np.vstack([np.full((n_originals, 2), -1), reposts[:, 1:]])
    mentions = np.full((n_posts, 3), -1)
    mentions[edge_rows, slot] = edges[:, 1]
    kind = rng.choice([PLAIN, REPLY, EXTENDED], n_posts, p=[0.55, 0.35, 0.1])
    kind[mentions[:, 0] < 0] = PLAIN
    kind[n_originals:] = np.where(np.arange(n_reposts) < n_quotes, QUOTE, RETWEET)
    position = np.full((n_posts, 2), np.nan)
    position[visit_rows] = points = draw_points(areas, visit_area, is_inside, rng)
    position[n_originals:] = rng.choice(points, n_reposts)
    is_exact = np.zeros(n_posts, bool)
    is_exact[visit_rows] = visit_is_exact

    # Each post gets a time slot of its own, so ids are unique. They are even, unlike embedded ones.
    rank, slot_ms = rng.permutation(n_posts), _SPAN_MS // n_posts
    time_ms = _START_MS - _SNOWFLAKE_EPOCH_MS + rank * slot_ms + rng.integers(slot_ms, size=n_posts)
    ids = time_ms << 22 | rng.integers(2**21, size=n_posts) * 2

    # Posts are written in order of time, and 2% of them again, up to a tenth of the dump later.
    duplicates = rng.choice(n_posts, n_posts // 50 + 1, replace=False)
    delayed = rank[duplicates] + rng.integers(n_posts // 10 + 1, size=len(duplicates))
    order = np.argsort(np.concatenate([rank, delayed]), kind="stable")
    write_order = np.concatenate([np.arange(n_posts), duplicates])[order]
    return PostTable(ids, kind, author, mentions, position, is_exact, embedded, write_order)


def _cumcount(users: np.ndarray) -> np.ndarray:
    """Count, for each entry, the earlier entries of the same user."""
    return pd.Series(users).groupby(users, sort=False).cumcount().to_numpy()


def _draw_one_way_mentions(network: SocialNetwork, rng: np.random.Generator) -> np.ndarray:
    """Draw rows (a, b) where a mentions b, and b never mentions a."""
    size = len(network.home) // 3 + 20
    authors, targets = rng.integers(len(network.home), size=size), network.sample_users(size, rng)
    # Half go to the previous user, who mostly lives in the same area.
    targets[: size // 2] = np.maximum(authors[: size // 2] - 1, 0)
    pairs = unique_pairs(np.column_stack([authors, targets]))
    return rng.permutation(pairs[~np.isin(pair_keys(pairs), pair_keys(network.ties))])


def _draw_decoy_reposts(
    network: SocialNetwork, one_way: np.ndarray, size: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw rows (reposter, original author, user mentioned in the original).

    Each row reciprocates a one-way mention under one of three misreadings, in turn: that the
    reposter mentions the author, that the reposter mentions whom the original does, or that the
    original is itself a post of the dump.
    """
    reposts = network.sample_users(3 * size, rng).reshape(3, size).T
    source, target = rng.choice(one_way, size).T
    row = np.arange(size)
    reposts[row, np.array([0, 0, 1])[row % 3]] = target
    reposts[row, np.array([1, 2, 2])[row % 3]] = source
    return reposts


def _draw_visits(
    network: SocialNetwork, n_areas: int, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    """Draw the located posts: each one's user and area, and whether it is inside and exact."""
    # Everyone has a base area, which is the home of those who have one. 12% of those also travel,
    # and their home wins by a single post.
    n_users, is_mapped = len(network.home), network.home >= 0
    base = np.where(is_mapped, network.home, rng.integers(n_areas, size=n_users))
    n_at_base = rng.geometric(0.75, n_users)
    travels = is_mapped & (rng.random(n_users) < 0.12)
    n_away = np.where(travels, n_at_base, 0)
    n_at_base[travels] += 1

    # Of the unmapped, half have no point, a quarter have exactly half their points in one area,
    # and a quarter are always outside every area.
    quarter = np.arange(n_users) % 4
    n_at_base[~is_mapped & (quarter < 2)] = 0
    n_away = np.where(~is_mapped & (quarter == 2), n_at_base, n_away)
    always_outside = ~is_mapped & (quarter == 3)
    # A tenth of all users have a post with only a place, in another area.
    n_place_only = np.where(rng.random(n_users) < 0.1, 1, 0)

    at_base, away, place_only = range(3)
    counts = np.concatenate([n_at_base, n_away, n_place_only])
    kind, user = np.divmod(np.repeat(np.arange(3 * n_users), counts), n_users)
    other_area = (base[user] + rng.integers(1, n_areas, len(user))) % n_areas
    area = np.where(kind == at_base, base[user], other_area)
    is_outside = always_outside[user] | ((kind == away) & (rng.random(len(user)) < 0.3))
    order = rng.permutation(len(user))
    return user[order], area[order], ~is_outside[order], kind[order] != place_only
