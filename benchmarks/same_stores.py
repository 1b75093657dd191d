"""Whether an earlier commit and the present code read the same input into the same store.

    python benchmarks/same_stores.py f71f884 --seeds 20 --also FOLDER...

The input is every file of tests/cases and of the folders in `--also`, and synthetic dumps in each
format and layout: one sound, and one for each seed with random damage (damaged_dumps.py). The posts
and other rows must be equal but for their order, and so must the counts, the warnings or the error.
Each side runs store_contents.py in a process of its own.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from damaged_dumps import write_dumps
from json_ingest import sample_tweets
from revisions import ROOT, check_out


def differences(old: dict, new: dict) -> list[str]:
    return [key for key in old | new if old.get(key) != new.get(key)]


def compare(options: argparse.Namespace, scratch: Path) -> int:
    folders = [ROOT / "tests" / "cases", *options.also]
    given = [path.resolve() for folder in folders for path in sorted(folder.rglob("*"))]
    given = [path for path in given if path.is_file() and path.suffix not in (".py", ".pyc")]
    made = write_dumps(scratch, sample_tweets(scratch), options.seeds)
    (listing := scratch / "inputs.txt").write_text("\n".join(map(str, [*given, *made])))
    script = Path(__file__).with_name("store_contents.py").resolve()
    outputs = {check_out(options.revision, scratch): scratch / "old", ROOT: scratch / "new"}
    sides = [
        subprocess.Popen(
            [sys.executable, script, listing, output], env=os.environ | {"PYTHONPATH": str(code)}
        )
        for code, output in outputs.items()
    ]
    if any([side.wait() for side in sides]):  # noqa: C419 (wait for both)
        return 1
    old, new = (json.loads(output.read_text()) for output in outputs.values())
    differing = {path: keys for path in old if (keys := differences(old[path], new[path]))}
    for path, keys in differing.items():
        for key in keys:
            print(f"{path}: {key}\n  old: {old[path].get(key)}\n  new: {new[path].get(key)}")
    stores = [found for found in new.values() if "error" not in found]
    print(
        f"{len(given):,} given files and {len(made):,} synthetic ones: {len(differing):,} differ. "
        f"{len(stores):,} gave a store, with {sum(s['totals']['posts'] for s in stores):,} posts, "
        f"and {len(new) - len(stores):,} an error."
    )
    return bool(differing)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("revision", help="the git revision to compare with")
    parser.add_argument("--seeds", type=int, default=5, help="damaged copies of each dump")
    parser.add_argument("--also", type=Path, nargs="+", default=[], help="folders of more input")
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(compare(parser.parse_args(), Path(scratch)))


if __name__ == "__main__":
    main()
