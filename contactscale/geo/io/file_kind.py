"""Tell a file of polygons or points from a plain table, without loading geopandas."""

import zipfile
from pathlib import Path

import pyarrow.parquet

_SUFFIXES = {".shp", ".gpkg", ".geojson", ".json", ".geoparquet", ".fgb", ".kml", ".gml"}


def is_vector_source(source: str) -> bool:
    """Tell whether `source` names built-in areas, polygons or points, as opposed to a table."""
    path = Path(source)
    try:
        # A folder holds a shapefile, and a bare word that is no file names built-in areas.
        if path.is_dir() or not (path.suffix or path.exists()):
            return True
        names = [path.name]
        # A zip archive is either a shapefile or a workbook, so its members decide.
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                names = archive.namelist()
        elif path.suffix.lower() == ".parquet":
            return b"geo" in (pyarrow.parquet.read_schema(path).metadata or {})
    except (OSError, zipfile.BadZipFile, pyarrow.ArrowException):
        return False  # The table reader says what is wrong with the file.
    return any(Path(name.lower().removesuffix(".gz")).suffix in _SUFFIXES for name in names)
