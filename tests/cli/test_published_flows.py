"""Lists of flows as statistical offices publish them."""

import geopandas as gpd
import pytest
import shapely

pytestmark = pytest.mark.filterwarnings("ignore::contactscale.ContactScaleWarning")

LINKS = "origin,destination,flow\nA,B,10\nB,A,20\nA,C,30\nC,A,40\n"


def test_the_margins_of_a_list_are_no_place(cli, tmp_path):
    (path := tmp_path / "flows.csv").write_text(LINKS + "A,Total,40\nB,Total,20\nC,Total,40\n")
    network = cli.json("threshold", "--network", path, "--r0", 2)["network"]
    assert (network["nodes"], network["links"]) == (3, 4)


def test_flows_may_name_polygons_that_are_too_small(cli, tmp_path):
    (path := tmp_path / "flows.csv").write_text(LINKS)
    boxes = [shapely.box(x, 47, x + 1, 48) for x in (1, 2, 3)]
    columns = {"id": list("ABC"), "population": [9000, 7000, 500]}
    gpd.GeoDataFrame(columns, geometry=boxes, crs=4326).to_file(areas := tmp_path / "a.geojson")
    printed = cli.json("commuting", "--flows", path, "--areas", areas, "--min-population", 1000)
    assert (printed["patches"], printed["population"]) == (2, 16000)
