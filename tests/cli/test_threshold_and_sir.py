import dataclasses
import json

import numpy as np
import pandas as pd
import pytest

from contactscale import scaling
from contactscale.model import SIR, ScaleFreeLaw, phase_diagram, simulate, sweep
from contactscale.report.plots import style

pytestmark = pytest.mark.usefixtures("blank_pdfs")

FLOWS = "origin,destination,flow\n" + "".join(
    f"{a},{b},20\n" for a in "abcd" for b in "abcd" if a != b
)
NODES = (
    "id,name,population,lon,lat\na,$\\x$,9000,0,50\nb,=1+1,5000,1,50\nc,C,900,1,51\nd,D,700,3,52\n"
)


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    """The folder of a fit to a synthetic table with gamma 1.12."""
    rng = np.random.default_rng(1)
    people = np.geomspace(1e5, 1e7, 40).round()
    users = (people / 200).round()
    degree = 2 * rng.poisson(users * people**0.12 * rng.lognormal(0, 0.05, 40))
    table = pd.DataFrame(
        {
            "area_id": np.arange(40).astype(str),
            "population": people,
            "users": users,
            "degree_internal": degree,
            "degree_all": degree,
            "longitude": rng.uniform(0, 20, 40),
            "latitude": rng.uniform(40, 55, 40),
        }
    )
    folder = tmp_path_factory.mktemp("fit")
    scaling.fit_table(table).save(folder)
    return folder


@pytest.fixture
def network(tmp_path):
    (tmp_path / "flows.csv").write_text(FLOWS)
    (tmp_path / "nodes.csv").write_text(NODES)
    return "--network", tmp_path / "flows.csv", "--node-table", tmp_path / "nodes.csv"


def test_threshold_options_reach_the_formula(cli):
    found = cli.json("threshold", "--eta", 0.12, "--nodes", "1e5", "--theta", -0.4)
    assert found["critical_mobility"] == pytest.approx(2.021084e-4)
    scaled = ["--mean-population", 500, "--transmissibility", 0.7, "--recovery", 0.6]
    found = cli.json("threshold", *scaled, "--mobility", 1e-3)
    assert found["critical_mobility"] == pytest.approx(4 * 2.1736e-4)
    assert found["r_star"] == pytest.approx(1e-3 / found["critical_mobility"])
    assert cli.json("threshold", "--transmissibility", 0.05)["critical_mobility"] is None


def test_threshold_carries_a_fits_uncertainty(cli, fit, tmp_path):
    found, fitted = cli.json("threshold", "--fit", fit, "--out", tmp_path), scaling.load_fit(fit)
    ends = [cli.json("threshold", "--eta", e)["critical_mobility"] for e in fitted.eta_interval]
    assert found["critical_mobility_interval"] == pytest.approx(ends[::-1])
    assert (found["eta"], found["verdict"]) == (fitted.eta, fitted.verdict)
    saved = json.loads((tmp_path / "threshold.json").read_text())
    assert (saved["format_version"], saved["critical_mobility"]) == (1, found["critical_mobility"])


def test_threshold_on_other_networks(cli, fit, network):
    found = cli.json("threshold", *network, "--r0", 2)
    assert (found["method"], found["mobility"]) == ("spectral", pytest.approx(240 / 15_600))
    cut = cli.json("threshold", *network, "--r0", 2, "--cut-links", 0.2)
    assert cut["critical_mobility"] > found["critical_mobility"]
    linked = cli.json("threshold", "--fit", fit, "--network", "gravity", "--r0", 2)
    assert linked["network"]["links"] == 40 * 39


def test_sir_equals_the_python_call(cli):
    words = "--nodes 100 --eta 0.12 --mobility 0.002 --runs 20 --networks 2 --seed 3"
    found = cli.json("sir", *words.split())
    same = simulate(ScaleFreeLaw(100), SIR(eta=0.12), mobility=0.002, runs=20, networks=2, rng=3)
    assert (found["attack_rate"], found["attack_rate_se"]) == (
        same.attack_rate,
        same.attack_rate_se,
    )


def test_sir_saves_arrivals_and_a_map(cli, fit, network, tmp_path):
    words = "--r0 3 --runs 10 --seed 1 --seed-node a --compare mean-r0"
    found = cli.json("sir", "--fit", fit, *network, *words.split(), "--out", tmp_path / "out")
    arrivals = pd.read_csv(tmp_path / "out" / "sir-arrivals.csv")
    assert arrivals["reach_probability"].mean() == pytest.approx(found["attack_rate"])
    assert arrivals["arrival_time"].idxmin() == 0
    assert arrivals["name"][1] == "'=1+1"
    drawn = {path.name for path in (tmp_path / "out").glob("*.png")}
    assert drawn == {"sir-sizes.png", "sir-curves.png", "sir-reach.png", "sir-arrivals.png"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("threshold --fit nowhere", "nowhere"),
        ("threshold --fit x --eta 0.1", "leave one out"),
        ("threshold --recovery 2", "probability"),
        ("threshold --nodes 3", "at least 9"),
        ("threshold --seed 1", "nothing is drawn"),
        ("threshold --flow-steps 365", "without --network"),
        ("threshold --network gravity", "needs areas"),
        ("threshold --network missing.csv", "missing.csv"),
        ("threshold --method best", "linearised"),
        ("sir --mobility -1", "probability"),
        ("sir --nodes 1e11", "GB of memory"),
        ("sir --curves", "without --out"),
        ("sir --cut-links 0.1", "no lengths"),
        ("reproduce tizzoni-9", "tizzoni-1 to tizzoni-3"),
    ],
)
def test_bad_options(cli, words, message):
    assert message in cli.error(*words.split())


