"""The critical contact rates of one patch, at which R0 crosses 1."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.display import Block
from contactscale.core.results import Result
from contactscale.core.warning_log import collect_warnings
from contactscale.model.commuting.commuters import Commuters, patch_captions
from contactscale.model.commuting.disease import Disease, check_types, describe_model
from contactscale.model.commuting.mixing import Mixing, build_mixing
from contactscale.model.commuting.next_generation import FORMS, Form, spectral_radius

_ROUNDING_ERROR = 1e-10
_CURVE_POINTS = 81


@dataclass(frozen=True, eq=False, repr=False)
class CriticalContacts(Result):
    """The range of one patch's contact rate, `lower` to `upper`, in which R0 is at most 1.

    Attributes
    ----------
    commuters : Commuters
    disease : Disease
    patch : str
        The id of the patch whose rate was varied.
    form : {"paper", "algorithm"}
        Which R0 was used: see `ReproductionNumber`.
    lower : float or None
        Usually 0. Under ``origin`` it can be more: residents with few contacts dilute those of
        their visitors, so R0 rises again as their rate falls. None if `upper` is.
    upper : float or None
        The critical contact rate, above which R0 exceeds 1. None if it does at every rate, and
        infinite if it does at none that keeps the probability of infection within 1.
    least_r0, least_at : float
        The minimum of R0, and the contact rate that gives it.
    warnings : tuple of str
    """

    commuters: Commuters
    disease: Disease
    patch: str
    form: Form
    lower: float | None
    upper: float | None
    least_r0: float
    least_at: float
    warnings: tuple[str, ...] = ()

    _figure = "commuting.plot_critical_contacts"

    def to_frame(self) -> pd.DataFrame:
        """Tabulate R0 against the patch's contact rate, over a range that shows the threshold.

        Returns
        -------
        pandas.DataFrame
            The columns ``contacts`` and ``r0``.
        """
        rates = self.disease.contact_rates(self.commuters)
        to_show = np.array([rates.max(), self.least_at, self.upper or 0, 1])
        end = min(1.5 * to_show[np.isfinite(to_show)].max(), 1 / self.disease.transmissibility)
        r0 = _r0_function(self.commuters, self.disease, self.patch, self.form)
        contacts = np.linspace(0, end, _CURVE_POINTS)
        return pd.DataFrame({"contacts": contacts, "r0": [r0(rate) for rate in contacts]})

    def to_dict(self) -> dict[str, Any]:
        """Convert the result to JSON's types.

        Returns
        -------
        dict
            An infinite ``upper`` becomes None. ``always_endemic`` is true if R0 exceeds 1 at
            every rate.
        """
        return {
            "patch": self.patch,
            "form": self.form,
            "lower": self.lower,
            "upper": None if self.upper == np.inf else self.upper,
            "always_endemic": self.upper is None,
            "least_r0": self.least_r0,
            "least_at": self.least_at,
            "warnings": list(self.warnings),
        }

    def _findings(self) -> list[Block]:
        """Give the summary without the description of the model."""
        name = patch_captions(self.commuters.network)[self.commuters.network.node(self.patch)]
        if self.upper is None:
            text = f"R0 exceeds 1 whatever the contact rate in {name}"
        elif self.upper == np.inf:
            text = f"No high contact rate in {name} brings R0 to 1"
        else:
            text = f"R0 exceeds 1 above {self.upper:.4g} contacts a step in {name}"
        if self.lower:
            text += f", and it does below {self.lower:.4g}"
        return [f"{text}; it is least, {self.least_r0:.4g}, at {self.least_at:.3g}."]

    def _blocks(self) -> list[Block]:
        return [describe_model(self.commuters, self.disease), "", *self._findings()]


def critical_contacts(
    commuters: Commuters, disease: Disease, patch: str | int, *, form: Form = "paper"
) -> CriticalContacts:
    """Find the contact rates of one patch at which R0 crosses 1, with the other rates fixed.

    Parameters
    ----------
    commuters : Commuters
    disease : Disease
    patch : str or int
        The id or name of the patch.
    form : {"paper", "algorithm"}
        Which R0 to use: see `ReproductionNumber`.

    Returns
    -------
    CriticalContacts

    Notes
    -----
    R0 either falls and then rises with the patch's rate, or only rises. So its minimum is found
    first, and then a root on each side by Brent's method, in about 50 evaluations of R0.

    Examples
    --------
    >>> from contactscale.model.commuting import Disease, two_patches
    >>> disease = Disease(contacts=(1, 1), scenario="origin")
    >>> round(critical_contacts(two_patches(), disease, "y").upper, 5)
    2.33501
    """
    from scipy.optimize import brentq, minimize_scalar

    check_types(commuters, disease)
    checks.choice("form", form, FORMS)
    max_rate = 1 / checks.number("transmissibility", disease.transmissibility, above=0)
    with collect_warnings() as caught:
        build_mixing(commuters, disease)  # for its checks and warnings
    label = str(commuters.network.labels[commuters.network.node(patch)])
    r0 = _r0_function(commuters, disease, label, form)
    minimum = minimize_scalar(r0, bounds=(0, max_rate), method="bounded", options={"xatol": 1e-8})
    min_r0, argmin = float(minimum.fun), float(minimum.x)
    # The bounded search never evaluates an end of its range, where the minimum often is.
    if min_r0 >= (r0_at_zero := r0(0)) - _ROUNDING_ERROR:
        min_r0, argmin = r0_at_zero, 0.0
    threshold = 1 + _ROUNDING_ERROR
    lower = upper = None
    if min_r0 <= threshold:
        # Where another patch holds R0 at exactly 1, the root wanted is the end of that plateau.
        target = 1 if min_r0 < 1 - _ROUNDING_ERROR else threshold
        lower, upper = 0.0, np.inf
        if r0_at_zero > threshold:
            lower = float(brentq(lambda rate: r0(rate) - target, argmin, 0))
        if r0(max_rate) > threshold:
            upper = float(brentq(lambda rate: r0(rate) - target, argmin, max_rate))
    return CriticalContacts(
        commuters, disease, label, form, lower, upper, min_r0, argmin, tuple(caught)
    )


def _r0_function(
    commuters: Commuters, disease: Disease, patch: str, form: Form
) -> Callable[[float], float]:
    """Give R0 as a function of the contact rate in `patch`."""
    rates, node = disease.contact_rates(commuters), commuters.network.node(patch)

    def r0(rate: float) -> float:
        rates[node] = rate
        return spectral_radius(Mixing(commuters, disease, rates), form)

    return r0
