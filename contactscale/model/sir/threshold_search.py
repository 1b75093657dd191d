"""The estimator of the critical mobility from simulated outbreak sizes.

`simulate_threshold` defines it. Here the *spread* at a mobility is the mean number of other nodes
that an outbreak reaches from its first. This file only chooses mobilities and reads the spreads.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from contactscale.model.networks.metapopulation import Floats

Estimator = Literal["divergence", "crossover"]
#: Given a mobility and a relative standard error, the spread in each independent replicate.
Measure = Callable[[float, float], Floats]

#: On fewer linked nodes, outbreaks run out of places before their size shows a divergence.
MIN_NODES = 1000
# The two mobilities that the divergence is read from, as shares of the candidate threshold.
_LOW, _HIGH = 0.25, 0.75
# The relative error of each spread: while searching, and then in ever finer final readings.
_SEARCH_ERROR, _FINAL_ERRORS = 0.15, (0.07, 0.035, 0.0175)
# Runs above the threshold cost the most, so the search climbs in small steps.
_MIN_STEP, _MAX_STEP = 1.1, 1.5
# A final reading interpolates between candidates this share below and above the last estimate.
_BRACKET, _MAX_READINGS = 0.12, 6
#: The search aims at an interval within this factor of the estimate.
TARGET_WIDTH = 1.15


class Estimate(NamedTuple):
    """A simulated critical mobility, which is infinite if there is none."""

    value: float = math.inf
    interval: tuple[float, float] | None = None
    estimator: Estimator | None = None


def crossover_spread(nodes: int) -> float:
    """Give the spread that marks the crossover: the cube root of `nodes`, or half the others."""
    return min(nodes ** (1 / 3), (nodes - 1) / 2)


def find_threshold(measure: Measure, start: float, limit: float, nodes: int) -> Estimate:
    """Estimate the critical mobility among `nodes` linked nodes, searching upwards to `limit`."""
    search = _Search(measure, min(start, limit), limit, nodes)
    if nodes >= MIN_NODES and (found := search.divergence()) is not None:
        return found
    return search.crossover()


@dataclass(frozen=True)
class _Search:
    """A coarse climb to the threshold, then a reading from fresh runs on either side of it."""

    measure: Measure
    start: float
    limit: float
    nodes: int

    def divergence(self) -> Estimate | None:
        """Find where the spread diverges. None means that it saturates without diverging."""
        candidate = self.start
        while True:
            low, high = (self.measure(candidate * x, _SEARCH_ERROR).mean() for x in (_LOW, _HIGH))
            # The line through mobility / spread at these two points reaches zero at `root`.
            fall = (low / _LOW) / (high / _HIGH) if low and high else math.inf
            root = candidate * (_LOW + (_HIGH - _LOW) / (1 - fall)) if fall < 1 else math.inf
            if root <= _MIN_STEP * candidate:
                return self._read("divergence", root, (_LOW, _HIGH), _divergence_excess)
            if high > self.nodes ** (2 / 3):  # the size of the largest critical outbreaks
                return None
            if candidate >= self.limit:
                return Estimate()
            candidate = min(root, _MAX_STEP * candidate, self.limit)

    def crossover(self) -> Estimate:
        """Find where the spread passes `crossover_spread`."""
        level, candidate = crossover_spread(self.nodes), self.start / 4
        below = candidate / _MAX_STEP, 0.0
        while (spread := self.measure(candidate, _SEARCH_ERROR).mean()) < level:
            if candidate >= self.limit:
                return Estimate()
            below, candidate = (candidate, spread), min(_MAX_STEP * candidate, self.limit)
        guess = float(np.interp(level, (below[1], spread), (below[0], candidate)))
        found = self._read("crossover", guess, (1.0,), lambda spread: spread / level - 1)
        # A spread that hardly changes with the mobility leaves the crossing undetermined.
        return found or Estimate(guess, None, "crossover")

    def _read(
        self,
        name: Estimator,
        guess: float,
        shares: tuple[float, ...],
        excess: Callable[..., Floats],
    ) -> Estimate | None:
        """Solve ``excess(spreads at shares of x) = 0`` for x near `guess`, or else return None."""
        found, errors = None, list(_FINAL_ERRORS)
        for _ in range(_MAX_READINGS):
            top = min(guess * (1 + _BRACKET), self.limit / max(shares))
            ends = top * (1 - _BRACKET) / (1 + _BRACKET), top
            spreads = [[self.measure(end * x, errors[0]) for x in shares] for end in ends]
            with np.errstate(divide="ignore", invalid="ignore"):
                below, above = (excess(*map(_jackknife_means, each)) for each in spreads)
                roots = ends[0] + (ends[1] - ends[0]) * below / (below - above)
            if (above > below).all() and (roots > 0).all():
                guess = float(np.clip(roots[0], guess / _MAX_STEP, guess * _MAX_STEP))
                if roots[0] > self.limit and top * max(shares) >= self.limit * (1 - _BRACKET):
                    return Estimate()
                if abs(roots[0] / np.mean(ends) - 1) > 1.5 * _BRACKET:
                    continue  # too far outside the bracket: move that, at the same precision
                width = _jackknife_width(roots[1:])
                found = Estimate(guess, (guess / width, min(guess * width, self.limit)), name)
                if width <= TARGET_WIDTH:
                    break
            if not (errors := errors[1:]):
                break
        return Estimate() if found and found.value > self.limit else found


def _divergence_excess(low: Floats, high: Floats) -> Floats:
    """Rises through 0 where the two spreads are in the ratio that p / (p_c - p) gives them."""
    return (_LOW / (1 - _LOW)) / (_HIGH / (1 - _HIGH)) - low / high


def _jackknife_means(replicates: Floats) -> Floats:
    """Compute the mean of all replicates, followed by the mean without each in turn."""
    return np.r_[replicates.mean(), (replicates.sum() - replicates) / (len(replicates) - 1)]


def _jackknife_width(estimates: Floats) -> float:
    """Compute the factor, either way, of a 95% interval from leave-one-out `estimates`."""
    df = len(estimates) - 1
    return math.exp(special.stdtrit(df, 0.975) * math.sqrt(df * np.log(estimates).var()))
