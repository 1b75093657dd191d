"""`Homes`: users and their home areas, with the reasons why others have none."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from contactscale.core.display import Block, Columns
from contactscale.core.results import Result
from contactscale.geo.areas import Areas
from contactscale.geo.countries import Within
from contactscale.geo.profile_homes import (
    PROFILE_REASONS,
)
from contactscale.geo.spatial_index import OUTSIDE

#: Why a located user has no home. Each user counts under the first reason that applies.
UNMAPPED_REASONS = {
    "too_few_posts": "too few located posts",
    "outside_areas": "every post outside the areas",
    "no_majority": "no area with a majority",
    "area_left_out": "home in an area that is left out",
}
#: Why a user in a table of homes has none.
LISTED_REASONS = {
    "listed_excluded": "an excluded account",
    "listed_not_author": "no post in the dump or its time window",
    "listed_blank": "no area given",
    "listed_two_areas": "more than one area",
    "listed_unknown_area": "an area that is not among the areas",
    "listed_area_left_out": "an area that is left out",
}
#: What may give a user a home, and the count of those homes that a selection of areas leaves out.
_LEFT_OUT = {
    "points": "area_left_out",
    "places": "area_left_out",
    "profile": "profile_area_left_out",
    "table": "listed_area_left_out",
}
_POST_COUNTS = "located_posts place_posts snapped_posts large_place_posts unusable_posts".split()
_USER_COUNTS = ["located_users", "mapped_users", *UNMAPPED_REASONS]


def no_counts() -> Counter[str]:
    """Give the counts that all `Homes` have, at zero."""
    return Counter(dict.fromkeys(_POST_COUNTS + _USER_COUNTS, 0))


def source_column(**n_users: int) -> pd.Categorical:
    """Build `Homes.source` for users who are in the order points, places, profile, table."""
    codes = np.repeat(
        np.arange(len(_LEFT_OUT), dtype=np.int8), [n_users.get(s, 0) for s in _LEFT_OUT]
    )
    return pd.Categorical.from_codes(codes, pd.Index(_LEFT_OUT))


def unmapped_by_reason(counts: Mapping[str, int]) -> dict[str, int]:
    """Give the users without a home under each reason that applies to any, in words."""
    reasons = UNMAPPED_REASONS | PROFILE_REASONS | LISTED_REASONS
    return {why: counts[key] for key, why in reasons.items() if counts.get(key)}


@dataclass(frozen=True, eq=False, repr=False)
class Homes(Result):
    """Users and their home areas, from `find_homes`.

    Attributes
    ----------
    users : ndarray of int64
        The keys of the users who have a home, in no particular order.
    area : ndarray of int32
        Each user's home, as a row of ``areas.frame``.
    areas : Areas
        The areas that users were mapped to.
    counts : mapping of str to int
        ``located_users`` is ``mapped_users`` plus the unmapped by reason: ``too_few_posts``,
        ``outside_areas``, ``no_majority`` and ``area_left_out``. ``located_posts`` includes
        ``place_posts`` and ``snapped_posts``, but not ``large_place_posts`` or ``unusable_posts``.

        With profiles, ``mapped_users`` also includes ``profile_homes``. Those and the unmapped by
        reason (``profile_blank``, ``profile_ambiguous`` and so on) make up ``profile_users``, who
        have no located post. ``both_homes`` counts the users whose located posts and profile each
        give an area, and ``same_homes`` those for whom it is the same; `select` changes neither.
    options : mapping
        The options of `find_homes`.
    warnings : tuple of str
        Caveats about the areas and the positions.
    source : pandas.Categorical
        What gave each user their home: ``"points"``, ``"places"`` if they have only place boxes,
        ``"profile"`` or ``"table"``.
    countries : mapping of str to int
        The users whose profile leaves no doubt of the country, by its code. They decided among
        namesakes, as ``countries`` does in `geocode`. Empty without profiles, or with few.
    """

    users: np.ndarray
    area: np.ndarray
    areas: Areas
    counts: Mapping[str, int]
    options: Mapping[str, Any]
    warnings: tuple[str, ...] = ()
    source: pd.Categorical = field(default_factory=source_column)
    countries: Mapping[str, int] = field(default_factory=dict)

    _figure: ClassVar[str] = "maps.plot_homes"

    def __post_init__(self) -> None:
        if not len(self.source):
            object.__setattr__(self, "source", source_column(points=len(self)))

    def __len__(self) -> int:
        return len(self.users)

    def select(self, *, within: Within = None, min_population: float | None = None) -> Homes:
        """Keep the homes in some of the areas, without reading the posts again.

        Parameters
        ----------
        within : str or iterable of str, optional
            The countries and regions to keep, as in `Areas.select`.
        min_population : float, optional
            The smallest population of an area to keep.

        Returns
        -------
        Homes
            The same as `find_homes` gives on ``areas.select(...)``.
        """
        areas = self.areas.select(within=within, min_population=min_population)
        area = areas._to_frame_rows(self.areas._index_rows.astype(np.int32)[self.area])
        kept = area != OUTSIDE
        counts = {**self.counts, "mapped_users": int(kept.sum())}
        for name, n_lost in self.source[~kept].value_counts().items():
            if n_lost:
                counts[_LEFT_OUT[str(name)]] += int(n_lost)
        users, source = self.users[kept], self.source[kept]
        if "profile_homes" in counts:
            counts["profile_homes"] = int((source == "profile").sum())
        return replace(
            self, users=users, area=area[kept], areas=areas, counts=counts, source=source
        )

    def to_frame(self) -> pd.DataFrame:
        """Count the users who live in each area.

        Returns
        -------
        pandas.DataFrame
            `Areas.to_frame`, with the extra column ``users``.
        """
        return self.areas.to_frame().assign(users=np.bincount(self.area, minlength=len(self.areas)))

    def to_dict(self) -> dict[str, Any]:
        """Convert the counts and the options to JSON's types.

        Returns
        -------
        dict
            The keys of `counts` and `options`, and ``warnings``.
        """
        return {**self.counts, **self.options, "warnings": list(self.warnings)}

    def _blocks(self) -> list[Block]:
        counts = self.counts
        n_located = len(self) - counts.get("profile_homes", 0)
        title = (
            f"{n_located:,} of {counts['located_users']:,} located users have a home in "
            f"{self.areas.name}, from {counts['located_posts']:,} located posts."
        )
        if "listed_users" in counts:
            title = f"{len(self):,} of {counts['listed_users']:,} listed users have a home."
        if "profile_users" in counts:
            title += (
                f"\n{counts['profile_homes']:,} of the {counts['profile_users']:,} others have one "
                f"by their profile, which agrees for {counts['same_homes']:,} of the "
                f"{counts['both_homes']:,} with both."
            )
        rows = [(f"{count:,}", why) for why, count in unmapped_by_reason(counts).items()]
        return [Columns((), rows, title, align="><", widths=[10], indent="  ")]
