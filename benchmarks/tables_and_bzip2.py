"""`contactscale ingest` on one large CSV, Parquet or bzip2 file, and on a tar of bzip2 files.

    csv, parquet   against duckdb_extract.py, which finds the same mentions and times
    bzip2          against Python's `bz2` alone, which only decompresses
    tar            every core against one worker

All input is synthetic, and is read from the page cache. Every tool is a command of its own, timed
from start to exit. The counts of posts, mentions and points must agree, or the run stops.

To be cheap to make, each input repeats a block. The tables repeat 200,000 short posts under new
ids; the Parquet file holds the rows of the CSV. The bzip2 file is one stream, as `bzip2` writes it:
compressed blocks of full-size tweets are repeated inside it, under one checksum. The tar holds
.json.bz2 files of about 4 MB each before compression, as the Internet Archive's stream does.

    python benchmarks/tables_and_bzip2.py --gigabytes 1 --data dumps
"""

import argparse
import bz2
import io
import json
import math
import sys
import tarfile
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from measure import Run, cache, run_command

from contactscale.core.files import atomic_path
from contactscale.core.parallel import worker_count
from contactscale.datasets import synthetic_dump
from contactscale.ingest.storage.store import open_store, total_counts

HERE = Path(__file__).resolve().parent
FILES = {"csv": "posts.csv", "parquet": "posts.parquet", "bzip2": "posts.bz2", "tar": "posts.tar"}
BLOCK_POSTS = 200_000
FIRST_ID = 10**18
BZ2_ALONE = "import bz2, sys\nfile = bz2.open(sys.argv[1])\nwhile file.read(1 << 20): pass"
BZIP2_END = f"{0x177245385090:048b}"
BZIP2_BLOCK_BYTES = 890_000  # just under what one block holds


def block_of_posts(size: int) -> pd.DataFrame:
    """Posts with 0.9 mentions each, and commas, quotes, line ends, links and emoji in some."""
    rng = np.random.default_rng(1)
    letters = np.array(list("etaoinshrdlucmfw"))
    words = ["".join(rng.choice(letters, n)) for n in rng.integers(2, 9, 5000)]
    words += ["well,"] * 150 + ['"so"', "end\nnext", "café", "\U0001f600"] * 20
    words += [f"https://t.co/{word}" for word in words[:60]] + ["(@someone)", "me@example.org"] * 3
    users = rng.integers(1, 100_000, (size, 4))
    texts = [
        " ".join([*(f"@user_{u}" for u in row[1 : 1 + n]), *(words[w] for w in chosen[:length])])
        for row, n, chosen, length in zip(
            users.tolist(),
            rng.choice(4, size, p=[0.35, 0.45, 0.15, 0.05]).tolist(),
            rng.integers(len(words), size=(size, 22)).tolist(),
            rng.integers(4, 23, size).tolist(),
            strict=True,
        )
    ]
    has_point = np.where(rng.random(size) < 0.1, 1, np.nan)
    columns = {
        "user_id": users[:, 0],
        "screen_name": [f"user_{user}" for user in users[:, 0]],
        "created_at": pd.to_datetime(1_400_000_000 + np.arange(size), unit="s"),
        "text": texts,
        "latitude": rng.uniform(25, 49, size).round(6) * has_point,
        "longitude": rng.uniform(-124, -67, size).round(6) * has_point,
    }
    return pd.DataFrame(columns)


def write_table(path: Path, size: float, as_parquet: bool) -> None:
    """Write as many blocks of posts as make `size` bytes of CSV."""
    block = block_of_posts(min(BLOCK_POSTS, int(size / 150)))
    block.insert(0, "tweet_id", FIRST_ID + np.arange(len(block)))
    header, rows = block.to_csv(index=False, lineterminator="\n").encode().split(b"\n", 1)
    copies = range(math.ceil(size / len(rows)))
    if as_parquet:
        table, ids = pa.Table.from_pandas(block), block["tweet_id"].to_numpy()
        tables = [table.set_column(0, "tweet_id", [ids + n * 10**12]) for n in copies]
        pq.write_table(pa.concat_tables(tables), path)
        return
    with path.open("wb") as file:
        file.write(header)
        for n in copies:
            file.write((b"\n" + rows[:-1]).replace(b"\n1000000", b"\n1%06d" % n))
        file.write(b"\n")


