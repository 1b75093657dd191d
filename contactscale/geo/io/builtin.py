"""The geographic data that comes with the package. The scripts in data/ rebuild it."""

from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import shapely

FOLDER = Path(__file__).resolve().parents[2] / "datasets" / "areas"

APPROXIMATE_SOURCE = "GeoNames places, scaled to country totals"
APPROXIMATE_WARNING = (
    "The areas' populations are approximate (GeoNames places scaled to country totals), most of "
    "all for small areas. Before publishing, give a population grid with --population GRID.tif."
)

#: The provenance of each built-in set of areas.
AREAS = {
    "us-metros": {
        "source": "US Census Bureau, metropolitan statistical areas of 2019 at 1:5,000,000",
        "population_source": "US Census Bureau, estimates for 2019",
        "approximate_population": False,
    },
    "world-basins": {
        "source": "15' cells by nearest airport of their country within 200 km "
        "(OurAirports, Natural Earth)",
        "population_source": APPROXIMATE_SOURCE,
        "approximate_population": True,
    },
}


def read(name: str, columns: list[str] | None = None) -> pd.DataFrame:
    """Read a built-in table. Its ``geometry``, if any, is in longitude and latitude."""
    with pq.ParquetFile(FOLDER / f"{name}.parquet") as file:
        frame = file.read(columns, use_threads=False).to_pandas(use_threads=False)
    if "geometry" in frame:
        frame["geometry"] = shapely.from_wkb(frame["geometry"].to_numpy())
    return frame
