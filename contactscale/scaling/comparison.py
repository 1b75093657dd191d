"""Many fits side by side: area sets by region by scope, and countries."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from contactscale.core import checks
from contactscale.core.display import Block, Bullets, Columns, Paragraph
from contactscale.core.files import PathLike, to_builtin, write_text, write_versioned
from contactscale.core.formatting import listing
from contactscale.core.progress import track
from contactscale.core.results import Result
from contactscale.core.rng import Rng, resolve_seed
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import FitWarning, InputError
from contactscale.scaling.analysis import TooFewAreas
from contactscale.scaling.fitting import fit_table
from contactscale.scaling.home_sources import describe_sources, without_profiles
from contactscale.scaling.results import Fit, to_row
from contactscale.scaling.sample import ESTIMATORS, SCOPES
from contactscale.scaling.table_validation import validate_area_table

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
            body.append(rf"\multicolumn{{9}}{{l}}{{{n_omitted} more rows have too few areas.}} \\")
        top = [r"\begin{tabular}{lllrcccll}", r"\hline", rf"{head} & Recommended \\", r"\hline"]
        return "\n".join([*top, *body, r"\hline", r"\end{tabular}", ""])

    def save(self, folder: PathLike) -> None:
        """Write comparison.csv, comparison.tex and comparison.json.

        Parameters
        ----------
        folder : path
            Where to write them.
        """
        from contactscale.tables.writing import write_csv

        write_csv(self.to_frame(), Path(folder) / "comparison.csv")
        write_text(Path(folder) / "comparison.tex", self.to_latex())
        content = {**self.provenance, **self.to_dict()}
        write_versioned(Path(folder) / "comparison.json", "contactscale comparison", 1, content)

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


def compare_tables(
    tables: Mapping[str, pd.DataFrame | PathLike],
    *,
    regions: str | Iterable[str] = "all",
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

    A combination with too few areas becomes a row that says so.

    Parameters
    ----------
    tables : mapping of str to pandas.DataFrame or path
        Area tables, as for `fit_table`, by name.
    regions : str or iterable of str
        ``"all"``, values of a table's ``region`` or ``country`` column, or names of countries and
        regions, such as ``"US"`` and ``"Europe"``. Commas join several into one.
    scopes : str or iterable of str
        ``"internal"``, ``"all"`` or both.
    by_country : bool
        Add a row for each country with users, and a row ``"pooled"``: one gamma for all of them,
        with country fixed effects, so that differences between countries do not pass for scaling.
    estimator : {"paper", "counts", "adjusted"}
        The headline estimator, which the verdicts are about.
    min_users : int
        Leave out areas with fewer users.
    min_population : float
        Leave out areas with fewer people.
    bootstrap : int
        The number of resamples of the areas in each fit; 0 for no bootstrap interval.
    rng : int or numpy.random.Generator
        Seeds the bootstrap.
    provenance : mapping, optional
        Where the data came from, in JSON's types. It is saved in comparison.json.
    warnings : iterable of str
        Warnings from earlier stages, to keep with the result.

    Returns
    -------
    Comparison
        A row for each table, region and scope.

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
    checks.instance("tables", tables, Mapping | pd.Series, "a dict of area tables by name")
    regions, scopes = _unique(regions), _unique(scopes)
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
        # Every table is validated and split before the first fit, so that errors come early.
        subsets = {}
        for name, source in tables.items():
            validated = {scope: validate_area_table(source, scope) for scope in scopes}
            for scope, table in validated.items():
                for region, subset, levels in _split_by_region(name, table, regions, by_country):
                    subsets[str(name), region, scope] = subset, levels
        if not subsets:
            raise InputError("There is nothing to compare. Give a table, a region and a scope.")
        # The scopes of one table and region go in adjacent rows.
        order = list(dict.fromkeys(key[:2] for key in subsets))
        with track("Fitting", len(subsets)) as advance, collect_warnings(silent=True):
            for key in sorted(subsets, key=lambda key: order.index(key[:2])):
                table, levels = subsets[key]
                try:
                    rows[key] = fit_table(table, scope=key[2], levels=levels, **options)
                except TooFewAreas as error:
                    rows[key] = str(error) if len(table) else "None of the areas is in this region."
                advance(1)
        verdicts = [fit.verdict for fit in rows.values() if isinstance(fit, Fit)]
        if not verdicts:
            key, reason = next(iter(rows.items()))
            raise InputError(f"No row of the comparison has a fit. For {', '.join(key)}: {reason}")
        if unreliable := verdicts.count("unreliable"):
            warn(
                f"gamma by `{estimator}` cannot be trusted in {unreliable} of {len(verdicts)} fits "
                "(unreliable). The notes column of the full table says why.",
                FitWarning,
            )
    all_warnings = tuple(dict.fromkeys([*warnings, *caught]))
    return Comparison(rows, estimator, all_warnings, to_builtin(provenance or {}))


@checks.suggest_keywords
def fit_countries(
    table: pd.DataFrame | PathLike,
    *,
    scope: str = "internal",
    estimator: str = "paper",
    min_users: int = 1,
    min_population: float = 0,
    bootstrap: int = 999,
    rng: Rng = 0,
    provenance: Mapping[str, Any] | None = None,
    warnings: Iterable[str] = (),
) -> Comparison:
    """Fit each country of an area table, and all of them pooled with country fixed effects.

    Parameters
    ----------
    table : pandas.DataFrame or path
        An area table, as for `fit_table`, with a ``country`` column.
    scope : {"internal", "all"}
        Count the ties with both ends in an area, or every tie of its users.
    estimator : {"paper", "counts", "adjusted"}
        The headline estimator, which the verdicts are about.
    min_users : int
        Leave out areas with fewer users.
    min_population : float
        Leave out areas with fewer people.
    bootstrap : int
        The number of resamples of the areas in each fit; 0 for no bootstrap interval.
    rng : int or numpy.random.Generator
        Seeds the bootstrap.
    provenance : mapping, optional
        Where the data came from, in JSON's types. It is saved in comparison.json.
    warnings : iterable of str
        Warnings from earlier stages, to keep with the result.

    Returns
    -------
    Comparison
        The pooled fit is ``fits["areas", "pooled", scope]``, and its plot is Figure 1 of Tizzoni
        et al. (2015).
    """
    return compare_tables(
        {"areas": table},
        regions=(),
        scopes=scope,
        by_country=True,
        estimator=estimator,
        min_users=min_users,
        min_population=min_population,
        bootstrap=bootstrap,
        rng=rng,
        provenance=provenance,
        warnings=warnings,
    )


def _unique(names: str | Iterable[str]) -> list[str]:
    """List one name or several, each once."""
    return [names] if isinstance(names, str) else list(dict.fromkeys(names))


def _split_by_region(
    name: str, table: pd.DataFrame, regions: list[str], by_country: bool
) -> Iterator[tuple[str, pd.DataFrame, str | None]]:
    """Yield the label, the areas and the fixed effects of each fit to one table."""
    for region in regions:
        is_all = region.casefold() == "all"
        yield region, table if is_all else table[region_mask(name, table, region)], None
    if by_country:
        country = _country_column(name, table)
        yield "pooled", table, "country"
        users = table["users"].groupby(country).sum().sort_values(ascending=False, kind="stable")
        for code in users.index[users > 0]:
            yield code or "unknown", table[country == code], None


def _country_column(name: str, table: pd.DataFrame) -> pd.Series:
    """Give each area's country, with an empty string for blanks."""
    if "country" not in table:
        raise InputError(f"{name} has no country column, so it cannot be split. Add one.")
    return table["country"].fillna("")


def region_mask(name: str, table: pd.DataFrame, region: str) -> pd.Series:
    """Select a region's areas: by the table's own labels, or else by the countries in it."""
    for column in ("region", "country"):
        if column in table:
            matches = table[column].fillna("").str.casefold() == region.casefold()
            if matches.any():
                return matches.astype(bool)
    from contactscale.geo.countries import countries_within, country_code, parse_within

    return country_code(_country_column(name, table)).isin(countries_within(parse_within(region)))


def _escape_latex(text: str) -> str:
    """Put a user's text on one line, with LaTeX's special characters escaped."""
    return re.sub(r"[\s\x00-\x1f]+", " ", text).translate(str.maketrans(_LATEX_ESCAPES))
