"""Writing areas to a file that a GIS or a spreadsheet opens."""

import os
from pathlib import Path

import geopandas as gpd

from contactscale.core import checks
from contactscale.core.files import PathLike
from contactscale.core.saving.staging import saving_file
from contactscale.errors import InputError
from contactscale.tables.writing import write_csv

_GDAL_DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON"}
SUFFIXES = (*_GDAL_DRIVERS, ".parquet", ".csv")


def write_areas(frame: gpd.GeoDataFrame, path: PathLike, inputs: tuple[Path, ...]) -> None:
    """Write the frame atomically, in the format that the path's suffix names."""
    from pyogrio.errors import DataLayerError, DataSourceError  # loads GDAL, which is slow

    suffix = Path(checks.instance("path", path, str | os.PathLike, "a file name")).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"Cannot save areas as {path}; end the name in {', '.join(SUFFIXES)}.")
    with saving_file(path, inputs) as scratch:
        if suffix == ".csv":
            write_csv(frame.drop(columns="geometry"), scratch)
            return
        if suffix == ".parquet":
            frame.to_parquet(scratch, index=False)
            return
        try:
            frame.to_file(scratch, driver=_GDAL_DRIVERS[suffix], layer="areas", index=False)
        except (DataLayerError, DataSourceError) as error:
            # As an OSError, `saving_file` reports it like any other failed write.
            raise OSError(str(error).replace(str(scratch), str(path))) from error
