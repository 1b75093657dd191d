import json
import subprocess
import sys
import warnings

import numpy as np
import pytest

from contactscale import DataWarning, InputError
from contactscale.core import checks, files
from contactscale.core.parallel import open_pool
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.ingest.io.sources import redact_url


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    files.write_text(tmp_path / "a", "old")
    with pytest.raises(ZeroDivisionError), files.atomic_path(tmp_path / "a") as scratch:
        scratch.write_text(str(1 / 0))
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "old")]


def test_json_has_no_nan():
    text = files.to_json({"a": np.array([1.0, np.nan]), "b": (np.int64(2), float("inf"))})
    assert json.loads(text) == {"a": [1.0, None], "b": [2, None]}


def test_a_warning_is_raised_once_and_kept_by_every_open_block():
    with warnings.catch_warnings(record=True) as raised, collect_warnings() as outer:
        warnings.simplefilter("always")
        with collect_warnings() as inner:
            warn("seen", DataWarning)
            warn("seen", DataWarning)
        with collect_warnings(silent=True) as silent:
            warn("unseen", DataWarning)
    assert (outer, inner, silent, len(raised)) == (["seen"], ["seen"], ["unseen"], 1)


@pytest.mark.parametrize("value", [float("nan"), -1, 1.5, "1", None])
def test_checks_refuse(value):
    for check in (checks.probability, checks.count):
        with pytest.raises(InputError, match="x is "):
            check("x", value)


@pytest.mark.parametrize("kind", ["threads", "processes"])
def test_pools_keep_order(kind):
    with open_pool(kind, 2) as pool:
        assert list(pool.map(abs, range(0, -20, -1))) == list(range(20))
        assert dict(pool.unordered(abs, range(0, -20, -1))) == {-n: n for n in range(20)}


def test_workers_start_from_an_unguarded_script_under_spawn(tmp_path):
    (tmp_path / "posts.csv").write_text("user,text\nann,@bob\nbob,@ann\n")
    (tmp_path / "script.py").write_text(
        "import multiprocessing, contactscale as cs\n"
        "multiprocessing.set_start_method('spawn')\n"
        "print(cs.ingest.read('posts.csv', workers=2).posts)\n"
    )
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True)
    assert (done.stdout.split(), done.stderr) == ([b"2"], b"")


def test_a_recorded_url_has_no_password_or_signature():
    assert redact_url("https://me:pw@example.org/a.gz?sig=1") == "https://example.org/a.gz"


def test_a_misspelt_keyword_gets_the_nearest_name():
    @checks.suggest_keywords
    def fit(*, min_users=1, scope="internal"):
        return min_users

    assert fit(min_users=3) == 3
    with pytest.raises(InputError, match=r"fit\(\) has no argument 'min_user'. Did you mean min_u"):
        fit(min_user=3)
    with pytest.raises(TypeError, match="It has min_users, scope"):
        fit(colour="red")
