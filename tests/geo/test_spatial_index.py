import geopandas as gpd
import numpy as np
import pytest
import shapely
from pyproj import Geod
from shapely import Point, box

from contactscale import InputError
from contactscale.geo import load_areas, spatial_index
from tests.geo.fixtures import areas_of, four_squares, ids_at


@pytest.fixture(params=["tree", "grid"])
def either_method(request, monkeypatch):
    monkeypatch.setattr(
        spatial_index, "_MIN_POINTS_FOR_GRID", 0 if request.param == "grid" else 10**9
    )
    monkeypatch.setattr(spatial_index, "_MAX_GRID_CELLS", 50_000)
    monkeypatch.setattr(spatial_index, "_LOCATE_CHUNK", 5000)


@pytest.mark.usefixtures("either_method")
class TestLocate:
    def test_agrees_with_sjoin_around_real_borders(self):
        areas, rng = load_areas("us-metros"), np.random.default_rng(1)
        corners = rng.choice(shapely.get_coordinates(areas.frame.geometry), 12_000)
        x, y = (corners + rng.normal(size=corners.shape) * 10 ** rng.uniform(-7, 0, (12_000, 1))).T
        points = gpd.GeoDataFrame(geometry=gpd.points_from_xy(x, y), crs=4326)
        expected = gpd.sjoin(points, areas.frame, how="left")["index_right"].fillna(-1)
        found = areas.locate(x, y)
        assert found.dtype == np.int32
        assert found.tolist() == expected.tolist()

    def test_agrees_with_brute_force_on_overlapping_shapes_with_holes(self):
        rng = np.random.default_rng(2)
        rings = [
            Point(x, y).buffer(size, 2) - Point(x, y).buffer(size / 3, 1)
            for x, y, size in rng.uniform((2, 42, 0.05), (8, 48, 2), (25, 3))
        ]
        areas = areas_of(**{f"r{number}": ring for number, ring in enumerate(rings)})
        x, y = np.vstack(
            [rng.uniform((-1, 39), (11, 51), (6000, 2)), shapely.get_coordinates(rings)]
        ).T
        surface = [abs(Geod(ellps="WGS84").geometry_area_perimeter(ring)[0]) for ring in rings]
        expected = np.full(len(x), -1)
        for row in np.argsort(surface)[::-1]:
            expected[shapely.intersects_xy(rings[row], x, y)] = row
        assert areas.locate(x, y).tolist() == expected.tolist()

    @pytest.mark.parametrize("order", [1, -1])
    def test_a_shared_border_goes_to_the_smaller_area_and_then_the_lower_id(self, order):
        shapes = {"b": box(1, 46, 2, 47), "a": box(2, 46, 3, 47), "z": box(3, 46, 3.5, 47)}
        areas = areas_of(**dict(list(shapes.items())[::order]))
        assert ids_at(areas, (2, 46.5), (3, 46.5), (1, 46), (3.5, 47)) == ["a", "z", "b", "z"]

    def test_points_that_are_nowhere_are_outside(self):
        nowhere = [(np.nan, 46.5), (1.5, np.nan), (np.inf, 46.5), (-1e300, 1e300), (361.5, 46.5)]
        assert ids_at(four_squares(), *nowhere, snap_km=5) == [None] * 5
        assert len(four_squares().locate([], [])) == 0


@pytest.mark.parametrize("latitude", [0, 45, 80])
@pytest.mark.parametrize("bearing", [90, 270])
def test_snapping_measures_kilometres_on_the_ground(latitude, bearing):
    areas = areas_of(a=box(10, latitude - 1, 11, latitude + 1))
    edge = 11 if bearing == 90 else 10
    near, far = (Geod(ellps="WGS84").fwd(edge, latitude, bearing, m)[:2] for m in (1970, 2030))
    assert ids_at(areas, near, far, snap_km=2) == ["a", None]
    assert ids_at(areas, near) == [None]


def test_snapping_takes_the_nearest_area_and_crosses_the_antimeridian():
    areas = areas_of(near=box(179, 60, 180, 61), far=box(-179.9, 60, -179.8, 61))
    assert ids_at(areas, (-179.97, 60.5), (-179.92, 60.5), snap_km=10) == ["near", "far"]


@pytest.mark.parametrize(
    ("arguments", "cause"), [(([1, 2], [3]), "same length"), ((["x"], [1]), "must be numbers")]
)
def test_bad_coordinates_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        four_squares().locate(*arguments)
