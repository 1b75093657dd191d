"""Expand the user's inputs (paths, folders, globs, URLs, "-" and objects) into files to read."""

import glob
import hashlib
import io
import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Union

from contactscale.core import checks
from contactscale.core.archives import is_hidden
from contactscale.core.files import PathLike
from contactscale.core.formatting import redact_url
from contactscale.core.saving.names import DEMO_DUMP, is_among, saved_names
from contactscale.core.saving.provenance import read_ends
from contactscale.errors import InputError
from contactscale.ingest.io import http
from contactscale.ingest.io.objects import SavedObject, is_object, save_object
from contactscale.tables.readers.sidecars import data_sidecars, without_sidecars

if TYPE_CHECKING:
    import pandas as pd

Input = Union[PathLike, SavedObject, "pd.DataFrame"]
Inputs = Input | Iterable[Input]

STDIN = "-"
STORE_MANIFEST = "store.json"


@dataclass(frozen=True)
class Source:
    """One input file."""

    path: str  # absolute, or a URL, or "-"
    name: str  # as the user would write it
    size: int | None = None  # None for a pipe, which can be read once and by this process alone
    stamp: str = ""  # changes with the file: its modification time, or a remote store's ETag
    saved: bool = False  # the temporary file of an object, whose stamp is a hash of all of it

    @property
    def is_local_file(self) -> bool:
        return self.size is not None and not is_url(self.path)

    @property
    def key(self) -> str:
        """The file's key in a store: its path, or its URL with the query replaced by a hash."""
        if self.saved:
            return f"object {self.stamp}"
        if not (is_url(self.path) and (query := self.path.partition("?")[2])):
            return redact_url(self.path)
        digest = hashlib.blake2b(query.encode(), digest_size=8).hexdigest()
        return f"{redact_url(self.path)}#{digest}"

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """Open the file for binary reading."""
        if self.path == STDIN:
            yield sys.stdin.buffer
            return
        with _read_errors(self.name):
            file: Any = _UrlFile(self.path) if is_url(self.path) else Path(self.path).open("rb")  # noqa: SIM115
        with file:
            yield file

    def digest(self) -> str:
        """Hash both ends of a local file, to detect a change that kept its size and time."""
        if self.saved:
            return self.stamp
        if not (self.is_local_file and self.size):
            return ""
        with self.open() as file:
            return hashlib.blake2b(read_ends(file, self.size), digest_size=12).hexdigest()


