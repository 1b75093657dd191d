"""Users' home areas, by the majority rule: `apply_majority_rule` is the rule itself."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, Protocol

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.files import PathLike
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import DataWarning, InputError
from contactscale.geo.areas import MAX_SNAP_KM, Areas
from contactscale.geo.homes import Homes, no_counts, source_column
from contactscale.geo.io.load import load_areas
from contactscale.geo.position_checks import PositionChecker
from contactscale.geo.positions import Positions, extract_positions, with_coordinates
from contactscale.geo.profile_homes import (
    FALSE_SCALING,
    Profiles,
    without_profile_rows,
)
from contactscale.geo.spatial_index import OUTSIDE


def apply_majority_rule(
    user: np.ndarray, area: np.ndarray, majority: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find each user's home: the area with strictly more than `majority` of their posts.

    Posts outside every area count towards the total. A user whose top areas tie has no home,
    which matters only for a `majority` below 0.5.

    Parameters
    ----------
    user : ndarray of int
        Each post's author, numbered from 0.
    area : ndarray of int
        Each post's area, numbered from 0, or `OUTSIDE`.
    majority : float
        The share to exceed: 0.5 in Tizzoni et al. (2015).

    Returns
    -------
    home : ndarray of int32
        Each user's home area, or `OUTSIDE` for none.
    n_posts, n_top : ndarray of int
        Each user's posts in all, and in the area where they post most.

    Examples
    --------
    The paper's two users, who post from AAABACAAAD and from AABCD:

    >>> area = np.array(["ABCD".index(letter) for letter in "AAABACAAAD" + "AABCD"])
    >>> home, n_posts, n_top = apply_majority_rule(np.repeat([0, 1], [10, 5]), area, 0.5)
    >>> home.tolist(), (n_top / n_posts).tolist()
    ([0, -1], [0.7, 0.4])
    """
    # Count the posts of each (user, area) pair, packed into one integer.
    n_posts, inside = np.bincount(user), area != OUTSIDE
    pairs, pair_posts = np.unique(user[inside] << 32 | area[inside], return_counts=True)
    pair_user, pair_area = pairs >> 32, pairs.astype(np.int32)

    # Find each user's top area, and whether another ties with it.
    n_top = np.zeros_like(n_posts)
    np.maximum.at(n_top, pair_user, pair_posts)
    is_top = pair_posts == n_top[pair_user]
    top_area = np.full(len(n_posts), OUTSIDE, np.int32)
    top_area[pair_user[is_top]] = pair_area[is_top]
    is_unique = np.bincount(pair_user[is_top], minlength=len(n_posts)) == 1

    # Compare in integers, so that 3 posts of 5 are not more than 0.6, nor 2 of 3 more than 2/3.
    share = Fraction(majority).limit_denominator(10**9)
    has_majority = is_unique & (n_top * share.denominator > n_posts * share.numerator)
    return np.where(has_majority, top_area, OUTSIDE), n_posts, n_top


class _Store(Protocol):
    """An `ingest.Store`, which this package may not import."""

    def points(self, *, places: bool, profiles: bool) -> Iterable[pd.DataFrame]: ...


def find_homes(
    points: pd.DataFrame | Iterable[pd.DataFrame] | _Store,
    areas: Areas | PathLike,
    *,
    majority: float = 0.5,
    min_posts: int = 1,
    places: bool = False,
    snap_km: float = 0,
    profiles: bool = False,
) -> Homes:
    r"""Assign each user to a home area by the majority rule.

    Parameters
    ----------
    points : Store, DataFrame or iterable of DataFrame
        One row per post, with ``user`` (integer), ``longitude`` and ``latitude``. With several
        frames, all the rows of a user must be in the same one. Points at (0, 0) or out of range
        are counted and dropped. A GeoDataFrame needs only ``user`` and its points.
    areas : Areas, str or path-like
        From `load_areas` or `build_basins`, or a built-in name or a file for `load_areas`.
    majority : float, default 0.5
        The share of a user's located posts that the home must exceed, from 0 to below 1. Below
        0.5, the home must also have more posts than any other area.
    min_posts : int, default 1
        The minimum number of located posts for a user to have a home.
    places : bool, default False
        Locate a post that has no point at the centre of its place, if that is a city or smaller.
        Needs the columns ``place_type``, ``west``, ``south``, ``east`` and ``north``.
    snap_km : float, default 0
        Move a point outside every area to the nearest area within this distance, at most 50.
    profiles : bool, default False
        Place a user who has no located post by `geocode` of their last text in the column
        ``profile_location``, which ``store.points(profiles=True)`` has. The countries that the
        users' texts name decide among namesakes.

    Returns
    -------
    Homes
        The users who have a home, and counts of those who have none, by reason.

    Notes
    -----
    A user with :math:`n` located posts, :math:`n_a` of them in area :math:`a`, lives in :math:`a`
    if :math:`n_a / n` is strictly above `majority` [1]_. Posts outside every area count in
    :math:`n`.

    Time is :math:`O(m \log m)` in the rows of a frame. Memory is one frame, and about 50 bytes
    per user.

    References
    ----------
    .. [1] Tizzoni et al. (2015), "Geographical mapping of Twitter users".

    Examples
    --------
    >>> boston, denver = (-71.06, 42.36), (-104.99, 39.74)
    >>> points = pd.DataFrame(
    ...     [(1, *boston), (1, *boston), (1, *denver), (2, *boston), (2, *denver)],
    ...     columns=["user", "longitude", "latitude"],
    ... )
    >>> find_homes(points, "us-metros")
    1 of 2 located users have a home in us-metros, from 5 located posts.
             1  no area with a majority
    """
    options = {"majority": majority, "min_posts": min_posts, "places": places, "snap_km": snap_km}
    areas = areas if isinstance(areas, Areas) else load_areas(areas)
    frames: Any = points
    if hasattr(type(points), "points"):
        frames = frames.points(places=places, profiles=profiles)
    return find_homes_in_area_sets(frames, [areas], **options, profiles=profiles)[0]


