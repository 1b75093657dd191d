"""The next-generation matrix T Sigma^-1 and its spectral radius R0 (Wang et al. 2013, Eqs. 8-11).

The matrices have one row for each group g = (home, location), of N_g people with contact rate a_g.
With everyone susceptible, one infectious person in group h infects, per step,

    F[g, h] = beta a_g N_g a_h / A_l    people of group g if both groups are in location l, else 0,

where A_l = sum(a_g N_g) is the number of contacts made in l (Eqs. 2-7; see mixing.py). Let M be the
matrix that moves everyone for one step, D its diagonal (the probability of staying) and nu the
recovery probability. The transmission matrix T and the transition matrix Sigma have two forms:

    "paper"      T = D F    Sigma = I - M + nu D      only those who stay are infected or recover
    "algorithm"  T = M F    Sigma = I - (1 - nu) M    contagion acts on everyone, then they move

The first is Eqs. 8-10. The second linearises the paper's Monte Carlo algorithm, and so is the
threshold that the simulation follows. In both,

    R0 = rho(T Sigma^-1)    (Eq. 11).

T Sigma^-1 is never formed, since it has a row for every link. Infection passes only within a
location, so F = U V', with U[g, l] = beta a_g N_g and V[h, l] = a_h / A_l for the groups in l.
Writing T = E F, the matrix

    K = V' Sigma^-1 E U

has the same non-zero eigenvalues and one row a patch. It maps the exposure in each location from
one generation of cases to the next, and a product with it takes time linear in the links.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from contactscale.errors import InputError
from contactscale.model.commuting.groups import ArrowheadMatrix, safe_divide
from contactscale.model.commuting.mixing import Mixing

Form = Literal["paper", "algorithm"]
FORMS: tuple[Form, ...] = ("paper", "algorithm")
MatVec = Callable[[np.ndarray], np.ndarray]

#: Up to this many patches, a dense matrix is quicker than an iterative method.
MAX_DENSE_PATCHES = 40
#: Values of R0 this close count as equal, whether to each other or to the threshold of 1.
R0_MARGIN = 1e-9
_EIGENVALUE_TOLERANCE = 1e-11


@dataclass(frozen=True, eq=False)
class NextGenerationMatrix:
    """The reduced next-generation matrix K = V' Sigma^-1 E U, as a linear operator."""

    mixing: Mixing
    #: Susceptible people by group: N_g in U.
    susceptible: np.ndarray
    #: E, which takes new cases from the group that they were infected in to their first group.
    entry: ArrowheadMatrix
    #: Sigma.
    transitions: ArrowheadMatrix

    @classmethod
    def disease_free(cls, mixing: Mixing, form: Form) -> NextGenerationMatrix:
        """Linearise at the disease-free equilibrium."""
        groups, zeros = mixing.groups, np.zeros(len(mixing.contacts))
        if form == "algorithm":
            entry = groups.movement
            transitions = mixing.transition_matrix(np.full(len(zeros), 1 - mixing.recovery))
        else:
            entry = ArrowheadMatrix(groups, groups.stay_rate, zeros, zeros)
            diagonal = 1 - groups.stay_rate * (1 - mixing.recovery)
            transitions = ArrowheadMatrix(groups, diagonal, -groups.leave_rate, -groups.return_rate)
        return cls(mixing, groups.size, entry, transitions)

    def new_cases(self, exposure: np.ndarray) -> np.ndarray:
        """Compute U x: the new cases in each group at the exposure x."""
        return self.susceptible * self.mixing.force_of_infection(exposure)

    def reproductive_value(self, weights: np.ndarray) -> np.ndarray:
        """Compute (V' Sigma^-1 E)' w: the lifetime exposure that a new case in each group causes.

        Locations count by their `weights`. With K's left eigenvector this is Fisher's reproductive
        value.
        """
        per_step = self.mixing.contact_share * weights[..., self.mixing.groups.location]
        return self.entry.transposed.dot(self.transitions.transposed.solve(per_step))

    def matvec(self, exposure: np.ndarray) -> np.ndarray:
        """Compute K x."""
        infectious_steps = self.transitions.solve(self.entry.dot(self.new_cases(exposure)))
        return self.mixing.exposure(infectious_steps)

    def rmatvec(self, weights: np.ndarray) -> np.ndarray:
        """Compute K' w."""
        cases_per_exposure = self.new_cases(np.ones(weights.shape[-1]))
        return self.mixing.groups.by_location(cases_per_exposure * self.reproductive_value(weights))


