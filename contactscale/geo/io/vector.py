"""Reading a user's file of polygons: shapefile (zipped too), GeoPackage, GeoJSON or GeoParquet."""

import gzip
import re
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import Any

import geopandas as gpd
import msgspec
import pyarrow
from pyproj.exceptions import CRSError
from shapely.errors import GEOSException

from contactscale.core.formatting import listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.tables.readers.encoding import detect_unicode_encoding

_FORMATS = "a shapefile (zipped too), GeoPackage, GeoJSON or GeoParquet"
_FILE_ERRORS = (OSError, ValueError, EOFError, zlib.error, zipfile.BadZipFile)
_LIBRARY_ERRORS = (CRSError, GEOSException, pyarrow.ArrowException)


def read_vector(path: Path, layer: str | None) -> gpd.GeoDataFrame:
    """Read the features of a file, or of one of its layers, in their own CRS."""
    from pyogrio.errors import DataLayerError, DataSourceError  # loads GDAL, which is slow

    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            frame = _read_by_content(path, layer)
    except InputError:  # a ValueError that already has its message
        raise
    except (DataLayerError, DataSourceError, *_LIBRARY_ERRORS, *_FILE_ERRORS) as error:
        # Keep GDAL's first clause, without the made-up path that it gives to bytes in memory.
        cause = " ".join(str(error).split(";")[0].split())[:200].rstrip(".")
        cause = re.sub(r"'?/vsimem/[^\s']+'?", "the file", cause)
        raise InputError(f"Cannot read polygons from {path} ({cause}). Give {_FORMATS}.") from error
    if gdal_warnings := [str(item.message) for item in caught if item.category is RuntimeWarning]:
        warn(f"Reading {path.name}: {gdal_warnings[0].split('. ')[0]}.", DataWarning)
    if not isinstance(frame, gpd.GeoDataFrame):
        raise InputError(
            f"{path} is a table with no polygons. Give {_FORMATS} as the areas, and a table as "
            "--population."
        )
    return frame


def _read_by_content(path: Path, layer: str | None) -> Any:
    """Tell the format from the file's first bytes, and read it."""
    if path.is_dir():
        return _read_layer(path, {str(path.resolve()): ""}, layer)
    with path.open("rb") as file:
        head = file.read(64)
    if not head:
        raise InputError(f"{path} is empty. Give {_FORMATS}.")
    if head.startswith(b"PAR1"):
        if layer is not None:
            raise InputError(f"{path} is GeoParquet, which has no layers. Drop --area-layer.")
        return gpd.read_parquet(path)
    if head.startswith(b"PK"):
        return _read_layer(path, _list_zip_datasets(path), layer)
    if head.startswith(b"\x1f\x8b"):
        return _read_layer(path, {_to_utf8(gzip.decompress(path.read_bytes()), path): ""}, layer)
    if _is_json(head):
        return _read_layer(path, {_to_utf8(path.read_bytes(), path): ""}, layer)
    if path.suffix.lower() == ".shp":
        _check_sidecar_files(path, path.name, [file.name for file in path.parent.iterdir()])
    return _read_layer(path, {str(path.resolve()): ""}, layer)


def _is_json(head: bytes) -> bool:
    text = head.decode(detect_unicode_encoding(head) or "utf-8", "ignore")
    return text.lstrip("\ufeff \t\r\n").startswith("{")


def _to_utf8(content: bytes, path: Path) -> bytes:
    """Recode GeoJSON to UTF-8, the only encoding that GDAL reads. Leave other content as it is."""
    if not _is_json(content[:64]):
        return content
    try:
        text = content.decode(detect_unicode_encoding(content[:64]) or "utf-8")
    except UnicodeDecodeError:
        _warn_of_encoding(path)
        text = content.decode("utf-8", "contactscale.western")  # see tables/readers/encoding.py
    return text.lstrip("\ufeff").encode()


class _FeatureCollection(msgspec.Struct):
    features: list[msgspec.Raw]


def _count_features(content: bytes) -> int:
    """Count the features that GeoJSON lists, since GDAL silently skips a malformed one."""
    try:
        return len(msgspec.json.decode(content, type=_FeatureCollection).features)
    except (msgspec.DecodeError, RecursionError):
        return 0


def _warn_of_encoding(path: Path) -> None:
    warn(
        f"{path.name} is not UTF-8, so its other bytes were read as Western European (cp1252). "
        "If names look wrong, save it as UTF-8.",
        DataWarning,
    )


def _list_zip_datasets(path: Path) -> dict[Any, str]:
    """Map the GDAL path of each dataset in a zip archive, at any depth, to its member's name."""
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if "__MACOSX" not in name]
    # A .json file beside other datasets is usually metadata, so it counts only on its own.
    members = [name for name in names if name.lower().endswith((".shp", ".gpkg", ".geojson"))]
    members = members or [name for name in names if name.lower().endswith(".json")]
    if not members:
        raise InputError(f"{path} holds no polygons, only {listing(names)}. Give {_FORMATS}.")
    for member in members:
        if member.lower().endswith(".shp"):
            _check_sidecar_files(path, member, names)
    return {f"/vsizip/{{{path.resolve()}}}/{member}": member for member in members}


def _check_sidecar_files(path: Path, shapefile: str, neighbours: list[str]) -> None:
    """Refuse a shapefile whose .shx or .dbf is not among `neighbours`."""
    present, stem = {name.lower() for name in neighbours}, shapefile[:-4].lower()
    if missing := [suffix for suffix in (".shx", ".dbf") if stem + suffix not in present]:
        raise InputError(
            f"{path} lacks its {' and '.join(missing)}. A shapefile is several files (.shp, .shx, "
            ".dbf, .prj): keep them together, or give the zip archive in which they came."
        )


def _read_layer(path: Path, datasets: dict[Any, str], layer: str | None) -> Any:
    """Read `layer`, or else the only layer of polygons.

    `datasets` maps what GDAL opens (a path, or bytes) to its name in a zip archive, or to "".
    """
    import pyogrio

    labels, matches = {}, []
    for dataset, member in datasets.items():
        for name, geometry_type in pyogrio.list_layers(dataset):
            labels[dataset, name] = member or name
            may_hold_polygons = re.search("Polygon|Unknown", str(geometry_type))
            if layer in (name, member) or (layer is None and may_hold_polygons):
                matches.append((dataset, name))
    if layer is None and not matches:
        matches = list(labels)[:1]  # a later check then says what the file holds instead
    if len(matches) != 1:
        problem = "has several layers" if layer is None else f"has no one layer {layer!r}"
        choices = listing(labels.values(), most=12)
        raise InputError(f"{path} {problem}. Choose among {choices} with --area-layer.")
    dataset, name = matches[0]
    # A lone layer is not asked for by name: in bytes, it gets a new name at every opening.
    options = {"layer": name if len(labels) > 1 else None, "on_invalid": "fix"}
    try:
        frame = pyogrio.read_dataframe(dataset, fid_as_index=True, **options)
    except UnicodeDecodeError:
        _warn_of_encoding(path)
        frame = pyogrio.read_dataframe(dataset, fid_as_index=True, encoding="cp1252", **options)
    if isinstance(dataset, bytes) and (n_skipped := _count_features(dataset) - len(frame)) > 0:
        warn(f"Malformed features of {path.name} were left out: {n_skipped:,}.", DataWarning)
    # GDAL moves a GeoJSON feature's numeric id, or a GeoPackage's key, from the columns to the
    # index. Restore it, unless it only numbers the rows.
    if "id" not in frame and (frame.index.to_series().diff().dropna() != 1).any():
        frame["id"] = frame.index
    return frame
