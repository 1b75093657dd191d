import zipfile

import numpy as np
import pandas as pd
import pytest
from shapely import MultiPolygon, Polygon, box

from contactscale import InputError
from contactscale.geo import grid as cells
from contactscale.geo import load_areas
from contactscale.geo.io import raster
from tests.geo.fixtures import four_squares, polygons, squares, write_grid

PEOPLE = [1500, 2500, 3500, 1_234_567]


def people(areas):
    return areas.frame["population"].tolist()


def joined(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "people.csv").write_text(text, encoding=encoding)
    return four_squares(population=tmp_path / "people.csv", **options)


def test_a_column_is_found_by_name_and_read_as_numbers():
    frame = (
        squares().drop(columns="population").assign(POP2010=["1,500", "2,500", "3500", "1,234,567"])
    )
    assert people(load_areas(frame)) == people(load_areas(frame, population="pop2010")) == PEOPLE
    with pytest.raises(InputError, match="several columns of populations: POP2010, POP2020"):
        load_areas(frame.assign(POP2020=1))


def test_areas_with_no_population_are_left_out_by_name():
    areas = load_areas(squares().assign(population=[0, -999, None, 7]))
    assert (people(areas), areas.to_dict()["n_without_population"]) == ([7], 3)
    assert "'Alès', 'Brest', 'Caen'" in areas.warnings[0]
    assert areas.select(within="DE").to_dict()["n_without_population"] == 0


@pytest.mark.parametrize(
    "text",
    [
        "code,population\n100,1234567\n010,3500\n002,2500\n001,1500\n",
        "ID,Pop\n1,1500\n2,2500\n10,3500\n100,1234567\n",
        "geoid,pop\n00001,1500\n00002,2500\n00010,3500\n00100,1234567\n",
        "GEO_ID,pop\n310M500US1,1500\n310M500US2,2500\n310M500US10,3500\n310M500US100,1234567\n",
        "1,1500\n2,2500\n10,3500\n100,1234567\n",
        "Towns, 2020\n\nTown;Population\nALES;1.500\nbrest ;2.500\nCaen;3.500\nDüren;1.234.567\n",
        "rank,town,pop\n1,Düren,1234567\n2,Caen,3500\n3,Brest,2500\n4,Alès Metro Area,1500\n",
    ],
)
def test_tables_join_by_id_or_name_however_spelled(tmp_path, text):
    areas = joined(tmp_path, text)
    assert (people(areas), areas.warnings) == (PEOPLE, ())


def test_words_are_refused_only_in_a_row_that_is_used(tmp_path):
    text = "GEO_ID,pop\nGeography,Estimate!!Total\n1,1500\n2,2500\n10,3500\n100,1234567\n"
    assert people(joined(tmp_path, text)) == PEOPLE
    with pytest.raises(InputError, match="is not a number"):
        joined(tmp_path, text.replace("2500", "2500 or so"))
    assert people(joined(tmp_path, text.replace("2500", "2500 e"))) == PEOPLE  # a flag


def test_a_join_by_serial_numbers_needs_names_to_bear_it_out():
    frame = squares().assign(area_id=[1, 2, 3, 4])
    table = pd.DataFrame({"id": [1, 2, 3, 4], "name": list("WXYZ"), "population": PEOPLE})
    with pytest.raises(InputError, match=r"by serial numbers.*names beside them differ"):
        load_areas(frame, population=table)
    assert (
        "no names confirm" in load_areas(frame, population=table.drop(columns="name")).warnings[0]
    )
    assert not load_areas(frame, population=table, population_key="id").warnings
    assert not load_areas(frame, population=table.assign(name=frame["name"])).warnings


def test_a_long_table_is_filtered_as_its_error_advises(cli, tmp_path):
    rows = zip(squares()["area_id"], PEOPLE, strict=True)
    lines = [f"{code},{year},{n + 2021 - year}" for code, n in rows for year in (2019, 2020, 2021)]
    (table := tmp_path / "long.csv").write_text("\n".join(["geo,TIME_PERIOD,OBS_VALUE", *lines]))
    squares().drop(columns="population").to_file(path := tmp_path / "areas.geojson")
    command, advice = ("areas", path, "--population", table), "--population-where TIME_PERIOD=2021"
    assert advice in " ".join(cli.error(*command).split())
    found = cli.json(*command, *advice.split())
    assert (found["population"], found["warnings"]) == (sum(PEOPLE), [])
    assert found["population_join"]["right"]["column"] == "geo"
    summary = cli.text(*command, *advice.split())
    assert "area_id of areas.geojson with geo of long.csv: 4 matched, none left over" in summary


@pytest.mark.parametrize("seed", range(4))
def test_shuffled_and_renumbered_rows_get_the_same_people(seed):
    frame = squares().drop(columns=["area_id", "population"]).assign(fid=[1, 2, 3, 4])
    table = pd.DataFrame({"town": frame["name"], "pop": PEOPLE}).sample(frac=1, random_state=seed)
    assert people(load_areas(frame, population=table.assign(fid=[1, 2, 3, 4]))) == PEOPLE


