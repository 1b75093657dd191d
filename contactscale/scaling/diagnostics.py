"""How far gamma depends on cut-offs, on coverage, on single areas and on single accounts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import nan

import numpy as np
import pandas as pd

from contactscale.scaling.estimators import Interval, cautious_errors, interval, margin, p_value
from contactscale.scaling.regression import Lines, dot, negative_binomial, ratio
from contactscale.scaling.sample import ESTIMATORS, Sample, arrange, float_column, group_codes

_LEAST_AREAS = 5
_MOST_INFLUENTIAL = 10
_ROUND_NUMBERS = np.outer(10.0 ** np.arange(13), [1, 2, 5]).ravel()


@dataclass(frozen=True)
class Zeros:
    """Of the `n_areas` that pass the cut-offs, `without_ties` (a `share`) have no tie.

    `single_user` of those have one user and so cannot have an internal tie; it is 0 in the scope
    ``all``. `expected` is how many the ``counts`` fit predicts by chance alone.
    """

    n_areas: int
    without_ties: int
    share: float
    single_user: int
    expected: float


@dataclass(frozen=True)
class Gap:
    """Gamma by ``paper`` less gamma by ``counts``, and the standard error of that."""

    difference: float
    difference_se: float


@dataclass(frozen=True)
class Coverage:
    """Users per head grow as S / N = exp(intercept) N^exponent.

    If a tie shows only when both its ends are sampled, gamma is too high by the exponent.
    `corrected` is each estimator's gamma less the exponent: the other end of its range.
    `pairs_interval`, for the scope ``internal``, makes the same allowance area by area: it is that
    of ``counts`` with the offset ln(S (S - 1) / N), as a user can have ties only with the others.
    """

    exponent: float
    exponent_se: float
    exponent_interval: Interval
    intercept: float
    corrected: dict[str, float]
    corrected_interval: dict[str, Interval]
    pairs_interval: Interval = (nan, nan)


@dataclass(frozen=True)
class Curvature:
    """The coefficient of (ln N)^2 when added to the fit. Below 0, gamma falls with size."""

    coefficient: float
    coefficient_se: float
    p_value: float


@dataclass(frozen=True)
class Hubs:
    """Each estimator's `gamma` without the most connected 0.1% of accounts and their ties.

    `users` of them live in the fit's areas, and `share` of the summed degree goes with them.
    """

    users: int
    share: float
    gamma: dict[str, float]


@dataclass(frozen=True)
class Countries:
    """Each estimator's `gamma` when each of the `n_countries` with ties has its own level."""

    n_countries: int
    gamma: dict[str, float]
    gamma_se: dict[str, float]


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """What a gamma rests on. Every part covers both estimators.

    Attributes
    ----------
    by_users, by_population : DataFrame
        Gamma over the areas with at least `least` users, or people: `estimator, least, n_areas,
        gamma, gamma_se, low, high`. The error is the larger of the model's and the robust one.
    influence : DataFrame
        Gamma without each of the ten areas that move it most: `estimator, area_id, name,
        population, users, gamma, change`.
    zeros, gap, coverage, curvature, hubs, countries
        `curvature` is by estimator. `hubs` is None where the table has no columns about them, and
        `countries` unless the fit puts several countries on one level.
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


def diagnose(
    table: pd.DataFrame,
    sample: Sample,
    lines: dict[str, Lines],
    *,
    scope: str,
    min_users: int,
    min_population: float,
    levels: str | None,
) -> Diagnostics:
    """The diagnostics of both estimators' `lines` through the chosen areas."""
    paper, counts = lines["paper"], lines["counts"]
    apart = paper.changes[0] - counts.changes[0]
    smallest = sample.population[sample.users >= min_users].min()
    first = max(_ROUND_NUMBERS[smallest >= _ROUND_NUMBERS], default=smallest)
    return Diagnostics(
        zeros=_zeros(sample, counts),
        gap=Gap(float(paper.slope[0] - counts.slope[0]), float(np.sqrt(dot(apart, apart)))),
        coverage=_coverage(table, sample, lines, min_users, min_population, levels),
        curvature={name: _curvature(lines[name]) for name in ESTIMATORS},
        hubs=_hubs(table, sample, scope),
        by_users=_by_cutoff(
            sample, sample.users, sample.population >= min_population, 1, min_users
        ),
        by_population=_by_cutoff(
            sample, sample.population, sample.users >= min_users, first, max(first, min_population)
        ),
        influence=_influence(table, sample, lines),
        countries=None if levels else _countries(table, scope, min_users, min_population),
    )


