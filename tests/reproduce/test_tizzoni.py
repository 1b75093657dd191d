import json

import pandas as pd
import pytest

from contactscale import InputError, datasets, geo
from contactscale.reproduce import names, remake, tizzoni, tizzoni_scaling


@pytest.fixture(autouse=True)
def few_runs(monkeypatch):
    monkeypatch.setitem(tizzoni._REDUCED_SIZES, 2, {"nodes": 1000, "runs": 2, "networks": 1})
    monkeypatch.setitem(tizzoni._REDUCED_SIZES, 3, {"nodes": 100, "runs": 4, "networks": 1})
    monkeypatch.setattr(tizzoni, "_FINE_GRID", (2, 3))


def test_figure_2_is_saved_labelled_and_resumed(cli, tmp_path, monkeypatch):
    found = cli.json("reproduce", "tizzoni-2", "--out", tmp_path, "--seed", 1)["figures"]
    numbers = found["tizzoni-2"]
    assert numbers["critical_mobility"] == pytest.approx([1.922441e-3, 1.607334e-4, 7.990109e-5])
    assert numbers["paper_critical_mobility"] == pytest.approx(
        [2.1736e-4, 1.418894e-5, 7.430933e-6]
    )
    assert numbers["reduced"] == "1,000 nodes and 2 runs a point"
    assert json.loads((tmp_path / "tizzoni-2.json").read_text())["seed"] == 1
    assert (pd.read_csv(tmp_path / "tizzoni-2.csv")["part"] == "B").sum() == 18
    monkeypatch.setattr(tizzoni, "simulate", pytest.fail)
    assert remake("tizzoni-2", out=tmp_path).to_dict()["figures"] == found


def test_figure_3_has_a_lower_threshold_at_higher_theta():
    made = remake("Tizzoni_3", rng=1)
    numbers = made.figures["tizzoni-3"].numbers
    assert numbers["critical_mobility"][0] < numbers["critical_mobility"][1]
    assert numbers["paper_critical_mobility"] == pytest.approx([7.430933e-6, 2.021084e-4])
    assert "Reduced size" in made.plot().figure.get_suptitle()
    refined = made.to_frame().query("part == 'refined'")
    assert refined["attack_rate"].notna().sum() == 12
    assert refined.groupby("mobility")["runs"].min().is_monotonic_decreasing
    assert refined["runs"].max() > 4


def test_the_line_is_tested_against_the_runs():
    runs = pd.DataFrame({"mobility": [1, 2, 6, 8], "attack_rate": [0.001, 0.002, 0.01, 0.3]})
    critical = pd.Series({(0.5, 0.35): 2.0}, name="critical_mobility")
    found = tizzoni._test_line(runs.assign(theta=0.5, transmissibility=0.35), critical, 0.01)
    assert [values[0] for values in found.values()] == [0.002, 3]


def test_nodes_and_runs_override_the_size():
    made = remake("tizzoni-2", nodes=100, runs=1, rng=1).figures["tizzoni-2"]
    assert made.reduced == "100 nodes and 1 run a point"
    reached = made.table.query("part == 'B'")["attack_rate"] * 100
    assert reached.tolist() == pytest.approx(reached.round().tolist())


def test_table_1_finds_a_planted_gamma_and_says_whose_data_it_is(tmp_path, monkeypatch):
    large = geo.load_areas("us-metros", min_population=2e6)
    monkeypatch.setattr(tizzoni_scaling, "_AREAS", {"basins": large, "metros": large})
    dump = tmp_path / "posts.jsonl"
    datasets.synthetic_dump(dump, areas=large, users=1000, gamma=1.3, rng=1)
    made = remake("tizzoni-1", dump=dump, rng=1, workers=1)
    table = made.figures["tizzoni-1"].other_tables["tizzoni-table-1"]
    us = table.set_index(["areas", "region", "scope"]).loc["metros", "US", "internal"]
    assert us["published_gamma"] == 1.16
    assert us["gamma"] == pytest.approx(1.3, abs=2.5 * us["gamma_se"])
    assert table.loc[table["region"] == "Europe", "gamma"].isna().all()
    assert "not the paper's data" in made.summary()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("wang-2 --runs 5", "--runs applies only to tizzoni-2 and tizzoni-3"),
        ("tizzoni-2 --dump posts.jsonl", "--dump applies only to tizzoni-1"),
        ("tizzoni-1 --population grid.tif", "Give --dump"),
        ("tizzoni-2 --nodes 0", "nodes"),
    ],
)
def test_options_that_do_not_apply(cli, words, message):
    assert message in cli.error("reproduce", *words.split())


def test_names():
    assert {"tizzoni-2", "wang-8", "ni-weng-1"} < set(names())


@pytest.mark.parametrize("name", [2, None, ["wang-2"]])
def test_a_name_of_the_wrong_type(name):
    with pytest.raises(InputError, match=r"name is .*; give a figure's name"):
        remake(name)
