"""Atomic writes, and JSON that carries its format and version.

These replace whatever is there, so they are for stores and for the folder that `saving` yields.
"""

import json
import math
import os
import re
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from contactscale.errors import InputError

PathLike = str | os.PathLike[str]

PARTIAL_PREFIX = ".partial-"
TEMPORARY_PREFIX = "contactscale-"
#: Far beyond what we store, and well short of what overflows the functions that walk it.
MAX_JSON_DEPTH = 64


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which becomes `path` if the block succeeds."""
    target = Path(path)
    scratch = target.with_name(f"{PARTIAL_PREFIX}{uuid.uuid4().hex[:12]}-{target.name}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            flush_to_disk(scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise cannot_write(target, error) from error


def flush_to_disk(path: Path) -> None:
    """Wait until a file is stored. A full disk may be reported only now."""
    with path.open("rb+") as written:
        os.fsync(written.fileno())


def cannot_write(path: PathLike, error: OSError) -> InputError:
    """Build the error for a write that the system refused."""
    cause = os.strerror(error.errno) if error.errno else str(error)
    return InputError(
        f"Cannot write {path}: {cause}. Free some space or choose another place, and run again."
    )


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def to_builtin(value: Any) -> Any:
    """Convert `value` to JSON's own types. NaN and infinity become None."""
    if isinstance(value, Mapping):
        return {str(key): to_builtin(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_builtin(item) for item in value]
    if hasattr(value, "tolist"):
        return to_builtin(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value


def to_json(value: Any) -> str:
    """Serialise `value` as strict JSON."""
    return json.dumps(to_builtin(value), indent=2, allow_nan=False)


def write_versioned(path: PathLike, kind: str, version: int, content: Mapping[str, Any]) -> None:
    """Write a JSON file that states which stored format it is, and which version."""
    from contactscale import __version__

    stamp = {"format": kind, "format_version": version, "package_version": __version__}
    write_text(path, to_json({**stamp, **content}) + "\n")


def read_versioned(path: PathLike, kind: str, version: int) -> dict[str, Any]:
    """Read what `write_versioned` wrote, in format `version` or an earlier one."""
    try:
        content = json.loads(Path(path).read_bytes())
        is_too_deep = _is_deeper(content, MAX_JSON_DEPTH)
    except RecursionError:
        is_too_deep = True
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except ValueError as error:
        raise InputError(f"{path} is damaged ({error}). Restore it or make it again.") from error
    if is_too_deep:
        raise InputError(
            f"{path} is damaged (it is nested over {MAX_JSON_DEPTH} deep). Restore it or make it "
            "again."
        )
    if not (
        isinstance(content, dict)
        and content.get("format") == kind
        and isinstance(content.get("format_version"), int)
    ):
        raise InputError(f"{path} is not a {kind} file. Give one that contactscale wrote.")
    if content["format_version"] > version:
        raise InputError(
            f"{path} has format version {content['format_version']}, and this release reads up "
            f"to {version}. Upgrade contactscale."
        )
    return content


def is_versioned(path: Path) -> bool:
    """Tell, from its beginning, whether `write_versioned` wrote a file."""
    try:
        with path.open("rb") as file:
            return bool(re.match(rb'\{\s*"format":\s*"contactscale ', file.read(100)))
    except OSError:
        return False


def _is_deeper(value: Any, depth: int) -> bool:
    """Tell whether lists and objects are nested more than `depth` deep."""
    if not isinstance(value, list | dict):
        return False
    items = value.values() if isinstance(value, dict) else value
    return depth == 0 or any(_is_deeper(item, depth - 1) for item in items)


def temporary_folder(parent: PathLike | None = None) -> tempfile.TemporaryDirectory[str]:
    """Make a folder that lasts as long as the returned object, in `parent` or under TMPDIR."""
    prefix = TEMPORARY_PREFIX if parent is None else PARTIAL_PREFIX
    try:
        return tempfile.TemporaryDirectory(prefix=prefix, dir=parent, ignore_cleanup_errors=True)
    except OSError as error:
        raise cannot_write(parent or "a temporary folder", error) from error
