"""Many fits side by side: area sets by region by scope, and countries."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from contactscale.core import checks
from contactscale.core.files import PathLike, to_builtin, write_text, write_versioned
from contactscale.core.formatting import listing, wrap_paragraph
from contactscale.core.progress import track
from contactscale.core.results import Result
from contactscale.core.rng import Rng, resolve_seed
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import FitWarning, InputError
from contactscale.scaling.fitting import TooFewAreas, fit_table
from contactscale.scaling.results import Fit, flat
from contactscale.scaling.sample import ESTIMATORS, SCOPES
from contactscale.scaling.table_validation import validate_area_table

#: The area set, the region and the scope.
Key = tuple[str, str, str]

EVERYWHERE, POOLED = "all", "pooled"

# With more rows than this that have no fit, the summary and the LaTeX only count them.
_MOST_FAILURES = 6
_FIGURES = ("gamma", "gamma_se", "gamma_low", "gamma_high", "n_areas")
_LATEX = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},  # which a line break would take as its argument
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
        The one that the verdicts are about.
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
        """Why the others have none."""
        return {key: why for key, why in self.rows.items() if isinstance(why, str)}

    def to_frame(self) -> pd.DataFrame:
        """A row a fit, with both estimators. `notes` gives the reasons, or the failure."""
        records = []
        for (areas, region, scope), fit in self.rows.items():
            record: dict[str, Any] = {"areas": areas, "region": region, "scope": scope}
            if isinstance(fit, Fit):
                record |= {"estimator": fit.estimator, "gamma": fit.gamma, "gamma_se": fit.gamma_se}
                record |= {"verdict": fit.verdict, "n_users": fit.n_users}
                for name, estimate in fit.estimates.items():
                    record |= {f"{name}_{k}": v for k, v in flat(estimate).items() if k in _FIGURES}
                record["share_without_ties"] = fit.diagnostics.zeros.share
                record["coverage_exponent"] = fit.diagnostics.coverage.exponent
            records.append(
                {**record, "notes": fit if isinstance(fit, str) else " ".join(fit.reasons)}
            )
        frame = pd.DataFrame(records)
        counts = [column for column in frame if column.endswith(("n_users", "n_areas"))]
        notes = frame.pop("notes")
        return frame.astype(dict.fromkeys(counts, "Int64")).assign(notes=notes)

    def to_dict(self) -> dict[str, Any]:
        """The rows of `to_frame` in JSON's types."""
        frame = self.to_frame().astype(object)
        rows = frame.where(frame.notna(), None).to_dict("records")
        return to_builtin({"estimator": self.estimator, "rows": rows, "warnings": self.warnings})

    def to_latex(self) -> str:
        """A ``tabular`` that needs no package. Errors are standard errors."""
        head = r"Areas & Region & Scope & $n$ & $\gamma$ (paper) & $\gamma$ (counts) & Verdict"
        body = [
            " & ".join([*map(_escaped, key), *cells]) + r" \\"
            for key, cells in self._cells(r"${:.3f} \pm {:.3f}$", "--")
        ]
        lines = [
            r"\begin{tabular}{lllrccl}",
            r"\hline",
            rf"{head} ({self.estimator}) \\",
            r"\hline",
        ]
        if (left := len(self.rows) - len(body)) > 0:
            body.append(rf"\multicolumn{{7}}{{l}}{{{left} more rows have too few areas.}} \\")
        return "\n".join([*lines, *body, r"\hline", r"\end{tabular}", ""])

    def save(self, folder: PathLike) -> None:
        """Write comparison.csv, comparison.tex and comparison.json into `folder`."""
        from contactscale.tables.writing import write_csv

        write_csv(self.to_frame(), Path(folder) / "comparison.csv")
        write_text(Path(folder) / "comparison.tex", self.to_latex())
        content = {**self.provenance, **self.to_dict()}
        write_versioned(Path(folder) / "comparison.json", "contactscale comparison", 1, content)

    def _cells(self, figure: str, blank: str) -> Iterator[tuple[Key, list[str]]]:
        shown: Mapping = self.fits if len(self.failures) > _MOST_FAILURES else self.rows
        for key, fit in shown.items():
            if isinstance(fit, str):
                yield key, [blank, blank, blank, "no fit"]
            else:
                gammas = [
                    blank if e.failure else figure.format(e.gamma, e.gamma_se)
                    for e in fit.estimates.values()
                ]
                yield key, [f"{fit.n_areas:,}", *gammas, fit.verdict]

    def _describe(self) -> str:
        head = ["areas", "region", "scope", "n", "paper (se)", "counts (se)"]
        rows = [[*head, f"verdict on {self.estimator}"]]
        rows += [[*key, *cells] for key, cells in self._cells("{:.3f} ({:.3f})", "-")]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        if self.provenance.get("synthetic"):
            lines = ["The data is synthetic.", "", *lines]
        failures = [(", ".join(key), why) for key, why in self.failures.items()]
        if len(failures) > _MOST_FAILURES:
            regions = listing(dict.fromkeys(region for _, region, _ in self.failures), 10)
            note = f"{len(failures)} more rows have too few areas for a fit: {regions}."
            lines += ["", wrap_paragraph(f"{note} The notes column of the full table says why.")]
        elif failures:
            lines += ["", *(wrap_paragraph(f"{row}: {why}", "- ") for row, why in failures)]
        return "\n".join(lines)


