import json

import pandas as pd
import pytest

from contactscale import InputError
from contactscale.reproduce import names, remake, tizzoni


@pytest.fixture(autouse=True)
def few_runs(monkeypatch):
    monkeypatch.setitem(tizzoni._REDUCED_SIZES, 2, {"nodes": 1000, "runs": 2, "networks": 1})
    monkeypatch.setitem(tizzoni._REDUCED_SIZES, 3, {"nodes": 100, "runs": 4, "networks": 1})


def test_figure_2_is_saved_labelled_and_resumed(cli, tmp_path, monkeypatch):
    found = cli.json("reproduce", "tizzoni-2", "--out", tmp_path, "--seed", 1)["figures"]
    numbers = found["tizzoni-2"]
    assert numbers["critical_mobility"] == pytest.approx([1.922441e-3, 1.607334e-4, 7.990109e-5])
    assert numbers["reduced"] == "1,000 nodes and 2 runs a point"
    assert json.loads((tmp_path / "tizzoni-2.json").read_text())["seed"] == 1
    assert (pd.read_csv(tmp_path / "tizzoni-2.csv")["part"] == "B").sum() == 18
    monkeypatch.setattr(tizzoni, "simulate", pytest.fail)
    assert remake("tizzoni-2", out=tmp_path).to_dict()["figures"] == found


def test_figure_3_has_a_lower_threshold_at_higher_theta():
    made = remake("Tizzoni_3", rng=1)
    numbers = made.figures["tizzoni-3"].numbers
    assert numbers["critical_mobility"][0] < numbers["critical_mobility"][1]
    assert "Reduced size" in made.plot().figure.get_suptitle()


def test_names():
    assert {"tizzoni-2", "wang-8", "ni-weng-1"} < set(names())


@pytest.mark.parametrize("name", [2, None, ["wang-2"]])
def test_a_name_of_the_wrong_type(name):
    with pytest.raises(InputError, match=r"name is .*; give a figure's name"):
        remake(name)
