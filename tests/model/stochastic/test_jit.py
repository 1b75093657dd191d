"""The kernels' cache, on a miniature package whose kernel calls into another file."""

import os
import runpy
import sys
import tempfile
from collections import namedtuple
from pathlib import Path
from types import SimpleNamespace

import numba
import pytest

from contactscale.core import caches
from contactscale.model.stochastic import jit
from contactscale.model.stochastic.source_digest import digest_module, read_sources

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")


OUTER = """
from contactscale.model.inner import inner

@kernel()
def outer():
    "Call the other file."
    return inner()
"""
INNER = """
from contactscale.model.constants import STEP

@kernel()
def inner():
    return {value} * STEP
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Gives a function that imports the package as a new process would, and returns its kernel."""
    for name in ("model", "tmp"):
        (tmp_path / name).mkdir(0o755)
    monkeypatch.setattr(jit, "_SOURCE", tmp_path / "model")
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)

    def forget():
        for function in (jit._cache_folder, jit._choose_folder, jit._report_fallback):
            function.cache_clear()

    def start(value=1, **changed):
        files = {"constants": "STEP = 1", "inner": INNER.format(value=value), "outer": OUTER}
        files |= changed
        for name, source in files.items():
            (tmp_path / "model" / f"{name}.py").write_text(source)
        forget()
        monkeypatch.setattr(jit, "_SOURCES_AT_START", read_sources(tmp_path / "model"))
        for name in files:
            module = f"contactscale.model.{name}"
            path = tmp_path / "model" / f"{name}.py"
            names = runpy.run_path(str(path), {"kernel": jit.kernel}, run_name=module)
            monkeypatch.setitem(sys.modules, module, SimpleNamespace(**names))
        return sys.modules["contactscale.model.outer"].outer

    yield start
    forget()


@pytest.fixture
def read_only(tmp_path, start):
    """Files stand where the folders would be, since permissions do not stop root."""
    (tmp_path / "model" / "__pycache__").touch()
    (tmp_path / "home").touch()
    return tmp_path / "tmp" / f"contactscale-cache-{os.geteuid()}"


def test_the_cache_is_used_until_the_code_or_the_version_changes(start, monkeypatch, caplog):
    assert start(1)() == 1
    again = start(1)
    assert (again(), len(again.stats.cache_hits)) == (1, 1)
    changed = start(2)
    assert changed() == 2
    assert not Path(again.stats.cache_path).exists()
    monkeypatch.setattr(jit, "__version__", "99")
    assert start(2).stats.cache_path != changed.stats.cache_path
    assert (numba.config.CACHE_DIR, caplog.messages) == ("", [])


def test_prose_layout_and_other_modules_leave_the_cache_in_use(start):
    start()()
    reworded = '"""A title."""\n# A comment.\n' + OUTER.replace("Call the", "Ask the")
    again = start(outer=reworded, constants='"""Steps."""\nSTEP = (1)', unrelated="OTHER = 2")
    assert (again(), len(again.stats.cache_hits)) == (1, 1)


def test_a_constant_two_imports_away_is_never_stale(start):
    assert start()() == 1
    assert start(constants="STEP = 3")() == 3


def test_the_fields_of_an_argument_are_never_stale(start, monkeypatch):
    source = "@kernel()\ndef outer(pair):\n    return pair.a"
    for fields, expected in (("a b", 1), ("b a", 2)):
        pair = namedtuple("Pair", fields, module="contactscale.model")
        monkeypatch.setattr("contactscale.model.Pair", pair, raising=False)
        assert start(outer=source)(pair(1, 2)) == expected


def test_a_module_edited_under_a_running_session_is_not_cached(start, tmp_path):
    start()
    (tmp_path / "model" / "constants.py").write_text("STEP = 3")
    jit._cache_folder.cache_clear()
    assert jit._cache_folder("contactscale.model.outer") is None


@pytest.mark.parametrize(
    ("line", "counts"),
    [
        ("from contactscale.model.sir.rates import RATE", True),
        ("from contactscale.model.sir import rates", True),
        ("from contactscale.model.sir import RATE", True),
        ("from contactscale.model import sir", True),
        ("from contactscale import model", True),
        ("from .sir.rates import RATE", True),
        ("import contactscale.model.sir.rates as rates", True),
        ("import contactscale as cs", True),
        ("def later():\n    from contactscale.model.sir.rates import RATE", True),
        ("from contactscale.model.sir.other import RATE", False),
        ("from contactscale import __version__", False),
        ("import numpy as np", False),
    ],
)
def test_each_way_to_import_is_followed(line, counts):
    def digest(rates):
        files = {"kernel": line, "sir.__init__": "", "sir.other": "", "sir.rates": rates}
        sources = {f"contactscale.model.{name}": text.encode() for name, text in files.items()}
        return digest_module("contactscale.model.kernel", sources)

    assert (digest("RATE = 1") != digest("RATE = 2")) == counts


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
