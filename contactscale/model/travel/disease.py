"""The disease of the travel model."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from contactscale.core import checks
from contactscale.core.warning_log import warn
from contactscale.errors import ModelWarning
from contactscale.model.contact_scaling import ContactScaling, FittedEta
from contactscale.model.networks.metapopulation import Floats

DEFAULT_R0, LONGEST_PERIOD = 3.0, 1000


@dataclass(frozen=True, kw_only=True, repr=False)
class Disease:
    """An SIR disease that is infectious for a fixed number of steps.

    In a node of N residents, each case who is there infects each susceptible person who is there
    with probability ``transmissibility * N^eta / N`` a step, so that the local R0 is
    ``transmissibility * N^eta * infectious_period``. Visitors do not change that probability.
    With 100 residents the defaults give the 0.003 of Ni and Weng (2009).

    Parameters
    ----------
    r0 : float, optional
        R0 averaged over people, or at `reference_population`. It is 3 by default.
    transmissibility : float, optional
        In place of `r0`: the rate in a place of one person, or of `reference_population` people.
    infectious_period : int
        Someone infected in step t infects others in steps t + 1 to t + `infectious_period`.
    eta : float or Fit
        gamma - 1, of either sign. A fit brings its interval and its verdict along.

    Examples
    --------
    >>> Disease(eta=0.12)
    SIR disease with mean R0 3, infectious for 10 steps, and eta = 0.12
    """

    r0: float | None = None
    transmissibility: float | None = None
    infectious_period: int = 10
    eta: float | FittedEta = field(default=0.0, compare=False)
    reference_population: float | None = None
    scaling: ContactScaling = field(init=False)

    def __post_init__(self) -> None:
        period = checks.count("infectious period", self.infectious_period)
        checks.number("infectious period", period, most=LONGEST_PERIOD)
        scaling = ContactScaling.stated(
            self.eta,
            rate=self.transmissibility,
            r0=DEFAULT_R0 if self.r0 is None and self.transmissibility is None else self.r0,
            reference_population=self.reference_population,
            default_rate=DEFAULT_R0 / period,
            rate_per_r0=1 / period,
        )
        vars(self).update(infectious_period=period, scaling=scaling)

    def __repr__(self) -> str:
        rule, period = self.scaling, self.infectious_period
        where = f" at {rule.reference:,.0f} people" if self.reference_population else ""
        stated = f"{'' if where else 'mean '}R0 {rule.level * period:g}"
        if self.transmissibility is not None:
            stated = f"transmissibility {rule.level:g}"
        return (
            f"SIR disease with {stated}{where}, infectious for {period} steps, and "
            f"{rule.describe_eta()}"
        )


def infection_probability(rule: ContactScaling, residents: Floats) -> Floats:
    """By node, the probability that one case infects one person in one step."""
    chance = rule.rates(residents) / residents
    if over := np.count_nonzero(chance > 1):
        warn(
            f"In {over:,} of the nodes this R0 needs a probability of infection above 1. It is "
            "held at 1 there, so their R0 is lower than stated.",
            ModelWarning,
        )
    return np.minimum(chance, 1)
