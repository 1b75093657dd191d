"""Record what the checked-out code offers: ``python -m tests.released.record FOLDER``.

The folder `c331af7` was made in this way from that commit. Never rewrite it: the tests hold all
later code to it. To mend a result that was wrong, edit its values alone, and say why.
"""

import argparse
import tempfile
from pathlib import Path

from tests.released import flags, signatures, storage
from tests.released.cases import CASES
from tests.released.workspace import Workspace


def record(folder):
    folder.mkdir(parents=True, exist_ok=True)
    storage.save(folder, "signatures", signatures.with_hidden_keywords(signatures.describe()))
    storage.save(folder, "flags", flags.describe())
    with tempfile.TemporaryDirectory() as scratch:
        workspace = Workspace(scratch)
        for group, cases in CASES.items():
            storage.save(folder, group, {name: workspace.run(case) for name, case in cases.items()})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    target = parser.parse_args().folder
    if any(target.glob("*.json")):
        parser.error(f"{target} holds a record already. Give a new folder.")
    record(target)
