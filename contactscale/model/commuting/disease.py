"""The disease of the commuting model, and its contact rates."""

from __future__ import annotations

import dataclasses
import numbers
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from contactscale.core import checks
from contactscale.core.display import Facts
from contactscale.errors import InputError
from contactscale.model.commuting.commuters import Commuters, PerPatch, per_patch
from contactscale.model.contact_scaling import ContactScaling, FittedEta

Scenario = Literal["uniform", "destination", "origin"]
SCENARIOS: tuple[Scenario, ...] = ("uniform", "destination", "origin")

DEFAULT_MEAN_CONTACTS = 2.5
_WANTED_COMMUTERS = "Commuters, from two_patches, read_commuters, from_flows or from_rates"


@checks.suggest_fields
@dataclass(frozen=True, eq=False, kw_only=True)
class Disease:
    r"""An SIS or SIR disease with a contact rate for each patch.

    Rates are per step, and the defaults are for steps of one hour.

    Parameters
    ----------
    contacts : float, list, dict or pandas.Series, optional
        Contacts per step (c): one number for each patch, in order or by id, or one for all. With
        `eta` it is the factor c in :math:`c N^\eta`, or the rate at `reference_population`. By
        default the average resident has 2.5.
    scenario : {"destination", "origin", "uniform"}
        Which contact rate a person has: that of their current location (the paper's type I), that
        of their home (type II), or the mean over all residents.
    transmissibility : float
        Probability of infection in a contact with an infectious person (beta).
    recovery : float
        Probability of recovery per step (nu).
    immunity : bool
        False for SIS, as in the paper. True for SIR.
    eta : float or Fit, optional
        Make each patch's contact rate proportional to :math:`N^\eta`, with N its residents.
    r0 : float, optional
        In place of `contacts`: the local R0, :math:`\beta c / \nu`, averaged over residents, or at
        `reference_population`.
    reference_population : float, optional
        The size of a patch in which `contacts` or `r0` holds.

    Attributes
    ----------
    scaling : ContactScaling or None
        The rule that sets the contact rates. None if they are given patch by patch.

    References
    ----------
    Wang, Wang, Zhang and Li (2013), Scientific Reports 3, 1468, Eqs. 2 to 7.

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
        object.__setattr__(self, "scaling", self._build_scaling())

    def _build_scaling(self) -> ContactScaling | None:
        """Build the rule that sets the contact rates, unless they are given patch by patch."""
        if self.contacts is not None and not isinstance(self.contacts, numbers.Real):
            if (self.eta, self.r0, self.reference_population) != (None, None, None):
                raise InputError(
                    "Contact rates are given for each patch, which leaves nothing for eta, R0 or "
                    "a reference population to set. Give the rates alone, or eta without them."
                )
            return None
        if self.r0 is not None and self.transmissibility == 0:
            raise InputError("No contact rate gives an R0 at transmissibility 0; give one above 0.")
        scaling = ContactScaling.stated(
            0.0 if self.eta is None else self.eta,
            rate=self.contacts,  # type: ignore[arg-type]
            r0=self.r0,
            reference_population=self.reference_population,
            default_rate=DEFAULT_MEAN_CONTACTS,
            rate_per_r0=self.recovery / (self.transmissibility or 1),
            rate_name="contacts",
        )
        if self.contacts is None and self.reference_population is None:
            return dataclasses.replace(scaling, reference="mean")
        return scaling

    def contact_rates(self, commuters: Commuters) -> np.ndarray:
        """Compute each patch's own contact rate, before the scenario assigns rates to people.

        Parameters
        ----------
        commuters : Commuters

        Returns
        -------
        numpy.ndarray
            Contacts per step, in the order of the patches.
        """
        checks.instance("commuters", commuters, Commuters, _WANTED_COMMUTERS)
        if self.scaling is not None:
            return self.scaling.rates(commuters.network.population)
        return per_patch(commuters.network, "The contact rate", self.contacts)

    def to_dict(self) -> dict[str, Any]:
        """Give the parameters in JSON's types.

        Returns
        -------
        dict
        """
        scaling = self.scaling or ContactScaling(0)
        return {
            "disease": "sir" if self.immunity else "sis",
            "scenario": self.scenario,
            "transmissibility": self.transmissibility,
            "recovery": self.recovery,
            **scaling.to_dict(),
            "eta": None if self.eta is None else scaling.eta,
        }


def check_types(commuters: Commuters, disease: Disease) -> None:
    """Refuse a plain network, another model's disease, or swapped arguments."""
    checks.instance("commuters", commuters, Commuters, _WANTED_COMMUTERS)
    checks.instance("disease", disease, Disease, "a commuting.Disease")


def mean_local_r0(commuters: Commuters, disease: Disease) -> float:
    """Average the local R0 over residents."""
    mean_rate = np.average(disease.contact_rates(commuters), weights=commuters.network.population)
    return float(mean_rate * disease.transmissibility / disease.recovery)


def describe_model(commuters: Commuters, disease: Disease) -> Facts:
    """Give the opening of a result's summary: the network, disease and contact rates."""
    rates, scaling = disease.contact_rates(commuters), disease.scaling
    if len(rates) == 2:
        x, y = commuters.network.labels
        contacts = f"{rates[0]:.4g} in {x} and {rates[1]:.4g} in {y}"
    else:
        contacts = f"{rates.min():.4g} to {rates.max():.4g}"
    mean = np.average(rates, weights=commuters.network.population)
    source = f", from {scaling.describe_eta()}" if scaling and disease.eta is not None else ""
    facts = {
        "Patches": repr(commuters),
        "Disease": f"{'SIR' if disease.immunity else 'SIS'}, scenario {disease.scenario}, "
        f"transmissibility {disease.transmissibility:g}, recovery {disease.recovery:g}",
        "Contacts": f"{contacts} (mean {mean:.4g}) a step{source}",
    }
    return Facts(facts, indent="")
