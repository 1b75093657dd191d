"""Eq. 5 on given flows, where each place has its own arrivals and its own rate of departure."""

import numpy as np
import pytest

from contactscale.model import SIR, Metapopulation, invasion_threshold

PEOPLE = np.array([900, 30_000, 4000, 70_000, 5000])
#: Travellers a step, from row to column. Every link runs both ways, and no place is in balance.
FLOWS = np.array(
    [[0, 3, 1, 0, 0], [9, 0, 8, 40, 0], [2, 1, 0, 2, 0], [0, 5, 30, 0, 7], [0, 0, 0, 25, 0]]
)


def plain_r_star(flows, r0, recovery):
    """Sum over the places that a random traveller may arrive in."""
    total = 0
    for place in np.flatnonzero(r0 > 1):
        arrival_share = flows[:, place].sum() / flows.sum()
        onward_share = 1 - 1 / np.count_nonzero(flows[place])
        outbreak = 1 - 1 / r0[place]
        cases_who_leave = 2 * outbreak * flows[place].sum() / recovery
        total += arrival_share * onward_share * cases_who_leave * outbreak
    return total


@pytest.mark.parametrize(("transmissibility", "eta"), [(0.4, 0), (0.12, 0.12)])
@pytest.mark.parametrize("kept", [1, 0.25])
def test_it_equals_a_sum_over_the_flows(transmissibility, eta, kept):
    source, target = np.nonzero(FLOWS)
    network = Metapopulation.from_links(
        source, target, FLOWS[source, target], population=PEOPLE, flow_steps=1
    )
    disease = SIR(transmissibility, 0.3, eta)
    found = invasion_threshold(network.with_less_travel(1 - kept), disease, method="linearised")
    r0 = transmissibility * PEOPLE**eta / 0.3
    assert found.r_star == pytest.approx(plain_r_star(kept * FLOWS, r0, 0.3))
    assert found.critical_mobility == pytest.approx(found.mobility / found.r_star)
