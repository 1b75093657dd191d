import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod
from shapely import MultiPolygon, box

from contactscale import InputError
from contactscale.geo import build_basins, load_areas
from tests.geo.fixtures import ids_at, polygons, write_grid

SPHERE = Geod(a=6_371_008.8, f=0)


def airports(*rows, columns=("iata", "country", "longitude", "latitude")):
    return pd.DataFrame(rows, columns=columns)


@pytest.fixture(scope="module")
def ten_a_cell(tmp_path_factory):
    """From 55 to 70 degrees north, all the way round."""
    path = tmp_path_factory.mktemp("grid") / "ten.tif"
    return write_grid(path, np.full((15, 360), 160), -180, 70, 1)


def test_agrees_with_brute_force_far_north_and_across_the_antimeridian(ten_a_cell):
    shapes = {
        "RU": MultiPolygon([box(172, 58, 180, 68), box(-180, 58, -177, 68)]),
        "US": box(-177, 58, -168, 68),
    }
    sites = airports(
        ("AAA", "RU", 179.3, 62.1),
        ("BBB", "RU", 175.2, 64.3),
        ("CCC", "RU", -178.1, 65.2),
        ("DDD", "US", -176.6, 62.7),
        ("EEE", "US", -171.9, 63.6),
    )
    countries = polygons(shapes.values(), ISO_A2=list(shapes))
    basins = build_basins(population=ten_a_cell, airports=sites, countries=countries, cutoff_km=150)

    x, y = (
        grid.ravel()
        for grid in np.meshgrid(np.arange(172.125, 192, 0.25), np.arange(58.125, 68, 0.25))
    )
    x = (x + 180) % 360 - 180
    metres = np.array(
        [
            np.where(
                shapely.contains_xy(shapes[site.country], x, y),
                SPHERE.inv(x, y, np.full_like(x, site.longitude), np.full_like(x, site.latitude))[
                    2
                ],
                np.inf,
            )
            for site in sites.itertuples()
        ]
    )
    expected = np.where(metres.min(axis=0) <= 150_000, metres.argmin(axis=0), -1)
    assert basins.locate(x, y).tolist() == expected.tolist()
    assert basins.frame["population"].tolist() == (10 * np.bincount(expected + 1)[1:]).tolist()
    account = basins.to_dict()["basins"]
    assert account["assigned_population"] + account["unassigned_population"] == 15 * 360 * 160


def test_airports_of_one_city_merge_but_never_across_a_border(ten_a_cell):
    sites = airports(
        ("AAA", "SE", 12.2, 60, "", "Alpha"),
        ("AAB", "SE", 12.6, 60, "", "Close by"),
        ("BBB", "NO", 11.9, 60, "", "Over the border"),
        ("CCC", "SE", 13, 62, "CTY", "Gamma"),
        ("CCD", "SE", 15, 62, "CTY", "Same code"),
        ("DDD", "SE", 13, 64, "", "Delta"),
        ("DDE", "SE", 14, 64, "", "DELTA"),
        ("EEE", "SE", 16, 66, "", "Delta"),
        columns=["iata", "country", "lon", "lat", "city_code", "city"],
    )
    countries = polygons([box(8, 58, 12, 68), box(12, 58, 18, 68)], iso_a2=["NO", "SE"])
    inputs = {"population": ten_a_cell, "airports": sites, "countries": countries}
    merged, apart = build_basins(**inputs).frame, build_basins(**inputs, merge_km=0).frame
    assert merged.set_index("area_id")["airports"].to_dict() == {
        "AAA": "AAA AAB",
        "BBB": "BBB",
        "CTY": "CCC CCD",
        "DDD": "DDD DDE",
        "EEE": "EEE",
    }
    assert apart["area_id"].tolist() == sites["iata"].tolist()
    assert merged["population"].sum() == apart["population"].sum()


def test_coasts_islands_and_maps_without_codes(tmp_path):
    counts = np.zeros((8, 16))
    counts[2, 1], counts[2, 4], counts[2, 9] = 100, 20, 3  # inland, coastal, an unmapped island
    grid = write_grid(tmp_path / "g.tif", counts, 55, -20, 0.25)
    france = polygons([box(55, -21.5, 56.05, -20)], ISO_A2=["-99"])
    sites = airports(("RUN", "RE", 55.6, -20.7))
    basins = build_basins(population=grid, airports=sites, countries=france)
    assert basins.frame[["population", "country", "region"]].iloc[0].tolist() == [
        123,
        "RE",
        "africa",
    ]
    assert ids_at(basins, (56.1, -21.1), (56.9, -21.1)) == ["RUN", None]


def test_namibia_and_nadi_are_not_missing_values(tmp_path):
    (path := tmp_path / "airports.csv").write_text(
        "iata,country,lat,lon\nNAN,FJ,-17.76,177.44\nWDH,NA,-22.48,17.47\nXXX,,,\n"
    )
    basins = build_basins(airports=path)
    assert basins.frame[["area_id", "country"]].to_numpy().tolist() == [
        ["NAN", "FJ"],
        ["WDH", "NA"],
    ]
    assert "no code or position: 1" in basins.warnings[0]
    assert basins.to_dict()["approximate_population"]


def test_world_basins_keep_cities_whole_and_say_that_they_are_approximate():
    world = load_areas("world-basins")
    new_york = [(-73.98, 40.75), (-73.95, 40.65), (-73.87, 40.85), (-74.15, 40.58), (-74.17, 40.73)]
    london = [(-0.13, 51.51), (-0.45, 51.47), (0.05, 51.5), (-0.1, 51.37), (-0.08, 51.65)]
    assert set(ids_at(world, *new_york)) == {"NYC"}
    assert set(ids_at(world, *london)) == {"LON"}
    assert "approximate" in world.select(within="US").warnings[0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cutoff_km": 0}, "cutoff_km is 0"),
        ({"merge_km": -1}, "merge_km"),
        ({"population": "none.tif"}, "There is no file none.tif"),
        ({"countries": "none.shp"}, "none.shp"),
        ({"airports": airports(("LAX", "US", 33.9, -118.4))}, "not swapped"),
        ({"airports": airports(("A", "FR", 1, 46), ("A", "FR", 2, 46))}, "comes again"),
        ({"airports": airports(("A", "", -30, 30))}, "No airport is in any"),
        ({"airports": pd.DataFrame({"iata": ["???"]})}, "lack all its codes"),
        ({"airports": airports(("A", "FR", 1, 46)), "cutoff_km": 1}, "Raise --cutoff-km"),
    ],
)
def test_bad_input_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        build_basins(**options)
