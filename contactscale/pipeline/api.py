"""The main jobs: one fit, a table of fits, and the demonstration."""

from __future__ import annotations

import inspect
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from contactscale.core import checks
from contactscale.core.files import PathLike, check_folder, check_not_inputs, temporary_folder
from contactscale.errors import InputError
from contactscale.ingest.io import sources
from contactscale.pipeline.stages import Steps, area_tables

if TYPE_CHECKING:
    from contactscale.core.rng import Rng
    from contactscale.geo.areas import Areas
    from contactscale.ingest.io.sources import Inputs
    from contactscale.ingest.storage.store import Store
    from contactscale.scaling.comparison import Comparison
    from contactscale.scaling.results import Fit


def fit(
    inputs: Inputs | Store,
    *,
    areas: Areas | PathLike = "us-metros",
    scope: str = "internal",
    estimator: str = "paper",
    min_users: int = 1,
    levels: str | None = None,
    bootstrap: int = 999,
    rng: Rng = 0,
    out: PathLike | None = None,
    **options: Any,
) -> Fit:
    """From a dump of posts to gamma, with a verdict on how far it can be trusted.

    Joins `ingest.read`, `ingest.find_ties`, `geo.find_homes`, `scaling.area_table` and
    `scaling.fit_table`, whose options it takes under the same names.

    Parameters
    ----------
    inputs
        Files, folders, globs, fsspec URLs, ``"-"``, a store's folder or a `Store`.
    areas
        ``"us-metros"``, ``"world-basins"``, a polygon file, or what `geo.load_areas` returns.
    scope : {"internal", "all"}
        Count the ties with both ends in an area, or every tie of its users.
    estimator : {"paper", "counts"}
        The one that gives `gamma` and the verdict. Both are always computed.
    min_users, levels, bootstrap, rng
        As in `scaling.fit_table`.
    out
        A folder for fit.json, areas.csv and report.html.

    Other Parameters
    ----------------
    area_id, population, crs, min_population, within
        And the other options of `geo.load_areas`.
    ties
        A table of ``source, target`` pairs to use in place of mentions.
    start, end, retweets, min_mentions
        As in `ingest.find_ties`. The window applies to homes too.
    majority, min_posts, places, snap_km
        As in `geo.find_homes`.
    store, columns, encoding, date_order, strict, workers, scheduler, memory
        As in `ingest.read`.

    Examples
    --------
    >>> import contactscale as cs, pathlib, tempfile
    >>> large = cs.geo.load_areas("us-metros", min_population=2e6)
    >>> path = pathlib.Path(tempfile.mkdtemp(), "dump.jsonl.gz")
    >>> synthetic = cs.datasets.synthetic_dump(path, areas=large, users=500, rng=1)
    >>> cs.fit(path, areas=large).n_ties == synthetic.n_ties
    True
    """
    inputs = _listed(inputs)
    check_output_folder(out, inputs, areas, *options.values())
    choices = _checked(scope, estimator, min_users, bootstrap, rng)
    checks.choice("levels", levels, (None, "country", "region"))
    area_options, steps = _split(options)
    found = area_tables(inputs, lambda: [_load(areas, area_options)], steps)

    from contactscale.scaling.fitting import fit_table

    [table], [homes], [provenance] = found.tables, found.homes, found.provenance
    stated = {"areas": areas, "scope": scope, "levels": levels, **choices, **options}
    provenance["command"] = _call(fit, provenance["inputs"], stated)
    result = fit_table(
        table,
        scope=scope,
        levels=levels,
        **choices,
        provenance=provenance,
        warnings=found.warnings,
        areas=homes.areas,
    )
    if out is not None:
        save_fit(result, out)
    return result


def compare(
    inputs: Inputs | Store,
    *,
    areas: Iterable[Areas | PathLike] | Mapping[str, Areas | PathLike] = (
        "world-basins",
        "us-metros",
    ),
    regions: str | Iterable[str] = ("all", "US", "Europe"),
    scopes: str | Iterable[str] = ("internal", "all"),
    by_country: bool = False,
    estimator: str = "paper",
    min_users: int = 1,
    bootstrap: int = 999,
    rng: Rng = 0,
    out: PathLike | None = None,
    **options: Any,
) -> Comparison:
    """Table 1 of Tizzoni et al. (2015): gamma by set of areas, region and scope, from one pass.

    Parameters
    ----------
    areas
        Several sets of areas, each as in `fit`; or a mapping from the name that each is to have.
    regions
        ``"all"``, ``"Europe"`` (the paper's 31 countries), countries or continents.
    by_country
        Add a fit for each country, and a pooled one with a level for each (the paper's Figure 1).
    out
        A folder for the table as CSV, LaTeX and JSON, and for its figures.

    The other parameters are those of `fit`. Those that describe a polygon file apply to each file
    in `areas`, or to every set if none is a file. A population raster applies to all.
    """
    inputs, scopes = _listed(inputs), [scopes] if isinstance(scopes, str) else list(scopes)
    for scope in scopes or [""]:
        choices = _checked(scope, estimator, min_users, bootstrap, rng)
    if out is not None:
        check_folder(out)
    regions = [regions] if isinstance(regions, str) else list(regions)
    area_options, steps = _split(options)
    is_one = isinstance(areas, str | os.PathLike) or not isinstance(areas, Iterable)
    given: list[Any] = (
        [areas] if is_one else list(areas.values() if isinstance(areas, Mapping) else areas)
    )
    if not given:
        raise InputError("No areas were named. Give us-metros, world-basins or polygon files.")

    def load() -> list[Areas]:
        return [_load(source, _applicable(source, given, area_options)) for source in given]

    found = area_tables(inputs, load, steps)

    from contactscale.scaling.comparison import compare_tables

    names = list(areas) if isinstance(areas, Mapping) else [h.areas.name for h in found.homes]
    names = [name if names.count(name) == 1 else f"{name} ({n})" for n, name in enumerate(names, 1)]
    provenance = dict(found.provenance[0])
    for key in ("areas", "funnel", "homes"):
        provenance[key] = {name: p[key] for name, p in zip(names, found.provenance, strict=True)}
    result = compare_tables(
        dict(zip(names, found.tables, strict=True)),
        regions=regions,
        scopes=scopes,
        by_country=by_country,
        **choices,
        provenance=provenance,
        warnings=found.warnings,
    )
    if out is not None:
        from contactscale.report.plots.comparison import save_comparison

        save_comparison(result, out)
    return result