def test_figures_draw_what_was_found():
    phases = phase_diagram(
        ScaleFreeLaw(1000), SIR(), eta=[0, 0.12], transmissibility=[0.2, 0.35, 1]
    )
    flat, scaled = (line.get_ydata() for line in phases.plot().lines)
    assert np.isnan(flat[0])
    assert scaled[1] == pytest.approx(7.990109e-5)
    swept = sweep(lambda x, z: {"y": x * z}, {"x": [1, 2, 3], "z": [1, 5]})
    assert swept.plot().lines[1].get_ydata().tolist() == [5, 10, 15]


def test_the_us_air_network_with_basins(cli, real_data):
    flows, codes = (real_data / "mobility" / f"USairport_2010{end}.txt" for end in ("", "_codes"))
    joined = "--areas world-basins --drop-unknown --r0 2"
    words = ["threshold", "--network", flows, "--node-table", codes, *joined.split()]
    found = cli.json(*words, "--flow-steps", 365)
    carried = 365 * found["mobility"] * found["network"]["population"]
    assert carried == pytest.approx(469_945_453, rel=0.005)
    assert found["r_star"] > 10


SMALL = {
    "threshold": ["--nodes", 100],
    "sir": ["--nodes", 100, "--runs", 2],
    "commuting": [],
    "travel": ["--nodes", "1e2", "--runs", 2, "--survival-only"],
}


@pytest.mark.parametrize("command", SMALL)
def test_doubts_about_a_fit_reach_every_output(cli, fit, tmp_path, monkeypatch, command):
    doubts = {"verdict": "unreliable", "provenance": {"synthetic": True}}
    dataclasses.replace(scaling.load_fit(fit), **doubts).save(tmp_path)
    titles = set()
    monkeypatch.setattr(style, "save_figure", lambda ax, _: titles.add(ax.figure.get_suptitle()))
    text = cli.text(command, *SMALL[command], "--fit", tmp_path, "--out", tmp_path)
    saved = json.loads((tmp_path / f"{command}.json").read_text())
    assert "verdict: unreliable; fitted to synthetic data" in text
    assert (saved["verdict"], saved["synthetic_fit"]) == ("unreliable", True)
    assert titles == {r"$\eta$ is from an unreliable fit to synthetic data"}


@pytest.mark.parametrize("command", ["threshold", "sir", "travel"])
def test_made_up_populations_and_controls_are_on_record(
    cli, network, tmp_path, monkeypatch, command
):
    monkeypatch.setattr(style, "save_figure", lambda *_: None)
    options = [
        *network[:2],
        "--close-hubs",
        0.25,
        *([] if command == "threshold" else ["--runs", 2]),
    ]
    assert "25% of nodes are closed" in cli.text(command, *options, "--out", tmp_path)
    assert "made up" in json.loads((tmp_path / f"{command}.json").read_text())["warnings"][0]
    assert "made up" not in str(cli.json(command, *options, "--mean-population", 50))


def test_an_earlier_runs_files_do_not_pass_for_the_new_ones(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("contactscale.cli.sir.MAX_CURVE_RUNS", 1)
    for name in ("sir-curves.csv", "sir-arrivals.png", "sir-notes.csv"):
        (tmp_path / name).touch()
    cli.text("sir", *SMALL["sir"], "--compare", "none", "--out", tmp_path)
    left = {path.name for path in tmp_path.glob("[!.]*")}
    left ^= {"sir-curves-kept-1.csv", "sir-arrivals-kept-1.png"}
    left ^= {"sir.tex", "methods.md", "references.bib"}
    assert left == {"sir.json", "sir-runs.csv", "sir-sizes.png", "sir-sizes.pdf", "sir-notes.csv"}


def test_a_ring_is_not_promised_to_be_safe(cli, tmp_path):
    (tmp_path / "ring.csv").write_text("origin,destination\na,b\nb,c\nc,a\n")
    found = cli.json("threshold", "--network", tmp_path / "ring.csv")
    assert found["critical_mobility"] is None
    assert "may still reach all" in found["warnings"][-1]


def test_travel_warns_of_a_bare_rate_among_cities(cli, network):
    bare = ["--eta", 0.2, "--transmissibility", 0.3, "--runs", 1, "--survival-only"]
    found = cli.json("travel", *network[:2], "--mean-population", 20_000, *bare)
    assert any("transmissibility is bare" in note for note in found["warnings"])
