"""Measure the bias, interval coverage and false-verdict rate of the estimators on planted data.

    python benchmarks/calibration.py [--trials 600] [--workers N]

Each trial is a synthetic area table on the populations and positions of the European airport basins
of 50,000 people or more. The rules of the verdict were developed on the US metropolitan areas.

An area of N people has a Poisson number of users S, with a mean that goes as N^(1 + k) times
lognormal noise. It has a Poisson number of internal ties, with a mean that goes as
S N^(gamma - 1) c^kappa times lognormal noise, where c = (S - 1) / N. `SIZES` sets the totals.

Every trial goes through `fit_table`. The output is the table of docs/validation.md, and the exit
status is 1 if a target is missed.
"""

import argparse
import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from contactscale.core.geodesy import EARTH_RADIUS_KM, unit_vectors
from contactscale.core.parallel import open_pool
from contactscale.core.rng import random_stream
from contactscale.core.warning_log import collect_warnings
from contactscale.geo import load_areas
from contactscale.scaling import fit_table
from contactscale.scaling.estimation.sample import ESTIMATORS

SEED = 2026
#: The expected users and internal ties, in all.
SIZES = {"dense": (200_000, 600_000), "Brightkite": (28_644, 42_918), "sparse": (6_000, 1_200)}


@dataclass(frozen=True)
class Scenario:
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
    #: The correlation of the two kinds of noise, which `adjusted` assumes to be 0.
    confounding: float = 0
    seed: int = SEED


KAPPAS = (0, 0.5, 1)
SCENARIOS = [
    *(Scenario(s, 1, kappa, k) for s in ("dense", "sparse") for k in (0, 0.3) for kappa in KAPPAS),
    *(Scenario("Brightkite", 1.15, kappa, 0.2) for kappa in KAPPAS),
    Scenario("dense", 1.1, 1, -0.1),
    Scenario("sparse", 1.1, 0.5, 0.15),
    Scenario("Brightkite", 1, 0, 0, "coverage varies by sampling alone", coverage_noise=0),
    Scenario("Brightkite", 1, 1, 0.3, "coverage varies by sampling alone", coverage_noise=0),
    *(
        Scenario(size, 1, 0.5, 0.2, f"noise correlated over {km} km", range_km=km, seed=SEED + 1)
        for size, km in (("dense", 150), ("dense", 600), ("Brightkite", 300))
    ),
    Scenario("Brightkite", 1, 0.5, 0.3, "sociable places have more users", confounding=0.5),
]