def validate_home_options(
    *,
    majority: float = 0.5,
    min_posts: int = 1,
    places: bool = False,
    snap_km: float = 0,
    profiles: bool = False,
) -> dict[str, Any]:
    """Check and return the options of `find_homes`. A caller may do so before long work."""
    return {
        "majority": checks.number("majority", majority, least=0, below=1),
        "min_posts": checks.count("min_posts", min_posts),
        "places": bool(places),
        "snap_km": checks.number("snap_km", snap_km, least=0, most=MAX_SNAP_KM),
        **({"profiles": True} if profiles else {}),
    }


def find_homes_in_area_sets(
    points: pd.DataFrame | Iterable[pd.DataFrame], area_sets: Sequence[Areas], **options: Any
) -> list[Homes]:
    """Run `find_homes` for several sets of areas, in one pass over the points."""
    options = validate_home_options(**options)
    builders = [_HomesBuilder(areas, options) for areas in area_sets]
    checker, places = PositionChecker(), options["places"]
    profiles = Profiles() if options.get("profiles") else None
    users_by_frame = []
    is_single = isinstance(points, pd.DataFrame) or not np.iterable(points)
    for frame in map(with_coordinates, [points] if is_single else points):
        posts = extract_positions(
            without_profile_rows(frame, places) if profiles else frame, places
        )
        checker.add(posts)
        users_by_frame.append(profiles.add(frame, posts.users) if profiles else posts.users)
        for builder in builders:
            builder.add(posts)
    if len(users_by_frame) > 1:
        _check_disjoint(users_by_frame)
    return [builder.build(checker, profiles) for builder in builders]


def _check_disjoint(users_by_frame: list[np.ndarray]) -> None:
    """Refuse users who appear in several frames. Empties the list, to free its memory."""
    users = np.concatenate(users_by_frame)
    users_by_frame.clear()
    users.sort()
    if (users[1:] == users[:-1]).any():
        raise InputError(
            "Some users have points in more than one frame, so their majority cannot be found. "
            "Put all the rows of a user in the same frame, or join the frames with pandas.concat."
        )


class _HomesBuilder:
    """Accumulates the homes in one set of areas, frame by frame."""

    def __init__(self, areas: Areas, options: Mapping[str, Any]) -> None:
        self.areas = checks.instance("areas", areas, Areas, "what geo.load_areas returns")
        self.options = options
        self.counts = no_counts()
        self.users, self.area = [np.empty(0, np.int64)], [np.empty(0, np.int32)]
        self.has_point = [np.empty(0, bool)]
        self.located_home = [
            np.empty(0, np.int32)
        ]  # of all located users, to compare profiles with

    def add(self, posts: Positions) -> None:
        """Find the homes of one frame's users, and count those who have none."""
        index = self.areas._index
        post_area = index.locate(posts.longitude, posts.latitude)
        if snap_km := self.options["snap_km"]:
            snapped = index.snap(post_area, posts.longitude, posts.latitude, snap_km)
            self.counts["snapped_posts"] += snapped

        # Areas that are left out take part in the vote, so a selection changes nobody's majority.
        home, n_posts, n_top = apply_majority_rule(posts.user, post_area, self.options["majority"])
        area = self.areas._to_frame_rows(home)
        failures = {
            "too_few_posts": n_posts < self.options["min_posts"],
            "outside_areas": n_top == 0,
            "no_majority": home == OUTSIDE,
            "area_left_out": area == OUTSIDE,
        }
        mapped = np.ones(len(home), bool)
        for reason, failed in failures.items():
            self.counts[reason] += int((mapped & failed).sum())
            mapped &= ~failed
        self.counts.update(posts.counts, located_users=len(home), mapped_users=int(mapped.sum()))
        self.users.append(posts.users[mapped])
        self.area.append(area[mapped])
        has_point = np.zeros(len(home), bool)
        has_point[posts.user[posts.is_exact]] = True
        self.has_point.append(has_point[mapped])
        if self.options.get("profiles"):
            self.located_home.append(np.where(failures["too_few_posts"], OUTSIDE, home))

    def build(self, checker: PositionChecker, profiles: Profiles | None) -> Homes:
        """Join the frames' homes and add the profiles', with any warnings about the positions."""
        users, area = np.concatenate(self.users), np.concatenate(self.area)
        self.users, self.area = [], []  # free the memory before the next set is built
        with collect_warnings() as caught:
            checker.warn_if_swapped(self.areas)
            checker.warn_of_hotspots(self.areas, area, self.counts["located_users"])
            if profiles:
                more_users, more_area, counts = profiles.find_homes(
                    self.areas, self.options["snap_km"], np.concatenate(self.located_home)
                )
                users, area = np.append(users, more_users), np.append(area, more_area)
                self.counts.update(counts, mapped_users=len(more_users))
                if len(more_users):
                    warn(FALSE_SCALING, DataWarning)
        has_point = np.concatenate(self.has_point)
        source = source_column(points=len(has_point), profile=len(users) - len(has_point))
        source[np.flatnonzero(~has_point)] = "places"
        warnings = (*self.areas.warnings, *caught)
        counted, countries = dict(self.counts), profiles.countries if profiles else {}
        return Homes(users, area, self.areas, counted, self.options, warnings, source, countries)
