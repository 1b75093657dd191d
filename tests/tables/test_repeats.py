"""Keys that repeat, ids that are split over columns, and numbers in other units."""

import pandas as pd
import pytest

from contactscale import InputError, model
from contactscale.core.warning_log import collect_warnings
from contactscale.tables import read_table
from contactscale.tables.join import join_rows
from contactscale.tables.join_side import JoinSide
from contactscale.tables.repeats import explain_repeats

TOWNS = {"Ash": 1000, "Elm": 5000, "Oak": 20_000}


def advice(shares, **more):
    rows = [
        {"town": town, "kind": kind, "n": people * share, **more}
        for town, people in TOWNS.items()
        for kind, share in shares.items()
    ]
    frame = pd.DataFrame(rows)
    return explain_repeats(frame["town"], frame.drop(columns="n"), frame["n"]).advice("--where")


@pytest.mark.parametrize(
    ("shares", "words"),
    [
        ({"Frauen": 0.51, "Beide": 1, "Männer": 0.49}, "--where kind=Beide"),
        ({"TOTAL": 1, "Y_LT5": 0.05, "Y_LT15": 0.2, "Y_GE15": 0.8}, "--where kind=TOTAL"),
        ({"2019": 0.5, "2020": 0.5}, "--where kind=2020"),
        ({"2000": 1, "2010": 0.5, "2020": 0.5}, "--where kind=2020"),
        ({"F": 0.5, "M": 0.5}, "none is their total"),
    ],
)
def test_the_advice_is_the_total_or_the_latest_and_never_a_part(shares, words):
    assert words in advice(shares, unit="persons")


def join(left, right):
    sides = (JoinSide.from_table(read_table(pd.DataFrame(cells))) for cells in (left, right))
    return join_rows(*sides, where_flag="--where").rows.tolist()


def test_namesakes_are_joined_within_their_states_and_never_filtered():
    towns = {"town": ["Ash", "Ash", "Elm", "Oak", "Yew", "Fir"], "uf": list("ABABCC")}
    backwards = {"state": towns["uf"][::-1], "name": towns["town"][::-1]}
    assert join(towns, backwards) == [5, 4, 3, 2, 1, 0]
    with pytest.raises(InputError, match="differ in 'state'") as error:
        join({"town": ["Ash", "Elm", "Oak"]}, backwards)
    assert "--where" not in str(error.value)


def test_an_id_may_be_split_over_two_columns():
    whole = {"GEOID": ["01001", "01003", "02001", "02105"]}
    split = {"STATE": [2, 2, 1, 1], "COUNTY": [105, 1, 3, 1]}
    assert join(whole, split) == join(split, whole) == [3, 2, 1, 0]
    table = read_table(pd.DataFrame(split))
    assert table.ids(table.column("id", given="state+county"))[1] == "2001"


def test_shares_of_those_who_leave_are_not_taken_for_shares_of_everyone():
    flows = pd.DataFrame({"origin": list("aabbcc"), "to": list("bcacab"), "flow": [0.25, 0.75] * 3})
    places = pd.DataFrame({"id": list("abc"), "population": TOWNS.values()})
    with collect_warnings() as said:
        network = model.read_network(flows, areas=places)
    assert network.observed_mobility == pytest.approx(3 / 26_000)
    assert "--equal-departures" in said[0]


def test_a_hub_is_no_margin():
    spokes = [("hub", town, n) for town, n in TOWNS.items()]
    flows = pd.DataFrame(spokes + [(b, a, n) for a, b, n in spokes], columns=["from", "to", "flow"])
    assert len(model.read_network(flows, mean_population=1000).population) == 4


@pytest.mark.parametrize(
    ("cells", "last"),
    [(["202001311200"], "2020-01-31 12:00"), (["0", "43861.5", "43862.5"], "2020-02-01 12:00")],
)
def test_a_number_is_read_as_the_date_that_its_size_shows(cells, last):
    from contactscale.ingest.json.timestamps import parse_timestamps
    from contactscale.ingest.schema import ReadCounts

    assert parse_timestamps(cells, ReadCounts())[-1].as_py() == pd.Timestamp(last).timestamp()