def spectral_radius(mixing: Mixing, form: Form) -> float:
    """Compute R0, the largest eigenvalue of the next-generation matrix."""
    matrix, n_patches = NextGenerationMatrix.disease_free(mixing, form), mixing.network.n_nodes
    if n_patches <= MAX_DENSE_PATCHES:
        return float(np.linalg.eigvals(matrix.matvec(np.eye(n_patches))).real.max())
    return _dominant_components(matrix)[0]


def elasticities(mixing: Mixing, form: Form) -> tuple[float, np.ndarray]:
    """Compute R0, and for each group d ln R0 / d ln (its susceptibility).

    An elasticity is the group's new cases under the right eigenvector times their reproductive
    value under the left one, scaled to sum to 1. If R0 is 0, all are 0.
    """
    matrix = NextGenerationMatrix.disease_free(mixing, form)
    r0, components = _dominant_components(matrix)
    if r0 == 0:
        return r0, np.zeros(len(mixing.contacts))
    right, left = np.zeros((2, mixing.network.n_nodes))
    for members, right_vector in components:
        contacts = mixing.total_contacts[members]
        left_vector = _perron_eigenpair(matrix.rmatvec, members, len(left), contacts)[1]
        right[members] = right_vector
        # Components that tie for R0 share it in proportion to the contacts made in them.
        left[members] = left_vector * contacts.sum() / (left_vector @ right_vector)
    shares = matrix.new_cases(right) * matrix.reproductive_value(left)
    return r0, safe_divide(shares, shares.sum())


def component_labels(mixing: Mixing) -> np.ndarray:
    """Label the locations, with one label for all between which infection can pass."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    # A bipartite graph of locations and homes, with an edge for each group that makes contacts.
    groups, n_patches = mixing.groups, mixing.network.n_nodes
    has_contacts = mixing.contacts * groups.size > 0
    edges = (groups.location[has_contacts], n_patches + groups.home[has_contacts])
    graph = coo_array((np.ones(has_contacts.sum()), edges), shape=(2 * n_patches, 2 * n_patches))
    return connected_components(graph, directed=False)[1][:n_patches]


def _dominant_components(matrix: NextGenerationMatrix) -> tuple[float, list[tuple]]:
    """Find R0, and the locations and right eigenvector of each component that attains it.

    Components are solved one at a time, because the leading eigenvalue is simple within one and
    may be repeated across several.
    """
    labels = component_labels(matrix.mixing)
    # A non-negative matrix has its spectral radius between its least and greatest row sum.
    row_sums = matrix.matvec(np.ones(len(labels)))
    upper_bounds = np.zeros(labels.max() + 1)
    np.maximum.at(upper_bounds, labels, row_sums)
    r0, solved = 0.0, []
    for label in np.argsort(-upper_bounds, kind="stable"):
        if upper_bounds[label] <= r0 * (1 - R0_MARGIN):
            break  # no remaining component can reach r0
        members = np.flatnonzero(labels == label)
        vector = np.ones(len(members))
        if row_sums[members].min() >= upper_bounds[label] * (1 - _EIGENVALUE_TOLERANCE):
            value = float(upper_bounds[label])  # the two bounds meet
        else:
            value, vector = _perron_eigenpair(matrix.matvec, members, len(labels), vector)
        solved.append((value, members, vector))
        r0 = max(r0, value)
    return r0, [(members, v) for value, members, v in solved if value >= r0 * (1 - R0_MARGIN)]


def _perron_eigenpair(
    matvec: MatVec, members: np.ndarray, n_patches: int, guess: np.ndarray
) -> tuple[float, np.ndarray]:
    """Find the leading eigenvalue and eigenvector of the diagonal block on `members`."""
    from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

    def block(values: np.ndarray) -> np.ndarray:
        padded = np.zeros((*values.shape[:-1], n_patches))
        padded[..., members] = values
        return matvec(padded)[..., members]

    size = len(members)
    if size == 1:
        return float(block(np.ones(1))[0]), np.ones(1)
    if size <= MAX_DENSE_PATCHES:
        values, vectors = np.linalg.eig(np.column_stack([block(unit) for unit in np.eye(size)]))
    else:
        operator = LinearOperator((size, size), block, dtype=float)
        options = {"ncv": MAX_DENSE_PATCHES, "tol": _EIGENVALUE_TOLERANCE, "maxiter": 2000}
        try:
            # ARPACK's own first vector is random, and would make the last digits vary.
            values, vectors = eigs(operator, 1, which="LR", v0=guess, **options)
        except ArpackNoConvergence as error:
            raise InputError(
                f"R0 did not converge on {size:,} linked patches, because many weakly linked "
                "parts have almost the same R0. Merge small patches, or study the parts apart."
            ) from error
    leading = np.argmax(values.real)
    return float(values[leading].real), np.abs(vectors[:, leading])
