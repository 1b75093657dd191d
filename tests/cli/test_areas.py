import pandas as pd
import pytest

from tests.geo.fixtures import squares, write_grid


def test_describes_the_built_in_areas(cli):
    facts = cli.json("areas", "us-metros")
    assert (facts["n_areas"], facts["population"]) == (384, 282_828_515)
    assert "Largest      New York" in cli.text("areas")


def test_world_basins_are_labelled_approximate_until_a_grid_replaces_them(cli, tmp_path):
    facts = cli.json("areas", "world-basins", "--within", "IS", "--within", "Malta")
    assert (facts["approximate_population"], facts["n_countries"]) == (True, 2)
    assert "approximate" in facts["warnings"][0]
    grid = write_grid(tmp_path / "g.tif", [[0, 0, 0], [0, 5000, 0], [0, 0, 0]], 13, 37.25, 1)
    facts = cli.json("areas", "world-basins", "--within", "MT", "--population", grid)
    assert (facts["approximate_population"], facts["population_source"]) == (False, "g.tif")


def test_exports_and_draws_a_users_areas(cli, tmp_path):
    frame = squares().assign(name=["=1+1", "$x^$", "c", "d"]).to_crs(3035)
    frame.rename(columns={"area_id": "ref", "population": "n"}).to_file(tmp_path / "a.shp")
    (tmp_path / "a.prj").unlink()
    words = ["areas", tmp_path / "a.shp", "--area-id", "ref", "--population", "n"]
    assert "--area-crs" in cli.error(*words)
    outputs = ["--out", tmp_path / "out/a.csv", "--out", tmp_path / "out/a.png"]
    cli.text(*words, "--area-crs", "EPSG:3035", "--within", "FR", *outputs)
    saved = pd.read_csv(tmp_path / "out/a.csv", dtype=str)
    assert saved["area_id"].tolist() == ["001", "002", "010"]
    assert not saved["name"][0].startswith("=")
    assert (tmp_path / "out/a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("name", "cause"), [("a.gpkg", "replace an input"), ("a.doc", ".geojson")])
def test_a_bad_output_is_refused(cli, tmp_path, name, cause):
    squares().to_file(tmp_path / "a.gpkg")
    assert cause in cli.error("areas", tmp_path / "a.gpkg", "--out", tmp_path / name)


def test_basins_are_built_saved_and_read_back(cli, tmp_path):
    (tmp_path / "airports.csv").write_text("iata\nLHR\nLGW\nMAN\n")
    out = tmp_path / "basins.gpkg"
    built = cli.json(
        "basins", "--airports", tmp_path / "airports.csv", "--cutoff-km", 80, "--out", out
    )
    again = cli.json("areas", out)
    assert (built["n_areas"], built["basins"]["airports"]) == (2, 3)
    assert (again["population"], again["approximate_population"]) == (built["population"], True)
