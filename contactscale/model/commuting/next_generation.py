"""The next-generation matrix, reduced to one row a patch and never stored when large.

Infection passes only between people in one location, so the transmission matrix over groups
factors as T = U V', with one column a patch. V' Sigma^-1 U then has the same non-zero eigenvalues
as T Sigma^-1. It maps the exposure in each location from one generation of cases to the next.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from contactscale.errors import InputError
from contactscale.model.commuting.groups import HomeMatrix, ratio
from contactscale.model.commuting.mixing import Mixing

Form = Literal["paper", "algorithm"]
FORMS: tuple[Form, ...] = ("paper", "algorithm")
Linear = Callable[[np.ndarray], np.ndarray]

#: Up to this many patches, a dense matrix is quicker than an iterative method.
DENSE_PATCHES = 40
_TOLERANCE = 1e-11
_TIE = 1e-9


@dataclass(frozen=True, eq=False)
class Generations:
    """New cases among `susceptible` pass through `entry`, and then live by `transitions`."""

    mixing: Mixing
    susceptible: np.ndarray
    entry: HomeMatrix
    transitions: HomeMatrix

    @classmethod
    def disease_free(cls, mixing: Mixing, form: Form) -> Generations:
        """The linearisation with everyone susceptible.

        In the paper's Eqs. 8 to 10, someone who moves in a step neither catches the disease nor
        recovers in it. In its algorithm, contagion acts on everyone and movement follows.
        """
        groups = mixing.groups
        if form == "algorithm":
            remaining = np.full(len(groups.home), 1 - mixing.recovery)
            return cls(mixing, groups.size, groups.movement, mixing.transitions(remaining))
        nothing = np.zeros(len(groups.home))
        diagonal = 1 - groups.stay * (1 - mixing.recovery)
        return cls(
            mixing,
            groups.size,
            HomeMatrix(groups, groups.stay, nothing, nothing),
            HomeMatrix(groups, diagonal, -groups.leave, -groups.back),
        )

    def cases(self, exposure: np.ndarray) -> np.ndarray:
        """New cases in each group."""
        return self.susceptible * self.mixing.force(exposure)

    def worth(self, value: np.ndarray) -> np.ndarray:
        """The lifetime effect of a new case in each group, given the `value` of each exposure."""
        a_step = self.mixing.weight * value[..., self.mixing.groups.location]
        return self.entry.transposed.dot(self.transitions.transposed.solve(a_step))

    def forward(self, exposure: np.ndarray) -> np.ndarray:
        """The reduced matrix times `exposure`."""
        return self.mixing.exposure(self.transitions.solve(self.entry.dot(self.cases(exposure))))

    def backward(self, value: np.ndarray) -> np.ndarray:
        """Its transpose times `value`."""
        everywhere = np.ones(value.shape[-1])
        return self.mixing.groups.by_location(self.cases(everywhere) * self.worth(value))


def spectral_radius(mixing: Mixing, form: Form) -> float:
    """R0: the largest eigenvalue of the next-generation matrix."""
    generations = Generations.disease_free(mixing, form)
    if len(mixing.made) <= DENSE_PATCHES:
        matrix = generations.forward(np.eye(len(mixing.made)))
        return float(np.linalg.eigvals(matrix).real.max())
    return _leading_clusters(generations)[0]


def elasticities(mixing: Mixing, form: Form) -> tuple[float, np.ndarray]:
    """R0, and for each group d ln R0 / d ln (its susceptibility). These sum to 1 unless R0 is 0.

    Unconnected clusters that tie for the largest R0 share it by the contacts made in them.
    """
    generations = Generations.disease_free(mixing, form)
    r0, leaders = _leading_clusters(generations)
    patches = len(mixing.made)
    right, left = np.zeros(patches), np.zeros(patches)
    if r0 == 0:
        return r0, np.zeros(len(mixing.contacts))
    for members, vector in leaders:
        right[members] = vector
        value = _perron(generations.backward, members, patches, mixing.made[members])[1]
        left[members] = value * mixing.made[members].sum() / (value @ vector)
    shares = generations.cases(right) * generations.worth(left)
    return r0, ratio(shares, shares.sum())


def clusters(mixing: Mixing) -> np.ndarray:
    """A label for each location, the same where infection can pass between them."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    groups, patches = mixing.groups, len(mixing.made)
    meets = mixing.contacts * groups.size > 0
    ends = (groups.location[meets], patches + groups.home[meets])
    graph = coo_array((np.ones(meets.sum()), ends), shape=(2 * patches, 2 * patches))
    return connected_components(graph, directed=False)[1][:patches]


def _leading_clusters(
    generations: Generations,
) -> tuple[float, list[tuple[np.ndarray, np.ndarray]]]:
    """The largest eigenvalue, and the locations and eigenvector of each cluster that has it."""
    labels = clusters(generations.mixing)
    patches = len(labels)
    row_sums = generations.forward(np.ones(patches))
    ceilings = np.zeros(labels.max() + 1)
    np.maximum.at(ceilings, labels, row_sums)
    best, found = 0.0, []
    for label in np.argsort(-ceilings, kind="stable"):
        if ceilings[label] <= best * (1 - _TIE):
            break
        members = np.flatnonzero(labels == label)
        vector = np.ones(len(members))
        # An eigenvalue lies between the least and the greatest row sum.
        if row_sums[members].min() >= ceilings[label] * (1 - _TOLERANCE):
            value = float(ceilings[label])
        else:
            value, vector = _perron(generations.forward, members, patches, vector)
        found.append((value, members, vector))
        best = max(best, value)
    return best, [(members, v) for value, members, v in found if value >= best * (1 - _TIE)]


def _perron(
    operator: Linear, members: np.ndarray, patches: int, start: np.ndarray
) -> tuple[float, np.ndarray]:
    """The leading eigenvalue and eigenvector of the block of `operator` on `members`."""
    from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

    def block(values: np.ndarray) -> np.ndarray:
        full = np.zeros((*values.shape[:-1], patches))
        full[..., members] = values
        return operator(full)[..., members]

    size = len(members)
    if size == 1:
        return float(block(np.ones(1))[0]), np.ones(1)
    if size <= DENSE_PATCHES:
        values, vectors = np.linalg.eig(np.column_stack([block(unit) for unit in np.eye(size)]))
    else:
        matrix = LinearOperator((size, size), block, dtype=float)
        try:
            values, vectors = eigs(
                matrix, 1, which="LR", v0=start, ncv=DENSE_PATCHES, tol=_TOLERANCE, maxiter=2000
            )
        except ArpackNoConvergence as error:
            raise InputError(
                f"R0 did not converge on {size:,} linked patches, because many weakly linked "
                "parts have almost the same R0. Merge small patches, or study the parts apart."
            ) from error
    top = np.argmax(values.real)
    return float(values[top].real), np.abs(vectors[:, top])
