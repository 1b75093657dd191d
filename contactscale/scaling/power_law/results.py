"""`ScalingLaw`: a fitted power law, and what can be concluded from it."""

from dataclasses import dataclass, field
from math import isnan
from pathlib import Path
from typing import Any

import pandas as pd

from contactscale.core.display import Block, Facts, Paragraph
from contactscale.core.files import PathLike, to_builtin, write_versioned
from contactscale.core.formatting import format_interval, format_p_value
from contactscale.core.results import Result
from contactscale.core.saving.provenance import run_record
from contactscale.core.saving.staging import saving
from contactscale.scaling.estimation.estimators import Interval
from contactscale.scaling.power_law.goodness import Goodness
from contactscale.scaling.power_law.likelihoods import DELTAS
from contactscale.scaling.power_law.saved import FILE_NAME, FORMAT, FORMAT_VERSION
from contactscale.tables.join import JoinRecord
from contactscale.tables.writing import write_csv

#: A difference in BIC above this is, by convention, strong evidence.
STRONG_DELTA_BIC = 6

_RATE_CONCLUSIONS = {
    "superlinear": "rises with size",
    "sublinear": "falls with size",
    "linear": "no change with size",
}


@dataclass(frozen=True, eq=False, repr=False)
class ScalingLaw(Result):
    """A fitted power law y ~ x^gamma, compared with the linear null gamma = 1.

    For a rate, the law is y ~ x^eta and the null is eta = 0. Then gamma, which is always eta + 1,
    is the exponent of the total x y.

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
        The mean of y is prefactor x^gamma (x^eta for a rate), and its variance goes as mean^delta.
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
    per_head : bool
        Whether y is a rate.
    subtotals : tuple of str
        The names of the rows that sum other rows, whether or not they were left out.
    join : dict or None
        With two tables: the columns that were joined, ``n_matched``, and the rows left over on
        the ``left`` (y) and on the ``right`` (x).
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
    per_head: bool = False
    subtotals: tuple[str, ...] = ()
    join: dict[str, Any] | None = None
    _input_paths: tuple[Path, ...] = field(default=(), kw_only=True, compare=False)

    _figure = "power_law.plot_scaling_law"

    @property
    def n_rows(self) -> int:
        """The number of rows in the fit."""
        return int(self.table["left_out"].isna().sum())

    @property
    def eta(self) -> float:
        """The exponent of the quantity per head, gamma - 1."""
        return self.gamma - 1

    @property
    def eta_se(self) -> float:
        """The standard error of `eta`."""
        return self.gamma_se

    @property
    def eta_interval(self) -> Interval:
        """The 95% interval of `eta`."""
        return self.gamma_interval[0] - 1, self.gamma_interval[1] - 1

    @property
    def delta_bic(self) -> float:
        """The null's BIC less the model's. Above 6 is strong evidence that gamma is not 1."""
        return self.linear_bic - self.bic

    @property
    def conclusion(self) -> str:
        """``linear``, ``inconclusive``, ``superlinear`` or ``sublinear``.

        It is linear if the null has the lower BIC. The last two need `delta_bic` above 6 and an
        interval that excludes 1. For a rate, these three read ``no change with size``,
        ``rises with size`` and ``falls with size``.
        """
        finding = self._finding()
        return _RATE_CONCLUSIONS.get(finding, finding) if self.per_head else finding

    @property
    def verdict(self) -> str:
        """``superlinear``, ``sublinear``, ``linear`` or ``unreliable``, as the models take it.

        It describes the total, so a rate that rises is superlinear. It is unreliable where the
        conclusion is inconclusive, the interval does not bear it out, or subtotals were fitted.
        """
        finding, (low, high) = self._finding(), self.gamma_interval
        has_subtotals = bool(self.subtotals) and not self.table["left_out"].isin(["subtotal"]).any()
        is_doubtful = finding == "inconclusive" or (finding == "linear" and not low <= 1 <= high)
        return "unreliable" if is_doubtful or has_subtotals else finding

    def _finding(self) -> str:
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
        derived = "delta_bic", "conclusion", "n_rows", "eta", "eta_se", "eta_interval", "verdict"
        content |= {name: getattr(self, name) for name in derived}
        left_out = self.table["left_out"].value_counts().to_dict()
        return to_builtin({**content, "goodness": vars(self.goodness), "left_out": left_out})

    def save(self, folder: PathLike) -> None:
        """Write scaling.json and scaling.csv.

        Parameters
        ----------
        folder : path
            Where to write them.
        """
        with saving(folder, (FILE_NAME, "scaling.csv"), self._input_paths) as stage:
            write_csv(self.table, stage / "scaling.csv")
            content = self.to_dict() | run_record(self)
            write_versioned(stage / FILE_NAME, FORMAT, FORMAT_VERSION, content)

    def _blocks(self) -> list[Block]:
        model = self.model
        if model in DELTAS:
            model += f", delta {'fitted as' if self.free_delta else 'fixed at'} {self.delta:.3g}"
        name, null, slope, interval = "gamma", 1, self.gamma, self.gamma_interval
        if self.per_head:
            name, null, slope, interval = "eta", 0, self.eta, self.eta_interval
        error = f" (se {self.gamma_se:.3f}), 95% interval {format_interval(interval)}"
        tests = ", ".join(f"{test} {format_p_value(p)}" for test, p in self.goodness.tests.items())
        p = self.goodness.p_value
        goodness = "not tested" if isnan(p) else f"p {format_p_value(p, '= ')} ({tests})"
        y = f"{self.y}, a rate," if self.per_head else self.y
        rows = {
            name: f"{slope:.3f}{'' if isnan(self.gamma_se) else error}",
            "BIC": f"{self.bic:,.1f}, against {self.linear_bic:,.1f} for {name} = {null} "
            f"(gain {self.delta_bic:,.1f})",
            "goodness of fit": goodness,
        }
        blocks: list[Block] = [
            Paragraph(f"{y} against {self.x}: {self.n_rows:,} rows, model {model}"),
            Facts(rows),
        ]
        if self.join:
            joined = str(JoinRecord.from_dict(self.join))
            blocks.append(Facts({"joined": joined}, width=15, wrap=True))
        subject = "the rate " if self.conclusion.startswith(("rises", "falls")) else ""
        return [*blocks, f"Conclusion: {subject}{self.conclusion}, as {self._reason(name, null)}."]

    def _reason(self, name: str, null: int) -> str:
        """Give the reason for the conclusion, in terms of the exponent `name`."""
        if self._finding() == "linear":
            return f"{name} = {null} has the lower BIC"
        if self._finding() != "inconclusive":
            return f"the gain in BIC is over {STRONG_DELTA_BIC} and the interval excludes {null}"
        if self.delta_bic <= STRONG_DELTA_BIC:
            return f"the gain in BIC is under {STRONG_DELTA_BIC}"
        if isnan(self.gamma_se):
            return f"BIC rejects {name} = {null}, but there is no interval to check"
        return f"BIC rejects {name} = {null}, but the interval includes it"
