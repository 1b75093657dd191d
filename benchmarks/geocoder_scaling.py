"""Measure the scaling that the geocoder adds, with gamma = 1 planted and every profile true.

Run ``python benchmarks/geocoder_scaling.py [SEEDS]``. The users are synthetic, in the airport
basins of five European countries. Each lives in a town drawn by population, and writes its name
and nothing else. It prints the share placed by town size, and each estimator's mean gamma.
"""

import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import contactscale as cs
from contactscale.geo.geocoding.gazetteer import STEPS_PER_DEGREE
from contactscale.geo.io import builtin

COUNTRIES, USERS = "DE,ES,FR,GB,IT", 40_000
SIZES = [0, 2_000, 5_000, 20_000, 100_000, 1_000_000, np.inf]


def draw_towns(homes: pd.DataFrame, areas: cs.geo.Areas, seed: int) -> pd.DataFrame:
    """Give each user the name and population of a town in their area."""
    towns = builtin.read("towns", ["name", "population", "longitude", "latitude"])
    row = areas.locate(*(towns[axis] / STEPS_PER_DEGREE for axis in ("longitude", "latitude")))
    by_area = towns[row >= 0].groupby(areas.frame["area_id"].to_numpy()[row[row >= 0]])
    rng, drawn = np.random.default_rng(seed), []
    for area, users in homes.groupby("area_id"):
        inside = by_area.get_group(area)
        chosen = inside.sample(len(users), replace=True, weights="population", random_state=rng)
        drawn.append(chosen[["name", "population"]].set_axis(users.index))
    return homes.join(pd.concat(drawn))


def measure(seed: int, areas: cs.geo.Areas) -> Iterator[dict[str, object]]:
    """Fit one synthetic network with its true homes, and with those that `geocode` finds."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "dump.jsonl")
        dump = cs.datasets.synthetic_dump(path, gamma=1, areas=areas, users=USERS, rng=seed)
    users = draw_towns(dump.homes, areas, seed)
    found = {"true homes": users["area_id"]}
    for countries in (None, "auto"):
        places = cs.geo.geocode(users["name"], countries=countries)
        row = areas.locate(places["longitude"], places["latitude"])
        area = pd.Series(areas.frame["area_id"].to_numpy()[row], users.index)
        found[f"countries={countries}"] = area.where(row >= 0)
    size = pd.cut(users["population"], SIZES, right=False).astype(str)
    for name, area in found.items():
        homes = users[["user"]].assign(area_id=area).dropna()
        fit = cs.fit(None, ties=dump.ties, homes=homes, areas=areas, bootstrap=0, workers=1)
        gammas = {estimator: estimate.gamma for estimator, estimate in fit.estimates.items()}
        wrong = area.notna() & (area != users["area_id"])
        placed = area.notna().groupby(size).mean()
        yield {"homes": name, **gammas, "in a wrong area": wrong.mean(), **placed}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    basins = cs.geo.load_areas("world-basins", within=COUNTRIES)
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 3)
    rows = pd.DataFrame([row for seed in seeds for row in measure(seed, basins)])
    print(rows.groupby("homes").agg(["mean", "sem"]).T.round(3))
