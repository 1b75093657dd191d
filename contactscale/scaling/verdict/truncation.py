"""Whether the table seems to lack its smallest counts, which the count regressions must have.

Providers withhold areas with few ties, and a list of ties names no user without one.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from contactscale.scaling.estimation.batch_solver import Regression
from contactscale.scaling.estimation.sample import Sample


@dataclass(frozen=True)
class Truncation:
    """How many of `n_areas` the fit expects below two floors, beneath which the table has none.

    Attributes
    ----------
    fewest_ties, expected_with_fewer : float
        The smallest number of ties of any area, and the areas expected to have fewer.
    expected_below_one_each : float
        The areas expected to have a mean degree under 1. It is 0 if any area has.
    mean_degree : float
        Over all the users.
    """

    n_areas: int = 0
    fewest_ties: float = 0.0
    expected_with_fewer: float = 0.0
    expected_below_one_each: float = 0.0
    mean_degree: float = 0.0


def find_truncation(sample: Sample, results: dict[str, Regression]) -> Truncation:
    """Compare the lowest counts with those of the fullest model that could be fitted."""
    fitted = (results[name] for name in ("weighted", "counts"))
    result = next((found for found in fitted if np.isfinite(found.slope[0])), None)
    if result is None:
        return Truncation()
    used = result.weights[0] > 0
    mean = np.exp(result.predictor[0][used])
    dispersion = np.broadcast_to(result.area_dispersion, result.weights.shape)[0][used]

    def expected_below(floor: np.ndarray | float) -> float:
        shape = 1 / np.maximum(dispersion, 1e-6 / mean)  # which is Poisson, to a millionth
        return float(special.betainc(shape, np.ceil(floor), shape / (shape + mean)).sum())

    ties, one_each = sample.ties[used], sample.users[used] / sample.degree_per_tie
    return Truncation(
        int(used.sum()),
        float(ties.min()),
        expected_below(ties.min()) if ties.min() > 0 else 0.0,
        expected_below(one_each) if (ties >= one_each).all() else 0.0,
        float(ties.sum() / one_each.sum()),
    )
