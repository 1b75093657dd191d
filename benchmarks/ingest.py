"""The whole `contactscale fit` against a plain script, DuckDB and twarc-network.

The input is a synthetic dump of full-size tweets over us-metros (`datasets.synthetic_dump`), read
from the page cache. Every tool is a command of its own, timed from start to exit, with the peak
resident memory of all its processes together. The answers of `fit` and of the plain script, and
the counts of DuckDB, must equal the dump's truth, or the run stops.

    plain, gzip            one v1.1 file, against plain_fit.py and duckdb_extract.py
    plain-many, gzip-many  the same posts in files of about 1 MB
    v2                     twarc2 pages, against twarc-network, which only builds the directed
                           network of mentions and replies
    linearity              `fit` on a tenth of the input and on all of it

twarc-network belongs in an environment of its own:

    python -m venv twarc-env && twarc-env/bin/pip install twarc-network
    python benchmarks/ingest.py --gigabytes 2 --data dumps --twarc-python twarc-env/bin/python

All cases at 2 GB need about 7.5 GB of disk.
"""

import argparse
import json
import math
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from measure import Run, cache, run_command

from contactscale.core.files import to_json, write_text
from contactscale.datasets import synthetic_dump
from contactscale.geo import load_areas

HERE = Path(__file__).resolve().parent
CASES = ("plain", "gzip", "plain-many", "gzip-many", "v2", "linearity")
BYTES_A_USER = {"v1": 18_000, "v2": 14_500}  # rounded down, so that a dump is not below its size


@dataclass(frozen=True)
class Dump:
    """A folder of generated files, and what is true of them."""

    folder: Path
    truth: dict[str, Any]

    @property
    def files(self) -> list[Path]:
        return sorted(self.folder.glob("[!.]*"))


def prepare(data: Path, gigabytes: float, case: str) -> Dump:
    """Generate the case's dump, unless `data` holds it, and bring it into the page cache."""
    folder = data / f"{case}-{gigabytes:g}GB"
    record = folder.with_name(f"{folder.name}.json")
    if not record.exists():
        print(f"Generating {folder}", file=sys.stderr)
        shape = "v2" if case == "v2" else "v1"
        dump = synthetic_dump(
            folder / ("dump.jsonl.gz" if "gzip" in case else "dump.jsonl"),
            users=math.ceil(gigabytes * 1e9 / BYTES_A_USER[shape]),
            shape=shape,
            full_size=True,
            files=math.ceil(gigabytes * 1000) if "many" in case else 1,
            rng=1,
        )
        table = dump.table.query("degree_internal > 0")
        contacts = table["degree_internal"] * table["population"] / table["users"]
        gamma = np.polyfit(np.log(table["population"]), np.log(contacts), 1)[0]
        write_text(record, to_json({**dump.to_dict(), "gamma": gamma}))
    found = Dump(folder, json.loads(record.read_text()))
    cache(found.files)
    return found


def plain_fit(dump: Dump, data: Path) -> list[Any]:
    """Give the Python arguments of the plain script, and write the areas that it reads."""
    areas = data / "us-metros.parquet"
    load_areas("us-metros").frame[["population", "geometry"]].to_parquet(areas)
    return [HERE / "plain_fit.py", areas, *dump.files]


def best(command: Sequence[Any], dump: Dump, must_match: Sequence[str], repeats: int) -> Run:
    """The fastest of some runs of a command whose JSON output has to agree with the truth."""
    runs = [run_command(command) for _ in range(repeats)]
    for key in must_match:
        for run in runs:
            found, true = json.loads(run.stdout)[key], dump.truth[key]
            if abs(found - true) > 1e-9:
                sys.exit(f"{command[1:3]} gives {key} = {found} on {dump.folder}, not {true}.")
    return min(runs, key=lambda run: run.seconds)


def fit(dump: Dump, repeats: int) -> Run:
    command = [sys.executable, "-m", "contactscale", "fit", dump.folder, "--json"]
    return best(command, dump, ("gamma", "n_users", "n_ties"), repeats)


