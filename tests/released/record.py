"""Record what the checked-out code offers: ``python -m tests.released.record FOLDER``.

Each folder in `releases.py` was made in this way from its commit. Never rewrite one: the tests hold
all later code to it. `corrections.py` lists the results that were wrong.
"""

import argparse
import tempfile
from pathlib import Path

from tests.released import flags, signatures, storage
from tests.released.cases import CASES
from tests.released.snapshots import snapshot
from tests.released.workspace import Workspace


def record(folder):
    folder.mkdir(parents=True, exist_ok=True)
    storage.save(folder, "signatures", signatures.with_hidden_keywords(signatures.describe()))
    storage.save(folder, "corrections", {})
    storage.save(folder, "flags", flags.describe())
    with tempfile.TemporaryDirectory() as scratch:
        workspace = Workspace(scratch)
        for group, cases in CASES.items():
            outputs = {name: snapshot(workspace.run(case)) for name, case in cases.items()}
            storage.save(folder, group, outputs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    target = parser.parse_args().folder
    if any(target.glob("*.json")):
        parser.error(f"{target} holds a record already. Give a new folder.")
    record(target)
