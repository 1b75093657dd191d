"""The sensitivity of gamma to cut-offs, coverage, single areas and single accounts.

The field names of `Diagnostics` and of its parts, and the columns of its tables, are keys of
fit.json.
"""

import copy
from dataclasses import dataclass, field
from math import nan

import numpy as np
import pandas as pd

from contactscale.scaling.estimation.batch_solver import Regression, divide, dot, negative_binomial
from contactscale.scaling.estimation.estimators import (
    Estimate,
    Interval,
    margin_of_error,
    slope_interval,
    spatial_widening,
    t_interval,
)
from contactscale.scaling.estimation.sample import (
    WITH_KAPPA,
    Sample,
    build_design,
    float_column,
    group_codes,
)
from contactscale.scaling.verdict.curvature import Curvature, fit_curvature
from contactscale.scaling.verdict.population_errors import PopulationErrors, vary_population_error
from contactscale.scaling.verdict.truncation import Truncation, find_truncation

#: A stricter cut-off than the fit's own is tried only if it leaves this many areas.
_MIN_AREAS_LEFT = 5
_N_INFLUENTIAL = 10
#: 1, 2, 5, 10, 20, 50...
_ROUND_CUTOFFS = np.outer(10.0 ** np.arange(13), [1, 2, 5]).ravel()


@dataclass(frozen=True)
class Zeros:
    """Areas without ties.

    Attributes
    ----------
    n_areas, without_ties : int
        The areas that pass the cut-offs, and those among them that have no tie.
    share : float
        The ratio of the two.
    single_user : int
        The areas without ties that have one user, and so can have no internal tie. It is 0 in the
        scope ``all``.
    expected : float
        The number without ties that the ``counts`` fit predicts.
    """

    n_areas: int
    without_ties: int
    share: float
    single_user: int
    expected: float


@dataclass(frozen=True)
class Gap:
    """Gamma by ``paper`` less gamma by ``counts``, and the standard error of that difference."""

    difference: float
    difference_se: float


@dataclass(frozen=True)
class Coverage:
    """The scaling of users per head: S / N = exp(intercept) N^exponent.

    If a tie is observed only when both its ends are sampled, gamma is too high by the exponent.

    Attributes
    ----------
    corrected, corrected_interval : dict
        Each estimator's gamma if that is so. For ``paper`` and ``counts`` it is their gamma less
        the exponent. For the others it is gamma with kappa fixed at 1.
    pairs_interval : tuple of float
        For the scope ``internal``, that interval of ``adjusted``: a count regression with the
        offset ln(S (S - 1) / N), since a user has S - 1 possible partners.
    """

    exponent: float
    exponent_se: float
    exponent_interval: Interval
    intercept: float
    corrected: dict[str, float]
    corrected_interval: dict[str, Interval]
    pairs_interval: Interval = (nan, nan)


@dataclass(frozen=True)
class Hubs:
    """Each estimator's `gamma` without the most connected 0.1% of accounts and their ties.

    `users` of them live in the fit's areas, and their ties are a `share` of the summed degree.
    """

    users: int
    share: float
    gamma: dict[str, float]
    gamma_interval: dict[str, Interval] = field(default_factory=dict)


