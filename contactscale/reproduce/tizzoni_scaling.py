"""Figure 1 and Table 1 of Tizzoni et al. (2015): gamma, from a user's dump or a synthetic one."""

import functools
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from contactscale.core.display import Columns
from contactscale.core.warning_log import collect_warnings
from contactscale.datasets.synthetic.dump import synthetic_dump
from contactscale.geo import load_areas
from contactscale.pipeline.comparison import compare
from contactscale.report.papers.tizzoni import draw_figure_1
from contactscale.reproduce.figure import ReproducedFigure, Settings
from contactscale.scaling.series.comparison import Comparison

_AREAS = {"basins": "world-basins", "metros": "us-metros"}
#: Table 1: gamma and its standard error, by areas, region and scope.
_PUBLISHED = {
    ("basins", "all", "internal"): (1.11, 0.01),
    ("basins", "all", "all"): (1.11, 0.01),
    ("metros", "all", "internal"): (1.20, 0.02),
    ("metros", "all", "all"): (1.08, 0.02),
    ("basins", "US", "internal"): (1.15, 0.01),
    ("basins", "US", "all"): (1.16, 0.02),
    ("metros", "US", "internal"): (1.16, 0.02),
    ("metros", "US", "all"): (1.09, 0.03),
    ("basins", "Europe", "internal"): (1.21, 0.04),
    ("basins", "Europe", "all"): (1.06, 0.01),
    ("metros", "Europe", "internal"): (1.18, 0.02),
    ("metros", "Europe", "all"): (1.08, 0.02),
}
_PANELS = {
    "Basins": ("basins", "all", "internal"),
    "US metro areas": ("metros", "US", "internal"),
    "Basins in the US": ("basins", "US", "internal"),
    "Basins in Europe": ("basins", "Europe", "internal"),
}
_PLOTTED = ["area_id", "name", "population", "users", "degree_internal", "rescaled_degree"]
_PLANTED_GAMMA = 1.15
#: Each synthetic dump's least population of an area, and users: about five in the smallest area.
_SYNTHETIC_SIZES = {"basins": (1_000_000, 40_000), "metros": (0, 24_000)}


def figure_1(settings: Settings) -> ReproducedFigure:
    """Fit gamma on basins and metro areas, and set it beside the paper's Table 1."""
    if settings.dump is None:
        # Caveats on real populations and samples do not concern a planted gamma.
        with collect_warnings(silent=True):
            parts = [_compare_synthetic(name, settings) for name in _AREAS]
        source = f"Synthetic data, with gamma = {_PLANTED_GAMMA} planted"
        synthetic = True
    else:
        options = settings.run_options | {"population": settings.population}
        parts = [compare(settings.dump, areas=_AREAS, **options)]
        synthetic = parts[0].provenance["synthetic"]
        source = "Synthetic data" if synthetic else "From the dump given, not the paper's data"
    rows = {key: fit for part in parts for key, fit in part.rows.items()}
    for areas, region, scope in _PUBLISHED:
        if areas == "metros" and region != "US":
            rows[areas, region, scope] = "The built-in metro areas are those of the US alone."
    comparison = Comparison({key: rows[key] for key in _PUBLISHED}, "paper")
    table = comparison.to_frame()
    table[["published_gamma", "published_gamma_se"]] = list(_PUBLISHED.values())
    fits = {title: comparison.fits.get(key) for title, key in _PANELS.items()}
    plotted = [
        fit.table.loc[fit.chosen, _PLOTTED].assign(part=title)
        for title, fit in fits.items()
        if fit is not None
    ]
    return ReproducedFigure(
        title="rescaled degree against population, and Table 1",
        numbers={"synthetic": synthetic, "table_1": _to_records(table)},
        table=pd.concat([pd.DataFrame(columns=["part"]), *plotted], ignore_index=True),
        draw=functools.partial(draw_figure_1, fits=fits),
        size=(10.5, 9.0),
        source=source,
        summary=_summarise(table),
        other_tables={"tizzoni-table-1": table.assign(synthetic=synthetic)},
    )


def _compare_synthetic(name: str, settings: Settings) -> Comparison:
    """Fit a dump made for one set of areas. A gamma planted in one set does not hold in another."""
    min_population, users = _SYNTHETIC_SIZES[name]
    areas = load_areas(_AREAS[name], min_population=min_population)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "synthetic.jsonl")
        synthetic_dump(path, gamma=_PLANTED_GAMMA, areas=areas, users=users, rng=settings.seed)
        regions = ["US"] if name == "metros" else ["all", "US", "Europe"]
        # No scheduler, since a cluster's workers could not see this folder.
        options: dict[str, Any] = {"rng": settings.seed, "workers": settings.workers}
        return compare(path, areas={name: areas}, regions=regions, bootstrap=0, **options)


def _to_records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _summarise(table: pd.DataFrame) -> Columns:
    """Format Table 1, with the published values beside those found."""

    def with_error(column: str, digits: int) -> list[str]:
        pairs = table.reindex(columns=[column, f"{column}_se"]).to_numpy(float)
        return ["-" if pd.isna(x) else f"{x:.{digits}f} ({se:.{digits}f})" for x, se in pairs]

    shown = table[["areas", "region", "scope"]].assign(
        published=with_error("published_gamma", 2),
        paper=with_error("gamma", 3),
        verdict=table.reindex(columns=["verdict"])["verdict"].fillna("no fit"),
        adjusted=with_error("adjusted_gamma", 3),
    )
    return Columns(list(shown.columns), shown.to_numpy().tolist(), indent="  ")
