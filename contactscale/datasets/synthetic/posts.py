"""The posts that a synthetic society writes: those that carry its ties and homes, and decoys."""

from dataclasses import dataclass

import msgspec
import numpy as np
import pandas as pd

from contactscale.datasets.synthetic.population import Society, distinct_pairs, pair_keys
from contactscale.datasets.synthetic.positions import draw_points

PLAIN, REPLY, EXTENDED, RETWEET, QUOTE = range(5)

_START_MS = 1_546_300_800_000  # 1 January 2019
_SPAN_MS = 243 * 86_400_000  # eight months
_SNOWFLAKE_EPOCH_MS = 1_288_834_974_657


class Post(msgspec.Struct, gc=False):
    """One post, before it has a format. People are given by their number."""

    id: int
    kind: int
    author: int
    mentions: list[int]
    position: list[float] | None  # longitude, latitude
    exact: bool  # whether the position is the post's own point, or only its place's centre
    embedded: "Post | None"  # what it retweets or quotes

    @property
    def milliseconds(self) -> int:
        """The time, which Twitter's ids hold in their high bits."""
        return (self.id >> 22) + _SNOWFLAKE_EPOCH_MS


@dataclass(frozen=True)
class Timeline:
    """One row a post in each array. `order` lists the rows as written, some of them twice."""

    id: np.ndarray
    kind: np.ndarray
    author: np.ndarray
    mentions: np.ndarray  # up to three people, then -1
    position: np.ndarray  # NaN if none; in a retweet or quote, that of the embedded post
    exact: np.ndarray
    embedded: np.ndarray  # the embedded post's author, and whom it mentions
    order: np.ndarray

    def posts(self, rows: np.ndarray) -> list[Post]:
        """The posts in `rows`."""
        columns = (self.id, self.kind, self.author, self.mentions, self.position, self.exact)
        posts = []
        for id_, kind, author, people, position, exact, (source, target) in zip(
            *(column[rows].tolist() for column in (*columns, self.embedded)), strict=True
        ):
            if kind >= RETWEET:
                an_hour_before = id_ - (3_600_000 << 22) + 1
                inner = Post(an_hour_before, PLAIN, source, [target], position, True, None)
                posts.append(Post(id_, kind, author, [], None, False, inner))
            else:
                mentions = people[: 3 - people.count(-1)]
                known = position if position[0] == position[0] else None
                posts.append(Post(id_, kind, author, mentions, known, exact, None))
        return posts