@pytest.mark.parametrize("from_table", [False, True])
def test_a_country_among_its_regions(from_table):
    table = pd.DataFrame({"code": ["QA1", "QA", "QA2", "QB1"], "pop": [81234, 150357, 69123, 5]})
    frame = squares()[["geometry"]].assign(code=table["code"])
    source = (
        {"source": frame, "population": table}
        if from_table
        else {"source": frame.join(table["pop"])}
    )
    assert "sum other rows: 'QA'. People are counted twice" in load_areas(**source).warnings[0]
    assert people(load_areas(**source, drop_subtotals=True)) == [81234, 69123, 5]
    assert "twice" not in str(load_areas(frame[1::2], population=table).warnings)


def test_parts_that_each_carry_the_whole_population_are_pointed_out():
    frame = squares().assign(name=["Oahu", "Oahu", "Salem", "Salem"], population=[9, 9, 5, 6])
    assert "same name and population: 'Oahu'. " in load_areas(frame).warnings[0]


def test_grids_that_need_a_step_first_say_which(tmp_path):
    grid = write_grid(tmp_path / "paris.tif", np.ones((9, 9)), 0, 55, 1, crs="EPSG:4807")
    with pytest.raises(InputError, match="from Greenwich"):
        four_squares(population=grid)
    with zipfile.ZipFile(tmp_path / "grid.zip", "w") as archive:
        archive.write(grid, grid.name)
    with pytest.raises(InputError, match=r"Unpack it, and give paris\.tif"):
        four_squares(population=tmp_path / "grid.zip")


def test_a_sheet_and_a_column_of_a_workbook(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "people.xlsx") as book:
        for sheet, counts in {"old": 1, "new": PEOPLE}.items():
            table = pd.DataFrame({"FIPS": [1, 2, 10, 100], "2019": 5, "2020": counts})
            table.to_excel(book, sheet_name=sheet, index=False)
    areas = four_squares(population=path, population_sheet="new", population_column="2020")
    assert people(areas) == PEOPLE
    assert areas.to_dict()["population_source"] == "people.xlsx, column 2020"


def test_unmatched_rows_are_reported_on_both_sides(tmp_path):
    areas = joined(tmp_path, "name,pop\nAlès,5\nBrest,6\nCaen,7\nEssen,8\n")
    assert people(areas) == [5, 6, 7]
    assert (
        "1 of 4 areas match no single row ('Düren'); 1 of 4 rows match no single area ('Essen')"
        in areas.warnings[0]
    )


def test_garbled_names_are_matched_with_a_warning_and_different_ones_are_not(tmp_path):
    areas = joined(tmp_path, "name,pop\nAl\ufffds,5\nBrest,6\nCaen,7\nDÃ¼ren,8\n")
    assert people(areas) == [5, 6, 7, 8]
    assert "garbled" in areas.warnings[0]
    assert people(joined(tmp_path, "name,pop\nAlès,5\nBrest,6\nCaen,7\nDören,8\n")) == [5, 6, 7]


def test_areas_of_one_name_do_not_share_a_row():
    table = pd.DataFrame({"name": ["Ayr", "Bath", "Cork"], "pop": [5, 6, 7]})
    frame = squares().assign(name=["Ayr", "Ayr", "Bath", "Cork"])
    assert people(load_areas(frame, population=table)) == [6, 7]


def test_a_legacy_encoding_names_its_own_flag(tmp_path):
    text = "name,pop\nAlès,5\nBrest,6\nCaen,7\nDüren,8\n"
    assert "--population-encoding" in joined(tmp_path, text, "cp1252").warnings[0]
    assert joined(tmp_path, text, "cp850", population_encoding="cp850").warnings == ()


def test_built_in_areas_take_other_populations():
    table = pd.DataFrame({"code": ["NAN", "SUV"], "population": [5, 6]})
    areas = load_areas("world-basins", population=table, within="FJ")
    assert (people(areas), areas.to_dict()["approximate_population"]) == ([5, 6], False)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,pop\n7,1\n8,2\n", "Too few of the 4 areas.*--population-key"),
        ("rank,pop\n1,9\n2,8\n3,7\n", "Too few"),
        ("id,year,pop\n1,2019,5\n1,2020,6\n2,2019,7\n2,2020,8\n", "line 3.*also at line 2"),
        ("id,name,pop\n1,Brest,5\n2,Alès,6\n", "two ways that disagree"),
        ("id,2019,2020\n1,5,6\n2,7,8\n", "--population-column"),
        ("id,pop\n1,5\n2,many\n10,6\n100,7\n", "line 3.*not a number"),
        ("id,pop\n1,0\n2,0\n", "No area .* has a population above zero"),
    ],
)
def test_doubtful_tables_are_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        joined(tmp_path, text)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"population": "people"}, "neither a file nor a column"),
        ({"population": "name"}, "not a number"),
        ({"population_key": "id"}, "only when --population is a table"),
        ({"population": [1, 2, 3, 4]}, "population is of type list"),
    ],
)
def test_bad_population_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        four_squares(**options)


