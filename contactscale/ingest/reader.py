"""Read dumps into a store: plan what is left to read, and divide it among the workers."""

import os
import secrets
from collections.abc import Callable, Container, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from contactscale import __version__
from contactscale.core.compression import decompression_threads
from contactscale.core.files import PathLike, temporary_folder
from contactscale.core.formatting import as_option, listing
from contactscale.core.parallel import Pool, open_pool, worker_count
from contactscale.core.progress import track
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import DataWarning, InputError
from contactscale.ingest.dispatch import INLINE_POOL
from contactscale.ingest.io import file_splits, sources, table_splits
from contactscale.ingest.io.sources import Inputs, Source
from contactscale.ingest.schema import NAME_OVERRULED, NO_HEADER, ReadCounts, ReadOptions
from contactscale.ingest.storage import journal as journals
from contactscale.ingest.storage import store as stores
from contactscale.ingest.storage.journal import Begin, Commit, FileEntry, Forget, Journal
from contactscale.ingest.storage.memory_budget import ExecutionOptions, Memory
from contactscale.ingest.storage.parquet_writer import PendingSplit, run_task, write_parts
from contactscale.ingest.storage.revisions import READER_REVISION, outdated_files
from contactscale.ingest.storage.sql_engine import SqlEngine
from contactscale.ingest.storage.store import Store