def write_timeline(
    society: Society, frame: pd.DataFrame, retweets: float, rng: np.random.Generator
) -> Timeline:
    """The society's posts, of which about the share `retweets` are retweets."""
    people = len(society.home)
    one_way = _one_way(society, rng)
    selves = np.repeat(society.pick(people // 30 + 1, rng), 2).reshape(-1, 2)
    repeats = one_way[: len(one_way) // 10], society.ties[rng.random(len(society.ties)) < 0.05]
    said = np.concatenate([society.ties, society.ties[:, ::-1], one_way, selves, *repeats])
    said = rng.permutation(said)
    visitor, near, inside, exact_visit = _visits(society, len(frame), rng)

    # A person's k-th group of mentions and k-th position go into the same post.
    width = rng.choice([1, 2, 3], people, p=[0.3, 0.4, 0.3])
    turn, slot = np.divmod(_turns(said[:, 0]), width[said[:, 0]])
    keys = np.concatenate([said[:, 0] << 32 | turn, visitor << 32 | _turns(visitor)])
    keys, rows = np.unique(keys, return_inverse=True)
    said_rows, visit_rows = rows[: len(said)], rows[len(said) :]

    own, quotes = len(keys), len(keys) // 50 + 1
    shared = quotes + int(np.ceil((own + quotes) * retweets / (1 - retweets)))
    total = own + shared
    sharer, source, target = _false_replies(society, one_way, shared, rng)

    mentions = np.full((total, 3), -1)
    mentions[said_rows, slot] = said[:, 1]
    kind = rng.choice([PLAIN, REPLY, EXTENDED], total, p=[0.55, 0.35, 0.1])
    kind[mentions[:, 0] < 0] = PLAIN
    kind[own:] = np.where(np.arange(shared) < quotes, QUOTE, RETWEET)
    position = np.full((total, 2), np.nan)
    position[visit_rows] = points = draw_points(frame, near, inside, rng)
    position[own:] = rng.choice(points, shared)
    exact = np.zeros(total, bool)
    exact[visit_rows] = exact_visit
    embedded = np.full((total, 2), -1)
    embedded[own:] = np.column_stack([source, target])

    rank = rng.permutation(total)
    step = _SPAN_MS // total
    elapsed = _START_MS - _SNOWFLAKE_EPOCH_MS + rank * step + rng.integers(step, size=total)
    ids = elapsed << 22 | rng.integers(2**21, size=total) * 2
    again = rng.choice(total, total // 50 + 1, replace=False)
    written = np.concatenate([rank, rank[again] + rng.integers(total // 10 + 1, size=len(again))])
    order = np.concatenate([np.arange(total), again])[np.argsort(written, kind="stable")]
    author = np.concatenate([keys >> 32, sharer])
    return Timeline(ids, kind, author, mentions, position, exact, embedded, order)


def _turns(people: np.ndarray) -> np.ndarray:
    """For each entry, how many earlier ones name the same person."""
    return pd.Series(people).groupby(people, sort=False).cumcount().to_numpy()


def _one_way(society: Society, rng: np.random.Generator) -> np.ndarray:
    """Rows (a, b) where a mentions b, who never answers."""
    size = len(society.home) // 3 + 20
    pairs = np.column_stack([rng.integers(len(society.home), size=size), society.pick(size, rng)])
    pairs[: size // 2, 1] = np.maximum(pairs[: size // 2, 0] - 1, 0)  # mostly in the same area
    pairs = distinct_pairs(pairs)
    return rng.permutation(pairs[~np.isin(pair_keys(pairs), pair_keys(society.ties))])


def _false_replies(
    society: Society, one_way: np.ndarray, size: int, rng: np.random.Generator
) -> np.ndarray:
    """Rows for who shares a post, who wrote it and whom it mentions.

    Each column answers a one-way mention under one misreading: that the sharer mentions the
    writer, that the sharer mentions whom the post does, or that the embedded post is the dump's.
    """
    roles = society.pick(3 * size, rng).reshape(3, size)
    speaker, silent = rng.choice(one_way, size).T
    column = np.arange(size)
    roles[np.array([0, 0, 1])[column % 3], column] = silent
    roles[np.array([1, 2, 2])[column % 3], column] = speaker
    return roles


def _visits(
    society: Society, areas: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """For each position: whose it is, about which area, whether inside it, and whether exact."""
    people = len(society.home)
    mapped = society.home >= 0
    base = np.where(mapped, society.home, rng.integers(areas, size=people))
    at_base = rng.geometric(0.75, people)
    travels = mapped & (rng.random(people) < 0.12)
    away = np.where(travels, at_base, 0)
    at_base += travels  # a traveller's home wins by a single post

    # The unmapped: no position at all, exactly half in one area, or all outside every area.
    fate = np.where(mapped, -1, np.arange(people) % 4)
    at_base[(fate == 0) | (fate == 1)] = 0
    away[fate == 2] = at_base[fate == 2]
    boxes = (rng.random(people) < 0.1).astype(np.int64)

    counts = np.concatenate([at_base, away, boxes])
    sort, visitor = np.divmod(np.repeat(np.arange(3 * people), counts), people)
    elsewhere = (base[visitor] + rng.integers(1, areas, len(visitor))) % areas
    near = np.where(sort == 0, base[visitor], elsewhere)
    outside = (fate[visitor] == 3) | ((sort == 1) & (rng.random(len(visitor)) < 0.3))
    mixed = rng.permutation(len(visitor))
    return visitor[mixed], near[mixed], ~outside[mixed], (sort < 2)[mixed]
