"""`fit_scaling`: a power law of any quantity against size, compared with the linear null."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from math import nan

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.formatting import format_p_value, listing, quoted_listing
from contactscale.core.progress import track
from contactscale.core.rng import Rng, random_stream, resolve_seed
from contactscale.core.saving.inputs import local_paths
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import DataWarning, FitWarning, InputError
from contactscale.scaling.estimation.estimators import percentile_interval, t_interval
from contactscale.scaling.power_law.data import (
    ScalingData,
    Source,
    read_scaling_data,
    warn_of_suspect_rows,
)
from contactscale.scaling.power_law.goodness import Goodness, goodness_of_fit
from contactscale.scaling.power_law.likelihoods import DELTAS, find_maxima, max_gamma
from contactscale.scaling.power_law.results import ScalingLaw
from contactscale.tables.matching import normalise_name

MODELS = ("ols", "lognormal", "gaussian", "person")

_RATE_NAME = re.compile(
    r"\b(rate|ratio|share|percent(age)?|pct|per|percapita|pc|mean|average|avg|median|density|"
    r"prevalence|incidence|beta|r0|rt)\b"
)


def fit_scaling(
    table: Source,
    *,
    x: str | None = None,
    y: str | None = None,
    model: str = "ols",
    free_delta: bool = False,
    x_table: Source | None = None,
    key: str | None = None,
    where: Mapping[str, object] | None = None,
    bootstrap: int = 199,
    rng: Rng = 0,
    encoding: str | None = None,
    sheet: str | int | None = None,
    per_head: bool = False,
    x_key: str | None = None,
    decimal: str | None = None,
    drop_subtotals: bool = False,
) -> ScalingLaw:
    """Fit y ~ x^gamma by maximum likelihood, and compare it with gamma = 1 by BIC.

    Parameters
    ----------
    table : pandas.DataFrame or path
        A row for each place.
    x, y : str, optional
        The columns of size and of the quantity; by default ``population`` and ``y``.
    model : {"ols", "lognormal", "gaussian", "person"}
        ``ols`` is least squares of ln y on ln x. In ``lognormal`` and ``gaussian``, y has mean
        m = a x^gamma and variance g m^delta, with delta 2 and 1. In ``person``, each unit of y
        falls in a place with probability proportional to x^gamma. The first two cannot use zeros,
        and only ``gaussian`` can use negative values. Rows left out are named in a warning.
    free_delta : bool
        Fit delta too: in [1, 3] for ``lognormal``, and in [1, 2] for ``gaussian``.
    x_table : pandas.DataFrame or path, optional
        Take x from this second table.
    key : str, optional
        The column that joins the two. By default, the ids or names that they share, and never
        row numbers or ranks.
    where : mapping, optional
        Keep the rows in which these columns have these values, in each table that has the column.
    bootstrap : int
        The number of resamples of the rows; 0 for none.
    rng : int or numpy.random.Generator
        Seeds the bootstrap.
    encoding : str, optional
        The file's encoding, if it cannot be detected.
    sheet : str or int, optional
        The sheet of a workbook.
    per_head : bool
        Whether y is a rate, such as a transmission rate or an income per head. The slope is then
        eta, the null is eta = 0, and the epidemic models take the result as their `eta`.
    x_key : str, optional
        The column of `x_table` to join on, if its name is not `key`.
    decimal : {".", ","}, optional
        The decimal mark, where the numbers leave it open.
    drop_subtotals : bool
        Leave out the rows that sum other rows. By default they are only named in a warning.

    Returns
    -------
    ScalingLaw
        The exponent, the comparison with the null, and the goodness of fit.

    Notes
    -----
    BIC = k ln n - 2 ln L for k parameters and n rows; for ``person``, n is the sum of y. Time
    grows as the rows times the bootstrap replicates.

    References
    ----------
    Leitao, Miotto, Gerlach and Altmann (2016), Is this scaling nonlinear? Royal Society Open
    Science 3, 150649.

    Examples
    --------
    >>> size = np.geomspace(1e4, 1e7, 200)
    >>> output = size**1.15 * np.random.default_rng(1).lognormal(0, 0.2, 200)
    >>> law = fit_scaling(pd.DataFrame({"population": size, "gdp": output}), y="gdp")
    >>> round(law.gamma, 2), law.conclusion
    (1.15, 'superlinear')
    """
    checks.choice("model", model, MODELS)
    if free_delta and model not in DELTAS:
        raise InputError(
            f"The {model} model has no delta to free. Use --model lognormal or gaussian, or drop "
            "--free-delta."
        )
    if per_head and model == "person":
        raise InputError(
            "The person model counts whole units, and a rate has none. Use another --model with "
            "--per-head, or fit the total without it."
        )
    bootstrap, seed = checks.bootstrap_replicates(bootstrap), resolve_seed(rng)
    with collect_warnings() as caught:
        data = read_scaling_data(
            table,
            x=x,
            y=y,
            x_table=x_table,
            key=key,
            x_key=x_key,
            decimal=decimal,
            where=where,
            encoding=encoding,
            sheet=sheet,
        )
        rows = data.frame.assign(left_out=_exclusion_reasons(data, model, drop_subtotals))
        used = rows["left_out"].isna().to_numpy()
        size, quantity = rows["x"].to_numpy()[used], rows["y"].to_numpy()[used]
        n_parameters = 1 if model == "person" else 4 if free_delta else 3
        if len(size) < (min_rows := max(3, n_parameters)) or not _is_identified(size, quantity):
            raise InputError(
                f"The {model} model needs at least {min_rows} usable rows, with a positive "
                f"{data.y} at two or more values of {data.x}. {len(size):,} of {len(rows):,} rows "
                f"are usable, with it positive at {len(np.unique(size[quantity > 0])):,} values. "
                "Check --x and --y."
            )
        warn_of_suspect_rows(rows[used], data.x)

        maximise = partial(find_maxima, model, free_delta=free_delta)
        null, maxima = (
            maximise(size, quantity, fixed_gamma=0.0 if per_head else 1.0)[0],
            maximise(size, quantity),
        )
        best = maxima[0]
        if abs(best.gamma) >= 0.999 * max_gamma(size) or not (best.mean > 0).all():
            raise InputError(
                f"The {model} model finds no power law of {data.y} against {data.x}: its "
                "likelihood has no maximum at a positive mean and a finite gamma. Check the "
                "columns, or try another --model."
            )
        # Any local maximum of the whole table may be a resample's highest.
        starts = [(maximum.gamma, maximum.delta) for maximum in maxima[:3]]
        replicates = _bootstrap(partial(maximise, starts=starts), size, quantity, bootstrap, seed)
        se = _ols_se(size, quantity, best.gamma) if model == "ols" else _bootstrap_se(replicates)
        goodness = goodness_of_fit(model, size, best)
        _warn_of_poor_fit(model, quantity, goodness)
        _warn_of_other_kind(data.y, best.gamma, per_head)
    shift = 1 if per_head else 0  # from the slope to the exponent of the total
    log_n = np.log(quantity.sum() if model == "person" else len(quantity))
    fitted = {"fitted": best.mean, "fitted_linear": null.mean, "residual": best.residuals}
    return ScalingLaw(
        model=model,
        free_delta=bool(free_delta),
        x=data.x,
        y=data.y,
        gamma=best.gamma + shift,
        gamma_se=se,
        gamma_interval=t_interval(best.gamma + shift, se, len(size) - 2),
        bootstrap_interval=percentile_interval(replicates + shift),
        prefactor=float(np.exp(min(np.log(best.mean[0]) - best.gamma * np.log(size[0]), 700))),
        delta=best.delta,
        log_likelihood=best.log_likelihood,
        bic=float(n_parameters * log_n - 2 * best.log_likelihood),
        linear_log_likelihood=null.log_likelihood,
        linear_bic=float((n_parameters - 1) * log_n - 2 * null.log_likelihood),
        goodness=goodness,
        table=rows.join(pd.DataFrame(fitted, rows.index[used])),
        bootstrap=bootstrap,
        seed=seed,
        warnings=tuple(caught),
        per_head=bool(per_head),
        subtotals=tuple(rows["name"][data.subtotals]),
        join=data.join.to_dict() if data.join else None,
        _input_paths=tuple(local_paths([table, x_table])),
    )


def _exclusion_reasons(data: ScalingData, model: str, drop_subtotals: bool) -> pd.Series:
    """Give the reason why the model cannot use each row, or NA, and warn once for each reason."""
    x, y = data.frame["x"], data.frame["y"]
    bad_negative = (y < 0) & (model != "gaussian")
    bad_zero = (y == 0) & (model in ("ols", "lognormal"))
    keep_negatives = " --model gaussian keeps negative values."
    keep_zeros = " Dropping zeros biases gamma: --model gaussian and person keep them."
    is_subtotal = pd.Series(x.index.isin(data.subtotals))
    if is_subtotal.any() and not drop_subtotals:
        warn(
            f"{is_subtotal.sum():,} of {len(x):,} rows are subtotals, which sum other rows: "
            f"{quoted_listing(data.frame['name'][is_subtotal], 5)}. Fitted as places, they bias "
            "the exponent. Leave them out with --drop-subtotals.",
            DataWarning,
        )
    reasons = {
        "subtotal": (is_subtotal & drop_subtotals, f"{data.x} is the sum of other rows", ""),
        "missing x": (x.isna(), f"{data.x} is missing", ""),
        "x not positive": (x <= 0, f"{data.x} is zero or negative", ""),
        "missing y": (y.isna(), f"{data.y} is missing", ""),
        "negative y": (bad_negative, f"{data.y} is negative", keep_negatives),
        "zero y": (bad_zero, f"{data.y} is zero", keep_zeros),
    }
    left_out = pd.Series(pd.NA, x.index, dtype="string")
    for reason, (rows, condition, advice) in reasons.items():
        if len(names := data.frame["name"][rows & left_out.isna()]):
            left_out[names.index] = reason
            warn(
                f"Left out {len(names):,} of {len(x):,} rows, where {condition}: "
                f"{listing([repr(name) for name in names])}.{advice}",
                DataWarning,
            )
    return left_out


def _is_identified(x: np.ndarray, y: np.ndarray) -> bool:
    """Tell whether y is positive at two different sizes, as a finite gamma needs."""
    return bool((y > 0).any() and np.ptp(np.log(x[y > 0])) > 0)


def _bootstrap(fit: Callable, x: np.ndarray, y: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Estimate gamma in `count` resamples of the rows. It is NaN where it is not identified."""
    rng, gammas = random_stream(seed), np.full(count, nan)
    with track("Resampling", count) as advance:
        for replicate in range(count):
            rows = rng.integers(len(x), size=len(x))
            if _is_identified(x[rows], y[rows]):
                gammas[replicate] = fit(x[rows], y[rows])[0].gamma
            advance(1)
    return gammas


