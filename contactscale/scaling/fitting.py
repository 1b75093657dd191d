"""`fit_table`: from an area table to a `Fit`."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from contactscale.core import checks
from contactscale.core.estimator_names import DEFAULT_ESTIMATOR
from contactscale.core.files import PathLike, to_builtin
from contactscale.core.rng import Rng
from contactscale.core.saving.provenance import fingerprints
from contactscale.core.warning_log import collect_warnings
from contactscale.errors import InputError
from contactscale.scaling.estimation.sample import SCOPES
from contactscale.scaling.results.assembly import analyse
from contactscale.scaling.results.fit import Fit
from contactscale.scaling.results.home_sources import fit_options


def fit_table(
    table: pd.DataFrame | PathLike,
    *,
    scope: str = "internal",
    estimator: str = DEFAULT_ESTIMATOR,
    min_users: int = 1,
    min_population: float = 0,
    levels: str | None = None,
    bootstrap: int = 999,
    rng: Rng = 0,
    provenance: Mapping[str, Any] | None = None,
    warnings: Iterable[str] = (),
    areas: Any = None,
    columns: Mapping[str, str] | None = None,
    population_error: float | None = None,
) -> Fit:
    r"""Estimate the scaling exponent gamma from an area table, with diagnostics and a verdict.

    Parameters
    ----------
    table : pandas.DataFrame or path
        From `area_table`, or any table with ``population`` (N), ``users`` (S) and their summed
        degree (C) as ``degree_internal`` or ``degree_all``. ``area_id`` and ``name`` label the
        areas. Counts may be estimates, and need not be whole numbers.
    scope : {"internal", "all"}
        Count the ties with both ends in an area, or every tie of its users.
    estimator : {"paper", "counts", "adjusted", "weighted", "recommended"}
        The headline estimator, which gives `gamma`, `eta` and the verdict. All are computed.
    min_users : int
        Leave out areas with fewer users.
    min_population : float
        Leave out areas with fewer people.
    levels : {None, "country", "region"}
        Add country or region fixed effects: an intercept for each, with one common gamma.
    bootstrap : int
        The number of resamples of the areas; 0 for no bootstrap interval.
    rng : int or numpy.random.Generator
        Seeds the bootstrap only. The verdict does not depend on it.
    provenance : mapping, optional
        Where the table came from, in JSON's types. It is saved in fit.json.
    warnings : iterable of str
        Warnings from earlier stages, to keep with the fit.
    areas : Areas, str or path, optional
        The polygons, for a map, or a name or file for `geo.load_areas`. The table is joined to them
        by id or name, and takes from them the positions and populations that it lacks.
    columns : mapping of str to str, optional
        The table's own name for ``population``, ``users``, ``degree_internal``, ``degree_all``,
        ``area_id``, ``name``, ``country``, ``region``, ``longitude`` or ``latitude``.
    population_error : float, optional
        The standard deviation of the errors in ln N, which a verdict must withstand. By default
        the table's column of that name, or that of `areas` if the populations are theirs, or 0.

    Returns
    -------
    Fit
        The estimates with their verdicts, the diagnostics, and the one that is ``recommended``.

    Raises
    ------
    InputError
        If fewer than three areas are usable.

    Notes
    -----
    Gamma is the exponent in :math:`C N / S \sim N^\gamma`. ``paper`` is the estimator of Tizzoni
    et al. (2015): least squares, over the areas with ties, of

    .. math:: \ln (C N / S) = a + \gamma \ln N.

    ``counts`` keeps the areas without ties. It is a negative-binomial regression of the number of
    ties T, which is C / 2 in the scope ``internal`` and C in the scope ``all``:

    .. math:: \ln E[T] = \ln S + a + (\gamma - 1) \ln N.

    ``adjusted`` adds the coverage c, which is (S - 1) / N in the scope ``internal`` and S / N in
    the scope ``all``. It assumes that, among areas of one size, c is unrelated to sociability:

    .. math:: \ln E[T] = \ln S + a + (\gamma - 1) \ln N + \kappa \ln c.

    ``weighted`` has that mean, and lets areas with few users scatter more, as unequal users make
    them:

    .. math:: \mathrm{Var}(T) = \mu + (\alpha + \beta / S) \mu^2.

    Time grows as the number of areas times the bootstrap replicates.

    References
    ----------
    Tizzoni, Sun, Benusiglio, Karsai and Perra (2015), Scientific Reports 5, 15111.

    Examples
    --------
    >>> import numpy as np
    >>> population = np.geomspace(5e4, 2e7, 100).round()
    >>> users = population // 100
    >>> ties = np.random.default_rng(1).poisson(0.3 * users * population**0.15)
    >>> table = pd.DataFrame({"population": population, "users": users, "degree_all": ties})
    >>> fit = fit_table(table, scope="all")
    >>> round(fit.gamma, 2), fit.verdict
    (1.15, 'superlinear')
    """
    if isinstance(table, str | os.PathLike):
        files = {"inputs": [os.fspath(table)], "input_files": fingerprints([table, areas])}
        provenance = {**files, **(provenance or {})}
    if columns or _needs_join(table, areas):
        from contactscale.scaling.area_tables.reading import read_area_table

        data = read_area_table(table, checks.choice("scope", scope, SCOPES), columns, areas)
        table, areas, warnings = data.frame, data.areas, [*warnings, *data.warnings]
        provenance = {**data.provenance, **(provenance or {})}
    options = scope, estimator, min_users, min_population, levels, bootstrap, rng
    fields = analyse(table, warnings, *options, population_error, areas)
    return Fit(**fields, provenance=to_builtin(provenance or {}), areas=areas)


def _needs_join(table: pd.DataFrame | PathLike, areas: Any) -> bool:
    """Tell whether `areas` have positions or ids that the table lacks."""
    if not hasattr(areas, "frame"):
        return isinstance(areas, str | os.PathLike)
    if not (isinstance(table, pd.DataFrame) and {"area_id", "longitude"} <= set(table)):
        return True
    return not ("polygon_id" in table or table["area_id"].isin(areas.frame["area_id"]).all())


def with_profile_check(fit: Fit, table: pd.DataFrame | None, provenance: dict[str, Any]) -> Fit:
    """Add to a fit the gamma of the same areas in a `table` without the profile homes."""
    if table is None:
        return fit
    options, table = fit_options(fit), table[table["area_id"].isin(fit.table["area_id"])]
    check: dict[str, Any] = {**options, "gamma": None, "estimates": {}}
    check["n_users"] = int(table["users"].sum())
    # With few located users or none, there is no such gamma.
    with suppress(InputError), collect_warnings(silent=True):
        other = fit_table(table, **options, bootstrap=0)
        check["gamma"] = other.gamma
        check["estimates"] = {
            name: {"gamma": e.gamma, "gamma_se": e.gamma_se, "gamma_interval": e.gamma_interval}
            for name, e in other.estimates.items()
            if not e.failure
        }
    found = {**provenance["home_sources"], "without_profiles": check}
    return replace(fit, provenance={**fit.provenance, "home_sources": to_builtin(found)})
