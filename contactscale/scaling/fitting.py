"""`fit_table`: from an area table to a `Fit`."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from contactscale.core.files import PathLike, to_builtin
from contactscale.core.rng import Rng
from contactscale.scaling.analysis import analyse
from contactscale.scaling.results import Fit


def fit_table(
    table: pd.DataFrame | PathLike,
    *,
    scope: str = "internal",
    estimator: str = "paper",
    min_users: int = 1,
    min_population: float = 0,
    levels: str | None = None,
    bootstrap: int = 999,
    rng: Rng = 0,
    provenance: Mapping[str, Any] | None = None,
    warnings: Iterable[str] = (),
    areas: Any = None,
) -> Fit:
    r"""Estimate the scaling exponent gamma from an area table, with diagnostics and a verdict.

    Parameters
    ----------
    table : pandas.DataFrame or path
        From `area_table`, or any table with ``population`` (N), ``users`` (S) and their summed
        degree (C) as ``degree_internal`` or ``degree_all``. ``area_id`` and ``name`` label the
        areas.
    scope : {"internal", "all"}
        Count the ties with both ends in an area, or every tie of its users.
    estimator : {"paper", "counts", "adjusted"}
        The headline estimator, which gives `gamma`, `eta` and the verdict. Both are computed.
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
    areas : Areas, optional
        The polygons, for drawing a map. They are not saved.

    Returns
    -------
    Fit
        Both estimates, the diagnostics and the verdict.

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
    fields = analyse(
        table, warnings, scope, estimator, min_users, min_population, levels, bootstrap, rng
    )
    return Fit(**fields, provenance=to_builtin(provenance or {}), areas=areas)
