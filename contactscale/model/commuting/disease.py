"""The disease, and the contact rates that carry it."""

from __future__ import annotations

import dataclasses
import numbers
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from contactscale.core import checks
from contactscale.errors import InputError
from contactscale.model.commuting.commuters import Commuters, PerPatch, named, per_patch
from contactscale.model.commuting.mixing import Mixing
from contactscale.model.contact_scaling import ContactScaling, FittedEta

Scenario = Literal["uniform", "destination", "origin"]
SCENARIOS: tuple[Scenario, ...] = ("uniform", "destination", "origin")

MEAN_CONTACTS = 2.5


@dataclass(frozen=True, eq=False, kw_only=True)
class Disease:
    """SIS or SIR, with a contact rate for each patch. Rates are by the step, an hour by default.

    Parameters
    ----------
    contacts : float, list, dict or Series, optional
        Contacts a step (c): one number for each patch, in order or by id, or one for all. With
        `eta` it is the one number c in c N^eta, or the rate at `reference_population`. By default
        the average resident has 2.5.
    scenario : {"destination", "origin", "uniform"}
        Whose rate a person has: that of the patch where they are (the paper's type I), that of
        their home (type II), or the mean over all residents.
    transmissibility : float
        Probability of infection in a contact with someone infectious (beta).
    recovery : float
        Probability of recovery in a step (nu).
    immunity : bool
        False for SIS, as in the paper. True for SIR.
    eta : float or Fit, optional
        Make each patch's rate go as N^eta, with N its residents.
    r0 : float, optional
        In place of `contacts`: the local R0, beta c / nu, averaged over residents, or at
        `reference_population`.
    reference_population : float, optional

    References
    ----------
    Wang, Wang, Zhang and Li (2013), Scientific Reports 3, 1468.

    Examples
    --------
    >>> from contactscale.model.commuting import two_patches
    >>> disease = Disease(eta=0.5, r0=1.5, reference_population=10_000)
    >>> disease.contact_rates(two_patches(residents=(40_000, 10_000)))
    array([6., 3.])
    """

    contacts: PerPatch = None
    scenario: Scenario = "destination"
    transmissibility: float = 0.021
    recovery: float = 0.042
    immunity: bool = False
    eta: float | FittedEta | None = field(default=None, compare=False, repr=False)
    r0: float | None = None
    reference_population: float | None = None
    scaling: ContactScaling | None = field(init=False)

    def __post_init__(self) -> None:
        checks.choice("scenario", self.scenario, SCENARIOS)
        checks.choice("immunity", self.immunity, (False, True))
        checks.probability("transmissibility", self.transmissibility)
        checks.number("recovery", self.recovery, least=1e-9, most=1)
        object.__setattr__(self, "scaling", self._rule())

    def _rule(self) -> ContactScaling | None:
        """The rule that sets the contact rates, unless they are given patch by patch."""
        if self.contacts is not None and not isinstance(self.contacts, numbers.Real):
            if (self.eta, self.r0, self.reference_population) != (None, None, None):
                raise InputError(
                    "Contact rates are given for each patch, which leaves nothing for eta, R0 or "
                    "a reference population to set. Give the rates alone, or eta without them."
                )
            return None
        if self.r0 is not None and self.transmissibility == 0:
            raise InputError("No contact rate gives an R0 at transmissibility 0; give one above 0.")
        rule = ContactScaling.stated(
            0.0 if self.eta is None else self.eta,
            rate=self.contacts,  # type: ignore[arg-type]
            r0=self.r0,
            reference_population=self.reference_population,
            default_rate=MEAN_CONTACTS,
            rate_per_r0=self.recovery / (self.transmissibility or 1),
            rate_name="contacts",
        )
        if self.contacts is None and self.reference_population is None:
            return dataclasses.replace(rule, reference="mean")
        return rule

    def contact_rates(self, commuters: Commuters) -> np.ndarray:
        """Each patch's own contact rate, before the scenario says who has it."""
        if (rule := self.scaling) is not None:
            return rule.rates(commuters.network.population)
        return per_patch(commuters.network, "The contact rate", self.contacts)

    def to_dict(self) -> dict[str, Any]:
        """The parameters, in JSON's types."""
        rule = self.scaling or ContactScaling(0)
        return {
            "disease": "sir" if self.immunity else "sis",
            "scenario": self.scenario,
            "transmissibility": self.transmissibility,
            "recovery": self.recovery,
            **rule.to_dict(),
            "eta": None if self.eta is None else rule.eta,
        }


def mixing_at(commuters: Commuters, disease: Disease, rates: np.ndarray) -> Mixing:
    """The mixing of `disease` with `rates` as the patches' contact rates. Nothing is checked."""
    groups = commuters._groups
    if disease.scenario == "uniform":
        rates = np.full(len(rates), np.average(rates, weights=groups.residents))
    whose = groups.home if disease.scenario == "origin" else groups.location
    return Mixing(groups, rates[whose], float(disease.transmissibility), float(disease.recovery))


def mixing_of(commuters: Commuters, disease: Disease) -> Mixing:
    """The mixing of `disease`, checked. A doubt about its eta is raised as a warning."""
    mixing = mixing_at(commuters, disease, disease.contact_rates(commuters))
    check_force(commuters, mixing)
    if (rule := disease.scaling) is not None:
        rule.warn_if_unreliable()
    return mixing


def too_many_contacts(mixing: Mixing) -> np.ndarray:
    """For each patch, whether the probability of infection in a step can exceed 1 there."""
    return ~(mixing.contacts[mixing.groups.first] * mixing.transmissibility <= 1 + 1e-12)


def check_force(commuters: Commuters, mixing: Mixing) -> None:
    """Refuse contact rates at which the probability of infection in a step can exceed 1."""
    rates, beta = mixing.contacts, mixing.transmissibility
    if (over := too_many_contacts(mixing)).any():
        raise InputError(
            f"In {named(commuters.network, over)}, up to {rates.max():.4g} contacts a step at "
            f"transmissibility {beta:g} let the probability of infection reach "
            f"{rates.max() * beta:.3g}. Keep contacts times transmissibility at 1 or below: give "
            "fewer contacts, a lower R0, or rates for a shorter step."
        )


def describe(commuters: Commuters, disease: Disease) -> str:
    """The lines with which each result says what was modelled."""
    rates, rule = disease.contact_rates(commuters), disease.scaling
    if len(rates) == 2:
        x, y = commuters.network.labels
        contacts = f"{rates[0]:.4g} in {x} and {rates[1]:.4g} in {y}"
    else:
        contacts = f"{rates.min():.4g} to {rates.max():.4g}"
    mean = np.average(rates, weights=commuters.network.population)
    source = f", from {rule.describe_eta()}" if rule and disease.eta is not None else ""
    return (
        f"{'SIR' if disease.immunity else 'SIS'} on {commuters!r}\n"
        f"Scenario {disease.scenario}, transmissibility {disease.transmissibility:g}, recovery "
        f"{disease.recovery:g}\n"
        f"Contacts a step: {contacts} (mean {mean:.4g}){source}"
    )