@dataclass(frozen=True)
class Countries:
    """Each estimator's `gamma` with country fixed effects. `n_countries` have ties.

    `interval_at_kappa_1` is that of ``adjusted``, with those effects and kappa fixed at 1.
    """

    n_countries: int
    gamma: dict[str, float]
    gamma_se: dict[str, float]
    gamma_interval: dict[str, Interval] = field(default_factory=dict)
    interval_at_kappa_1: Interval = (nan, nan)


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """Sensitivity checks of gamma, for each estimator.

    Attributes
    ----------
    zeros : Zeros
        The number (``without_ties``) and the ``share`` of areas that have no tie.
    gap : Gap
        The ``difference`` of ``paper`` less ``counts``, and its standard error.
    coverage : Coverage
        The ``exponent`` of users per head against population, and gamma ``corrected`` for it.
    curvature : dict of str to Curvature
        By estimator, the ``coefficient`` of (ln N)^2, its ``p_value``, and the ``local`` gamma in
        small, middling and large places.
    hubs : Hubs or None
        Gamma without the most connected 0.1% of accounts. None if the table lacks those columns.
    by_users, by_population : pandas.DataFrame
        Gamma over the areas with at least ``least`` users, or people. The columns are
        ``estimator, least, n_areas, gamma, gamma_se, low, high``. The standard error is the larger
        of the model-based and the robust one.
    influence : pandas.DataFrame
        Gamma without each of the ten most influential areas. The columns are
        ``estimator, area_id, name, population, users, gamma, change, low, high``.
    countries : Countries or None
        Gamma with country fixed effects. None if the fit has them, or a single country.
    populations : dict of str to PopulationErrors
        For ``adjusted`` and ``weighted``: ``gamma`` corrected for errors in the populations, and
        the largest error that is ``tolerated``.
    truncation : Truncation
        How many areas the fit expects below the table's lowest counts. Many mean withheld rows.
    """

    zeros: Zeros
    gap: Gap
    coverage: Coverage
    curvature: dict[str, Curvature]
    hubs: Hubs | None
    by_users: pd.DataFrame
    by_population: pd.DataFrame
    influence: pd.DataFrame
    countries: Countries | None = None
    populations: dict[str, PopulationErrors] = field(default_factory=dict)
    truncation: Truncation = field(default_factory=Truncation)


def diagnose(
    sample: Sample, results: dict[str, Regression], estimates: dict[str, Estimate]
) -> Diagnostics:
    """Run every diagnostic on the regression `results` of the estimators, and their `estimates`."""
    paper, counts = results["paper"], results["counts"]
    # Both slopes come from the same areas, so their difference gets a paired jackknife error.
    paired = paper.dfbeta[0] - counts.dfbeta[0]
    by_users, by_population = _refit_by_cutoffs(sample)
    fits, countries = [(sample, results)], None
    if within := _fit_within_countries(sample):
        fits.append(within)
        countries = _summarise_countries(*within)
    return Diagnostics(
        zeros=_count_zeros(sample, counts),
        gap=Gap(float(paper.slope[0] - counts.slope[0]), float(np.sqrt(dot(paired, paired)))),
        coverage=_fit_coverage(sample, results),
        curvature={
            name: fit_curvature(result, spatial_widening(estimates[name]))
            for name, result in results.items()
        },
        hubs=_refit_without_hubs(sample),
        by_users=by_users,
        by_population=by_population,
        influence=_leave_one_out(sample, results),
        countries=countries,
        truncation=find_truncation(sample, results),
        populations={
            name: vary_population_error(name, estimates[name], fits)
            for name in WITH_KAPPA
            if not estimates[name].failure
        },
    )


def standardised_residuals(result: Regression) -> np.ndarray:
    """Compute Pearson residuals scaled to variance 1. They are NaN for areas outside the fit."""
    variance = result.information[0] * result.scale[0] * (1 - result.leverage[0])
    return np.where(result.weights[0] > 0, divide(result.score[0], np.sqrt(np.abs(variance))), nan)


def _count_zeros(sample: Sample, counts: Regression) -> Zeros:
    """Count the areas without ties, observed and expected."""
    is_zero = sample.chosen & (sample.degree == 0)
    single_user = is_zero & (sample.users == 1) & (sample.scope == "internal")
    # P(0) = (1 + alpha mean)^(-1 / alpha), which a tiny alpha turns into Poisson's exp(-mean).
    mean, alpha = np.exp(counts.predictor[0]), max(counts.dispersion[0], 1e-12)
    p_zero = np.where(counts.weights[0] > 0, np.exp(-np.log1p(alpha * mean) / alpha), 1)
    expected = float(p_zero[sample.chosen].sum()) if np.isfinite(counts.slope[0]) else nan
    n_areas, n_zero = int(sample.chosen.sum()), int(is_zero.sum())
    return Zeros(n_areas, n_zero, n_zero / n_areas, int(single_user.sum()), expected)


