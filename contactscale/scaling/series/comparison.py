"""Many fits side by side, as a summary, a table, JSON or LaTeX."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from contactscale.core.display import Block, Bullets, Columns, Paragraph
from contactscale.core.files import PathLike, to_builtin, write_text, write_versioned
from contactscale.core.formatting import listing
from contactscale.core.results import Result
from contactscale.core.saving.inputs import input_paths
from contactscale.core.saving.staging import saving
from contactscale.scaling.estimation.sample import ESTIMATORS
from contactscale.scaling.results.fit import Fit, to_row
from contactscale.scaling.results.home_sources import describe_sources, without_profiles

#: The area set, the region and the scope.
Key = tuple[str, str, str]

# With more rows than this that have no fit, the summary and the LaTeX only count them.
_MAX_LISTED_FAILURES = 6
_FIT_COLUMNS = ("estimator", "gamma", "gamma_se", "verdict", "n_users")
_ESTIMATE_COLUMNS = ("gamma", "gamma_se", "gamma_low", "gamma_high", "n_areas", "verdict")
_LATEX_ESCAPES = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{char: f"{{{char}}}" for char in "[]*"},  # which a line break would take as its argument
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """A table of fits, as Table 1 of Tizzoni et al. (2015).

    Attributes
    ----------
    rows : dict
        For each (area set, region, scope), in order, its `Fit`, or the reason why it has none.
    estimator : str
        The headline estimator, which the verdicts are about.
    warnings : tuple of str
        Warnings about the tables, and about unreliable fits.
    provenance : dict
        Where the tables came from.
    """

    rows: dict[Key, Fit | str]
    estimator: str
    warnings: tuple[str, ...] = ()
    provenance: dict[str, Any] = field(default_factory=dict)

    _figure = "comparison.plot_comparison"

    @property
    def fits(self) -> dict[Key, Fit]:
        """The rows that have a fit."""
        return {key: fit for key, fit in self.rows.items() if isinstance(fit, Fit)}

    @property
    def failures(self) -> dict[Key, str]:
        """The reason for each row that has no fit."""
        return {key: reason for key, reason in self.rows.items() if isinstance(reason, str)}

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the fits.

        Returns
        -------
        pandas.DataFrame
            A row for each fit, with every estimator's gamma and verdict, and the name of the
            ``recommended`` one. ``notes`` gives the reasons for the headline verdict, or why there
            is no fit.
        """
        records = []
        for (areas, region, scope), fit in self.rows.items():
            record: dict[str, Any] = {"areas": areas, "region": region, "scope": scope}
            if isinstance(fit, Fit):
                record |= {name: getattr(fit, name) for name in _FIT_COLUMNS}
                for name, estimate in fit.estimates.items():
                    row = to_row(estimate)
                    record |= {f"{name}_{column}": row[column] for column in _ESTIMATE_COLUMNS}
                record["share_without_ties"] = fit.diagnostics.zeros.share
                record["coverage_exponent"] = fit.diagnostics.coverage.exponent
                if best := fit.recommendation:
                    adjusted = fit.estimates["adjusted"]
                    record |= {"kappa": adjusted.kappa, "kappa_se": adjusted.kappa_se}
                    record["recommended"] = best.estimator
                if check := without_profiles(fit):
                    record["gamma_without_profiles"] = check["gamma"]
            records.append(record)
        frame = pd.DataFrame(records)
        counts = [column for column in frame if column.endswith(("n_users", "n_areas"))]
        notes = [r if isinstance(r, str) else " ".join(r.reasons) for r in self.rows.values()]
        return frame.astype(dict.fromkeys(counts, "Int64")).assign(notes=notes)

    def to_dict(self) -> dict[str, Any]:
        """Convert the comparison to JSON's types.

        Returns
        -------
        dict
            The ``estimator``, the ``rows`` of `to_frame`, and the ``warnings``.
        """
        frame = self.to_frame().astype(object)
        rows = frame.where(frame.notna(), None).to_dict("records")
        content = {"estimator": self.estimator, "rows": rows, "warnings": self.warnings}
        if found := self.provenance.get("home_sources"):
            content["home_sources"] = found
        return to_builtin(content)

    def to_latex(self) -> str:
        """Format the comparison as a LaTeX table, with each gamma and its standard error.

        Returns
        -------
        str
            A ``tabular`` environment that needs no package.
        """
        gammas = " & ".join(rf"$\gamma$ ({name})" for name in ESTIMATORS)
        head = rf"Areas & Region & Scope & $n$ & {gammas} & Verdict ({self.estimator})"
        body = [
            " & ".join([*map(_escape_latex, key), *cells]) + r" \\"
            for key, cells in self._format_rows(r"${:.3f} \pm {:.3f}$", "--")
        ]
        if n_omitted := len(self.rows) - len(body):
            body.append(rf"\multicolumn{{10}}{{l}}{{{n_omitted} more rows have too few areas.}} \\")
        top = [r"\begin{tabular}{lllrccccll}", r"\hline", rf"{head} & Recommended \\", r"\hline"]
        return "\n".join([*top, *body, r"\hline", r"\end{tabular}", ""])

    def save(self, folder: PathLike) -> None:
        """Write comparison.csv, comparison.tex and comparison.json.

        Parameters
        ----------
        folder : path
            Where to write them.
        """
        from contactscale.tables.writing import write_csv

        content = {**self.provenance, **self.to_dict()}
        names = "comparison.json", "comparison.csv", "comparison.tex"
        with saving(folder, names, input_paths(self.provenance)) as stage:
            write_csv(self.to_frame(), stage / "comparison.csv")
            write_text(stage / "comparison.tex", self.to_latex())
            write_versioned(stage / "comparison.json", "contactscale comparison", 1, content)

    def _format_rows(self, template: str, blank: str) -> Iterator[tuple[Key, list[str]]]:
        """Yield the cells of each row that is shown. `template` formats gamma and its error."""
        shown: Mapping = self.fits if len(self.failures) > _MAX_LISTED_FAILURES else self.rows
        for key, fit in shown.items():
            if isinstance(fit, str):
                yield key, [blank] * (1 + len(ESTIMATORS)) + ["no fit", blank]
            else:
                gammas = [
                    template.format(e.gamma, e.gamma_se) if e and not e.failure else blank
                    for e in map(fit.estimates.get, ESTIMATORS)
                ]
                best = fit.recommendation
                use = f"{best.estimator}: {best.verdict}" if best else blank
                yield key, [f"{fit.n_areas:,}", *gammas, fit.verdict, use]

    def _blocks(self) -> list[Block]:
        head = ["areas", "region", "scope", "n", *(f"{name} (se)" for name in ESTIMATORS)]
        head += [f"verdict on {self.estimator}", "recommended"]
        rows = [[*key, *cells] for key, cells in self._format_rows("{:.3f} ({:.3f})", "-")]
        if found := {key: c for key, fit in self.fits.items() if (c := without_profiles(fit))}:
            head.append(f"{self.estimator} without profiles")
            for row in rows:
                gamma = found.get((row[0], row[1], row[2]), {}).get("gamma")
                row.append("-" if gamma is None else f"{gamma:.3f}")
        blocks: list[Block] = [Columns(head, rows)]
        if self.provenance.get("synthetic"):
            blocks = ["The data is synthetic.", "", *blocks]
        for name, sources in self.provenance.get("home_sources", {}).items():
            blocks += ["", Paragraph(" ".join([f"{name}.", *describe_sources(sources)]))]
        failures = [f"{', '.join(key)}: {reason}" for key, reason in self.failures.items()]
        if len(failures) > _MAX_LISTED_FAILURES:
            regions = listing(dict.fromkeys(region for _, region, _ in self.failures), 10)
            note = f"{len(failures)} more rows have too few areas for a fit: {regions}."
            blocks += ["", Paragraph(f"{note} The notes column of the full table says why.")]
        elif failures:
            blocks += ["", Bullets(failures, marker="- ")]
        return blocks


def _escape_latex(text: str) -> str:
    """Put a user's text on one line, with LaTeX's special characters escaped."""
    return re.sub(r"[\s\x00-\x1f]+", " ", text).translate(str.maketrans(_LATEX_ESCAPES))
