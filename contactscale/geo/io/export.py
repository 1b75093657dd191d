"""Writing areas to a file that a GIS or a spreadsheet opens."""

from pathlib import Path

import geopandas as gpd
import pandas as pd

from contactscale.core.files import PathLike, atomic_path
from contactscale.errors import InputError

_DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON"}
SUFFIXES = (*_DRIVERS, ".parquet", ".csv")


def write_areas(frame: gpd.GeoDataFrame, path: PathLike) -> None:
    """Write the frame atomically, in the format that the name's ending gives."""
    from pyogrio.errors import DataLayerError, DataSourceError

    from contactscale.tables.writing import write_csv

    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"Cannot save areas as {path}; end the name in {', '.join(SUFFIXES)}.")
    if suffix == ".csv":
        write_csv(pd.DataFrame(frame.drop(columns="geometry")), path)
        return
    with atomic_path(path) as scratch:
        if suffix == ".parquet":
            frame.to_parquet(scratch, index=False)
            return
        try:
            frame.to_file(scratch, driver=_DRIVERS[suffix], layer="areas", index=False)
        except (DataLayerError, DataSourceError) as error:
            raise OSError(str(error).replace(str(scratch), str(path))) from error
