from collections import Counter
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import box

from contactscale import InputError
from contactscale.geo import find_homes, load_areas
from contactscale.geo.homes import UNMAPPED_REASONS
from contactscale.geo.majority_rule import find_homes_in_area_sets
from tests.geo.fixtures import AT, areas_of, four_squares, polygons, posts


@pytest.fixture(scope="module")
def areas():
    return four_squares()


def letters(homes):
    names = homes.areas.frame["name"]
    return {int(user): names[row][0] for user, row in zip(homes.users, homes.area, strict=True)}


def test_the_papers_examples(areas):
    homes = find_homes(posts("AAABACAAAD", "AABCD", "AB", "A-", "AA-", "--"), areas)
    assert letters(homes) == {0: "A", 4: "A"}
    assert (homes.users.dtype, homes.area.dtype) == (np.int64, np.int32)
    assert (homes.counts["no_majority"], homes.counts["outside_areas"]) == (3, 1)
    assert homes.to_frame()["users"].tolist() == [2, 0, 0, 0]


@pytest.mark.parametrize(
    ("majority", "votes", "total"), [(0.6, 3, 5), (2 / 3, 2, 3), (0.57, 57, 100), (0.7, 63, 90)]
)
def test_exactly_the_share_is_not_more_than_it(areas, majority, votes, total):
    exactly, more = ("A" * count + "-" * (total - count) for count in (votes, votes + 1))
    assert letters(find_homes(posts(exactly, more), areas, majority=majority)) == {1: "A"}


@settings(max_examples=60)
@given(
    users=st.lists(st.text("AABCD-", min_size=1, max_size=7), min_size=1, max_size=12),
    share=st.sampled_from(["0", "0.25", "0.5", "0.6", "0.8"]),
    min_posts=st.integers(1, 3),
    frames=st.integers(1, 4),
)
def test_agrees_with_a_plain_count(areas, users, share, min_posts, frames):
    expected = {}
    for user, visited in enumerate(users):
        (best, votes), (_, second) = [
            *Counter(visited.replace("-", "")).most_common(),
            ("", 0),
            ("", 0),
        ][:2]
        if len(visited) >= min_posts and votes > max(second, Fraction(share) * len(visited)):
            expected[user - 5] = best
    points = posts(*users).sample(frac=1, random_state=1)
    points["user"] -= 5
    batches = (points[points["user"] % frames == number] for number in range(frames))
    homes = find_homes(batches, areas, majority=float(share), min_posts=min_posts)
    assert letters(homes) == expected
    assert homes.counts["located_posts"] == len(points)
    assert len(homes) + sum(homes.counts[reason] for reason in UNMAPPED_REASONS) == len(users)


def test_unusable_points_are_counted_and_do_not_vote(areas):
    bad = pd.DataFrame(
        {"user": [0, 0, 0, 1], "longitude": [0, 200, 1, np.nan], "latitude": [0, 1, 91, 1]}
    )
    homes = find_homes(pd.concat([posts("A"), bad]), areas)
    assert letters(homes) == {0: "A"}
    assert (homes.counts["unusable_posts"], homes.counts["located_users"]) == (4, 1)


@pytest.mark.parametrize("points", [[], posts(), posts("-")])
def test_having_no_mapped_user_is_a_result(areas, points):
    homes = find_homes(points, areas)
    assert (len(homes), homes.counts["mapped_users"], homes.warnings) == (0, 0, ())


def test_selecting_areas_changes_nobodys_majority(areas):
    points = posts("ADD", "AAD", "AD", "B", "C")
    direct = find_homes(points, four_squares(within="FR", min_population=2000))
    later = find_homes(points, areas).select(within="FR").select(min_population=2000)
    assert letters(direct) == letters(later) == {3: "B", 4: "C"}
    assert direct.counts == later.counts
    assert direct.counts["area_left_out"] == 2


def test_points_of_an_area_that_is_left_out_move_to_no_other():
    town, region, neighbour = box(1.4, 46.4, 1.6, 46.6), box(1, 46, 2, 47), box(2, 46, 2.6, 47)
    areas = load_areas(
        polygons([town, region, neighbour], population=[9, 1000, 9]), min_population=10
    )
    assert len(find_homes(posts("A", "B"), areas, snap_km=50)) == 0


