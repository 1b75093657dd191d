"""R* and the critical values of one network, by one of the three methods."""

from __future__ import annotations

from typing import Literal

import numpy as np

from contactscale.core import checks
from contactscale.errors import InputError
from contactscale.model.contact_scaling import ContactScaling
from contactscale.model.networks.configuration_model import ScaleFreeLaw
from contactscale.model.sir.disease import Network, law_of, max_mobility
from contactscale.model.sir.r_star import Branching, Linearised, Spectral, Unlinearised, crossing

Method = Literal["linearised", "unlinearised", "spectral"]

METHODS = {
    "linearised": "Eq. 5 of Tizzoni et al. (2015)",
    "unlinearised": "the unlinearised form",
    "spectral": "the spectral form",
}


class ThresholdSolver:
    """Thresholds of one network by one method, for any rule of contacts."""

    def __init__(self, network: Network, recovery: float, method: Method | None) -> None:
        law = law_of(network)
        self.method: Method = method or ("linearised" if law else "spectral")
        self.recovery, self.most = recovery, max_mobility(network)
        self.process: Branching
        if checks.choice("method", self.method, METHODS) == "linearised":
            self.process = Linearised(law or network)
        elif self.method == "unlinearised":
            if law is None:
                raise InputError(
                    "The unlinearised method needs a scale-free law. On any other network the "
                    "spectral method does the same link by link; use that."
                )
            self.process = Unlinearised(law)
        elif isinstance(network, ScaleFreeLaw):
            raise InputError("The spectral method needs one network. Draw it with scale_free.")
        else:
            self.process = Spectral(network)
        self.on_law = law is not None and self.method != "spectral"
        self.sizes = self.process.population, self.process.count

    def local_r0(self, rule: ContactScaling) -> np.ndarray:
        """R0 in each kind of place."""
        return rule.rates(*self.sizes) / self.recovery

    def mean_r0(self, rule: ContactScaling) -> float:
        """The average person's R0."""
        return rule.mean_rate(*self.sizes) / self.recovery

    def r_star(self, rule: ContactScaling, mobility: float) -> float:
        """R* at `mobility`."""
        return self.process.r_star(self.local_r0(rule), mobility / self.recovery)

    def critical_mobility(self, rule: ContactScaling) -> float:
        """The mobility at which R* is 1."""
        travel = self.process.critical_travel(self.local_r0(rule), self.most / self.recovery)
        return travel * self.recovery

    def critical_transmissibility(self, rule: ContactScaling, mobility: float) -> float:
        """The bare transmissibility at which R* is 1."""
        least = self.recovery / (self.process.population**rule.eta).max()

        def r_star(excess: float) -> float:
            return self.r_star(ContactScaling(least * (1 + excess), rule.eta), mobility)

        return float(least * (1 + crossing(r_star, 0.5, 1e9)))
