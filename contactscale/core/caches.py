"""Where caches go when the install or the home folder cannot be written to."""

import os
import stat
import sys
import tempfile
from pathlib import Path


def is_writable(folder: Path) -> bool:
    """Make `folder` if need be, and test it by writing a file there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def user_cache_folder() -> Path | None:
    """Give the user's usual folder for caches, or None if there is no home."""
    if named := os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"):
        return Path(named)
    home = _home()
    return home and home / ("Library/Caches" if sys.platform == "darwin" else ".cache")


def private_temporary_folder() -> Path | None:
    """Give a lasting folder under TMPDIR that only this user controls, or None if there is none.

    A cache holds code that will be run, so a folder that someone else could fill is refused.
    """
    try:
        parent = Path(tempfile.gettempdir())
        if sys.platform == "win32":  # where each user has a temporary folder of their own
            return parent / "contactscale-cache"
        folder = parent / f"contactscale-cache-{os.geteuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        own, above = folder.lstat(), parent.stat().st_mode
    except OSError:
        return None
    is_private = stat.S_ISDIR(own.st_mode) and own.st_uid == os.geteuid() and not own.st_mode & 0o77
    can_be_swapped = above & (stat.S_IWGRP | stat.S_IWOTH) and not above & stat.S_ISVTX
    return folder if is_private and not can_be_swapped else None


def redirect_if_homeless(*variables: str) -> None:
    """Point those environment variables that are unset at private folders, if home is read-only."""
    if ((home := _home()) and os.access(home, os.W_OK)) or not (own := private_temporary_folder()):
        return
    for name in variables:
        if not os.environ.get(name) and is_writable(folder := own / name.lower()):
            os.environ[name] = str(folder)


def _home() -> Path | None:
    try:
        return Path.home()
    except RuntimeError:  # a container's user may have no entry in the list of users
        return None
