"""Fit area tables by region, scope and country, into one `Comparison`."""

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from contactscale.core import checks
from contactscale.core.estimator_names import DEFAULT_ESTIMATOR, ESTIMATOR_CHOICES
from contactscale.core.files import PathLike, to_builtin
from contactscale.core.progress import track
from contactscale.core.rng import Rng, resolve_seed
from contactscale.core.saving.provenance import fingerprints
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import FitWarning, InputError
from contactscale.scaling.area_tables.validation import validate_area_table
from contactscale.scaling.estimation.sample import SCOPES
from contactscale.scaling.fitting import fit_table
from contactscale.scaling.results.assembly import TooFewAreas
from contactscale.scaling.results.fit import Fit
from contactscale.scaling.series.comparison import Comparison, Key


def compare_tables(
    tables: Mapping[str, pd.DataFrame | PathLike],
    *,
    regions: str | Iterable[str] = "all",
    scopes: str | Iterable[str] = SCOPES,
    by_country: bool = False,
    estimator: str = DEFAULT_ESTIMATOR,
    min_users: int = 1,
    min_population: float = 0,
    bootstrap: int = 999,
    rng: Rng = 0,
    provenance: Mapping[str, Any] | None = None,
    warnings: Iterable[str] = (),
) -> Comparison:
    """Fit several area tables, in several regions and scopes.

    A combination with too few areas becomes a row that says so.

    Parameters
    ----------
    tables : mapping of str to pandas.DataFrame or path
        Area tables, as for `fit_table`, by name.
    regions : str or iterable of str
        ``"all"``, values of a table's ``region`` or ``country`` column, or names of countries and
        regions, such as ``"US"`` and ``"Europe"``. Commas join several into one.
    scopes : str or iterable of str
        ``"internal"``, ``"all"`` or both.
    by_country : bool
        Add a row for each country with users, and a row ``"pooled"``: one gamma for all of them,
        with country fixed effects, so that differences between countries do not pass for scaling.
    estimator : {"paper", "counts", "adjusted", "weighted", "recommended"}
        The headline estimator, which the verdicts are about.
    min_users : int
        Leave out areas with fewer users.
    min_population : float
        Leave out areas with fewer people.
    bootstrap : int
        The number of resamples of the areas in each fit; 0 for no bootstrap interval.
    rng : int or numpy.random.Generator
        Seeds the bootstrap.
    provenance : mapping, optional
        Where the data came from, in JSON's types. It is saved in comparison.json.
    warnings : iterable of str
        Warnings from earlier stages, to keep with the result.

    Returns
    -------
    Comparison
        A row for each table, region and scope.

    Raises
    ------
    InputError
        If no row has a fit.

    Examples
    --------
    >>> import numpy as np
    >>> size = np.geomspace(1e5, 1e7, 30).round()
    >>> table = pd.DataFrame({"population": size, "users": size // 100, "country": "US"})
    >>> table["degree_all"] = (table["users"] * size**0.1).round()
    >>> found = compare_tables({"metros": table}, regions=["US", "Europe"], scopes="all")
    >>> round(found.fits["metros", "US", "all"].gamma, 2), list(found.failures)
    (1.1, [('metros', 'Europe', 'all')])
    """
    checks.instance("tables", tables, Mapping | pd.Series, "a dict of area tables by name")
    regions, scopes = _unique(regions), _unique(scopes)
    for scope in scopes:
        checks.choice("scope", scope, SCOPES)
    checks.choice("estimator", estimator, ESTIMATOR_CHOICES)
    options: dict[str, Any] = {
        "estimator": estimator,
        "min_users": min_users,
        "min_population": min_population,
        "bootstrap": bootstrap,
        "rng": resolve_seed(rng),
    }
    rows: dict[Key, Fit | str] = {}
    with collect_warnings() as caught:
        # Every table is validated and split before the first fit, so that errors come early.
        subsets = {}
        for name, source in tables.items():
            validated = {scope: validate_area_table(source, scope) for scope in scopes}
            for scope, table in validated.items():
                for region, subset, levels in _split_by_region(name, table, regions, by_country):
                    subsets[str(name), region, scope] = subset, levels
        if not subsets:
            raise InputError("There is nothing to compare. Give a table, a region and a scope.")
        # The scopes of one table and region go in adjacent rows.
        order = list(dict.fromkeys(key[:2] for key in subsets))
        with track("Fitting", len(subsets)) as advance, collect_warnings(silent=True):
            for key in sorted(subsets, key=lambda key: order.index(key[:2])):
                table, levels = subsets[key]
                try:
                    rows[key] = fit_table(table, scope=key[2], levels=levels, **options)
                except TooFewAreas as error:
                    rows[key] = str(error) if len(table) else "None of the areas is in this region."
                advance(1)
        verdicts = [fit.verdict for fit in rows.values() if isinstance(fit, Fit)]
        if not verdicts:
            key, reason = next(iter(rows.items()))
            raise InputError(f"No row of the comparison has a fit. For {', '.join(key)}: {reason}")
        if unreliable := verdicts.count("unreliable"):
            warn(
                f"gamma by `{estimator}` cannot be trusted in {unreliable} of {len(verdicts)} fits "
                "(unreliable). The notes column of the full table says why.",
                FitWarning,
            )
    if files := [os.fspath(t) for t in dict(tables).values() if isinstance(t, str | os.PathLike)]:
        provenance = {"inputs": files, "input_files": fingerprints(files), **(provenance or {})}
    all_warnings = tuple(dict.fromkeys([*warnings, *caught]))
    return Comparison(rows, str(estimator), all_warnings, to_builtin(provenance or {}))


