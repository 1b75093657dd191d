"""Measure the bias, interval coverage and false-verdict rate of the estimators on planted data.

    python benchmarks/calibration.py [--trials 500] [--workers N]

Each trial is a synthetic area table on the populations N of the 384 US metropolitan areas. An area
has a Poisson number of users S with mean 0.0002 N, and a Poisson number of internal ties with mean
proportional to S N^(gamma - 1), times lognormal noise of 0.3 in the logarithm. The constant is set
so that the stated share of areas has no tie; "0%" is a mean degree of 4 in an area of 250,000.

In the rows "both ends", coverage S / N goes as N^0 or N^0.1, and a tie shows only if both its ends
are sampled, so that the mean is proportional to S (S - 1) N^(gamma - 2). The rows "thin" sample ten
times fewer users, which leaves many areas with one. The rows "noise" change the noise.

Every trial goes through `fit_table`. The output is the table of docs/scaling.md, and the exit
status is 1 if a target is missed.
"""

import argparse
import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from contactscale.core.parallel import open_pool
from contactscale.core.rng import random_stream
from contactscale.core.warning_log import collect_warnings
from contactscale.geo import load_areas
from contactscale.scaling import fit_table
from contactscale.scaling.verdicts import decide_verdict

SEED = 2015
TYPICAL_POPULATION = 250_000
ESTIMATORS = ("paper", "counts")


@dataclass(frozen=True)
class Scenario:
    setting: str
    gamma: float
    zeros: float
    noise: float = 0.3
    coverage: float = 2e-4
    coverage_exponent: float = 0.0
    both_ends: bool = False


ZERO_SHARES = (0, 0.1, 0.3, 0.6)
SCENARIOS = [
    *(Scenario("even", gamma, zeros) for gamma in (1.0, 1.1, 1.2) for zeros in ZERO_SHARES),
    Scenario("even", 1.15, 0),
    *(Scenario(f"noise {noise}", 1.0, zeros, noise) for noise in (0, 0.6) for zeros in (0, 0.6)),
    *(Scenario("both ends, N^0", 1.0, zeros, both_ends=True) for zeros in (0, 0.3)),
    Scenario("both ends, N^0, thin", 1.0, 0.3, coverage=2e-5, both_ends=True),
    *(
        Scenario("both ends, N^0.1", 1.0, z, coverage_exponent=0.1, both_ends=True)
        for z in ZERO_SHARES
    ),
    Scenario("both ends, N^0.1, thin", 1.0, 0.3, 0.3, 2e-5, 0.1, both_ends=True),
    # Just inside the share of zeros at which `paper` is still accepted.
    *(Scenario("even", gamma, 0.04) for gamma in (1.0, 1.1)),
]


def simulate_areas(
    scenario: Scenario, population: np.ndarray, rng: np.random.Generator, trials: int
) -> tuple[np.ndarray, np.ndarray]:
    """Draw users, and the mean number of ties at a mean degree of 1, with a row a trial."""
    size = population / TYPICAL_POPULATION
    sampled = scenario.coverage * population
    users = rng.poisson(sampled * size**scenario.coverage_exponent, (trials, len(size)))
    noise = rng.lognormal(-(scenario.noise**2) / 2, scenario.noise, users.shape)
    seen = np.maximum(users - 1, 0) / sampled if scenario.both_ends else 1
    return users, users * size ** (scenario.gamma - 1) * noise * seen / 2


def run_scenario(task: tuple[int, int, np.ndarray]) -> pd.DataFrame:
    number, trials, population = task
    scenario, rng = SCENARIOS[number], random_stream(SEED, number)
    users, mean = simulate_areas(scenario, population, rng, trials)
    degree = 4.0
    if scenario.zeros:
        degree = brentq(lambda k: np.exp(-k * mean[users > 0]).mean() - scenario.zeros, 1e-6, 1e3)
    frame = pd.DataFrame({"area_id": range(users.shape[1]), "population": population})
    records = []
    for trial_users, ties in zip(users, rng.poisson(degree * mean), strict=True):
        with collect_warnings(silent=True):
            fit = fit_table(frame.assign(users=trial_users, degree_internal=2 * ties), bootstrap=0)
        low, high = fit.estimates["counts"].gamma_interval
        record = {"zeros": fit.diagnostics.zeros.share, "covers": low <= scenario.gamma <= high}
        record |= {name: estimate.gamma for name, estimate in fit.estimates.items()}
        record["paper_verdict"] = fit.verdict
        record["counts_verdict"] = decide_verdict("counts", fit.estimates, fit.diagnostics)[0]
        records.append(record)
    return pd.DataFrame(records)


def verdict_shares(verdicts: pd.Series) -> str:
    kinds = ("superlinear", "sublinear", "linear", "unreliable")
    return " / ".join(f"{100 * (verdicts == kind).mean():.1f}" for kind in kinds)


def missed_targets(scenario: Scenario, trials: pd.DataFrame) -> list[str]:
    """List the targets that a scenario misses. Uneven coverage biases every estimator."""
    targets = {"counts never fails": trials["counts"].notna().all()}
    if not scenario.coverage_exponent:
        targets["bias under 0.02"] = abs(trials["counts"].mean() - scenario.gamma) < 0.02
        targets["interval covers 92-98%"] = 0.92 <= trials["covers"].mean() <= 0.98
    for name in ESTIMATORS:
        verdict = trials[f"{name}_verdict"]
        if scenario.gamma == 1:
            false = verdict.isin(["superlinear", "sublinear"]).mean()
            targets[f"at most 7% false verdicts on {name}"] = false <= 0.07
        if scenario.gamma == 1.15:
            targets[f"95% superlinear on {name}"] = (verdict == "superlinear").mean() >= 0.95
    return [f"{scenario}: {target}" for target, met in targets.items() if not met]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=500)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    print(
        "| setting | planted | without ties | `paper` bias | `counts` bias | `counts` covers "
        "| `counts` fails | verdicts on `paper` | verdicts on `counts` |"
    )
    print("|---" * 9 + "|")
    missed, population = [], load_areas("us-metros").frame["population"].to_numpy(float)
    with open_pool("processes", options.workers) as pool:
        tasks = [(number, options.trials, population) for number in range(len(SCENARIOS))]
        for scenario, trials in zip(SCENARIOS, pool.map(run_scenario, tasks), strict=True):
            row = [
                scenario.setting,
                f"{scenario.gamma:.2f}",
                f"{trials['zeros'].mean():.0%}",
                *(f"{trials[name].mean() - scenario.gamma:+.3f}" for name in ESTIMATORS),
                f"{trials['covers'].mean():.1%}",
                str(trials["counts"].isna().sum()),
                *(verdict_shares(trials[f"{name}_verdict"]) for name in ESTIMATORS),
            ]
            print(f"| {' | '.join(row)} |", flush=True)
            missed += missed_targets(scenario, trials)
    print("\n" + ("\n".join(f"Missed: {miss}" for miss in missed) or "Every target is met."))
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
