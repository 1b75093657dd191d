import json

import pandas as pd
import pytest

from contactscale import model, scaling

pytestmark = pytest.mark.usefixtures("blank_pdfs")

SMALL = ("travel", "--nodes", 150, "--runs", 40, "--seed", 1, "--workers", 1)


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    population = pd.Series([50_000 * 1.2**k for k in range(30)]).round()
    users = population // 500
    degree = (2 * (users * (population / 1e5) ** 0.15 * (1 + population % 7 / 50)).round()).astype(
        int
    )
    table = pd.DataFrame(
        {
            "area_id": [f"a{k}" for k in range(30)],
            "population": population,
            "users": users,
            "degree_internal": degree,
            "degree_all": 2 * degree,
        }
    )
    scaling.fit_table(table, rng=1).save(folder)
    return folder


def test_the_command_gives_what_python_does(cli):
    rules = {"wait_exponent": 0.3, "return_probability": 0.8, "start": "equilibrium"}
    flags = [
        word for name, value in rules.items() for word in (f"--{name.replace('_', '-')}", value)
    ]
    controls = ("--close-hubs", 0.02, "--cut-links", 0.1)
    printed = cli.json(*SMALL, *flags, *controls, "--distance-exponent", 2, "--r0", 4)
    network = model.spatial_network(150, distance_exponent=2, rng=1)
    network = model.cut_longest_links(model.close_hubs(network, 0.02), 0.1)
    disease, travel = model.travel.Disease(r0=4), model.travel.Travel(**rules)
    expected = model.travel.simulate(network, disease, travel, runs=40, rng=1).to_dict()
    assert 0 < printed["survival_probability"] < 1
    assert {key: printed[key] for key in expected} == expected
    assert printed["characteristic_distance"] == model.characteristic_distance(2, nodes=150)


def test_a_fit_brings_sizes_and_a_comparison(cli, fit):
    printed = cli.json(*SMALL, "--fit", fit)
    assert printed["eta"] == pytest.approx(0.15, abs=0.02)
    assert printed["without_scaling"]["mean_r0"]["mean_r0"] == pytest.approx(3)
    assert [end["eta"] for end in printed["at_eta_interval"]] == printed["eta_interval"]
    text = cli.text(*SMALL, "--fit", fit, "--survival-only")
    assert "spread like those of the fit's 30 areas" in text
    assert "eta = 0 at matched mean R0" in text


def test_out_saves_tables_and_figures(cli, tmp_path):
    printed = cli.json(*SMALL, "--eta", 0.1, "--networks", 2, "--out", tmp_path)
    saved = json.loads((tmp_path / "travel.json").read_text())
    assert {key: saved[key] for key in printed} == printed
    runs, curves = (pd.read_csv(tmp_path / f"travel-{name}.csv") for name in ("runs", "curves"))
    assert set(runs["network"]) == {0, 1}
    large = runs.loc[runs["large"], "people_infected"]
    assert curves["large_people_infected"].iloc[-1] == pytest.approx(large.mean())
    assert len(list(tmp_path.glob("*.png"))) == len(list(tmp_path.glob("*.pdf"))) == 4


def test_real_airports(cli, real_data):
    files = real_data / "mobility"
    command = ("travel", "--network", files / "USairport_2010.txt", "--runs", 30, "--seed", 1)
    command += ("--node-table", files / "USairport_2010_codes.txt", "--mean-population", 200)
    free, cut = cli.json(*command), cli.json(*command, "--cut-links", 0.9)
    assert free["network"]["nodes"] == 405
    assert cut["mean_link_length"] < 400 < 1000 < free["mean_link_length"]
    assert cut["mean_large_size"] < free["mean_large_size"] / 2


def test_no_large_outbreak_can_still_be_drawn():
    network = model.spatial_network(100, rng=1)
    found = model.travel.simulate(network, model.travel.Disease(r0=0), runs=5, rng=1)
    assert found.survival_probability_interval[0] == 0
    assert found.plot(show="cumulative").lines[0].get_ydata().tolist() == [1]
    assert found.plot().patches[0].get_data().values.sum() == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--return-probability", 2), "return probability is 2.0"),
        (("--distance-exponent", -1), "distance exponent is -1.0"),
        (("--close-hubs", 3), "is 3.0"),
        (("--compare", "none"), "--compare does not apply without --fit or --eta"),
        (("--eta", 0.1, "--sizes", "fit"), "give --fit DIR"),
        (("--networks", 41), "40 runs cannot cover 41 networks"),
        (("--network", "gravity"), "--nodes does not apply with --network"),
        (("--areas", "us-metros"), "--areas does not apply without --network"),
        (("--fit", "nowhere"), "nowhere"),
    ],
)
def test_bad_options(cli, flags, message):
    assert message in cli.error(*SMALL, *flags)
