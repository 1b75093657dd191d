"""One self-contained page about a fit, for someone who did not run it."""

import math
import re

import jinja2
from markupsafe import Markup, escape

from contactscale import __version__
from contactscale.core.estimator_names import ESTIMATOR_CHOICES
from contactscale.core.files import PathLike
from contactscale.core.formatting import format_number, format_p_value
from contactscale.core.saving.staging import saving_file
from contactscale.report.html.figures import render_figures
from contactscale.report.html.provenance import provenance_context
from contactscale.report.html.threshold import threshold_section
from contactscale.report.writing.fit import describe_fit
from contactscale.scaling.results import summary
from contactscale.scaling.results.answer import SCOPE_LABELS, TRENDS, answer_sentence, answers
from contactscale.scaling.results.fit import Fit, check_fit
from contactscale.scaling.verdict.evidence import Evidence
from contactscale.scaling.verdict.rules import ASSUMPTION
from contactscale.scaling.verdict.sensitivity_checks import cards

_MISSING = "\N{EN DASH}"
_N_LARGEST_AREAS = 10
#: `quoted words`, and --options with the values that messages give them.
_CODE = re.compile(
    rf"`([^`]+)`|(?<!\S)(--[a-z][a-z-]+(?: (?:{'|'.join(ESTIMATOR_CHOICES)}|country|all|\d+)\b)?)"
)
_POWER = re.compile(r"\bN\^(-?\d+\.\d+)")


def write_report(fit: Fit, path: PathLike) -> None:
    """Write a fit as one HTML file that needs no network and runs no script.

    The page gives the answer and its figure. Folded under them are every estimate, the checks, a
    map, the funnel from records to users, the invasion threshold, the methods and the command.
    Parts that the fit knows nothing about are left out. It holds no user ids, post text or users'
    positions.

    Parameters
    ----------
    fit : Fit
        From `contactscale.fit`, `scaling.fit_table` or `scaling.load_fit`. The map of a fit
        without polygons shows its areas as bubbles.
    path : path
        The file to write, such as ``report.html``.

    Examples
    --------
    >>> import contactscale as cs, pandas as pd, pathlib, tempfile
    >>> table = pd.DataFrame({"population": [1e4, 1e5, 1e6, 1e7], "users": [20, 200, 2e3, 2e4]})
    >>> fit = cs.scaling.fit_table(table.assign(degree_internal=[30, 500, 6e3, 9e4]), bootstrap=0)
    >>> write_report(fit, path := pathlib.Path(tempfile.mkdtemp(), "report.html"))
    >>> fit.verdict in path.read_text(encoding="utf-8")
    True
    """
    check_fit(fit)
    found = answers(fit)
    own, section = found[fit.scope], describe_fit(fit)
    thresholds, influence = threshold_section(fit), fit.diagnostics.influence
    html = _template().render(
        fit=fit,
        version=__version__,
        assumption=ASSUMPTION,
        answers=found,
        own=own,
        sentence=answer_sentence(fit),
        why=summary.explain_verdict(fit, own),
        step=summary.next_step(fit, own),
        paper_line=summary.describe_paper(fit),
        scope_labels=SCOPE_LABELS,
        trends=TRENDS,
        section=section,
        checks=cards(Evidence(own.estimator, fit.estimates, fit.diagnostics)),
        figures=render_figures(fit, thresholds.suggested),
        influence=influence[influence["estimator"] == own.estimator].head(5).to_dict("records"),
        largest=fit.table.nlargest(_N_LARGEST_AREAS, "users").to_dict("records"),
        thresholds=thresholds,
        **provenance_context(fit),
    )
    with saving_file(path, [fit]) as scratch:
        # A file name that is not valid Unicode must not prevent the report.
        scratch.write_bytes(html.encode(errors="replace"))


def _template() -> jinja2.Template:
    """Load the page's template, with the filters that it uses."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("contactscale.report.html"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        number=_number, interval=_interval, p_value=_p_value, message=_message, mobility=_mobility
    )
    return environment.get_template("report.html")


def _number(value: float | None, spec: str = ".3f") -> str:
    """Format a number with a true minus sign, or give a dash if it is missing."""
    return format_number(value, spec, _MISSING).replace("-", "\N{MINUS SIGN}")


def _interval(interval: tuple[float, float]) -> str:
    """Format an interval, or give a dash if either end is missing."""
    low, high = map(_number, interval)
    return _MISSING if _MISSING in (low, high) else f"{low} to {high}"


def _p_value(value: float) -> str:
    """Format a p value, or give a dash if it is missing."""
    return _MISSING if math.isnan(value) else format_p_value(value)


def _mobility(mobility: float) -> Markup | str:
    """Format a critical mobility in scientific notation. A probability cannot exceed 1."""
    if not mobility < 1:
        return "none"
    digits, exponent = f"{mobility:.2e}".split("e")
    return Markup(f"{digits}&nbsp;&times;&nbsp;10<sup>{_number(int(exponent), 'd')}</sup>")


def _message(text: str) -> Markup:
    """Escape a message, set its `quoted words` and --options as code, and raise powers of N."""
    html = _CODE.sub(lambda match: f"<code>{match[1] or match[2]}</code>", escape(text))
    return Markup(_POWER.sub(r"<i>N</i><sup>\1</sup>", html))
