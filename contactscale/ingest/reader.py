"""Read dumps into a store: decide what is left to read, and share it out."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from contactscale import __version__
from contactscale.core.files import PathLike, temporary_folder
from contactscale.core.formatting import listing
from contactscale.core.parallel import Pool, open_pool
from contactscale.core.progress import track
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import DataWarning, InputError
from contactscale.ingest.dispatch import INLINE
from contactscale.ingest.io import file_splits, sources
from contactscale.ingest.io.sources import Inputs, Source
from contactscale.ingest.schema import ReadCounts, ReadOptions
from contactscale.ingest.storage import journal as journals
from contactscale.ingest.storage import parquet_writer
from contactscale.ingest.storage.journal import Begin, Entry, Forget, Journal, Work
from contactscale.ingest.storage.memory_budget import Budget, Memory, Running
from contactscale.ingest.storage.store import Store, finished_journal, opened, store_of

if TYPE_CHECKING:
    from contactscale.core.progress import Advance

_WORTH_WORKERS = 12 << 20  # below this many bytes, starting processes takes longer than reading
_TASK = 32 << 20
_FED_WORKERS = 3  # one stream cannot be decompressed fast enough for more


def read(
    inputs: Inputs,
    *,
    store: PathLike | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    strict: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    memory: Memory = None,
) -> Store:
    """Read dumps of posts into a store.

    Formats, compression and archives are told from content. Time is linear in the dump's size and
    memory does not depend on it.

    Parameters
    ----------
    inputs
        Files, folders, globs, fsspec URLs, ``"-"`` for standard input, or stores.
    store
        The folder to keep the store in. Reading into it again resumes, adds new files and
        replaces changed ones. Without it the store is temporary.
    columns
        A table's column for some roles, such as ``{"latitude": "y"}``.
    encoding, date_order
        A table's code page, and ``"dmy"`` or ``"mdy"``, where the file leaves them open.
    strict
        Stop at the first damaged record, and do not just count it.
    workers, scheduler
        How many local processes; or a Dask client or scheduler address.
    memory
        The most to use in all, as bytes or like ``"2GB"``, the default.

    Examples
    --------
    >>> import contactscale as cs, pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "posts.csv")
    >>> _ = path.write_text("user,text\\nann,hi @bob\\nbob,@Ann hello\\n")
    >>> cs.ingest.read(path).posts
    2
    """
    options = ReadOptions.checked(columns, encoding, date_order, strict)
    return read_with(inputs, store, options, Running(Budget.of(memory), workers, scheduler))


def read_with(
    inputs: Inputs,
    store: PathLike | None,
    options: ReadOptions,
    running: Running,
    meanwhile: Callable[[], object] | None = None,
) -> Store:
    """`read`. If there is anything to parse, `meanwhile` is called while the workers start."""
    files, stores = sources.expand_inputs(inputs)
    if store is None and not files and len(stores) == 1:
        return reused(opened(stores[0], running), options)
    scratch = temporary_folder() if store is None else None
    folder = Path(store if scratch is None else scratch.name).absolute()  # type: ignore[arg-type]
    with collect_warnings() as caught, journals.writing(folder) as journal:
        for other in stores:
            if not other.samefile(folder):
                journal.take_in(finished_journal(other))
        if work := _plan(files, journal, options):
            small = all(source.size is not None for source in files)
            small = small and sum(item.piece.size for item in work) < _WORTH_WORKERS
            count = 1 if small and running.workers is None else running.parsers
            with open_pool("processes", count, running.scheduler) as pool:
                _read(work, journal, options, pool, meanwhile)
        _warn_of_unused_columns(journal, options)
        return store_of(journal, running, caught, scratch)


def _warn_of_unused_columns(journal: Journal, options: ReadOptions) -> None:
    for role, name in options.columns.items():
        tallies = (entry.tally for entry in journal.entries.values())
        if name and not any(tally.seen[f"column {role}"] for tally in tallies):
            warn(
                f"--column {role}={name} had no effect: no table of posts or flat JSON record has "
                "that column. Check its spelling. Tweets as an API wrote them have fixed fields.",
                DataWarning,
            )


def reused(store: Store, options: ReadOptions) -> Store:
    """`store`, unless the options ask for what only reading the dump again could give."""
    if options.stated:
        raise InputError(
            f"{store.path} is a store, already read: --column, --encoding and --date-order cannot "
            "change it. Give them with the dump itself."
        )
    if options.strict and (faults := store._queries.tally.first):
        reason, where = next(iter(faults.items()))
        ReadCounts(str(store.path), strict=True).skip(reason, f"from {where}")
    return store


def _plan(files: list[Source], journal: Journal, options: ReadOptions) -> list[Work]:
    """Enter new and changed files in the journal, and list the pieces that are left to read."""
    lines: list[Begin] = []
    work, changed = [], []
    for source in files:
        path = source.key
        if source.size is None and not sources.is_url(path):
            path = f"pipe {secrets.token_hex(4)}"  # never the same twice
        entry = journal.entries.get(path)
        same = entry is not None and entry.is_of(source)
        if entry is not None and same and _is_current(entry, options):
            if entry.is_finished:
                continue
            cuts, begin, done = file_splits.split_file(source), entry.begin, entry.batches
        else:
            if entry is not None and not same:
                changed.append(source.name)
            cuts, done = file_splits.split_file(source), {}
            begin = Begin(
                *(secrets.randbits(52), path, source.name, source.size, source.stamp),
                *(source.digest(), options.stated, __version__, [piece.label for piece in cuts]),
            )
            lines.append(begin)
        work += [
            Work(begin.id, piece, batches)
            for piece in cuts
            if (batches := done.get(piece.label, 0)) is not None
        ]
    named = {source.key for source in files}
    left = {p: e for p, e in journal.entries.items() if not (e.is_finished or p in named)}
    moved = _moved(journal, lines)
    journal.append(*map(Forget, left.keys() | moved), *lines)
    left = {path: entry for path, entry in left.items() if path not in moved}
    if changed:
        warn(f"Changed since the last ingest, and read anew: {listing(changed)}.", DataWarning)
    if left:
        names = listing([entry.begin.name for entry in left.values()])
        warn(
            f"An earlier ingest did not finish {names}, which this one does not name, so the store "
            "holds none of it. Ingest it again to add it.",
            DataWarning,
        )
    return work


def _moved(journal: Journal, begun: list[Begin]) -> set[str]:
    """The store's files that are gone from their paths, and about to be read under new ones."""
    contents = {(begin.size, begin.digest) for begin in begun if begin.digest}
    return {
        path
        for path, entry in journal.entries.items()
        if (entry.begin.size, entry.begin.digest) in contents and not Path(path).exists()
    }


