"""The decorator that compiles the kernels, with a cache that is never stale and never fatal.

numba checks a cached function against its own file only, though it holds the code of all that it
calls. So each module's cache is named after a digest of its code and of the code that it imports
from the models. Kernels take no constants from the rest of the package.
"""

import functools
import logging
import shutil
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

from contactscale import __version__
from contactscale.core import caches
from contactscale.model.stochastic.source_digest import digest_module, read_sources

_SOURCE = Path(__file__).resolve().parents[1]
_SOURCES_AT_START = read_sources(_SOURCE)
_FOLDER_NAME = "contactscale-kernels"
_PYTHON = sys.implementation.cache_tag + getattr(sys, "abiflags", "")
_config: Any = numba.config  # whose attributes are made at run time


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Give numba's ``njit`` with these options, cached on disk and releasing the GIL."""

    def decorate(function: Callable[..., Any]) -> Any:
        compiled: Any = numba.njit(nogil=True, **options)(function)
        if not _config.DISABLE_JIT and (folder := _cache_folder(function.__module__)):
            _attach_cache(compiled, folder)
        return compiled

    return decorate


class _ForgivingCache(FunctionCache):
    """A cache whose faults cost only the time to compile."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        # numba goes by the file's text and the function's line, which both change with a docstring.
        # The folder's digest stands for the text, and a top-level function's name for its line.
        if function.__qualname__.isidentifier():
            self._cache_file = IndexDataCacheFile(self.cache_path, function.__qualname__, None)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # A named tuple may come from a module that the kernel does not import.
        return super()._index_key(sig, codegen), _field_names(sig)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            shutil.rmtree(self.cache_path, ignore_errors=True)
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError:  # such as a full disk, or a quota
            _report_fallback(None)


def _field_names(types: Iterable[Any]) -> tuple[Any, ...]:
    """Give the fields of the named tuples among numba's `types`, which its own key leaves out."""
    tuples: list[Any] = [kind for kind in types if isinstance(kind, numba.types.BaseTuple)]
    return tuple((getattr(kind, "fields", ()), _field_names(kind)) for kind in tuples)


def _attach_cache(compiled: Any, folder: Path) -> None:
    """Do what ``cache=True`` does, in `folder`, and leave numba's setting as it was for others."""
    before, _config.CACHE_DIR = _config.CACHE_DIR, str(folder)
    try:
        cache = _ForgivingCache(compiled.py_func)
    except RuntimeError:  # numba found no place to write
        _report_fallback(None)
    else:
        if Path(cache.cache_path).is_relative_to(folder):  # numba may have chosen another
            compiled._cache = cache
    finally:
        _config.CACHE_DIR = before


@functools.cache
def _cache_folder(module: str) -> Path | None:
    """Give the folder for a module that is being imported, or None for no cache."""
    # After an edit or an upgrade under a running session, it holds code of two versions.
    if module not in _SOURCES_AT_START or read_sources(_SOURCE) != _SOURCES_AT_START:
        return None
    root = _choose_folder()
    if root is None:
        return None
    digest = digest_module(module, _SOURCES_AT_START)
    folder = root / f"{module}.{_PYTHON}" / digest
    if root.is_relative_to(_SOURCE):  # elsewhere, other installs may be using the other folders
        _remove_siblings(root)
        _remove_siblings(folder)
    return folder


def _remove_siblings(folder: Path) -> None:
    """Delete the caches of other versions of the code, which lie beside `folder`."""
    for outdated in set(folder.parent.glob("*")) - {folder}:
        shutil.rmtree(outdated, ignore_errors=True)


@functools.cache
def _choose_folder() -> Path | None:
    """Take the first place that can be written to, in numba's own order, or else TMPDIR."""
    in_install = _SOURCE / "__pycache__"
    for place in filter(None, (_config.CACHE_DIR, in_install, caches.user_cache_folder())):
        if caches.is_writable(folder := Path(place, _FOLDER_NAME, __version__)):
            return folder
    private = caches.private_temporary_folder()
    if private and caches.is_writable(folder := private / _FOLDER_NAME / __version__):
        _report_fallback(private)
        return folder
    _report_fallback(None)
    return None


@functools.cache
def _report_fallback(folder: Path | None) -> None:
    """Say, once, where compiled code goes. It is logged, since it is no caveat of a result."""
    outcome = f"it is kept in {folder}" if folder else "every run compiles it again"
    logging.getLogger("contactscale").warning(
        f"Warning: The simulations' compiled code cannot be saved in the usual places, so "
        f"{outcome}. Results are the same. Set NUMBA_CACHE_DIR to a folder that you can write to."
    )