def test_one_pass_serves_several_sets_of_areas(areas):
    both = [areas, areas_of(Wide=box(1, 46, 4, 47))]
    fine, coarse = find_homes_in_area_sets(iter([posts("AB", "D")]), both)
    assert (letters(fine), letters(coarse)) == ({1: "D"}, {0: "W"})


def test_snapping_is_opt_in_and_counted(areas):
    offshore = pd.DataFrame({"user": [0], "longitude": [0.99], "latitude": [46.5]})
    assert len(find_homes(offshore, areas)) == 0
    homes = find_homes(offshore, areas, snap_km=1)
    assert (letters(homes), homes.counts["snapped_posts"]) == ({0: "A"}, 1)


def boxed(kind, half, centre=AT["A"], point=(np.nan, np.nan)):
    x, y = centre
    sides = {"west": x - half, "south": y - half, "east": x + half, "north": y + half}
    return pd.DataFrame(
        [{"user": 0, "longitude": point[0], "latitude": point[1], "place_type": kind, **sides}]
    )


@pytest.mark.parametrize(
    ("kind", "half", "locates"),
    [
        *[(kind, 0.3, True) for kind in ("city", "City", "neighborhood")],
        *[(kind, 0, kind == "poi") for kind in ("poi", "admin", "country")],
        ("city", 3, False),
        (None, 0.1, True),
        (None, 0.4, False),
    ],
)
def test_only_boxes_of_city_size_and_below_locate(areas, kind, half, locates):
    counts = find_homes(boxed(kind, half), areas, places=True).counts
    assert counts["mapped_users"] == counts["place_posts"] == locates
    assert counts["large_place_posts"] == (not locates)


def test_boxes_are_opt_in_and_give_way_to_a_point(areas):
    assert find_homes(boxed("city", 0.1), areas).counts["located_posts"] == 0
    assert letters(find_homes(boxed("city", 0.1, point=AT["B"]), areas, places=True)) == {0: "B"}


@pytest.mark.parametrize(("west", "east"), [(179.9, -179.7), (-179.7, 179.9)])
def test_a_box_across_the_antimeridian(west, east):
    post = boxed("city", 0.1, centre=(0, -16.8)).assign(west=west, east=east)
    assert len(find_homes(post, areas_of(a=box(-179.95, -17, -179.85, -16)), places=True)) == 1


def scattered(count, decimals=7):
    x, y = np.random.default_rng(1).uniform((1, 46), (2, 47), (count, 2)).round(decimals).T
    return pd.DataFrame({"user": np.arange(count), "longitude": x, "latitude": y})


def test_swapped_coordinates_are_named_with_the_fix(areas):
    points = scattered(9000)
    assert find_homes(points, areas).warnings == ()
    swapped = points.rename(columns={"longitude": "latitude", "latitude": "longitude"})
    (warning,) = find_homes(swapped, areas).warnings
    assert "swapped: 0% " in warning
    assert "--column latitude=NAME --column longitude=NAME" in warning


@pytest.mark.parametrize(("decimals", "cause"), [(7, "usually bots"), (2, "rounded to 2 decimals")])
def test_a_hotspot_is_named_without_its_coordinates(areas, decimals, cause):
    points = scattered(300, decimals)
    points.loc[:39, ["longitude", "latitude"]] = np.round([1.234567, 46.765432], decimals)
    batches = [points[points["user"] % 50 == number] for number in range(50)]
    (warning,) = find_homes(batches, areas).warnings
    assert warning.startswith("40 users posted from one exact point in Alès.")
    assert cause in warning
    assert "1.23" not in warning
    assert "46.7" not in warning


def test_one_user_who_posts_often_is_no_hotspot(areas):
    assert find_homes(posts("A" * 100), areas).warnings == ()


@pytest.mark.parametrize(
    ("points", "options", "cause"),
    [
        (posts("A"), {"majority": 1}, "below 1"),
        (posts("A"), {"majority": 50}, "majority is 50"),
        (posts("A"), {"min_posts": 0}, "min_posts"),
        (posts("A"), {"snap_km": 51}, "at most 50"),
        (posts("A"), {"places": True}, "no column place_type"),
        (posts("A").assign(user=1.5), {}, "integer"),
        (posts("A").assign(latitude="north"), {}, "must hold numbers"),
        ([posts("A"), posts("B")], {}, "more than one frame"),
        ("points.csv", {}, "give a DataFrame"),
    ],
)
def test_bad_input_is_refused(areas, points, options, cause):
    with pytest.raises(InputError, match=cause):
        find_homes(points, areas, **options)
