"""`Fit`: an estimate of gamma with its diagnostics and verdict."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from math import nan
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from contactscale.core import checks
from contactscale.core.display import Block, Folded, to_text
from contactscale.core.estimator_names import DEFAULT_ESTIMATOR, ESTIMATORS, RECOMMENDED
from contactscale.core.files import PathLike, to_builtin, write_versioned
from contactscale.core.formatting import fit_warnings
from contactscale.core.results import Result, Summary
from contactscale.core.rng import Rng
from contactscale.core.saving.inputs import input_paths
from contactscale.core.saving.staging import saving
from contactscale.core.warning_log import collect_warnings
from contactscale.errors import InputError
from contactscale.scaling.estimation.estimators import Estimate, Interval, failure_reason
from contactscale.scaling.estimation.sample import Sample
from contactscale.scaling.results.assembly import DISTRUST, analyse
from contactscale.scaling.results.details import describe_details
from contactscale.scaling.results.summary import MAX_LINES, describe_fit
from contactscale.scaling.verdict.diagnostics import Diagnostics
from contactscale.scaling.verdict.recommendation import (
    Recommendation,
    Scopes,
    boundary_caveat,
    describe_result,
)

if TYPE_CHECKING:
    import geopandas as gpd

    from contactscale.core.results import Axes

FORMAT, FORMAT_VERSION = "contactscale fit", 3

#: The arguments of `fit_table` that a fit keeps under the same names.
_OPTIONS = ("scope", "estimator", "min_users", "min_population", "levels", "bootstrap")

#: Marks an omitted argument of `Fit.refit`, where None has a meaning of its own.
_UNCHANGED: Any = ...


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """The scaling of contacts with population: estimates, diagnostics and a verdict.

    `gamma`, `eta`, their intervals and the verdict are those of the headline `estimator`. The
    estimate to publish is `recommended`, which is a fit too.

    Attributes
    ----------
    table : pandas.DataFrame
        Every area, with ``rescaled_degree`` (C N / S), ``in_fit``, each estimator's fitted value
        (``fitted_paper`` and so on) and the standardised ``residual``.
    scope, estimator : str
        As given to `fit_table`.
    min_users : int
        The cut-off on an area's users.
    min_population : float
        The cut-off on its population.
    levels : str or None
        The column with fixed effects, if any.
    bootstrap, seed : int
        The number of bootstrap replicates, and their seed.
    estimates : dict of str to Estimate
        ``paper``, ``counts``, ``adjusted`` and ``weighted``, each with its own verdict.
    diagnostics : Diagnostics
        The sensitivity checks behind the verdict.
    verdict : str
        ``superlinear``, ``sublinear``, ``linear`` (within 0.06 of 1) or ``unreliable``.
    reasons, advice : tuple of str
        The reasons for the verdict, most serious first, and what to try next.
    warnings, input_warnings : tuple of str
        All warnings, and those among them that came from earlier stages.
    provenance : dict
        Where the table came from.
    areas : Areas or None
        The polygons, for drawing a map. A loaded fit has none.
    recommendation : Recommendation or None
        The ``estimator`` to use, the ``reason`` for it, and its gamma, verdict and sentence.
    scopes : Scopes or None
        Gamma and the verdict in each scope, as ``scopes.internal.gamma`` and ``scopes.all.gamma``.
        A scope for which the table gives no gamma is None.
    local_share_exponent, local_share_exponent_se : float
        The exponent of the share of ties that stay in their area, and its error.
    stored_sentence : str or None
        The `sentence` of a fit that an earlier release saved. Such a fit has only the estimates
        and checks of that release; ``refit()`` adds the rest.
    local_share_exponent_interval : tuple of float
        The 95% interval of that exponent.
    local_share_estimator : str or None
        The estimator whose gammas in the two scopes differ by it.
    population_error : float
        The standard deviation of the errors in ln N, which the verdicts allow for.
    requested_estimator : str or None
        The estimator that was asked for, if any. Unless it names one, the summary, the figure and
        the report give the recommended estimate as their answer.
    """

    table: pd.DataFrame
    scope: str
    estimator: str
    min_users: int
    min_population: float
    levels: str | None
    bootstrap: int
    seed: int
    estimates: dict[str, Estimate]
    diagnostics: Diagnostics
    verdict: str
    reasons: tuple[str, ...]
    advice: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    input_warnings: tuple[str, ...] = ()
    provenance: dict[str, Any] = field(default_factory=dict)
    areas: Any = None
    recommendation: Recommendation | None = None
    scopes: Scopes | None = None
    local_share_exponent: float = nan
    local_share_exponent_se: float = nan
    stored_sentence: str | None = field(default=None, compare=False)
    local_share_exponent_interval: Interval = (nan, nan)
    local_share_estimator: str | None = None
    population_error: float = 0.0
    requested_estimator: str | None = None
    #: The fit.json of an earlier release, which is written back with the keys that it had.
    _stored: dict[str, Any] | None = field(default=None, compare=False)

    _figure = "scaling.plot_fit"

    @property
    def gamma(self) -> float:
        """The exponent of total contacts against population."""
        return self.estimates[self.estimator].gamma

    @property
    def gamma_se(self) -> float:
        """The standard error of gamma."""
        return self.estimates[self.estimator].gamma_se

    @property
    def gamma_interval(self) -> Interval:
        """The 95% interval of gamma. It covers sampling error only: see also the verdict."""
        return self.estimates[self.estimator].gamma_interval

    @property
    def eta(self) -> float:
        """The exponent of contacts per person, gamma - 1."""
        return self.gamma - 1

    @property
    def eta_interval(self) -> Interval:
        """The 95% interval of eta."""
        low, high = self.gamma_interval
        return low - 1, high - 1

    @property
    def n_areas(self) -> int:
        """The number of areas in the headline regression."""
        return self.estimates[self.estimator].n_areas

    @property
    def n_users(self) -> int:
        """The number of users mapped to an area, in the fit or not."""
        return int(self.table["users"].sum())

    @property
    def n_ties(self) -> int | None:
        """The number of ties in the whole network, if known."""
        return self.provenance.get("n_ties")

    @property
    def chosen(self) -> pd.Series:
        """Which areas of `table` pass the cut-offs. ``paper`` uses those among them with ties."""
        sample = self._sample()
        return sample.to_column(sample.chosen, fill=False)

    @property
    def sentence(self) -> str:
        """The headline result in plain words, with the contacts that it is about."""
        if self.stored_sentence:
            return self.stored_sentence
        estimate = replace(self.estimates[self.estimator], verdict=self.verdict)
        return describe_result(self.scope, estimate, self.scopes or Scopes(), self.reasons)

    @property
    def caveat(self) -> str | None:
        """Why eta may measure boundaries and not sociability, if it may. The models repeat it."""
        return boundary_caveat(self.scope, self.estimates[self.estimator], self.scopes)

    @cached_property
    def recommended(self) -> Fit:
        """The fit with the recommended estimator as its headline. `recommendation` says why."""
        if self.recommendation and self.recommendation.estimator == self.estimator:
            return self
        with collect_warnings(silent=True):
            if self.recommendation is None:
                return self.refit().recommended
            # A fit of an earlier release keeps the estimator that it recommended.
            name = self.recommendation.estimator if self._stored else RECOMMENDED
            return self.refit(estimator=name)

    @checks.suggest_keywords
    def refit(
        self,
        *,
        scope: str = _UNCHANGED,
        estimator: str = _UNCHANGED,
        min_users: int = _UNCHANGED,
        min_population: float = _UNCHANGED,
        levels: str | None = _UNCHANGED,
        bootstrap: int = _UNCHANGED,
        rng: Rng = _UNCHANGED,
        population_error: float = _UNCHANGED,
    ) -> Fit:
        """Fit the same table again. An omitted option keeps this fit's value.

        Parameters
        ----------
        scope : {"internal", "all"}, optional
            Which ties count.
        estimator : {"paper", "counts", "adjusted", "weighted", "recommended"}, optional
            The headline estimator.
        min_users : int, optional
            Leave out areas with fewer users.
        min_population : float, optional
            Leave out areas with fewer people.
        levels : {None, "country", "region"}, optional
            The fixed effects. None drops them.
        bootstrap : int, optional
            The number of resamples of the areas.
        rng : int or numpy.random.Generator, optional
            Seeds the bootstrap.
        population_error : float, optional
            The standard deviation of the errors in ln N.

        Returns
        -------
        Fit
            A new fit, with the same provenance and input warnings.
        """
        options: dict = {**{name: getattr(self, name) for name in _OPTIONS}, "rng": self.seed}
        if self.requested_estimator or self.estimator == DEFAULT_ESTIMATOR:
            options["estimator"] = self.requested_estimator or DEFAULT_ESTIMATOR
        options["population_error"] = self.population_error
        given: tuple = (scope, estimator, min_users, min_population, levels, bootstrap, rng)
        given += (population_error,)
        changes = {k: v for k, v in zip(options, given, strict=True) if v is not _UNCHANGED}
        provenance = dict(self.provenance)
        if changes:
            if "command" in provenance:  # which would not reproduce the new fit
                provenance["refit_of"] = provenance.pop("command")
            if isinstance(recorded := provenance.get("options"), dict):
                provenance["options"] = {k: changes.get(k, v) for k, v in recorded.items()}
        fields = analyse(self.table, self.input_warnings, **(options | changes), areas=None)
        return Fit(**fields, provenance=to_builtin(provenance), areas=self.areas)

    def to_statsmodels(self, estimator: str | None = None) -> Any:
        """Give the statsmodels results that an estimate is taken from.

        Parameters
        ----------
        estimator : {"paper", "counts", "adjusted", "weighted"}, optional
            By default, the headline estimator.

        Returns
        -------
        statsmodels results
            For ``paper``, of an OLS whose ``log_population`` coefficient is gamma. For the others,
            of a GLM at the fitted dispersion, where that coefficient is eta and ``log_coverage``
            is kappa.
        """
        from contactscale.scaling.estimation.statsmodels_fit import fit_with_statsmodels

        name = checks.choice("estimator", estimator or self.estimator, ESTIMATORS)
        sample = self._sample()
        solved = sample.regress(name, sample.chosen[None])
        if failure := failure_reason(name, sample, solved):
            raise InputError(f"`{name}` gives no estimate here: {failure}.")
        return fit_with_statsmodels(sample, name, solved)

    def to_geopandas(self, areas: Any = None) -> gpd.GeoDataFrame:
        """Give the areas with their results, as for a map by ``.explore("contacts_per_person")``.

        Parameters
        ----------
        areas : Areas, str or path, optional
            The polygons. By default the fit's own, or the built-in ones that it was made on. A
            loaded fit of other areas has a point for each.

        Returns
        -------
        geopandas.GeoDataFrame
            `table` in EPSG:4326, with what the main figure shows: ``contacts_per_person`` at equal
            coverage, and ``fitted_contacts_per_person``.
        """
        from contactscale.scaling.results.geography import to_geopandas

        return to_geopandas(self, areas)

    @checks.suggest_keywords
    def plot(
        self,
        ax: Axes | None = None,
        *,
        estimator: str | None = None,
        scope: str | None = None,
        labels: int | Sequence[str] = 4,
        axes: str = "per-person",
    ) -> Axes:
        """Draw contacts per person against population, with the fitted line.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw one scope. By default, a new figure has both side by side.
        estimator, scope : str, optional
            Whose line to draw, and in which scope, as in `contactscale.report.plot_fit`.
        labels : int or sequence of str, default 4
            How many areas to name, or their names or ids.
        axes : {"per-person", "paper"}, default "per-person"
            ``"paper"`` gives the axes of Tizzoni et al. (2015).

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._draw(ax, estimator=estimator, scope=scope, labels=labels, axes=axes)

    def summary(self, *, details: bool = False) -> Summary:
        """Give the answer in each scope, one verdict and one thing to try, in at most 16 lines.

        Parameters
        ----------
        details : bool, default False
            Add every estimate, every reason, and the warnings in full.

        Returns
        -------
        str
        """
        if not details:
            return Summary(self._text(self.warnings))
        lines = [self._describe(), "", to_text(describe_details(self))]
        return Summary(self._reworded([*lines, *(f"Warning: {w}" for w in self.warnings)]))

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the estimates.

        Returns
        -------
        pandas.DataFrame
            A row for each estimator. The areas are in `table`.
        """
        return pd.DataFrame([{"estimator": n, **to_row(e)} for n, e in self.estimates.items()])

    def to_dict(self) -> dict[str, Any]:
        """Convert the estimates, verdict and diagnostics to JSON's types.

        Returns
        -------
        dict
            The keys that ``contactscale fit --json`` prints. A missing value is None.
        """
        names = "gamma gamma_se gamma_interval eta eta_interval verdict sentence reasons advice"
        names += " warnings n_areas n_users n_ties"
        content = {name: getattr(self, name) for name in (*names.split(), *_OPTIONS, "seed")}
        if self.recommendation and self.scopes:
            content |= {
                "caveat": self.caveat,
                "recommended": asdict(self.recommendation),
                "scopes": asdict(self.scopes),
            }
        names = "local_share_exponent local_share_exponent_se local_share_exponent_interval"
        names += " local_share_estimator population_error requested_estimator"
        content |= {name: getattr(self, name) for name in names.split()}
        content["estimates"] = {name: asdict(found) for name, found in self.estimates.items()}
        content["diagnostics"] = {
            name: part.to_dict("records") if isinstance(part, pd.DataFrame) else part
            for name, part in asdict(self.diagnostics).items()
        }
        return to_builtin(_with_keys_of(self._stored, content))

    def save(self, folder: PathLike) -> None:
        """Write fit.json, which `load_fit` reads, and areas.csv.

        Parameters
        ----------
        folder : path
            Where to write them.
        """
        from contactscale.tables.writing import write_csv

        own = self.to_dict()
        # The fit's own keys come first, and take precedence over those of the provenance.
        content = {**own, **self.provenance, **own, "input_warnings": self.input_warnings}
        content["table"] = {
            name: column.to_numpy(dtype=object, na_value=None).tolist()
            for name, column in self.table.items()
        }
        version = self._stored["format_version"] if self._stored else FORMAT_VERSION
        with saving(folder, ("fit.json", "areas.csv"), [self]) as stage:
            write_csv(self.table, stage / "areas.csv")
            write_versioned(stage / "fit.json", FORMAT, version, content)

    @property
    def _input_paths(self) -> tuple[Path, ...]:
        return input_paths(self.provenance, self.areas)

    @property
    def _record(self) -> dict[str, Any]:
        """What a model keeps of the fit that gave its eta."""
        names = "gamma gamma_se gamma_interval estimator scope verdict n_areas n_users".split()
        record = {name: getattr(self, name) for name in names}
        record["command"] = self.provenance.get("command") or self.provenance.get("refit_of")
        return to_builtin(record | {"input_files": self.provenance.get("input_files")})

    def _sample(self, scope: str | None = None) -> Sample:
        options = self.min_users, self.min_population, self.levels
        return Sample(self.table, scope or self.scope, *options)

    def _blocks(self) -> list[Block]:
        return [*describe_fit(self), Folded("Every estimate and check", describe_details(self))]

    def _describe(self) -> str:
        return to_text(describe_fit(self))

    def _shown(self, warnings: Iterable[str]) -> list[str]:
        return [message for message in warnings if DISTRUST not in message]

    def _text(self, warnings: Iterable[str]) -> str:
        text = self._describe()
        room = MAX_LINES - len(text.splitlines())
        shown = fit_warnings(self._shown(warnings), room, "summary(details=True)")
        return self._reworded([text, *shown])


def _with_keys_of(stored: Any, content: Any) -> Any:
    """Leave out of `content`, at every level, the keys that `stored` lacks."""
    if not (isinstance(stored, dict) and isinstance(content, dict)):
        return content
    return {key: _with_keys_of(stored[key], item) for key, item in content.items() if key in stored}


def to_row(estimate: Estimate) -> dict[str, Any]:
    """Flatten an estimate into a table's row: each `x_interval` becomes `x_low` and `x_high`."""
    row = {}
    for name, value in asdict(estimate).items():
        if name.endswith("_interval"):
            row[name.replace("interval", "low")], row[name.replace("interval", "high")] = value
        else:
            row[name] = value
    return row


def check_fit(fit: Fit) -> None:
    """Refuse an argument `fit` that is not a `Fit`."""
    checks.instance("fit", fit, Fit, "a Fit, from contactscale.fit or scaling.load_fit")