_MIN_PARALLEL_BYTES = 12 << 20  # below this, starting processes takes longer than reading
_MAX_TASK_BYTES = 32 << 20  # small splits are grouped into tasks of up to about this size
_MAX_STREAM_WORKERS = 3  # one stream cannot be decompressed fast enough for more
_THREADS_A_PARSER = 4  # of bzip2, which take about 10 MB each and together keep one parser busy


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

    Parameters
    ----------
    inputs : str, path-like, DataFrame or iterable of these
        Files, folders, globs, fsspec URLs, ``"-"`` for standard input, or the folders of stores.
        Formats, compression and archives are detected from the content. A DataFrame or
        GeoDataFrame is read as its file would be.
    store : str or path-like, optional
        The folder to keep the store in. Reading into it again resumes, adds new files, and
        replaces those that have changed or that an earlier release may have misread. By default
        the store is temporary.
    columns : mapping of str to str, optional
        The column or the dotted path in JSON for some roles, such as ``{"latitude": "y"}``.
        ``{"homes.csv:latitude": "y"}`` applies only to the inputs with that name or pattern.
    encoding : str, optional
        The text encoding of tables, such as ``"cp1252"``. Detected by default.
    date_order : {"dmy", "mdy"}, optional
        How to read a date such as 01/02/2014, where the file leaves that open.
    strict : bool, default False
        Stop at the first damaged record, instead of counting it and reading on.
    workers : int, optional
        The number of local processes. By default, as many as cores and memory allow.
    scheduler : str or distributed.Client, optional
        A Dask scheduler to run on, in place of local processes.
    memory : int or str, optional
        The memory limit, in bytes or like ``"2GB"``, the default. It applies to all local
        processes together, or to each worker of a cluster.

    Returns
    -------
    Store
        The posts, with counts of what was kept and skipped.

    Notes
    -----
    Time is linear in the size of the dump, and memory does not depend on it.

    Examples
    --------
    >>> import contactscale as cs, pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "posts.csv")
    >>> _ = path.write_text("user,text\\nann,hi @bob\\nbob,@Ann hello\\n")
    >>> cs.ingest.read(path).posts
    2
    """
    options = ReadOptions.validated(columns, encoding, date_order, strict)
    return read_into_store(inputs, store, options, ExecutionOptions(workers, scheduler, memory))


def read_into_store(
    inputs: Inputs,
    store: PathLike | None,
    options: ReadOptions,
    execution: ExecutionOptions,
    on_start: Callable[[bool], object] | None = None,
) -> Store:
    """Do the work of `read`. As any parsing starts, tell `on_start` whether workers do it."""
    inputs = sources.as_list(inputs)  # keeps the files of objects until they are read
    files, input_stores = sources.expand_inputs(inputs)
    if store is None and not files and len(input_stores) == 1:
        return reuse_store(stores.open_store(input_stores[0], **vars(execution)), options)
    scratch = None
    if store is None:
        scratch = temporary_folder()
        store = scratch.name
    folder = stores.store_path("store", store).absolute()
    with collect_warnings() as caught, journals.open_for_writing(folder) as journal:
        for other in input_stores:
            if not other.samefile(folder):
                journal.merge(stores.load_finished_journal(other))
        if pending := _plan_splits(files, journal, options):
            _parse_splits(pending, folder, options, execution, journal.append, on_start)
        is_own_input = any(other.samefile(folder) for other in input_stores)
        _reread_outdated(None if is_own_input else files, journal, options, execution)
        _check_column_choices(journal, options)
        return stores.build_store(journal, execution, caught, scratch)


def reuse_store(store: Store, options: ReadOptions) -> Store:
    """Return `store`, unless the options ask for what only reading the dump again could give."""
    if options.explicit:
        raise InputError(
            f"{store.path} is a store, already read: --column, --encoding and --date-order cannot "
            "change it. Give them with the dump itself."
        )
    if options.strict:
        for reason, where in stores.total_counts(store).first.items():
            ReadCounts(str(store.path), strict=True).skip(reason, f"from {where}")  # raises
    return store


def _check_column_choices(journal: Journal, options: ReadOptions) -> None:
    """Refuse numbers that are meant for one input and spoil another, and warn of idle choices."""
    files = journal.file_counts()
    numbers = {role: n for role, n in options.columns.items() if n.isdecimal() and ":" not in role}
    bare, spoilt = ([f.name for f in files if f.seen[key]] for key in (NO_HEADER, NAME_OVERRULED))
    if numbers and bare and spoilt:
        scoped = (as_option(f"--column {bare[0]}:{role}=", n) for role, n in numbers.items())
        raise InputError(
            f"--column applies to every input, but {spoilt[0]} has a header that gives those "
            f"columns other roles. For {bare[0]} alone, give {' '.join(scoped)}."
        )
    for key, name in options.columns.items():
        role = key.rpartition(":")[2]
        if name and not any(file.seen[f"column {role}"] for file in files):
            warn(
                f"--column {key}={name} had no effect: no table or JSON record of posts has that "
                "field. Check its spelling.",
                DataWarning,
            )


def _plan_splits(files: list[Source], journal: Journal, options: ReadOptions) -> list[PendingSplit]:
    """Enter new and changed files in the journal, and list the splits that are left to read."""
    begun, changed = [], []
    pending: list[PendingSplit] = []
    for source in files:
        is_pipe = source.size is None and not sources.is_url(source.key)
        path = f"pipe {secrets.token_hex(4)}" if is_pipe else source.key  # a pipe is always new
        entry = journal.entries.get(path)
        if entry and not entry.matches(source):
            changed.append(source.name)
        elif entry and _can_resume(entry, options) and (left := _left(entry, source)) is not None:
            pending += left
            continue
        begin, splits = _begin_file(source, path, options)
        begun.append(begin)
        pending += splits

    # A half-read file that this run does not name is removed, or the store could not be opened.
    moved = _moved_files(journal, begun)
    kept = moved | {source.key for source in files}
    abandoned = {
        p: e.begin.name for p, e in journal.entries.items() if not (e.is_finished or p in kept)
    }
    journal.append(*map(Forget, abandoned.keys() | moved), *begun)
    if changed:
        warn(f"Changed since the last ingest, and read anew: {listing(changed)}.", DataWarning)
    if abandoned:
        warn(
            f"An earlier ingest did not finish {listing(abandoned.values())}, which this one does "
            "not name, so the store holds none of it. Ingest it again to add it.",
            DataWarning,
        )
    return pending


def _left(entry: FileEntry, source: Source) -> list[PendingSplit] | None:
    """List what is left to read of a file, or give None if it is not split as it was."""
    if entry.is_finished:
        return []
    splits = _split(source, split_tables=len(entry.begin.pieces) > 1)
    if [split.label for split in splits] != entry.begin.pieces:
        return None
    progress = [(split, entry.batches_read.get(split.label, 0)) for split in splits]
    return [PendingSplit(entry.begin.id, split, n) for split, n in progress if n is not None]


def _split(source: Source, split_tables: bool) -> list[file_splits.FileSplit]:
    splits = file_splits.split_file(source)
    is_whole = splits[0].kind == "whole"
    return table_splits.split_table(splits[0]) if is_whole and split_tables else splits


def _begin_file(
    source: Source, path: str, options: ReadOptions, split_tables: bool = True
) -> tuple[Begin, list[PendingSplit]]:
    """Give the journal's line for a new reading of a file, and the file's splits."""
    splits = _split(source, split_tables)
    labels = [split.label for split in splits]
    # Random, so that stores can be merged; of 52 bits, so that any JSON reader keeps it exact.
    source_id = secrets.randbits(52)
    file = path, source.name, source.size, source.stamp, source.digest()
    reading = options.explicit, __version__, labels, READER_REVISION, options.profiles
    begin = Begin(source_id, *file, *reading)
    return begin, [PendingSplit(source_id, split) for split in splits]


def _reread_outdated(
    named: list[Source] | None, journal: Journal, options: ReadOptions, execution: ExecutionOptions
) -> None:
    """Read again the outdated files among those `named`, or else all that are still in place.

    Each is read with the options that it had, and keeps its posts until the new ones are complete.
    """
    by_path = {source.key: source for source in named or ()}
    by_options: dict[str, tuple[ReadOptions, list[Source]]] = {}
    for path, entry in outdated_files(journal, SqlEngine(execution, journal.folder)).items():
        source = by_path.get(path)
        if named is None and os.path.isfile(path):  # noqa: PTH113 (Path's may raise)
            source = replace(sources.local_source(Path(path)), path=path, name=entry.begin.name)
        if source:
            own = replace(ReadOptions(**entry.begin.options), strict=options.strict)
            own = options if options.explicit else own
            by_options.setdefault(repr(own), (own, []))[1].append(source)
    for own, files in by_options.values():
        _replace_files(files, journal, own, execution)


def _replace_files(
    files: list[Source], journal: Journal, options: ReadOptions, execution: ExecutionOptions
) -> None:
    """Read files of the store anew, and enter them in the journal only once all are read."""
    begun = [_begin_file(source, source.key, options) for source in files]
    pending = [split for _, splits in begun for split in splits]
    lines: list[Begin | Commit] = [begin for begin, _ in begun]
    _parse_splits(pending, journal.folder, options, execution, lambda *new: lines.extend(new))
    journal.append(*lines)


def _moved_files(journal: Journal, begun: list[Begin]) -> set[str]:
    """Find the store's files that are gone from their paths and about to be read under new ones."""
    contents = {(begin.size, begin.digest) for begin in begun if begin.digest}
    return {
        path
        for path, entry in journal.entries.items()
        if (entry.begin.size, entry.begin.digest) in contents and not Path(path).exists()
    }


