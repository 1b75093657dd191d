"""Random networks, each given to the model and to its plain twin."""

import numpy as np
from hypothesis import strategies as st

from contactscale.model import Metapopulation, commuting
from tests.model.commuting.plain_commuting import Plain

SCENARIOS = ("uniform", "destination", "origin")


def commuters_of(residents, leave, back):
    leave = np.asarray(leave, float)
    origin, destination = np.nonzero(leave)
    network = Metapopulation.from_links(
        origin, destination, leave[origin, destination], population=residents
    )
    return commuting.from_rates(network, return_rate=back)


def twins(residents, leave, back, contacts, scenario, beta=0.021, recovery=0.042, immunity=False):
    disease = commuting.Disease(
        contacts=contacts,
        scenario=scenario,
        transmissibility=beta,
        recovery=recovery,
        immunity=immunity,
    )
    plain = Plain(residents, leave, back, contacts, scenario, beta, recovery)
    return commuters_of(residents, leave, back), disease, plain


def random_travel(rng, patches, density=0.5, most=0.3):
    """Residents, leave rates and return rates."""
    leave = rng.random((patches, patches)) * (rng.random((patches, patches)) < density)
    np.fill_diagonal(leave, 0)
    leave *= most * rng.random((patches, 1)) / np.maximum(leave.sum(1, keepdims=True), 1e-9)
    return np.ceil(rng.lognormal(9, 1.5, patches)) + 500, leave, rng.uniform(0.02, 0.9, patches)


@st.composite
def travel(draw, most_patches=5):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    patches, density = draw(st.integers(1, most_patches)), draw(st.sampled_from([0.05, 0.3, 1]))
    return random_travel(rng, patches, density, draw(st.sampled_from([0.01, 0.3, 1])))


def contact_rates(patches):
    rate = st.one_of(st.just(0.0), st.floats(0.01, 8))
    return st.lists(rate, min_size=patches, max_size=patches)


def paper(x, y, scenario, **options):
    return commuting.two_patches(), commuting.Disease(contacts=(x, y), scenario=scenario, **options)
