"""Measure the scaling that appears, with gamma = 1 planted, when profiles name the big city nearby.

Run ``python benchmarks/false_scaling.py [SEEDS]``. It prints each estimator's mean gamma over the
seeds, on synthetic dumps over the US metros that have profiles and no coordinates.
"""

import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import contactscale as cs

SHARES = (0, 0.2, 0.5)


def measure(share: float, seed: int, areas: cs.geo.Areas) -> Iterator[dict[str, object]]:
    """Fit one synthetic dump, and yield the estimates of each scope."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "dump.jsonl")
        options = {"profiles": True, "located_share": 0, "big_city_share": share}
        cs.datasets.synthetic_dump(path, gamma=1, areas=areas, rng=seed, **options)
        fit = cs.fit(path, areas=areas, profiles=True, bootstrap=0, workers=1)
    for scope in ("internal", "all"):
        gammas = {name: estimate.gamma for name, estimate in fit.scopes[scope].estimates.items()}
        yield {"scope": scope, "share": share, **gammas}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    metros, seeds = cs.geo.load_areas("us-metros"), range(int(sys.argv[1]) if sys.argv[1:] else 3)
    rows = [row for share in SHARES for seed in seeds for row in measure(share, seed, metros)]
    print(pd.DataFrame(rows).groupby(["scope", "share"]).agg(["mean", "sem"]).round(3))