def demo(*, gamma: float = 1.15, rng: Rng = 0, out: PathLike | None = None) -> Fit:
    """Write a synthetic dump with a planted `gamma` over the real US metro areas, and fit it.

    With `out`, the folder gets the dump (synthetic-tweets.jsonl.gz) beside what `fit` writes.
    """
    if out is not None:
        check_folder(out)
    result = synthetic_fit(gamma, rng, out)
    if out is not None:
        save_fit(result, out)
    return result


def synthetic_fit(gamma: float, rng: Rng, out: PathLike | None) -> Fit:
    """The fit of a synthetic dump, which is left in `out` if that is given."""
    from contactscale.datasets.synthetic.dump import synthetic_dump

    with temporary_folder() as scratch:
        path = Path(scratch if out is None else out, sources.DEMO_DUMP)
        dump = synthetic_dump(path, gamma=gamma, rng=rng)
        result = fit(path, areas=dump.areas)
    return with_provenance(
        result,
        inputs=[path.name],
        synthetic=True,
        planted_gamma=dump.planted_gamma,
        command=f"contactscale.demo(gamma={gamma!r}, rng={dump.seed})",
    )


def with_provenance(result: Any, **provenance: Any) -> Any:
    """A fit or a comparison with more provenance."""
    return replace(result, provenance={**result.provenance, **provenance})


def check_output_folder(folder: PathLike | None, *inputs: Any) -> None:
    """Refuse a folder in which `save` would fail, or would replace one of the `inputs`."""
    if folder is not None:
        check_folder(folder)
        check_not_inputs([Path(folder, "areas.csv")], inputs)


def save_fit(result: Fit, folder: PathLike) -> None:
    """Write fit.json, areas.csv and report.html."""
    result.save(folder)

    from contactscale.report.html.page import write_report

    write_report(result, Path(folder, "report.html"))


def _listed(inputs: Inputs | Store) -> Any:
    from contactscale.ingest.storage.store import Store

    return inputs if isinstance(inputs, Store) else sources.as_list(inputs)


def _checked(
    scope: str, estimator: str, min_users: int, bootstrap: int, rng: Rng
) -> dict[str, Any]:
    """Refuse the fit's own options before the long work."""
    from contactscale.core.rng import resolve_seed

    checks.choice("scope", scope, ("internal", "all"))
    return {
        "estimator": checks.choice("estimator", estimator, ("paper", "counts")),
        "min_users": checks.count("min_users", min_users),
        "bootstrap": checks.bootstrap_replicates(bootstrap),
        "rng": resolve_seed(rng),
    }


_SELECTING = ("min_population", "within")
_DESCRIBING = (
    *("area_id", "crs", "layer", "population"),
    *("population_column", "population_key", "population_sheet", "population_encoding"),
)


def _split(options: Mapping[str, Any]) -> tuple[dict[str, Any], Steps]:
    names = (*_SELECTING, *_DESCRIBING)
    others = {name: value for name, value in options.items() if name not in names}
    return {name: options[name] for name in names if name in options}, Steps.of(others)


def _load(source: Any, options: Mapping[str, Any]) -> Areas:
    from contactscale.geo.io.load import load_areas

    return load_areas(source, **options)


def _applicable(source: Any, given: list[Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """Beside a polygon file, which the options describe, a set takes a selection and a raster."""
    from contactscale.geo.io.raster import is_raster

    def is_file(item: Any) -> bool:
        return isinstance(item, str | os.PathLike) and Path(item).exists()

    if is_file(source) or not any(map(is_file, given)):
        return dict(options)
    people: Any = options.get("population")
    names = (
        (*_SELECTING, "population") if is_file(people) and is_raster(Path(people)) else _SELECTING
    )
    return {name: value for name, value in options.items() if name in names}


def _call(function: Any, inputs: list[str], options: Mapping[str, Any]) -> str:
    """The Python call that repeats a job, less its defaults and what only says how to run it."""
    defaults = {name: p.default for name, p in inspect.signature(function).parameters.items()}
    arguments = [repr(inputs[0] if len(inputs) == 1 else inputs)]
    for name, value in options.items():
        if isinstance(value, str | os.PathLike):
            value = sources.without_secrets(os.fspath(value))
        elif name == "ties" and value is not None:
            value = list(map(sources.without_secrets, sources.as_list(value)))
        text = repr(value)
        if name not in ("scheduler", "workers", "memory") and text != repr(defaults.get(name)):
            arguments.append(f"{name}={'...' if chr(10) in text else text}")
    return f"contactscale.{function.__name__}({', '.join(arguments)})"
