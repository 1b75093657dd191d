"""Rasters without exactextract, against the overlap of each pixel as shapely computes it."""

import sys

import numpy as np
import pytest
import shapely

from contactscale.geo.io import raster
from tests.geo.fixtures import write_grid


@pytest.mark.parametrize("window_pixels", [5, 1024])
def test_sums_without_exactextract(tmp_path, monkeypatch, window_pixels):
    monkeypatch.setitem(sys.modules, "exactextract", None)
    monkeypatch.setattr(raster, "_WINDOW_PIXELS", window_pixels)
    rng = np.random.default_rng(0)
    counts = rng.integers(1000, 9000, (12, 16))
    path = write_grid(tmp_path / "g.tif", counts, 10, 50, 0.5)
    row, column = np.indices(counts.shape) / 2
    pixels = shapely.box(10 + column, 49.5 - row, 10.5 + column, 50 - row)
    clouds = rng.uniform((9.8, 43.8), (18.2, 50.2), (10, 30, 2))
    shapes = [
        *shapely.concave_hull(shapely.multipoints(clouds), 0.3),
        shapely.box(11, 45, 13, 48),  # along the pixels' edges
        shapely.box(11.1, 45.1, 11.3, 45.2),  # inside one pixel
        shapely.box(9.9, 43.9, 18.1, 50.1),  # past every edge
        shapely.Point(14, 47).buffer(2.5) - shapely.Point(14.2, 47).buffer(1),
        shapely.box(10, 44, 11, 45).reverse() | shapely.box(16.3, 48.3, 17.9, 49.9),
    ]
    expected = [(shapely.area(shapely.intersection(pixels, s)) * 4 * counts).sum() for s in shapes]
    assert raster.sum_in_polygons(path, np.array(shapes)) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("west", [-180, 0])
def test_across_the_antimeridian_without_exactextract(tmp_path, monkeypatch, west):
    monkeypatch.setitem(sys.modules, "exactextract", None)
    path = write_grid(tmp_path / "g.tif", np.full((1, 360), 10), west, -16, 1)
    island = shapely.box(178.5, -17, 180, -16) | shapely.box(-180, -17, -179, -16)
    assert raster.sum_in_polygons(path, np.array([island])) == pytest.approx([25])
