import pandas as pd
import pytest

from contactscale.errors import ArgumentError
from contactscale.geo import build_basins, find_homes, load_areas
from tests.geo.fixtures import four_squares, posts, squares


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: find_homes(posts("A"), 5), "areas is of type int; .*built-in name"),
        (lambda: find_homes(None, four_squares()), r"points is None; .*store\.points\(\)"),
        (lambda: find_homes(four_squares(), four_squares()), "points is of type Areas"),
        (lambda: load_areas(pd.DataFrame()), "areas is of type DataFrame; .*GeoDataFrame"),
        (lambda: four_squares().select(within=3), "within is of type int; give countries"),
        (lambda: four_squares().save(None), "path is None; give a file name"),
        (lambda: build_basins(countries=pd.DataFrame()), "countries is of type DataFrame"),
        (lambda: build_basins(population=3, countries=squares()), "population is of type int"),
    ],
)
def test_a_wrong_type_is_named_with_what_to_give(call, message):
    with pytest.raises(ArgumentError, match=message):
        call()
