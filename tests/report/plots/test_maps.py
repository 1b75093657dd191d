import numpy as np
import pytest
from matplotlib.colors import LogNorm

from contactscale import InputError
from contactscale.geo import find_homes, load_areas
from contactscale.report import plot_prevalence_map
from contactscale.report.plots.maps import View, plot_areas, plot_points
from contactscale.report.plots.style import save_figure
from tests.geo.fixtures import four_squares, posts


def test_areas_are_coloured_by_population_or_by_values():
    filled = four_squares().plot().collections[1]
    assert filled.get_array().tolist() == [1000, 25000, 300000, 4000000]
    assert isinstance(filled.norm, LogNorm)
    ax = plot_areas(four_squares(), values=[-1, 0, np.nan, 2], label="$ a head^")
    assert ax.collections[1].get_array().tolist() == [-1, 0, None, 2]
    ax.figure.canvas.draw()


@pytest.mark.parametrize(
    ("users", "shown"), [(["A", "A", "D"], [2, None, None, 1]), ([], [None] * 4)]
)
def test_homes_are_coloured_by_users(users, shown):
    ax = find_homes(posts(*users), four_squares()).plot()
    assert ax.collections[1].get_array().tolist() == shown
    ax.figure.canvas.draw()


def test_alaska_and_hawaii_are_inset_and_the_file_is_small(tmp_path):
    ax = load_areas("us-metros").plot()
    x, y = np.vstack([path.vertices for path in ax.collections[1].get_paths()]).T
    assert ax.get_xlim()[0] < x.min() > -126
    assert ax.get_ylim()[0] < y.min() < y.max() < ax.get_ylim()[1]
    save_figure(ax, tmp_path / "map.svg")
    assert (tmp_path / "map.svg").stat().st_size < 400_000


def test_a_view_takes_the_short_way_across_the_antimeridian():
    view = View.around(np.array([177.0, -178.0]), np.array([-17.0, -18.0]))
    assert view.width < 6
    assert view([177, -178], [-17, -18])[0].tolist() == [177, 182]


def test_bubbles_keep_each_value_with_its_point():
    ax = plot_points([2, 13, 21], [49, 52, 52], sizes=[1, 4, 2], values=[10, 20, np.nan])
    bubbles = ax.collections[1]
    assert bubbles.get_offsets()[:, 0].tolist() == [13, 21, 2]
    assert bubbles.get_array().tolist() == [20, None, 10]
    assert (bubbles.get_sizes() / bubbles.get_sizes()[-1]).tolist() == [4, 2, 1]


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="2 values for 4 areas"):
        plot_areas(four_squares(), values=[1, 2])
    with pytest.raises(InputError, match="there are none"):
        plot_points([np.nan], [np.nan])


def test_wrong_types_are_refused():
    with pytest.raises(InputError, match="areas is of type int"):
        plot_areas(5)
    with pytest.raises(InputError, match=r"result is None.*stationary_prevalence"):
        plot_prevalence_map(None, four_squares())
