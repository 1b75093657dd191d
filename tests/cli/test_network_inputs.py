"""The model commands read flows and places alike. All data are synthetic."""

import json
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import shapely
import typer

from contactscale.cli import build_app
from contactscale.model import SIR, read_network, simulate

FOLDER = Path(__file__).with_name("network_cases")
CASES = json.loads((FOLDER / "expected.json").read_text())
TOWNS = pd.DataFrame(
    {
        "id": ["Liège", "Lille", "Lyon", "Nice"],
        "population": [2000, 3000, 5000, 4000],
        "lon": [5.57, 3.06, 4.84, 7.26],
        "lat": [50.63, 50.63, 45.76, 43.71],
    }
)
FLOWS = pd.DataFrame(
    [(a, b, 20) for a in TOWNS["id"] for b in TOWNS["id"] if a != b], columns=["x", "y", "n"]
)
ROLES = "--column origin=x --column destination=2 --column flow=n"


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_inputs_that_went_wrong(cli, case, monkeypatch):
    monkeypatch.chdir(FOLDER)
    found = cli.json(*case["arguments"])
    for path, expected in case["expect"].items():
        *parents, key = path.split(".")
        assert (found[parents[0]] if parents else found)[key] == pytest.approx(expected, rel=1e-5)
    assert "DataFrame" not in str(found)


def test_every_model_has_every_option_of_areas_and_flows():
    commands = typer.main.get_command(build_app()).commands
    flags = {name: {flag for p in c.params for flag in p.opts} for name, c in commands.items()}
    # An error in the populations matters only to a fit.
    wanted = flags["areas"] - {"source", "--population-error"} | {
        "--drop-unknown",
        "--column",
        "--sheet",
        "--where",
        "--encoding",
    }
    for name in ("threshold", "sir", "commuting", "travel"):
        assert wanted <= flags[name], name


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TOWNS.to_csv("towns.csv", index=False)
    FLOWS.to_csv("flows.csv", index=False, encoding="cp850")
    return tmp_path


@pytest.mark.usefixtures("folder")
@pytest.mark.parametrize("start", ["threshold --network", "commuting --flows"])
def test_results_say_what_was_joined(cli, start):
    TOWNS[:3].to_csv("towns.csv", index=False)
    words = f"{start} flows.csv --areas towns.csv --encoding cp850 {ROLES} --drop-unknown".split()
    assert (
        "Read flows.csv as a list: origin=x, destination=y, flow=n. "
        "Matched 3 of the 4 places in flows.csv to 3 of the 3 in towns.csv, by id. "
        "The other 1 in flows.csv had no match."
    ) in " ".join(cli.text(*words).split())
    found = cli.json(*words)
    [join] = found.get("network", found)["joins"]
    assert (join["left"]["left_over"], join["right"]["n_left_over"]) == (["Nice"], 0)


@pytest.mark.usefixtures("folder")
def test_tables_and_points_take_the_options_of_polygons(cli):
    points = gpd.GeoDataFrame(
        TOWNS[["id"]], geometry=shapely.points(TOWNS[["lon", "lat"]]), crs=4326
    )
    points.to_crs(3035).to_file("towns.gpkg", layer="towns")
    points[:2].to_file("towns.gpkg", layer="north")
    years = [TOWNS[["id"]].assign(year=year, value=TOWNS["population"] * year) for year in (1, 2)]
    pd.concat(years).to_csv("people.csv", index=False)
    options = "--population people.csv --population-column value --population-where year=2"
    options += " --within FR --min-population 7000"
    assert "--area-layer" in cli.error(*"threshold --network gravity --areas towns.gpkg".split())
    for areas in "towns.csv", "towns.gpkg --area-layer towns":
        for network in "gravity", f"flows.csv --encoding cp850 {ROLES}":
            found = cli.json(*f"threshold --network {network} --areas {areas} {options}".split())
            assert (found["network"]["nodes"], found["network"]["population"]) == (2, 18_000)


@pytest.mark.usefixtures("folder")
def test_a_node_without_coordinates_stops_no_simulation(cli):
    TOWNS.assign(lat=[50, None, 45, 43]).to_csv("towns.csv", index=False)
    words = f"--network flows.csv --encoding cp850 {ROLES} --node-table towns.csv --runs 2".split()
    assert "Matched 4 of the 4 places" in cli.text("travel", *words, "--survival-only")
    network = read_network(FLOWS.set_axis(["o", "d", "flow"], axis=1), node_table="towns.csv")
    ax = simulate(network, SIR(r0=2), runs=1, rng=1).plot(show="arrivals")
    assert "no coordinates: 1 of the nodes" in ax.child_axes[0].get_xlabel()
