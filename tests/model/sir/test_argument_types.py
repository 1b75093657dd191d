from functools import partial

import networkx as nx
import pytest

from contactscale import InputError, model
from contactscale.model import SIR, ScaleFreeLaw, commuting, travel

LAW = ScaleFreeLaw(100)


@pytest.mark.parametrize(
    "function",
    [model.simulate, model.invasion_threshold, partial(model.phase_diagram, eta=[0])],
)
@pytest.mark.parametrize(
    ("network", "disease", "message"),
    [
        (nx.path_graph(3), SIR(), "network is of type Graph; give .*from_networkx"),
        ("flows.csv", SIR(), "network is of type str; give .*read_network"),
        (commuting.two_patches(), SIR(), "network is of type commuting.Commuters"),
        (SIR(), LAW, "network is of type SIR"),
        (LAW, commuting.Disease(), "disease is of type commuting.Disease; give an SIR"),
        (LAW, travel.Disease(), "disease is of type travel.Disease; give an SIR"),
        (LAW, None, "disease is None"),
    ],
)
def test_a_network_or_disease_of_the_wrong_type(function, network, disease, message):
    with pytest.raises(InputError, match=message):
        function(network, disease)


@pytest.mark.parametrize("eta", ["fit.json", SIR(eta=0.1), None])
def test_an_eta_that_is_neither_a_number_nor_a_fit(eta):
    with pytest.raises(InputError, match=r"eta is .*; give a number, or a Fit"):
        SIR(eta=eta)
