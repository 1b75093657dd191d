from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest

from contactscale import InputError
from contactscale.model import SIR, from_networkx, invasion_threshold

PEOPLE = np.array([100.0, 1e4, 1e6])


def local_r0(disease):
    return disease.scaling.rates(PEOPLE) / disease.recovery


@pytest.mark.parametrize("eta", [-0.2, 0, 0.12])
def test_three_ways_to_state_the_rate(eta):
    assert local_r0(SIR(0.6, 0.3, eta)) == pytest.approx(2 * PEOPLE**eta)
    assert local_r0(SIR(r0=2, reference_population=1e4, eta=eta))[1] == pytest.approx(2)
    averaged = local_r0(SIR(r0=2, eta=eta))
    assert np.average(averaged, weights=PEOPLE) == pytest.approx(2)
    assert averaged[2] / averaged[0] == pytest.approx(1e4**eta)


def test_twins_hold_what_they_say():
    rule = SIR(r0=2, reference_population=1e4, eta=0.25).scaling
    assert rule.twin("transmissibility", PEOPLE).rates(PEOPLE) == pytest.approx([0.06] * 3)
    mean = np.average(rule.rates(PEOPLE), weights=PEOPLE)
    assert rule.twin("mean_r0", PEOPLE).rates(PEOPLE) == pytest.approx([mean] * 3)


def test_a_fit_without_an_interval_still_gives_its_eta():
    rule = SIR(eta=SimpleNamespace(eta=0.1, eta_interval=(np.nan, np.nan), verdict="x")).scaling
    assert rule.to_dict() == {
        "eta": 0.1,
        "eta_interval": None,
        "verdict": "x",
        "synthetic_fit": False,
        **dict.fromkeys(["estimator", "scope", "caveat"]),
    }


@pytest.mark.parametrize(
    "options",
    [
        {"recovery": 0},
        {"recovery": 1.5},
        {"transmissibility": -1},
        {"transmissibility": 0.3, "r0": 2},
        {"eta": float("nan")},
        {"eta": "0.1"},
        {"r0": 2, "reference_population": 0},
    ],
)
def test_bad_diseases(options):
    with pytest.raises(InputError):
        SIR(**options)


def test_a_bare_rate_among_cities_is_warned_of():
    cities = from_networkx(nx.complete_graph(4), mean_population=1e6)
    assert "multiplies it by 5.25" in invasion_threshold(cities, SIR(eta=0.12)).warnings[0]
    assert not invasion_threshold(cities, SIR(r0=2, eta=0.12)).warnings
