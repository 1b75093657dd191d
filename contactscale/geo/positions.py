"""Each post's position: its own point or, on request, the centre of its place's bounding box."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.formatting import listing
from contactscale.core.geodesy import great_circle_km, wrap_longitude
from contactscale.errors import InputError

_BOX_COLUMNS = ["west", "south", "east", "north"]
# The longest diagonal of a box that locates a post, by place type. States and countries never do.
# A box of no type may be a small state, so its limit is lower.
_MAX_BOX_KM = {"city": 200, "neighborhood": 200, "neighbourhood": 200, "poi": 200, "": 50}


@dataclass(frozen=True)
class Positions:
    """The located posts of one frame."""

    users: np.ndarray  # the distinct user keys
    user: np.ndarray  # each post's author, as an index into `users`
    longitude: np.ndarray
    latitude: np.ndarray
    is_exact: np.ndarray  # whether the position is the post's own point, not its place's centre
    raw: tuple[np.ndarray, np.ndarray]  # every row's longitude and latitude, invalid ones too
    counts: dict[str, int]


def with_coordinates(frame: Any) -> Any:
    """Turn a GeoDataFrame's points into ``longitude`` and ``latitude``, unless it has those."""
    column = getattr(frame, "active_geometry_name", None)
    if column is None or {"longitude", "latitude"} <= set(frame):
        return frame
    points = frame.geometry.mask(frame.geometry.is_empty)
    if others := set(points.geom_type.dropna()) - {"Point"}:
        raise InputError(
            f"The GeoDataFrame holds {listing(sorted(others))} shapes; give points, for instance "
            "with representative_point()."
        )
    points = points.to_crs(4326) if points.crs else points
    x, y = points.x.to_numpy(), points.y.to_numpy()
    return pd.DataFrame(frame.drop(columns=column)).assign(longitude=x, latitude=y)


def extract_positions(frame: pd.DataFrame, places: bool) -> Positions:
    """Extract a frame's usable positions, and count the posts that have none."""
    _check_columns(frame, places)
    x, y = raw = _read_degrees(frame, "longitude"), _read_degrees(frame, "latitude")
    located = is_exact = is_valid_point(x, y)
    n_large_places = 0
    if places:
        centre_x, centre_y, has_box, is_small = _place_centres(frame)
        x, y = np.where(is_exact, x, centre_x), np.where(is_exact, y, centre_y)
        located = is_exact | (has_box & is_small)
        n_large_places = int((has_box & ~located).sum())
    keys = frame["user"].to_numpy(np.int64)
    if not located.all():
        keys, x, y, is_exact = keys[located], x[located], y[located], is_exact[located]
    user, users = pd.factorize(keys)
    counts = {
        "located_posts": len(keys),
        "place_posts": int((~is_exact).sum()),
        "large_place_posts": n_large_places,
        "unusable_posts": len(frame) - len(keys) - n_large_places,
    }
    return Positions(users, user, x, y, is_exact, raw, counts)


def _check_columns(frame: pd.DataFrame, places: bool) -> None:
    """Refuse anything but a DataFrame with the required columns and integer users."""
    required = ["user", "longitude", "latitude", *(["place_type", *_BOX_COLUMNS] if places else [])]
    names = ", ".join(required)
    checks.instance("points", frame, pd.DataFrame, f"a DataFrame of {names}, or store.points()")
    if missing := [name for name in required if name not in frame]:
        raise InputError(
            f"The points have no column {listing(missing)}; they have "
            f"{listing(list(frame), most=12)}. Give them {names}."
        )
    check_users(frame)


def check_users(frame: pd.DataFrame) -> None:
    """Refuse a column ``user`` that does not hold an integer in every row."""
    if len(frame) and (frame["user"].dtype.kind not in "iu" or frame["user"].hasnans):
        raise InputError(
            f"The points' user column holds {frame['user'].dtype} or has blanks; give every row "
            "an integer, for instance with pandas.factorize."
        )


def _read_degrees(frame: pd.DataFrame, column: str) -> np.ndarray:
    """Return a column as floats, with NaN for blanks."""
    try:
        return frame[column].to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"The points' {column} column must hold numbers ({error}).") from error


def is_valid_point(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Test which points are on the globe and not at (0, 0), the usual stand-in for no position."""
    return (np.abs(x) <= 180) & (np.abs(y) <= 90) & ((x != 0) | (y != 0))


def _place_centres(frame: pd.DataFrame) -> tuple[np.ndarray, ...]:
    """Return each box's centre (x, y), whether it is valid, and whether it is small enough."""
    west, south, east, north = (_read_degrees(frame, side) for side in _BOX_COLUMNS)
    with np.errstate(invalid="ignore"):
        # A box across the antimeridian comes with its sides in either order.
        x = west + wrap_longitude(east - west) / 2
        x, y = np.where(np.abs(x) > 180, wrap_longitude(x), x), (south + north) / 2
        diagonal = great_circle_km(west, south, east, north)
    has_box = (
        is_valid_point(x, y) & (np.maximum(abs(west), abs(east)) <= 180) & np.isfinite(diagonal)
    )
    type_code, place_types = pd.factorize(frame["place_type"])
    # A missing type has the code -1, which picks the "" at the end.
    max_km = [_MAX_BOX_KM.get(str(name).strip().lower(), -1) for name in [*place_types, ""]]
    return x, y, has_box, diagonal <= np.array(max_km)[type_code]