def test_partial_cells_count_by_the_share_that_is_covered(tmp_path):
    grid = write_grid(tmp_path / "g.tif", [[100, 200, 1000], [400, 800, 2000]], 1, 48, 1)
    shapes = [box(1.5, 46.75, 2.25, 47.5), Polygon([(3, 46), (4, 46), (4, 47)])]
    expected = [100 / 4 + 200 / 8 + 400 / 8 + 800 / 16, 2000 / 2]
    assert people(load_areas(polygons(shapes), population=grid)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("blank", "declared"), [(-3.4e38, -3.4e38), (65535, 65535), (-200, None), (np.nan, None)]
)
def test_no_data_is_nobody(tmp_path, blank, declared):
    grid = write_grid(tmp_path / "g.tif", [[blank, 70]], 1, 47, 1, nodata=declared)
    assert people(load_areas(polygons([box(1, 46, 3, 47)]), population=grid)) == [70]
    assert raster.sum_in_cells(grid).sum() == pytest.approx(70)


def test_a_projected_grid_read_in_many_windows(tmp_path, monkeypatch):
    monkeypatch.setattr(raster, "_WINDOW_PIXELS", 16)
    counts = np.random.default_rng(1).integers(100, size=(60, 50))
    grid = write_grid(tmp_path / "g.tif", counts, 4e6, 3e6, 1000, crs="EPSG:3035")
    frame = polygons([box(4_005_000, 2_950_000, 4_040_000, 2_990_000)], crs=3035)
    expected = counts[10:50, 5:40].sum()
    assert people(load_areas(frame, population=grid)) == pytest.approx([expected], rel=1e-4)
    by_cell = raster.sum_in_cells(grid).reshape(-1)
    assert by_cell.sum() == pytest.approx(counts.sum())
    assert by_cell[cells.cell_at(5.9, 49.7)] > 0


@pytest.mark.parametrize("west", [-180, 0])
def test_a_grid_is_summed_across_the_antimeridian(tmp_path, west):
    longitude = np.arange(west, west + 360) % 360
    grid = write_grid(tmp_path / "g.tif", [longitude], west, -16, 1)
    shapes = [
        MultiPolygon([box(179, -17, 180, -16), box(-180, -17, -179, -16)]),
        box(-2, -17, 2, -16),
    ]
    assert people(load_areas(polygons(shapes), population=grid)) == [179 + 180, 358 + 359 + 0 + 1]
    assert raster.sum_in_cells(grid).reshape(-1)[cells.cell_at(-179.9, -16.1)] == 180 / 16


def test_people_in_an_overlap_count_once(tmp_path):
    grid = write_grid(tmp_path / "g.tif", np.full((2, 2), 10), 1, 48, 1)
    frame = polygons([box(1, 46, 3, 48), box(1, 46, 2, 47)])
    assert people(load_areas(frame, population=grid)) == [30, 10]


def test_a_grid_that_is_too_small_or_too_coarse_is_named(tmp_path):
    grid = write_grid(tmp_path / "g.tif", [[1000, 1000]], 1, 47, 1)
    frame = polygons([box(1, 46, 1.5, 46.5), box(2, 46, 3.2, 47), box(9, 50, 10, 51)])
    cut, coarse, left_out = load_areas(frame, population=grid).warnings
    assert "past the edge of g.tif" in cut
    assert "50% of the areas are smaller than one cell" in coarse
    assert "1 of 3 areas have no population" in left_out
    assert coarse not in load_areas(frame, population=grid, min_population=500).warnings


@pytest.mark.parametrize(
    ("counts", "size", "crs", "cause"),
    [
        ([[[1]], [[2]]], 1, "EPSG:4326", "2 bands"),
        ([[1]], 1, None, "no coordinate reference system"),
        ([[1]], 1000, "EPSG:4326", "its corners are not"),
        ([[3e38]], 1, "EPSG:4326", "stands for no data"),
    ],
)
def test_bad_grids_are_refused(tmp_path, counts, size, crs, cause):
    with pytest.raises(InputError, match=cause):
        four_squares(population=write_grid(tmp_path / "g.tif", counts, 1, 47, size, crs=crs))


def test_a_grid_that_is_cut_off_is_refused(tmp_path):
    grid = write_grid(tmp_path / "g.tif", np.ones((100, 100)), 1, 47, 0.01)
    grid.write_bytes(grid.read_bytes()[:9000])
    with pytest.raises(InputError, match="Cannot read the grid"):
        four_squares(population=grid)
