"""A profile's town is placed in the areas as a located post would be."""

import pandas as pd
import pytest
from shapely import box

from contactscale.geo import find_homes, geocode
from tests.geo.fixtures import areas_of

KM_PER_DEGREE = 111.2


@pytest.mark.parametrize(("snap_km", "n_homes"), [(0, 0), (4.9, 0), (5.1, 1)])
def test_a_town_outside_the_areas_is_snapped_within_the_limit(snap_km, n_homes):
    town = geocode(["Denver, CO"]).iloc[0]
    south = town.latitude + 5 / KM_PER_DEGREE
    areas = areas_of(north=box(town.longitude - 0.1, south, town.longitude + 0.1, south + 1))
    users = pd.DataFrame({"user": [1], "profile_location": ["Denver, CO"]})
    homes = find_homes(users, areas, profiles=True, snap_km=snap_km)
    assert (len(homes), homes.counts["profile_outside_areas"]) == (n_homes, 1 - n_homes)
