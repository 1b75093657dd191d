"""The disease of the travel model."""

from dataclasses import dataclass, field

import numpy as np

from contactscale.core import checks
from contactscale.core.warning_log import warn
from contactscale.errors import ModelWarning
from contactscale.model.contact_scaling import ContactScaling, FittedEta
from contactscale.model.networks.metapopulation import Floats

#: That of Ni and Weng (2009).
DEFAULT_R0 = 3.0
MAX_INFECTIOUS_PERIOD = 1000


@checks.suggest_fields
@dataclass(frozen=True, kw_only=True, repr=False)
class Disease:
    r"""An SIR disease with a fixed infectious period.

    Parameters
    ----------
    r0 : float, optional
        The local R0, averaged over people or at `reference_population`. It is 3 by default.
    transmissibility : float, optional
        In place of `r0`: the rate in a place of one person, or of `reference_population` people.
    infectious_period : int
        Someone infected in step t infects others in steps t + 1 to t + `infectious_period`.
    eta : float or Fit
        gamma - 1, of either sign. A fit also supplies its interval and its verdict.
    reference_population : float, optional
        The size of a node in which `r0` or `transmissibility` holds.

    Attributes
    ----------
    scaling : ContactScaling
        The rule that gives each node its transmission rate.

    Notes
    -----
    In a node of N residents, each case present infects each susceptible person present with
    probability :math:`\lambda N^\eta / N` per step, where :math:`\lambda` is the transmissibility.
    Visitors do not change that probability. With the infectious period D,

    .. math:: R_0(N) = \lambda N^\eta D.

    With 100 residents the defaults give the paper's probability of 0.003.

    References
    ----------
    Ni and Weng (2009), section II.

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
        checks.number("infectious period", period, most=MAX_INFECTIOUS_PERIOD)
        scaling = ContactScaling.stated(
            self.eta,
            rate=self.transmissibility,
            r0=DEFAULT_R0 if self.r0 is None and self.transmissibility is None else self.r0,
            reference_population=self.reference_population,
            default_rate=DEFAULT_R0 / period,
            rate_per_r0=1 / period,
        )
        object.__setattr__(self, "infectious_period", period)
        object.__setattr__(self, "scaling", scaling)

    def __repr__(self) -> str:
        scaling, period = self.scaling, self.infectious_period
        where = f" at {scaling.reference:,.0f} people" if self.reference_population else ""
        level = f"{'' if where else 'mean '}R0 {scaling.level * period:g}"
        if self.transmissibility is not None:
            level = f"transmissibility {scaling.level:g}"
        timing = f"infectious for {period} steps"
        return f"SIR disease with {level}{where}, {timing}, and {scaling.describe_eta()}"


def infection_probability(scaling: ContactScaling, residents: Floats) -> Floats:
    """Compute each node's probability that one case infects one person in one step."""
    probability = scaling.rates(residents) / residents
    if n_capped := np.count_nonzero(probability > 1):
        warn(
            f"In {n_capped:,} of the nodes this R0 needs a probability of infection above 1. It "
            "is held at 1 there, so their R0 is lower than stated.",
            ModelWarning,
        )
    return np.minimum(probability, 1)
