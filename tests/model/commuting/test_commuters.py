import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from contactscale import DataWarning, InputError
from contactscale.model import Metapopulation, commuting
from tests.model.commuting.cases import paper, travel, twins

FLOWS = pd.DataFrame(
    [("a", "a", 400), ("a", "b", 300), ("a", "c", 60), ("b", "a", 2000), ("c", "c", 5)],
    columns=["origin", "destination", "flow"],
)
AREAS = pd.DataFrame(
    {"id": ["a", "b", "c"], "name": ["Avon", "Bude", "Cley"], "population": [1000, 2000, 50]}
)


@settings(max_examples=30)
@given(travel())
def test_movement_leaves_the_equilibrium_unchanged(moves):
    commuters, _, plain = twins(*moves, 1, "origin")
    groups, people = commuters.to_frame(), np.zeros_like(plain.size)
    people[groups["home"], groups["location"]] = groups["people"]
    assert plain.move @ people.ravel() == pytest.approx(people.ravel())
    assert people.sum(1) == pytest.approx(plain.residents)


@pytest.mark.parametrize("period", [24, 33.6])
def test_the_model_makes_the_trips_of_the_table(period):
    back = {"Avon": 0.125, "b": 0.1, "c": 0.5}
    commuters = commuting.read_commuters(FLOWS, AREAS, return_rate=back, steps_between_trips=period)
    groups = commuters.to_frame().set_index(["home", "location"])
    for home, work, people in FLOWS[FLOWS["origin"] != FLOWS["destination"]].to_numpy():
        away = groups.loc[home, work]
        assert groups.loc[(home, home), "people"] * away["leave_rate"] * period == pytest.approx(
            people
        )
        assert away["people"] == pytest.approx(people / period / {"a": 0.125, "b": 0.1}[home])


def test_rates_by_id_need_no_order():
    commuters = commuting.read_commuters(FLOWS, AREAS)
    disease = commuting.Disease(contacts=pd.Series({"c": 3, "a": 1, "Bude": 2}))
    assert disease.contact_rates(commuters).tolist() == [1, 2, 3]


def test_areas_in_no_flow_are_kept_on_request():
    with pytest.warns(DataWarning, match="lists c"):
        commuters = commuting.read_commuters(FLOWS.iloc[[1, 3]], AREAS, keep_unlisted=True)
    assert commuters.network.degree.tolist() == [1, 1, 0]


def r0_at(contacts):
    disease = commuting.Disease(contacts=contacts)
    return commuting.reproduction_number(commuting.read_commuters(FLOWS, AREAS), disease)


STAR = Metapopulation.from_links([0, 0], [1, 2], [0.7, 0.6], population=[9, 9, 9], ids=list("abc"))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: commuting.from_rates(STAR), r"leave rates of a add up to more than 1 \(up to 1.3"),
        (lambda: commuting.two_patches(leave_rate=(0.1, 1.5)), "leave rate of y is 1.5"),
        (lambda: commuting.two_patches(return_rate=2), "return rate of x, y is 2"),
        (lambda: commuting.two_patches(return_rate=(0, 1)), "return rate of x is 0"),
        (lambda: commuting.two_patches(leave_rate=1, return_rate=1), "both 1"),
        (lambda: commuting.two_patches(residents=(5, 0)), "population of y"),
        (lambda: commuting.two_patches(residents=(1, 2, 3)), "3 values for 2 patches"),
        (
            lambda: commuting.read_commuters(FLOWS, AREAS.assign(population=[359, 2000, 50])),
            r"Avon \(a\): 360 of 359",
        ),
        (lambda: commuting.read_commuters(FLOWS, AREAS, return_rate=0.04), r"Bude \(b\) cannot"),
        (lambda: commuting.read_commuters(FLOWS, AREAS[:2]), "names the nodes c, which"),
        (lambda: commuting.read_commuters(FLOWS.iloc[[1, 3]], AREAS), "lists c, which"),
        (lambda: commuting.read_commuters(FLOWS.iloc[:, :2], AREAS), "no flows"),
        (lambda: r0_at([1, 48, 1]), r"In Bude \(b\), .* reach 1.01"),
        (lambda: r0_at([1, np.nan, 1]), r"contact rate of Bude \(b\) is nan"),
        (lambda: r0_at({"a": 1, "b": 2}), r"Cley \(c\) is missing"),
        (lambda: r0_at({"a": 1, "Avon": 2}), "twice"),
        (lambda: r0_at("many"), "must be a number"),
        (lambda: commuting.Disease(contacts=(1, 2), eta=0.1), "nothing for eta"),
        (lambda: commuting.Disease(contacts=1, r0=2), "give one"),
        (lambda: commuting.Disease(scenario="type I"), "scenario"),
        (lambda: commuting.Disease(recovery=0), "recovery"),
        (lambda: commuting.Disease(transmissibility=1.1), "transmissibility"),
        (lambda: commuting.simulate(*paper(1, 3, "origin"), runs=10**12), "memory"),
        (lambda: commuting.critical_contacts(*paper(1, 3, "origin"), "z"), "no node 'z'"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(InputError, match=words):
        call()