def residuals(line: Lines) -> np.ndarray:
    """Pearson residuals of the first line, scaled to variance 1; NaN outside its fit."""
    variance = line.information[0] * line.scale[0] * (1 - line.leverage[0])
    return np.where(line.weights[0] > 0, ratio(line.score[0], np.sqrt(np.abs(variance))), nan)


def _zeros(sample: Sample, counts: Lines) -> Zeros:
    empty = sample.chosen & (sample.degree == 0)
    single = empty & (sample.users == 1) & (sample.ends == 2)
    mean, alpha = np.exp(counts.predictor[0]), max(counts.dispersion[0], 1e-12)
    chance = np.where(counts.weights[0] > 0, np.exp(-np.log1p(alpha * mean) / alpha), 1)
    expected = float(chance[sample.chosen].sum()) if np.isfinite(counts.slope[0]) else nan
    n_areas, n_empty = int(sample.chosen.sum()), int(empty.sum())
    return Zeros(n_areas, n_empty, n_empty / n_areas, int(single.sum()), expected)


def _by_cutoff(
    sample: Sample, size: np.ndarray, eligible: np.ndarray, first: float, current: float
) -> pd.DataFrame:
    least = np.union1d(_ROUND_NUMBERS[first <= _ROUND_NUMBERS], [current])
    kept = eligible & (size >= least[:, None])
    shown = (kept.sum(axis=1) >= _LEAST_AREAS) | (least <= current)
    least, kept = least[shown], kept[shown]
    parts = []
    for name in ESTIMATORS:
        lines = sample.lines(name, kept)
        gamma, se = 1 + lines.slope, cautious_errors(lines)
        half = margin(se, lines.freedom)
        n_areas = (lines.weights > 0).sum(axis=1)
        parts.append(([name] * len(least), least, n_areas, gamma, se, gamma - half, gamma + half))
    return _stacked(parts, "estimator least n_areas gamma gamma_se low high")


def _influence(table: pd.DataFrame, sample: Sample, lines: dict[str, Lines]) -> pd.DataFrame:
    """Areas are picked by the one-step change, and the fit is then repeated without each."""
    labels = [table[column].to_numpy()[sample.rows] for column in ("area_id", "name")]
    parts = []
    for name, line in lines.items():
        used = np.flatnonzero(line.weights[0])
        if np.isfinite(line.slope[0]):
            pull = np.abs(line.changes[0][used])
            picked = used[np.argsort(-pull, kind="stable")[:_MOST_INFLUENTIAL]]
            kept = sample.chosen & (np.arange(len(sample.rows)) != picked[:, None])
            slope = sample.lines(name, kept).slope
            order = np.argsort(-np.abs(slope - line.slope[0]), kind="stable")
            picked, slope = picked[order], slope[order]
            about = [column[picked] for column in (*labels, sample.population, sample.users)]
            parts.append(([name] * len(picked), *about, 1 + slope, slope - line.slope[0]))
    return _stacked(parts, "estimator area_id name population users gamma change")


def _stacked(parts: list, columns: str) -> pd.DataFrame:
    joined = (np.concatenate(pieces) for pieces in zip(*parts, strict=True))
    return pd.DataFrame(dict(zip(columns.split(), joined, strict=True)))


def coverage_areas(table: pd.DataFrame, min_users: int, min_population: float) -> np.ndarray:
    """Which areas the coverage exponent rests on.

    Leaving out areas without users would bias it downwards, so they are in, unless their whole
    country has none. Above one user, the cut-off itself shapes the coverage that gamma sees.
    """
    population, users = float_column(table, "population"), float_column(table, "users")
    sized = (population > 0) & (population >= min_population)
    if min_users > 1:
        return sized & (users >= min_users)
    country = group_codes(table, "country")
    return sized & (np.bincount(country, users * sized) > 0)[country]


