"""Where simulated outbreaks take off at V = 100,000, beside the three predicted thresholds.

    python benchmarks/sir_takeoff.py [--store DIR]

The figures do not depend on the machine's load. The study takes about ten minutes of one core; with
--store, a stopped one resumes.

Each point has 2,000 runs with the paper's seeding, 10% of a node of degree 2, on 10 networks. So
few of those runs leave their first node that they locate the threshold poorly. Each point therefore
also has runs that start in the largest node, whose size shows whether an outbreak that has got
going keeps going. The take-off is read from that size in two ways: the step between two points over
which it rises most steeply on logarithmic axes, and the mobility at which its steepest step on
linear axes extends to zero.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from contactscale import ModelWarning
from contactscale.model import SIR, ScaleFreeLaw, invasion_threshold, simulate, sweep
from contactscale.model.sir.critical_values import ThresholdSolver
from contactscale.model.sir.tasks import numbered_network

LAW, SEED, NETWORKS = ScaleFreeLaw(100_000), 1, 10
# By eta: the multiples of Eq. 5's critical mobility, and the runs from the largest node. Outbreaks
# at eta = 0 last thousands of steps, with thirty times the travellers.
PLAN = {
    0.12: ((0.5, 1, 1.25, 1.5, 1.75, 2, 3, 4), 100),
    0.06: ((0.5, 1, 1.25, 1.5, 1.75, 2, 3, 4), 60),
    0.0: ((0.5, 0.75, 1, 1.25, 1.5, 2), 20),
}


def point(eta: float, multiple: float, hub_runs: int, workers: int | None = None) -> dict:
    """The runs at a multiple of Eq. 5's critical mobility."""
    disease = SIR(eta=eta)
    mobility = multiple * invasion_threshold(LAW, disease).critical_mobility
    how = {"mobility": mobility, "networks": NETWORKS, "rng": SEED, "workers": workers}
    paper = simulate(LAW, disease, runs=2000, **how)
    hub = simulate(LAW, disease, runs=hub_runs, seed_node="largest", **how)
    return {
        "mobility": mobility,
        "reached": paper.attack_rate * LAW.nodes,
        "reached_se": paper.attack_rate_se * LAW.nodes,
        "left": int((paper.runs["nodes_reached"] > 1).sum()),
        "most": int(paper.runs["nodes_reached"].max()),
        "hub": hub.attack_rate * LAW.nodes,
        "hub_se": hub.attack_rate_se * LAW.nodes,
    }


def print_points(table: pd.DataFrame) -> None:
    print(
        "| eta | p / Eq. 5 | nodes reached (se) | runs past one node | largest run "
        "| nodes reached from the hub (se) |\n|---|---|---|---|---|---|"
    )
    for row in table.itertuples():
        print(
            f"| {row.eta:g} | {row.multiple:g} | {row.reached:.2f} ({row.reached_se:.2f}) "
            f"| {row.left} | {row.most:,} | {row.hub:,.1f} ({row.hub_se:.1f}) |"
        )


def print_take_offs(table: pd.DataFrame) -> None:
    print("\n| eta | Eq. 5 | unlinearised | spectral | extended to zero | steepest rise |")
    print("|---|---|---|---|---|---|")
    solvers = [
        ThresholdSolver(numbered_network(LAW, SEED, n), 0.3, "spectral") for n in range(NETWORKS)
    ]
    for eta, points in table.groupby("eta"):
        disease = SIR(eta=eta)
        spectral = np.mean([solver.critical_mobility(disease.scaling) for solver in solvers])
        predicted = [*invasion_threshold(LAW, disease).estimates.values(), spectral]
        mobility, size = points["mobility"].to_numpy(), points["hub"].to_numpy()
        slopes = np.diff(size) / np.diff(mobility)
        at = slopes.argmax()
        cells = " | ".join(f"{p:.2e}" for p in (*predicted, mobility[at] - size[at] / slopes[at]))
        at = np.argmax(np.diff(np.log(size)) / np.diff(np.log(mobility)))
        low, high = mobility[at : at + 2]
        print(f"| {eta:g} | {cells} | {low:.2e} to {high:.2e} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--store", type=Path)
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    warnings.simplefilter("ignore", ModelWarning)
    points = [
        {"eta": eta, "multiple": multiple, "hub_runs": hub_runs}
        for eta, (multiples, hub_runs) in PLAN.items()
        for multiple in multiples
    ]
    found = sweep(point, points, rng=SEED, store=args.store, workers=args.workers)
    table = found.to_frame().sort_values(["eta", "multiple"])
    print_points(table)
    print_take_offs(table)


if __name__ == "__main__":
    main()
