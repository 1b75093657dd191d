"""Root finding for R* = 1: the critical mobility and the critical transmissibility."""

import functools
import math
from collections.abc import Callable
from typing import Literal

from scipy import optimize

from contactscale.core import checks
from contactscale.errors import InputError
from contactscale.model.contact_scaling import ContactScaling
from contactscale.model.networks.configuration_model import ScaleFreeLaw
from contactscale.model.sir.disease import SIR, Network, law_of, max_mobility
from contactscale.model.sir.immunity import ImmuneTable, susceptible_share
from contactscale.model.sir.local_outbreaks import LocalOutbreaks
from contactscale.model.sir.r_star_eq5 import LinearisedRStar
from contactscale.model.sir.r_star_spectral import NonBacktrackingRStar, UnlinearisedRStar

# R* is accurate to about this share, so a smaller excess over 1 is no crossing.
_TOLERANCE = 1e-9

Method = Literal["linearised", "unlinearised", "spectral"]

#: How a summary words each method.
METHODS = {
    "linearised": "Eq. 5 of Tizzoni et al. (2015)",
    "unlinearised": "the unlinearised form",
    "spectral": "the spectral form",
}


class ThresholdSolver:
    """R* and the critical values of one network and disease, for any contact scaling."""

    formula: LinearisedRStar | UnlinearisedRStar | NonBacktrackingRStar

    def __init__(
        self, network: Network, disease: SIR, method: Method | None, stay: float | None = None
    ) -> None:
        self.disease, self.stay, self.max_mobility = disease, stay, max_mobility(network)
        self.susceptible = susceptible_share(network, disease.immune)
        # Immunity that differs by place sets a drawn network apart from its law.
        law = None if isinstance(disease.immune, ImmuneTable) else law_of(network)
        #: The methods that can use the law, the default first.
        self.law_methods: tuple[Method, ...] = ()
        if law is not None:
            self.law_methods = ("linearised", "unlinearised") if stay is None else ("unlinearised",)
        self.method: Method = method or next(iter(self.law_methods), "spectral")
        if checks.choice("method", self.method, METHODS) == "linearised":
            if stay is not None:
                raise InputError(
                    "Eq. 5 has no form for travellers who go home. Leave out --method, or --stay."
                )
            self.formula = LinearisedRStar(law or network)
        elif self.method == "unlinearised":
            if law is None:
                raise InputError(
                    "The unlinearised method needs a scale-free law, and one immune share for all. "
                    "Elsewhere the spectral method does the same link by link; use that."
                )
            self.formula = UnlinearisedRStar(law)
        elif isinstance(network, ScaleFreeLaw):
            raise InputError("The spectral method needs one network. Draw it with scale_free.")
        else:
            self.formula = NonBacktrackingRStar(network, has_return_trips=stay is not None)
        self.uses_law = law is not None and self.method != "spectral"
        self.classes = self.formula.population, self.formula.count
        self._last_root = math.inf

    def outbreaks(self, scaling: ContactScaling) -> LocalOutbreaks:
        """Describe the outbreak in each class of nodes."""
        r0 = scaling.rates(*self.classes) / self.disease.recovery
        return LocalOutbreaks(r0, self.susceptible, self.disease, self.stay)

    def mean_r0(self, scaling: ContactScaling) -> float:
        """Average R0 over people."""
        return scaling.mean_rate(*self.classes) / self.disease.recovery

    def r_star(self, scaling: ContactScaling, mobility: float) -> float:
        """Compute R* at `mobility`."""
        return self.formula(self.outbreaks(scaling), mobility)

    def critical_mobility(self, scaling: ContactScaling) -> float:
        """Find the mobility at which R* is 1, or infinity if there is none."""
        r_star = functools.partial(self.formula, self.outbreaks(scaling))
        if self.method == "linearised":
            # Eq. 5 is linear in the mobility. Its root is reported even if it is impossibly high.
            slope = r_star(1)
            return 1 / slope if slope else math.inf
        # Successive calls differ little, so the last root is a good first guess.
        limit = self.max_mobility
        guess = self._last_root if self._last_root < limit else limit * 1e-4
        self._last_root = _solve_for_one(r_star, guess, limit)
        return self._last_root

    def critical_transmissibility(self, scaling: ContactScaling, mobility: float) -> float:
        """Find the bare transmissibility at which R* is 1, or infinity if there is none."""
        # R* is 0 until the highest local R passes 1, so search for the relative excess over that.
        highest = (self.susceptible * self.formula.population**scaling.eta).max()
        if not highest:
            return math.inf
        onset = self.disease.recovery / highest

        def r_star(excess: float) -> float:
            return self.r_star(ContactScaling(onset * (1 + excess), scaling.eta), mobility)

        return float(onset * (1 + _solve_for_one(r_star, 0.5, 1e9)))


def _solve_for_one(increasing: Callable[[float], float], guess: float, limit: float) -> float:
    """Find where a function that rises from 0 passes 1, or infinity if it has not by `limit`."""

    # The cache also keeps the signs at the bracket's ends from changing with a warm start.
    @functools.cache
    def log_value(log_x: float) -> float:
        return math.log(max(increasing(math.exp(log_x)), 1e-30))

    # Bracket the root in doubling steps. R* is about proportional to travel, so its logarithm says
    # how far away the root is.
    low = high = math.log(guess)
    step = min(1.5 * abs(log_value(low)) + 1e-3, 3)
    while log_value(high) <= _TOLERANCE:
        if high >= math.log(limit):
            return math.inf
        low, high, step = high, min(high + step, math.log(limit)), 2 * step
    while log_value(low) > 0:
        low, high, step = low - step, low, 2 * step
    return math.exp(optimize.brentq(log_value, low, high, xtol=10 * _TOLERANCE))
