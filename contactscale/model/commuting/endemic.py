"""The stationary state of the SIS mean field, by Newton's method on the exposure in each patch."""

from __future__ import annotations

import numpy as np

from contactscale.core.warning_log import warn
from contactscale.errors import ModelWarning
from contactscale.model.commuting.mixing import Mixing
from contactscale.model.commuting.next_generation import DENSE_PATCHES, Generations, Linear

_MOST_STEPS = 100
_TOLERANCE = 1e-12
#: An exposure below this is what is left of the descent to a disease-free state.
_NOTHING = 1e-10


def endemic_state(mixing: Mixing) -> np.ndarray:
    """Infectious people in each group once SIS has settled, having been brought in everywhere.

    Under a fixed exposure x the stationary numbers solve a linear system, and make an exposure
    f(x). This map is increasing and concave, so Newton's method descends from above to its largest
    fixed point. Stepping the model instead would take about 1 / (recovery |R0 - 1|) steps.
    """
    groups = mixing.groups
    hazard = mixing.transmissibility * mixing.contacts.max()
    exposure = np.where(mixing.made > 0, hazard / (hazard + mixing.recovery), 0)
    for _ in range(_MOST_STEPS):
        infectious, slope = _respond(mixing, exposure)
        excess = exposure - mixing.exposure(infectious)
        if np.abs(excess).max() <= np.finfo(float).eps * 8 * exposure.max():
            break
        step = _solve(slope.forward, excess)
        exposure = np.clip(exposure - step, 0, 1)
        if np.abs(step).max() <= _TOLERANCE:
            break
    else:
        if np.abs(excess).max() > _TOLERANCE:
            warn("The stationary prevalence did not converge; step the mean field.", ModelWarning)
    exposure[exposure < _NOTHING] = 0
    return np.clip(_respond(mixing, exposure)[0], 0, groups.size)


def _respond(mixing: Mixing, exposure: np.ndarray) -> tuple[np.ndarray, Generations]:
    """The stationary infectious under a fixed `exposure`, and the derivative of f there."""
    groups = mixing.groups
    force = mixing.force(exposure)
    transitions = mixing.transitions(1 - mixing.recovery - force)
    infectious = transitions.solve(groups.movement.dot(force * groups.size))
    return infectious, Generations(mixing, groups.size - infectious, groups.movement, transitions)


def _solve(slope: Linear, excess: np.ndarray) -> np.ndarray:
    """(I - slope)^-1 excess."""
    size = len(excess)
    if size <= DENSE_PATCHES:
        identity = np.eye(size)
        return np.linalg.lstsq((identity - slope(identity)).T, excess)[0]
    from scipy.sparse.linalg import LinearOperator, gmres

    matrix = LinearOperator((size, size), lambda values: values - slope(values), dtype=float)
    return gmres(matrix, excess, rtol=1e-6, restart=60, maxiter=10)[0]
