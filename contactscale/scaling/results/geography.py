"""A fit's areas and their results, as a GeoDataFrame."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from contactscale import geo
from contactscale.errors import InputError
from contactscale.geo.io import builtin
from contactscale.scaling.results.answer import own_answer
from contactscale.scaling.results.per_person import per_person


def to_geopandas(fit: Any, areas: Any) -> gpd.GeoDataFrame:
    """Join the table of a `Fit` to polygons, or else make points of its positions."""
    table = fit.table.reset_index(drop=True)
    found = per_person(fit._sample(), own_answer(fit).estimator)
    table["contacts_per_person"] = pd.Series(found.values, found.rows)
    table["fitted_contacts_per_person"] = pd.Series(found.line(found.log_population), found.rows)
    polygons = _polygons(fit, areas)
    if polygons is not None:
        ids = table["polygon_id" if "polygon_id" in table else "area_id"]
        shapes = polygons.set_index("area_id")["geometry"].reindex(ids).to_numpy()
        if pd.isna(shapes).all():
            raise InputError(
                "None of these areas has an id of the fit's. Give those it was made on."
            )
    elif {"longitude", "latitude"} <= set(table):
        x, y = (table[axis].to_numpy(float, na_value=np.nan) for axis in ("longitude", "latitude"))
        shapes = np.where(np.isfinite(x + y), gpd.points_from_xy(x, y), None)
    else:
        raise InputError("This fit has no positions. Give its polygons as `areas`.")
    return gpd.GeoDataFrame(
        table, geometry=np.where(pd.isna(shapes), None, shapes), crs="EPSG:4326"
    )


def _polygons(fit: Any, areas: Any) -> pd.DataFrame | None:
    if areas is not None:
        return geo.load_areas(areas).frame
    if fit.areas is not None:
        return fit.areas.frame
    name = (fit.provenance.get("areas") or {}).get("name")
    return builtin.read(name) if name in builtin.AREAS else None
