"""A store's table of contents: an append-only journal of the files begun and the parts written.

A part (a Parquet file) counts once its line is in the journal, so an ingest that is killed leaves
at worst an unlisted part and half a line. One writer at a time holds the store's lock.

The tags and field names of the structs here are the stored format. In it, a "piece" is the label
of a `FileSplit`.
"""

from __future__ import annotations

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import msgspec

from contactscale.core.files import PARTIAL_PREFIX, cannot_write, read_versioned, write_versioned
from contactscale.errors import InputError
from contactscale.ingest.io.sources import STORE_MANIFEST, Source, is_store
from contactscale.ingest.schema import SPLIT_LINES, ReadCounts

FORMAT, VERSION = "contactscale store", 2
_JOURNAL_FILE, _LOCK_FILE, PARTS_FOLDER = "journal.jsonl", "lock", "parts"
_PART_KINDS = ("posts", "includes", "profiles")
_MARKER_FILE = "lock.held"  # stands in for the lock where the file system has none
_NO_LOCKS = {errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL}


class Begin(msgspec.Struct, tag="begin"):
    """An input file is to be read. This replaces any earlier reading of the same path."""

    id: int  # the ``source`` column of its rows
    path: str
    name: str
    size: int | None
    stamp: str
    digest: str
    options: dict[str, Any]
    reader: str  # the release that began it: another may cut the file into other batches
    pieces: list[str]
    revision: int = 0  # of the reader's rules: see `revisions`
    profiles: bool = False  # whether its profile locations are kept: never in version 1


class Progress(msgspec.Struct):
    """What one commit holds of one split of an input file."""

    source: int
    piece: str
    batches: int | None  # how many have been read so far, or None for all
    counts: dict[str, Any]  # from `ReadCounts.to_dict`


class Commit(msgspec.Struct, tag="commit"):
    """The named Parquet files are complete and on disk."""

    posts: str | None
    includes: str | None  # accounts and places that came apart from their posts
    progress: list[Progress]
    profiles: str | None = None  # the authors' profile locations


class Forget(msgspec.Struct, tag="forget"):
    """An input file is removed from the store."""

    path: str


JournalLine = Begin | Commit | Forget
_decode_line = msgspec.json.Decoder(JournalLine).decode


@dataclass
class FileEntry:
    """One input file of a store, and how far each of its splits has been read."""

    begin: Begin
    batches_read: dict[str, int | None] = field(default_factory=dict)  # None for all
    split_counts: dict[str, ReadCounts] = field(default_factory=dict)

    def matches(self, source: Source) -> bool:
        """Tell whether `source` is unchanged since it was read."""
        same_stamp = (self.begin.size, self.begin.stamp) == (source.size, source.stamp)
        return bool(source.stamp) and same_stamp and self.begin.digest == source.digest()

    @property
    def is_finished(self) -> bool:
        return all(self.batches_read.get(label, 0) is None for label in self.begin.pieces)

    @cached_property
    def counts(self) -> ReadCounts:
        """The file's counts, added in file order so that the first fault is the earliest."""
        total = ReadCounts(self.begin.name)
        for label in self.begin.pieces:
            if label in self.split_counts:
                total.add(self.split_counts[label])
        del total.seen[SPLIT_LINES]  # they served to number the lines of later splits
        return total

    def add(self, progress: Progress) -> None:
        """Take in what a commit holds of this file."""
        self.batches_read[progress.piece] = progress.batches
        counts = self.split_counts.setdefault(progress.piece, ReadCounts())
        counts.add(ReadCounts.from_dict(progress.counts))
        vars(self).pop("counts", None)