def _coverage(
    table: pd.DataFrame,
    sample: Sample,
    lines: dict[str, Lines],
    min_users: int,
    min_population: float,
    levels: str | None,
) -> Coverage:
    rows, design = arrange(table, coverage_areas(table, min_users, min_population), levels)
    users = float_column(table, "users")[rows]
    line = negative_binomial(design, users, design.x, np.ones((1, len(rows))))
    exponent, se = float(line.slope[0]), float(cautious_errors(line)[0])
    intercept = line.predictor[0, 0] - (1 + exponent) * design.x[0]
    corrected = {name: float(1 + lines[name].slope[0] - exponent) for name in ESTIMATORS}
    errors = {name: float(np.hypot(se, cautious_errors(lines[name])[0])) for name in ESTIMATORS}
    return Coverage(
        exponent,
        se,
        interval(exponent, se, line.freedom[0]),
        nan if design.group[-1] else float(intercept),
        corrected,
        {n: interval(corrected[n], errors[n], lines[n].freedom[0]) for n in ESTIMATORS},
        _per_pair(sample) if sample.ends == 2 else (nan, nan),
    )


def _per_pair(sample: Sample) -> Interval:
    offset = np.log(sample.users * np.maximum(sample.users - 1, 1) / sample.population)
    weights = (sample.chosen & (sample.users > 1))[None] * 1.0
    line = negative_binomial(sample.design, sample.degree / 2, offset, weights)
    se = float(cautious_errors(line)[0])
    return interval(1 + float(line.slope[0]), se, line.robust_freedom[0])


def _curvature(line: Lines) -> Curvature:
    """Exact for least squares, and one scoring step from the fitted line for counts."""
    weights, x = line.information, line.centred
    if np.isnan(line.slope[0]) or line.freedom[0] < 2:
        return Curvature(nan, nan, nan)
    square = line.design.centred((line.design.x - line.design.x.mean()) ** 2, weights)
    square -= x * dot(weights * x, square) / dot(weights * x, x)
    precision = float(dot(weights * square, square)[0])
    if precision < 1e-12:
        return Curvature(nan, nan, nan)
    coefficient = float(dot(line.score, square)[0]) / precision
    left = line.score - coefficient * weights * square
    leverage = line.leverage + weights * square**2 / precision
    pull = left * square / precision / np.maximum(1 - leverage, 1e-8)
    se = float(np.sqrt(dot(pull, pull)[0]))
    return Curvature(coefficient, se, p_value(coefficient, se, line.freedom[0] - 1))


def _countries(
    table: pd.DataFrame, scope: str, min_users: int, min_population: float
) -> Countries | None:
    sample = Sample.of(table, scope, min_users, min_population, "country")
    n_countries = len(np.unique(sample.design.group[sample.chosen & (sample.degree > 0)]))
    if n_countries < 2:
        return None
    lines = {name: sample.lines(name, sample.chosen[None]) for name in ESTIMATORS}
    return Countries(
        n_countries,
        {name: float(1 + line.slope[0]) for name, line in lines.items()},
        {name: float(cautious_errors(line)[0]) for name, line in lines.items()},
    )


def _hubs(table: pd.DataFrame, sample: Sample, scope: str) -> Hubs | None:
    column = f"degree_{scope}_without_hubs"
    if column not in table or "hubs" not in table:
        return None
    hubs, degree = (
        float_column(table, "hubs")[sample.rows],
        float_column(table, column)[sample.rows],
    )
    rest, chosen = replace(sample, users=sample.users - hubs, degree=degree), sample.chosen
    return Hubs(
        int(hubs[chosen].sum()),
        float(1 - degree[chosen].sum() / sample.degree[chosen].sum()),
        {name: float(1 + rest.lines(name, chosen[None]).slope[0]) for name in ESTIMATORS},
    )
