"""Saving a result: its files are written in a hidden folder, and then moved in together.

- An input is never replaced or removed.
- Any other file that contactscale did not write, or that was edited, is kept under another name.
- An earlier result of ours is replaced quietly.
- If any file cannot be written, the folder stays as it was.
"""

import itertools
import os
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from contactscale.core.files import PathLike, cannot_write, flush_to_disk, temporary_folder
from contactscale.core.saving import ownership
from contactscale.core.saving.inputs import check_outputs, taken_paths
from contactscale.core.saving.names import is_among
from contactscale.core.warning_log import warn
from contactscale.errors import ContactScaleWarning, InputError

_open_stages: ContextVar[tuple[Path, ...]] = ContextVar("open_stages", default=())
#: Threads that save into one folder would lose each other's entries in its record.
_moving = threading.Lock()


@contextmanager
def saving(folder: PathLike, names: tuple[str, ...], inputs: Iterable[Any] = ()) -> Iterator[Path]:
    """Yield a folder to write in, whose files move into `folder` if the block succeeds.

    `names` are all that the result may have. An earlier run's file under one that is not written
    now goes too, so that it cannot pass for this run's. Within another such block, saving to the
    folder that it yielded adds to that result.
    """
    folder = Path(folder)
    if folder in _open_stages.get():
        yield folder
        return
    check_outputs(folder, names, inputs)
    with ExitStack() as cleanup:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stage = Path(cleanup.enter_context(temporary_folder(folder)))
        except OSError as error:
            raise cannot_write(folder, error) from error
        cleanup.callback(_open_stages.reset, _open_stages.set((*_open_stages.get(), stage)))
        try:
            yield stage
            with _moving:
                notices = _move_in(stage, folder, names)
        except OSError as error:
            raise cannot_write(folder, error) from error
        except InputError as error:
            error.args = (str(error).replace(str(stage), str(folder)),)
            raise
    for notice in notices:
        warn(notice, ContactScaleWarning)


@contextmanager
def saving_file(path: PathLike, inputs: Iterable[Any] = ()) -> Iterator[Path]:
    """Yield a path to write to, which becomes `path` by the rules of `saving`."""
    path = Path(path)
    with saving(path.parent, (path.name,), inputs) as stage:
        try:
            yield stage / path.name
        except OSError as error:
            raise cannot_write(path, error) from error


def _move_in(stage: Path, folder: Path, names: tuple[str, ...]) -> list[str]:
    """Move the staged files into `folder`, all or none. Give a notice of each file set aside."""
    written = {path.name: ownership.digest(path) for path in sorted(stage.iterdir())}
    assert all(is_among(name, names) for name in written), f"{list(written)} are not all in {names}"
    for name in written:
        flush_to_disk(stage / name)
    record, ours, foreign = ownership.read_record(folder), [], []
    for path in taken_paths(folder, names):
        if ownership.is_ours(path, record, written.get(path.name)):
            ours.append(path)
        elif path.name in (*names, *written):  # and not one that only fits a pattern
            foreign.append(path)
    staying = {name: record[name] for name in record.keys() - {p.name for p in (*ours, *foreign)}}
    ownership.write_record(stage, staying | written)
    (replaced := stage / "replaced").mkdir()

    notices = []
    with ExitStack() as undo:
        for path in foreign:
            kept = _free_name(path)
            _move(path, kept, undo)
            cause = "was not saved by contactscale, as far as it can tell"
            if path.name in record:
                cause = "was changed after contactscale saved it"
            notices.append(f"{path} {cause}, so it is kept as {kept.name}.")
        for path in ours:
            _move(path, replaced / path.name, undo, leave_link=path.name in written)
        for name in (*written, ownership.RECORD):
            _move(stage / name, folder / name, undo)
        undo.pop_all()
    return notices


def _move(source: Path, target: Path, undo: ExitStack, *, leave_link: bool = False) -> None:
    """Move a file, and note how to move it back.

    With `leave_link` it stays under its old name too, if it can, so that a reader finds it there
    until the new file replaces it.
    """
    undo.callback(_move_back, source, target, source.lstat())
    if leave_link:
        try:
            os.link(source, target)
        except OSError:
            pass  # some file systems have no hard links
        else:
            return
    source.replace(target)


def _move_back(source: Path, target: Path, moved: os.stat_result) -> None:
    """Undo `_move`, if it happened. An interrupt can come on either side of it."""
    if os.path.lexists(target) and os.path.samestat(target.lstat(), moved):
        target.replace(source)


def _free_name(path: Path) -> Path:
    """Find the first of NAME-kept-1.SUFFIX, NAME-kept-2.SUFFIX... that is not taken."""
    stem, dot, suffixes = path.name.partition(".")
    candidates = (path.with_name(f"{stem}-kept-{n}{dot}{suffixes}") for n in itertools.count(1))
    return next(candidate for candidate in candidates if not os.path.lexists(candidate))
