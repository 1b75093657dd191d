import itertools
import sys
import threading
from unittest import mock

import pytest

from contactscale.core.preloading import preload, preloading_in_background


@pytest.fixture
def module(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path / "slow_library.py"
    sys.modules.pop("slow_library", None)


def test_only_a_command_imports_on_another_thread_and_it_waits_for_that(module):
    module.write_text("import threading, time\ntime.sleep(0.02)\nthread = threading.get_ident()")
    preload("slow_library")
    assert "slow_library" not in sys.modules
    with preloading_in_background():
        preload("slow_library")
    assert sys.modules["slow_library"].thread != threading.get_ident()


@pytest.mark.filterwarnings("error")
def test_a_failure_is_left_to_the_import_that_needs_the_module(module):
    module.write_text("raise OSError('broken')")
    with preloading_in_background():
        preload("slow_library")
    with pytest.raises(OSError, match="broken"):
        import slow_library  # noqa: F401


def test_ctrl_c_while_an_ended_command_waits_changes_nothing(module, monkeypatch):
    module.write_text("import time\ntime.sleep(0.05)\nis_whole = True")
    with pytest.raises(SystemExit, match="2"), preloading_in_background():
        preload("slow_library")
        wait = mock.Mock(side_effect=itertools.chain([KeyboardInterrupt], itertools.repeat(False)))
        monkeypatch.setattr(threading.Event, "wait", lambda event: wait())
        sys.exit(2)
    assert sys.modules["slow_library"].is_whole
