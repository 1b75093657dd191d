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

from contactscale.core.formatting import listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.tables.readers.encoding import detect_unicode_encoding

_FORMATS = "a shapefile (zipped too), GeoPackage, GeoJSON or GeoParquet"
_MEMBERS = (".shp", ".gpkg", ".geojson", ".json")


def read_vector(path: Path, layer: str | None) -> gpd.GeoDataFrame:
    """The features of a file, or of one of its layers, as they stand."""
    import pyarrow
    from pyogrio.errors import DataLayerError, DataSourceError
    from pyproj.exceptions import CRSError
    from shapely.errors import GEOSException

    failures = (DataLayerError, DataSourceError, CRSError, GEOSException, pyarrow.ArrowException)
    try:
        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always")
            frame = _read(path, layer)
    except InputError:
        raise
    except (*failures, OSError, ValueError, EOFError, zlib.error, zipfile.BadZipFile) as error:
        cause = " ".join(str(error).split(";")[0].split())[:200].rstrip(".")
        cause = re.sub(r"'?/vsimem/[^\s']+'?", "the file", cause)
        raise InputError(f"Cannot read polygons from {path} ({cause}). Give {_FORMATS}.") from error
    for complaint in [found for found in complaints if found.category is RuntimeWarning][:1]:
        warn(f"Reading {path.name}: {str(complaint.message).split('. ')[0]}.", DataWarning)
    if not isinstance(frame, gpd.GeoDataFrame):
        raise InputError(
            f"{path} is a table with no polygons. Give {_FORMATS} as the areas, and a table as "
            "--population."
        )
    return frame


def _read(path: Path, layer: str | None) -> Any:
    if path.is_dir():
        return _read_layer(path, {str(path.resolve()): ""}, layer)
    with path.open("rb") as file:
        start = file.read(64)
    if not start:
        raise InputError(f"{path} is empty. Give {_FORMATS}.")
    if start[:4] == b"PAR1":
        if layer is not None:
            raise InputError(f"{path} is GeoParquet, which has no layers. Drop --area-layer.")
        return gpd.read_parquet(path)
    if start[:2] == b"PK":
        return _read_layer(path, _members(path), layer)
    if start[:2] == b"\x1f\x8b":
        return _read_layer(path, {_in_utf8(gzip.decompress(path.read_bytes()), path): ""}, layer)
    if _is_json(start):
        return _read_layer(path, {_in_utf8(path.read_bytes(), path): ""}, layer)
    if path.suffix.lower() == ".shp":
        _check_companions(path, path.name, [file.name for file in path.parent.iterdir()])
    return _read_layer(path, {str(path.resolve()): ""}, layer)


def _is_json(start: bytes) -> bool:
    text = start.decode(detect_unicode_encoding(start) or "utf-8", "ignore")
    return text.lstrip("\ufeff \t\r\n").startswith("{")


def _in_utf8(content: bytes, path: Path) -> bytes:
    """GeoJSON in the one encoding that GDAL reads. Anything else is left as it is."""
    if not _is_json(content[:64]):
        return content
    try:
        text = content.decode(detect_unicode_encoding(content[:64]) or "utf-8")
    except UnicodeDecodeError:
        _warn_of_encoding(path)
        text = content.decode("utf-8", "contactscale.western")
    return text.lstrip("\ufeff").encode()


class _Collection(msgspec.Struct):
    features: list[msgspec.Raw]


def _count_features(content: bytes) -> int:
    """How many features GeoJSON lists. GDAL skips a malformed one without a word."""
    try:
        return len(msgspec.json.decode(content, type=_Collection).features)
    except msgspec.DecodeError:
        return 0


def _warn_of_encoding(path: Path) -> None:
    warn(
        f"{path.name} is not UTF-8, so its other bytes were read as Western European (cp1252). "
        "If names look wrong, save it as UTF-8.",
        DataWarning,
    )


def _members(path: Path) -> dict[Any, str]:
    """GDAL's address of each data set in a zip archive, at any depth, with its name there."""
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if "__MACOSX" not in name]
    for ends in (_MEMBERS[:-1], _MEMBERS):
        if members := [name for name in names if name.lower().endswith(ends)]:
            for member in members:
                if member.lower().endswith(".shp"):
                    _check_companions(path, member, names)
            return {f"/vsizip/{{{path.resolve()}}}/{member}": member for member in members}
    raise InputError(f"{path} holds no polygons, only {listing(names)}. Give {_FORMATS}.")


def _check_companions(path: Path, shapefile: str, beside: list[str]) -> None:
    present = {name.lower() for name in beside}
    missing = [end for end in (".shx", ".dbf") if shapefile[:-4].lower() + end not in present]
    if missing:
        raise InputError(
            f"{path} lacks its {' and '.join(missing)}. A shapefile is several files (.shp, .shx, "
            ".dbf, .prj): keep them together, or give the zip archive in which they came."
        )


def _read_layer(path: Path, sources: dict[Any, str], layer: str | None) -> Any:
    import pyogrio

    layers = [
        (source, name, str(kind), member)
        for source, member in sources.items()
        for name, kind in pyogrio.list_layers(source)
    ]
    if layer is None:
        chosen = [found for found in layers if "Polygon" in found[2] or "Unknown" in found[2]]
        chosen = chosen or layers[:1]
    else:
        chosen = [found for found in layers if layer in (found[1], found[3])]
    if len(chosen) != 1:
        names = listing([member or name for _, name, _, member in layers], most=12)
        problem = "has several layers" if layer is None else f"has no one layer {layer!r}"
        raise InputError(f"{path} {problem}. Choose among {names} with --area-layer.")
    source, name = chosen[0][:2]
    # Bytes get a new name each time that they are opened.
    options = {
        "layer": name if len(layers) > 1 else None,
        "on_invalid": "fix",
        "fid_as_index": True,
    }
    try:
        frame = pyogrio.read_dataframe(source, **options)
    except UnicodeDecodeError:
        _warn_of_encoding(path)
        frame = pyogrio.read_dataframe(source, encoding="cp1252", **options)
    if isinstance(source, bytes) and (skipped := _count_features(source) - len(frame)) > 0:
        warn(f"Malformed features of {path.name} were left out: {skipped:,}.", DataWarning)
    # GDAL takes a numeric id of a GeoJSON feature, or a GeoPackage's key, out of the columns.
    if "id" not in frame and (frame.index.to_series().diff().dropna() != 1).any():
        frame["id"] = frame.index
    return frame
