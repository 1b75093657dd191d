"""Every reader of places finds its columns by one rule."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from shapely import box

from contactscale import InputError
from contactscale.geo import load_areas
from contactscale.model import gravity, read_network
from contactscale.model.commuting import read_commuters
from contactscale.scaling import fit_scaling, fit_table
from contactscale.tables import read_table

IDS = list("abcdef")
NAMES = ["Agen", "Brive", "Cahors", "Dijon", "Evry", "Foix"]
PEOPLE = [1100, 2300, 4700, 9100, 21_000, 53_000]
OTHERS = [2 * people + 1 for people in PEOPLE]
EAST = [1.5, 2.0, 2.5, 3.0, 3.5, 4.0]
FLOWS = pd.DataFrame({"origin": IDS, "destination": np.roll(IDS, 1), "flow": 10})


def polygons(frame):
    shapes = [box(x - 0.2, 46, x + 0.2, 47) for x in EAST]
    return gpd.GeoDataFrame(frame, geometry=shapes, crs=4326)


def area_fit(frame):
    counts = frame.assign(users=[5, 9, 20, 50, 90, 300], degree_internal=[4, 8, 22, 60, 98, 400])
    return fit_table(counts, bootstrap=0).table


def power_law(frame):
    table = fit_scaling(frame.assign(y=[3, 7, 16, 30, 80, 190]), bootstrap=0).table
    return table.assign(area_id=table["name"], population=table["x"])


def nodes(network):
    columns = {"area_id": network.ids, "name": network.names, "population": network.population}
    return pd.DataFrame(columns)


READERS = {
    "load_areas": lambda frame: load_areas(polygons(frame)).frame,
    "gravity": lambda frame: nodes(gravity(frame.assign(longitude=EAST, latitude=46.5))),
    "read_network": lambda frame: nodes(read_network(FLOWS, areas=frame)),
    "read_commuters": lambda frame: nodes(read_commuters(FLOWS, frame).network),
    "fit_table": area_fit,
    "fit_scaling": power_law,
}


def read(reader, role, **columns):
    return READERS[reader](pd.DataFrame(columns))[role].tolist()


@pytest.mark.parametrize("reader", READERS)
class TestEveryReader:
    @pytest.mark.parametrize("name", ["POPESTIMATE2020", "residents", "N", "Total Population"])
    def test_population(self, reader, name):
        assert read(reader, "population", id=IDS, **{name: PEOPLE}) == PEOPLE

    @pytest.mark.parametrize("name", ["GEOID20", "Area ID", "node", "tract_id"])
    def test_id(self, reader, name):
        assert read(reader, "area_id", population=PEOPLE, **{name: IDS}) == IDS

    @pytest.mark.parametrize("name", ["NAME10", "municipality", "label"])
    def test_name(self, reader, name):
        assert read(reader, "name", node=IDS, population=PEOPLE, **{name: NAMES}) == NAMES

    def test_populations_of_equal_rank_are_named(self, reader):
        with pytest.raises(InputError, match="several columns of populations: POP2010, POP2020"):
            read(reader, "population", id=IDS, POP2010=PEOPLE, POP2020=OTHERS)


@pytest.mark.parametrize(
    ("reader", "first", "second"),
    [
        ("load_areas", "POP2020", "residents"),
        ("load_areas", "POP2020", "Population %"),
        ("gravity", "residents", "POP2020"),
        ("gravity", "pop", "POP2020"),
        ("read_network", "residents", "inhabitants"),
        ("read_commuters", "inhabitants", "N"),
        ("fit_table", "N", "POP2020"),
        ("fit_scaling", "size", "POP2020"),
    ],
)
def test_a_reader_prefers_its_own_names(reader, first, second):
    assert read(reader, "population", id=IDS, **{second: OTHERS, first: PEOPLE}) == PEOPLE


@pytest.mark.parametrize("name", ["POPESTIMATE2020", "residents", "N"])
def test_a_table_of_populations_has_the_same_names(name):
    table = pd.DataFrame({"id": IDS, name: PEOPLE})
    areas = load_areas(polygons({"id": IDS}), population=table)
    assert areas.frame["population"].tolist() == PEOPLE


def test_a_bare_n_is_no_population_where_none_is_required():
    def population(name):
        table = pd.DataFrame({"id": IDS, name: PEOPLE})
        return read_network(FLOWS, node_table=table).population.tolist()

    assert population("POP2020") == PEOPLE
    assert population("N") == [1000] * 6


@pytest.mark.parametrize("names", [("LON", "LAT"), ("longitude_deg", "latitude_deg")])
def test_coordinates(names):
    frame = pd.DataFrame({"id": IDS, "population": PEOPLE, names[0]: EAST, names[1]: 46.5})
    expected = [[x, 46.5] for x in EAST]
    assert gravity(frame).coordinates.tolist() == expected
    assert area_fit(frame)[["longitude", "latitude"]].to_numpy().tolist() == expected


def test_required_ids_of_equal_rank_are_named():
    with pytest.raises(InputError, match="several columns of ids: GEOID10, GEOID20"):
        read("read_commuters", "area_id", GEOID10=IDS, GEOID20=IDS, population=PEOPLE)


def test_optional_columns_that_do_not_suit_are_passed_over():
    unsuitable = {"GEOID10": IDS, "GEOID20": IDS, "fips": 47, "state_name": "Ohio", "lat": "46 N"}
    table = area_fit(pd.DataFrame({"population": PEOPLE, **unsuitable}))
    assert (table["area_id"][0], table["name"][0], "latitude" in table) == ("row 1", "row 1", False)
    assert read("load_areas", "name", id=IDS, population=PEOPLE, county="Lot") == IDS


@pytest.mark.parametrize("function", [read_table, gravity, read_network, fit_table, fit_scaling])
@pytest.mark.parametrize("wrong", [None, [1, 2]])
def test_what_is_no_table_is_named(function, wrong):
    with pytest.raises(InputError, match=r"is (None|of type list); give a path"):
        function(wrong)
