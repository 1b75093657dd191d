"""Fits of one dump in successive time windows."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

import pandas as pd

from contactscale.core.display import Block, Columns, Paragraph
from contactscale.core.files import to_builtin
from contactscale.core.results import Result
from contactscale.ingest.time_window import format_time
from contactscale.scaling.results.answer import own_answer
from contactscale.scaling.results.fit import Fit

_ESTIMATE = ("gamma", "gamma_se", "gamma_low", "gamma_high", "verdict")
_RECOMMENDED = tuple(f"recommended_{name}" for name in _ESTIMATE)
_COUNTS = ("n_users", "n_ties", "n_areas")
_COLUMNS = ["period", "start", "end", "days", *_COUNTS, *_ESTIMATE, "recommended", *_RECOMMENDED]


@dataclass(frozen=True)
class Period:
    """A window from `start` up to `end`, with its `fit` or the `failure` that prevented one."""

    name: str
    start: datetime
    end: datetime
    n_users: int | None = None
    n_ties: int | None = None
    fit: Fit | None = None
    failure: str = ""

    @property
    def days(self) -> float:
        """The length of the window."""
        return (self.end - self.start) / timedelta(days=1)


@dataclass(frozen=True, eq=False, repr=False)
class PeriodFits(Result):
    """Gamma by week, month or year, from `contactscale.fit_periods`.

    Attributes
    ----------
    by : str
        ``week``, ``month`` or ``year``.
    cumulative : bool
        Whether every window starts with the first period.
    scope, estimator : str
        Which ties count, and the headline estimator.
    warnings : tuple of str
        Problems found in the data. Each fit has its own too.
    provenance : dict
        The inputs and the options.
    """

    _periods: tuple[Period, ...]
    by: str
    cumulative: bool
    scope: str
    estimator: str
    warnings: tuple[str, ...] = ()
    provenance: dict[str, Any] = field(default_factory=dict)

    _figure = "study.plot_periods"

    @property
    def fits(self) -> dict[str, Fit]:
        """The fits by period, such as ``"2014-W09"``, ``"2014-03"`` or ``"2014"``."""
        return {period.name: period.fit for period in self._periods if period.fit}

    @property
    def failures(self) -> dict[str, str]:
        """The reason for each period that has no fit."""
        return {period.name: period.failure for period in self._periods if not period.fit}

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the periods.

        Returns
        -------
        pandas.DataFrame
            A row for each ``period``: its window from ``start`` up to ``end``, in ``days``; its
            ``n_users``, ``n_ties`` and ``n_areas``; the headline ``gamma`` with ``gamma_se``,
            ``gamma_low``, ``gamma_high`` and ``verdict``; the name of the ``recommended``
            estimator, and the same five for it, as ``recommended_gamma`` and so on. ``notes``
            gives the reasons for the headline verdict, or why there is no fit.
        """
        frame = pd.DataFrame(map(_to_record, self._periods), columns=[*_COLUMNS, "notes"])
        return frame.astype(dict.fromkeys(_COUNTS, "Int64"))

    def to_dict(self) -> dict[str, Any]:
        """Convert the result to JSON's types.

        Returns
        -------
        dict
            ``by``, ``cumulative``, ``scope``, ``estimator``, ``warnings``, and the ``rows`` of
            `to_frame`.
        """
        rows = [
            dict.fromkeys(_COLUMNS)
            | _to_record(period)
            | {"start": format_time(period.start), "end": format_time(period.end)}
            for period in self._periods
        ]
        names = "by", "cumulative", "scope", "estimator", "warnings"
        return to_builtin({**{name: getattr(self, name) for name in names}, "rows": rows})

    def _blocks(self) -> Iterator[Block]:
        if self.provenance.get("synthetic"):
            yield "The data is synthetic."
        what = f"up to the end of each {self.by}" if self.cumulative else f"by {self.by}"
        yield Paragraph(f"Gamma {what}, for {self.scope} ties, with standard errors.")
        yield ""
        header = [self.by, "days", "users", "ties", "estimator", "gamma", "verdict", "by paper"]
        yield Columns(header, list(map(_to_cells, self._periods)), align="<>>><<<<")


def _to_record(period: Period) -> dict[str, Any]:
    """Give the columns that a period has values for."""
    record = {name: getattr(period, name) for name in ("start", "end", "days", "n_users", "n_ties")}
    record |= {"period": period.name, "notes": period.failure}
    if fit := period.fit:
        record |= {"n_areas": fit.n_areas, "notes": " ".join(fit.reasons)}
        record |= zip(_ESTIMATE, _estimate(fit), strict=True)
        if best := fit.recommendation:
            record["recommended"] = best.estimator
            record |= zip(_RECOMMENDED, _estimate(best), strict=True)
    return record


def _estimate(source: Any) -> tuple[Any, ...]:
    """Give the `_ESTIMATE` of a fit or of its recommendation."""
    return source.gamma, source.gamma_se, *source.gamma_interval, source.verdict


def _to_cells(period: Period) -> list[str]:
    """Give a period's row of the summary."""
    counts = ["-" if n is None else f"{n:,}" for n in (period.n_users, period.n_ties)]
    cells = [period.name, f"{period.days:g}", *counts]
    if not (fit := period.fit):
        return [*cells, f"no fit: {period.failure}"]
    answer, paper = own_answer(fit), fit.estimates["paper"]
    own, by_paper = (
        "-" if e.failure else f"{e.gamma:.3f} ({e.gamma_se:.3f})" for e in (answer.estimate, paper)
    )
    return [*cells, answer.estimator, own, str(answer.estimate.verdict), by_paper]
