"""Signs that positions are not what they seem: swapped coordinates, and crowds on one point."""

import numpy as np
import pandas as pd

from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning
from contactscale.geo.areas import Areas
from contactscale.geo.positions import Positions
from contactscale.geo.spatial_index import OUTSIDE

_SAMPLE = 4000
_MOST_POINTS = 100_000
# A crowd has at least so many users, and at least this share of those who live in its area.
_CROWD_USERS = 20
_CROWD_SHARE = 0.05


class Suspects:
    """Watches the points go by, in bounded memory, and then warns of what it saw."""

    def __init__(self) -> None:
        self._sample = np.empty((2, 0))
        self._stride = 1
        self._crowds = pd.DataFrame({"point": np.empty(0, complex), "users": 0})

    def sample(self, longitude: np.ndarray, latitude: np.ndarray) -> None:
        """Keep an even sample of the coordinates as they were given."""
        while self._sample.shape[1] + len(longitude) // self._stride > _SAMPLE:
            self._sample, self._stride = self._sample[:, ::2], self._stride * 2
        more = np.stack([longitude[:: self._stride], latitude[:: self._stride]])
        self._sample = np.hstack([self._sample, more[:, np.isfinite(more).all(axis=0)]])

    def count(self, posts: Positions) -> None:
        """Add up the distinct users on each exact point. Only the busiest points are kept."""
        point, distinct = pd.factorize(posts.longitude[posts.own] + 1j * posts.latitude[posts.own])
        visits = np.sort(point * len(posts.users) + posts.author[posts.own])
        visited = visits[np.diff(visits, prepend=-1) > 0] // max(len(posts.users), 1)
        batch = _busiest(pd.DataFrame({"point": distinct, "users": np.bincount(visited)}))
        both = pd.concat([self._crowds, batch])
        self._crowds = _busiest(both.groupby("point", sort=False, as_index=False).sum())

    def warn_of_swap(self, areas: Areas) -> None:
        """Warn if far more points fall in the areas with their coordinates exchanged."""
        x, y = self._sample
        given = int((areas._index.locate(x, y) != OUTSIDE).sum())
        swapped = int((areas._index.locate(y, x) != OUTSIDE).sum())
        if swapped >= 1.5 * given and swapped - given >= max(2, 0.15 * len(x)):
            warn(
                f"Latitude and longitude look swapped: {given / len(x):.0%} of the points fall in "
                f"{areas.name} as given, and {swapped / len(x):.0%} the other way round. If so, "
                "every figure here is wrong. Exchange the two with --column latitude=NAME "
                "--column longitude=NAME.",
                DataWarning,
            )

    def warn_of_crowds(self, areas: Areas, residents: np.ndarray, everyone: int) -> None:
        """Warn of points that hold many of an area's `residents`, or of `everyone` if outside."""
        crowds = self._crowds[self._crowds["users"] >= _CROWD_USERS]
        crowds = crowds.sort_values("users", ascending=False, kind="stable")
        points, users = crowds["point"].to_numpy(), crowds["users"].to_numpy()
        row = areas.locate(points.real, points.imag)
        large = users >= _CROWD_SHARE * np.append(residents, everyone)[row]
        if not large.any():
            return
        row, users = row[large], users[large]
        where = "outside the areas" if row[0] == OUTSIDE else f"in {areas.frame['name'][row[0]]}"
        others = f", and {len(row) - 1:,} more such points hold a crowd" if len(row) > 1 else ""
        if (decimals := self._decimals()) is None:
            cause = (
                "Such points are usually bots, or the centre of a place given as if it were a "
                "position, and they add users who may not live there. Check those accounts, and "
                "remove them if so."
            )
        else:
            cause = (
                f"The coordinates are rounded to {decimals} decimals (about "
                f"{111 / 10**decimals:.2g} km), which may be the whole cause; bots and place "
                "centres cannot be told from it."
            )
        warn(
            f"{users[0]:,} users posted from one exact point {where}{others}. {cause}", DataWarning
        )

    def _decimals(self) -> int | None:
        """The number of decimals, up to three, to which nearly all the points are rounded."""
        distinct = np.unique(self._sample, axis=1)
        for decimals in range(4):
            rounded = np.abs(distinct - distinct.round(decimals)).max(axis=0) < 1e-5
            if len(rounded) >= 20 and rounded.mean() >= 0.95:
                return decimals
        return None


def _busiest(points: pd.DataFrame) -> pd.DataFrame:
    if len(points) <= _MOST_POINTS:
        return points
    return points.iloc[np.argpartition(-points["users"].to_numpy(), _MOST_POINTS)[:_MOST_POINTS]]
