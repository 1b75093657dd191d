"""Homes from profiles and from a table, against synthetic dumps whose homes are planted."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import contactscale as cs

pytestmark = pytest.mark.filterwarnings("ignore::contactscale.errors.DataWarning")
pytestmark = [pytestmark, pytest.mark.filterwarnings("ignore::contactscale.errors.FitWarning")]
STORED = Path(__file__).parents[1] / "stored"
COUNTS = ["users", "degree_internal", "degree_all"]


@pytest.fixture(scope="module")
def areas():
    return cs.geo.load_areas("us-metros", min_population=2.5e6)


@pytest.fixture(scope="module")
def dump(areas, tmp_path_factory):
    path = tmp_path_factory.mktemp("profiles") / "dump.jsonl"
    options = {"gamma": 1.2, "users": 500, "profiles": True, "located_share": 0, "rng": 1}
    return cs.datasets.synthetic_dump(path, areas=areas, **options)


def assert_is_planted(fit, dump):
    assert fit.table[COUNTS].to_numpy().tolist() == dump.table[COUNTS].to_numpy().tolist()


def test_a_dump_with_no_coordinates_recovers_its_planted_gamma(dump, areas):
    assert b'"Point"' not in dump.paths[0].read_bytes()
    with pytest.raises(cs.InputError, match="fit --profiles"):
        cs.fit(dump.paths, areas=areas)
    fit = cs.fit(dump.paths, areas=areas, profiles=True, bootstrap=0)
    assert_is_planted(fit, dump)
    assert fit.gamma_interval[0] < 1.2 < fit.gamma_interval[1]
    assert fit.provenance["home_sources"]["without_profiles"]["gamma"] is None
    assert "500 by profile" in fit.summary(details=True)
    assert "unambiguous profile: US 100%" in " ".join(fit.summary(details=True).split())
    assert any("big city nearby" in warning for warning in fit.warnings)


def test_a_fit_reports_its_sources_and_gamma_without_profiles(areas, tmp_path):
    options = {"profiles": True, "located_share": 0.6, "shape": "v2", "users": 300, "rng": 2}
    dump = cs.datasets.synthetic_dump(tmp_path / "dump.jsonl", areas=areas, **options)
    store = cs.ingest.read(dump.paths)
    plain, fit = (cs.fit(store, areas=areas, profiles=on, bootstrap=0) for on in (False, True))
    assert_is_planted(fit, dump)
    fit.save(tmp_path)
    saved = (tmp_path / "fit.json").read_text()
    found, n = json.loads(saved)["home_sources"], plain.n_users
    assert found["users"] == {"points": n, "places": 0, "profile": 300 - n, "table": 0}
    assert found["agreement"] == {"users": n, "same": n, "share": 1}
    assert found["without_profiles"]["gamma"] == pytest.approx(plain.gamma)
    assert list(found["countries"]) == ["US"]
    assert "my own head" not in saved
    details = cs.load_fit(tmp_path).summary(details=True)
    assert f"gamma is {plain.gamma:.3f}" in " ".join(details.split())
    assert "Without the profile" not in fit.refit(scope="all").summary(details=True)

    rows = {"areas": [areas], "regions": "all", "scopes": "internal", "bootstrap": 0}
    table = cs.compare(store, profiles=True, **rows)
    assert table.to_frame()["gamma_without_profiles"].tolist() == pytest.approx([plain.gamma])
    assert f"{300 - n} by profile" in str(table)


def test_points_and_places_win_and_the_unmapped_are_counted(areas):
    boston, sea, nowhere = (-71.06, 42.36), (-40, 40), (None, None)
    rows = [
        (1, *boston, "Denver, CO"),
        (2, *boston, "Boston, MA"),
        (3, *sea, "Denver, CO"),
        (4, *nowhere, "Boston, MA"),
        (4, *nowhere, "Denver, CO"),
        (4, *nowhere, ""),
        (5, *nowhere, "Texas"),
        (6, *nowhere, None),
        (7, *nowhere, "Paris, France"),
        (8, *nowhere, "Boise, ID"),
        (9, *nowhere, "Denver, CO"),
    ]
    frame = pd.DataFrame(rows, columns=["user", "longitude", "latitude", "profile_location"])
    box = {"place_type": "city", "west": -71.1, "south": 42.3, "east": -71.0, "north": 42.4}
    frame = frame.join(pd.DataFrame(box, [10]))
    homes = cs.geo.find_homes([frame[:6], frame[6:]], areas, places=True, profiles=True)
    names = areas.frame["name"].str[:6].to_numpy()[homes.area]
    assert sorted(zip(homes.users, names, homes.source, strict=True)) == [
        (1, "Boston", "points"),
        (2, "Boston", "points"),
        (4, "Denver", "profile"),
        (9, "Boston", "places"),
    ]
    for reason in ("blank", "state_or_region", "outside_areas", "area_left_out"):
        assert homes.counts[f"profile_{reason}"] == 1
    assert [homes.counts[k] for k in ("both_homes", "same_homes", "unusable_posts")] == [3, 1, 0]
    large = areas.select(min_population=4e6)
    again = cs.geo.find_homes(frame, large, places=True, profiles=True)
    assert homes.select(min_population=4e6).counts == again.counts


def test_a_store_of_version_1_says_what_to_do_and_version_2_has_profiles(tmp_path):
    folder = shutil.copytree(STORED / "version-1" / "store", tmp_path / "store")
    with pytest.raises(cs.InputError, match="ingest the dump into a new store"):
        cs.ingest.open_store(folder).points(profiles=True)
    store = cs.ingest.read(STORED / "version-2" / "store", store=folder)
    assert json.loads((folder / "store.json").read_text())["format_version"] == 2
    with pytest.warns(cs.DataWarning, match="no profile locations from"):
        [frame] = store.points(profiles=True)
    texts = frame.dropna(subset="profile_location").set_index("user")["profile_location"]
    assert texts.to_dict() == {1: "Denver, CO", 2: "Texas"}


def test_homes_from_a_table(dump, areas, tmp_path):
    homes = dump.homes.astype(str)
    first, second, third = homes["user"][:3]
    odd = [(first, "0" + homes["area_id"][0]), ("5", "14460"), (second, "14460"), (third, "")]
    path = tmp_path / "homes.csv"
    pd.concat([homes, pd.DataFrame(odd, columns=homes.columns)]).to_csv(path, index=False, sep=";")
    fit = cs.fit(dump.paths, areas=areas, homes=path, bootstrap=0)
    counts = {key: n for key, n in fit.provenance["homes"].items() if n}
    lost = {"listed_not_author": 1, "listed_two_areas": 1}
    assert counts == {"listed_users": 501, "mapped_users": 499, **lost}
    with pytest.raises(cs.InputError, match="leave out --profiles"):
        cs.fit(dump.paths, areas=areas, homes=path, profiles=True)


def test_ties_and_homes_need_no_dump(dump, areas, tmp_path):
    ("@U" + dump.ties.astype(str)).to_csv(tmp_path / "ties.csv", index=False)
    names = dump.homes["area_id"].map(areas.frame.set_index("area_id")["name"].str.upper())
    homes = dict(zip("u" + dump.homes["user"].astype(str), names, strict=True))
    given = {**homes, "stray": "Atlantis"}
    fit = cs.fit(ties=tmp_path / "ties.csv", homes=given, areas=areas, bootstrap=0)
    assert_is_planted(fit, dump)
    assert fit.provenance["funnel"] == {"listed users": 501, "mapped users": 500}
    assert fit.provenance["homes"]["listed_unknown_area"] == 1
    assert "stray" not in f"{fit.provenance} {fit.warnings}"
