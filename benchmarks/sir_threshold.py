"""The simulated critical mobility beside the predictions, and its scatter over seeds.

    python benchmarks/sir_threshold.py [--seeds N] [--data DIR] [--only WORD] [--no-curves]

The cases are the paper's law at 100,000 nodes with eta 0, 0.06 and 0.12, and the US air network at
a mean R0 of 2 and eta 0.12, which is skipped without its data. The estimate and interval are the
first seed's. Over several seeds, the standard deviation of the estimates should match the standard
error that their intervals imply, and about 95% of the intervals should hold the mean of them all.
The first seed's time includes the attack-rate curves and the comparison with eta = 0, unless
--no-curves is given. They do not affect the estimate, so later seeds skip them.
"""

import argparse
import functools
import warnings
from pathlib import Path

import numpy as np
from measure import timed
from scipy import stats

import contactscale as cs
from contactscale.model import SIR, ScaleFreeLaw, read_network, simulate_threshold
from contactscale.model.sir.threshold_runs import REPLICATES

COLUMNS = (
    "case | Eq. 5 | unlinearised | spectral | simulated (95% interval) | estimator | widest "
    "| mean of seeds | sd | implied se | hold the mean | seconds: first seed | later seeds"
)


def air_network(folder: Path):
    return read_network(
        folder / "USairport_2010.txt",
        node_table=folder / "USairport_2010_codes.txt",
        areas=cs.geo.load_areas("world-basins"),
        drop_unknown=True,
        flow_steps=365,
    )


def cases(data: Path):
    """Yield each case's name, a function that gives its network, and its disease."""
    for eta in 0, 0.06, 0.12:
        yield f"law, eta {eta:g}", lambda: ScaleFreeLaw(100_000), SIR(eta=eta)
    if (data / "mobility").is_dir():
        yield "US air", lambda: air_network(data / "mobility"), SIR(r0=2, eta=0.12)


def row(name: str, network, disease: SIR, seeds: int, workers: int | None, curves: bool) -> str:
    search = functools.partial(simulate_threshold, network, disease, workers=workers)
    searches = [
        timed(functools.partial(search, rng=seed, curves=curves and seed == 1))
        for seed in range(1, seeds + 1)
    ]
    (first, *later), found = zip(*searches, strict=True)
    values = np.array([each.simulated_critical_mobility for each in found])
    low, high = np.transpose([each.simulated_critical_mobility_interval for each in found])
    quantile = stats.t.ppf(0.975, REPLICATES - 1)
    se = np.sqrt(np.mean(np.log(values / low) ** 2)) / quantile
    mean, predictions = values.mean(), found[0].predictions
    cells = [
        name,
        *(
            f"{predictions[method]:.2e}" if method in predictions else ""
            for method in ("linearised", "unlinearised", "spectral")
        ),
        f"{values[0]:.2e} ({low[0]:.2e} to {high[0]:.2e})",
        ", ".join(sorted({each.estimator for each in found})),
        f"{(high / values).max() - 1:.1%}",
        f"{mean:.2e}",
        f"{np.log(values).std(ddof=1):.1%}" if seeds > 1 else "",
        f"{se:.1%}",
        f"{((low <= mean) & (mean <= high)).sum()} of {seeds}",
        f"{first:.0f}",
        f"{np.median(later):.0f} ({min(later):.0f} to {max(later):.0f})" if later else "",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--only", default="", help="run the cases whose name ends so")
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared" / "data")
    parser.add_argument("--no-curves", dest="curves", action="store_false")
    args = parser.parse_args()
    warnings.simplefilter("ignore", cs.ContactScaleWarning)
    print(f"| {COLUMNS} |\n{'|---' * (COLUMNS.count('|') + 1)}|")
    for name, network, disease in cases(args.data):
        if name.endswith(args.only):
            print(row(name, network(), disease, args.seeds, args.workers, args.curves), flush=True)


if __name__ == "__main__":
    main()
