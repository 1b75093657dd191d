"""Every function that takes a table gives one result for a DataFrame and for its CSV file."""

import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from shapely import box

from contactscale import InputError, geo, model, scaling
from contactscale.core.warning_log import collect_warnings
from contactscale.geo.airports import read_airports
from contactscale.model.commuting import read_commuters
from contactscale.tables import read_table
from tests.geo.fixtures import polygons, squares
from tests.scaling.planted import countries

AREAS = countries().assign(longitude=np.linspace(-5.1, 9, 150).round(3), latitude=46.5)
PLACES = AREAS[["area_id", "name", "population", "longitude", "latitude"]][:8]
IDS = PLACES["area_id"].to_numpy()
FLOWS = pd.DataFrame({"origin": IDS, "destination": np.roll(IDS, 1), "flow": range(1001, 1009)})
PEOPLE = squares()[["area_id", "population"]]
AIRPORTS = pd.DataFrame(
    {"iata": ["NAN", "SUV", "WDH"], "country": ["FJ", "FJ", "NA"], "lon": [177.4, 178.6, 17.5]}
).assign(lat=[-17.8, -18.0, -22.5])


def fit(table):
    found = scaling.fit_table(table, bootstrap=0)
    return found.table.assign(verdict=found.verdict, gamma=found.gamma)


def links(network):
    columns = {"id": network.ids, "name": network.names, "population": network.population}
    return pd.DataFrame(columns).assign(mobility=network.observed_mobility)


def cells(source):
    table = read_table(source)
    return pd.DataFrame({column: table.text(column) for column in table.columns})


FUNCTIONS = {
    "read_table": (PLACES, cells),
    "fit_table": (AREAS, fit),
    "compare_tables": (
        AREAS,
        lambda t: scaling.compare_tables(
            {"a": t}, regions="Europe", scopes="all", bootstrap=0
        ).to_frame(),
    ),
    "fit_countries": (
        AREAS.drop(columns="degree_all"),  # which would be fitted too, and is not in the result
        lambda t: scaling.fit_countries(t, bootstrap=0).to_frame(),
    ),
    "fit_scaling": (AREAS, lambda t: scaling.fit_scaling(t, y="users", bootstrap=0).table),
    "fit_scaling x_table": (
        PLACES,
        lambda t: scaling.fit_scaling(AREAS[:8], y="users", x_table=t, bootstrap=0).table,
    ),
    "gravity": (PLACES, lambda t: links(model.gravity(t))),
    "radiation": (PLACES, lambda t: links(model.radiation(t))),
    "read_network flows": (FLOWS, lambda t: links(model.read_network(t, node_table=PLACES))),
    "read_network node_table": (PLACES, lambda t: links(model.read_network(FLOWS, node_table=t))),
    "read_network areas": (PLACES, lambda t: links(model.read_network(FLOWS, areas=t))),
    "read_commuters flows": (FLOWS, lambda t: links(read_commuters(t, PLACES).network)),
    "read_commuters areas": (PLACES, lambda t: links(read_commuters(FLOWS, t).network)),
    "load_areas": (PEOPLE, lambda t: geo.load_areas(squares(), population=t).frame[[*PEOPLE]]),
    "build_basins airports": (AIRPORTS, lambda t: read_airports(t, None)),
}


def with_total(frame):
    total = {frame.columns[0]: "Total", **frame.select_dtypes("integer").sum()}
    return pd.concat([frame, pd.DataFrame([total])], ignore_index=True)


def as_text(frame):
    numbers = {name: frame[name].map("{:,}".format) for name in frame.select_dtypes("integer")}
    return frame.assign(**numbers).astype(str) + " "


def with_header_again(frame):
    return pd.concat([frame[:2], pd.DataFrame([list(frame)], columns=frame.columns), frame[2:]])


