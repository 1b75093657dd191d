"""Tell the points in a table that are only the centre or a corner of a place."""

import numpy as np
import pyarrow.compute as pc

from contactscale.ingest.schema import ReadCounts
from contactscale.ingest.tabular.column_roles import PAIR_ROLES, Cells, ColumnMap
from contactscale.tables.errors import add_note
from contactscale.tables.parsers.numbers import parse_degrees
from contactscale.tables.parsers.text import as_text, matches, to_mask

_NOT_GPS = r"(?i)false|f|no|n|0(\.0)?"
_PLACE_SOURCE = r"(?i).*(place|centroid|cent(er|re)|bbox|bounding|polygon|profile|user.?loc).*"
#: Whole values only: a "location_type" may also be a venue's, such as "Shopping Centre".
_PLACE_KIND = r"(?i)(place|bbox|bounding.?box|polygon)(.?cent(roid|er|re))?|centroid"
_MAX_GPS_ERROR = 100  # metres
_TOLERANCE = 1e-6  # degrees: what rounding to six decimals can do
_MIN_BOX = 0.01  # degrees: in a smaller box, any point is as good as a position


def drop_centres(
    cells: Cells, points: np.ndarray, boxes: np.ndarray | None, roles: ColumnMap, tally: ReadCounts
) -> None:
    """Blank, in place, the points that only stand for a place."""
    corners = _find_possible_corners(cells, len(points))
    if corners.any():
        add_note(
            tally,
            f"{tally.name} comes from snscrape, which gives a corner of the place to a tweet with "
            "no GPS point. Points with a state or a country are dropped; the others are used.",
        )
        corners &= matches(as_text(cells["place_type"]), "admin|country")
        tally.dropped["corner_of_region"] += int(corners.sum())
        points[corners] = np.nan
    found = _find_centres(cells, points, boxes)
    if not found.any():
        return
    problem = f"{tally.name} gives the centre or a corner of a place as some posts' point"
    if roles.chosen_point:
        add_note(tally, f"{problem}. These are used, since --column names their columns.")
        return
    used = [role for role in ("latitude", "longitude", *PAIR_ROLES) if role in roles.columns]
    flags = " ".join(f"--column {role}={roles.column(role)}" for role in used)
    fix = f"These are not used, since the place may be a whole state. To use them, give {flags}."
    add_note(tally, f"{problem}. {fix}")
    tally.dropped["centre_of_place"] += int(found.sum())
    points[found] = np.nan


def _find_centres(cells: Cells, points: np.ndarray, boxes: np.ndarray | None) -> np.ndarray:
    """Mark the points that the dialect, a flag, or the place's own box shows to be no position."""
    found = np.zeros(len(points), bool)
    if "is_centre" in cells:
        found |= to_mask(cells["is_centre"])
    if "point_source" in cells:
        found |= matches(as_text(cells["point_source"]), _PLACE_SOURCE)
    if "point_kind" in cells:
        found |= matches(as_text(cells["point_kind"]), _PLACE_KIND)
    if "is_gps" in cells:
        found |= matches(as_text(cells["is_gps"]), _NOT_GPS)
    elif "point_error" in cells:
        found |= parse_degrees(cells["point_error"])[0] > _MAX_GPS_ERROR
    # Twitter's own pair of coordinates is a position. Two columns may be anybody's calculation.
    if boxes is not None and "latitude" in cells:
        low, high = boxes[:, :2], boxes[:, 2:]
        at_centre = (np.abs(points - (low + high) / 2) <= _TOLERANCE).all(axis=1)
        at_corner = (np.minimum(abs(points - low), abs(points - high)) <= _TOLERANCE).all(axis=1)
        found |= (at_centre | at_corner) & (high - low > _MIN_BOX).any(axis=1)
    return found & ~np.isnan(points[:, 0])


def _find_possible_corners(cells: Cells, size: int) -> np.ndarray:
    """Mark snscrape's points that come with a place: each may be a corner of the place's box.

    twscrape, which writes the same objects and also ``id_str``, gives only real points.
    """
    found = np.zeros(size, bool)
    if "place_type" in cells and "id_str" not in cells:
        for role in cells.keys() & {"coordinates", "point_class"}:
            found |= to_mask(
                pc.match_substring_regex(as_text(cells[role]), r"^Coordinates\(|snscrape\.")
            )
        found &= to_mask(as_text(cells["place_type"]).is_valid())
    return found
