"""Proportionate mixing at the travel equilibrium, and the force of infection that follows.

One formula covers Eqs. 2 to 7 of Wang et al. (2013). A group g of N_g people in location l, with
contact rate a_g and I_g of them infectious, has the force of infection

    lambda_g = beta a_g x_l,    x_l = sum(a_h I_h) / sum(a_h N_h) over the groups h in l.

The *exposure* x_l is the share of the contacts in l that infectious people make. The scenarios
differ only in a_g: the rate of the group's location, that of its home, or the mean rate.
"""

from functools import cached_property

import numpy as np

from contactscale.errors import InputError
from contactscale.model.commuting.commuters import Commuters, list_patches
from contactscale.model.commuting.disease import Disease
from contactscale.model.commuting.groups import ArrowheadMatrix, safe_divide


class Mixing:
    """The groups with a contact rate each, given `disease` and the patches' contact `rates`."""

    def __init__(self, commuters: Commuters, disease: Disease, rates: np.ndarray) -> None:
        self.network, self.groups = commuters.network, commuters._groups
        self.transmissibility = float(disease.transmissibility)
        self.recovery, self.immunity = float(disease.recovery), disease.immunity
        if disease.scenario == "uniform":
            rates = np.full(len(rates), np.average(rates, weights=self.groups.residents))
        patch = self.groups.home if disease.scenario == "origin" else self.groups.location
        #: Contacts per person and step, by group.
        self.contacts = rates[patch]

    @cached_property
    def total_contacts(self) -> np.ndarray:
        """Contacts made per step in each location."""
        return self.groups.by_location(self.contacts * self.groups.size)

    @cached_property
    def contact_share(self) -> np.ndarray:
        """The share of its location's contacts that one member of each group makes."""
        return safe_divide(self.contacts, self.total_contacts[self.groups.location])

    def exposure(self, infectious: np.ndarray) -> np.ndarray:
        """Compute x in each location from the infectious people in each group."""
        return self.groups.by_location(self.contact_share * infectious)

    def force_of_infection(self, exposure: np.ndarray) -> np.ndarray:
        """Compute a susceptible person's probability of infection per step, in each group."""
        return self.transmissibility * self.contacts * exposure[..., self.groups.location]

    def transition_matrix(self, retained: np.ndarray) -> ArrowheadMatrix:
        """Build I - M diag(`retained`): each group keeps that share, and then everyone moves."""
        groups = self.groups
        outward = -groups.leave_rate * retained[groups.first][groups.home]
        inward = -groups.return_rate * retained
        return ArrowheadMatrix(groups, 1 - groups.stay_rate * retained, outward, inward)

    def force_exceeds_one(self) -> np.ndarray:
        """Find the patches in which the probability of infection per step can exceed 1."""
        # Negated, so that NaN counts as too high.
        return ~(self.contacts[self.groups.first] * self.transmissibility <= 1 + 1e-12)

    def check_force_of_infection(self) -> None:
        """Refuse contact rates at which the probability of infection per step can exceed 1."""
        if (too_high := self.force_exceeds_one()).any():
            max_rate, beta = self.contacts.max(), self.transmissibility
            raise InputError(
                f"In {list_patches(self.network, too_high)}, up to {max_rate:.4g} contacts a step "
                f"at transmissibility {beta:g} let the probability of infection reach "
                f"{max_rate * beta:.3g}. Keep contacts times transmissibility at 1 or below: give "
                "fewer contacts, a lower R0, or rates for a shorter step."
            )


def build_mixing(commuters: Commuters, disease: Disease) -> Mixing:
    """Build and check the mixing at the disease's own contact rates. Warns of an unreliable eta."""
    mixing = Mixing(commuters, disease, disease.contact_rates(commuters))
    mixing.check_force_of_infection()
    if disease.scaling is not None:
        disease.scaling.warn_if_unreliable()
    return mixing
