"""What a store holds: an append-only journal of the files begun and the parts written.

A part counts once its line is in the journal, so an ingest that is killed leaves at worst an
unlisted part and half a line. One writer at a time holds the store's lock.
"""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgspec

from contactscale.core.files import PARTIAL_PREFIX, cannot_write, read_versioned, write_versioned
from contactscale.errors import InputError
from contactscale.ingest.io.file_splits import FileSplit
from contactscale.ingest.io.sources import STORE_MANIFEST, Source, is_store
from contactscale.ingest.schema import ReadCounts

FORMAT, VERSION = "contactscale store", 1
_JOURNAL, _LOCK, PARTS = "journal.jsonl", "lock", "parts"


class Begin(msgspec.Struct, tag="begin"):
    """A file is to be read. It replaces any earlier reading of the same path."""

    id: int  # the ``source`` column of its rows
    path: str
    name: str
    size: int | None
    stamp: str
    digest: str
    options: dict[str, Any]
    reader: str  # the release that began it: another may cut the file into other batches
    pieces: list[str]


class Progress(msgspec.Struct):
    """A part's share of one piece. `batches` have now been read, or None for all."""

    source: int
    piece: str
    batches: int | None
    counts: dict[str, Any]  # of `Tally.to_dict`


class Commit(msgspec.Struct, tag="commit"):
    """Parquet files are on disk."""

    posts: str | None
    includes: str | None
    progress: list[Progress]


class Forget(msgspec.Struct, tag="forget"):
    """A file is no longer part of the store."""

    path: str


Line = Begin | Commit | Forget
_decode = msgspec.json.Decoder(Line).decode


@dataclass(frozen=True)
class Work:
    """A piece to read, from batch number `batches` on."""

    source_id: int
    piece: FileSplit
    batches: int = 0


@dataclass
class Entry:
    """One file of a store, and how far it has been read."""

    begin: Begin
    batches: dict[str, int | None] = field(default_factory=dict)
    tallies: dict[str, ReadCounts] = field(default_factory=dict)

    def is_of(self, source: Source) -> bool:
        """Whether `source` is the file as it was when it was read."""
        begin = self.begin
        same = bool(source.stamp) and (begin.size, begin.stamp) == (source.size, source.stamp)
        return same and begin.digest == source.digest()

    @property
    def is_finished(self) -> bool:
        return all(self.batches.get(piece, 0) is None for piece in self.begin.pieces)

    @property
    def tally(self) -> ReadCounts:
        total = ReadCounts(self.begin.name)
        for piece in self.begin.pieces:
            if piece in self.tallies:
                total.add(self.tallies[piece])
        return total


class Journal:
    """The state of the store in `folder`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.entries: dict[str, Entry] = {}  # by path
        self._by_id: dict[int, Entry] = {}
        self._commits: list[Commit] = []
        read_versioned(folder / STORE_MANIFEST, FORMAT, VERSION)
        path = folder / _JOURNAL
        text = path.read_bytes() if path.exists() else b""
        self._sound = text.rfind(b"\n") + 1
        for number, line in enumerate(text[: self._sound].splitlines(), 1):
            try:
                self._apply(_decode(line))
            except msgspec.DecodeError as error:
                raise InputError(
                    f"{path} is damaged at line {number}. Ingest the dump into a new store."
                ) from error

    @property
    def commits(self) -> list[Commit]:
        """The commits that hold anything of the current files."""
        return [c for c in self._commits if any(p.source in self._by_id for p in c.progress)]

    def files(self, kind: str) -> list[Path]:
        """The Parquet files of ``posts`` or of ``includes``."""
        names = (getattr(commit, kind) for commit in self.commits)
        return [self.folder / PARTS / Path(name).name for name in names if name]

    @property
    def outdated(self) -> set[int]:
        """The ``source`` values of rows that are still in those files but have been replaced."""
        sources = {progress.source for commit in self.commits for progress in commit.progress}
        return sources - self._by_id.keys()

    def append(self, *lines: Line) -> None:
        """Record some lines for good. Only the holder of the lock may."""
        text = b"".join(msgspec.json.encode(line) + b"\n" for line in lines)
        with (self.folder / _JOURNAL).open("ab", buffering=0) as file:
            file.truncate(self._sound)
            view = memoryview(text)
            while view:
                view = view[file.write(view) :]
            os.fsync(file.fileno())
        self._sound += len(text)
        for line in lines:
            self._apply(line)

    def tidy(self) -> None:
        """Delete what a killed ingest left, and the parts of files that have been replaced."""
        kept = {*self.files("posts"), *self.files("includes")}
        for path in (self.folder / PARTS).iterdir():
            if path not in kept and path.name.endswith(".parquet"):
                path.unlink(missing_ok=True)

    def _apply(self, line: Line) -> None:
        if isinstance(line, Commit):
            self._commits.append(line)
            for progress in line.progress:
                if entry := self._by_id.get(progress.source):
                    entry.batches[progress.piece] = progress.batches
                    entry.tallies.setdefault(progress.piece, ReadCounts()).add(
                        ReadCounts.of(progress.counts)
                    )
            return
        if replaced := self.entries.pop(line.path, None):
            del self._by_id[replaced.begin.id]
        if isinstance(line, Begin):
            self.entries[line.path] = self._by_id[line.id] = Entry(line)

    def take_in(self, other: Journal) -> None:
        """Add the files of another store, but for those that are already here."""
        new = []
        for path, entry in other.entries.items():
            begin, ours = entry.begin, self.entries.get(path)
            if ours and (ours.begin.size, ours.begin.digest) != (begin.size, begin.digest):
                begin = msgspec.structs.replace(begin, path=f"{path} in {other.folder.absolute()}")
            if begin.id not in self._by_id and begin.path not in self.entries:
                new.append(begin)
        ids = {begin.id for begin in new}
        commits = [c for c in other.commits if any(p.source in ids for p in c.progress)]
        for name in (
            name for commit in commits for name in (commit.posts, commit.includes) if name
        ):
            _link_or_copy(other.folder / PARTS / name, self.folder / PARTS / name)
        self.append(*new, *commits)


def _link_or_copy(source: Path, target: Path) -> None:
    target.unlink(missing_ok=True)
    try:
        target.hardlink_to(source)
    except OSError:
        shutil.copyfile(source, target)


@contextmanager
def writing(folder: Path) -> Iterator[Journal]:
    """Open the store in `folder` as its only writer, making it if need be."""
    from filelock import FileLock, Timeout

    try:
        folder.mkdir(parents=True, exist_ok=True)
        held = {path.name for path in folder.iterdir() if not path.name.startswith(PARTIAL_PREFIX)}
        if not is_store(folder) and held - {_LOCK, PARTS}:
            raise InputError(f"{folder} holds other files and is no store. Name a new folder.")
        with FileLock(folder / _LOCK, timeout=0):
            if not is_store(folder):
                (folder / PARTS).mkdir(exist_ok=True)
                write_versioned(folder / STORE_MANIFEST, FORMAT, VERSION, {})
            journal = Journal(folder)
            journal.tidy()
            yield journal
            journal.tidy()
    except Timeout as error:
        raise InputError(
            f"Another ingest is writing to {folder}. Wait for it to end, and run this one again."
        ) from error
    except OSError as error:
        raise cannot_write(error.filename or folder, error) from error
