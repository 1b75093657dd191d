"""Synthetic area tables with a known gamma, for the calibration.

An area of N people has a Poisson number of users S, with a mean that goes as N^(1 + k) times
lognormal noise. It has a Poisson number of internal ties, with a mean that goes as
S N^(gamma - 1) c^kappa times lognormal noise, where c = (S - 1) / N. `SIZES` sets the totals.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from contactscale.core.geodesy import EARTH_RADIUS_KM, unit_vectors

#: The expected users and internal ties, in all.
SIZES = {"dense": (200_000, 600_000), "Brightkite": (28_644, 42_918), "sparse": (6_000, 1_200)}
#: Users' sociability. The lognormal's squared coefficient of variation, 2.7, is Brightkite's.
SOCIABILITY = {
    "lognormal": lambda rng, n: rng.lognormal(0, 1.15, n),
    "Pareto": lambda rng, n: 1 + rng.pareto(1.5, n),
}
#: With `Society.share`, the share of all ties that are seen inside an area.
LOCAL_SHARE = 0.2


@dataclass(frozen=True)
class Society:
    size: str
    gamma: float
    kappa: float
    coverage_exponent: float
    note: str = ""
    #: Standard deviations in the logarithm, between areas.
    coverage_noise: float = 0.5
    contact_noise: float = 0.3
    #: The distance over which the correlation of contact noise falls by a factor of e.
    range_km: float = 0
    #: The correlation of the two kinds of noise, which the estimators assume to be 0.
    confounding: float = 0
    #: A key of `SOCIABILITY`. An area's ties go as the mean over its users.
    users: str | None = None
    #: The error in ln N, and whether the fit is told of it.
    population_error: float = 0
    is_error_stated: bool = True
    #: If set, each country's areas are larger by a lognormal factor, and its people have more
    #: contacts by that factor to this power, and by noise of 0.3.
    country_exponent: float | None = None
    #: The local gamma is higher by this below the median population, and lower by it above.
    bend: float = 0
    #: If set, there are ties in all too, and the local share goes as N to this power.
    share: float | None = None

    @property
    def meets_assumptions(self) -> bool:
        return self.is_error_stated and not (self.confounding or self.bend)


class Planter:
    """Draws a society's tables on the populations, positions and countries of `areas`."""

    def __init__(self, society: Society, areas: pd.DataFrame) -> None:
        self.society, self.areas, self.mixing = society, areas, None
        if society.range_km:
            points = unit_vectors(areas.longitude.to_numpy(), areas.latitude.to_numpy())
            distance = EARTH_RADIUS_KM * cdist(points, points)
            self.mixing = np.linalg.cholesky(np.exp(-distance / society.range_km))

    def draw(self, rng: np.random.Generator) -> pd.DataFrame:
        society, table = self.society, self.areas.copy()
        population, (n_users, n_ties) = table.population.to_numpy(float), SIZES[society.size]
        coverage_noise, contacts = self._draw_noise(rng)
        if society.country_exponent is None:
            del table["country"]
        else:
            country, names = pd.factorize(table.country)
            log_factor, level = rng.standard_normal((2, len(names)))[:, country]
            population = population * np.exp(log_factor)
            contacts *= np.exp(society.country_exponent * log_factor + 0.3 * level)
        mean = population ** (1 + society.coverage_exponent) * coverage_noise
        users = rng.poisson(n_users * mean / mean.sum())
        if society.users:
            area = np.repeat(np.arange(len(users)), users)
            sociability = SOCIABILITY[society.users](rng, len(area))
            contacts *= np.bincount(area, sociability, len(users)) / np.maximum(users, 1)
        log_size = np.log(population / np.median(population))
        contacts *= users * np.exp((society.gamma - 1) * log_size - society.bend * abs(log_size))
        mean = contacts * (np.maximum(users - 1, 0) / population) ** society.kappa * (users > 1)
        scale = n_ties / mean.sum()
        table = table.assign(users=users, degree_internal=2 * rng.poisson(scale * mean))
        if society.share is not None:
            table["degree_all"] = self._draw_all_ties(rng, table, contacts, scale * mean)
        wrong_by = rng.lognormal(0, society.population_error, len(table))
        stated = society.population_error * society.is_error_stated
        return table.assign(population=(population * wrong_by).round(), population_error=stated)

    def _draw_noise(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Draw the factors on coverage and on contacts."""
        society = self.society
        coverage, contacts = rng.standard_normal((2, len(self.areas)))
        if self.mixing is not None:
            contacts = self.mixing @ contacts
        contacts = society.confounding * coverage + np.sqrt(1 - society.confounding**2) * contacts
        return np.exp(society.coverage_noise * coverage), np.exp(society.contact_noise * contacts)

    def _draw_all_ties(
        self,
        rng: np.random.Generator,
        table: pd.DataFrame,
        contacts: np.ndarray,
        internal_mean: np.ndarray,
    ) -> pd.Series:
        """Add the ties that leave an area, so that all together do not depend on its coverage."""
        mean = contacts * table.population.to_numpy(float) ** -self.society.share
        mean *= 2 * internal_mean.sum() / LOCAL_SHARE / mean.sum()
        leaving = np.maximum(mean - 2 * internal_mean, 0)
        return table.degree_internal + rng.poisson(leaving * rng.gamma(25, 1 / 25, len(mean)))
