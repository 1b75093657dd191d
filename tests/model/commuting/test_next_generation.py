"""R0 of a network in many unlinked parts, which are solved one at a time."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from contactscale.model import commuting
from tests.model.commuting.cases import commuters_of, twins


@pytest.mark.parametrize("scenario", ["destination", "origin"])
@pytest.mark.parametrize("seed", range(3))
def test_r0_is_that_of_the_worst_part(scenario, seed):
    # The parts are so alike that bounds on their R0 overlap, and cannot tell which is the worst.
    rng, n_parts = np.random.default_rng(seed), 25
    residents = rng.integers(5000, 50_000, (n_parts, 2))
    leave = rng.uniform(0.02, 0.3, (n_parts, 2, 2)) * (1 - np.eye(2))
    contacts = rng.uniform([1, 3.8], [2, 4], (n_parts, 2))
    parts = [
        twins(people, rates, 0.2, each, scenario)[2].r0("paper")
        for people, rates, each in zip(residents, leave, contacts, strict=True)
    ]
    whole = commuters_of(residents.ravel(), block_diag(*leave), 0.2)
    disease = commuting.Disease(
        contacts=contacts.ravel(), scenario=scenario, transmissibility=0.021, recovery=0.042
    )
    assert commuting.reproduction_number(whole, disease).r0 == pytest.approx(max(parts))
