"""The rule by which every result is saved."""

import errno
import os
import shutil
import warnings
from pathlib import Path

import pandas as pd
import pytest

import contactscale as cs
from contactscale.core.saving.ownership import RECORD
from contactscale.core.saving.staging import saving

STORED = Path(__file__).parents[1] / "stored"
NAMES = ("a.csv", "b.csv", "c.csv", "page-*.txt")


def save(folder, **texts):
    """Save a.csv and so on, and give the warnings."""
    recording = warnings.catch_warnings(record=True, action="always")
    with recording as caught, saving(folder, NAMES) as stage:
        for stem, text in texts.items():
            (stage / f"{stem}.csv").write_text(text)
    return [str(warning.message) for warning in caught]


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.name != RECORD}


def test_a_rerun_replaces_and_removes_its_own_files_quietly(tmp_path):
    assert save(tmp_path, a="1", b="1") == save(tmp_path, a="2", c="2") == []
    assert contents(tmp_path) == {"a.csv": "2", "c.csv": "2"}


def test_strangers_and_edited_results_are_kept_and_never_kept_over(tmp_path):
    save(tmp_path, a="1")
    for name in ("a.csv", "a-kept-1.csv", "b.csv", "c.csv", "page-1.txt", "other.csv"):
        (tmp_path / name).write_text(name)
    edited, *strangers = save(tmp_path, a="2", b="2")
    assert "changed after" in edited and edited.endswith("kept as a-kept-2.csv.")
    assert [message.split()[-1] for message in strangers] == ["b-kept-1.csv.", "c-kept-1.csv."]
    assert contents(tmp_path) == {
        **{"a.csv": "2", "a-kept-1.csv": "a-kept-1.csv", "a-kept-2.csv": "a.csv"},
        **{"b.csv": "2", "b-kept-1.csv": "b.csv", "c-kept-1.csv": "c.csv"},
        **{"page-1.txt": "page-1.txt", "other.csv": "other.csv"},
    }


def test_a_link_is_kept_and_its_target_untouched(tmp_path):
    (tmp_path / "mine").write_text("mine")
    (tmp_path / "a.csv").symlink_to("mine")
    assert len(save(tmp_path, a="1")) == 1
    assert contents(tmp_path) == {"mine": "mine", "a-kept-1.csv": "mine", "a.csv": "1"}


def test_a_folder_under_a_files_name_is_refused(tmp_path):
    (tmp_path / "b.csv").mkdir()
    with pytest.raises(cs.InputError, match=r"b\.csv: it is a folder"):
        save(tmp_path, a="1")


@pytest.mark.parametrize("has_links", [True, False])
@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, ""), KeyboardInterrupt()], ids=type)
def test_a_fault_at_any_move_leaves_the_folder_as_it_was(tmp_path, monkeypatch, fault, has_links):
    save(tmp_path, a="old", c="old")
    (tmp_path / "b.csv").write_text("mine")
    before, replace, moves = contents(tmp_path), os.replace, []

    def failing_replace(source, target):
        moves.append(target)
        if len(moves) == failing:
            raise fault
        replace(source, target)

    def no_link(source, target):
        raise OSError(errno.EPERM, "")

    monkeypatch.setattr(os, "replace", failing_replace)
    monkeypatch.setattr(os, "link", os.link if has_links else no_link)
    for failing in range(1, 7 if has_links else 8):  # noqa: B007
        moves.clear()
        with pytest.raises((cs.InputError, KeyboardInterrupt)):
            save(tmp_path, a="new", b="new")
        assert contents(tmp_path) == before
    failing = 0
    assert len(save(tmp_path, a="new", b="new")) == 1


def test_a_full_disk_leaves_the_old_fit_beside_the_old_report(tmp_path, monkeypatch):
    from contactscale.report.html import page

    fit = cs.load_fit(STORED / "version-2" / "fit")
    cs.load_fit(STORED / "version-1" / "fit").save(tmp_path)
    before = contents(tmp_path)

    def write_bytes(path, content):
        raise OSError(errno.ENOSPC, "")

    monkeypatch.setattr(page, "render_figures", lambda *_: {})
    monkeypatch.setattr(Path, "write_bytes", write_bytes)
    with pytest.raises(cs.InputError, match=f"write {tmp_path / 'report.html'}: No space left"):
        cs.report.save_result(fit, tmp_path)
    assert contents(tmp_path) == before


