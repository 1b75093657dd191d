"""Any quantity against size: is its scaling nonlinear, and does the model fit?"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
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
from contactscale.scaling.estimators import Interval, interval, percentiles
from contactscale.scaling.power_law.data import (
    ScalingData,
    Source,
    read_scaling_data,
    warn_of_suspect_rows,
)
from contactscale.scaling.power_law.goodness import Goodness, goodness_of_fit
from contactscale.scaling.power_law.likelihoods import DELTAS, Peak, most_likely, steepest
from contactscale.tables.writing import write_csv

MODELS = ("ols", "lognormal", "gaussian", "person")

#: A gain in BIC above this is strong evidence.
STRONG = 6


@dataclass(frozen=True, eq=False, repr=False)
class ScalingLaw(Result):
    """A fit of y ~ x^gamma, against its twin with gamma = 1.

    Attributes
    ----------
    gamma, gamma_se, gamma_interval
        The error is the usual one for ``ols``, and the bootstrap's for the other models.
    bootstrap_interval
        Percentiles of gamma over resamples of the rows.
    prefactor, delta
        The mean of y is prefactor x^gamma, and its variance goes as mean^delta.
    log_likelihood, bic, linear_log_likelihood, linear_bic
        Of y, for the model and for its twin.
    goodness : Goodness
        Tests of the model's assumptions.
    table : DataFrame
        Every row: `name, x, y`, the reason if it was `left_out`, the `fitted` mean, that of the
        twin (`fitted_linear`) and the standardised `residual`.
    x, y : str
        The names of the columns.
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
        """How many rows are in the fit."""
        return int(self.table["left_out"].isna().sum())

    @property
    def delta_bic(self) -> float:
        """The twin's BIC less the model's. Above 6 is strong evidence that gamma is not 1."""
        return self.linear_bic - self.bic

    @property
    def conclusion(self) -> str:
        """``linear``, ``inconclusive``, ``superlinear`` or ``sublinear``.

        It is linear if the twin has the lower BIC. The last two need `delta_bic` above 6 and an
        interval that excludes 1.
        """
        low, high = self.gamma_interval
        if self.delta_bic < 0:
            return "linear"
        if self.delta_bic > STRONG and (low > 1 or high < 1):
            return "superlinear" if self.gamma > 1 else "sublinear"
        return "inconclusive"

    def to_frame(self) -> pd.DataFrame:
        """A copy of `table`."""
        return self.table.copy()

    def to_dict(self) -> dict[str, Any]:
        """The figures in JSON's types. `left_out` counts the rows by reason."""
        figures = {name: value for name, value in vars(self).items() if name != "table"}
        figures |= {name: getattr(self, name) for name in ("delta_bic", "conclusion", "n_rows")}
        left_out = self.table["left_out"].value_counts().to_dict()
        return to_builtin({**figures, "goodness": vars(self.goodness), "left_out": left_out})

    def save(self, folder: PathLike) -> None:
        """Write scaling.json and scaling.csv into `folder`."""
        write_csv(self.table, Path(folder) / "scaling.csv")
        write_versioned(Path(folder) / "scaling.json", "contactscale scaling", 1, self.to_dict())

    def _describe(self) -> str:
        model = self.model
        if model in DELTAS:
            model += f", delta {'fitted as' if self.free_delta else 'fixed at'} {self.delta:.3g}"
        error = f" (se {self.gamma_se:.3f}), 95% interval {format_interval(self.gamma_interval)}"
        tests = ", ".join(f"{name} {format_p_value(p)}" for name, p in self.goodness.tests.items())
        p = self.goodness.p_value
        fits = "not tested" if isnan(p) else f"p {format_p_value(p, '= ')} ({tests})"
        low, high = self.gamma_interval
        why = {
            "linear": "gamma = 1 has the lower BIC",
            "inconclusive": f"the gain in BIC is under {STRONG}",
        }.get(self.conclusion, f"the gain in BIC is over {STRONG} and the interval excludes 1")
        if self.conclusion == "inconclusive" and self.delta_bic > STRONG:
            lack = "the interval includes it" if low <= high else "there is no interval to check"
            why = f"BIC rejects gamma = 1, but {lack}"
        return "\n".join(
            [
                wrap_paragraph(f"{self.y} against {self.x}: {self.n_rows:,} rows, model {model}"),
                f"  gamma            {self.gamma:.3f}{'' if isnan(self.gamma_se) else error}",
                f"  BIC              {self.bic:,.1f}, against {self.linear_bic:,.1f} for "
                f"gamma = 1 (gain {self.delta_bic:,.1f})",
                f"  goodness of fit  {fits}",
                f"Conclusion: {self.conclusion}, as {why}.",
            ]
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
    table : DataFrame or path
    x, y : str
        The columns of size and of the quantity; by default `population` and `y`.
    model : {"ols", "lognormal", "gaussian", "person"}
        ``ols`` is least squares of ln y on ln x. In ``lognormal`` and ``gaussian``, y has mean
        m = a x^gamma and variance g m^delta, with delta 2 and 1. In ``person``, each unit of y
        falls in a place with probability proportional to x^gamma. The first two cannot use zeros,
        and only ``gaussian`` can use negative values. Rows left out are named in a warning.
    free_delta : bool
        Fit delta too: in [1, 3] for ``lognormal``, and in [1, 2] for ``gaussian``.
    x_table : DataFrame or path, optional
        Take x from this second table.
    key : str, optional
        The column that joins the two; by default the first of `table`.
    where : mapping, optional
        Keep the rows in which these columns have these values.
    bootstrap : int
        How many times to resample the rows; 0 for none.
    rng : int or Generator
        Seeds the bootstrap.
    encoding, sheet
        Of the file, where they cannot be told.

    Returns
    -------
    ScalingLaw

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
        pairs = read_scaling_data(
            table,
            x=x,
            y=y,
            x_table=x_table,
            key=key,
            where=where or {},
            encoding=encoding,
            sheet=sheet,
        )
        rows = pairs.frame.assign(left_out=_left_out(pairs, model))
        used = rows["left_out"].isna().to_numpy()
        size, amount = rows["x"].to_numpy()[used], rows["y"].to_numpy()[used]
        n_parameters = 1 if model == "person" else 3 + bool(free_delta)
        _check_enough(pairs, size, amount, model, max(3, n_parameters))
        warn_of_suspect_rows(rows[used], pairs.x)

        twin = most_likely(model, size, amount, free_delta=free_delta, linear=True)[0]
        peaks = most_likely(model, size, amount, free_delta=free_delta)
        best = peaks[0]
        if abs(best.gamma) >= 0.999 * steepest(size) or not (best.mean > 0).all():
            raise InputError(
                f"The {model} model finds no power law of {pairs.y} against {pairs.x}: its "
                "likelihood has no maximum at a positive mean and a finite gamma. Check the "
                "columns, or try another --model."
            )
        replicates = _resampled(model, size, amount, free_delta, peaks, bootstrap, seed)
        se = _standard_error(model, size, amount, best, replicates)
        goodness = goodness_of_fit(model, size, best)
        _warn_of_misfit(model, amount, goodness)
    per_parameter = np.log(amount.sum() if model == "person" else len(amount))
    fitted = {"fitted": best.mean, "fitted_linear": twin.mean, "residual": best.residuals}
    return ScalingLaw(
        model=model,
        free_delta=bool(free_delta),
        x=pairs.x,
        y=pairs.y,
        gamma=best.gamma,
        gamma_se=se,
        gamma_interval=interval(best.gamma, se, len(size) - 2),
        bootstrap_interval=percentiles(replicates),
        prefactor=float(np.exp(min(np.log(best.mean[0]) - best.gamma * np.log(size[0]), 700))),
        delta=best.delta,
        log_likelihood=best.log_likelihood,
        bic=float(n_parameters * per_parameter - 2 * best.log_likelihood),
        linear_log_likelihood=twin.log_likelihood,
        linear_bic=float((n_parameters - 1) * per_parameter - 2 * twin.log_likelihood),
        goodness=goodness,
        table=rows.join(pd.DataFrame(fitted, rows.index[used])),
        bootstrap=bootstrap,
        seed=seed,
        warnings=tuple(caught),
    )


def _left_out(pairs: ScalingData, model: str) -> pd.Series:
    """The reason why the model cannot use a row, or NA. Each reason gets a warning."""
    x, y = pairs.frame["x"], pairs.frame["y"]
    zeros = " Dropping zeros biases gamma: --model gaussian and person keep them."
    reasons = {
        "missing x": (x.isna(), f"{pairs.x} is missing", ""),
        "x not positive": (x <= 0, f"{pairs.x} is zero or negative", ""),
        "missing y": (y.isna(), f"{pairs.y} is missing", ""),
        "negative y": (
            (y < 0) & (model != "gaussian"),
            f"{pairs.y} is negative",
            " --model gaussian keeps negative values.",
        ),
        "zero y": ((y == 0) & (model in ("ols", "lognormal")), f"{pairs.y} is zero", zeros),
    }
    left_out = pd.Series(pd.NA, x.index, dtype="string")
    for reason, (rows, words, advice) in reasons.items():
        if len(names := pairs.frame["name"][rows & left_out.isna()]):
            left_out[names.index] = reason
            warn(
                f"Left out {len(names):,} of {len(x):,} rows, where {words}: "
                f"{listing([repr(name) for name in names])}.{advice}",
                DataWarning,
            )
    return left_out


def _check_enough(pairs: ScalingData, x: np.ndarray, y: np.ndarray, model: str, least: int) -> None:
    if len(x) < least or not _determined(x, y):
        raise InputError(
            f"The {model} model needs at least {least} usable rows, with a positive {pairs.y} at "
            f"two or more values of {pairs.x}. {len(x):,} of {len(pairs.frame):,} rows are usable, "
            f"with it positive at {len(np.unique(x[y > 0])):,} values. Check --x and --y."
        )


def _determined(x: np.ndarray, y: np.ndarray) -> bool:
    return bool((y > 0).any() and np.ptp(np.log(x[y > 0])) > 0)


def _resampled(
    model: str,
    x: np.ndarray,
    y: np.ndarray,
    free_delta: bool,
    peaks: list[Peak],
    replicates: int,
    seed: int,
) -> np.ndarray:
    """Gamma in resamples of the rows. Any peak of the whole table may be a resample's highest."""
    starts = [(peak.gamma, peak.delta) for peak in peaks[:3]]
    rng, gammas = random_stream(seed), np.full(replicates, nan)
    with track("Resampling", replicates) as advance:
        for number in range(replicates):
            rows = rng.integers(len(x), size=len(x))
            if _determined(x[rows], y[rows]):
                found = most_likely(model, x[rows], y[rows], free_delta=free_delta, starts=starts)
                gammas[number] = found[0].gamma
            advance(1)
    return gammas


def _standard_error(
    model: str, x: np.ndarray, y: np.ndarray, best: Peak, replicates: np.ndarray
) -> float:
    if model == "ols":
        scatter = np.var(np.log(y) - best.gamma * np.log(x))
        return float(np.sqrt(scatter / np.var(np.log(x)) / (len(x) - 2)))
    found = replicates[np.isfinite(replicates)]
    return float(found.std(ddof=1)) if len(found) > 1 else nan


def _warn_of_misfit(model: str, y: np.ndarray, goodness: Goodness) -> None:
    if model == "person" and (y % 1 > 0).any():
        warn(
            "The person model counts whole units, and y has fractions. Its gamma holds in any "
            "unit, but its BIC and goodness of fit do not.",
            FitWarning,
        )
    if goodness.p_value < 0.05:
        warn(
            f"The data do not scatter as the {model} model assumes (goodness of fit p "
            f"{format_p_value(goodness.p_value, '= ')}), so BIC may overstate the evidence. Compare "
            "gamma under the other models.",
            FitWarning,
        )
