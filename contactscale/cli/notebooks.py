"""Copy the notebooks, and the manual that they link to, into a user's folder."""

import hashlib
import json
import os
from collections.abc import Iterator
from pathlib import Path

from contactscale.core.files import atomic_path, to_json, write_text
from contactscale.core.saving.inputs import check_outputs
from contactscale.core.saving.ownership import digest
from contactscale.errors import InputError

_HERE = Path(__file__).resolve().parent
#: The subfolder for all but the notebooks. It is laid out as the repository, so its links hold.
_MANUAL = "manual"
#: Holds the digest of each file as it was copied, which tells an edited file from an outdated one.
_RECORD = ".contactscale-copies.json"


def copy_notebooks(folder: Path) -> tuple[list[str], list[str]]:
    """Copy what `folder` lacks, and update the copies that nobody has changed.

    Return the names of all the notebooks, and of those that were kept because they differ.
    """
    files = dict(_files())
    if not (notebooks := sorted(name for name in files if name.endswith(".ipynb"))):
        raise InputError("This install of contactscale has no notebooks. Install it again.")
    check_outputs(folder)
    digests, kept = _read_record(folder), []
    for name, content in files.items():
        target, new = folder / name, hashlib.sha256(content).hexdigest()
        found = digest(target)
        if os.path.lexists(target) and found not in (new, digests.get(name, new)):
            kept.append(name)
            continue
        if found != new:
            with atomic_path(target) as scratch:
                scratch.write_bytes(content)
        digests[name] = new
    write_text(folder / _RECORD, to_json(digests))
    return notebooks, [name for name in notebooks if name in kept]


def _files() -> Iterator[tuple[str, bytes]]:
    """Yield the name and content of each copy."""
    # A wheel holds the files that lab_files.txt lists. An editable install has the repository's.
    root = packed if (packed := _HERE / "lab_files").is_dir() else _HERE.parents[1]
    for pattern in (_HERE / "lab_files.txt").read_text(encoding="utf-8").split():
        for path in root.glob(pattern):
            if path.suffix == ".ipynb":
                yield path.name, path.read_bytes().replace(b"](../", f"]({_MANUAL}/".encode())
            else:
                yield f"{_MANUAL}/{path.relative_to(root).as_posix()}", path.read_bytes()


def _read_record(folder: Path) -> dict[str, str]:
    """Read the digests. Without them, every file that differs counts as edited."""
    try:
        record = json.loads((folder / _RECORD).read_bytes())
        return {name: str(value) for name, value in record.items()}
    except (OSError, ValueError, AttributeError, RecursionError):
        return {}
