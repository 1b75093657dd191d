"""A stored sweep knows its function and arguments after files move and classes gain fields."""

import dataclasses
import importlib
import pkgutil
import shutil
from pathlib import Path

import pytest

import contactscale
from contactscale.model import SIR, ScaleFreeLaw, load_sweep, simulate
from contactscale.model.sweep_identity import FIRST_RELEASE, fingerprint, stable_name
from tests import stored_sweeps

STORED = Path(stored_sweeps.__file__).with_name("stored") / "version-1" / "resumable"


@pytest.fixture(scope="module")
def definitions():
    """Every function and class of the package, by its stable name."""
    found = {}
    for module in pkgutil.walk_packages(contactscale.__path__, "contactscale."):
        if not module.name.endswith("__main__"):
            for value in vars(importlib.import_module(module.name)).values():
                if getattr(value, "__module__", "") == module.name and callable(value):
                    name = hasattr(value, "__qualname__") and stable_name(value)
                    found.setdefault(name, set()).add(value)
    return found


@pytest.mark.parametrize("name", sorted(path.name for path in STORED.iterdir()))
def test_a_sweep_begun_by_the_first_release_resumes(name, tmp_path):
    store = shutil.copytree(STORED / name, tmp_path / name)
    [stored] = load_sweep(store).results
    found = stored_sweeps.run(stored_sweeps.cases()[name], store, n_points=2)
    assert (found.resumed, len(found.results), found.results[0]) == (1, 2, stored)


@pytest.mark.parametrize(
    ("name", "released_hash"),
    [
        ("reproduce._sir_point", "e324afc5c15008602de5"),
        ("reproduce._commuting_point", "8a8029ef1f8838820cd0"),
        ("reproduce._travel_point", "f38a2f85dc50647e485b"),
    ],
)
def test_the_sweeps_behind_the_papers_figures_resume(definitions, name, released_hash):
    [function] = definitions[name]
    assert fingerprint(function) == released_hash


def test_all_that_the_first_release_hashed_is_still_there(definitions):
    for name, frozen in FIRST_RELEASE.items():
        assert name in definitions, f"{name} was renamed: change its key in sweep_identity.json"
        for field in frozen.get("fields", ()):
            [kind] = definitions[name]
            assert field in kind.__dataclass_fields__, f"{name}.{field} was renamed"


def test_a_move_changes_no_hash(monkeypatch):
    before = fingerprint([simulate, SIR(eta=0.1), ScaleFreeLaw(100).draw])
    for moved in simulate, SIR, ScaleFreeLaw, ScaleFreeLaw.draw:
        monkeypatch.setattr(moved, "__module__", "contactscale.model.sweep_identity")
    assert fingerprint([simulate, SIR(eta=0.1), ScaleFreeLaw(100).draw]) == before


def test_a_new_field_counts_only_where_it_is_set():
    later = dataclasses.make_dataclass(
        "ScaleFreeLaw", [("clustering", float, 0.0)], bases=(ScaleFreeLaw,), frozen=True
    )
    later.__module__ = ScaleFreeLaw.__module__
    assert fingerprint(later(100)) == fingerprint(ScaleFreeLaw(100))
    assert fingerprint(later(100, clustering=0.2)) != fingerprint(later(100))


def test_every_field_of_a_users_own_class_counts():
    def with_default(value):
        return dataclasses.make_dataclass("Scenario", [("size", int, value)])()

    assert fingerprint(with_default(1)) == fingerprint(with_default(1))
    assert fingerprint(with_default(1)) != fingerprint(with_default(2))
