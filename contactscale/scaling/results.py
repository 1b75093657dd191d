"""A fitted gamma with all that it rests on."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, fields, is_dataclass
from math import isnan
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.files import PathLike, to_builtin, write_versioned
from contactscale.core.formatting import format_interval, format_p_value, wrap_paragraph
from contactscale.core.results import Result
from contactscale.errors import InputError
from contactscale.scaling.diagnostics import Diagnostics
from contactscale.scaling.estimators import Estimate, Interval
from contactscale.scaling.sample import ESTIMATORS, Sample

FORMAT, FORMAT_VERSION = "contactscale fit", 1

#: The arguments of `fit_table` that a fit keeps under the same names.
OPTIONS = ("scope", "estimator", "min_users", "min_population", "levels", "bootstrap")


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """How contacts scale with population, and how far that can be trusted.

    `gamma`, `eta`, their errors and the verdict are those of the headline `estimator`.

    Attributes
    ----------
    verdict : str
        ``superlinear``, ``sublinear``, ``linear`` (not distinguishable from it) or ``unreliable``.
    reasons, advice : tuple of str
        Why, gravest first, and what to try next.
    estimates : dict of Estimate
        Always both ``paper`` and ``counts``.
    diagnostics : Diagnostics
    table : DataFrame
        Every area, with `rescaled_degree` (C N / S), `in_fit`, the rescaled degree that each
        estimator expects (`fitted_paper`, `fitted_counts`) and the standardised `residual`.
    warnings, input_warnings : tuple of str
        All caveats, and those among them that came from earlier stages.
    provenance : dict
        Where the table came from.
    areas : Areas or None
        For drawing a map. A loaded fit has none.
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
        """Its standard error."""
        return self.estimates[self.estimator].gamma_se

    @property
    def gamma_interval(self) -> Interval:
        """Its 95% interval. This is sampling error only: see the verdict for the rest."""
        return self.estimates[self.estimator].gamma_interval

    @property
    def eta(self) -> float:
        """The exponent of contacts per person, gamma - 1."""
        return self.gamma - 1

    @property
    def eta_interval(self) -> Interval:
        """Its 95% interval."""
        low, high = self.gamma_interval
        return low - 1, high - 1

    @property
    def n_areas(self) -> int:
        """How many areas gamma rests on."""
        return self.estimates[self.estimator].n_areas

    @property
    def n_users(self) -> int:
        """How many users are mapped to an area, in the fit or not."""
        return int(self.table["users"].sum())

    @property
    def n_ties(self) -> int | None:
        """How many ties the whole network has, if that is known."""
        return self.provenance.get("n_ties")

    @property
    def chosen(self) -> pd.Series:
        """Which areas of `table` pass the cut-offs. ``paper`` uses those among them with ties."""
        passed = np.zeros(len(self.table), dtype=bool)
        sample = self._sample()
        passed[sample.rows] = sample.chosen
        return pd.Series(passed, self.table.index)

    @property
    def sentence(self) -> str:
        """What the result means, in one plain sentence."""
        figure = f"gamma = {self.gamma:.3f}, 95% interval {format_interval(self.gamma_interval)}"
        if self.verdict == "unreliable":
            return (
                "This fit cannot tell whether people in bigger places have more contacts: its "
                f"gamma = {self.gamma:.3f} is unreliable."
            )
        if self.verdict == "linear":
            return f"Contacts per person show no clear change with the size of a place ({figure})."
        word, change = "more" if self.eta > 0 else "fewer", abs(2 ** min(self.eta, 100) - 1)
        return (
            f"People in bigger places have {word} contacts: {change:.1%} {word} per person with "
            f"each doubling of population ({figure})."
        )

    def refit(self, **changes: Any) -> Fit:
        """Fit the same table again, with some options of `fit_table` changed."""
        from contactscale.scaling.fitting import fit_table

        for name in changes:
            checks.choice("The option", name, (*OPTIONS, "rng"))
        options = {name: getattr(self, name) for name in OPTIONS}
        provenance = dict(self.provenance)
        if changes:
            # The command that made this fit does not make the new one.
            provenance.pop("command", None)
            if isinstance(stated := provenance.get("options"), dict):
                provenance["options"] = {
                    **stated,
                    **{k: changes[k] for k in stated if k in changes},
                }
        return fit_table(
            self.table,
            **{**options, "rng": self.seed, **changes},
            provenance=provenance,
            warnings=self.input_warnings,
            areas=self.areas,
        )

    def to_statsmodels(self, estimator: str | None = None) -> Any:
        """The same regression as a statsmodels result, for the headline estimator by default.

        For ``paper`` it is an OLS whose `log_population` coefficient is gamma. For ``counts`` it
        is a GLM at the fitted dispersion, and that coefficient is eta.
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
        ties = used[f"degree_{self.scope}"].astype(float) / self._sample().ends
        offset = np.log(used["users"].astype(float))
        return GLM(ties, design, family=family, offset=offset).fit(tol=1e-10)

    def to_frame(self) -> pd.DataFrame:
        """The two estimates, a row each. The areas are in `table`."""
        rows = [{"estimator": name, **flat(e)} for name, e in self.estimates.items()]
        return pd.DataFrame(rows)

    def to_dict(self) -> dict[str, Any]:
        """The figures, verdict and diagnostics in JSON's types, with null for what is missing."""
        names = (
            *("gamma", "gamma_se", "gamma_interval", "eta", "eta_interval", "verdict", "sentence"),
            *("reasons", "advice", "warnings", "n_areas", "n_users", "n_ties", *OPTIONS, "seed"),
            *("estimates", "diagnostics"),
        )
        return to_builtin({name: _unfolded(getattr(self, name)) for name in names})

    def save(self, folder: PathLike) -> None:
        """Write fit.json, which `load_fit` reads, and areas.csv into `folder`."""
        from contactscale.tables.writing import write_csv

        write_csv(self.table, Path(folder) / "areas.csv")
        own = self.to_dict()
        table = {
            name: column.to_numpy(dtype=object, na_value=None).tolist()
            for name, column in self.table.items()
        }
        # The fit's own keys come first, and win over any of the provenance.
        content = {**own, **self.provenance, **own, "input_warnings": self.input_warnings}
        write_versioned(
            Path(folder) / "fit.json", FORMAT, FORMAT_VERSION, {**content, "table": table}
        )

    def _sample(self) -> Sample:
        return Sample.of(self.table, self.scope, self.min_users, self.min_population, self.levels)

    def _describe(self) -> str:
        about = [f"scope {self.scope}", f"{self.n_users:,} mapped users"]
        if self.n_ties is not None:
            about.append(f"{self.n_ties:,} ties")
        if self.min_users > 1:
            about.append(f"areas with at least {self.min_users:,} users")
        if self.min_population:
            about.append(f"areas of at least {self.min_population:,.0f} people")
        if self.levels:
            about.append(f"a level for each {self.levels}")
        planted = self.provenance.get("planted_gamma")
        truth = f", with gamma = {planted:g} planted in it" if planted else ""
        lines = [
            *([f"The data is synthetic{truth}.", ""] if self.provenance.get("synthetic") else ()),
            wrap_paragraph(self.sentence),
            "",
            "  estimator   gamma     se  95% interval     areas  p (gamma = 1)",
            *(self._row(name) for name in ESTIMATORS),
            wrap_paragraph(f"* headline; {', '.join(about)}", "  "),
        ]
        if not isnan((paper := self.estimates["paper"]).adjusted_r2):
            lines.append(
                f"  Adjusted R^2 of paper: {paper.adjusted_r2:.3f}, against "
                f"{paper.null_adjusted_r2:.3f} for the linear null"
            )
        lines += [
            "",
            f"Verdict: {self.verdict}",
            *(wrap_paragraph(r, "  - ") for r in self.reasons),
        ]
        if self.advice:
            lines += ["What to try:", *(wrap_paragraph(step, "  - ") for step in self.advice)]
        return "\n".join(lines)

    def _row(self, name: str) -> str:
        estimate, label = self.estimates[name], name + " *" * (name == self.estimator)
        if estimate.failure:
            return wrap_paragraph(f"none: {estimate.failure}", f"  {label:<12}")
        return (
            f"  {label:<10}{estimate.gamma:>7.3f}{estimate.gamma_se:>7.3f}  "
            f"{format_interval(estimate.gamma_interval):<15}{estimate.n_areas:>7,}  "
            f"{format_p_value(estimate.p_value)}"
        )


def flat(record: Any) -> dict[str, Any]:
    """A dataclass as a table's row, in which each `x_interval` is `x_low` and `x_high`."""
    row = {}
    for name, value in asdict(record).items():
        if name.endswith("_interval"):
            stem = name.removesuffix("interval")
            row[f"{stem}low"], row[f"{stem}high"] = value
        else:
            row[name] = value
    return row


def _unfolded(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return value.to_dict("records")
    if is_dataclass(value):
        return {part.name: _unfolded(getattr(value, part.name)) for part in fields(value)}
    if isinstance(value, dict):
        return {key: _unfolded(item) for key, item in value.items()}
    return value
