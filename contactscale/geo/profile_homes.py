"""Homes from profile locations, for the users who have no located post."""

from collections import Counter
from functools import cached_property

import numpy as np
import pandas as pd

from contactscale.core.formatting import listing
from contactscale.errors import InputError
from contactscale.geo.areas import Areas
from contactscale.geo.geocoding.profiles import geocode, users_by_country
from contactscale.geo.positions import check_users
from contactscale.geo.spatial_index import OUTSIDE

COLUMN = "profile_location"
#: Why a user with no located post has no home. The keys follow the reasons of `geocode`.
PROFILE_REASONS = {
    "profile_blank": "no profile location",
    "profile_country": "a profile that names only a country",
    "profile_state_or_region": "a profile that names only a state or region",
    "profile_several_places": "a profile that names several places",
    "profile_ambiguous": "a profile with an ambiguous name",
    "profile_town_not_in_region": "a profile whose town is not in its region",
    "profile_not_a_place": "a profile that names no real place",
    "profile_unknown": "a profile that was not understood",
    "profile_outside_areas": "a profile that is outside the areas",
    "profile_area_left_out": "a profile in an area that is left out",
}
PROFILE_COUNTS = ["profile_users", "profile_homes", *PROFILE_REASONS, "both_homes", "same_homes"]
FALSE_SCALING = (
    "Some homes come from profile locations. People name the big city nearby, which moves users "
    "and splits ties between areas, and can imitate scaling: in synthetic data with gamma = 1, "
    "the `paper` estimate was 1.06 when a fifth of the users near a big city named it, and 1.14 "
    "when half did. The geocoder adds to that, since it places fewer people in small towns: "
    "`paper` was 1.05 when all named their true town and no region. Compare with gamma without "
    "these homes, and with the scope `all`, which naming a nearby city hardly affects."
)


def without_profile_rows(frame: pd.DataFrame, places: bool) -> pd.DataFrame:
    """Give the rows of a frame that are located posts, and not there for the profile alone."""
    if not isinstance(frame, pd.DataFrame):
        return frame  # `extract_positions` says what is wrong with it
    if missing := [name for name in ("user", COLUMN) if name not in frame]:
        raise InputError(
            f"The points have no column {listing(missing)}; they have "
            f"{listing(list(frame), most=12)}. Add it, or give store.points(profiles=True)."
        )
    check_users(frame)
    if "longitude" not in frame and "latitude" not in frame:
        frame = frame.assign(longitude=np.nan, latitude=np.nan)
    position = frame.filter(["longitude", "latitude", *(["west"] if places else [])])
    return frame[position.notna().any(axis=1)]


class Profiles:
    """Collects users' profile locations frame by frame, and geocodes each distinct text once."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}  # of the distinct texts
        # The users with no located post and their texts' numbers, and those of the located users.
        self._users, self._texts = [np.empty(0, np.int64)], [np.empty(0, np.int32)]
        self._located_texts = [np.empty(0, np.int32)]

    def add(self, frame: pd.DataFrame, located: np.ndarray) -> np.ndarray:
        """Take each user's last text in a frame. Return its users, of whom some are `located`."""
        texts = frame[COLUMN].astype(object)
        by_user = texts.mask(texts.isin([""])).groupby(frame["user"].to_numpy(np.int64)).last()
        codes, distinct = pd.factorize(by_user.to_numpy(), use_na_sentinel=False)
        numbers = [
            self._numbers.setdefault(text if isinstance(text, str) else "", len(self._numbers))
            for text in distinct
        ]
        users, text = by_user.index.to_numpy(np.int64), np.array(numbers, np.int32)[codes]
        rows = pd.Index(users).get_indexer(located)
        self._located_texts.append(text[rows])
        self._users.append(np.delete(users, rows))
        self._texts.append(np.delete(text, rows))
        return users

    @cached_property
    def countries(self) -> dict[str, int]:
        """The users, located or not, whose text leaves no doubt of the country."""
        texts = np.concatenate([*self._texts, *self._located_texts])
        return users_by_country(self._numbers, np.bincount(texts, minlength=len(self._numbers)))

    @cached_property
    def _places(self) -> pd.DataFrame:
        return geocode(list(self._numbers), countries=self.countries)

    def find_homes(
        self, areas: Areas, snap_km: float, located_home: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, Counter[str]]:
        """Give the users whom their profile places, their rows of ``areas.frame``, and counts.

        `located_home` has the located users' homes, in the order added, as rows of the index.
        """
        places, text = self._places, np.concatenate(self._texts)
        is_placed = (places["reason"] == "").to_numpy(bool)
        home = np.full(len(places), OUTSIDE, np.int32)
        x, y = (places[axis].to_numpy()[is_placed] for axis in ("longitude", "latitude"))
        home[is_placed] = areas._index.locate(x, y, snap_km)
        area = areas._to_frame_rows(home)

        reason = np.where(home == OUTSIDE, "outside areas", "area left out").astype(object)
        reason = np.where(is_placed, reason, places["reason"].to_numpy(object))
        n_users = pd.Series(np.bincount(text, minlength=len(places)))
        counts = Counter(dict.fromkeys(PROFILE_COUNTS, 0))
        for why, count in n_users[area == OUTSIDE].groupby(reason[area == OUTSIDE]).sum().items():
            counts["profile_" + str(why).replace(" ", "_")] = int(count)

        named = home[np.concatenate(self._located_texts)]
        has_both, mapped = (named != OUTSIDE) & (located_home != OUTSIDE), area[text] != OUTSIDE
        counts.update(
            profile_users=len(text),
            profile_homes=int(mapped.sum()),
            both_homes=int(has_both.sum()),
            same_homes=int((has_both & (named == located_home)).sum()),
        )
        return np.concatenate(self._users)[mapped], area[text[mapped]], counts
