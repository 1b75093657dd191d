"""The present code against earlier commits and a baseline, in alternating runs.

    python benchmarks/compare_speed.py f71f884 --data dumps
    python benchmarks/compare_speed.py c331af7 f71f884 --data dumps --cases small --posts POSTS

A shared machine's speed drifts by a third within minutes. So each round runs every command once,
and a ratio is the median of the rounds' ratios. CPU time is user and system time, of a command and
its workers. Each revision first runs once on tiny input, to compile its bytecode and kernels.

    flat, flat-short, jetstream, v1   `ingest` on one worker, against a loop of `json.loads`
    csv                               `ingest`, against duckdb_extract.py
    fit, fit-files, fit-large         `fit` on 2 GB, on that in 2,000 files and on 10 GB, against
                                      plain_fit.py
    small                             `fit` on the file `--posts`, such as GeoText
    threshold                         `threshold --eta 0.12 --simulate --seed 1`

Any other format of json_records.py is a case too. All input but `--posts` is synthetic, and takes
19 GB of disk. same_stores.py checks that the revisions agree.
"""

import argparse
import os
import shutil
import statistics
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import ingest
import json_ingest
import tables_and_bzip2
from json_records import FORMATS
from measure import Run, cache, run_command
from revisions import ROOT, check_out

from contactscale.core.files import atomic_path
from contactscale.datasets import synthetic_dump

FITS = {"fit": (2, "plain"), "fit-files": (2, "plain-many"), "fit-large": (10, "plain")}
CASES = ["flat", "flat-short", "jetstream", "v1", "csv", *FITS, "threshold"]
PRESENT = "present"


class Case(NamedTuple):
    """The arguments of `contactscale`, and the name and Python arguments of any baseline."""

    arguments: list[Any]
    baseline: tuple[str, list[Any]] | None = None


def json_lines(name: str, options: argparse.Namespace, scratch: Path) -> Path:
    """Give a folder with one file of the format, generating it unless `--data` holds it."""
    path = options.data / f"{name}-{options.gigabytes:g}GB" / "dump.json"
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        tweets = json_ingest.sample_tweets(scratch)
        with atomic_path(path) as unfinished:
            json_ingest.write(unfinished, FORMATS[name], tweets, options.gigabytes * 1e9)
    cache([path])
    return path.parent


def prepare(name: str, options: argparse.Namespace, scratch: Path) -> Case:
    store = ["--store", scratch / "store"]
    if name in FORMATS:
        folder = json_lines(name, options, scratch)
        loads = "json.loads", ["-c", json_ingest.LOADS, folder]
        return Case(["ingest", folder, *store, "--workers", 1], loads)
    if name == "csv":
        path = tables_and_bzip2.prepare(options.data, options.gigabytes, "csv")
        return Case(["ingest", path, *store], ("DuckDB", [ingest.HERE / "duckdb_extract.py", path]))
    if name in FITS:
        dump = ingest.prepare(options.data, *FITS[name])
        return Case(["fit", dump.folder], ("plain script", ingest.plain_fit(dump, options.data)))
    if name == "small":
        return Case(["fit", options.posts.resolve()])
    return Case(["threshold", "--eta", 0.12, "--simulate", "--seed", 1])


def run(arguments: list[Any], folder: Path, scratch: Path) -> Run:
    """Run Python in a folder, where it finds that folder's package."""
    shutil.rmtree(scratch / "store", ignore_errors=True)
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    return run_command([sys.executable, *arguments], cwd=folder, env=environment)


def warm_up(folders: list[Path], simulates: bool, scratch: Path) -> None:
    with warnings.catch_warnings(action="ignore"):  # too few users for a sound fit
        synthetic_dump(posts := scratch / "tiny.jsonl", users=5000, rng=1)
    commands = [["fit", posts]]
    if simulates:
        commands.append(["threshold", "--nodes", 20, "--r0", 3, "--simulate", "--seed", 1])
    for folder in folders:
        for command in commands:
            run(["-m", "contactscale", *command], folder, scratch)


def show(case: str, runs: dict[str, list[Run]]) -> None:
    for name, own in runs.items():
        cells = []
        for kind in "cpu_seconds", "seconds":
            times, present = ([getattr(one, kind) for one in each] for each in (own, runs[PRESENT]))
            ratios = [time / other for time, other in zip(times, present, strict=True)]
            spread = f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
            cells += [f"{statistics.median(times):.2f}", "" if name == PRESENT else spread]
        peak = max(one.peak_mb for one in own)
        print(f"| {case} | {name} | {' | '.join(cells)} | {peak:,.0f} |", flush=True)


def compare(options: argparse.Namespace, scratch: Path) -> None:
    folders = {PRESENT: ROOT} | {name: check_out(name, scratch) for name in options.revisions}
    warm_up(list(folders.values()), "threshold" in options.cases, scratch)
    print("| case | code | CPU s | times the present's | wall s | times the present's | peak MB |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for name in options.cases:
        case = prepare(name, options, scratch)
        commands = {code: ["-m", "contactscale", *case.arguments] for code in folders}
        commands |= [case.baseline] if case.baseline else []
        runs: dict[str, list[Run]] = {code: [] for code in commands}
        for _ in range(options.rounds):
            for code, command in commands.items():
                runs[code].append(run(command, folders.get(code, ROOT), scratch))
        show(name, runs)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("revisions", nargs="*", help="git revisions to compare with")
    parser.add_argument("--data", type=Path, required=True, help="a folder to keep the input in")
    choices = list(dict.fromkeys([*CASES, "small", *FORMATS]))
    parser.add_argument("--cases", nargs="+", choices=choices, default=CASES, metavar="CASE")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--gigabytes", type=float, default=1, help="of each input of `ingest`")
    parser.add_argument("--posts", type=Path, help="the input of the case small")
    options = parser.parse_args()
    if "small" in options.cases and options.posts is None:
        parser.error("the case small needs --posts")
    options.data = options.data.resolve()
    options.data.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        compare(options, Path(scratch))


if __name__ == "__main__":
    main()