def compare_tables(
    tables: Mapping[str, pd.DataFrame | PathLike],
    *,
    regions: str | Iterable[str] = EVERYWHERE,
    scopes: str | Iterable[str] = SCOPES,
    by_country: bool = False,
    estimator: str = "paper",
    min_users: int = 1,
    min_population: float = 0,
    bootstrap: int = 999,
    rng: Rng = 0,
    provenance: Mapping[str, Any] | None = None,
    warnings: Iterable[str] = (),
) -> Comparison:
    """Fit several area tables, in several regions and scopes.

    A combination with too few areas becomes a row that says so. Options not listed here are those
    of `fit_table`.

    Parameters
    ----------
    tables : mapping
        Area tables, by the name that each is to have.
    regions : str or iterable of str
        ``"all"``, values of a table's `region` or `country` column, or names of countries and
        regions, such as ``"US"`` and ``"Europe"``. Commas join several into one.
    scopes : str or iterable of str
    by_country : bool
        Add a row for each country with users, and a row ``"pooled"``: one gamma for all of them,
        with a level for each, so that differences between countries do not pass for scaling.

    Returns
    -------
    Comparison

    Raises
    ------
    InputError
        If no row has a fit.

    Examples
    --------
    >>> import numpy as np
    >>> size = np.geomspace(1e5, 1e7, 30).round()
    >>> table = pd.DataFrame({"population": size, "users": size // 100, "country": "US"})
    >>> table["degree_all"] = (table["users"] * size**0.1).round()
    >>> found = compare_tables({"metros": table}, regions=["US", "Europe"], scopes="all")
    >>> round(found.fits["metros", "US", "all"].gamma, 2), list(found.failures)
    (1.1, [('metros', 'Europe', 'all')])
    """
    regions, scopes = _distinct(regions), _distinct(scopes)
    for scope in scopes:
        checks.choice("scope", scope, SCOPES)
    checks.choice("estimator", estimator, ESTIMATORS)
    options: dict[str, Any] = {
        "estimator": estimator,
        "min_users": min_users,
        "min_population": min_population,
        "bootstrap": bootstrap,
        "rng": resolve_seed(rng),
    }
    rows: dict[Key, Fit | str] = {}
    with collect_warnings() as caught:
        parts = {}
        for name, source in tables.items():
            checked = {scope: validate_area_table(source, scope) for scope in scopes}
            for scope, table in checked.items():
                for region, part, levels in _parts(str(name), table, regions, by_country):
                    parts[str(name), region, scope] = part, levels
        if not parts:
            raise InputError("There is nothing to compare. Give a table, a region and a scope.")
        order = {pair: at for at, pair in enumerate(dict.fromkeys(key[:2] for key in parts))}
        with track("Fitting", len(parts)) as advance, collect_warnings(silent=True):
            for key in sorted(parts, key=lambda key: order[key[:2]]):
                part, levels = parts[key]
                try:
                    rows[key] = fit_table(part, scope=key[2], levels=levels, **options)
                except TooFewAreas as error:
                    rows[key] = str(error) if len(part) else "None of the areas is in this region."
                advance(1)
        verdicts = [fit.verdict for fit in rows.values() if isinstance(fit, Fit)]
        if not verdicts:
            key, why = next(iter(rows.items()))
            raise InputError(f"No row of the comparison has a fit. For {', '.join(key)}: {why}")
        if unreliable := verdicts.count("unreliable"):
            warn(
                f"gamma by `{estimator}` cannot be trusted in {unreliable} of {len(verdicts)} fits "
                "(unreliable). The notes column of the full table says why.",
                FitWarning,
            )
    caveats = tuple(dict.fromkeys([*warnings, *caught]))
    return Comparison(rows, estimator, caveats, to_builtin(provenance or {}))


def fit_countries(
    table: pd.DataFrame | PathLike, *, scope: str = "internal", **options: Any
) -> Comparison:
    """Fit each country of an area table, and all of them pooled with a level for each.

    The pooled fit is ``fits["areas", "pooled", scope]``, and its plot is Figure 1 of Tizzoni et
    al. (2015). The `options` are those of `compare_tables`.
    """
    return compare_tables({"areas": table}, regions=(), scopes=scope, by_country=True, **options)


def _distinct(names: str | Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(dict.fromkeys(names))


def _parts(
    name: str, table: pd.DataFrame, regions: list[str], by_country: bool
) -> Iterator[tuple[str, pd.DataFrame, str | None]]:
    for region in regions:
        everywhere = region.casefold() == EVERYWHERE
        yield region, table if everywhere else table[_within(name, table, region)], None
    if by_country:
        country = _countries(name, table)
        yield POOLED, table, "country"
        users = table["users"].groupby(country).sum().sort_values(ascending=False, kind="stable")
        for code in users.index[users > 0]:
            yield code or "unknown", table[country == code], None


def _countries(name: str, table: pd.DataFrame) -> pd.Series:
    if "country" not in table:
        raise InputError(f"{name} has no country column, so it cannot be divided. Add one.")
    return table["country"].fillna("")


def _within(name: str, table: pd.DataFrame, region: str) -> pd.Series:
    for column in ("region", "country"):
        if column in table:
            named = table[column].fillna("").str.casefold() == region.casefold()
            if named.any():
                return named
    from contactscale.geo.countries import countries_within, country_code, parse_within

    return country_code(_countries(name, table)).isin(countries_within(parse_within(region)))


def _escaped(text: str) -> str:
    return "".join(_LATEX.get(mark, mark) for mark in re.sub(r"[\s\x00-\x1f]+", " ", text))
