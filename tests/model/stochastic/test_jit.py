"""The kernels' cache, on a miniature package whose kernel calls into another file."""

import os
import runpy
import sys
import tempfile
from pathlib import Path

import numba
import pytest

from contactscale.core import caches
from contactscale.model.stochastic import jit

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Gives a function that imports the package as a new process would, and returns its kernel."""
    for name in ("model", "tmp"):
        (tmp_path / name).mkdir(0o755)
    source = "@kernel()\ndef outer():\n    return inner()\n"
    (tmp_path / "model" / "outer.py").write_text(source)
    monkeypatch.setattr(jit, "_SOURCE", tmp_path / "model")
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)

    def forget():
        for function in (jit._cache_folder, jit._choose_folder, jit._report_fallback):
            function.cache_clear()

    def start(value=1):
        source = f"@kernel()\ndef inner():\n    return {value}\n"
        (tmp_path / "model" / "inner.py").write_text(source)
        forget()
        monkeypatch.setattr(jit, "_DIGEST", jit._source_digest())
        names = {"kernel": jit.kernel}
        for name in ("inner", "outer"):
            path = tmp_path / "model" / f"{name}.py"
            names = runpy.run_path(str(path), names, run_name=__name__)
        return names["outer"]

    yield start
    forget()


@pytest.fixture
def read_only(tmp_path, start):
    """Files stand where the folders would be, since permissions do not stop root."""
    (tmp_path / "model" / "__pycache__").touch()
    (tmp_path / "home").touch()
    return tmp_path / "tmp" / f"contactscale-cache-{os.geteuid()}"


def test_the_cache_is_used_until_any_source_or_the_version_changes(start, monkeypatch, caplog):
    assert start(1)() == 1
    again = start(1)
    assert (again(), len(again.stats.cache_hits)) == (1, 1)
    changed = start(2)
    assert changed() == 2
    assert not Path(again.stats.cache_path).exists()
    monkeypatch.setattr(jit, "__version__", "99")
    assert start(2).stats.cache_path != changed.stats.cache_path
    assert (numba.config.CACHE_DIR, caplog.messages) == ("", [])


def test_a_damaged_cache_and_a_full_disk_cost_only_time(start, monkeypatch, caplog):
    first = start()
    first()
    for path in Path(first.stats.cache_path).iterdir():
        path.write_bytes(path.read_bytes()[:40])

    def fail(*arguments):
        raise OSError("Disk quota exceeded")

    monkeypatch.setattr(jit.FunctionCache, "save_overload", fail)
    assert start()() == 1
    assert len(caplog.messages) == 1


def test_a_read_only_install_falls_back_and_says_so_once(start, read_only, caplog):
    assert Path(start().stats.cache_path).is_relative_to(read_only)
    assert read_only.stat().st_mode & 0o777 == 0o700
    [message] = caplog.messages
    assert str(read_only) in message


@pytest.mark.parametrize("fault", ["open to others", "a link", "parent open to others"])
def test_a_folder_that_others_could_fill_is_not_used(start, read_only, caplog, fault):
    if fault == "a link":
        (target := read_only.with_name("elsewhere")).mkdir(0o700)
        read_only.symlink_to(target)
    else:
        read_only.mkdir(0o700)
        (read_only if fault == "open to others" else read_only.parent).chmod(0o777)
    compiled = start()
    assert (compiled(), compiled.stats.cache_path) == (1, None)
    [message] = caplog.messages
    assert "every run compiles it again" in message


def test_other_libraries_are_redirected_only_without_a_home(start, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", {"HOME": str(tmp_path), "CHOSEN": "mine"})
    caches.redirect_if_homeless("UNSET")
    assert "UNSET" not in os.environ
    os.environ["HOME"] = str(tmp_path / "missing")
    caches.redirect_if_homeless("UNSET", "CHOSEN")
    assert Path(os.environ["UNSET"]).parent == caches.private_temporary_folder()
    assert os.environ["CHOSEN"] == "mine"
