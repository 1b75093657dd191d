"""Places without polygons: reading a file of points, and finding the countries of places."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from contactscale.core.formatting import listing
from contactscale.errors import InputError
from contactscale.geo.countries import Within, country_at, country_code, mask_within, parse_within
from contactscale.geo.io.projection import resolve_crs
from contactscale.geo.io.vector import read_vector
from contactscale.tables.readers.frames import index_as_columns
from contactscale.tables.table import Table, wrap_frame


def read_points(path: Path, layer: str | None, crs: Any) -> Table | None:
    """Read a layer of points as a table with a ``geometry`` in degrees. None if it has polygons."""
    import pyogrio

    features = read_vector(path, layer)
    kinds = set(features.geom_type.dropna())
    if not kinds or not kinds <= {"Point", "MultiPoint"}:
        return None
    if layer is None and path.suffix.lower() == ".gpkg":
        layers = [name for name, kind in pyogrio.list_layers(path) if kind is not None]
        if len(layers) > 1:
            raise InputError(
                f"{path} has several layers. Choose among {listing(layers, 12)} with --area-layer."
            )
    shapes = features.geometry.representative_point()
    shapes = shapes.set_crs(resolve_crs(features, path.name, crs), allow_override=True)
    points = shapely.to_wkt(shapes.to_crs(4326).force_2d().to_numpy(), rounding_precision=-1)
    attributes = index_as_columns(pd.DataFrame(features.drop(columns=features.geometry.name)))
    return wrap_frame(attributes.assign(geometry=points), str(path))


def places_within(places: pd.DataFrame, within: Within, name: str) -> np.ndarray:
    """Mask the places that are `within`, by their ``country`` or else their coordinates."""
    country = country_code(places.get("country", pd.Series("", places.index)).fillna(""))
    points = places.reindex(columns=["longitude", "latitude"])
    to_locate = (country == "") & points.notna().all(axis=1)
    if to_locate.any():
        country[to_locate] = country_at(*points[to_locate].to_numpy(float).T)
    if len(unplaced := places["area_id"][(country == "") & ~to_locate]):
        raise InputError(
            f"{name} has no country or coordinates for {listing(unplaced)}, which --within needs. "
            "Add them, or choose the rows with --where COL=VALUE."
        )
    return mask_within(country, parse_within(within), name)
