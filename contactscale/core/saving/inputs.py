"""Refusing, before any work, to save where a file cannot go or an input lies."""

import glob
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from contactscale.core.files import PathLike
from contactscale.core.saving.names import is_among, saved_names
from contactscale.errors import InputError


def check_outputs(
    folder: PathLike | None, names: tuple[str, ...] = (), inputs: Iterable[Any] = ()
) -> None:
    """Refuse a folder that cannot be written to, or in which one of `names` is an input.

    `inputs` are a call's arguments. Those count that name files, folders or globs, or list such.
    """
    if folder is None:
        return
    _check_writable(folder)
    taken = taken_paths(Path(folder), names)
    for path in taken:
        if path.exists() and not path.is_file():
            kind = "a folder" if path.is_dir() else "not an ordinary file"
            raise InputError(f"Cannot write {path}: it is {kind}. Move it, or save elsewhere.")
    for source in local_paths(inputs) if taken else ():
        for path in taken:
            if _is_read(path, source):
                raise InputError(
                    f"--out would replace an input, {path}. Save elsewhere, or rename the input."
                )


def taken_paths(folder: Path, names: tuple[str, ...]) -> list[Path]:
    """List what `folder` has under any of `names`."""
    paths = []
    for name in names:
        if os.path.lexists(folder / name):
            paths.append(folder / name)
        elif "*" in name:
            paths += sorted(folder.glob(name))
    return paths


def local_paths(arguments: Iterable[Any]) -> Iterator[Path]:
    """Yield the files and folders that some arguments name, or that their objects came from."""
    for argument in arguments:
        if isinstance(argument, list | tuple):
            yield from local_paths(argument)
        elif isinstance(argument, dict):
            yield from local_paths(argument.values())
        elif not isinstance(argument, str | os.PathLike):
            yield from getattr(argument, "_input_paths", ())
        elif os.path.exists(path := os.path.expanduser(argument)):  # noqa: PTH110, PTH111
            yield Path(path).absolute()
        elif glob.has_magic(path):
            yield from (Path(match).absolute() for match in glob.glob(path, recursive=True))  # noqa: PTH207


def input_paths(provenance: Mapping[str, Any], *objects: Any) -> tuple[Path, ...]:
    """List the files that a result's `provenance` names, and those that `objects` came from."""
    options = provenance.get("options") or {}
    tables = [options.get(name) for name in ("ties", "homes", "exclude_users")]
    paths = local_paths([provenance.get("inputs"), *tables, *objects])
    return tuple(path for path in paths if path.is_file())  # a folder may have grown since


def _is_read(path: Path, source: Path) -> bool:
    """Tell whether reading `source`, a file or a dump's folder, reads `path`."""
    if not (path.exists() and source.exists()):
        return False
    if not source.is_dir():
        return path.samefile(source)
    is_inside = path.parent.resolve().is_relative_to(source.resolve())
    return is_inside and not is_among(path.name, saved_names(path.parent))


def _check_writable(folder: PathLike) -> None:
    """Refuse a folder that cannot be made or written to."""
    path = Path(folder).absolute()
    nearest = next(place for place in (path, *path.parents) if os.path.lexists(place))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        cause = "is not writable" if nearest.is_dir() else "is a file"
        raise InputError(f"Cannot write to {folder}: {nearest} {cause}. Name another folder.")
