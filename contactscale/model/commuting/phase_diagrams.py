"""Phase diagrams of R0 and prevalence over the contact rates of two patches."""

from __future__ import annotations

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
from contactscale.model.commuting.disease import Disease, check_types
from contactscale.model.commuting.endemic import endemic_state
from contactscale.model.commuting.mixing import Mixing, build_mixing
from contactscale.model.commuting.next_generation import FORMS, R0_MARGIN, Form, spectral_radius

if TYPE_CHECKING:
    from contactscale.core.results import Axes


@dataclass(frozen=True, eq=False, repr=False)
class PhaseDiagram(Result):
    """R0 and prevalence on a grid of contact rates, from `phase_diagram`.

    Attributes
    ----------
    commuters : Commuters
    disease : Disease
    patches : pair of str
        The ids of the two patches whose rates were varied.
    form : {"paper", "algorithm"}
        Which R0 was used: see `ReproductionNumber`.
    x, y : numpy.ndarray
        The contact rates of the two patches.
    r0 : numpy.ndarray
        Indexed by `x`, then `y`.
    prevalence : numpy.ndarray or None
        The stationary prevalence, indexed by `x`, `y` and which of the two locations.
    warnings : tuple of str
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
        """Tabulate the grid, with one row per pair of contact rates.

        Returns
        -------
        pandas.DataFrame
            ``contacts_x``, ``contacts_y`` and ``r0``, with ``prevalence_x`` and ``prevalence_y``
            if they were computed.
        """
        x, y = np.meshgrid(self.x, self.y, indexing="ij")
        columns = {"contacts_x": x, "contacts_y": y, "r0": self.r0}
        if self.prevalence is not None:
            columns["prevalence_x"], columns["prevalence_y"] = np.moveaxis(self.prevalence, -1, 0)
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()})

    def to_dict(self) -> dict[str, Any]:
        """Convert the result to JSON's types.

        Returns
        -------
        dict
            The two axes, the grids as nested lists, and the parameters of the disease.
        """
        grids = {"contacts_x": self.x, "contacts_y": self.y, "r0": self.r0}
        settings = {"patches": self.patches, "form": self.form, **self.disease.to_dict()}
        values = {**grids, "prevalence": self.prevalence, **settings, "warnings": self.warnings}
        return to_builtin(values)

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
            f"at {(self.r0 > 1 + R0_MARGIN).mean():.1%} of them"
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
    """Compute R0 on a grid of contact rates for two patches.

    Parameters
    ----------
    commuters : Commuters
    disease : Disease
        Gives the scenario, and the contact rates of any other patches.
    x, y : array_like
        The contact rates to try in each of the two.
    patches : pair of str or int, optional
        Their ids or names. The first two by default.
    form : {"paper", "algorithm"}
        Which R0 to use: see `ReproductionNumber`.
    prevalence : bool
        Also find the stationary prevalence of SIS, which takes ten times as long.

    Returns
    -------
    PhaseDiagram

    References
    ----------
    Wang et al. (2013), Figures 2, 6 and 8.

    Examples
    --------
    >>> from contactscale.model.commuting import Disease, two_patches
    >>> phase_diagram(two_patches(), Disease(), [1, 3], [1, 3]).r0.round(3)
    array([[0.5  , 1.135],
           [1.135, 1.5  ]])
    """
    check_types(commuters, disease)
    network, groups = commuters.network, commuters._groups
    checks.choice("form", form, FORMS)
    nodes = [network.node(patch) for patch in (network.labels[:2] if patches is None else patches)]
    if len(nodes) != 2 or nodes[0] == nodes[1]:
        raise InputError("A phase diagram varies two different patches; give a pair of ids.")
    if prevalence and disease.immunity:
        raise InputError("SIR has no stationary prevalence; give immunity=False.")
    x, y = _check_axis("x", x), _check_axis("y", y)
    # Three floats a point: R0 and two prevalences.
    checks.fits_in_memory("The phase diagram", 24 * x.size * y.size, "give fewer rates")
    r0 = np.empty((x.size, y.size))
    endemic = np.empty((x.size, y.size, 2)) if prevalence else None
    rates, present = disease.contact_rates(commuters), groups.by_location(groups.size)
    with collect_warnings() as caught, track("Contact rates", r0.size) as advance:
        build_mixing(commuters, disease)  # for its checks and warnings
        rates[nodes] = x.max(), y.max()
        Mixing(commuters, disease, rates).check_force_of_infection()
        for i, j in np.ndindex(r0.shape):
            rates[nodes] = x[i], y[j]
            mixing = Mixing(commuters, disease, rates)
            r0[i, j] = spectral_radius(mixing, form)
            if endemic is not None:
                endemic[i, j] = (groups.by_location(endemic_state(mixing)) / present)[nodes]
            advance(1)
    ids = tuple(str(label) for label in network.labels[nodes])
    return PhaseDiagram(commuters, disease, ids, form, x, y, r0, endemic, tuple(caught))


def _check_axis(name: str, given: Any) -> np.ndarray:
    """Convert one axis of the grid to an array of contact rates."""
    rates = [checks.number(f"A contact rate in {name}", rate, least=0) for rate in np.ravel(given)]
    if not rates:
        raise InputError(f"{name} is empty; give one contact rate at least.")
    return np.array(rates)
