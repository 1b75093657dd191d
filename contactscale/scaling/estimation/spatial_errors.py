"""Spatial dependence of a regression's residuals: Moran's I, and an error that allows for it."""

from math import inf, nan
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from contactscale.core.geodesy import unit_vectors
from contactscale.scaling.estimation.batch_solver import divide
from contactscale.scaling.estimation.sample import Sample, float_column

MORAN_NEIGHBOURS = 8
#: With fewer located areas, every area is a neighbour of most others.
MIN_LOCATED_AREAS = 30
#: The bandwidths that are tried, as the share of all areas within them.
_BANDWIDTH_SHARES = (0.025, 0.05, 0.1, 0.2)
#: Bounds the memory and time: the areas times the neighbours of each.
_MAX_PAIRS = 1_000_000
#: Below this p of Moran's I, whole neighbourhoods and not areas are the independent observations.
DEPENDENT_P = 0.01


class SpatialDependence(NamedTuple):
    """Moran's I with its one-sided p value, and the slope's error. NaN without positions.

    `df` bounds the degrees of freedom of that error.
    """

    morans_i: float = nan
    morans_p: float = nan
    se: float = nan
    df: float = inf


def spatial_dependence(
    sample: Sample, used: np.ndarray, residuals: np.ndarray, influence: np.ndarray, se: float
) -> SpatialDependence:
    """Measure the dependence among neighbouring `used` areas. Unlocated areas have none.

    `influence` is each area's effect on a slope, whose error without that dependence is `se`.
    """
    if not {"longitude", "latitude"} <= set(sample.table):
        return SpatialDependence()
    x, y = (float_column(sample.table, axis)[sample.rows] for axis in ("longitude", "latitude"))
    located = used & np.isfinite(x) & np.isfinite(y)
    if (n := int(located.sum())) < MIN_LOCATED_AREAS:
        return SpatialDependence()
    widest = min(_BANDWIDTH_SHARES[-1] * n, _MAX_PAIRS / n)
    counts = {int(widest * share / _BANDWIDTH_SHARES[-1]) for share in _BANDWIDTH_SHARES}
    counts = {max(count, MORAN_NEIGHBOURS) for count in counts}
    distance, neighbour = _nearest_neighbours(unit_vectors(x[located], y[located]), max(counts))

    pearson, influence = residuals[located], influence[located]
    # The range of the dependence is unknown, and a bandwidth that is too narrow or too wide gives
    # too small a variance, so the largest is taken.
    covariance = max(_covariance(influence, distance[:, :k], neighbour[:, :k]) for k in counts)
    variance, df = se**2 + max(covariance, 0), inf
    morans_i, morans_p = _morans_i(pearson, neighbour[:, :MORAN_NEIGHBOURS])
    if morans_p < DEPENDENT_P:
        lost, df = _small_sample_terms(influence, distance, neighbour)
        variance /= 1 - lost
    return SpatialDependence(morans_i, morans_p, float(np.sqrt(variance)), df)


def _nearest_neighbours(points: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    """Give the distances to each point's `k` nearest others, and their indices."""
    distance, neighbour = KDTree(points).query(points, k + 1)
    # Among coincident points, a point need not be its own first neighbour.
    is_self = neighbour == np.arange(len(points))[:, None]
    is_self[~is_self.any(axis=1), -1] = True
    return distance[~is_self].reshape(-1, k), neighbour[~is_self].reshape(-1, k)


def _kernel(distance: np.ndarray) -> np.ndarray:
    """Weigh neighbours by 1 - (d / h)^2. Each area's h reaches its last, so is wide among few."""
    return 1 - divide(distance, distance[:, -1:]) ** 2


def _covariance(influence: np.ndarray, distance: np.ndarray, neighbour: np.ndarray) -> float:
    """Sum the cross terms of a spatial HAC (Conley) variance."""
    return float(influence @ (_kernel(distance) * influence[neighbour]).sum(axis=1))


def _small_sample_terms(
    influence: np.ndarray, distance: np.ndarray, neighbour: np.ndarray
) -> tuple[float, float]:
    """Give the share of a HAC variance that fitting hides, and Satterthwaite's degrees of freedom.

    The influences sum to zero, so each neighbourhood's sum misses its own share of the whole.
    """
    share, kernel = influence**2 / (influence @ influence), _kernel(distance)
    lost = share @ (kernel * share[neighbour]).sum(axis=1)
    df = 1 / (share @ (share + (kernel**2 * share[neighbour]).sum(axis=1)))
    return float(lost), float(df)


def _morans_i(residuals: np.ndarray, neighbour: np.ndarray) -> tuple[float, float]:
    """Compute Moran's I with row-standardised weights, and its p value under normality."""
    (n, k), z = neighbour.shape, residuals - residuals.mean()
    if not z @ z > 1e-20:
        return nan, nan
    moran = z @ z[neighbour].mean(axis=1) / (z @ z)
    n_mutual = (neighbour[neighbour] == np.arange(n)[:, None, None]).sum()
    s1 = (n * k + n_mutual) / k**2
    s2 = ((1 + np.bincount(neighbour.ravel(), minlength=n) / k) ** 2).sum()
    expected = -1 / (n - 1)
    variance = (n**2 * s1 - n * s2 + 3 * n**2) / (n**2 * (n**2 - 1)) - expected**2
    return float(moran), float(special.ndtr((expected - moran) / np.sqrt(variance)))
