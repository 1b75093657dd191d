"""Propagation of the uncertainty in a fitted eta to the models' results."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy import optimize

from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import InputError, ModelWarning
from contactscale.model.contact_scaling import LOOKS_LIKE_GAMMA, MAX_ETA, ContactScaling

T = TypeVar("T")

_GRID_POINTS = 9


def eta_interval_ends(scaling: ContactScaling | None) -> dict[str, ContactScaling]:
    """Give the scalings at the ``"lower"`` and ``"upper"`` end of eta's interval, if it has one.

    The rate stays as it was stated: bare, at a reference population, or as a mean over people.
    """
    if scaling is None or scaling.eta_interval is None:
        return {}
    low, high = np.clip(scaling.eta_interval, -MAX_ETA, MAX_ETA).tolist()
    return {"lower": scaling.with_eta(low), "upper": scaling.with_eta(high)}


def simulate_at_eta_interval(
    simulate: Callable[[ContactScaling], T], scaling: ContactScaling | None, known: list[str]
) -> tuple[T, ...]:
    """Call `simulate` at both ends of eta's interval, if it has one and the model accepts both.

    `simulate` should use the main result's seed, so that the runs share their networks, first cases
    and random streams. A warning is passed on with its end's name, unless it is `known` already.
    """
    results = []
    for name, end in eta_interval_ends(scaling).items():
        where = f"At the {name} end of eta's interval, {end.eta:.3g}"
        try:
            with collect_warnings(silent=True) as caught:
                results.append(simulate(end))
        except InputError as error:
            warn(f"{where}, the model cannot run, so neither end is given. {error}", ModelWarning)
            return ()
        for message in caught:
            if message not in known and LOOKS_LIKE_GAMMA not in message:
                warn(f"{where}: {message}", ModelWarning)
    return tuple(results)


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
