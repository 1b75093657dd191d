"""Data-quality checks on positions: swapped coordinates, and many users on one exact point."""

import numpy as np
import pandas as pd

from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning
from contactscale.geo.areas import Areas
from contactscale.geo.positions import Positions
from contactscale.geo.spatial_index import OUTSIDE

_MAX_SAMPLE_SIZE = 4000
_MAX_TRACKED_POINTS = 100_000
# A hotspot is one exact point with at least this many users, and this share of its area's users.
_MIN_HOTSPOT_USERS = 20
_MIN_HOTSPOT_SHARE = 0.05


class PositionChecker:
    """Summarises positions frame by frame, in bounded memory, and warns of suspicious patterns."""

    def __init__(self) -> None:
        self._sample = np.empty((2, 0))
        self._stride = 1
        # A point is longitude + i latitude, so that pandas groups by a single key.
        self._point_users = pd.DataFrame({"point": np.empty(0, complex), "users": 0})

    def add(self, posts: Positions) -> None:
        """Add one frame to the sample of coordinates, and to the counts of users per point."""
        # A systematic sample: when it is full, drop every other point and double the stride.
        while self._sample.shape[1] + len(posts.raw[0]) // self._stride > _MAX_SAMPLE_SIZE:
            self._sample, self._stride = self._sample[:, ::2], self._stride * 2
        sampled = np.stack([axis[:: self._stride] for axis in posts.raw])
        self._sample = np.hstack([self._sample, sampled[:, np.isfinite(sampled).all(axis=0)]])

        # Count distinct (point, user) pairs. No user is in two frames, so the counts add up.
        exact, n_users = posts.is_exact, max(len(posts.users), 1)
        point, points = pd.factorize(posts.longitude[exact] + 1j * posts.latitude[exact])
        pairs = np.sort(point * n_users + posts.user[exact])
        users = np.bincount(pairs[np.diff(pairs, prepend=-1) > 0] // n_users)
        counts = _keep_busiest(pd.DataFrame({"point": points, "users": users}))
        counts = pd.concat([self._point_users, counts])
        self._point_users = _keep_busiest(counts.groupby("point", sort=False, as_index=False).sum())

    def warn_if_swapped(self, areas: Areas) -> None:
        """Warn if far more points fall in the areas with their coordinates exchanged."""
        x, y = self._sample
        given = np.count_nonzero(areas._index.locate(x, y) != OUTSIDE)
        swapped = np.count_nonzero(areas._index.locate(y, x) != OUTSIDE)
        # Some swapped points land in an area by chance, so the gain must be large both as a ratio
        # and as a share of the sample.
        if swapped >= 1.5 * given and swapped - given >= max(2, 0.15 * len(x)):
            warn(
                f"Latitude and longitude look swapped: {given / len(x):.0%} of the points fall in "
                f"{areas.name} as given, and {swapped / len(x):.0%} the other way round. If so, "
                "every figure here is wrong. Exchange the two with --column latitude=NAME "
                "--column longitude=NAME.",
                DataWarning,
            )

    def warn_of_hotspots(self, areas: Areas, home: np.ndarray, n_located: int) -> None:
        """Warn of points shared by many users. `home` holds each mapped user's area."""
        busy = self._point_users[self._point_users["users"] >= _MIN_HOTSPOT_USERS]
        busy = busy.sort_values("users", ascending=False, kind="stable")
        points, users = busy["point"].to_numpy(), busy["users"].to_numpy()
        row = areas.locate(points.real, points.imag)
        # A point outside the areas (row -1) is compared with all located users.
        area_users = np.append(np.bincount(home, minlength=len(areas)), n_located)
        is_hotspot = users >= _MIN_HOTSPOT_SHARE * area_users[row]
        if not is_hotspot.any():
            return
        row, users = row[is_hotspot], users[is_hotspot]
        where = "outside the areas" if row[0] == OUTSIDE else f"in {areas.frame['name'][row[0]]}"
        if len(row) > 1:
            where += f", and many users share each of {len(row) - 1:,} more such points"
        cause = self._diagnose_hotspots()
        warn(f"{users[0]:,} users posted from one exact point {where}. {cause}", DataWarning)

    def _diagnose_hotspots(self) -> str:
        """Name the likely cause of hotspots: rounding, if nearly all points are rounded."""
        distinct = np.unique(self._sample, axis=1)
        for decimals in range(4):
            # The tolerance allows for coordinates that were stored in single precision.
            is_rounded = np.abs(distinct - distinct.round(decimals)).max(axis=0) < 1e-5
            if len(is_rounded) >= 20 and is_rounded.mean() >= 0.95:
                return (
                    f"The coordinates are rounded to {decimals} decimals (about "
                    f"{111 / 10**decimals:.2g} km), which may be the whole cause; bots and place "
                    "centres cannot be told from it."
                )
        return (
            "Such points are usually bots, or the centre of a place given as if it were a "
            "position, and they add users who may not live there. Check those accounts, and "
            "remove them if so, with `fit --exclude-users` or `fit --max-posts-per-day`."
        )


def _keep_busiest(points: pd.DataFrame) -> pd.DataFrame:
    """Keep the `_MAX_TRACKED_POINTS` rows with the most users."""
    if len(points) <= _MAX_TRACKED_POINTS:
        return points
    order = np.argpartition(-points["users"].to_numpy(), _MAX_TRACKED_POINTS)
    return points.iloc[order[:_MAX_TRACKED_POINTS]]
