from functools import partial

import pytest

from contactscale import InputError
from contactscale.model import SIR, commuting, travel

COMMUTERS, DISEASE = commuting.two_patches(), commuting.Disease()


@pytest.mark.parametrize(
    "function",
    [
        commuting.reproduction_number,
        commuting.stationary_prevalence,
        commuting.mean_field,
        commuting.simulate,
        partial(commuting.critical_contacts, patch="y"),
        partial(commuting.phase_diagram, x=[1], y=[1]),
    ],
)
@pytest.mark.parametrize(
    ("commuters", "disease", "message"),
    [
        (COMMUTERS.network, DISEASE, "commuters is of type Metapopulation; give .* from_flows"),
        (DISEASE, COMMUTERS, "commuters is of type commuting.Disease; give Commuters"),
        (COMMUTERS, SIR(), "disease is of type SIR; give a commuting.Disease"),
        (COMMUTERS, travel.Disease(), "of type travel.Disease; give a commuting.Disease"),
        (COMMUTERS, None, "disease is None"),
    ],
)
def test_a_wrong_type_of_commuters_or_disease_is_named(function, commuters, disease, message):
    with pytest.raises(InputError, match=message):
        function(commuters, disease)


@pytest.mark.parametrize(
    "function",
    [
        commuting.from_rates,
        commuting.from_flows,
        partial(commuting.Commuters, leave_rates=None, return_rates=None),
    ],
)
def test_a_wrong_type_of_network_is_named(function):
    with pytest.raises(InputError, match=r"commuting\.Commuters; give a Metapopulation"):
        function(COMMUTERS)


def test_contact_rates_need_commuters():
    with pytest.raises(InputError, match="of type Metapopulation; give Commuters"):
        DISEASE.contact_rates(COMMUTERS.network)
