"""JSON that is nested past the recursion limit is damage, wherever it is stored."""

import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from contactscale import InputError, geo, ingest
from contactscale.cli import notebooks
from contactscale.ingest.storage import journal
from contactscale.model import sweeps
from contactscale.tables.table import read_table

DEEP = "[" * 100_000 + "]" * 100_000


def test_a_store_s_journal(tmp_path):
    (tmp_path / "posts.csv").write_text("user_id,text\n1,@ann\n")
    ingest.read(tmp_path / "posts.csv", store=tmp_path / "store", workers=1)
    path = tmp_path / "store" / journal._JOURNAL_FILE
    path.write_text(path.read_text().replace("{", f'{{"x":{DEEP},', 1))
    with pytest.raises(InputError, match="damaged at line 1"):
        ingest.read(tmp_path / "store")


@pytest.mark.parametrize("text", [DEEP, "{", 1], ids=["deep", "cut", "number"])
def test_a_sweep_s_parameters(tmp_path, text):
    key, path = next(iter(sweeps._FORMAT_NAMES)), tmp_path / "sweep.json"
    sweeps._write_file(path, key, {key: {}})
    path.write_text(json.dumps(json.loads(path.read_text()) | {f"{key}_with_non_finite": text}))
    with pytest.raises(InputError, match=r"sweep\.json is damaged"):
        sweeps._read_file(path, key)


def test_geoparquet_s_metadata(tmp_path):
    table = pa.table({"id": [1]}).replace_schema_metadata({"geo": DEEP})
    pq.write_table(table, tmp_path / "areas.parquet")
    with pytest.raises(InputError, match="damaged"):
        read_table(tmp_path / "areas.parquet")


def test_geojson(tmp_path):
    path = tmp_path / "areas.geojson"
    path.write_text(f'{{"type":"FeatureCollection","features":[],"x":{DEEP}}}')
    with pytest.raises(InputError, match=r"areas\.geojson"):
        geo.load_areas(path)


def test_the_record_of_copied_notebooks(tmp_path):
    (tmp_path / notebooks._RECORD).write_text(DEEP)
    assert notebooks._read_record(tmp_path) == {}
