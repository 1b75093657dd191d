"""How the uncertainty in a fitted eta carries over to a deterministic result."""

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize

from contactscale.model.contact_scaling import MAX_ETA, ContactScaling

_GRID_POINTS = 9


def range_over_eta(
    quantity: Callable[[ContactScaling], float], scaling: ContactScaling
) -> tuple[float, float] | None:
    """Find the least and greatest value of `quantity` within the 95% interval of eta.

    The interval's ends do not suffice: at a given mean R0, contact rates vary least at eta = 0,
    so an extreme can lie inside. Returns None if eta has no interval.
    """
    if scaling.eta_interval is None:
        return None
    grid = [*np.linspace(*scaling.eta_interval, _GRID_POINTS), scaling.eta]
    etas = np.unique(np.clip(grid, -MAX_ETA, MAX_ETA))
    etas = etas[np.r_[True, np.diff(etas) > 1e-12]]
    values = np.array([quantity(scaling.with_eta(eta)) for eta in etas])
    least = _minimum(lambda eta: quantity(scaling.with_eta(eta)), etas, values)
    return least, -_minimum(lambda eta: -quantity(scaling.with_eta(eta)), etas, -values)


def _minimum(function: Callable[[float], float], grid: np.ndarray, values: np.ndarray) -> float:
    """Refine the least of the `values` that `function` has on `grid`, between its neighbours."""
    at, last = int(np.argmin(values)), len(grid) - 1
    if last == 0 or not math.isfinite(values[at]):
        return float(values[at])

    def finite(x: float) -> float:
        return float(np.clip(function(x), -1e30, 1e30))

    bounds = grid[max(at - 1, 0)], grid[min(at + 1, last)]
    # At an end of the grid, one step inwards shows whether there is a turning point to find.
    inwards = grid[at] + 1e-3 * (sum(bounds) / 2 - grid[at])
    if at in (0, last) and finite(inwards) >= values[at]:
        return float(values[at])
    return float(min(values[at], optimize.minimize_scalar(finite, bounds=bounds).fun))
