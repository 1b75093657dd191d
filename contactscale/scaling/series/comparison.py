"""Many fits side by side, as a summary, a table, JSON or LaTeX."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from contactscale.core import latex
from contactscale.core.display import Block, Columns, Paragraph
from contactscale.core.files import PathLike, to_builtin, write_text, write_versioned
from contactscale.core.formatting import format_count, format_interval, listing
from contactscale.core.results import Result
from contactscale.core.saving.inputs import input_paths
from contactscale.core.saving.staging import saving
from contactscale.scaling.results.answer import own_answer
from contactscale.scaling.results.fit import Fit, to_row
from contactscale.scaling.results.home_sources import describe_sources, without_profiles

#: The area set, the region and the scope.
Key = tuple[str, str, str]

_MAX_LISTED_FAILURES = 6
_FIT_COLUMNS = ("estimator", "gamma", "gamma_se", "verdict", "n_users")
_ESTIMATE_COLUMNS = ("gamma", "gamma_se", "gamma_low", "gamma_high", "n_areas", "verdict")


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
        """Format the comparison as a LaTeX table, without empty or repeated rows.

        Returns
        -------
        str
            A ``tabular`` environment that needs no package. Each row has the answer, and the
            estimate of Tizzoni et al. (2015), each with its own number of areas.
        """
        header = ["Areas", "Region", "Scope", "Estimator", r"$\gamma$", r"95\% interval", "$n$"]
        header += ["Verdict", r"$\gamma$ (paper)", "$n$"]
        rows = [[*map(latex.escape, cells)] for cells in self._format_rows()]
        return latex.tabular("llllrcrlrr", header, rows, self._describe_left_out())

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

    @property
    def _distinct_fits(self) -> dict[Key, Fit]:
        """The fits, less each that has the same areas as an earlier one of its set and scope."""
        first: dict[tuple, Key] = {}
        for key, fit in self.fits.items():
            areas = frozenset(fit.table["area_id"][fit.chosen])
            first.setdefault((key[0], key[2], fit.levels, areas), key)
        return {key: self.fits[key] for key in first.values()}

    def _format_rows(self) -> Iterator[list[str]]:
        """Yield the cells of each row that is shown."""
        for key, fit in self._distinct_fits.items():
            answer, paper = own_answer(fit), fit.estimates["paper"]
            own = answer.estimate
            cells = [*key, answer.estimator, f"{own.gamma:.3f}"]
            cells += [format_interval(own.interval_to_quote), f"{own.n_areas:,}", str(own.verdict)]
            yield cells + (
                ["-", "-"] if paper.failure else [f"{paper.gamma:.3f}", f"{paper.n_areas:,}"]
            )

    def _describe_left_out(self) -> list[str]:
        counts = {
            "for too few areas": len(self.failures),
            "as repeats of another": len(self.fits) - len(self._distinct_fits),
        }
        parts = [f"{format_count(n, 'row')} {why}" for why, n in counts.items() if n]
        return [f"Left out: {', and '.join(parts)}."] if parts else []

    def _blocks(self) -> list[Block]:
        head = "areas,region,scope,estimator,gamma,95% interval,n,verdict,by paper,n".split(",")
        rows, shown = list(self._format_rows()), self._distinct_fits.values()
        if any(map(without_profiles, shown)):
            head.append("without profiles")
            for row, fit in zip(rows, shown, strict=True):
                estimates = (without_profiles(fit) or {}).get("estimates", {})
                found = estimates.get(own_answer(fit).estimator)
                row.append(f"{found['gamma']:.3f}" if found else "-")
        blocks: list[Block] = [Columns(head, rows), *self._describe_left_out()]
        if self.provenance.get("synthetic"):
            blocks = ["The data is synthetic.", "", *blocks]
        for name, sources in self.provenance.get("home_sources", {}).items():
            blocks += ["", Paragraph(" ".join([f"{name}.", *describe_sources(sources)]))]
        if regions := dict.fromkeys(f"{region} in {areas}" for areas, region, _ in self.failures):
            note = f"No fit: {listing(regions, _MAX_LISTED_FAILURES)}."
            blocks.append(Paragraph(f"{note} The notes column of the full table says why."))
        return blocks