def _round_cutoffs(sample: Sample, by: str) -> tuple[np.ndarray, np.ndarray]:
    """Give cut-offs on ``users`` or ``population``, and the areas that pass each and the other."""
    if by == "users":
        size, eligible = sample.users, sample.population >= sample.min_population
        lowest, current = 1.0, float(sample.min_users)
    else:
        size, eligible = sample.population, sample.users >= sample.min_users
        smallest = size[eligible].min()
        lowest = max(_ROUND_CUTOFFS[smallest >= _ROUND_CUTOFFS], default=smallest)
        current = max(lowest, sample.min_population)
    cutoffs = np.union1d(_ROUND_CUTOFFS[lowest <= _ROUND_CUTOFFS], [current])
    masks = eligible & (size >= cutoffs[:, None])
    useful = (masks.sum(axis=1) >= _MIN_AREAS_LEFT) | (cutoffs <= current)
    return cutoffs[useful], masks[useful]


def _refit_by_cutoffs(sample: Sample) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Refit at the cut-offs on users, and at those on population, all in one batch."""
    on_users, on_population = (_round_cutoffs(sample, by) for by in ("users", "population"))
    cutoffs, masks = map(np.concatenate, zip(on_users, on_population, strict=True))
    blocks = {}
    for name, result in sample.regress_all(masks).items():
        gamma, se = 1 + result.slope, result.conservative_se
        margin, n_areas = margin_of_error(se, result.df_resid), (result.weights > 0).sum(axis=1)
        blocks[name] = cutoffs, n_areas, gamma, se, gamma - margin, gamma + margin

    def table(rows: slice) -> pd.DataFrame:
        parts = {name: tuple(array[rows] for array in block) for name, block in blocks.items()}
        return _stack_estimators(parts, "least n_areas gamma gamma_se low high")

    return table(slice(len(on_users[0]))), table(slice(len(on_users[0]), None))


def _leave_one_out(sample: Sample, results: dict[str, Regression]) -> pd.DataFrame:
    """Pick the most influential areas by their dfbeta, and refit without each of them."""
    labels = [sample.table[column].to_numpy()[sample.rows] for column in ("area_id", "name")]
    blocks = {}
    for name, result in results.items():
        if np.isfinite(result.slope[0]):
            used = np.flatnonzero(result.weights[0])
            top = used[np.argsort(-np.abs(result.dfbeta[0][used]), kind="stable")[:_N_INFLUENTIAL]]
            masks = sample.chosen & (np.arange(len(sample.rows)) != top[:, None])
            refits = sample.regress(name, masks)
            gamma, change = 1 + refits.slope, refits.slope - result.slope[0]
            margin = margin_of_error(refits.conservative_se, refits.df_resid)
            areas = [column[top] for column in (*labels, sample.population, sample.users)]
            columns = *areas, gamma, change, gamma - margin, gamma + margin
            order = np.argsort(-np.abs(change), kind="stable")
            blocks[name] = tuple(column[order] for column in columns)
    return _stack_estimators(blocks, "area_id name population users gamma change low high")


def _stack_estimators(blocks: dict[str, tuple], columns: str) -> pd.DataFrame:
    """Stack each estimator's arrays into one table, after a column `estimator`."""
    names = np.repeat(list(blocks), [len(arrays[0]) for arrays in blocks.values()])
    stacked = map(np.concatenate, zip(*blocks.values(), strict=True))
    return pd.DataFrame({"estimator": names, **dict(zip(columns.split(), stacked, strict=True))})


