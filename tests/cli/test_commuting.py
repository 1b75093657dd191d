import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from contactscale.geo import load_areas
from contactscale.model import commuting
from contactscale.report.plots import commuting as figures
from contactscale.scaling import fit_table
from tests.model.commuting.cases import paper
from tests.model.commuting.plain_commuting import Plain
from tests.model.commuting.test_commuters import AREAS, FLOWS

pytestmark = pytest.mark.usefixtures("blank_pdfs")


@pytest.fixture
def files(tmp_path):
    FLOWS.to_csv(tmp_path / "flows.csv", index=False)
    areas = AREAS.assign(name=["=1+1", "$x^$", "_c"])
    areas.to_csv(tmp_path / "areas.csv", index=False)
    boxes = [shapely.box(x, 50, x + 1, 51) for x in range(3)]
    gpd.GeoDataFrame(areas, geometry=boxes, crs=4326).to_file(tmp_path / "areas.geojson")
    return tmp_path


def test_two_patches_by_hand(cli):
    found = cli.json("commuting", "--contacts", "1,4", "--scenario", "origin")
    assert found["prevalence"] == pytest.approx([0.2112, 0.3692], abs=5e-5)
    assert found["critical_contacts"]["upper"] == pytest.approx(2.33501, abs=5e-6)
    assert found["method"] == "mean_field"
    by_scenario = {"uniform": 1, "destination": 1.135372, "origin": 1.294595}
    assert cli.json("commuting")["r0_by_scenario"] == pytest.approx(by_scenario, abs=5e-7)


def test_travel_rates_reach_the_model(cli):
    found = cli.json(
        "commuting", "--leave-rate", "0.02,0.1", "--return-rate", 0.3, "--residents", "5e4,9e4"
    )
    plain = Plain([5e4, 9e4], [[0, 0.02], [0.1, 0]], 0.3, [1, 3], "destination")
    assert found["r0"] == pytest.approx(plain.r0("paper"))


def test_runs_give_what_python_gives(cli):
    found = cli.json("commuting", "--contacts", "1,4", "--runs", 3, "--seed", 7)
    same = commuting.simulate(*paper(1, 4, "destination"), runs=3, rng=7)
    assert found["prevalence"] == same.prevalence.tolist() != found["prevalence_mean_field"]
    assert (found["method"], found["runs"], found["seed"]) == ("monte_carlo", 3, 7)


def test_a_fit_alone_is_shown_on_a_city_and_a_town(cli, tmp_path):
    people = np.geomspace(1e4, 1e7, 40).round()
    degree = 2 * (people**1.2 / 1000 * np.random.default_rng(1).lognormal(0, 0.05, 40)).round()
    table = {"area_id": range(40), "population": people, "users": (people / 100).round()}
    fit = fit_table(
        pd.DataFrame({**table, "degree_internal": degree, "degree_all": degree}), bootstrap=0
    )
    fit.save(tmp_path)
    found = cli.json("commuting", "--fit", tmp_path)
    assert found["contacts"][0] / found["contacts"][1] == pytest.approx(10**fit.eta)
    assert found["r0_uniform"] == pytest.approx(1.25)
    assert 1.25 < found["r0_interval"][0] < found["r0"] < found["r0_interval"][1]
    assert "illustration" in found["notes"][0]


def test_a_table_of_areas_gives_what_polygons_give(cli, files):
    common = ("commuting", "--flows", files / "flows.csv", "--eta", 0.2, "--areas")
    table = cli.json(*common, files / "areas.csv")
    drawn = cli.json(*common, files / "areas.geojson", "--out", files / "out")
    assert (table["r0"], table["prevalence"]) == (drawn["r0"], drawn["prevalence"])
    assert json.loads((files / "out/commuting.json").read_text())["r0"] == table["r0"]
    saved = pd.read_csv(files / "out/commuting-by-location.csv")
    assert saved["prevalence"].tolist() == pytest.approx(table["prevalence"])
    assert saved["name"][0] == "'=1+1"
    assert (files / "out/commuting-scenarios.png").is_file()


