"""Which files of a folder contactscale wrote, and nobody has changed since.

A hidden record in the folder holds the digest of each file as it was saved.
"""

import hashlib
from collections.abc import Mapping
from pathlib import Path

from contactscale.core.files import read_versioned, write_versioned
from contactscale.core.saving.earlier_releases import is_earlier_result
from contactscale.errors import InputError

RECORD = ".contactscale-files"
_FORMAT, _FORMAT_VERSION = "contactscale files", 1


def digest(path: Path) -> str | None:
    """Give the SHA-256 of a file, or None if it cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def read_record(folder: Path) -> dict[str, str | None]:
    """Give the digest of each file that was saved in `folder` and is still there."""
    try:
        digests = read_versioned(folder / RECORD, _FORMAT, _FORMAT_VERSION)["sha256"]
        return {name: value for name, value in digests.items() if (folder / name).exists()}
    except (InputError, KeyError, AttributeError, OSError, ValueError):
        return {}  # which errs towards keeping files


def write_record(folder: Path, digests: Mapping[str, str | None]) -> None:
    """Write the record of these files."""
    content = {"sha256": dict(sorted(digests.items()))}
    write_versioned(folder / RECORD, _FORMAT, _FORMAT_VERSION, content)


def is_ours(path: Path, record: Mapping[str, str | None], new_digest: str | None) -> bool:
    """Tell whether the user loses nothing if `path` gives way to a file with `new_digest`."""
    if path.is_symlink():
        return False
    found = digest(path)
    if found is not None and found in (new_digest, record.get(path.name)):
        return True
    return path.name not in record and is_earlier_result(path, recorded=record.keys())