class Journal:
    """The state of the store in `folder`, found by replaying its journal."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.entries: dict[str, FileEntry] = {}  # by path
        self._by_id: dict[int, FileEntry] = {}
        self._commits: list[Commit] = []
        self._version = read_versioned(folder / STORE_MANIFEST, FORMAT, VERSION)["format_version"]
        path = folder / _JOURNAL_FILE
        text = path.read_bytes() if path.exists() else b""
        self._valid_bytes = text.rfind(b"\n") + 1  # a crash may have left half a line after them
        for number, line in enumerate(text[: self._valid_bytes].splitlines(), 1):
            try:
                self._apply(_decode_line(line))
            except (ValueError, RecursionError) as error:
                raise InputError(
                    f"{path} is damaged at line {number}. Ingest the dump into a new store."
                ) from error

    @property
    def live_commits(self) -> list[Commit]:
        """The commits that hold any rows of the current input files."""
        return [c for c in self._commits if any(p.source in self._by_id for p in c.progress)]

    @property
    def stale_source_ids(self) -> set[int]:
        """The ids of replaced input files whose rows are still in a live commit."""
        ids = {progress.source for commit in self.live_commits for progress in commit.progress}
        return ids - self._by_id.keys()

    def file_counts(self) -> list[ReadCounts]:
        """List the counts of each input file."""
        return [entry.counts for entry in self.entries.values()]

    def parts(self, kind: str) -> list[Path]:
        """List the live Parquet files of ``"posts"``, ``"includes"`` or ``"profiles"``."""
        names = (getattr(commit, kind) for commit in self.live_commits)
        return [self.folder / PARTS_FOLDER / Path(name).name for name in names if name]

    def append(self, *lines: JournalLine) -> None:
        """Write lines durably. Only the holder of the lock may call this."""
        if lines and self._version < VERSION:  # an earlier release would delete the profiles
            write_versioned(self.folder / STORE_MANIFEST, FORMAT, VERSION, {})
            self._version = VERSION
        text = b"".join(msgspec.json.encode(line) + b"\n" for line in lines)
        with (self.folder / _JOURNAL_FILE).open("ab", buffering=0) as file:
            file.truncate(self._valid_bytes)
            unwritten = memoryview(text)
            while unwritten:  # an unbuffered write may be partial
                unwritten = unwritten[file.write(unwritten) :]
            os.fsync(file.fileno())
        self._valid_bytes += len(text)
        for line in lines:
            self._apply(line)

    def delete_unused_parts(self) -> None:
        """Delete what a killed ingest left, and the parts of files that have been replaced."""
        live = {path for kind in _PART_KINDS for path in self.parts(kind)}
        for path in set((self.folder / PARTS_FOLDER).glob("*.parquet")) - live:
            path.unlink(missing_ok=True)

    def merge(self, other: Journal) -> None:
        """Add the input files of another store, except those that are already here."""
        added = {}
        for path, entry in other.entries.items():
            begin, ours = entry.begin, self.entries.get(path)
            if ours and (ours.begin.size, ours.begin.digest) != (begin.size, begin.digest):
                # The same path had other content there, so both are kept.
                begin = msgspec.structs.replace(begin, path=f"{path} in {other.folder.absolute()}")
            if begin.id not in self._by_id and begin.path not in self.entries:
                added[begin.id] = begin
        commits = [c for c in other.live_commits if any(p.source in added for p in c.progress)]
        for name in filter(None, (getattr(c, kind) for c in commits for kind in _PART_KINDS)):
            _link_or_copy(other.folder / PARTS_FOLDER / name, self.folder / PARTS_FOLDER / name)
        self.append(*added.values(), *commits)

    def _apply(self, line: JournalLine) -> None:
        """Update the state with one line of the journal."""
        if isinstance(line, Commit):
            self._commits.append(line)
            for progress in line.progress:
                if entry := self._by_id.get(progress.source):
                    entry.add(progress)
        elif replaced := self.entries.pop(line.path, None):
            del self._by_id[replaced.begin.id]
        if isinstance(line, Begin):
            self.entries[line.path] = self._by_id[line.id] = FileEntry(line)


def _link_or_copy(source: Path, target: Path) -> None:
    """Hard-link a file, or copy it where the file system cannot."""
    target.unlink(missing_ok=True)
    try:
        target.hardlink_to(source)
    except OSError:
        shutil.copyfile(source, target)


def stored_files(folder: Path) -> set[str]:
    """Give the paths of the input files in a store, or none if `folder` is not a store yet."""
    return set(Journal(folder).entries) if is_store(folder) else set()


@contextmanager
def open_for_writing(folder: Path) -> Iterator[Journal]:
    """Open the store in `folder` as its only writer, creating it if need be."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        names = {path.name for path in folder.iterdir() if not path.name.startswith(PARTIAL_PREFIX)}
        if not is_store(folder) and names - {_LOCK_FILE, _MARKER_FILE, PARTS_FOLDER}:
            raise InputError(f"{folder} holds other files and is not a store. Name a new folder.")
        with _locked(folder):
            if not is_store(folder):
                (folder / PARTS_FOLDER).mkdir(exist_ok=True)
                write_versioned(folder / STORE_MANIFEST, FORMAT, VERSION, {})
            journal = Journal(folder)
            journal.delete_unused_parts()
            yield journal
            journal.delete_unused_parts()
    except OSError as error:
        raise cannot_write(error.filename or folder, error) from error


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Hold the store's lock: the system's, or else a marker file, as network disks may need."""
    from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

    lock: BaseFileLock = FileLock(folder / _LOCK_FILE, timeout=0, fallback_to_soft=False)
    try:
        try:
            lock.acquire()
        except (OSError, NotImplementedError) as error:
            if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
                raise
            lock = SoftFileLock(folder / _MARKER_FILE, timeout=0)
            lock.acquire()
    except Timeout as error:
        message = (
            f"Another ingest is writing to {folder}. Wait for it to end, and run this one again."
        )
        if lock.lock_file.endswith(_MARKER_FILE):  # it outlives a process that is killed
            message += (
                f" This file system has no locks: if none is running, delete {lock.lock_file}."
            )
        raise InputError(message) from error
    try:
        yield
    finally:
        lock.release()
