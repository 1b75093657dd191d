"""The attributes and points of a shapefile, GeoPackage, dBASE or GeoJSON file."""

import re
import struct
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa

from contactscale.errors import InputError
from contactscale.tables.errors import NotATable, ReadLog
from contactscale.tables.parsers.text import text_array
from contactscale.tables.readers.containers import BATCH_ROWS, StoredTable, report_damage
from contactscale.tables.readers.encoding import decode_leniently, detect_unicode_encoding
from contactscale.tables.readers.header import distinct_names
from contactscale.tables.readers.points import GEOMETRY, points_to_text, wkb_to_text
from contactscale.tables.readers.sidecars import data_sidecars

#: GeoJSON is held whole, with its polygons unparsed.
MAX_GEOJSON_BYTES = 1 << 30


def check_parts(path: Path, name: str) -> None:
    """Refuse a shapefile that lacks a part, and a shapefile or dBASE file that is cut off.

    GDAL would stop at the cut in silence, or crash.
    """
    parts = {part.suffix.lower(): part for part in (path, *data_sidecars(path))}
    if ".shp" in parts and (missing := [part for part in (".shx", ".dbf") if part not in parts]):
        raise InputError(
            f"{name} lacks its {' and '.join(missing)}. A shapefile is several files (.shp, .shx, "
            ".dbf, .prj): keep them together in a folder, or give the zip archive of them all."
        )
    for suffix in sorted(parts.keys() & {".shp", ".shx", ".dbf"}):
        with parts[suffix].open("rb") as file:
            head = file.read(32).ljust(32, b"\xff")
        rows, header_size, row_size = struct.unpack_from("<IHH", head, 4)
        (words,) = struct.unpack_from(">I", head, 24)
        declared = header_size + rows * row_size if suffix == ".dbf" else 2 * words
        if parts[suffix].stat().st_size < declared:
            raise InputError(f"{name}: its {suffix} file is cut off. Copy it again.")


@contextmanager
def open_layer(path: Path, log: ReadLog, kind: str, **options: Any) -> Iterator[StoredTable]:
    """Stream a layer through GDAL. One of polygons or lines gives its attributes alone."""
    import pyogrio  # loads GDAL, which is slow

    errors = (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, LookupError)
    with ExitStack() as stack:
        # GDAL warns of a file name that does not suit the content.
        with report_damage(log.name, kind, *errors), warnings.catch_warnings(action="ignore"):
            info = pyogrio.read_info(path, **options)
            has_points = bool(re.search("Point|Unknown", info["geometry_type"] or ""))
            # GDAL takes a GeoPackage's key out of the columns. Its own keys only number the rows.
            has_key = info["fid_column"].lower() not in ("", "fid", "ogc_fid")
            options |= {"read_geometry": has_points, "return_fids": has_key}
            meta, reader = stack.enter_context(
                pyogrio.open_arrow(path, batch_size=BATCH_ROWS, use_pyarrow=True, **options)
            )
            stored = reader.schema.names
        shapes = len(stored) - 1 if has_points else None  # GDAL puts the geometry last
        names = distinct_names(GEOMETRY if i == shapes else name for i, name in enumerate(stored))

        def read(columns: list[str]) -> Iterator[pa.Table]:
            with report_damage(log.name, kind, *errors):
                for batch in reader:
                    cells = [
                        wkb_to_text(batch[index], meta["crs"], log.name)
                        if index == shapes
                        else _as_utf8(batch[index], log)
                        for index in map(names.index, columns)
                    ]
                    yield pa.table(cells, columns)

        yield StoredTable(names, read)


def _as_utf8(cells: pa.Array, log: ReadLog) -> pa.Array:
    """Decode the text that GDAL passes on as it is, where a file does not name its encoding."""
    try:
        cells.validate(full=True)
    except pa.ArrowInvalid:
        raw = cells.view(pa.binary()).to_pylist()
        return text_array(data and decode_leniently(data, log) for data in raw)
    return cells


class _Geometry(msgspec.Struct):
    type: str
    coordinates: msgspec.Raw = msgspec.Raw(b"[]")


class _Feature(msgspec.Struct):
    id: Any = None
    properties: dict[str, Any] | None = None
    geometry: _Geometry | None = None


class _FeatureCollection(msgspec.Struct):
    features: list[_Feature]
    crs: dict[str, Any] | None = None


def is_geojson(head: bytes) -> bool:
    """Whether a file that starts with `head` is a collection of features."""
    text = head[:8192].decode(detect_unicode_encoding(head) or "utf-8", "ignore")
    is_object = text.lstrip("\ufeff \t\r\n").startswith("{")
    return is_object and bool(re.search(r'"FeatureCollection"|"features"\s*:\s*\[', text))


def read_geojson(chunks: Iterable[bytes], name: str) -> StoredTable:
    """Read GeoJSON in UTF-8. GDAL would skip a malformed feature in silence, and retype text."""
    content = bytearray()
    for chunk in chunks:
        content += chunk
        if len(content) > MAX_GEOJSON_BYTES:
            raise InputError(
                f"{name} is larger than {MAX_GEOJSON_BYTES >> 30} GiB, the limit for GeoJSON that "
                "is read as a table. Save it as a GeoPackage."
            )
    with report_damage(name, "GeoJSON", msgspec.MsgspecError, RecursionError, AttributeError):
        collection = msgspec.json.decode(content, type=_FeatureCollection)
        features = collection.features
        rows = [feature.properties or {} for feature in features]
        keys = dict.fromkeys(key for row in rows for key in row)
        cells = {key: text_array(row.get(key) for row in rows) for key in keys}
        # Ids that count the features from 0 are those that geopandas makes of an index.
        ids = text_array(feature.id for feature in features)
        if ids.null_count < len(ids) and ids != text_array(range(len(ids))):
            cells.setdefault("id", ids)
        xy = np.array([_position(feature.geometry) for feature in features]).reshape(-1, 2)
        if not np.isnan(xy).all():
            crs = (collection.crs or {}).get("properties", {}).get("name")
            cells[GEOMETRY] = text_array(points_to_text(xy, crs, name))
    if not cells:
        raise NotATable(f"{name} has no features with attributes. Check the export that made it.")
    table = pa.table(list(cells.values()), distinct_names(cells))
    return StoredTable(table.column_names, lambda _: iter([table]))


def _position(geometry: _Geometry | None) -> list[float]:
    """Give the x and y of a point, and NaN for any other shape."""
    is_point = geometry is not None and geometry.type == "Point"
    xy = (
        msgspec.json.decode(geometry.coordinates, type=list[float]) if geometry and is_point else []
    )
    return xy[:2] if len(xy) > 1 else [np.nan, np.nan]
