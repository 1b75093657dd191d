"""Fits for the report's tests, made from planted area tables."""

import numpy as np
import pandas as pd

from contactscale.scaling import fit_table

HOSTILE = [
    "<script>window.hit = 1</script>",
    "=1+1",
    '"><img src=x onerror="window.hit = 1">',
    "{{ 7 * 7 }} $\\frac{$ `</code><b>` &amp;",
]

PROVENANCE = {
    "inputs": ["dumps/<i>posts.jsonl"],
    "command": "contactscale fit 'dumps/<i>posts.jsonl' --out fit",
    "options": {"retweets": False, "min_mentions": 1, "majority": 0.5},
    "n_ties": 123_456,
    "areas": {"name": "<u>towns", "source": "<u>towns.gpkg", "approximate_population": False},
    "funnel": {"records read": 9000, "posts": 8100, "users": 500, "mapped users": 250},
    "records": {"skipped": {"delete_notice": 880, "malformed": 20}, "dropped": {}},
    "homes": {"no_majority": 250},
}


def area_table(gamma=1.15, coverage=0.0, areas=60):
    """Areas whose users per head go as N^coverage. The largest have hostile names."""
    rng = np.random.default_rng(1)
    population = np.geomspace(5e6, 5e4, areas).round()
    users = (2e-3 * population * (population / 5e5) ** coverage).round()
    ties = rng.poisson(2 * users * (population / 5e5) ** (gamma - 1) * rng.lognormal(0, 0.1, areas))
    names = [*HOSTILE, *(f"Town {n}" for n in range(areas))][:areas]
    return pd.DataFrame(
        {
            "area_id": [str(n) for n in range(areas)],
            "name": names,
            "population": population,
            "users": users.astype(int),
            "degree_internal": 2 * ties,
            "degree_all": 3 * ties,
            "country": np.resize(HOSTILE[2:], areas),
            "longitude": rng.uniform(-5, 20, areas),
            "latitude": rng.uniform(42, 52, areas),
        }
    )


def made_fit(table=None, provenance=PROVENANCE, **options):
    table = area_table() if table is None else table
    return fit_table(table, provenance=provenance, **{"bootstrap": 49} | options)