def _ols_se(x: np.ndarray, y: np.ndarray, gamma: float) -> float:
    """Compute the usual standard error of the slope of ln y on ln x."""
    return float(np.sqrt(np.var(np.log(y) - gamma * np.log(x)) / np.var(np.log(x)) / (len(x) - 2)))


def _bootstrap_se(replicates: np.ndarray) -> float:
    """Compute the standard deviation of the replicates that gave a gamma."""
    finite = replicates[np.isfinite(replicates)]
    return float(finite.std(ddof=1)) if len(finite) > 1 else nan


def _warn_of_poor_fit(model: str, y: np.ndarray, goodness: Goodness) -> None:
    """Warn where the data contradict the model's assumptions."""
    if model == "person" and (y % 1 > 0).any():
        warn(
            "The person model counts whole units, and y has fractions. Its gamma holds in any "
            "unit, but its BIC and goodness of fit do not.",
            FitWarning,
        )
    if goodness.p_value < 0.05:
        warn(
            f"The data do not scatter as the {model} model assumes (goodness of fit p "
            f"{format_p_value(goodness.p_value, '= ')}), so BIC may overstate the evidence. "
            "Compare gamma under the other models.",
            FitWarning,
        )


def _warn_of_other_kind(y: str, slope: float, per_head: bool) -> None:
    """Warn of a rate that is fitted as a total, and of the reverse.

    Totals have slopes of about 0.7 to 1.4, and rates have those less 1.
    """
    is_named_rate = "%" in y or _RATE_NAME.search(normalise_name(y))
    if not per_head and slope < (0.65 if is_named_rate else 0.35):
        warn(
            f"{y} looks like a rate or an average, with a slope of {slope:.2f} against size. If it "
            "is one, the null is 0 and not 1, so this conclusion is wrong: add --per-head.",
            FitWarning,
        )
    if per_head and slope > 0.65:
        warn(
            f"{y} looks like a total, with a slope of {slope:.2f} against size. If it is one, drop "
            "--per-head, or divide it by the size first.",
            FitWarning,
        )