class _UrlFile(io.RawIOBase):
    """A file at a URL. A lost connection raises, so that it is not mistaken for the end."""

    def __init__(self, url: str) -> None:
        self._url = url
        self._file: Any
        if _is_http(url):
            self._file = http.HttpFile(url)
        else:
            import fsspec

            url, options = _for_fsspec(url)
            # Held, since an archive in a chain closes with its file system.
            self._opener = fsspec.open(url, "rb", expand=False, **options)
            self._file = self._opener.open()

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self._file.seekable()

    def readinto(self, buffer: Any) -> int:
        with _read_errors(self._url, http.BROKEN_TRANSFER):
            return self._file.readinto(buffer)

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._file.seek(offset, whence)

    def tell(self) -> int:
        return self._file.tell()

    def close(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()
        super().close()


def _for_fsspec(url: str) -> tuple[str, dict[str, Any]]:
    """Give a URL and its options. In ``zip://*::https://host/a.zip``, fsspec does the HTTP."""
    chain, _, last = url.rpartition("::")
    if not (chain and _is_http(last)):
        return url, {}
    client = {"trust_env": True, "raise_for_status": http.check_range}
    options = {"encoded": True, "client_kwargs": client}
    return f"{chain}::{http.escape_url(last)}", {last.partition(":")[0]: options}


def _is_http(url: str) -> bool:
    return url.lower().startswith(("http://", "https://"))


def is_url(path: str) -> bool:
    """Whether `path` is a URL."""
    return "://" in path


def is_store(path: Path) -> bool:
    """Whether `path` is the folder of a store."""
    return (path / STORE_MANIFEST).is_file() and (path / "parts").is_dir()


def as_list(inputs: Inputs, name: str = "inputs") -> list[str | SavedObject]:
    """List the argument `name`, one input or several: paths as strings, and objects as saved."""
    given: list[Any] = [inputs]
    if not (is_object(inputs) or isinstance(inputs, str | os.PathLike | SavedObject)):
        wanted = "a path, a DataFrame, or a list of these"
        given = list(checks.instance(name, inputs, Iterable, wanted))  # type: ignore[arg-type]
    for index, item in enumerate(given):
        if is_object(item):
            given[index] = save_object(item, index + 1 if len(given) > 1 else None)
    if any(isinstance(item, dict) for item in given):
        raise InputError(f"{name} is a list of dicts. Give it as pandas.DataFrame({name}).")
    if not given or not all(isinstance(item, str | os.PathLike | SavedObject) for item in given):
        raise InputError(
            "No input was named. Give files, folders, globs, URLs, -, a store or a DataFrame."
        )
    return [item if isinstance(item, SavedObject) else os.fspath(item) for item in given]


def expand_inputs(inputs: Inputs, name: str = "inputs") -> tuple[list[Source], list[Path]]:
    """Return the files that the inputs name, without repeats, and the stores among them.

    Objects must come from `as_list`, whose result must be kept until their files are read.
    """
    sources: dict[str, Source] = {}
    stores: list[Path] = []
    for given in as_list(inputs, name):
        found: list[Source] = []
        stores_before = len(stores)
        if isinstance(given, SavedObject):
            file = local_source(given.path)
            found.append(replace(file, name=given.name, stamp=given.content_hash, saved=True))
        elif given == STDIN:
            found.append(Source(STDIN, "standard input"))
        elif is_url(given):
            found += _expand_url(given)
        else:
            for path in _expand_glob(given):
                if is_store(path):
                    stores.append(path)
                else:
                    found += map(local_source, _walk(path) if path.is_dir() else [path])
        if not found and len(stores) == stores_before:
            raise InputError(f"{given} holds no files. Check the path.")
        for source in found:
            sources.setdefault(source.key if source.saved else source.path, source)
    return [sources[path] for path in without_sidecars(list(sources))], stores


def local_source(path: Path) -> Source:
    """Describe a local file. Anything but a regular file is treated as a pipe."""
    with _read_errors(str(path)):
        status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        return Source(str(path), str(path))
    real = path.resolve()
    parts = [part.stat() for part in data_sidecars(real)]
    stamp = " ".join(
        str(part.st_mtime_ns) for part in (status, *parts) if part is status or part.st_size
    )
    return Source(str(real), str(path), status.st_size, stamp)


def _expand_glob(given: str) -> list[Path]:
    """Return the path itself if it exists, and otherwise its matches as a glob."""
    path = Path(os.path.expanduser(given))  # noqa: PTH111 (Path's raises for an unknown user)
    if given and os.path.lexists(path):
        return [path]
    if found := sorted(glob.glob(str(path), recursive=True) if given else ()):  # noqa: PTH207
        return [Path(match) for match in found]
    cause = "matches no files" if glob.has_magic(given) else "does not exist"
    raise InputError(f"{given or repr(given)} {cause}. Check the path, from {Path.cwd()}.")


def _walk(folder: Path, parents: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Yield the files under a folder, except hidden ones, stores and saved results."""
    if (real := folder.resolve()) in parents:
        return  # a cycle of symbolic links
    with _read_errors(str(folder)):
        entries = sorted(folder.iterdir())
    excluded = saved_names(folder)
    if excluded and parents:
        excluded += (DEMO_DUMP,)  # synthetic posts must not slip in among real ones
    for path in entries:
        if is_hidden(path.name) or is_among(path.name, excluded):
            continue
        if not path.is_dir():
            yield path
        elif not is_store(path):
            yield from _walk(path, (*parents, real))


def _expand_url(url: str) -> list[Source]:
    """List the files that a URL names: one file, a folder or a glob."""
    with _read_errors(url):
        if _is_http(url):
            return [_remote_source(url, http.file_details(url))]
        import fsspec

        escaped, options = _for_fsspec(url)
        if options:  # fsspec would call any refusal "not found"
            http.file_details(url.rpartition("::")[2])
        system, path = fsspec.core.url_to_fs(escaped, **options)
        if glob.has_magic(path):
            found = system.glob(path, detail=True)
        elif not system.isdir(path):
            return [_remote_source(url, system.info(path))]
        else:
            found = system.find(path, detail=True)
    chain = url[url.index("::") :] if "::" in url else ""  # as in zip://*::s3://bucket/a.zip
    return [
        _remote_source(system.unstrip_protocol(name) + chain, details)
        for name, details in sorted(found.items())
        if details["type"] == "file" and not is_hidden(name.rpartition("/")[2])
    ]


def _remote_source(url: str, details: dict[str, Any]) -> Source:
    """Describe a remote file from fsspec's `details`, whose keys differ between file systems."""
    keys = ("ETag", "etag", "md5Hash", "mtime", "LastModified", "Last-Modified", "updated")
    stamp = next((str(details[key]) for key in keys if details.get(key)), "")
    # A memory:// file exists in this process only, as a pipe does.
    size = None if url.startswith("memory://") else details.get("size")
    return Source(url, redact_url(url), size, stamp)


@contextmanager
def _read_errors(name: str, fix: str = "Check the path and your access to it.") -> Iterator[None]:
    """Turn any error of reading into an `InputError` that names the file and the fix."""
    try:
        yield
    except http.TransferError as error:
        raise InputError(f"Cannot read {redact_url(name)}: {error}") from error
    except ImportError as error:
        raise InputError(
            f"Cannot read {redact_url(name)}: {error}. To read such URLs, install their fsspec "
            "package."
        ) from error
    except Exception as error:  # each of fsspec's file systems has errors of its own
        cause = getattr(error, "strerror", None) or type(error).__name__
        if isinstance(error, FileNotFoundError):
            cause = "it was not found"
        elif isinstance(error, ValueError):
            cause = str(error)
        raise InputError(f"Cannot read {redact_url(name)}: {cause}. {fix}") from error
