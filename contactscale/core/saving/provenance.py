"""What each saved result records of its making: the command, and a fingerprint of its inputs."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from contactscale.core.archives import is_hidden
from contactscale.core.saving.inputs import local_paths
from contactscale.core.saving.names import is_among, saved_names

#: A fingerprint reads so many bytes at each end of so many files. Of the rest it takes the sizes.
_END_BYTES, _FILES_READ = 1 << 14, 200
#: More inputs than this, as from a shell's wildcard, get one fingerprint together.
_MAX_LISTED = 10

_running: ContextVar[tuple[str, list[Any]] | None] = ContextVar("running", default=None)


@contextmanager
def running_command(command: str, inputs: list[Any]) -> Iterator[None]:
    """Have the results that are saved in the block record this `command` and its `inputs`."""
    token = _running.set((command, inputs))
    try:
        yield
    finally:
        _running.reset(token)


def run_record(*inputs: Any) -> dict[str, Any]:
    """Give the keys ``command`` and ``input_files``: the running command's, or else of `inputs`."""
    command, arguments = _running.get() or (None, inputs)
    return {"command": command, "input_files": fingerprints(arguments)}


def fingerprints(arguments: Iterable[Any]) -> list[dict[str, Any]]:
    """Give the name, number of files, bytes and digest of each file or folder that is named."""
    groups = {path: list(_files_in(path)) for path in local_paths(arguments)}
    named = [(path.name, files) for path, files in groups.items() if files]
    if len(named) > _MAX_LISTED:
        everything = [file for _, files in named for file in files]
        named = [(f"{named[0][0]} and {len(named) - 1:,} more", everything)]
    return [{"name": name, **_fingerprint(files)} for name, files in named]


def _files_in(path: Path) -> Iterator[Path]:
    """Yield a regular file, or those under a folder but for hidden ones and saved results."""
    if path.is_file():
        yield path
    elif path.is_dir():
        saved, entries = saved_names(path), []
        with suppress(OSError):
            entries = sorted(path.iterdir())
        for entry in entries:
            is_linked_folder = entry.is_symlink() and entry.is_dir()  # which may be a cycle
            if not (is_hidden(entry.name) or is_among(entry.name, saved) or is_linked_folder):
                yield from _files_in(entry)


def _fingerprint(files: list[Path]) -> dict[str, Any]:
    digest, total = hashlib.blake2b(digest_size=8), 0
    for number, path in enumerate(files):
        with suppress(OSError):
            size = path.stat().st_size
            total += size
            digest.update(b"%d;" % size)
            if number < _FILES_READ:
                with path.open("rb") as file:
                    digest.update(read_ends(file, size))
    return {"files": len(files), "bytes": total, "digest": digest.hexdigest()}


def read_ends(file: Any, size: int) -> bytes:
    """Read the first and the last 16 KiB of an open file, which most changes touch."""
    first = file.read(_END_BYTES)
    file.seek(max(size - _END_BYTES, len(first)))
    return first + file.read(_END_BYTES)
