"""Measure the bias, interval coverage and false-verdict rate of the estimators on planted data.

    python benchmarks/calibration.py [--trials 500] [--seed N] [--only WORD] [--workers N]

Each trial is a synthetic area table from `planted_societies.py`, on the populations and positions
of the European airport basins of 50,000 people or more, and goes through `fit_table`. The output is
the tables of docs/validation.md, and the exit status is 1 if a target is missed.
"""

import argparse
import sys
from collections.abc import Iterator

import pandas as pd
from planted_societies import Planter, Society

from contactscale.core.estimator_names import ESTIMATORS
from contactscale.core.parallel import open_pool
from contactscale.core.rng import random_stream
from contactscale.core.warning_log import collect_warnings
from contactscale.geo import load_areas
from contactscale.scaling import fit_table

#: The rules were fixed on other seeds, before this one was drawn.
SEED = 20_261_221
KAPPAS = (0, 0.5, 1)
BRIGHTKITE = "Brightkite"
BY_SAMPLING = {"note": "coverage varies by sampling alone", "coverage_noise": 0}
UNEQUAL = {"note": "unequal users", "users": "lognormal"}
COUNTRIES = {"note": "countries differ in level and size", "country_exponent": 0.3}


def wrong_by(error: float, note: str = "", **more: object) -> dict:
    return {"note": f"populations wrong by {error}{note}", "population_error": error, **more}


SOCIETIES = [
    *(Society(s, 1, kappa, k) for s in ("dense", "sparse") for k in (0, 0.3) for kappa in KAPPAS),
    *(Society(BRIGHTKITE, 1.15, kappa, 0.2) for kappa in KAPPAS),
    Society("dense", 1.1, 1, -0.1),
    Society("sparse", 1.1, 0.5, 0.15),
    Society(BRIGHTKITE, 1, 0, 0, **BY_SAMPLING),
    Society(BRIGHTKITE, 1, 1, 0.3, **BY_SAMPLING),
    *(
        Society(size, 1, 0.5, 0.2, f"noise correlated over {km} km", range_km=km)
        for size, km in (("dense", 150), ("dense", 600), (BRIGHTKITE, 300))
    ),
    *(Society(BRIGHTKITE, gamma, 0.5, 0.2, **UNEQUAL) for gamma in (1, 1.1)),
    Society(BRIGHTKITE, 1, 0.5, 0.2, "Pareto users", users="Pareto"),
    *(Society(BRIGHTKITE, g, 1, 0.2, **wrong_by(error)) for g in (1, 1.2) for error in (0.2, 0.4)),
    *(Society(BRIGHTKITE, gamma, 0.5, 0.2, **COUNTRIES) for gamma in (1, 1.2)),
    Society(BRIGHTKITE, 1, 1, 0.2, **wrong_by(0.4, ", and countries", country_exponent=0.3)),
    # In these an assumption fails.
    Society(BRIGHTKITE, 1.15, 0.5, 0.2, "a bend from 1.3 to 1", bend=0.15),
    Society(BRIGHTKITE, 1, 0.5, 0.2, "a bend from 1.15 to 0.85", bend=0.15),
    Society(BRIGHTKITE, 1, 1, 0.2, **wrong_by(0.2, ", unstated", is_error_stated=False)),
    Society(BRIGHTKITE, 1, 0.5, 0.3, "sociable places have more users", confounding=0.5),
    # And in these the local share is measured.
    Society(BRIGHTKITE, 1, 1, 0.2, "local share", share=0),
    Society("sparse", 1.1, 0.5, 0.1, "local share", share=0.1),
    Society(BRIGHTKITE, 1.1, 0.5, 0.1, "local share, unequal users", users="lognormal", share=0.1),
]


def run_society(task: tuple[int, int, int, pd.DataFrame]) -> pd.DataFrame:
    number, trials, seed, areas = task
    society, rng = SOCIETIES[number], random_stream(seed, number)
    planter = Planter(society, areas)
    return pd.DataFrame([run_trial(society, planter.draw(rng)) for _ in range(trials)])