def _is_current(entry: Entry, options: ReadOptions) -> bool:
    """Whether what the store has of an unchanged file can stand."""
    tally = entry.tally
    if options.stated and options.stated != entry.begin.options:
        return False
    if options.strict and (tally.first or tally.notes):
        return False
    if entry.is_finished:
        return bool(tally.formats or not tally.notes)  # an unknown format gets another try
    return entry.begin.reader == __version__ and options.stated == entry.begin.options


def _read(
    work: list[Work],
    journal: Journal,
    options: ReadOptions,
    pool: Pool,
    meanwhile: Callable[[], object] | None,
) -> None:
    folder = journal.folder / journals.PARTS
    total = sum(item.piece.size for item in work)
    share = max(total // (2 * pool.size), _WORTH_WORKERS // 2)

    def is_streamed(item: Work) -> bool:
        """A pipe, or a file too large to leave to one worker, is opened here and fed to them."""
        piece = item.piece
        is_large = piece.kind == "whole" and piece.size > share and not pool.remote
        return piece.source.size is None or is_large or pool.executor is None

    streamed = [item for item in work if is_streamed(item)]
    shared = [item for item in work if not is_streamed(item)]
    known = all(item.piece.source.size is not None for item in work)
    with track("Reading posts", total if known else None) as advance:
        target = min(_TASK, total // (8 * pool.size))
        tasks = [parquet_writer.Task(group, folder, options) for group in _groups(shared, target)]
        # With nothing to share out, empty tasks get the workers started.
        tasks = tasks or [parquet_writer.Task([], folder, options)] * min(pool.size, _FED_WORKERS)
        for task, commits in pool.unordered(parquet_writer.run, tasks, meanwhile):
            journal.append(*(commit for commit in commits if commit.progress))
            advance(sum(item.piece.size for item in task.work))
        if streamed:
            feeding = INLINE if pool.remote else Pool(pool.executor, min(pool.size, _FED_WORKERS))
            _stream(parquet_writer.Task(streamed, folder, options), feeding, journal, advance)


def _stream(task: parquet_writer.Task, pool: Pool, journal: Journal, advance: Advance) -> None:
    for commit, size in parquet_writer.commits(task, pool):
        if commit is not None:
            journal.append(commit)
        advance(size)


def _groups(work: list[Work], target: int) -> Iterator[list[Work]]:
    """Runs of pieces of about `target` bytes, so that small files share a task and a part."""
    group: list[Work] = []
    size = 0
    for item in work:
        group.append(item)
        size += item.piece.size
        if size >= target:
            yield group
            group, size = [], 0
    if group:
        yield group
