"""The endemic equilibrium of the SIS mean field, by Newton's method on the exposure."""

import numpy as np

from contactscale.core.warning_log import warn
from contactscale.errors import ModelWarning
from contactscale.model.commuting.mixing import Mixing
from contactscale.model.commuting.next_generation import MAX_DENSE_PATCHES, NextGenerationMatrix

_MAX_ITERATIONS = 100
_TOLERANCE = 1e-12
#: A smaller exposure is the residue of converging to the disease-free state, and is set to 0.
_MIN_EXPOSURE = 1e-10


def endemic_state(mixing: Mixing) -> np.ndarray:
    """Compute the infectious people in each group at the SIS equilibrium, if seeded everywhere.

    Under a fixed exposure x the stationary numbers solve a linear system, and produce an exposure
    f(x). This map is increasing and concave, so Newton's method descends from above to its largest
    fixed point. Stepping the model instead would take about 1 / (recovery |R0 - 1|) steps.
    """
    # Start above the solution: at the prevalence under the highest possible force of infection.
    max_force = mixing.transmissibility * mixing.contacts.max()
    exposure = np.where(mixing.total_contacts > 0, max_force / (max_force + mixing.recovery), 0)
    for _ in range(_MAX_ITERATIONS):
        infectious, jacobian = _stationary_response(mixing, exposure)
        residual = exposure - mixing.exposure(infectious)
        # At R0 = 1 the system turns singular, so stop before a step can amplify rounding error.
        if np.abs(residual).max() <= np.finfo(float).eps * 8 * exposure.max():
            break
        step = _newton_step(jacobian, residual)
        exposure = np.clip(exposure - step, 0, 1)
        if np.abs(step).max() <= _TOLERANCE:
            break
    else:
        if np.abs(residual).max() > _TOLERANCE:
            warn("The stationary prevalence did not converge; step the mean field.", ModelWarning)
    exposure[exposure < _MIN_EXPOSURE] = 0
    return np.clip(_stationary_response(mixing, exposure)[0], 0, mixing.groups.size)


def _stationary_response(
    mixing: Mixing, exposure: np.ndarray
) -> tuple[np.ndarray, NextGenerationMatrix]:
    """Solve I = M ((1 - nu) I + lambda (N - I)) at a fixed exposure. Also give f's Jacobian."""
    size, movement = mixing.groups.size, mixing.groups.movement
    force = mixing.force_of_infection(exposure)
    transitions = mixing.transition_matrix(1 - mixing.recovery - force)
    infectious = transitions.solve(movement.dot(force * size))
    return infectious, NextGenerationMatrix(mixing, size - infectious, movement, transitions)


def _newton_step(jacobian: NextGenerationMatrix, residual: np.ndarray) -> np.ndarray:
    """Solve (I - jacobian) step = residual."""
    size = len(residual)
    if size <= MAX_DENSE_PATCHES:
        identity = np.eye(size)
        return np.linalg.lstsq((identity - jacobian.matvec(identity)).T, residual)[0]
    from scipy.sparse.linalg import LinearOperator, gmres

    # A loose tolerance will do, since the next Newton step corrects the error.
    operator = LinearOperator((size, size), lambda x: x - jacobian.matvec(x), dtype=float)
    return gmres(operator, residual, rtol=1e-6, restart=60, maxiter=10)[0]
