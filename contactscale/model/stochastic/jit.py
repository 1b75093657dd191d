"""The decorator that compiles the kernels, with a cache that is never stale and never fatal.

numba checks a cached function against its own file only, though it holds the code of all that it
calls. So the cache's folder is named after a digest of all the models' source.
"""

import functools
import hashlib
import logging
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache

from contactscale import __version__
from contactscale.core import caches

_SOURCE = Path(__file__).resolve().parents[1]
_FOLDER_NAME = "contactscale-kernels"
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


def _source_digest() -> str:
    digest = hashlib.sha256(__version__.encode())
    for path in sorted(_SOURCE.rglob("[!.]*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


_DIGEST = _source_digest()


@functools.cache
def _cache_folder(module: str) -> Path | None:
    """Give the folder for a module that is being imported, or None for no cache."""
    # After an edit or an upgrade under a running session, it holds code of two versions.
    return _choose_folder() if _source_digest() == _DIGEST else None


@functools.cache
def _choose_folder() -> Path | None:
    """Take the first place that can be written to, in numba's own order, or else TMPDIR."""
    in_install = _SOURCE / "__pycache__"
    for place in filter(None, (_config.CACHE_DIR, in_install, caches.user_cache_folder())):
        if caches.is_writable(folder := Path(place, _FOLDER_NAME, _DIGEST)):
            if place == in_install:  # elsewhere, other installs may be using the other folders
                for outdated in set(folder.parent.iterdir()) - {folder}:
                    shutil.rmtree(outdated, ignore_errors=True)
            return folder
    private = caches.private_temporary_folder()
    if private and caches.is_writable(folder := private / _FOLDER_NAME / _DIGEST):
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
