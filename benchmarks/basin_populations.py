"""How far the approximate populations of world-basins are from those of a population grid.

    python benchmarks/basin_populations.py GRID.tif

The error of a basin is the factor between its two populations, the larger over the smaller. The
slope is that of a least-squares line of the approximate logarithm on the grid's. Basins that lack
either population are counted apart.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

from contactscale import DataWarning, geo


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("grid", help="a raster of people per cell, such as GPW")
    grid = parser.parse_args().grid
    warnings.simplefilter("ignore", DataWarning)
    approximate = geo.load_areas("world-basins").to_frame().set_index("area_id")["population"]
    gridded = geo.load_areas("world-basins", population=grid).to_frame().set_index("area_id")
    basins = gridded.assign(approximate=approximate)
    both = basins.dropna(subset="approximate")
    groups: dict[str, pd.DataFrame] = {
        "all": both,
        "under 100,000 people": both[both["population"] < 1e5],
        "100,000 to 1 million": both[both["population"].between(1e5, 1e6, inclusive="left")],
        "1 million or more": both[both["population"] >= 1e6],
        "US": both[both["country"] == "US"],
        "europe": both[both["region"] == "europe"],
    }
    print("| basins | number | median error | 90th percentile | log slope |")
    print("|---|---|---|---|---|")
    for label, group in groups.items():
        x, y = np.log(group["population"]), np.log(group["approximate"])
        median, high = np.exp(np.quantile(np.abs(y - x), [0.5, 0.9]))
        slope = np.polyfit(x, y, 1)[0]
        print(f"| {label} | {len(group):,} | {median:.2f}x | {high:.2f}x | {slope:.2f} |")
    missed = basins["population"][basins["approximate"].isna()]
    print(
        f"\n{len(missed):,} more basins have people in the grid and no approximate population: "
        f"{missed.sum() / basins['population'].sum():.2%} of the people in basins."
    )


if __name__ == "__main__":
    main()
