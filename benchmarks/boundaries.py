"""What a boundary does: eta of the ties within a distance, in a real society and a synthetic one.

    python benchmarks/boundaries.py FOLDER

FOLDER has Brightkite's locations.csv.gz and ties.csv.gz. The synthetic society has the same users
in the same homes. Everyone expects the same degree, and the chance of a tie falls as
(d + 5 km)^-1.3. Each eta is by `adjusted`, on `us-metros`. It needs 3 GB of memory.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import contactscale as cs
from contactscale.core.geodesy import EARTH_RADIUS_KM, great_circle_km, unit_vectors
from contactscale.core.warning_log import collect_warnings

RADII_KM = (5, 10, 25, 50, 100)


def real_degrees(users: pd.DataFrame, ties: pd.DataFrame) -> dict[str, pd.Series]:
    """Sum the degrees by area: of the ties within each radius, within the area, and in all."""
    one, other = (users.loc[ties[end]] for end in ("source", "target"))
    ends = (side[axis].to_numpy() for side in (one, other) for axis in ("longitude", "latitude"))
    distance = great_circle_km(*ends)
    kinds = {f"{km} km": distance < km for km in RADII_KM}
    kinds |= {"metro": one.area.to_numpy() == other.area.to_numpy(), "all": distance >= 0}
    return {name: one.area[chosen].value_counts() for name, chosen in kinds.items()}


def equal_degrees(users: pd.DataFrame, degree: float) -> dict[str, pd.Series]:
    """Draw the same sums, where everyone expects `degree` ties."""
    homes = users.value_counts(["longitude", "latitude", "area"]).reset_index()
    points = EARTH_RADIUS_KM * unit_vectors(homes.longitude.to_numpy(), homes.latitude.to_numpy())
    distance = cdist(points, points).astype(np.float32)
    count, area = homes["count"].to_numpy(np.float32), homes.area.to_numpy()
    pull = (distance + 5) ** -1.3 * count
    pull[np.diag_indices(len(homes))] *= (count - 1) / count  # nobody is tied to themself
    weight = np.ones(len(homes), np.float32)
    for _ in range(50):  # Sinkhorn's balancing
        weight = np.sqrt(weight * degree / (pull @ weight))
    rng = np.random.default_rng(1)

    def draw(chosen: np.ndarray | bool) -> pd.Series:
        expected = count * weight * ((pull * chosen) @ weight)
        return pd.Series(rng.poisson(expected)).groupby(area).sum()

    sums = {f"{km} km": draw(distance < km) for km in RADII_KM}
    return sums | {"metro": draw(area[:, None] == area), "all": draw(True)}


def print_row(label: str, sums: dict[str, pd.Series], eta: Callable[[pd.Series], str]) -> None:
    print(f"| {label} | {' | '.join(map(eta, sums.values()))} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    areas = cs.geo.load_areas("us-metros")
    users = pd.read_csv(folder / "locations.csv.gz", index_col="user_id")
    users = users.assign(area=areas.locate(users.longitude, users.latitude)).query("area >= 0")
    ties = pd.read_csv(folder / "ties.csv.gz")  # which lists both directions
    ties = ties[ties.isin(users.index).all(axis=1)]
    table = areas.to_frame()[["population"]].assign(users=users.area.value_counts())

    def eta(degree: pd.Series) -> str:
        with collect_warnings(silent=True):
            counts = table.assign(degree_all=degree).fillna(0)
            fit = cs.scaling.fit_table(counts, scope="all", estimator="adjusted", bootstrap=0)
        return f"{fit.eta:.2f} ({fit.gamma_se:.2f})"

    real = real_degrees(users, ties)
    print(f"| eta of the ties within | {' | '.join(real)} |\n|---{'|--:' * len(real)}|")
    print_row("Brightkite", real, eta)
    print_row("equal degrees", equal_degrees(users, len(ties) / len(users)), eta)


if __name__ == "__main__":
    main()