def _can_resume(entry: FileEntry, options: ReadOptions) -> bool:
    """Tell whether what the store has read of an unchanged file can be kept."""
    counts, same_options = entry.counts, options.explicit == entry.begin.options
    if options.strict and (counts.first or counts.notes):
        return False  # read it again, to stop at the damage
    if not entry.is_finished:
        # Another reader's batches may differ.
        reader = entry.begin.reader, entry.begin.revision, entry.begin.profiles
        return same_options and reader == (__version__, READER_REVISION, options.profiles)
    is_unknown_format = bool(counts.notes) and not counts.formats  # it gets another try
    return (same_options or not options.explicit) and not is_unknown_format


def _parse_splits(
    pending: list[PendingSplit],
    store: Path,
    options: ReadOptions,
    execution: ExecutionOptions,
    record: Callable[..., None],
    on_start: Callable[[bool], object] | None = None,
) -> None:
    """Parse the splits, and then whole any table that asks for it, and `record` each step."""
    by_id = {item.source_id: item.split.source for item in pending}
    again: dict[int, list[PendingSplit]] = {}

    def record_commit(commit: Commit) -> None:
        for progress in commit.progress:
            asks = table_splits.NEEDS_WHOLE in progress.counts.get("seen", ())
            if asks and progress.source not in again:
                source = by_id[progress.source]
                begin, again[progress.source] = _begin_file(source, source.key, options, False)
                record(begin)  # first, so that the splits never pass for the finished file
        record(commit)

    _run_pool(pending, store, options, execution, record_commit, again, on_start)
    if whole := [item for items in again.values() for item in items]:
        _run_pool(whole, store, options, execution, record, ())


