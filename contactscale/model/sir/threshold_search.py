"""The estimator of the critical mobility from simulated outbreak sizes.

`simulate_threshold` defines it. Here the *spread* at a mobility is the mean number of other nodes
that an outbreak reaches from its first. This file only chooses mobilities and reads the spreads.
"""

import math
from collections.abc import Callable, Iterator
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
# From this size the spread stays near enough to p / (p_c - p) to bound its slope by that law.
# Measuring the slope freely takes several times the runs, which only a smaller network can afford.
_LARGE_NODES = 20_000
# Hubs run out before other nodes do, so the threshold that a candidate's spreads imply rises with
# the candidate. Its exponent is 0 under the law, and 0.4 at the paper's size with eta = 0.12.
_MAX_DRIFT = 0.5
# The two mobilities that the divergence is read from, as shares of the candidate threshold.
_LOW, _HIGH = 0.25, 0.75
# The ratio of the spreads there under the law, if the candidate is the threshold.
_RATIO_AT_THRESHOLD = (_LOW / (1 - _LOW)) / (_HIGH / (1 - _HIGH))
# The relative error of a spread while searching. Large outbreaks cost more, so they get fewer runs.
_SMALL_SPREAD, _ERROR_IF_SMALL, _ERROR_IF_LARGE = 5, 0.08, 0.16
# The shares of a candidate that each estimator reads, with the relative error of the spread there.
_READINGS = {"divergence": {_LOW: 0.045, _HIGH: 0.135}, "crossover": {1.0: 0.06}}
# Runs cost ever more towards the threshold. So the search climbs by a small factor, and stops at
# this share of where its last few points put the threshold.
_STEP, _NEAR, _WINDOW = 1.3, 0.55, 6
# A final reading interpolates between candidates this share below and above the last estimate.
# It is moved if it misses the threshold. While it is too wide runs are added, up to this many times
# those that `_READINGS` asks for.
_BRACKET, _MAX_READINGS, _MAX_EFFORT = 0.12, 8, 16
# A threshold further than this share from the bracket's centre has missed it.
_MAX_EXTRAPOLATION = 1.5 * _BRACKET
#: The search aims at an interval within this factor of the estimate.
TARGET_WIDTH = 1.15


class Estimate(NamedTuple):
    """A simulated critical mobility, which is infinite if there is none."""

    value: float = math.inf
    interval: tuple[float, float] | None = None
    estimator: Estimator | None = None


class _Reading(NamedTuple):
    """What the runs at the two ends of one bracket say of the threshold."""

    threshold: float
    leave_one_out: Floats  # the threshold without each replicate in turn
    is_usable: bool  # noise does not hide the rise of the spread
    direction: float  # 1 if the threshold is above both ends, -1 if below both, and otherwise 0


def crossover_spread(nodes: int) -> float:
    """Give the spread that marks the crossover: the cube root of `nodes`, or half the others."""
    return min(nodes ** (1 / 3), (nodes - 1) / 2)


