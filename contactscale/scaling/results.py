"""`Fit`: an estimate of gamma with its diagnostics and verdict."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from math import isnan
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.files import PathLike, to_builtin, write_versioned
from contactscale.core.formatting import format_interval, format_p_value, wrap_paragraph
from contactscale.core.results import Result
from contactscale.core.rng import Rng
from contactscale.errors import InputError
from contactscale.scaling.analysis import analyse
from contactscale.scaling.diagnostics import Diagnostics
from contactscale.scaling.estimators import Estimate, Interval
from contactscale.scaling.sample import ESTIMATORS, Sample

FORMAT, FORMAT_VERSION = "contactscale fit", 1

#: The arguments of `fit_table` that a fit keeps under the same names.
_OPTIONS = ("scope", "estimator", "min_users", "min_population", "levels", "bootstrap")

#: Marks an omitted argument of `Fit.refit`, where None has a meaning of its own.
_UNCHANGED: Any = ...


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """The scaling of contacts with population: estimates, diagnostics and a verdict.

    `gamma`, `eta`, their intervals and the verdict are those of the headline `estimator`.

    Attributes
    ----------
    table : pandas.DataFrame
        Every area, with ``rescaled_degree`` (C N / S), ``in_fit``, each estimator's fitted value
        (``fitted_paper``, ``fitted_counts``) and the standardised ``residual``.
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
        Always both ``paper`` and ``counts``.
    diagnostics : Diagnostics
        The sensitivity checks behind the verdict.
    verdict : str
        ``superlinear``, ``sublinear``, ``linear`` (not distinguishable from it) or ``unreliable``.
    reasons, advice : tuple of str
        The reasons for the verdict, most serious first, and what to try next.
    warnings, input_warnings : tuple of str
        All warnings, and those among them that came from earlier stages.
    provenance : dict
        Where the table came from.
    areas : Areas or None
        The polygons, for drawing a map. A loaded fit has none.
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
        """The result in one plain sentence."""
        numbers = f"gamma = {self.gamma:.3f}, 95% interval {format_interval(self.gamma_interval)}"
        if self.verdict == "unreliable":
            return (
                "This fit cannot tell whether people in bigger places have more contacts: its "
                f"gamma = {self.gamma:.3f} is unreliable."
            )
        if self.verdict == "linear":
            return f"Contacts per person show no clear change with the size of a place ({numbers})."
        word, change = "more" if self.eta > 0 else "fewer", abs(2 ** min(self.eta, 100) - 1)
        return (
            f"People in bigger places have {word} contacts: {change:.1%} {word} per person with "
            f"each doubling of population ({numbers})."
        )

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
    ) -> Fit:
        """Fit the same table again. An omitted option keeps this fit's value.

        Parameters
        ----------
        scope : {"internal", "all"}, optional
            Which ties count.
        estimator : {"paper", "counts"}, optional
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

        Returns
        -------
        Fit
            A new fit, with the same provenance and input warnings.
        """
        options: dict = {**{name: getattr(self, name) for name in _OPTIONS}, "rng": self.seed}
        given: tuple = (scope, estimator, min_users, min_population, levels, bootstrap, rng)
        changes = {k: v for k, v in zip(options, given, strict=True) if v is not _UNCHANGED}
        provenance = dict(self.provenance)
        if changes:
            provenance.pop("command", None)  # it would not reproduce the new fit
            if isinstance(recorded := provenance.get("options"), dict):
                provenance["options"] = {k: changes.get(k, v) for k, v in recorded.items()}
        fields = analyse(self.table, self.input_warnings, **(options | changes))
        return Fit(**fields, provenance=to_builtin(provenance), areas=self.areas)

    def to_statsmodels(self, estimator: str | None = None) -> Any:
        """Run the same regression in statsmodels.

        Parameters
        ----------
        estimator : {"paper", "counts"}, optional
            By default, the headline estimator.

        Returns
        -------
        statsmodels results
            For ``paper``, of an OLS whose ``log_population`` coefficient is gamma. For ``counts``,
            of a GLM at the fitted dispersion, where that coefficient is eta.
        """
        from statsmodels.genmod import families
        from statsmodels.genmod.generalized_linear_model import GLM
        from statsmodels.regression.linear_model import OLS

        name = checks.choice("estimator", estimator or self.estimator, ESTIMATORS)
        estimate = self.estimates[name]
        if estimate.failure:
            raise InputError(f"`{name}` gives no estimate here: {estimate.failure}.")
        used = self.table[self.table[f"fitted_{name}"].notna()].set_index("area_id")
        if self.levels:
            design = pd.get_dummies(used[self.levels].fillna("unknown"), dtype=float)
        else:
            design = pd.DataFrame({"const": 1.0}, index=used.index)
        design["log_population"] = np.log(used["population"].astype(float))
        if name == "paper":
            return OLS(np.log(used["rescaled_degree"]), design).fit()
        alpha = estimate.dispersion
        family = families.NegativeBinomial(alpha=alpha) if alpha else families.Poisson()
        ties = used[f"degree_{self.scope}"].astype(float) / self._sample().degree_per_tie
        offset = np.log(used["users"].astype(float))
        return GLM(ties, design, family=family, offset=offset).fit(tol=1e-10)

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the two estimates.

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
        content["estimates"] = {name: asdict(value) for name, value in self.estimates.items()}
        content["diagnostics"] = {
            name: part.to_dict("records") if isinstance(part, pd.DataFrame) else part
            for name, part in asdict(self.diagnostics).items()
        }
        return to_builtin(content)

    def save(self, folder: PathLike) -> None:
        """Write fit.json, which `load_fit` reads, and areas.csv.

        Parameters
        ----------
        folder : path
            Where to write them.
        """
        from contactscale.tables.writing import write_csv

        write_csv(self.table, Path(folder) / "areas.csv")
        own = self.to_dict()
        # The fit's own keys come first, and take precedence over those of the provenance.
        content = {**own, **self.provenance, **own, "input_warnings": self.input_warnings}
        content["table"] = {
            name: column.to_numpy(dtype=object, na_value=None).tolist()
            for name, column in self.table.items()
        }
        write_versioned(Path(folder) / "fit.json", FORMAT, FORMAT_VERSION, content)

    def _sample(self) -> Sample:
        return Sample(self.table, self.scope, self.min_users, self.min_population, self.levels)

    def _describe(self) -> str:
        details = [f"scope {self.scope}", f"{self.n_users:,} mapped users"]
        if self.n_ties is not None:
            details.append(f"{self.n_ties:,} ties")
        if self.min_users > 1:
            details.append(f"areas with at least {self.min_users:,} users")
        if self.min_population:
            details.append(f"areas of at least {self.min_population:,.0f} people")
        if self.levels:
            details.append(f"{self.levels} fixed effects")
        planted = self.provenance.get("planted_gamma")
        truth = f", with gamma = {planted:g} planted in it" if planted else ""
        lines = [
            *([f"The data is synthetic{truth}.", ""] if self.provenance.get("synthetic") else ()),
            wrap_paragraph(self.sentence),
            "",
            "  estimator   gamma     se  95% interval     areas  p (gamma = 1)",
            *(self._describe_estimate(name) for name in ESTIMATORS),
            wrap_paragraph(f"* headline; {', '.join(details)}", "  "),
        ]
        if not isnan((paper := self.estimates["paper"]).adjusted_r2):
            lines.append(
                f"  Adjusted R^2 of paper: {paper.adjusted_r2:.3f}, against "
                f"{paper.null_adjusted_r2:.3f} for the linear null"
            )
        lines += ["", f"Verdict: {self.verdict}"]
        lines += [wrap_paragraph(reason, "  - ") for reason in self.reasons]
        if self.advice:
            lines += ["What to try:", *(wrap_paragraph(step, "  - ") for step in self.advice)]
        return "\n".join(lines)

    def _describe_estimate(self, name: str) -> str:
        """Format one estimator's row of the summary."""
        estimate, label = self.estimates[name], f"{name} *" if name == self.estimator else name
        if estimate.failure:
            return wrap_paragraph(f"none: {estimate.failure}", f"  {label:<12}")
        return (
            f"  {label:<10}{estimate.gamma:>7.3f}{estimate.gamma_se:>7.3f}  "
            f"{format_interval(estimate.gamma_interval):<15}{estimate.n_areas:>7,}  "
            f"{format_p_value(estimate.p_value)}"
        )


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
