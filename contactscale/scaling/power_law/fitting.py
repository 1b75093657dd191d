"""`fit_scaling`: a power law of any quantity against size, compared with the linear null."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from math import isnan, nan
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.files import PathLike, to_builtin, write_versioned
from contactscale.core.formatting import format_interval, format_p_value, listing, wrap_paragraph
from contactscale.core.progress import track
from contactscale.core.results import Result
from contactscale.core.rng import Rng, random_stream, resolve_seed
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import DataWarning, FitWarning, InputError
from contactscale.scaling.estimators import Interval, percentile_interval, t_interval
from contactscale.scaling.power_law.data import (
    ScalingData,
    Source,
    read_scaling_data,
    warn_of_suspect_rows,
)
from contactscale.scaling.power_law.goodness import Goodness, goodness_of_fit
from contactscale.scaling.power_law.likelihoods import DELTAS, find_maxima, max_gamma
from contactscale.tables.writing import write_csv

MODELS = ("ols", "lognormal", "gaussian", "person")

#: A difference in BIC above this is, by convention, strong evidence.
STRONG_DELTA_BIC = 6


@dataclass(frozen=True, eq=False, repr=False)
class ScalingLaw(Result):
    """A fitted power law y ~ x^gamma, compared with the linear null gamma = 1.

    Attributes
    ----------
    model : str
        As given to `fit_scaling`.
    free_delta : bool
        Whether delta was fitted.
    x, y : str
        The names of the columns.
    gamma, gamma_se : float
        The exponent and its standard error: the usual one for ``ols``, and otherwise the
        bootstrap's.
    gamma_interval, bootstrap_interval : tuple of float
        95% intervals, from `gamma_se` and from percentiles over resamples of the rows.
    prefactor, delta : float
        The mean of y is prefactor x^gamma, and its variance goes as mean^delta.
    log_likelihood, bic, linear_log_likelihood, linear_bic : float
        Of y, under the model and under the linear null.
    goodness : Goodness
        The p values of the ``tests`` of the residuals, and their combined ``p_value``.
    table : pandas.DataFrame
        Every row: ``name``, ``x``, ``y``, the reason if it was ``left_out``, the ``fitted`` mean,
        that of the null (``fitted_linear``) and the standardised ``residual``.
    bootstrap, seed : int
        The number of bootstrap replicates, and their seed.
    warnings : tuple of str
        About rows left out, suspect rows and a poor fit.
    """

    model: str
    free_delta: bool
    x: str
    y: str
    gamma: float
    gamma_se: float
    gamma_interval: Interval
    bootstrap_interval: Interval
    prefactor: float
    delta: float
    log_likelihood: float
    bic: float
    linear_log_likelihood: float
    linear_bic: float
    goodness: Goodness
    table: pd.DataFrame
    bootstrap: int
    seed: int
    warnings: tuple[str, ...] = ()

    _figure = "scaling.plot_scaling_law"

    @property
    def n_rows(self) -> int:
        """The number of rows in the fit."""
        return int(self.table["left_out"].isna().sum())

    @property
    def delta_bic(self) -> float:
        """The null's BIC less the model's. Above 6 is strong evidence that gamma is not 1."""
        return self.linear_bic - self.bic

    @property
    def conclusion(self) -> str:
        """``linear``, ``inconclusive``, ``superlinear`` or ``sublinear``.

        It is linear if the null has the lower BIC. The last two need `delta_bic` above 6 and an
        interval that excludes 1.
        """
        low, high = self.gamma_interval
        if self.delta_bic < 0:
            return "linear"
        if self.delta_bic > STRONG_DELTA_BIC and (low > 1 or high < 1):
            return "superlinear" if self.gamma > 1 else "sublinear"
        return "inconclusive"

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the rows with their fitted values.

        Returns
        -------
        pandas.DataFrame
            A copy of `table`.
        """
        return self.table.copy()

    def to_dict(self) -> dict[str, Any]:
        """Convert the fit to JSON's types.

        Returns
        -------
        dict
            The attributes other than `table`. ``left_out`` counts the excluded rows by reason.
        """
        content = {name: value for name, value in vars(self).items() if name != "table"}
        content |= {name: getattr(self, name) for name in ("delta_bic", "conclusion", "n_rows")}
        left_out = self.table["left_out"].value_counts().to_dict()
        return to_builtin({**content, "goodness": vars(self.goodness), "left_out": left_out})

    def save(self, folder: PathLike) -> None:
        """Write scaling.json and scaling.csv.

        Parameters
        ----------
        folder : path
            Where to write them.
        """
        write_csv(self.table, Path(folder) / "scaling.csv")
        write_versioned(Path(folder) / "scaling.json", "contactscale scaling", 1, self.to_dict())

    def _describe(self) -> str:
        model = self.model
        if model in DELTAS:
            model += f", delta {'fitted as' if self.free_delta else 'fixed at'} {self.delta:.3g}"
        has_error = not isnan(self.gamma_se)
        error = f" (se {self.gamma_se:.3f}), 95% interval {format_interval(self.gamma_interval)}"
        tests = ", ".join(f"{name} {format_p_value(p)}" for name, p in self.goodness.tests.items())
        p = self.goodness.p_value
        goodness = "not tested" if isnan(p) else f"p {format_p_value(p, '= ')} ({tests})"
        if self.conclusion == "linear":
            reason = "gamma = 1 has the lower BIC"
        elif self.conclusion != "inconclusive":
            reason = f"the gain in BIC is over {STRONG_DELTA_BIC} and the interval excludes 1"
        elif self.delta_bic > STRONG_DELTA_BIC:
            lack = "the interval includes it" if has_error else "there is no interval to check"
            reason = f"BIC rejects gamma = 1, but {lack}"
        else:
            reason = f"the gain in BIC is under {STRONG_DELTA_BIC}"
        title = wrap_paragraph(f"{self.y} against {self.x}: {self.n_rows:,} rows, model {model}")
        return (
            f"{title}\n  gamma            {self.gamma:.3f}{error if has_error else ''}\n"
            f"  BIC              {self.bic:,.1f}, against {self.linear_bic:,.1f} for gamma = 1 "
            f"(gain {self.delta_bic:,.1f})\n"
            f"  goodness of fit  {goodness}\n"
            f"Conclusion: {self.conclusion}, as {reason}."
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
        The column that joins the two; by default the first of `table`.
    where : mapping, optional
        Keep the rows in which these columns have these values.
    bootstrap : int
        The number of resamples of the rows; 0 for none.
    rng : int or numpy.random.Generator
        Seeds the bootstrap.
    encoding : str, optional
        The file's encoding, if it cannot be detected.
    sheet : str or int, optional
        The sheet of a workbook.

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
    bootstrap, seed = checks.bootstrap_replicates(bootstrap), resolve_seed(rng)
    with collect_warnings() as caught:
        data = read_scaling_data(
            table,
            x=x,
            y=y,
            x_table=x_table,
            key=key,
            where=where or {},
            encoding=encoding,
            sheet=sheet,
        )
        rows = data.frame.assign(left_out=_exclusion_reasons(data, model))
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
        null, maxima = maximise(size, quantity, linear=True)[0], maximise(size, quantity)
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
    log_n = np.log(quantity.sum() if model == "person" else len(quantity))
    fitted = {"fitted": best.mean, "fitted_linear": null.mean, "residual": best.residuals}
    return ScalingLaw(
        model=model,
        free_delta=bool(free_delta),
        x=data.x,
        y=data.y,
        gamma=best.gamma,
        gamma_se=se,
        gamma_interval=t_interval(best.gamma, se, len(size) - 2),
        bootstrap_interval=percentile_interval(replicates),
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
    )


def _exclusion_reasons(data: ScalingData, model: str) -> pd.Series:
    """Give the reason why the model cannot use each row, or NA, and warn once for each reason."""
    x, y = data.frame["x"], data.frame["y"]
    bad_negative = (y < 0) & (model != "gaussian")
    bad_zero = (y == 0) & (model in ("ols", "lognormal"))
    keep_negatives = " --model gaussian keeps negative values."
    keep_zeros = " Dropping zeros biases gamma: --model gaussian and person keep them."
    reasons = {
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