def baselines(case: str, dump: Dump, options: argparse.Namespace) -> Iterator[tuple[str, Run]]:
    """Run the tools that the case sets `fit` against."""
    repeats = options.repeats
    if case == "v2":
        edges = options.data / "twarc-network.csv"
        command = [options.twarc_python, "-c", "from twarc_network import network; network()"]
        command += ["--format", "csv", "--edges", "mention", "--edges", "reply", *dump.files, edges]
        run = best(command, dump, (), repeats)
        with edges.open() as file:
            if sum(1 for _ in file) < 2 * dump.truth["n_ties"]:
                sys.exit(f"twarc-network found too few edges in {dump.folder}.")
        edges.unlink()
        yield "twarc-network", run
        return
    command = [sys.executable, *plain_fit(dump, options.data)]
    yield "plain script", best(command, dump, ("gamma", "n_users", "n_ties"), repeats)
    command = [sys.executable, HERE / "duckdb_extract.py", *dump.files]
    yield "DuckDB, fields only", best(command, dump, ("posts", "points"), repeats)


def show(case: str, dump: Dump, tool: str, run: Run, ratio: str = "") -> None:
    truth = dump.truth
    given = f"{truth['size'] / 1e9:.2f} | {len(truth['paths']):,} | {truth['posts']:,}"
    taken = f"{run.seconds:.1f} | {truth['posts'] / run.seconds:,.0f} | {run.peak_mb:,.0f}"
    print(f"| {case} | {given} | {tool} | {taken} | {ratio} |", flush=True)


def compare(options: argparse.Namespace) -> None:
    print("| case | GB | files | posts | tool | seconds | posts a second | peak MB | ratio |")
    print("|---|--:|--:|--:|---|--:|--:|--:|---|")
    for case in options.cases:
        dump = prepare(options.data, options.gigabytes, "plain" if case == "linearity" else case)
        ours = fit(dump, options.repeats)
        if case == "linearity":
            tenth = prepare(options.data, options.gigabytes / 10, "plain")
            small = fit(tenth, options.repeats)
            show(case, tenth, "`fit`", small)
            show(case, dump, "`fit`", ours, f"{ours.seconds / small.seconds:.1f} times as long")
            continue
        show(case, dump, "`fit`", ours)
        for tool, run in () if options.fit_only else baselines(case, dump, options):
            ratio = run.seconds / ours.seconds
            if tool.startswith("DuckDB"):
                show(case, dump, tool, run, f"`fit` takes {1 / ratio:.2f} times as long")
            else:
                show(case, dump, tool, run, f"`fit` is {ratio:.1f} times as fast")
    truth = dump.truth
    print(
        f"\nA post of the last dump takes {truth['size'] / truth['posts']:,.0f} bytes; "
        f"{truth['points'] / truth['posts']:.0%} have a point and "
        f"{truth['retweets'] / truth['posts']:.0%} are retweets."
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--gigabytes", type=float, default=2, help="size before compression")
    parser.add_argument("--data", type=Path, help="keep the generated dumps here, and reuse them")
    parser.add_argument("--cases", nargs="+", choices=CASES, help="default: all")
    parser.add_argument("--repeats", type=int, default=1, help="report the fastest of so many")
    parser.add_argument("--fit-only", action="store_true", help="leave out the other tools")
    parser.add_argument("--twarc-python", type=Path, help="a Python that has twarc-network")
    options = parser.parse_args()
    if not (options.twarc_python or options.fit_only):
        if "v2" in (options.cases or ()):
            parser.error("the case v2 needs --twarc-python")
        if not options.cases:
            print("Leaving out the case v2, which needs --twarc-python.", file=sys.stderr)
            options.cases = [case for case in CASES if case != "v2"]
    options.cases = options.cases or CASES
    with tempfile.TemporaryDirectory() as scratch:
        options.data = options.data or Path(scratch)
        compare(options)


if __name__ == "__main__":
    main()