def find_threshold(measure: Measure, start: float, limit: float, nodes: int) -> Estimate:
    """Estimate the critical mobility among `nodes` linked nodes, searching upwards to `limit`."""
    search = _Search(measure, min(start, limit), limit, nodes)
    if nodes >= MIN_NODES:
        found = search.divergence()
        if found is not None:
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
        mobilities, spreads = [], []
        for mobility, spread in self._climb():
            mobilities.append(mobility)
            spreads.append(spread)
            root = _extrapolate(np.array(mobilities[-_WINDOW:]), np.array(spreads[-_WINDOW:]))
            if mobility >= _NEAR * root:
                guess = max(root, mobility)
                return self._refine("divergence", guess)
            if spread > self.nodes ** (2 / 3):  # the size of the largest critical outbreaks
                return None
        return Estimate()

    def _climb(self) -> Iterator[tuple[float, float]]:
        """Yield ever higher mobilities up to the limit, each with a rough mean spread."""
        # A whole window of points fits below the threshold, which is above `start`.
        mobility = _NEAR * self.start / _STEP ** (_WINDOW - 1)
        error = _ERROR_IF_SMALL
        while mobility < self.limit * _STEP:
            reachable = min(mobility, self.limit)
            spread = float(self.measure(reachable, error).mean())
            yield reachable, spread
            error = _ERROR_IF_SMALL if spread < _SMALL_SPREAD else _ERROR_IF_LARGE
            mobility *= _STEP

    def crossover(self) -> Estimate:
        """Find where the spread passes `crossover_spread`."""
        level, below = crossover_spread(self.nodes), (0.0, 0.0)
        for mobility, spread in self._climb():
            if spread >= level:
                guess = float(np.interp(level, (below[1], spread), (below[0], mobility)))
                found = self._refine("crossover", guess)
                # A spread that hardly changes with the mobility leaves the crossing undetermined.
                return found or Estimate(guess, None, "crossover")
            below = mobility, spread
        return Estimate()

    def _refine(self, name: Estimator, guess: float) -> Estimate | None:
        """Estimate the threshold from fresh runs either side of `guess`. None if they show none.

        The bracket moves until it holds the threshold. Then runs are added until the interval is
        narrow enough. `effort` is the number of runs, as a multiple of those of a first reading.
        """
        shares = _READINGS[name]
        found, effort, spreads = None, 1, None
        # Each look at the interval may stop on one that is narrow by luck. So the runs grow in
        # small steps only where they are expensive.
        growth = 2 if self.nodes >= _LARGE_NODES else 4
        for _ in range(_MAX_READINGS):
            if spreads is None:  # a new bracket
                top = min(guess * (1 + _BRACKET), self.limit / max(shares))
                ends = top * (1 - _BRACKET) / (1 + _BRACKET), top
                spreads = self._spreads(ends, shares, effort)
            else:
                more = self._spreads(ends, shares, (growth - 1) * effort)
                spreads = (spreads + (growth - 1) * more) / growth
                effort *= growth
            reading = self._interpolate(name, ends, spreads)

            if reading.is_usable:
                guess = float(np.clip(reading.threshold, guess / _STEP, guess * _STEP))
                is_at_limit = top * max(shares) >= self.limit * (1 - _BRACKET)
                if is_at_limit and reading.threshold > self.limit:
                    return Estimate()
                if abs(reading.threshold / np.mean(ends) - 1) > _MAX_EXTRAPOLATION:
                    spreads = None  # move the bracket, at the same precision
                    continue
                width = _jackknife_width(reading.leave_one_out)
                found = Estimate(guess, (guess / width, min(guess * width, self.limit)), name)
                if width <= TARGET_WIDTH:
                    break
            elif reading.direction and effort < _MAX_EFFORT:
                # Noise hides the slope, but both ends are on one side of the threshold.
                guess *= (1 + _BRACKET) ** reading.direction
                spreads = None
                effort *= growth
                continue
            if effort >= _MAX_EFFORT:
                break
        if found and found.value > self.limit:
            return Estimate()
        return found

    def _interpolate(self, name: Estimator, ends: tuple[float, float], spreads: Floats) -> _Reading:
        """Locate the threshold from the spreads at the two `ends` of a bracket."""
        with np.errstate(divide="ignore", invalid="ignore"):
            below, above = (self._excess(name, at_end) for at_end in spreads)
            if name == "divergence" and self.nodes >= _LARGE_NODES:
                roots = _self_consistent_threshold(ends, below, above)
                is_rising = np.isfinite(roots).all()
            else:
                roots = ends[0] + (ends[1] - ends[0]) * below / (below - above)
                is_rising = (above > below).all()
            is_one_sided = below[0] * above[0] > 0
        direction = -np.sign(below[0]) if is_one_sided else 0
        return _Reading(roots[0], roots[1:], bool(is_rising and (roots > 0).all()), direction)

    def _excess(self, name: Estimator, spreads: Floats) -> Floats:
        """Score a candidate's spreads: negative below the threshold, and positive above it.

        The first score is from all the replicates, and the rest each leave one out.
        """
        means = [_jackknife_means(replicates) for replicates in spreads]
        if name == "divergence":
            return _divergence_excess(*means)
        return np.log(means[0] / crossover_spread(self.nodes))

    def _spreads(
        self, ends: tuple[float, float], shares: dict[float, float], effort: int
    ) -> Floats:
        """Measure the spread by end of the bracket, share of that mobility, and replicate."""
        errors = {share: error / math.sqrt(effort) for share, error in shares.items()}
        return np.array([[self.measure(end * x, errors[x]) for x in shares] for end in ends])


def _extrapolate(mobilities: Floats, spreads: Floats) -> float:
    """Find where the line through mobility / spread falls to 0, or infinity if it does not."""
    if len(mobilities) < _WINDOW or not spreads.all():
        return math.inf
    ratios = mobilities / spreads
    # The errors are relative.
    slope, intercept = np.polyfit(mobilities, ratios, 1, w=1 / ratios)
    return float(-intercept / slope) if slope < 0 else math.inf


def _divergence_excess(low: Floats, high: Floats) -> Floats:
    """Rises through 0 where the two spreads are in the ratio that p / (p_c - p) gives them."""
    return _RATIO_AT_THRESHOLD - low / high


def _implied_threshold(excess: Floats) -> Floats:
    """Solve the law p / (p_c - p) for p_c, as a multiple of the candidate with this `excess`."""
    # p / spread is proportional to p_c - p. This is its value at `_HIGH` over that at `_LOW`.
    fall = (_RATIO_AT_THRESHOLD - excess) * _HIGH / _LOW
    return np.where(fall < 1, _LOW + (_HIGH - _LOW) / (1 - fall), np.inf)


def _self_consistent_threshold(ends: tuple[float, float], below: Floats, above: Floats) -> Floats:
    """Find the candidate whose spreads imply a threshold equal to the candidate itself.

    The implied threshold is taken to grow as the candidate to a power, the drift, which is measured
    from the excesses `below` and `above` at the two `ends` of a bracket.
    """
    log_low = np.log(_implied_threshold(below))
    log_high = np.log(_implied_threshold(above))
    drift = np.clip(1 + (log_high - log_low) / math.log(ends[1] / ends[0]), 0, _MAX_DRIFT)
    # ln(implied / candidate) falls with slope 1 - drift in ln(candidate). Follow it to 0.
    centre = math.sqrt(ends[0] * ends[1])
    return centre * np.exp((log_low + log_high) / 2 / (1 - drift))


def _jackknife_means(replicates: Floats) -> Floats:
    """Compute the mean of all replicates, followed by the mean without each in turn."""
    return np.r_[replicates.mean(), (replicates.sum() - replicates) / (len(replicates) - 1)]


def _jackknife_width(estimates: Floats) -> float:
    """Compute the factor, either way, of a 95% interval from leave-one-out `estimates`."""
    df = len(estimates) - 1
    return math.exp(special.stdtrit(df, 0.975) * math.sqrt(df * np.log(estimates).var()))
