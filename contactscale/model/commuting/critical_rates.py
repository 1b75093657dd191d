"""The contact rates of one patch at which the disease dies out everywhere."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.results import Result
from contactscale.core.warning_log import collect_warnings
from contactscale.model.commuting.commuters import Commuters, patch_captions
from contactscale.model.commuting.disease import Disease, describe, mixing_at, mixing_of
from contactscale.model.commuting.next_generation import FORMS, Form, spectral_radius

_ROUNDING = 1e-10
_CURVE_POINTS = 81


@dataclass(frozen=True, eq=False, repr=False)
class CriticalContacts(Result):
    """What `critical_contacts` found. R0 is at most 1 from `lower` to `upper`.

    Attributes
    ----------
    upper : float or None
        The critical contact rate, above which R0 exceeds 1. None if it does at every rate, and
        infinite if it does at none that keeps the probability of infection within 1.
    lower : float or None
        Usually 0. Under ``origin`` it can be more: residents with few contacts dilute those of
        their visitors, so R0 rises again as their rate falls.
    least_r0, least_at : float
        The least R0, and the contact rate that gives it: the floor of the valley, or 0.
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
        """R0 against the patch's contact rate, over a range that shows the threshold."""
        rates = self.disease.contact_rates(self.commuters)
        marks = np.array([rates.max(), self.least_at, self.upper or 0, 1])
        end = min(1.5 * marks[np.isfinite(marks)].max(), 1 / self.disease.transmissibility)
        r0 = _r0_against(self.commuters, self.disease, self.patch, self.form)
        contacts = np.linspace(0, end, _CURVE_POINTS)
        return pd.DataFrame({"contacts": contacts, "r0": [r0(rate) for rate in contacts]})

    def to_dict(self) -> dict[str, Any]:
        return {
            "patch": self.patch,
            "form": self.form,
            "lower": self.lower,
            "upper": None if self.upper == np.inf else self.upper,
            "always_endemic": self.upper is None,
            "least_r0": self.least_r0,
            "least_at": self.least_at,
        }

    def _findings(self) -> str:
        network = self.commuters.network
        name = patch_captions(network)[network.node(self.patch)]
        if self.upper is None:
            text = f"R0 exceeds 1 whatever the contact rate in {name}"
        elif self.upper == np.inf:
            text = f"No high contact rate in {name} brings R0 to 1"
        else:
            text = f"R0 exceeds 1 above {self.upper:.6g} contacts a step in {name}"
        if self.lower:
            text += f", and it does below {self.lower:.6g}"
        return f"{text}; it is least, {self.least_r0:.5g}, at {self.least_at:.3g}"

    def _describe(self) -> str:
        return f"{describe(self.commuters, self.disease)}\n{self._findings()}"


def critical_contacts(
    commuters: Commuters, disease: Disease, patch: str | int, *, form: Form = "paper"
) -> CriticalContacts:
    """Vary the contact rate of one patch, the others held, and find where R0 crosses 1.

    R0 falls and then rises with that rate, or only rises, so its least value is found first and
    a crossing sought on each side. That takes about 50 evaluations of R0.

    Parameters
    ----------
    commuters : Commuters
    disease : Disease
    patch : str or int
        Its id or name.
    form : {"paper", "algorithm"}
        Which R0: see `ReproductionNumber`.

    Examples
    --------
    >>> from contactscale.model.commuting import Disease, two_patches
    >>> disease = Disease(contacts=(1, 1), scenario="origin")
    >>> round(critical_contacts(two_patches(), disease, "y").upper, 5)
    2.33501
    """
    from scipy.optimize import brentq, minimize_scalar

    checks.choice("form", form, FORMS)
    most = 1 / checks.number("transmissibility", disease.transmissibility, above=0)
    with collect_warnings() as caught:
        mixing_of(commuters, disease)
    label = str(commuters.network.labels[commuters.network.node(patch)])
    r0 = _r0_against(commuters, disease, label, form)
    valley = minimize_scalar(r0, bounds=(0, most), method="bounded", options={"xatol": 1e-8})
    at_zero, one = r0(0), 1 + _ROUNDING
    least, at = (valley.fun, valley.x) if valley.fun < at_zero - _ROUNDING else (at_zero, 0)

    def crossing(end: float) -> float:
        # Where another patch holds R0 at 1, the crossing is the end of that level stretch.
        level = 1 if least < 1 - _ROUNDING else one
        return float(brentq(lambda rate: r0(rate) - level, at, end))

    lower = upper = None
    if least <= one:
        lower = 0.0 if at_zero <= one else crossing(0)
        upper = np.inf if r0(most) <= one else crossing(most)
    return CriticalContacts(
        commuters, disease, label, form, lower, upper, float(least), float(at), tuple(caught)
    )


def _r0_against(
    commuters: Commuters, disease: Disease, patch: str, form: Form
) -> Callable[[float], float]:
    rates, node = disease.contact_rates(commuters), commuters.network.node(patch)

    def r0(rate: float) -> float:
        rates[node] = rate
        return spectral_radius(mixing_at(commuters, disease, rates), form)

    return r0
