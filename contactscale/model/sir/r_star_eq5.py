"""Eq. 5 of Tizzoni et al. (2015): the linearised R*, in closed form.

R* is the mean number of nodes that an infected node goes on to infect.
"""

import numpy as np

from contactscale.model.networks.configuration_model import ScaleFreeLaw
from contactscale.model.networks.metapopulation import Floats
from contactscale.model.sir.disease import Network, infected_period, node_classes
from contactscale.model.sir.local_outbreaks import LocalOutbreaks


def continuous_take_off(r0: Floats) -> Floats:
    """Compute 1 - 1/R0, or 0: the paper's probability of take-off, which is for continuous time."""
    return 1 - 1 / np.maximum(r0, 1)


class LinearisedRStar:
    """R* by Eq. 5 of Tizzoni et al. (2015), which assumes R0 near 1 and uncorrelated links.

        R* = (2 p Nbar / mu) <k^(1+theta)>^-2  sum_k P(k) (1 - 1/R0(k))^2 (k - 1) k^(1+2 theta)

    The sum is over the degrees with R0(k) > 1. The paper expands its square into six moments; its
    Eq. 16 has this form. With N_k = Nbar k^(1+theta) / <k^(1+theta)>, it is computed as

        R* = (p / mu) sum_k 2 [P(k) N_k / Nbar] N_k (1 - 1/k) (1 - 1/R0(k))^2

    The bracket is the share of all travellers who arrive in nodes of degree k, and 1 - 1/k is the
    share of links that lead onward. On a given network each node is a class of its own, with its
    actual arrivals and departures.

    A latent period adds to 1 / mu. If a share s is susceptible, R0 becomes s R0, and each term is
    multiplied by s. There is no form for return trips.
    """

    def __init__(self, network: Network) -> None:
        self.population, self.count = node_classes(network)
        if isinstance(network, ScaleFreeLaw):
            degree, departures = network.degrees, self.population
            arrivals = self.count * departures
        else:
            degree, departures = network.degree, self.population * network.departure
            travellers = self.population[network.sources] * network.link_rates()
            arrivals = np.bincount(network.indices, travellers, network.n_nodes).astype(float)
        onward_share = 1 - 1 / np.maximum(degree, 1)
        self._weight = 2 * arrivals / (arrivals.sum() or 1) * departures * onward_share

    def __call__(self, local: LocalOutbreaks, mobility: float) -> float:
        """Compute R* from each class's outbreak."""
        terms = local.susceptible * continuous_take_off(local.r) ** 2
        return mobility * infected_period(local.disease) * float(self._weight @ terms)
