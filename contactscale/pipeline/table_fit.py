"""The job of ``contactscale fit --table``: from a file with a row for each area to a fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from contactscale.core import checks
from contactscale.core.saving.provenance import fingerprints
from contactscale.core.warning_log import collect_warnings
from contactscale.scaling.area_tables.reading import read_area_table
from contactscale.scaling.estimation.sample import SCOPES
from contactscale.scaling.fitting import fit_table
from contactscale.scaling.results.fit import Fit
from contactscale.scaling.series.comparison_fitting import region_mask
from contactscale.tables.table import read_table


def fit_table_file(
    path: str,
    *,
    scope: str,
    columns: Mapping[str, str] | None,
    encoding: str | None,
    areas: str | None,
    area_options: Mapping[str, Any],
    **regression: Any,
) -> Fit:
    """Fit a table of areas. Of the `area_options`, the selection applies to its own rows."""
    options = dict(area_options)
    within, min_population = options.pop("within"), options.pop("min_population")
    checks.choice("scope", scope, SCOPES)
    with collect_warnings() as caught:
        table = read_table(path, encoding=encoding, decimal=options["decimal"])
        data = read_area_table(table, scope, columns, areas, options)
    frame = data.frame
    if within:
        frame = frame[np.any([region_mask(table.name, frame, place) for place in within], axis=0)]
    return fit_table(
        frame,
        scope=scope,
        min_population=min_population or 0,
        **regression,
        population_error=options["population_error"],
        provenance={
            "inputs": [path],
            "input_files": fingerprints([path, data.areas]),
            **data.provenance,
        },
        warnings=caught,
        areas=data.areas,
    )