def draw_noise(
    scenario: Scenario, areas: pd.DataFrame, trials: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draw the factors on coverage and on contacts, with a row for each trial."""
    coverage, contacts = rng.standard_normal((2, trials, len(areas)))
    if scenario.range_km:
        points = EARTH_RADIUS_KM * unit_vectors(
            areas.longitude.to_numpy(), areas.latitude.to_numpy()
        )
        contacts = (
            contacts @ np.linalg.cholesky(np.exp(-cdist(points, points) / scenario.range_km)).T
        )
    contacts = scenario.confounding * coverage + np.sqrt(1 - scenario.confounding**2) * contacts
    return np.exp(scenario.coverage_noise * coverage), np.exp(scenario.contact_noise * contacts)


def draw_counts(
    scenario: Scenario, areas: pd.DataFrame, trials: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draw users and internal ties, with a row for each trial."""
    population, (n_users, n_ties) = areas.population.to_numpy(float), SIZES[scenario.size]
    coverage_noise, contact_noise = draw_noise(scenario, areas, trials, rng)
    mean = population ** (1 + scenario.coverage_exponent) * coverage_noise
    users = rng.poisson(n_users * mean / mean.sum(axis=1).mean())
    seen = np.where(users > 1, (np.maximum(users - 1, 1) / population) ** scenario.kappa, 0)
    mean = users * population ** (scenario.gamma - 1) * seen * contact_noise
    return users, rng.poisson(n_ties * mean / mean.sum(axis=1).mean())


def run_scenario(task: tuple[int, int, pd.DataFrame]) -> pd.DataFrame:
    number, trials, areas = task
    scenario, records = SCENARIOS[number], []
    truth = "linear" if scenario.gamma == 1 else "superlinear"
    counts = draw_counts(scenario, areas, trials, random_stream(scenario.seed, number))
    for users, ties in zip(*counts, strict=True):
        with collect_warnings(silent=True):
            fit = fit_table(areas.assign(users=users, degree_internal=2 * ties), bootstrap=0)
        adjusted = fit.estimates["adjusted"]
        record = {"zeros": fit.diagnostics.zeros.share, "right": adjusted.verdict == truth}
        for kind in "gamma", "spatial":
            low, high = getattr(adjusted, f"{kind}_interval")
            record[f"{kind} covers"] = low <= scenario.gamma <= high
        for name, estimate in [*fit.estimates.items(), ("recommended", fit.recommendation)]:
            record[f"{name} bias"] = estimate.gamma - scenario.gamma
            record[f"{name} false"] = estimate.verdict not in (truth, "unreliable", None)
        records.append(record)
    return pd.DataFrame(records)


def missed_targets(scenario: Scenario, trials: pd.DataFrame) -> list[str]:
    """List the targets that a scenario misses. It has none if it breaks the assumption."""
    mean, targets = trials.mean(), {"adjusted never fails": trials["adjusted bias"].notna().all()}
    if not scenario.confounding:
        targets["bias under 0.02"] = abs(mean["adjusted bias"]) < 0.02
        if scenario.range_km:
            targets["the spatial interval covers 90%"] = mean["spatial covers"] >= 0.9
        else:
            targets["the interval covers 92-98%"] = 0.92 <= mean["gamma covers"] <= 0.98
        for name in (*ESTIMATORS, "recommended"):
            targets[f"at most 7% false verdicts on {name}"] = mean[f"{name} false"] <= 0.07
    if scenario.gamma == 1.15:
        targets["90% superlinear"] = mean["right"] >= 0.9
    return [f"{scenario}: {target}" for target, met in targets.items() if not met]


def format_row(scenario: Scenario, mean: pd.Series) -> str:
    cells = [
        ", ".join(filter(None, [scenario.size, scenario.note])),
        *(f"{value:g}" for value in (scenario.gamma, scenario.kappa, scenario.coverage_exponent)),
        f"{mean['zeros']:.0%}",
        *(f"{mean[f'{name} bias']:+.3f}" for name in ESTIMATORS),
        *(f"{100 * mean[key]:.1f}" for key in ("gamma covers", "spatial covers", "right")),
        " / ".join(f"{100 * mean[f'{name} false']:.1f}" for name in (*ESTIMATORS, "recommended")),
    ]
    return f"| {' | '.join(cells)} |"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=600)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    with collect_warnings(silent=True):
        basins = load_areas("world-basins", within="Europe", min_population=50_000).frame
    areas = pd.DataFrame(basins[["area_id", "population", "longitude", "latitude"]])
    print(f"{len(areas)} areas, {options.trials} trials a row\n")
    print(
        "| data | gamma | kappa | k | no ties | bias of `paper` | of `counts` | of `adjusted` "
        "| covers | spatial | right | false |"
    )
    print("|---" * 12 + "|")
    missed = []
    with open_pool("processes", options.workers) as pool:
        tasks = [(number, options.trials, areas) for number in range(len(SCENARIOS))]
        for scenario, trials in zip(SCENARIOS, pool.map(run_scenario, tasks), strict=True):
            print(format_row(scenario, trials.mean()), flush=True)
            missed += missed_targets(scenario, trials)
    print("\n" + ("\n".join(f"Missed: {miss}" for miss in missed) or "Every target is met."))
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