@pytest.fixture
def earlier(tmp_path):
    """A fit as the first release saved it."""
    return Path(
        shutil.copytree(STORED / "version-1" / "fit", tmp_path / "fit", copy_function=shutil.copy)
    )


@pytest.mark.filterwarnings("error")
def test_an_earlier_release_is_replaced_quietly(earlier):
    cs.load_fit(STORED / "version-2" / "fit").save(earlier)
    assert contents(earlier).keys() == {"fit.json", "areas.csv"}


@pytest.mark.parametrize("change", ["replaced", "edited a day later"])
def test_a_users_file_in_an_earlier_releases_folder_is_kept(earlier, change):
    table = earlier / "areas.csv"
    if change == "replaced":
        table.write_text("area_id,name,population\n1,a,2\n")
    else:
        os.utime(table, (table.stat().st_mtime + 86_400,) * 2)
    mine = table.read_text()
    with pytest.warns(cs.ContactScaleWarning, match="areas-kept-1.csv"):
        cs.load_fit(STORED / "version-2" / "fit").save(earlier)
    assert contents(earlier)["areas-kept-1.csv"] == mine


def test_the_stored_record_is_read(tmp_path):
    shutil.copytree(STORED / "version-1" / "saved-files", tmp_path, dirs_exist_ok=True)
    assert save(tmp_path, a="new") == []
    assert contents(tmp_path) == {"a.csv": "new"}


@pytest.mark.parametrize(
    "record", ["", "[]", '{"format": "contactscale files", "format_version": 1}']
)
def test_with_a_damaged_record_files_are_kept(tmp_path, record):
    save(tmp_path, a="1")
    (tmp_path / RECORD).write_text(record)
    save(tmp_path, a="2")
    assert contents(tmp_path) == {"a.csv": "2", "a-kept-1.csv": "1"}


def test_a_results_own_save_refuses_to_replace_its_input(tmp_path):
    sizes = [1e4, 1e5, 1e6, 1e7]
    table = pd.DataFrame({"population": sizes, "users": 20, "degree_internal": [30, 50, 60, 90]})
    paths = [tmp_path / name for name in ("areas.csv", "scaling.csv", "comparison.csv", "a.gpkg")]
    for path in paths[:3]:
        cs.tables.write_csv(table, path)
    cs.geo.load_areas("us-metros", min_population=9e6).save(paths[3])
    before = [path.read_bytes() for path in paths]
    for result, place in (
        (cs.scaling.fit_table(paths[0], bootstrap=0), tmp_path),
        (cs.scaling.fit_scaling(paths[1], y="degree_internal", bootstrap=0), tmp_path),
        (cs.scaling.compare_tables({"a": paths[2]}, scopes="internal", bootstrap=0), tmp_path),
        (cs.geo.load_areas(paths[3]).select(min_population=1e7), paths[3]),
    ):
        with pytest.raises(cs.InputError, match="would replace an input"):
            result.save(place)
    assert [path.read_bytes() for path in paths] == before


@pytest.mark.parametrize("depth", [100, 900, 100_000])
def test_a_deeply_nested_fit_is_refused(tmp_path, depth):
    text = (STORED / "version-2" / "fit" / "fit.json").read_text().rstrip().removesuffix("}")
    (tmp_path / "fit.json").write_text(f'{text}, "more": {"[" * depth}{"]" * depth}}}')
    with pytest.raises(cs.InputError, match=r"fit\.json is damaged \(it is nested"):
        cs.load_fit(tmp_path)


def test_saved_results_are_no_part_of_a_dump_but_posts_of_the_same_name_are(earlier):
    from contactscale.ingest.io.sources import expand_inputs

    (earlier / "travel.json").write_text('{"id": 1, "text": "on a train"}')
    assert [Path(source.path).name for source in expand_inputs(earlier)[0]] == ["travel.json"]