@checks.suggest_keywords
def fit_countries(
    table: pd.DataFrame | PathLike,
    *,
    scope: str = "internal",
    estimator: str = DEFAULT_ESTIMATOR,
    min_users: int = 1,
    min_population: float = 0,
    bootstrap: int = 999,
    rng: Rng = 0,
    provenance: Mapping[str, Any] | None = None,
    warnings: Iterable[str] = (),
) -> Comparison:
    """Fit each country of an area table, and all of them pooled with country fixed effects.

    Parameters
    ----------
    table : pandas.DataFrame or path
        An area table, as for `fit_table`, with a ``country`` column.
    scope : {"internal", "all"}
        Count the ties with both ends in an area, or every tie of its users.
    estimator : {"paper", "counts", "adjusted", "weighted", "recommended"}
        The headline estimator, which the verdicts are about.
    min_users : int
        Leave out areas with fewer users.
    min_population : float
        Leave out areas with fewer people.
    bootstrap : int
        The number of resamples of the areas in each fit; 0 for no bootstrap interval.
    rng : int or numpy.random.Generator
        Seeds the bootstrap.
    provenance : mapping, optional
        Where the data came from, in JSON's types. It is saved in comparison.json.
    warnings : iterable of str
        Warnings from earlier stages, to keep with the result.

    Returns
    -------
    Comparison
        The pooled fit is ``fits["areas", "pooled", scope]``, and its plot is Figure 1 of Tizzoni
        et al. (2015).
    """
    return compare_tables(
        {"areas": table},
        regions=(),
        scopes=scope,
        by_country=True,
        estimator=estimator,
        min_users=min_users,
        min_population=min_population,
        bootstrap=bootstrap,
        rng=rng,
        provenance=provenance,
        warnings=warnings,
    )


def _unique(names: str | Iterable[str]) -> list[str]:
    """List one name or several, each once."""
    return [names] if isinstance(names, str) else list(dict.fromkeys(names))


def _split_by_region(
    name: str, table: pd.DataFrame, regions: list[str], by_country: bool
) -> Iterator[tuple[str, pd.DataFrame, str | None]]:
    """Yield the label, the areas and the fixed effects of each fit to one table."""
    for region in regions:
        is_all = region.casefold() == "all"
        yield region, table if is_all else table[region_mask(name, table, region)], None
    if by_country:
        country = _country_column(name, table)
        yield "pooled", table, "country"
        users = table["users"].groupby(country).sum().sort_values(ascending=False, kind="stable")
        for code in users.index[users > 0]:
            yield code or "unknown", table[country == code], None


def _country_column(name: str, table: pd.DataFrame) -> pd.Series:
    """Give each area's country, with an empty string for blanks."""
    if "country" not in table:
        raise InputError(f"{name} has no country column, so it cannot be split. Add one.")
    return table["country"].fillna("")


def region_mask(name: str, table: pd.DataFrame, region: str) -> pd.Series:
    """Select a region's areas: by the table's own labels, or else by the countries in it."""
    for column in ("region", "country"):
        if column in table:
            matches = table[column].fillna("").str.casefold() == region.casefold()
            if matches.any():
                return matches.astype(bool)
    from contactscale.geo.countries import countries_within, country_code, parse_within

    return country_code(_country_column(name, table)).isin(countries_within(parse_within(region)))