def run_trial(society: Society, table: pd.DataFrame) -> dict[str, float]:
    with collect_warnings(silent=True):
        fit = fit_table(table, bootstrap=0)
    best, truth = fit.recommendation, "linear" if society.gamma == 1 else "superlinear"
    record = {"zeros": fit.diagnostics.zeros.share, "weighted": best.estimator == "weighted"}
    record["right"] = best.verdict == truth
    if society.bend:  # no one exponent is true
        truth, record["right"] = "unreliable", best.reasons[0].startswith("The line bends")
    low, high = best.interval_to_quote
    record["covers"] = low <= society.gamma <= high
    for name, estimate in [*fit.estimates.items(), ("recommended", best)]:
        record[f"{name} bias"] = estimate.gamma - society.gamma
        record[f"{name} false"] = estimate.verdict not in (truth, "unreliable", None)
    if society.share is not None:
        low, high = fit.local_share_exponent_interval
        record["share bias"] = fit.local_share_exponent - society.share
        record["share covers"] = low <= society.share <= high
    return record


def missed_targets(society: Society, trials: pd.DataFrame) -> Iterator[str]:
    """Yield the targets that a society misses. It has none if it breaks an assumption."""
    mean, targets = trials.mean(), {"weighted never fails": trials["weighted bias"].notna().all()}
    if society.meets_assumptions:
        for name in (*ESTIMATORS, "recommended"):
            targets[f"at most 7% false verdicts on {name}"] = mean[f"{name} false"] <= 0.07
        # Wrong populations and mixed countries bias gamma. The verdict guards against them.
        if not society.population_error and society.country_exponent is None:
            targets["bias under 0.02"] = abs(mean["recommended bias"]) < 0.02
            least = 0.9 if society.range_km else 0.92
            targets[f"the interval covers {least:.0%} to 98%"] = least <= mean["covers"] <= 0.98
        if society.gamma == 1.15:
            targets["90% superlinear"] = mean["right"] >= 0.9
        if society.gamma == 1.2 and society.population_error:
            targets["80% superlinear"] = mean["right"] >= 0.8
    if society.share is not None:
        targets["the local share's interval covers 92%"] = mean["share covers"] >= 0.92
    return (f"{describe(society)}: {target}" for target, met in targets.items() if not met)


def describe(society: Society) -> str:
    planted = (f"{value:g}" for value in (society.gamma, society.kappa, society.coverage_exponent))
    return " | ".join([", ".join(filter(None, [society.size, society.note])), *planted])


def format_row(society: Society, mean: pd.Series) -> str:
    cells = [
        describe(society),
        f"{mean['zeros']:.0%}",
        *(f"{mean[f'{name} bias']:+.3f}" for name in ("paper", "counts", "recommended")),
        *(f"{100 * mean[key]:.1f}" for key in ("weighted", "covers", "right", "recommended false")),
        " / ".join(f"{100 * mean[f'{name} false']:.1f}" for name in ESTIMATORS),
    ]
    return f"| {' | '.join(cells)} |"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=500)
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--only", default="", help="run the societies whose note has this word")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    with collect_warnings(silent=True):
        basins = load_areas("world-basins", within="Europe", min_population=50_000).frame
    areas = pd.DataFrame(basins[["area_id", "population", "country", "longitude", "latitude"]])
    print(f"{len(areas)} areas, {options.trials} trials a row\n")
    print(
        "| data | gamma | kappa | k | no ties | bias of `paper` | of `counts` | of the recommended "
        "| `weighted` | covers | right | false | false, by estimator |"
    )
    print("|---" * 13 + "|")
    numbers = [number for number, society in enumerate(SOCIETIES) if options.only in society.note]
    shares, missed = [], []
    with open_pool("processes", options.workers) as pool:
        tasks = [(number, options.trials, options.seed, areas) for number in numbers]
        for number, trials in zip(numbers, pool.map(run_society, tasks), strict=True):
            society, mean = SOCIETIES[number], trials.mean()
            print(format_row(society, mean), flush=True)
            missed += missed_targets(society, trials)
            if society.share is not None:
                shares.append(
                    f"{describe(society)}: the share's exponent of {society.share} has a bias of "
                    f"{mean['share bias']:+.3f}, and is covered in {mean['share covers']:.1%}."
                )
    print("", *shares, "", sep="\n")
    print("\n".join(f"Missed: {miss}" for miss in missed) or "Every target is met.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
