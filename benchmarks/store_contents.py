"""Describe the store that each listed input gives, for same_stores.py.

python benchmarks/store_contents.py LIST OUTPUT
"""

import hashlib
import json
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

import contactscale as cs
from contactscale.ingest.storage.store import total_counts


def digest(parts: list[Path]) -> str:
    """Hash the rows in any order, without the random id of their source."""
    tables = (pq.read_table(part).drop_columns("source") for part in parts)
    rows = sorted(repr(row) for table in tables for row in table.to_pylist())
    return f"{len(rows)} rows, {hashlib.sha256(repr(rows).encode()).hexdigest()[:16]}"


def describe(path: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", cs.DataWarning)
        try:
            store = cs.ingest.read(path, store=folder, workers=1)
        except cs.InputError as error:
            return {"error": str(error)}
        found = {"totals": store.to_dict(), **total_counts(store).to_dict()}
        for kind in "posts", "includes", "profiles":
            found[f"{kind} rows"] = digest(list(store.path.rglob(f"{kind}-*.parquet")))
        ours = [str(each.message) for each in caught if each.category is cs.DataWarning]
        return found | {"warnings": ours}


if __name__ == "__main__":
    inputs = Path(sys.argv[1]).read_text().splitlines()
    Path(sys.argv[2]).write_text(json.dumps({path: describe(path) for path in inputs}))
