import pytest
from shapely import box

from contactscale import InputError
from contactscale.geo import load_areas
from tests.geo.fixtures import polygons


def strips(**columns):
    n = len(columns["population"])
    frame = polygons([box(1 + i / 4, 46, 1.2 + i / 4, 47) for i in range(n)])
    return frame[["geometry"]].assign(**columns)


def people(areas):
    return dict(zip(areas.frame["area_id"], areas.frame["population"], strict=True))


@pytest.mark.parametrize(
    ("last", "total", "said"), [(70, 70, "counts once"), (5, 75, "are summed")]
)
@pytest.mark.parametrize("more", [{}, {"shape_id": [1, 2, 3, 4]}, {"name": list("ABCB")}])
def test_the_rows_of_one_area_are_dissolved(last, total, said, more):
    areas = load_areas(strips(GEOID=[13, 2, 11, 2], population=[60, 70, 80, last], **more))
    assert people(areas) == {"13": 60, "2": total, "11": 80}
    assert areas.locate([1.3, 1.8], [46.5, 46.5]).tolist() == [1, 1]
    assert said in areas.warnings[0]


def test_an_area_of_many_islands():
    areas = load_areas(strips(code=list("aaaaab"), population=[9] * 5 + [4]))
    assert people(areas) == {"a": 9, "b": 4}


def test_different_areas_with_one_id_or_none_stay_apart():
    frame = strips(id=["7", "8", "8", None, "9"], name=list("ABCDE"), population=[1, 2, 3, 4, 5])
    assert list(people(load_areas(frame))) == ["7", "8 (row 2)", "8 (row 3)", "(row 4)", "9"]
    assert people(load_areas(frame, dissolve=True))["8"] == 5


def test_small_units_are_dissolved_into_large_ones():
    frame = strips(state=list("aabbb"), name=list("ABCDE"), population=[5, 5, 1, 2, 3])
    areas = load_areas(frame, area_id="state", dissolve=True)
    assert (people(areas), areas.warnings) == ({"a": 10, "b": 6}, ())
    assert areas.frame["name"].tolist() == ["a", "b"]
    with pytest.raises(InputError, match="add --dissolve"):
        load_areas(frame, area_id="state")


def test_ids_that_are_row_numbers_are_marked():
    assert load_areas(strips(population=[1, 2])).provenance["id_column"] is None
    with pytest.raises(InputError, match="no column of ids by which to dissolve"):
        load_areas(strips(population=[1, 2]), dissolve=True)
