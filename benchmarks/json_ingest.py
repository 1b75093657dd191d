"""`contactscale ingest` on each JSON layout and format.

    layouts   v1.1 tweets as arrays, pretty-printed or wrapped, against plain lines of as many bytes
    formats   each format as lines, against a loop that only calls `json.loads`

Both sides are commands of their own, timed from start to exit, and `ingest` uses all cores. A file
is a block of synthetic records (json_records.py), repeated with fresh post ids. It is read from
the page cache and deleted after its case. `ingest` must keep every post, or the run stops.

    python benchmarks/json_ingest.py --gigabytes 1
    python benchmarks/json_ingest.py --cases array couchdb mastodon
"""

import argparse
import json
import math
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

from json_records import FORMATS, LAYOUTS, Layout, Record
from measure import Run, run_command

from contactscale.datasets import synthetic_dump
from contactscale.ingest import open_store

ID_PREFIX = 123_450_000  # how the block's post ids start; each repeat adds one to it
LOADS = """import json, pathlib, sys
for path in pathlib.Path(sys.argv[1]).glob("[!.]*"):
    for line in path.open("rb"): json.loads(line)"""


def sample_tweets(folder: Path) -> list[Record]:
    """About 4,000 full-size tweets, with ids that start with `ID_PREFIX`."""
    path = folder / "sample.jsonl"
    with warnings.catch_warnings(action="ignore"):  # too few users for a fit, and none is made
        synthetic_dump(path, users=800, full_size=True, rng=1)
    tweets = [
        record for record in map(json.loads, path.read_bytes().splitlines()) if "user" in record
    ]
    for number, tweet in enumerate(tweets, ID_PREFIX * 10**10):
        tweet |= {"id": number, "id_str": str(number)}
    return tweets


def write(path: Path, layout: Layout, tweets: list[Record], size: float) -> int:
    """Write a file of at least `size` bytes, and return its number of posts."""
    step = layout.page
    records = [tweets[at : at + step] for at in range(0, len(tweets), step)] if step else tweets
    block = layout.between.join(map(layout.write, records)).encode()
    pieces, repeats = block.split(b"%d" % ID_PREFIX), math.ceil(size / len(block))
    with path.open("wb") as file:
        for repeat in range(repeats):
            file.write((layout.between if repeat else layout.opening).encode())
            file.write((b"%d" % (ID_PREFIX + repeat)).join(pieces))
        file.write(layout.closing.encode())
    return repeats * len(tweets)


def split_lines(path: Path) -> None:
    """Replace a file by one for each of its lines."""
    with path.open("rb") as file:
        for number, line in enumerate(file):
            path.with_stem(str(number)).write_bytes(line)
    path.unlink()


def ingest(path: Path, posts: int, repeats: int) -> Run:
    runs = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            command = [sys.executable, "-m", "contactscale", "ingest", path, "--store", folder]
            runs.append(run_command(command))
            if (store := open_store(folder)).posts != posts or store.skipped or store.dropped:
                sys.exit(f"{path.name} has {posts:,} sound posts, but ingest gives:\n{store}")
    return min(runs, key=lambda run: run.seconds)


def compare(options: argparse.Namespace, folder: Path) -> None:
    tweets, cases = sample_tweets(folder), options.cases
    if not LAYOUTS.keys().isdisjoint(cases):
        cases = ["lines", *(case for case in cases if case != "lines")]
    print("| case | GB | bytes a post | `ingest`, seconds | peak MB | ratio |")
    print("|---|--:|--:|--:|--:|---|")
    seconds_a_byte = {}
    for case in cases:
        (path := folder / case).mkdir()
        file = path / "dump.json"
        posts = write(file, (LAYOUTS | FORMATS)[case], tweets, options.gigabytes * 1e9)
        size = file.stat().st_size
        if case.endswith("-files"):
            split_lines(file)
        run = ingest(path, posts, options.repeats)
        if case in LAYOUTS:
            seconds_a_byte[case] = run.seconds / size
            ratio = f"{seconds_a_byte[case] / seconds_a_byte['lines']:.2f} times as long as lines"
        else:
            loads = run_command([sys.executable, "-c", LOADS, path])
            ratio = f"{loads.seconds / run.seconds:.1f} times as fast as `json.loads`"
        taken = f"{run.seconds:.1f} | {run.peak_mb:,.0f}"
        print(
            f"| {case} | {size / 1e9:.2f} | {size / posts:,.0f} | {taken} | {ratio} |", flush=True
        )
        shutil.rmtree(path)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    cases = [*LAYOUTS, *FORMATS]
    parser.add_argument("--gigabytes", type=float, default=1, help="the size of each file")
    parser.add_argument("--cases", nargs="+", choices=cases, default=cases, help="default: all")
    parser.add_argument(
        "--repeats", type=int, default=1, help="take the fastest of so many ingests"
    )
    with tempfile.TemporaryDirectory() as folder:
        compare(parser.parse_args(), Path(folder))


if __name__ == "__main__":
    main()