def coverage_mask(table: pd.DataFrame, min_users: int, min_population: float) -> np.ndarray:
    """Select the areas on which the coverage exponent is fitted.

    Leaving out areas without users would bias it downwards, so they are in, unless their whole
    country has none. Above one user, the cut-off itself shapes the coverage that affects gamma.
    """
    population, users = float_column(table, "population"), float_column(table, "users")
    large_enough = (population > 0) & (population >= min_population)
    if min_users > 1:
        return large_enough & (users >= min_users)
    country = group_codes(table, "country")
    return large_enough & np.isin(country, country[large_enough & (users > 0)])


def _fit_coverage(sample: Sample, results: dict[str, Regression]) -> Coverage:
    """Regress the users S on ln N with the offset ln N, and correct gamma by that slope."""
    mask = coverage_mask(sample.table, sample.min_users, sample.min_population)
    rows, design = build_design(sample.table, mask, sample.levels)
    users = float_column(sample.table, "users")[rows]
    coverage = negative_binomial(design, users, design.x, np.ones((1, len(rows))))
    exponent, se = float(coverage.slope[0]), float(coverage.conservative_se[0])
    interval = t_interval(exponent, se, coverage.df_resid[0])
    intercept = coverage.predictor[0, 0] - (1 + exponent) * design.x[0]
    intercept = nan if design.group[-1] > 0 else float(intercept)
    corrected, intervals = {}, {}
    for name in "paper", "counts":
        corrected[name] = float(1 + results[name].slope[0] - exponent)
        joint_se = np.hypot(se, results[name].conservative_se[0])
        intervals[name] = t_interval(corrected[name], joint_se, results[name].df_resid[0])
    for name, at_fixed_kappa in sample.at_fixed_kappa.items():
        corrected[name] = float(1 + at_fixed_kappa.slope[1])
        intervals[name] = slope_interval(at_fixed_kappa, row=1)
    pairs = intervals["adjusted"] if sample.scope == "internal" else (nan, nan)
    return Coverage(exponent, se, interval, intercept, corrected, intervals, pairs)


def _fit_within_countries(sample: Sample) -> tuple[Sample, dict[str, Regression]] | None:
    """Refit with country fixed effects, if the fit lacks them and two countries have ties."""
    if sample.levels == "country":
        return None
    within = sample.within_countries()
    return (within, within.regress_chosen()) if _count_countries(within) >= 2 else None


def _count_countries(within: Sample) -> int:
    return len(np.unique(within.design.group[within.chosen & (within.degree > 0)]))


def _summarise_countries(within: Sample, results: dict[str, Regression]) -> Countries:
    errors = {name: float(result.conservative_se[0]) for name, result in results.items()}
    at_kappa_1 = slope_interval(within.at_fixed_kappa["adjusted"], row=1)
    n_countries = _count_countries(within)
    return Countries(n_countries, _gammas(results), errors, _intervals(results), at_kappa_1)


def _refit_without_hubs(sample: Sample) -> Hubs | None:
    """Refit without the hubs and their ties, if the table counts them."""
    column = f"degree_{sample.scope}_without_hubs"
    if column not in sample.table or "hubs" not in sample.table:
        return None
    hubs = float_column(sample.table, "hubs")[sample.rows]
    rest, chosen = copy.copy(sample), sample.chosen  # the same areas, whatever users they lose
    rest.users, rest.degree = sample.users - hubs, float_column(sample.table, column)[sample.rows]
    share = float(1 - rest.degree[chosen].sum() / sample.degree[chosen].sum())
    results = rest.regress_chosen()
    return Hubs(int(hubs[chosen].sum()), share, _gammas(results), _intervals(results))


def _gammas(results: dict[str, Regression]) -> dict[str, float]:
    """Give each estimator's gamma."""
    return {name: float(1 + result.slope[0]) for name, result in results.items()}


def _intervals(results: dict[str, Regression]) -> dict[str, Interval]:
    """Give each estimator's interval."""
    return {name: slope_interval(result) for name, result in results.items()}