def _run_pool(
    pending: list[PendingSplit],
    store: Path,
    options: ReadOptions,
    execution: ExecutionOptions,
    record: Callable[[Commit], None],
    given_up: Container[int],
    on_start: Callable[[bool], object] | None = None,
) -> None:
    """Parse splits in a pool of workers, but for the files that are `given_up` meanwhile.

    Only this process calls `record`.
    """
    folder = store / journals.PARTS_FOLDER
    total = sum(item.split.size for item in pending)
    is_sized = all(item.split.source.size is not None for item in pending)
    is_serial = is_sized and total < _MIN_PARALLEL_BYTES and execution.workers is None
    n_workers = 1 if is_serial else execution.n_parsers
    with (
        open_pool("processes", n_workers, execution.scheduler) as pool,
        track("Reading posts", total if is_sized else None) as advance,
    ):
        streamed = [item for item in pending if _must_stream(item.split, total, pool)]
        pooled = [item for item in pending if not _must_stream(item.split, total, pool)]
        n_stream_workers = min(pool.size, _MAX_STREAM_WORKERS)
        # At least eight tasks a worker balance the load. With none, empty tasks start the workers.
        tasks = _group_into_tasks(pooled, min(_MAX_TASK_BYTES, total // (8 * pool.size)))
        tasks = tasks or [[]] * n_stream_workers
        wanted = ([item for item in task if item.source_id not in given_up] for task in tasks)
        meanwhile = on_start and partial(on_start, pool.executor is not None)
        for task, commits in pool.unordered(partial(run_task, folder, options), wanted, meanwhile):
            for commit in commits:
                record(commit)
            advance(sum(item.split.size for item in task))
        stream_pool = INLINE_POOL if pool.remote else Pool(pool.executor, n_stream_workers)
        rest = (item for item in streamed if item.source_id not in given_up)
        n_threads = min(worker_count(execution.workers), _THREADS_A_PARSER * execution.n_parsers)
        with decompression_threads(n_threads):
            for commit in write_parts(folder, options, rest, stream_pool, advance):
                record(commit)


def _must_stream(split: file_splits.FileSplit, total: int, pool: Pool) -> bool:
    """Tell whether this process reads `split` and sends the workers blocks of it to parse.

    That is so for a pipe, and for an unsplittable file of over half a worker's share of `total`.
    """
    max_size = max(total // (2 * pool.size), _MIN_PARALLEL_BYTES // 2)
    is_large = split.kind == "whole" and split.size > max_size and not pool.remote
    is_only_here = split.source.size is None or (split.source.saved and pool.remote)
    return is_only_here or is_large or pool.executor is None


def _group_into_tasks(pending: list[PendingSplit], task_bytes: int) -> list[list[PendingSplit]]:
    """Group splits into runs of about `task_bytes`, so that small files share a task and a part."""
    tasks: list[list[PendingSplit]] = []
    size = 0
    for item in pending:
        if not tasks or size >= task_bytes:
            tasks.append([])
            size = 0
        tasks[-1].append(item)
        size += item.split.size
    return tasks
