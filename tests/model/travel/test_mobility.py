import numpy as np
import pytest
from scipy import integrate

from contactscale.errors import InputError
from contactscale.model.travel import Disease, Travel
from contactscale.model.travel.disease import infection_probability


@pytest.mark.parametrize(("rounding", "whole"), [("up", np.ceil), ("nearest", np.rint)])
def test_waits_are_the_continuous_law_rounded(rounding, whole):
    tail = np.linspace(365**-0.6, 1, 200_001)[1:-1]
    shares = np.bincount(whole(tail ** (-1 / 0.6)).astype(int), minlength=366)[1:] / len(tail)
    assert Travel(rounding=rounding).wait_probabilities() == pytest.approx(shares, abs=1e-5)


def test_discrete_waits():
    travel = Travel(rounding="discrete", wait_exponent=1, max_wait=3)
    assert travel.wait_probabilities() == pytest.approx(np.array([36, 9, 4]) / 49)


@pytest.mark.parametrize("exponent", [0, 1e-9, 0.6, 1, 10])
def test_characteristic_wait(exponent):
    total, mass = (integrate.quad(lambda t, k=k: t ** (k - exponent), 1, 730)[0] for k in (0, -1))
    travel = Travel(wait_exponent=exponent, max_wait=730)
    assert travel.characteristic_wait == pytest.approx(total / mass)
    assert 0 < travel.mean_wait - travel.characteristic_wait < 1


def test_the_default_disease_is_the_papers_at_any_eta():
    for eta in 0, 0.2:
        rule = Disease(eta=eta).scaling
        assert infection_probability(rule, np.full(3, 100.0)) == pytest.approx(0.003)


def test_r0_follows_the_shared_rule():
    sizes = np.array([100.0, 400])
    rule = Disease(r0=2, eta=0.5, reference_population=100, infectious_period=5).scaling
    assert infection_probability(rule, sizes) * sizes * 5 == pytest.approx([2, 4])


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        (Travel, {"leave_probability": 1.5}, "leave probability is 1.5; give a probability"),
        (Travel, {"return_probability": -0.1}, "return probability is -0.1"),
        (Travel, {"wait_exponent": float("nan")}, "wait exponent is nan"),
        (Travel, {"max_wait": 0}, "max wait is 0"),
        (Travel, {"max_wait": 10**9}, "at most 100000"),
        (Travel, {"rounding": "down"}, "give one of up, nearest, discrete"),
        (Travel, {"start": "equilibrium", "return_probability": 0}, "no equilibrium"),
        (Disease, {"infectious_period": 2.5}, "give a whole number"),
        (Disease, {"r0": 2, "transmissibility": 0.2}, "give one"),
    ],
)
def test_bad_parameters(kind, options, message):
    with pytest.raises(InputError, match=message):
        kind(**options)
