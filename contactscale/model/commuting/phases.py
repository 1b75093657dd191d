"""R0 and prevalence over the contact rates of two patches."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from contactscale.core import checks
from contactscale.core.files import to_builtin
from contactscale.core.progress import track
from contactscale.core.results import Result
from contactscale.core.warning_log import collect_warnings
from contactscale.errors import InputError
from contactscale.model.commuting.commuters import Commuters
from contactscale.model.commuting.disease import Disease, check_force, mixing_at, mixing_of
from contactscale.model.commuting.endemic import endemic_state
from contactscale.model.commuting.next_generation import FORMS, Form, spectral_radius

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class PhaseDiagram(Result):
    """What `phase_diagram` found. Arrays are indexed by `x`, then `y`.

    Attributes
    ----------
    x, y : ndarray
        The contact rates of the two `patches`.
    r0 : ndarray
    prevalence : ndarray or None
        The stationary prevalence in the two locations, along a third axis.
    """

    commuters: Commuters
    disease: Disease
    patches: tuple[str, ...]
    form: Form
    x: np.ndarray
    y: np.ndarray
    r0: np.ndarray
    prevalence: np.ndarray | None
    warnings: tuple[str, ...] = ()

    _figure = "commuting.plot_contact_phases"

    def to_frame(self) -> pd.DataFrame:
        """One row for each pair of contact rates."""
        x, y = np.meshgrid(self.x, self.y, indexing="ij")
        columns = {"contacts_x": x, "contacts_y": y, "r0": self.r0}
        if self.prevalence is not None:
            columns["prevalence_x"], columns["prevalence_y"] = np.moveaxis(self.prevalence, -1, 0)
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()})

    def to_dict(self) -> dict[str, Any]:
        grids = {"contacts_x": self.x, "contacts_y": self.y, "r0": self.r0}
        about = {"patches": self.patches, "form": self.form, **self.disease.to_dict()}
        return to_builtin({**grids, "prevalence": self.prevalence, **about})

    @checks.suggest_keywords
    def plot(self, ax: Axes | None = None, *, show: str = "r0", most: float | None = None) -> Axes:
        """Draw R0 or a prevalence over the two contact rates, with a dashed line at R0 = 1.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.
        show : {"r0", "prevalence_x", "prevalence_y"}
            What the colours stand for.
        most : float, optional
            The top of the colour scale. By default, the highest value.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._draw(ax, show=show, most=most)

    def _describe(self) -> str:
        return (
            f"{self.r0.size:,} pairs of contact rates in {' and '.join(self.patches)}, scenario "
            f"{self.disease.scenario}: R0 from {self.r0.min():.4g} to {self.r0.max():.4g}, above 1 "
            f"at {(self.r0 > 1 + 1e-9).mean():.1%} of them"
        )


def phase_diagram(
    commuters: Commuters,
    disease: Disease,
    x: ArrayLike,
    y: ArrayLike,
    *,
    patches: Sequence[str | int] | None = None,
    form: Form = "paper",
    prevalence: bool = False,
) -> PhaseDiagram:
    """R0 at every pair of contact rates for two patches, as in Figures 2, 6 and 8 of the paper.

    Parameters
    ----------
    commuters : Commuters
    disease : Disease
        Gives the scenario, and the contact rates of any other patches.
    x, y : array
        The contact rates to try in each of the two.
    patches : pair of str or int, optional
        Their ids or names. The first two by default.
    form : {"paper", "algorithm"}
        Which R0: see `ReproductionNumber`.
    prevalence : bool
        Also find the stationary prevalence of SIS, which takes ten times as long.

    Examples
    --------
    >>> from contactscale.model.commuting import Disease, two_patches
    >>> phase_diagram(two_patches(), Disease(), [1, 3], [1, 3]).r0.round(3)
    array([[0.5  , 1.135],
           [1.135, 1.5  ]])
    """
    network = commuters.network
    checks.choice("form", form, FORMS)
    nodes = [network.node(patch) for patch in (network.labels[:2] if patches is None else patches)]
    if len(nodes) != 2 or nodes[0] == nodes[1]:
        raise InputError("A phase diagram varies two different patches; give a pair of ids.")
    if prevalence and disease.immunity:
        raise InputError("SIR has no stationary prevalence; give immunity=False.")
    across, up = _rates("x", x), _rates("y", y)
    checks.fits_in_memory("The phase diagram", 24 * across.size * up.size, "give fewer rates")
    r0, shares = np.empty((len(across), len(up))), np.zeros((len(across), len(up), 2))
    rates, groups = disease.contact_rates(commuters), commuters._groups
    present = groups.by_location(groups.size)
    with collect_warnings() as caught, track("Contact rates", r0.size) as advance:
        mixing_of(commuters, disease)
        rates[nodes] = across.max(), up.max()
        check_force(commuters, mixing_at(commuters, disease, rates))
        for i, j in itertools.product(range(len(across)), range(len(up))):
            rates[nodes] = across[i], up[j]
            mixing = mixing_at(commuters, disease, rates)
            r0[i, j] = spectral_radius(mixing, form)
            if prevalence:
                shares[i, j] = (groups.by_location(endemic_state(mixing)) / present)[nodes]
            advance(1)
    names = tuple(str(label) for label in network.labels[nodes])
    found = shares if prevalence else None
    return PhaseDiagram(commuters, disease, names, form, across, up, r0, found, tuple(caught))


def _rates(name: str, given: Any) -> np.ndarray:
    rates = [checks.number(f"A contact rate in {name}", rate, least=0) for rate in np.ravel(given)]
    if not rates:
        raise InputError(f"{name} is empty; give one contact rate at least.")
    return np.array(rates)
