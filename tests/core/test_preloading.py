import sys
import threading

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
