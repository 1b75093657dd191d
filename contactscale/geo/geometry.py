"""Polygon operations: repair, splitting at the antimeridian, interior points and overlaps."""

import numpy as np
import shapely
from shapely.affinity import translate

from contactscale.geo.spatial_index import PolygonIndex, argmin_by_group

# An overlap up to this share of the smaller polygon is a sliver along a shared border.
_MAX_SLIVER_SHARE = 0.01
# An edge that spans more longitude is read as going the short way, across the antimeridian.
# The limit is above 180 so that a plain wide box, such as -100 to 100, stays as drawn.
_MAX_EDGE_DEGREES = 270


def repair_polygons(shapes: np.ndarray) -> np.ndarray:
    """Return valid polygons that cover what the rings enclose. One that collapses is empty."""
    shapes = shapes.copy()
    invalid = ~shapely.is_valid(shapes)
    shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
    return shapes


def extract_polygons(shape: shapely.Geometry | None) -> shapely.MultiPolygon:
    """Return the polygons in any geometry, without its points and lines."""
    parts = shapely.get_parts(shapely.get_parts(shape))  # a collection may hold multipolygons
    return shapely.MultiPolygon([part for part in parts if part.geom_type == "Polygon"])


def split_at_antimeridian(shapes: np.ndarray) -> np.ndarray:
    """Bring shapes into [-180, 180], whether they run past 180 or jump to -180."""
    shapes = shapes.copy()
    west, _, east, _ = shapely.bounds(shapes).T
    for row in np.flatnonzero((east - west > _MAX_EDGE_DEGREES) | (west < -180) | (east > 180)):
        parts = [_split_part(part) for part in shapely.get_parts(shapes[row]) if not part.is_empty]
        shapes[row] = extract_polygons(shapely.GeometryCollection(parts))
    return shapes


def _split_part(polygon: shapely.Polygon) -> shapely.Geometry:
    """Split one polygon at the antimeridian, if its outer ring crosses it."""
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon)]
    x = rings[0][:, 0]
    if np.abs(x).max() <= 180 and not _antimeridian_crossings(x).any():
        return polygon
    shell, *holes = (_split_ring(ring) for ring in rings)
    return shapely.difference(shell, shapely.union_all(holes)) if holes else shell


def _antimeridian_crossings(x: np.ndarray) -> np.ndarray:
    """Return 1 for each edge of a ring that crosses eastwards, -1 for westwards, and else 0."""
    # A ring that only goes from side to side of the map and back is a band, or the whole world.
    is_band = np.isin(x, (-180, 180)).all()
    crosses = (np.abs(np.diff(x)) > _MAX_EDGE_DEGREES) & ~is_band
    return np.where(crosses, -np.round(np.diff(x) / 360), 0)


def _split_ring(ring: np.ndarray) -> shapely.Geometry:
    """Unwrap a ring's longitudes, fill it, and cut the result back into [-180, 180]."""
    x, y = ring.T
    x = x + 360 * np.append(0, np.cumsum(_antimeridian_crossings(x)))
    if abs(x[-1] - x[0]) > 180:  # the ring goes round a pole, so close it through that pole
        x, y = np.append(x, [x[-1], x[0]]), np.append(y, [np.copysign(90, y.mean())] * 2)
    filled = repair_polygons(np.array([shapely.Polygon(np.column_stack([x, y]))]))[0]
    world = shapely.box(-180, -90, 180, 90)
    sides = [shapely.intersection(translate(filled, shift), world) for shift in (-360, 0, 360)]
    return shapely.union_all([extract_polygons(side) for side in sides])


def representative_points(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a point in each shape's largest part: its centroid, if that is inside."""
    parts, row = shapely.get_parts(shapes, return_index=True)
    largest = parts[argmin_by_group(row, -shapely.area(parts))]
    points = shapely.centroid(largest)
    outside = ~shapely.contains(largest, points)
    points[outside] = shapely.point_on_surface(largest[outside])
    return shapely.get_x(points), shapely.get_y(points)


def find_overlaps(shapes: np.ndarray, names: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the smaller and the larger row of each pair that overlaps by more than a sliver."""
    order = PolygonIndex(shapes, names).precedence
    pairs = shapely.STRtree(shapes[order]).query(shapes[order], predicate="intersects")
    smaller, larger = order[pairs[:, pairs[0] < pairs[1]]]
    shared = shapely.area(shapely.intersection(shapes[smaller], shapes[larger]))
    is_overlap = shared > _MAX_SLIVER_SHARE * shapely.area(shapes[smaller])
    return smaller[is_overlap], larger[is_overlap]


def remove_overlaps(shapes: np.ndarray, smaller: np.ndarray, larger: np.ndarray) -> np.ndarray:
    """Cut each overlap from `find_overlaps` out of the larger shape."""
    trimmed = shapes.copy()
    for row in np.unique(larger):
        covered = shapely.union_all(shapes[smaller[larger == row]])
        trimmed[row] = shapely.difference(shapes[row], covered)
    return trimmed
