"""The geographic data that comes with the package. The scripts in data/ rebuild it."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import shapely

FOLDER = Path(__file__).resolve().parents[2] / "datasets" / "areas"

APPROXIMATE_SOURCE = "GeoNames places, scaled to country totals"


@dataclass(frozen=True)
class BuiltIn:
    """Where a built-in set of areas comes from."""

    source: str
    population_source: str
    approximate_population: bool


AREAS = {
    "us-metros": BuiltIn(
        "US Census Bureau, metropolitan statistical areas of 2019 at 1:5,000,000",
        "US Census Bureau, estimates for 2019",
        approximate_population=False,
    ),
    "world-basins": BuiltIn(
        "15' cells by nearest airport of their country within 200 km (OurAirports, Natural Earth)",
        APPROXIMATE_SOURCE,
        approximate_population=True,
    ),
}


def read(name: str, columns: list[str] | None = None) -> pd.DataFrame:
    """One of the built-in tables. Its `geometry`, if any, is in longitude and latitude."""
    with pq.ParquetFile(FOLDER / f"{name}.parquet") as file:
        frame = file.read(columns, use_threads=False).to_pandas(use_threads=False)
    if "geometry" in frame:
        frame["geometry"] = shapely.from_wkb(frame["geometry"].to_numpy())
    return frame
