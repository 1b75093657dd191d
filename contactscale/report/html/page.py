"""One self-contained page about a fit, for someone who did not run it."""

from __future__ import annotations

import math
import re
from typing import Any

import jinja2
from markupsafe import Markup, escape

from contactscale import __version__
from contactscale.core.files import PathLike, write_text
from contactscale.core.formatting import format_p_value
from contactscale.core.warning_log import collect_warnings
from contactscale.errors import InputError
from contactscale.model.networks.configuration_model import ScaleFreeLaw
from contactscale.model.sir.disease import SIR, describe_network
from contactscale.model.sir.threshold import Threshold, invasion_threshold
from contactscale.report.html.diagnostic_cards import stress_tests
from contactscale.report.html.figures import figures
from contactscale.report.html.provenance import sources
from contactscale.scaling.results import Fit

_MISSING = "\N{EN DASH}"
_LARGEST_AREAS = 10
_CODE = re.compile(r"`([^`]+)`|(?<!\S)(--[a-z][a-z-]+(?: (?:counts|country|\d+)\b)?)")


def write_report(fit: Fit, path: PathLike) -> None:
    """Write a fit as one HTML file that needs no network and runs no script.

    The page gives the verdict, both estimates, the diagnostics, a map, the funnel from records to
    users, the invasion threshold at this eta, a methods paragraph and the command. Parts that the
    fit knows nothing about are left out. It holds no user ids, post text or users' positions.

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
    if not isinstance(fit, Fit):
        raise InputError(
            f"A report needs a fit, and this is a {type(fit).__name__}. Read a saved one with "
            "scaling.load_fit."
        )
    threshold = _threshold(fit)
    largest = fit.table.nlargest(_LARGEST_AREAS, "users")
    influence = fit.diagnostics.influence
    page = _environment().get_template("report.html")
    html = page.render(
        fit=fit,
        version=__version__,
        checks=stress_tests(fit),
        figures=figures(fit, threshold),
        influence=influence[influence["estimator"] == fit.estimator].head(5).to_dict("records"),
        largest=largest.to_dict("records"),
        threshold=threshold,
        network=threshold and describe_network(threshold.network),
        **sources(fit),
    )
    # A file name that is not valid Unicode must not cost the report.
    write_text(path, html.encode(errors="replace").decode())


def _threshold(fit: Fit) -> Threshold | None:
    """The threshold at the paper's defaults, or None where eta is beyond what the model takes."""
    try:
        with collect_warnings(silent=True):
            return invasion_threshold(ScaleFreeLaw(), SIR(eta=fit))
    except InputError:
        return None


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("contactscale.report.html"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=_number, span=_span, p=_p, prose=_prose, power=_power)
    return environment


def _number(value: Any, layout: str = ".3f") -> str:
    if value is None or not math.isfinite(value):
        return _MISSING
    return format(value, layout).replace("-", "\N{MINUS SIGN}")


def _span(interval: tuple[float, float]) -> str:
    low, high = map(_number, interval)
    return _MISSING if _MISSING in (low, high) else f"{low} to {high}"


def _p(value: float) -> str:
    return _MISSING if math.isnan(value) else format_p_value(value)


def _power(mobility: float) -> Markup | str:
    """A mobility as a power of ten. Above 1 there is none that people can have."""
    if not mobility < 1:
        return "none"
    digits, exponent = f"{mobility:.2e}".split("e")
    layout = Markup("{}&nbsp;&times;&nbsp;10<sup>{}</sup>")
    return layout.format(digits, _number(int(exponent), "d"))


def _prose(text: str) -> Markup:
    """A message, escaped, with its `quoted words` and --options set as code."""
    return Markup(_CODE.sub(lambda found: f"<code>{found[1] or found[2]}</code>", escape(text)))
