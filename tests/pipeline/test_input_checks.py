"""Inputs that do not fit together are named, not fitted in silence."""

import warnings

import pytest

import contactscale as cs
from tests.ingest.dumps import BOSTON, DENVER, lines, v1

CITIES = [BOSTON, DENVER, (-87.63, 41.88), (-74.0, 40.71)]
HOMES = {user: CITIES[user // 2 % 4] for user in range(2, 20)}


@pytest.fixture
def fit(tmp_path):
    (tmp_path / "posts").write_bytes(lines(v1(user, user, [user ^ 1]) for user in HOMES))

    def run(name, prefix, *more, **options):
        rows = [f"{prefix}{user},{x},{y}\n" for user, (x, y) in HOMES.items()]
        (tmp_path / name).write_text("".join(["handle,lon,lat\n", *rows, *more]))
        with warnings.catch_warnings(action="ignore"):
            found = cs.fit([tmp_path / "posts", tmp_path / name], bootstrap=0, **options)
        return " ".join(found.warnings)

    return run


def test_homes_of_unknown_handles(fit):
    assert "1 of the 19 names" in fit("homes", "user", "stranger,-71.06,42.36\n")
    with pytest.raises(cs.InputError, match="name users in the same way"):
        fit("homes", "other")


def test_a_store_that_holds_more_than_the_inputs(fit, tmp_path):
    store = tmp_path / "store"
    assert "also holds" not in fit("old", "user", store=store)
    assert f"also holds {tmp_path / 'old'} from" in fit("new", "USER", store=store)


def test_a_window_says_what_it_leaves_out(fit, tmp_path):
    with (tmp_path / "posts").open("ab") as file:
        file.write(lines([v1(99, 2, created_at=None)]))
    assert "1 posts of" in fit("homes", "user", start="2014-01-01")
    with pytest.raises(cs.InputError, match="in the time window: they run from 2014-06-01"):
        fit("homes", "user", start="2015-01-01")
