"""People grouped by (home, location), and the sparse linear algebra of their movement."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from contactscale.model.networks.metapopulation import Metapopulation


class Groups:
    """One group for each patch's residents at home, and one for each link's commuters.

    Groups are sorted by home, with the at-home group first. Methods take arrays whose last axis
    runs over groups, and cost time in proportion to the number of groups.
    """

    def __init__(
        self, network: Metapopulation, leave_rates: np.ndarray, return_rates: np.ndarray
    ) -> None:
        patches, zeros = np.arange(network.n_nodes), np.zeros(network.n_nodes)
        home = np.concatenate([patches, network.sources])
        order = np.argsort(home, kind="stable")
        self.home = home[order]
        self.location = np.concatenate([patches, network.indices])[order]
        #: By patch, the index of its at-home group, and its number of residents.
        self.first = np.searchsorted(self.home, patches)
        self.residents = network.population
        #: Probability per step of leaving home for this group, and of returning from it; 0 at home.
        self.leave_rate = np.concatenate([zeros, leave_rates])[order]
        self.return_rate = np.concatenate([zeros, return_rates[network.sources]])[order]
        #: Probability per step of not moving.
        self.stay_rate = 1 - self.return_rate
        self.stay_rate[self.first] = np.maximum(1 - self.by_home(self.leave_rate), 0)
        #: The matrix M that moves everyone for one step.
        self.movement = ArrowheadMatrix(self, self.stay_rate, self.leave_rate, self.return_rate)

    @cached_property
    def size(self) -> np.ndarray:
        """People in each group at the travel equilibrium (Wang et al. 2013, Eq. 1)."""
        # The flows along a link balance when away / at home = leave rate / return rate.
        relative_size = safe_divide(self.leave_rate, self.return_rate)
        relative_size[self.first] = 1
        return relative_size * (self.residents / self.by_home(relative_size))[self.home]

    def by_home(self, values: np.ndarray) -> np.ndarray:
        """Sum over the groups that live in each patch."""
        return np.add.reduceat(values, self.first, axis=-1)

    def by_location(self, values: np.ndarray) -> np.ndarray:
        """Sum over the groups that are present in each patch."""
        if values.ndim == 1:  # bincount needs no sorted copy, but takes only one dimension
            return np.bincount(self.location, values, len(self.first))
        order, starts = self._location_order
        return np.add.reduceat(values[..., order], starts, axis=-1)

    @cached_property
    def _location_order(self) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(self.location, kind="stable")
        return order, np.searchsorted(self.location[order], np.arange(len(self.first)))


@dataclass(frozen=True, eq=False)
class ArrowheadMatrix:
    """A block-diagonal matrix over groups, with one arrowhead block for each home.

    Commuters move only between home and one destination, so a block has a diagonal, one column
    (`outward`, home to away) and one row (`inward`). One pass of Gaussian elimination solves it
    without fill-in, so no general sparse factorisation is needed.
    """

    groups: Groups
    diagonal: np.ndarray
    outward: np.ndarray
    inward: np.ndarray

    def dot(self, values: np.ndarray) -> np.ndarray:
        """Multiply `values` by the matrix."""
        groups = self.groups
        at_home = values[..., groups.first]
        result = self.diagonal * values + self.outward * at_home[..., groups.home]
        result[..., groups.first] += groups.by_home(self.inward * values)
        return result

    def solve(self, values: np.ndarray) -> np.ndarray:
        """Multiply `values` by the inverse: solve for the at-home groups, then back-substitute."""
        groups = self.groups
        multiplier, pivot = self._elimination
        at_home = (values[..., groups.first] - groups.by_home(multiplier * values)) / pivot
        result = (values - self.outward * at_home[..., groups.home]) / self.diagonal
        result[..., groups.first] = at_home
        return result

    @cached_property
    def _elimination(self) -> tuple[np.ndarray, np.ndarray]:
        """The multipliers that eliminate the away groups, and each home's Schur complement."""
        multiplier = self.inward / self.diagonal
        pivot = self.diagonal[self.groups.first] - self.groups.by_home(multiplier * self.outward)
        return multiplier, pivot

    @cached_property
    def transposed(self) -> ArrowheadMatrix:
        return ArrowheadMatrix(self.groups, self.diagonal, self.inward, self.outward)


def safe_divide(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """Divide, and give 0 where the denominator is 0."""
    return np.divide(numerator, denominator, out=np.zeros(numerator.shape), where=denominator != 0)
