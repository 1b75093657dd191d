import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from contactscale import InputError
from contactscale.model import commuting
from tests.model.commuting.cases import (
    SCENARIOS,
    contact_rates,
    paper,
    random_travel,
    travel,
    twins,
)


@pytest.mark.parametrize(
    ("contacts", "scenario", "prevalence"),
    [
        ((1, 4), "uniform", (0.2, 0.2)),
        ((1, 4), "destination", (0.1947, 0.3159)),
        ((1, 4), "origin", (0.2112, 0.3692)),
        ((3, 0.1), "origin", (0.2389, 0.0885)),
        ((3, 1), "origin", (0.1979, 0.1131)),
    ],
)
def test_reference_prevalence_solved_and_stepped(contacts, scenario, prevalence):
    solved = commuting.stationary_prevalence(*paper(*contacts, scenario))
    stepped = commuting.mean_field(*paper(*contacts, scenario))
    assert solved.prevalence == pytest.approx(prevalence, abs=5e-5)
    assert stepped.prevalence == pytest.approx(solved.prevalence, abs=1e-10)
    assert stepped.mean_curves().iloc[-1].tolist() == pytest.approx(solved.prevalence)
    assert solved.warnings == stepped.warnings == ()


@settings(max_examples=80)
@given(travel(), st.sampled_from(SCENARIOS), st.floats(0.001, 1), st.data())
def test_the_stationary_state_is_a_fixed_point_and_endemic_above_the_threshold(
    moves, scenario, recovery, data
):
    contacts = data.draw(contact_rates(len(moves[0])))
    commuters, disease, plain = twins(*moves, contacts, scenario, 0.125, recovery)
    found = commuting.stationary_prevalence(commuters, disease)
    groups, state = found.to_frame("group"), np.zeros_like(plain.size)
    state[groups["home"], groups["location"]] = groups["people"] * groups["prevalence"]
    assert plain.mean_field(state, 1)[1] == pytest.approx(state, rel=1e-7, abs=1e-5)
    assert state.any() == (plain.r0("algorithm") > 1 + 1e-9)
    assert found.warnings == ()


@pytest.mark.parametrize("excess", [-1e-6, 0, 1e-6])
def test_the_stationary_state_is_exact_next_to_the_threshold(excess):
    rate = 2 * (1 + excess)
    found = commuting.stationary_prevalence(*paper(rate, rate, "origin")).overall_prevalence
    assert found == pytest.approx(max(0, 1 - 2 / rate), rel=1e-5, abs=0)


@pytest.mark.parametrize("immunity", [False, True])
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_curves_by_group_location_and_home_follow_the_plain_model(scenario, immunity):
    moves = random_travel(np.random.default_rng(5), 3, density=1)
    commuters, disease, plain = twins(*moves, [5, 1, 3], scenario, 0.05, immunity=immunity)
    found = commuting.mean_field(commuters, disease, steps=60, seed_cases=20, seed_node=1)
    susceptible, infectious = plain.mean_field(np.diag([0, 20.0, 0]), 60, immunity)
    last = found.mean_curves("group").loc[60].unstack().to_numpy()
    assert last == pytest.approx(infectious / plain.size)
    for by, axis in (("location", 0), ("home", 1)):
        expected = infectious.sum(axis) / plain.size.sum(axis)
        assert found.mean_curves(by).loc[60].tolist() == pytest.approx(expected)
    if immunity:
        expected = 1 - susceptible.sum(1) / plain.residents
        assert found.to_frame()["attack_rate"].tolist() == pytest.approx(expected)
    assert "Give more steps" in found.warnings[0]


def test_sir_has_the_known_final_size_and_peak_when_steps_are_short():
    commuters = commuting.two_patches(residents=1e7)
    disease = commuting.Disease(contacts=2, transmissibility=0.01, recovery=0.01, immunity=True)
    found = commuting.mean_field(commuters, disease)
    final_size = brentq(lambda size: size - 1 + np.exp(-2 * size), 0.1, 1)
    assert found.attack_rate == pytest.approx(final_size, abs=0.002)
    assert found.peak_prevalence == pytest.approx(0.5 - np.log(2) / 2, abs=0.002)
    assert found.warnings == ()
    with pytest.raises(InputError, match="no endemic state"):
        commuting.stationary_prevalence(commuters, disease)


def test_a_patch_out_of_reach_stays_clear_and_is_named():
    model = commuting.two_patches(leave_rate=0), commuting.Disease(contacts=(4, 8))
    assert commuting.stationary_prevalence(*model).prevalence == pytest.approx([0.5, 0.75])
    found = commuting.mean_field(*model)
    assert found.prevalence == pytest.approx([0.5, 0])
    assert "in x to y" in found.warnings[0]


def test_more_seed_cases_than_people_at_home():
    with pytest.raises(InputError, match=r"80,000 seed cases, and only 74,850\.3 people"):
        commuting.mean_field(*paper(1, 4, "origin"), seed_cases=80_000)
