"""The position that each post gives: its own point or, on request, the centre of its place."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from contactscale.core.formatting import listing
from contactscale.core.geodesy import great_circle_km, wrap_longitude
from contactscale.errors import InputError

_BOX = ["west", "south", "east", "north"]
_SMALL_PLACES = ["city", "neighborhood", "neighbourhood", "poi"]
# The longest diagonal of a box that locates a post, with one of those types and with no type.
_MOST_CITY_KM = 200
_MOST_UNTYPED_KM = 50


@dataclass(frozen=True)
class Positions:
    """The located posts of one batch of users."""

    users: np.ndarray  # the batch's distinct user keys
    author: np.ndarray  # each post's place in `users`
    longitude: np.ndarray
    latitude: np.ndarray
    own: np.ndarray  # true where the position is the post's own point
    counts: dict[str, int]


def coordinates(frame: pd.DataFrame, places: bool) -> tuple[np.ndarray, np.ndarray]:
    """A batch's longitudes and latitudes as they stand, after a check of its columns."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"The points are given as {type(frame).__name__}; give a DataFrame, or several, with "
            "the columns user, longitude and latitude."
        )
    wanted = ["user", "longitude", "latitude", *(["place_type", *_BOX] if places else [])]
    if missing := [name for name in wanted if name not in frame]:
        raise InputError(
            f"The points have no column {listing(missing)}; they have "
            f"{listing(list(frame), most=12)}. Give them {', '.join(wanted)}."
        )
    if len(frame) and (frame["user"].dtype.kind not in "iu" or frame["user"].hasnans):
        raise InputError(
            f"The points' user column holds {frame['user'].dtype} or has blanks; give every row "
            "an integer, for instance with pandas.factorize."
        )
    return _degrees(frame, "longitude"), _degrees(frame, "latitude")


def positions(frame: pd.DataFrame, places: bool) -> Positions:
    """The usable positions in a batch, with a count of the posts that give none."""
    x, y = coordinates(frame, places)
    located = own = _usable(x, y)
    too_large = 0
    if places:
        centre_x, centre_y, boxed, small = _place_centres(frame)
        x, y = np.where(own, x, centre_x), np.where(own, y, centre_y)
        located = own | (boxed & small)
        too_large = int((boxed & ~located).sum())
    keys = frame["user"].to_numpy(np.int64)
    if not located.all():
        keys, x, y, own = keys[located], x[located], y[located], own[located]
    author, users = pd.factorize(keys)
    counts = {
        "located_posts": len(keys),
        "place_posts": int((~own).sum()),
        "large_place_posts": too_large,
        "unusable_posts": len(frame) - len(keys) - too_large,
    }
    return Positions(users, author, x, y, own, counts)


def _degrees(frame: pd.DataFrame, column: str) -> np.ndarray:
    try:
        return frame[column].to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"The points' {column} column must hold numbers ({error}).") from error


def _usable(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return (np.abs(x) <= 180) & (np.abs(y) <= 90) & ((x != 0) | (y != 0))


def _place_centres(frame: pd.DataFrame) -> tuple[np.ndarray, ...]:
    """Each box's centre, whether there is a box, and whether it is of city size or below."""
    west, south, east, north = (_degrees(frame, side) for side in _BOX)
    with np.errstate(invalid="ignore"):
        # A box across the antimeridian comes with its sides in either order.
        x = west + wrap_longitude(east - west) / 2
        x, y = np.where(np.abs(x) > 180, wrap_longitude(x), x), (south + north) / 2
        diagonal = great_circle_km(west, south, east, north)
    boxed = _usable(x, y) & (np.maximum(np.abs(west), np.abs(east)) <= 180) & np.isfinite(diagonal)
    code, kinds = pd.factorize(frame["place_type"])
    limits = {"": _MOST_UNTYPED_KM, **dict.fromkeys(_SMALL_PLACES, _MOST_CITY_KM)}
    limit = [limits.get(str(kind).strip().lower(), -1) for kind in kinds]
    return x, y, boxed, diagonal <= np.array([*limit, _MOST_UNTYPED_KM])[code]
