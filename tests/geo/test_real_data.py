import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from pyproj import Geod

from contactscale.geo import build_basins, load_areas
from contactscale.geo import grid as cells
from contactscale.geo.io import builtin
from tests.geo.fixtures import ids_at

GPW_TOTAL = 7_969_444_350


@pytest.fixture(scope="module")
def gpw(real_data):
    return real_data / "geography" / "gpw_v4_population_count_rev11_2020_15_min.tif"


@pytest.fixture(scope="module")
def people(gpw):
    with rasterio.open(gpw) as grid:
        return grid.read(1, masked=True).filled(0).astype(float).ravel()


@pytest.fixture(scope="module")
def basins(gpw):
    return build_basins(population=gpw)


@pytest.fixture(scope="module")
def countries():
    return builtin.read("countries").dropna().set_index("country")["geometry"]


def test_basins_account_for_everyone_in_the_grid(basins, people):
    account = basins.to_dict()["basins"]
    assert account["assigned_population"] + account["unassigned_population"] == pytest.approx(
        GPW_TOTAL, abs=1
    )
    assert account["assigned_population"] >= 0.96 * GPW_TOTAL
    peopled = np.flatnonzero(people)
    row = basins.locate(*cells.cell_centres(peopled))
    unassigned, *by_basin = np.bincount(row + 1, people[peopled])
    assert by_basin == pytest.approx(basins.frame["population"].tolist())
    assert unassigned == pytest.approx(account["unassigned_population"])


def test_no_basin_has_a_cell_in_another_country(basins, countries):
    x, y = cells.cell_centres(np.arange(np.prod(cells.SHAPE)))
    row = basins.locate(x, y)
    x, y, own = x[row >= 0], y[row >= 0], basins.frame["country"].to_numpy()[row[row >= 0]]
    for code, shape in countries.items():
        west, south, east, north = shape.bounds
        foreign = (x >= west) & (x <= east) & (y >= south) & (y <= north)
        foreign[foreign] = own[foreign] != code
        assert not shapely.contains_xy(shape, x[foreign], y[foreign]).any(), code


def test_sampled_cells_agree_with_a_brute_force_search(basins, countries, people):
    airports, sphere = builtin.read("airports"), Geod(a=6_371_008.8, f=0)
    basin_of = {
        code: basin.area_id
        for basin in basins.frame.itertuples()
        for code in basin.airports.split()
    }
    sample = np.random.default_rng(1).choice(np.flatnonzero(people >= 1), 400, replace=False)
    shapes, checked = countries.to_numpy(), 0
    shapely.prepare(shapes)
    for x, y in zip(*cells.cell_centres(sample), strict=True):
        for code in countries.index[shapely.contains_xy(shapes, x, y)].difference(["EH", "MA"]):
            own = airports[airports["country"] == code]
            here = np.full(len(own), x), np.full(len(own), y)
            metres = sphere.inv(*here, own["longitude"], own["latitude"])[2]
            near = len(own) and metres.min() <= 200_000
            expected = basin_of[own["code"].iloc[metres.argmin()]] if near else None
            assert ids_at(basins, (x, y)) == [expected]
            checked += 1
    assert checked > 330


def test_new_york_and_london_are_one_basin_each(basins):
    frame = basins.frame.set_index("area_id")
    assert frame["airports"]["NYC"] == "EWR JFK LGA"
    assert frame["airports"]["LON"] == "LCY LGW LHR LTN SEN STN"
    # More than the city, and less than its region: the combined statistical area, and London with
    # the South East and the East of England.
    assert 8.8e6 < frame["population"]["NYC"] < 23.6e6
    assert 8.8e6 < frame["population"]["LON"] < 24.5e6


# The UN's estimates for 2020. Much of Namibia is over 200 km from scheduled flights.
@pytest.mark.parametrize(
    ("country", "total", "least"),
    [("FJ", 896_000, 0.9), ("NA", 2_541_000, 0.7), ("FR", 65_274_000, 0.95), ("RE", 895_000, 0.95)],
)
def test_awkward_countries_hold_their_own_people(basins, country, total, least):
    assert least < basins.select(within=country).frame["population"].sum() / total < 1.1


def test_awkward_places_are_in_the_right_basins(basins):
    nadi, east_of_180, windhoek = (177.42, -17.8), (-179.9, -16.8), (17.08, -22.56)
    assert ids_at(basins, nadi, east_of_180, windhoek, (2.35, 48.86), (55.45, -20.9)) == [
        "NAN",
        "TVU",
        "WDH",
        "PAR",
        "RUN",
    ]
    assert basins.select(within="FR").frame["latitude"].min() > 41


def test_a_grid_gives_world_basins_the_builders_populations(basins, gpw):
    loaded = load_areas("world-basins", population=gpw, within="US,europe,FJ,NA,RE")
    both = pd.merge(loaded.to_frame(), basins.to_frame(), on="area_id")
    assert len(both) == len(loaded)
    assert np.isclose(both["population_x"], both["population_y"]).mean() > 0.97
    assert both["population_x"].sum() == pytest.approx(both["population_y"].sum(), rel=1e-4)


@pytest.fixture(scope="module")
def fit_brightkite(cli, real_data):
    folder = real_data / "brightkite"
    return lambda *options: cli.json(
        "fit", folder / "locations.csv.gz", "--ties", folder / "ties.csv.gz", *options
    )


def test_brightkite_on_census_urban_areas_from_the_two_raw_files(cli, real_data, fit_brightkite):
    polygons = real_data / "geography" / "us_urban_areas_102005.geojson.gz"
    population = ("--population", real_data / "geography" / "ua_list_all.xls")
    assert "--area-crs" in cli.error("areas", polygons, *population)
    fit = fit_brightkite(
        "--areas", polygons, *population, "--area-crs", "ESRI:102005", "--min-population", 50_000
    )
    assert (fit["n_areas"], fit["n_users"]) == (302, pytest.approx(25_842, abs=5))
    assert (fit["gamma"], fit["gamma_se"]) == pytest.approx((1.3152, 0.0397), abs=0.005)
    assert fit["estimates"]["counts"]["gamma"] == pytest.approx(1.429, abs=0.005)


@pytest.fixture(scope="module")
def brightkite_homes(real_data):
    homes = pd.read_csv(real_data / "brightkite" / "locations.csv.gz")
    return gpd.GeoDataFrame(
        geometry=gpd.points_from_xy(homes["longitude"], homes["latitude"]), crs=4326
    )


def test_brightkite_on_world_basins_says_that_populations_are_approximate(
    fit_brightkite, brightkite_homes
):
    fit = fit_brightkite("--areas", "world-basins")
    inside = gpd.sjoin(brightkite_homes, load_areas("world-basins").frame).index.nunique()
    # A point on the edge of a basin with no population may go to that one.
    assert fit["n_users"] == pytest.approx(inside, abs=2)
    assert any("approximate" in warning for warning in fit["warnings"])


def test_brightkite_on_urban_polygons_with_gpw_in_europe(
    real_data, gpw, fit_brightkite, brightkite_homes
):
    polygons = real_data / "geography" / "ne_10m_urban_areas.zip"
    fit = fit_brightkite("--areas", polygons, "--population", gpw, "--within", "europe")
    nearby = gpd.read_file(polygons, bbox=(-19, 27, 35, 70))
    inside = gpd.sjoin(brightkite_homes, nearby).index.nunique()
    # The box also holds Norway, Switzerland and others that are not among the 31 countries.
    assert 0.8 * inside < fit["n_users"] < inside
    assert any("smaller than one cell" in warning for warning in fit["warnings"])