def test_contacts_and_columns_from_the_user(cli, files):
    (files / "rates.csv").write_text("id,contacts\nc,3\nb,2\na,1\n")
    AREAS.rename(columns={"id": "key", "population": "n"}).to_csv(files / "odd.csv", index=False)
    found = cli.json(
        *("commuting", "--flows", files / "flows.csv", "--areas", files / "odd.csv"),
        *("--area-id", "key", "--population", "n", "--contacts", files / "rates.csv"),
        *("--disease", "sir"),
    )
    assert (found["area_ids"], found["contacts"]) == (["a", "b", "c"], [1, 2, 3])
    assert found["population"] == 3050
    assert 0 < found["attack_rate"] < 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--contacts one,two", "--contacts is 'one,two'"),
        ("--contacts 1,2,3", "3 values for 2 patches"),
        ("--contacts 1,60", "In y"),
        ("--contacts 1,2 --eta 0.1", "nothing for eta"),
        ("--residents 100,000", "no thousands separator"),
        ("--leave-rate 1.2", "leave rate of x, y is 1.2"),
        ("--areas areas.csv", "--areas does not apply without --flows"),
        ("--flows flows.csv --leave-rate 0.1", "--leave-rate does not apply"),
        ("--reference-population 10", "without --fit or --eta"),
        ("--runs -1", "runs is -1"),
    ],
)
def test_bad_options(cli, options, words):
    assert words in cli.error("commuting", *options.split())


def test_flows_need_populations(cli, files):
    assert "Give --areas" in cli.error("commuting", "--flows", files / "flows.csv")


def test_maps_match_areas_by_id_and_share_a_scale(files):
    areas = load_areas(files / "areas.geojson")
    commuters = commuting.read_commuters(FLOWS, AREAS[::-1])
    found = commuting.stationary_prevalence(commuters, commuting.Disease(contacts=[3, 4, 9]))
    ax = figures.plot_prevalence_map(found, areas, most=0.9)
    filled = next(drawn for drawn in ax.collections if drawn.get_array() is not None)
    assert filled.get_array().tolist() == pytest.approx(100 * found.prevalence[::-1])
    assert filled.get_clim() == (0, 90)


def test_figures_draw_the_results_numbers():
    model = paper(1, 4, "origin")
    number, settled = commuting.reproduction_number(*model), commuting.stationary_prevalence(*model)
    bars = [bar.get_width() for bar in number.plot().patches[:2]]
    assert bars == number.to_frame()["share"].tolist()
    assert [bar.get_width() for bar in settled.plot().patches] == settled.prevalence[::-1].tolist()
    curve = commuting.mean_field(*model).plot().lines[0].get_ydata()
    assert curve[-1] == pytest.approx(0.3692, abs=1e-4)
    r0 = commuting.critical_contacts(*model, "y").plot().lines[0].get_xydata()
    assert np.interp(2.33501, *r0.T) == pytest.approx(1, abs=1e-4)
    mesh = commuting.phase_diagram(*model, [3, 1], [0.1, 3, 4]).plot().collections[0].get_array()
    assert (mesh[1, 0], mesh[0, 1]) == pytest.approx((1.294595, 1.457282))


def test_new_york(cli, real_data):
    folder = real_data / "mobility"
    found = cli.json(
        *("commuting", "--flows", folder / "NY_commuting_flows_2011.csv", "--eta", 0.12),
        *("--areas", folder / "NY_counties_2011.geojson"),
    )
    flows = pd.read_csv(folder / "NY_commuting_flows_2011.csv").query("origin != destination")
    assert (found["patches"], found["links"]) == (62, len(flows))
    assert found["share_away"] == pytest.approx(flows["flow"].sum() / 3 / found["population"])
    assert found["r0_by_scenario"]["uniform"] == pytest.approx(1.25)
    assert 1.25 < found["r0"] < max(found["contacts"]) / 2
    assert found["ranking"][0] == "36047"  # Kings, the most populous
