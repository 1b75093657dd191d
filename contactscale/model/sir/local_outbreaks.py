"""An outbreak within one large place: whether it takes off, its size, and what travellers carry."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from contactscale.model.networks.metapopulation import Floats
from contactscale.model.sir import visits
from contactscale.model.sir.disease import SIR, infected_period

# Below this excess of R over 1, rounding spoils Newton's method, and the leading term is as good.
_MIN_EXCESS = 1e-6
# From the final size, this many reach full precision at any R and recovery.
_NEWTON_STEPS = 6


def final_size(r0: Floats) -> Floats:
    """Compute the share that a major local outbreak infects: the root of a = 1 - exp(-R0 a)."""
    clipped = np.maximum(r0, 1.001)
    share = 1 + special.lambertw(-clipped * np.exp(-clipped)).real / clipped
    excess = np.clip(r0 - 1, 0, 1)
    # Lambert's function loses precision at its branch point, R0 = 1, where the series does not.
    return np.where(r0 > 1.001, share, excess * (2 - excess * (8 / 3 - excess * 28 / 9)))


def take_off_probability(r: Floats, recovery: float) -> Floats:
    """Compute the probability that one case starts a major outbreak, in discrete steps.

    A case infects a Poisson number in each of a geometric number of steps. So this is the positive
    root of pi = (1 - z) / (1 - (1 - mu) z), where z = exp(-R mu pi) is the probability that a step
    starts no lasting chain. It is 1 - 1/R only as mu goes to 0, and the final size at mu = 1.
    """
    clipped = np.maximum(r, 1 + _MIN_EXCESS)
    # The right side is concave, so Newton's method falls steadily from this upper bound.
    root = final_size(clipped)
    for _ in range(_NEWTON_STEPS):
        starts = -np.expm1(-clipped * recovery * root)
        ends = recovery + (1 - recovery) * starts
        slope = clipped * (1 - starts) * (recovery / ends) ** 2
        root = root - (starts / ends - root) / (slope - 1)
    return np.where(r > 1 + _MIN_EXCESS, root, 2 * np.maximum(r - 1, 0) / (2 - recovery))


@dataclass(frozen=True, eq=False)
class LocalOutbreaks:
    """The major outbreak that each place, or each class of places, would have on its own.

    `r0` stands in for the rate that `disease` states. With F people travelling along each link in
    a step, an outbreak in i starts this many major outbreaks in j, on average:

        m_ij = F_ij sent_i started_j + F_ji caught_i brought_home_j

    The second term is that of j's own residents, so it needs a `stay`.
    """

    r0: Floats
    susceptible: Floats | float  # the share at the start
    disease: SIR
    stay: float | None = None

    @cached_property
    def r(self) -> Floats:
        """The reproduction number at the start, with the immune allowed for."""
        return self.susceptible * self.r0

    @cached_property
    def infected_share(self) -> Floats:
        """The share of all the place's people that the outbreak infects."""
        return self.susceptible * final_size(self.r)

    @cached_property
    def take_off(self) -> Floats:
        """The probability that one case starts a major outbreak."""
        return take_off_probability(self.r, self.disease.recovery)

    @cached_property
    def outward(self) -> tuple[Floats, Floats]:
        """``sent`` and ``started``: the factors of the infected people who leave the outbreak."""
        if self.stay is None:
            return self.infected_share * infected_period(self.disease), self.take_off
        started = visits.started_by_visits(self.r, self.take_off, self.disease, self.stay)
        return visits.OUTWARD_SHARE * self.infected_share, started

    @cached_property
    def homeward(self) -> tuple[Floats, Floats]:
        """``caught`` and ``brought_home``: the factors of visitors who are infected in it."""
        assert self.stay is not None
        caught = visits.infected_visitors(self.r, final_size(self.r), self.disease, self.stay)
        in_time = visits.home_in_time(self.disease, self.stay)
        return visits.OUTWARD_SHARE * caught, self.susceptible * in_time * self.take_off
