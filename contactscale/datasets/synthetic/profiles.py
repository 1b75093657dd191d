"""Profile locations for synthetic users: real towns in their areas, and texts that place nobody."""

import numpy as np
import pandas as pd

from contactscale.core.geodesy import great_circle_km
from contactscale.geo.areas import Areas
from contactscale.geo.geocoding.gazetteer import STEPS_PER_DEGREE
from contactscale.geo.geocoding.profiles import geocode
from contactscale.geo.io import builtin

#: The big city nearby is the most populous area this close, if it is this many times as populous.
NEARBY_KM, BIG_CITY_RATIO = 150, 3
_TOWNS_TRIED = 3  # in each area
_UNUSABLE = ["", "", "", "USA", "Texas", "Earth", "NYC / LA", "Springfield", "in my own head"]


def draw_profiles(
    home: np.ndarray, areas: Areas, big_city_share: float, rng: np.random.Generator
) -> list[str]:
    """Draw a text for each user. One with a `home` names a town there, or the big city nearby."""
    named = np.where(rng.random(len(home)) < big_city_share, _big_cities(areas.frame)[home], home)
    unusable = np.array(_UNUSABLE, object)[rng.integers(len(_UNUSABLE), size=len(home))]
    texts: list[str] = np.where(home >= 0, _name_areas(areas)[named], unusable).tolist()
    return texts


def _big_cities(frame: pd.DataFrame) -> np.ndarray:
    """Give the row of each area's big city nearby, or its own if it has none."""
    x, y, people = (frame[name].to_numpy(float) for name in ("longitude", "latitude", "population"))
    rows = np.arange(len(frame))
    for row in range(len(frame)):
        largest = np.argmax(people * (great_circle_km(x[row], y[row], x, y) <= NEARBY_KM))
        if people[largest] >= BIG_CITY_RATIO * people[row]:
            rows[row] = largest
    return rows


def _name_areas(areas: Areas) -> np.ndarray:
    """Give each area a text that lies in it: a large town with its state or country.

    An area with no such town gets its own coordinates, as old phones wrote them.
    """
    towns = builtin.read("towns").sort_values("population", ascending=False, kind="stable")
    x, y = (towns[axis].to_numpy() / STEPS_PER_DEGREE for axis in ("longitude", "latitude"))
    towns = towns.assign(area=areas.locate(x, y))
    towns = towns[towns["area"] >= 0].groupby("area").head(_TOWNS_TRIED)
    frame = areas.frame
    texts = [
        f"{y:.5f}, {x:.5f}" for x, y in zip(frame["longitude"], frame["latitude"], strict=True)
    ]
    tried = [
        f"{name}, {region[3:5] if region.startswith('US.') else region[:2]}"
        for name, region in zip(towns["name"], towns["region"], strict=True)
    ]
    found = geocode(tried)
    is_inside = areas.locate(found["longitude"], found["latitude"]) == towns["area"].to_numpy()
    for row in np.flatnonzero(is_inside)[::-1]:  # the largest town is written last
        texts[towns["area"].iloc[row]] = tried[row]
    return np.array(texts, object)