VARIANTS = {
    "letter case": lambda frame: frame.rename(columns=lambda name: name.title()),
    "named index": lambda frame: frame.set_index(list(frame.columns[:2])),
    "total": with_total,
    "numbers as text": as_text,
    "blank row and footnote": lambda frame: pd.concat(
        [frame, pd.DataFrame({frame.columns[0]: [None, "Source: the census"]})]
    ),
    "repeated header": with_header_again,
}


def outcome(function, source):
    """The result and the warnings, with the source's name and line numbers taken out."""
    with collect_warnings() as warnings:
        result = function(source)
    name = r"(\S+\.csv|the DataFrame|The area table)(, (line|row) \d+)?"
    return result, [re.sub(name, "", warning) for warning in warnings]


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_dataframe_and_its_file_give_one_result(tmp_path, name, variant):
    clean, function = FUNCTIONS[name]
    frame = VARIANTS[variant](clean)
    frame.to_csv(path := tmp_path / "t.csv", index=variant == "named index", float_format="%.12g")
    (of_frame, said), (of_file, said_of_file) = outcome(function, frame), outcome(function, path)
    pd.testing.assert_frame_equal(of_frame, of_file)
    assert said == said_of_file
    assert (variant == "total") == any("is a total" in warning for warning in said)


def test_a_column_called_country_decides_the_verdict():
    expected = scaling.fit_table(countries(), bootstrap=0)
    assert expected.verdict == "unreliable"
    for frame in (countries().rename(columns={"country": "Country"}), expected.table):
        for table in (frame, frame.set_index(frame.columns[6])):
            assert scaling.fit_table(table, bootstrap=0).verdict == "unreliable"


def test_text_that_could_be_decimals_or_thousands_is_refused_in_both(tmp_path):
    frame = pd.DataFrame(PEOPLE).assign(population=["1.500", "2.500", "950", "4.000"])
    frame.to_csv(tmp_path / "t.csv", index=False)
    for source in (frame, tmp_path / "t.csv"):
        with pytest.raises(InputError, match="decimals or thousands"):
            geo.load_areas(squares(), population=source)


def test_a_geodataframe_keeps_its_named_index_as_its_file_does(tmp_path):
    frame = squares().set_index("area_id")
    frame.to_file(tmp_path / "a.gpkg")
    for source in (frame, tmp_path / "a.gpkg"):
        assert geo.load_areas(source).frame["area_id"].tolist() == frame.index.tolist()


def test_a_city_as_large_as_five_equal_towns_is_no_total():
    table = pd.DataFrame({"id": list("abcdef"), "population": [5000, *[1000] * 5]})
    assert len(read_table(table)) == 6


def test_our_own_table_keeps_every_row_label_and_type(tmp_path):
    """Its first area has the population of all the others, and its ids look like numbers."""
    people = [31_000, 1000, 2000, 4000, 8000, 16_000]
    ids = [f"1.00{n}" for n in range(6)]
    shapes = [box(n, 46, n + 1, 47) for n in range(6)]
    areas = geo.load_areas(polygons(shapes, area_id=ids, population=people))
    users = np.arange(60)
    homes = geo.find_homes(
        pd.DataFrame({"user": users, "longitude": users % 6 + 0.5, "latitude": 46.5}), areas
    )
    ties = SimpleNamespace(batches=lambda: iter([(users[:-6], users[6:])]))
    table = scaling.area_table(ties, homes)
    first = scaling.fit_table(table, bootstrap=0)
    first.save(tmp_path)
    labels = dict.fromkeys(["area_id", "name", "country", "region"], "string")
    expected = table.astype({**labels, "population": "int64"})
    for found in (first, first.refit(), scaling.load_fit(tmp_path).refit()):
        pd.testing.assert_frame_equal(found.table[list(table)], expected)
        assert list(found.table)[: table.shape[1]] == list(table)
    assert model.gravity(table).n_nodes == model.gravity(areas).n_nodes == 6
    assert len(scaling.fit_table(with_total(first.table), bootstrap=0).table) == 6
