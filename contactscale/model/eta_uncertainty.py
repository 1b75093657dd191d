"""Propagation of the uncertainty in a fitted eta to a deterministic result."""

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize

from contactscale.model.contact_scaling import MAX_ETA, ContactScaling

_GRID_POINTS = 9


def range_over_eta(
    quantity: Callable[[ContactScaling], float], scaling: ContactScaling
) -> tuple[float, float] | None:
    """Find the minimum and maximum of `quantity` within the 95% interval of eta.

    The interval's ends do not suffice: at a given mean R0, contact rates vary least at eta = 0,
    so an extreme can lie inside. Returns None if eta has no interval.
    """
    if scaling.eta_interval is None:
        return None
    grid = [*np.linspace(*scaling.eta_interval, _GRID_POINTS), scaling.eta]
    etas = np.unique(np.clip(grid, -MAX_ETA, MAX_ETA))
    # A near-duplicate point would leave the refinement no room on one side.
    etas = etas[np.r_[True, np.diff(etas) > 1e-12]]
    values = np.array([quantity(scaling.with_eta(eta)) for eta in etas])
    low = _refine_minimum(lambda eta: quantity(scaling.with_eta(eta)), etas, values)
    return low, -_refine_minimum(lambda eta: -quantity(scaling.with_eta(eta)), etas, -values)


def _refine_minimum(f: Callable[[float], float], grid: np.ndarray, values: np.ndarray) -> float:
    """Minimise `f` between the neighbours of the lowest of its `values` on `grid`."""
    best, last = int(np.argmin(values)), len(grid) - 1
    if last == 0 or not math.isfinite(values[best]):
        return float(values[best])

    def clipped(x: float) -> float:
        # Brent's method cannot interpolate through infinity.
        return float(np.clip(f(x), -1e30, 1e30))

    bounds = grid[max(best - 1, 0)], grid[min(best + 1, last)]
    # At an end of the grid, one step inwards shows whether there is a turning point to find.
    inwards = grid[best] + 1e-3 * (sum(bounds) / 2 - grid[best])
    if best in (0, last) and clipped(inwards) >= values[best]:
        return float(values[best])
    return float(min(values[best], optimize.minimize_scalar(clipped, bounds=bounds).fun))
