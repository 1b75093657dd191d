"""The area in which each user lives, by the majority of their located posts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.results import Result
from contactscale.core.warning_log import collect_warnings
from contactscale.errors import InputError
from contactscale.geo.areas import MOST_SNAP_KM, Areas
from contactscale.geo.countries import Within
from contactscale.geo.position_checks import Suspects
from contactscale.geo.positions import Positions, coordinates, positions
from contactscale.geo.spatial_index import OUTSIDE

#: Why a located user has no home. Each counts under the first reason that applies.
UNMAPPED = {
    "too_few_posts": "too few located posts",
    "outside_areas": "every post outside the areas",
    "no_majority": "no area with a majority",
    "area_left_out": "home in an area that is left out",
}
_POSTS = ("located_posts", "place_posts", "snapped_posts", "large_place_posts", "unusable_posts")


@dataclass(frozen=True, eq=False, repr=False)
class Homes(Result):
    """The users who have a home, from `find_homes`.

    Attributes
    ----------
    users
        The mapped users' keys, as int64, in no particular order.
    area
        Each one's row of ``areas.frame``, as int32.
    counts
        ``located_users`` is ``mapped_users`` plus the unmapped by reason: ``too_few_posts``,
        ``outside_areas``, ``no_majority`` and ``area_left_out``. ``located_posts`` includes
        ``place_posts`` and ``snapped_posts``, but not ``large_place_posts`` or ``unusable_posts``.
    options
        The options of `find_homes`.
    """

    users: np.ndarray
    area: np.ndarray
    areas: Areas
    counts: Mapping[str, int]
    options: Mapping[str, Any]
    warnings: tuple[str, ...] = ()

    _figure: ClassVar[str] = "maps.plot_homes"

    def __len__(self) -> int:
        return len(self.users)

    def select(self, *, within: Within = None, min_population: float | None = None) -> Homes:
        """The homes in ``areas.select(...)``, as `find_homes` would give them, at no new pass."""
        areas = self.areas.select(within=within, min_population=min_population)
        area = areas._selected(self.areas._kept.astype(np.int32)[self.area])
        stays = area != OUTSIDE
        counts = {**self.counts, "mapped_users": int(stays.sum())}
        counts["area_left_out"] += len(self) - counts["mapped_users"]
        return replace(self, users=self.users[stays], area=area[stays], areas=areas, counts=counts)

    def to_frame(self) -> pd.DataFrame:
        """Every area, with the number of ``users`` who live in it."""
        return self.areas.to_frame().assign(users=np.bincount(self.area, minlength=len(self.areas)))

    def to_dict(self) -> dict[str, Any]:
        """The counts and the options."""
        return {**self.counts, **self.options, "warnings": list(self.warnings)}

    def _describe(self) -> str:
        counts = self.counts
        lines = [
            f"{len(self):,} of {counts['located_users']:,} located users have a home in "
            f"{self.areas.name}, from {counts['located_posts']:,} located posts."
        ]
        lines += [f"  {counts[key]:>10,}  {why}" for key, why in UNMAPPED.items() if counts[key]]
        return "\n".join(lines)


def find_homes(
    points: pd.DataFrame | Iterable[pd.DataFrame],
    areas: Areas,
    *,
    majority: float = 0.5,
    min_posts: int = 1,
    places: bool = False,
    snap_km: float = 0,
) -> Homes:
    """Give each user the area that holds most of their located posts.

    A user's home is the area with strictly more than the share `majority` of all their located
    posts, those outside every area included (Tizzoni et al. 2015).

    Parameters
    ----------
    points
        One row a post, with ``user`` (integer), ``longitude`` and ``latitude``. Several frames
        may come one after another if all the rows of a user are in the same one. Points at (0, 0)
        or out of range are counted and dropped.
    areas
        From `load_areas`.
    majority
        From 0 to below 1. Under 0.5, the home must also have more posts than any other area.
    min_posts
        The least number of located posts that gives a user a home.
    places
        Locate a post that has no point at the centre of its place, if that is a city or smaller.
        Needs the columns ``place_type``, ``west``, ``south``, ``east`` and ``north``.
    snap_km
        Give a point outside every area to the nearest one within this distance, at most 50.

    Notes
    -----
    Time is O(n log n) in the rows of a frame. Memory is one frame, and about 50 bytes a user.

    Examples
    --------
    >>> from contactscale.geo import load_areas
    >>> boston, denver = (-71.06, 42.36), (-104.99, 39.74)
    >>> points = pd.DataFrame(
    ...     [(1, *boston), (1, *boston), (1, *denver), (2, *boston), (2, *denver)],
    ...     columns=["user", "longitude", "latitude"],
    ... )
    >>> find_homes(points, load_areas("us-metros"))
    1 of 2 located users have a home in us-metros, from 5 located posts.
             1  no area with a majority
    """
    options = {"majority": majority, "min_posts": min_posts, "places": places, "snap_km": snap_km}
    return find_homes_in_area_sets(points, [areas], **options)[0]


def validate_home_options(
    *, majority: float = 0.5, min_posts: int = 1, places: bool = False, snap_km: float = 0
) -> dict[str, Any]:
    """The options of `find_homes`, checked, so that a caller can refuse them before long work."""
    return {
        "majority": checks.number("majority", majority, least=0, below=1),
        "min_posts": checks.count("min_posts", min_posts),
        "places": bool(places),
        "snap_km": checks.number("snap_km", snap_km, least=0, most=MOST_SNAP_KM),
    }


def find_homes_in_area_sets(
    points: pd.DataFrame | Iterable[pd.DataFrame], area_sets: Sequence[Areas], **options: Any
) -> list[Homes]:
    """`find_homes` for several sets of areas, in one pass over the points."""
    options = validate_home_options(**options)
    tallies = [_Tally(areas, options) for areas in area_sets]
    suspects = Suspects()
    everyone = [np.empty(0, np.int64)]
    for frame in [points] if isinstance(points, pd.DataFrame) else points:
        suspects.sample(*coordinates(frame, options["places"]))
        posts = positions(frame, options["places"])
        suspects.count(posts)
        everyone.append(posts.users)
        for tally in tallies:
            tally.add(posts)
    if len(everyone) > 2:
        _check_distinct(everyone)
    return [tally.finish(suspects) for tally in tallies]


def _check_distinct(batches: list[np.ndarray]) -> None:
    users = np.concatenate(batches)
    batches.clear()
    users.sort()
    if (users[1:] == users[:-1]).any():
        raise InputError(
            "Some users have points in more than one frame, so their majority cannot be found. "
            "Put all the rows of a user in the same frame, or join the frames with pandas.concat."
        )


class _Tally:
    """The homes in one set of areas, batch by batch."""

    def __init__(self, areas: Areas, options: Mapping[str, Any]) -> None:
        if not isinstance(areas, Areas):
            raise InputError(f"areas is a {type(areas).__name__}; give what load_areas returns.")
        self.areas, self.options = areas, options
        # As a fraction, so that 3 posts of 5 are not more than 0.6, nor 2 of 3 more than 2/3.
        self.share = Fraction(options["majority"]).limit_denominator(10**9)
        self.counts = Counter(
            dict.fromkeys([*_POSTS, "located_users", "mapped_users", *UNMAPPED], 0)
        )
        self.users, self.area = [np.empty(0, np.int64)], [np.empty(0, np.int32)]

    def add(self, posts: Positions) -> None:
        index = self.areas._index
        row = index.locate(posts.longitude, posts.latitude)
        if km := self.options["snap_km"]:
            off = np.flatnonzero(row == OUTSIDE)
            row[off] = index.nearest(posts.longitude[off], posts.latitude[off], km)
            self.counts["snapped_posts"] += int((row[off] != OUTSIDE).sum())

        total = np.bincount(posts.author, minlength=len(posts.users))
        leader, votes, alone = _leaders(posts.author, row, len(posts.users), len(index))
        area = self.areas._selected(leader)
        passes = {
            "too_few_posts": total >= self.options["min_posts"],
            "outside_areas": votes > 0,
            "no_majority": alone & (votes * self.share.denominator > total * self.share.numerator),
            "area_left_out": area != OUTSIDE,
        }
        mapped = np.ones(len(total), bool)
        for reason, passed in passes.items():
            self.counts[reason] += int((mapped & ~passed).sum())
            mapped &= passed
        self.counts.update(posts.counts, located_users=len(total), mapped_users=int(mapped.sum()))
        self.users.append(posts.users[mapped])
        self.area.append(area[mapped])

    def finish(self, suspects: Suspects) -> Homes:
        users, area = np.concatenate(self.users), np.concatenate(self.area)
        self.users, self.area = [], []
        residents = np.bincount(area, minlength=len(self.areas))
        with collect_warnings() as caught:
            suspects.warn_of_swap(self.areas)
            suspects.warn_of_crowds(self.areas, residents, self.counts["located_users"])
        warnings = (*self.areas.warnings, *caught)
        return Homes(users, area, self.areas, dict(self.counts), self.options, warnings)


def _leaders(
    author: np.ndarray, row: np.ndarray, n_users: int, n_areas: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each user: the area with most of their posts, how many, and whether it leads alone."""
    inside = row != OUTSIDE
    pairs, posts = np.unique(author[inside] * n_areas + row[inside], return_counts=True)
    user, area = np.divmod(pairs, n_areas)
    votes = np.zeros(n_users, np.int64)
    np.maximum.at(votes, user, posts)
    leads = posts == votes[user]
    leader = np.full(n_users, OUTSIDE, np.int32)
    leader[user[leads]] = area[leads]
    return leader, votes, np.bincount(user[leads], minlength=n_users) == 1
