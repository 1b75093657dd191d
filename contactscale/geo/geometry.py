"""Polygons made fit for look-ups: valid, on one side of the antimeridian, with known overlaps."""

import numpy as np
import shapely
from shapely.affinity import translate

from contactscale.geo.spatial_index import PolygonIndex

# An overlap below this share of the smaller polygon is a sliver along a shared border.
_SLIVER = 0.01
# An edge that spans more degrees of longitude goes the other way, across the antimeridian.
_LONGEST_EDGE = 270


def repaired(shapes: np.ndarray) -> np.ndarray:
    """Valid polygons that cover what the rings enclose. One that collapses comes back empty."""
    shapes = shapes.copy()
    invalid = ~shapely.is_valid(shapes)
    shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
    return shapes


def polygons_of(shape: shapely.Geometry | None) -> shapely.MultiPolygon:
    """The polygons in any geometry, without its points and lines."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon([part for part in parts if part.geom_type == "Polygon"])


def cut_at_antimeridian(shapes: np.ndarray) -> np.ndarray:
    """The shapes within [-180, 180], whether they ran past 180 or jumped to -180."""
    shapes = shapes.copy()
    west, _, east, _ = shapely.bounds(shapes).T
    for row in np.flatnonzero((east - west > _LONGEST_EDGE) | (west < -180) | (east > 180)):
        parts = [_cut(part) for part in shapely.get_parts(shapes[row]) if not part.is_empty]
        shapes[row] = polygons_of(shapely.GeometryCollection(parts))
    return shapes


def _cut(polygon: shapely.Polygon) -> shapely.Geometry:
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon)]
    x = rings[0][:, 0]
    if np.abs(x).max() <= 180 and not _jumps(x).any():
        return polygon
    shell, *holes = (_enclosed(ring) for ring in rings)
    return shapely.difference(shell, shapely.union_all(holes)) if holes else shell


def _jumps(x: np.ndarray) -> np.ndarray:
    """For each edge, the turns of 360 degrees that make it take the short way round."""
    turns = -np.round(np.diff(x) / 360) * (np.abs(np.diff(x)) > _LONGEST_EDGE)
    # A ring that goes from side to side of the map and back is a band, or the whole world.
    return turns * 0 if np.isin(x, (-180, 180)).all() else turns


def _enclosed(ring: np.ndarray) -> shapely.Geometry:
    x, y = ring[:, 0] + 360 * np.append(0, np.cumsum(_jumps(ring[:, 0]))), ring[:, 1]
    if abs(x[-1] - x[0]) > 180:  # the ring goes round a pole
        x, y = np.append(x, [x[-1], x[0]]), np.append(y, [np.copysign(90, y.mean())] * 2)
    whole = repaired(np.array([shapely.Polygon(np.column_stack([x, y]))]))[0]
    world = shapely.box(-180, -90, 180, 90)
    sides = [shapely.intersection(translate(whole, shift), world) for shift in (-360, 0, 360)]
    return shapely.union_all([polygons_of(side) for side in sides])


def representative_points(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A point in each shape's largest part: its centroid, if that is inside."""
    parts, row = shapely.get_parts(shapes, return_index=True)
    order = np.lexsort((-shapely.area(parts), row))
    largest = parts[order[np.diff(row[order], prepend=-1) > 0]]
    points = shapely.centroid(largest)
    off = ~shapely.contains(largest, points)
    points[off] = shapely.point_on_surface(largest[off])
    return shapely.get_x(points), shapely.get_y(points)


def overlaps(index: PolygonIndex) -> tuple[np.ndarray, np.ndarray]:
    """The rows that win and that lose each overlap that is more than a sliver."""
    shapes = index.shapes[index.precedence]
    first, second = shapely.STRtree(shapes).query(shapes, predicate="intersects")
    winner, loser = first[first < second], second[first < second]
    shared = shapely.area(shapely.intersection(shapes[winner], shapes[loser]))
    real = shared > _SLIVER * shapely.area(shapes[winner])
    return index.precedence[winner[real]], index.precedence[loser[real]]


def without_overlaps(shapes: np.ndarray, winner: np.ndarray, loser: np.ndarray) -> np.ndarray:
    """Each shape less the parts that it loses to others."""
    trimmed = shapes.copy()
    for row in np.unique(loser):
        trimmed[row] = shapely.difference(
            shapes[row], shapely.union_all(shapes[winner[loser == row]])
        )
    return trimmed
