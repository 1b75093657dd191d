"""The stages after parsing, at the size of Tizzoni et al. (2015).

Writes a synthetic store of 13 million mapped users and 100 million mentions, and times
`contactscale fit` on it. A fifth of the mentions are repeats, and two fifths go to celebrities,
whose shares follow Zipf's law and who answer some. The fit's ties and users are checked against
the truth.

    python benchmarks/paper_size.py --store /some/folder [--scale 0.1] [--memory 2GB]

The store takes about 4 GB and is reused; the fit needs as much again in TMPDIR.
"""

import argparse
import json
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import shapely
from measure import run_command

import contactscale as cs
from contactscale.ingest import arrow_utils
from contactscale.ingest.io.file_splits import FileSplit
from contactscale.ingest.io.sources import Source
from contactscale.ingest.post_batch import PostBatch
from contactscale.ingest.schema import POSTS, ReadCounts
from contactscale.ingest.storage import journal, parquet_writer

USERS, MENTIONS, CELEBRITIES = 13_000_000, 100_000_000, 10_000
LOCATED = 0.3  # of the posts with a mention; each user has one more located post
SPOTS = 2_000  # distinct points in an area


def mentions(
    rng: np.random.Generator, home: np.ndarray, total: int
) -> tuple[np.ndarray, np.ndarray]:
    """Authors and the users they mention. `home` is sorted, so that neighbours are close by."""
    users, pairs = len(home), total // 5
    one = rng.integers(users, size=pairs, dtype=np.int32)
    near = (one + rng.integers(1, 1000, pairs, dtype=np.int32)) % users
    other = np.where(rng.random(pairs) < 0.7, near, rng.integers(users, size=pairs, dtype=np.int32))
    fans = rng.integers(users, size=2 * pairs - pairs // 20, dtype=np.int32)
    ranks = (CELEBRITIES ** rng.random(len(fans))).astype(int) - 1
    stars = rng.choice(users, CELEBRITIES, replace=False).astype(np.int32)[ranks]
    answered = slice(pairs // 20)
    authors = np.concatenate([one, other, one, fans, stars[answered]])
    return authors, np.concatenate([other, one, other, stars, fans[answered]])


def count_ties(authors: np.ndarray, targets: np.ndarray) -> int:
    upward = authors < targets
    low, high = np.minimum(authors, targets).astype(np.int64), np.maximum(authors, targets)
    pair = low << 32 | high
    both = np.concatenate([distinct(pair[upward]), distinct(pair[authors > targets])])
    return len(both) - len(distinct(both))


def distinct(values: np.ndarray) -> np.ndarray:
    values = np.sort(values)
    return values[np.append(True, values[1:] != values[:-1])]


def tables(scale: float, truth: dict[str, int]) -> Iterator[pa.Table]:
    rng = np.random.default_rng(1)
    frame = cs.geo.load_areas("us-metros").frame
    spots = shapely.get_coordinates(frame.geometry.to_numpy()[:0])
    for polygon in frame.geometry:
        found = np.empty((0, 2))
        while len(found) < SPOTS:
            tried = rng.uniform(polygon.bounds[:2], polygon.bounds[2:], (4 * SPOTS, 2))
            found = np.concatenate([found, tried[shapely.contains_xy(polygon, tried)]])
        spots = np.concatenate([spots, found[:SPOTS]])
    users = round(USERS * scale)
    share = frame["population"] / frame["population"].sum()
    home = np.repeat(np.arange(len(frame)), rng.multinomial(users, share))
    ids = rng.permutation(users) * 211 + 12
    authors, targets = mentions(rng, home, round(MENTIONS * scale))
    truth.update(n_users=users, n_ties=count_ties(authors, targets), mentions=len(authors))
    authors = np.concatenate([authors, np.arange(users, dtype=np.int32)])
    order = rng.permutation(len(authors)).astype(np.int32)
    for start in range(0, len(order), parquet_writer.MAX_PART_ROWS):
        chosen = order[start : start + parquet_writer.MAX_PART_ROWS]
        size, author, mentioning = len(chosen), authors[chosen], chosen < len(targets)
        located = ~mentioning | (rng.random(size) < LOCATED)
        points = spots[home[author] * SPOTS + rng.integers(SPOTS, size=size)]
        named = pa.array(ids[targets[chosen[mentioning]]])
        columns = {
            "post_id": (start + np.arange(size)) * 4_194_304 + 4 * 10**17,
            "author_id": ids[author],
            "handle": pa.array(ids[author]).cast(pa.string()),
            "time": 1_388_534_400 + (start + np.arange(size)) // 6,
            "retweet": np.zeros(size, bool),
            "mention_ids": arrow_utils.lists(named, np.flatnonzero(mentioning), size),
            "longitude": arrow_utils.numbers(points[:, 0], located),
            "latitude": arrow_utils.numbers(points[:, 1], located),
        }
        yield pa.table({f.name: columns.get(f.name, pa.nulls(size, f.type)) for f in POSTS}, POSTS)


def write_store(folder: Path, scale: float) -> dict[str, int]:
    truth: dict[str, int] = {}
    pending = parquet_writer.PendingSplit(1, FileSplit(Source("synthetic", "synthetic"), 0))
    with journal.open_for_writing(folder) as log:
        log.append(
            journal.Begin(1, "synthetic", "synthetic", None, "", "", {}, "", [pending.split.label])
        )
        parts = folder / journal.PARTS_FOLDER
        for number, table in enumerate(tables(scale, truth), 1):
            tally = ReadCounts()
            tally.formats["table"] = len(table)
            part = parquet_writer.PartBuffer()
            part.add(pending, number, PostBatch.from_tables([table], tally))
            log.append(part.write(parts))
        part = parquet_writer.PartBuffer()
        part.add(pending, None, PostBatch(ReadCounts()))
        log.append(part.write(parts))
    return truth


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--store", type=Path, required=True)
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--memory", default="2GB")
    given = parser.parse_args()
    known = given.store / f"truth-{given.scale}.json"
    if not known.exists():
        known.write_text(json.dumps(write_store(given.store, given.scale)))
    truth = json.loads(known.read_text())
    fit = [sys.executable, "-m", "contactscale", "fit", given.store, "--json"]
    run = run_command([*fit, "--memory", given.memory])
    found = json.loads(run.stdout)
    assert (found["n_users"], found["n_ties"]) == (truth["n_users"], truth["n_ties"])
    print(
        "| users | posts | mentions | ties | `--memory` | seconds | peak MB |\n" + "|---" * 7 + "|"
    )
    counts = found["n_users"], found["funnel"]["posts"], truth["mentions"], found["n_ties"]
    cells = [*(f"{n:,}" for n in counts), given.memory, f"{run.seconds:.0f}", f"{run.peak_mb:,.0f}"]
    print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