def tweets(size: int) -> list[bytes]:
    """Eight different runs of full-size tweets, each of up to `size` bytes."""
    # Nothing is fitted, so it does not matter that there are too few users for the areas.
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder, "dump.jsonl")
        synthetic_dump(path, users=max(8 * size // 17_000, 1000), full_size=True, rng=1)
        with path.open("rb") as file:
            return [b"".join(file.readlines(size)[:-1]) for _ in range(8)]


def write_bzip2(path: Path, size: float) -> None:
    """Write one stream. Its blocks are not aligned to bytes, so they are joined as bits."""
    blocks = []
    for text in tweets(BZIP2_BLOCK_BYTES):
        packed = bz2.compress(text)
        bits = f"{int.from_bytes(packed):0{8 * len(packed)}b}"
        bits = bits[32 : bits.rindex(BZIP2_END)]
        blocks.append((int(bits, 2), len(bits), int(bits[48:80], 2), len(text)))
    checksum = rest = n_bits = count = 0
    with path.open("wb") as file:
        file.write(b"BZh9")
        while size > 0:
            value, length, block_checksum, n_bytes = blocks[count % len(blocks)]
            checksum = ((checksum << 1 | checksum >> 31) & 0xFFFFFFFF) ^ block_checksum
            size, count = size - n_bytes, count + 1
            if size <= 0:  # the end mark and the checksum, padded to a byte
                padding = -(n_bits + length) % 8
                value = ((value << 48 | int(BZIP2_END, 2)) << 32 | checksum) << padding
                length += 80 + padding
            value |= rest << length
            whole, n_bits = divmod(n_bits + length, 8)
            file.write((value >> n_bits).to_bytes(whole))
            rest = value & ((1 << n_bits) - 1)


def write_tar(path: Path, size: float) -> None:
    """Write a file for each minute."""
    texts = tweets(4_000_000)
    members = [bz2.compress(text) for text in texts]
    with tarfile.open(path, "w") as archive:
        for minute in range(math.ceil(size * len(texts) / sum(map(len, texts)))):
            content = members[minute % len(members)]
            entry = tarfile.TarInfo(f"01/{minute // 60:02}/{minute % 60:02}.json.bz2")
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))


def prepare(data: Path, gigabytes: float, case: str) -> Path:
    """Generate the case's file, unless `data` holds it, and bring it into the page cache."""
    path = data / f"{gigabytes:g}GB-{FILES[case]}"
    if not path.exists():
        print(f"Generating {path}", file=sys.stderr)
        data.mkdir(parents=True, exist_ok=True)
        with atomic_path(path) as scratch:
            if case in ("csv", "parquet"):
                write_table(scratch, gigabytes * 1e9, case == "parquet")
            else:
                (write_tar if case == "tar" else write_bzip2)(scratch, gigabytes * 1e9)
    cache([path])
    return path


def ingest(path: Path, *options: Any) -> tuple[Run, dict[str, int]]:
    """Ingest a file into a new store, and count what that holds."""
    with tempfile.TemporaryDirectory(dir=path.parent) as store:
        command = [sys.executable, "-m", "contactscale", "ingest", path, "--store", store]
        run = run_command([*command, *options])
        counts = total_counts(open_store(store))
    if counts.first or counts.notes:
        sys.exit(f"{path} was read as damaged: {counts.first or counts.notes}")
    found = {"posts": counts.formats.total(), "mentions": counts.n_mentions}
    return run, found | {"times": counts.seen["times"], "points": counts.seen["points"]}


def compare(case: str, path: Path) -> tuple[Run, str, Run]:
    """Run `ingest`, and what the case sets it against."""
    ours, counts = ingest(path)
    if case == "bzip2":
        return ours, "bz2 alone", run_command([sys.executable, "-c", BZ2_ALONE, path])
    if case == "tar":
        name, (other, expected) = "one worker", ingest(path, "--workers", 1)
    else:
        name, other = "DuckDB", run_command([sys.executable, HERE / "duckdb_extract.py", path])
        expected = json.loads(other.stdout)
    if any(expected[key] != count for key, count in counts.items()):
        sys.exit(f"{path}: ingest finds {counts}, and {name} finds {expected}.")
    return ours, name, other


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--gigabytes", type=float, default=1, help="before compression")
    parser.add_argument("--data", type=Path, required=True, help="a folder to keep the input in")
    parser.add_argument("--cases", nargs="+", choices=FILES, default=list(FILES))
    options = parser.parse_args(arguments)
    print(f"{options.gigabytes:g} GB, {worker_count(None)} cores\n")
    print("| input | `ingest` | peak memory | against | time | ratio of times | speed-up |")
    print("|---|--:|--:|---|--:|--:|--:|")
    for case in options.cases:
        ours, name, other = compare(case, prepare(options.data, options.gigabytes, case))
        ratio = ours.seconds / other.seconds
        print(
            f"| {case} | {ours.seconds:.1f} s | {ours.peak_mb:,.0f} MB | {name} | "
            f"{other.seconds:.1f} s | {ratio:.2f} | {1 / ratio:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
