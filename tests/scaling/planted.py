"""Synthetic area tables with a known gamma."""

import numpy as np
import pandas as pd


def planted(
    gamma=1.15, *, degree=4.0, noise=0.2, coverage=5e-4, uneven=0.0, n=200, seed=1, both_ends=False
):
    """`degree` is the mean at 250,000 people, and coverage goes as N^`uneven`."""
    rng = np.random.default_rng(seed)
    population = (5e4 * np.linspace(1, 0.01, n) ** -1.2).round()
    size = population / 250_000
    users = rng.poisson(coverage * population * size**uneven)
    seen = np.maximum(users - 1, 0) / (coverage * population) if both_ends else 1
    mean = degree * users * size ** (gamma - 1) * seen * rng.lognormal(0, noise, n)
    internal = 2 * rng.poisson(mean / 2)
    return pd.DataFrame(
        {
            "area_id": [f"{i:04}" for i in range(n)],
            "name": [f"Area {i}" for i in range(n)],
            "population": population.astype(int),
            "users": users,
            "degree_internal": internal,
            "degree_all": internal + rng.poisson(mean),
        }
    )


def countries(gamma=1.1):
    """Three countries of one gamma. The one with the biggest cities has the most contacts."""
    parts = []
    for seed, (code, region, scale) in enumerate(
        [("NA", "Africa", 1), ("FR", "Europe", 3), ("US", "Americas", 9)]
    ):
        part = planted(gamma, degree=2.0 * scale, n=40 + 10 * seed, noise=0.1, seed=seed)
        part = part.assign(population=part.population * scale, area_id=code + part.area_id)
        parts.append(part.assign(country=code, region=region))
    return pd.concat(parts).sample(frac=1, random_state=1).reset_index(drop=True)


def log_log_slope(table, scope="internal"):
    """The paper's estimator, written plainly."""
    tied = table[table[f"degree_{scope}"] > 0]
    rescaled = tied[f"degree_{scope}"] * tied.population / tied.users
    return np.polyfit(np.log(tied.population), np.log(rescaled), 1)[0]


def unequal_users(table, seed=102):
    """Give each user a lognormal sociability, and each area's ties the mean of its users'."""
    rng, users = np.random.default_rng(seed), table.users.to_numpy()
    area = np.repeat(np.arange(len(table)), users)
    total = np.bincount(area, rng.lognormal(-0.72, 1.2, len(area)), len(table))
    factor = total / np.maximum(users, 1)
    internal = 2 * (table.degree_internal * factor / 2).round()
    return table.assign(
        degree_internal=internal, degree_all=(table.degree_all * factor).round() + 1
    )[users > 0]


def wrong_populations(table, error, seed=101):
    wrong_by = np.random.default_rng(seed).lognormal(0, error, len(table))
    return table.assign(population=(table.population * wrong_by).round())


def sampled(gamma=1.15, kappa=1.0, *, uneven=0.2, coverage=5e-4, n=400, seed=1):
    """Coverage c goes as N^`uneven` times noise, and the ties seen as c^`kappa`."""
    rng = np.random.default_rng(seed)
    population = (5e4 * np.linspace(1, 0.01, n) ** -1.2).round()
    size = population / 250_000
    users = rng.poisson(coverage * population * size**uneven * rng.lognormal(0, 0.5, n))
    seen = (np.maximum(users - 1, 0) / (coverage * population)) ** kappa
    mean = 4 * users * size ** (gamma - 1) * seen * rng.lognormal(0, 0.2, n)
    internal = 2 * rng.poisson(mean / 2)
    degrees = {"degree_internal": internal, "degree_all": internal + rng.poisson(mean)}
    return pd.DataFrame({"population": population, "users": users, **degrees})
