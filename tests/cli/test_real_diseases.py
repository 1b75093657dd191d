"""Latency, immunity, return trips and a last step, through the commands."""

import json

import pandas as pd
import pytest

from contactscale.model import SIR, invasion_threshold, read_network, simulate
from contactscale.report.plots import style

FLOWS = "origin,destination,flow\n" + "".join(
    f"{a},{b},20\n" for a in "abcd" for b in "abcd" if a != b
)
NODES = "id,population,lon,lat\na,9000,0,50\nb,5000,1,50\nc,900,1,51\nd,700,3,52\n"
OPTIONS = """--network flows.csv --node-table nodes.csv --r0 4 --eta 0.1 --latent-period 2
    --infectious-period 3 --immune immune.csv --stay 5 --out out""".split()
DISEASE = SIR(
    r0=4, eta=0.1, latent_period=2, infectious_period=3, immune={"a": 0.5, "b": 0.2, "c": 0, "d": 0}
)


@pytest.fixture
def network(tmp_path, monkeypatch):
    """Write the inputs in the working folder. Figures are drawn, but saved as empty files."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(style, "save_figure", lambda drawing, path: path.touch())
    (tmp_path / "flows.csv").write_text(FLOWS)
    (tmp_path / "nodes.csv").write_text(NODES)
    (tmp_path / "immune.csv").write_text("id;immune\nd;0\nb;0,2\nc;0\na;0,5\n")
    return read_network("flows.csv", node_table="nodes.csv")


def test_threshold(cli, network, tmp_path):
    printed = cli.text("threshold", *OPTIONS)
    data, direct = (
        json.loads((tmp_path / "out/threshold.json").read_text()),
        invasion_threshold(network, DISEASE, stay=5),
    )
    assert data["critical_mobility"] == pytest.approx(direct.critical_mobility)
    assert "immune.csv" in printed
    methods = " ".join((tmp_path / "out/methods.md").read_text().split())
    stated = "infectious period of 3 steps", "mean of 2 steps", "immune.csv", "stay of 5 steps"
    assert all(words in methods for words in stated)
    places = pd.read_csv("out/threshold-places.csv")
    assert places["final_size"].tolist() == pytest.approx(direct.places.table["final_size"])
    assert {"threshold-places.png", "threshold-map.png"} <= {f.name for f in tmp_path.glob("out/*")}


def test_sir(cli, network, tmp_path):
    data = cli.json("sir", *OPTIONS, "--max-steps", 40, "--runs", 5, "--seed", 1)
    direct = simulate(network, DISEASE, stay=5, max_steps=40, runs=5, rng=1)
    assert (data["infected_share"], data["stopped_runs"]) == (direct.infected_share, 5)
    methods = " ".join((tmp_path / "out/methods.md").read_text().split())
    assert "limited to 40 steps, and 5 of 5 still had infected people" in methods
    assert pd.read_csv("out/sir-curves.csv")["large_nodes_reached_median"].iloc[-1] == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--recovery 0.3 --infectious-period 5", "each set the other"),
        ("--immune 90%", "0.9 for 90%"),
        ("--immune nowhere.csv", "nowhere.csv"),
        ("--max-steps 100", "without --simulate"),
    ],
)
def test_bad_options(cli, options, message):
    assert message in cli.error("threshold", *options.split())
