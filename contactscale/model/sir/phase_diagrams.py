"""Phase diagrams: the invasion threshold over a grid of parameters."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from contactscale.core import checks
from contactscale.core.display import Block, Columns
from contactscale.core.files import to_builtin
from contactscale.core.progress import track
from contactscale.core.results import Result
from contactscale.core.warning_log import collect_warnings
from contactscale.errors import InputError
from contactscale.model.contact_scaling import HELD_FIXED
from contactscale.model.defaults import SIR_RECOVERY
from contactscale.model.sir.critical_values import METHODS, Method, ThresholdSolver
from contactscale.model.sir.disease import (
    SIR,
    Network,
    check_model,
    check_stay,
    disease_keys,
    law_of,
    resolve_mobility,
)

if TYPE_CHECKING:
    from contactscale.core.results import Axes

# The JSON keys that an axis outdates, besides its own.
_DERIVED_KEYS = {"infectious_period": "recovery", "immune": "immune_join"}


@dataclass(frozen=True, eq=False, repr=False)
class PhaseDiagram(Result):
    """The invasion threshold over a grid of parameters, from `phase_diagram`.

    Attributes
    ----------
    network : Metapopulation or ScaleFreeLaw
        The network as given.
    disease : SIR
        The disease as given.
    method : str
        How R* was computed. See `invasion_threshold`.
    axes : tuple of str
        The parameters that vary.
    table : pandas.DataFrame
        One row a point: the axes, ``mean_r0`` and ``critical_mobility`` (infinite where there is
        none). With a mobility axis, ``r_star`` and ``invades``; with a nodes axis,
        ``size_exponent``, the local slope of log critical mobility against log nodes.
    held : str
        What stays the same as eta varies, such as ``"at fixed transmissibility"``.
    warnings : tuple of str
        Caveats that go with the result.
    """

    network: Network
    disease: SIR
    method: Method
    axes: tuple[str, ...]
    table: pd.DataFrame
    held: str
    warnings: tuple[str, ...] = ()

    _figure = "thresholds.plot_phase_diagram"

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the diagram.

        Returns
        -------
        pandas.DataFrame
            A copy of `table`.
        """
        return self.table.copy()

    def to_dict(self) -> dict[str, Any]:
        """Convert the diagram to JSON's types.

        Returns
        -------
        dict
            ``points`` holds the rows of `table`, with None for infinity.
        """
        header: dict[str, Any] = {"method": self.method, "axes": self.axes, "held": self.held}
        if "eta" not in self.axes:
            header |= self.disease.scaling.to_dict()
        fixed = disease_keys(self.network, self.disease)
        varied = {*self.axes, *(_DERIVED_KEYS.get(axis) for axis in self.axes)}
        header |= {key: value for key, value in fixed.items() if key not in varied}
        points = self.table.to_dict("records")
        return to_builtin({**header, "points": points, "warnings": self.warnings})

    @checks.suggest_keywords
    def plot(self, ax: Axes | None = None, *, x: str | None = None) -> Axes:
        """Draw the critical mobility, and shade the region in which outbreaks invade.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.
        x : str, optional
            The parameter on the horizontal axis; by default, the one with the most values. Each
            value of the others gets a line.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._draw(ax, x=x)

    def _blocks(self) -> list[Block]:
        held = f", with eta varied {self.held}" if "eta" in self.axes else ""
        title = f"Invasion threshold by {METHODS[self.method]}{held}"
        return [Columns.from_frame(self.table, title, spec=".3g")]


def phase_diagram(
    network: Network,
    disease: SIR,
    *,
    mobility: ArrayLike | None = None,
    transmissibility: ArrayLike | None = None,
    r0: ArrayLike | None = None,
    eta: ArrayLike | None = None,
    theta: ArrayLike | None = None,
    nodes: ArrayLike | None = None,
    degree_exponent: ArrayLike | None = None,
    method: Method | None = None,
    latent_period: ArrayLike | None = None,
    infectious_period: ArrayLike | None = None,
    immune: ArrayLike | None = None,
    stay: ArrayLike | None = None,
) -> PhaseDiagram:
    """Compute the invasion threshold at every combination of the values listed.

    Parameters
    ----------
    network : Metapopulation or ScaleFreeLaw
        The places, and the travel between them.
    disease : SIR
        As eta varies, what the disease states stays fixed: give it a transmissibility to compare
        at fixed transmissibility, or an `r0` to compare at matched mean R0.
    mobility : array_like, optional
        Probabilities of leaving in a step, at which to compute R*.
    transmissibility, r0, eta : array_like, optional
        Values that replace that parameter of `disease`.
    theta, nodes, degree_exponent : array_like, optional
        Values that replace that parameter of a scale-free law.
    method : {"linearised", "unlinearised", "spectral"}, optional
        As in `invasion_threshold`, which has the formula.
    latent_period, infectious_period, immune : array_like, optional
        Numbers that replace that parameter of `disease`.
    stay : float or array_like, optional
        Mean lengths of a visit, as in `invasion_threshold`. By default travel is one way.

    Returns
    -------
    PhaseDiagram

    Examples
    --------
    >>> from contactscale.model import SIR, ScaleFreeLaw
    >>> found = phase_diagram(ScaleFreeLaw(), SIR(eta=0.12), nodes=[1e4, 1e5])
    >>> found.table["size_exponent"].round(2).tolist()
    [-0.53, -0.53]
    """
    # The order of the axes is that of the table's rows, with the last varying fastest.
    given = {"nodes": nodes, "degree_exponent": degree_exponent, "theta": theta}
    given |= {"stay": stay, "latent_period": latent_period, "infectious_period": infectious_period}
    given |= {"immune": immune, "eta": eta}
    given |= {"transmissibility": transmissibility, "r0": r0, "mobility": mobility}
    axes = {name: np.unique(axis).tolist() for name, axis in given.items() if axis is not None}
    if not axes or not all(axes.values()):
        raise InputError(f"Give a list of values for one or more of {', '.join(given)}.")
    rows = []
    with collect_warnings() as caught:
        check_model(network, disease)
        law, law_points = law_of(network), _combinations(axes, "nodes", "degree_exponent", "theta")
        if law_points != [{}] and (law is None or method == "spectral"):
            raise InputError(
                "Only a scale-free law can vary theta, nodes or degree_exponent; leave them out."
            )
        base = disease
        if "transmissibility" in axes or "r0" in axes:
            # Either axis replaces whichever of the two the disease states.
            base = replace(disease, transmissibility=None, r0=None)
        if "infectious_period" in axes:
            base = replace(base, recovery=SIR_RECOVERY, infectious_period=None)
        # A solver serves all the rates and etas of one network, stay and course of infection.
        course_points = _combinations(axes, "latent_period", "infectious_period", "immune")
        settings = list(itertools.product(law_points, _combinations(axes, "stay"), course_points))
        rate_points = _combinations(axes, "eta", "transmissibility", "r0")
        mobilities = [resolve_mobility(network, value) for value in axes.get("mobility", ())]
        with track("Thresholds", len(settings) * len(rate_points)) as advance:
            for law_point, travel, course in settings:
                varied = replace(law, **law_point) if law_point and law else network
                diseases = [replace(base, **course, **point) for point in rate_points]
                solver = ThresholdSolver(
                    varied, diseases[0], method, check_stay(travel.get("stay"))
                )
                for point, variant in zip(rate_points, diseases, strict=True):
                    where = law_point | travel | course | point
                    rows += _threshold_rows(where, solver, variant, mobilities)
                    advance(1)
    table = pd.DataFrame(rows)
    if len(axes.get("nodes", ())) > 1:
        logs = np.log(table["critical_mobility"].replace(np.inf, np.nan).to_numpy())
        slopes = np.gradient(logs.reshape(len(axes["nodes"]), -1), np.log(axes["nodes"]), axis=0)
        table["size_exponent"] = slopes.ravel()
    held = HELD_FIXED["transmissibility" if diseases[0].r0 is None else "mean_r0"]
    if disease.reference_population is not None:
        held = f"at fixed R0 for {disease.reference_population:,.0f} people"
    return PhaseDiagram(network, disease, solver.method, tuple(axes), table, held, tuple(caught))


def _combinations(axes: dict[str, list[Any]], *names: str) -> list[dict[str, Any]]:
    """List every combination of the values of those `names` that are axes."""
    varied = [name for name in names if name in axes]
    points = itertools.product(*(axes[name] for name in varied))
    return [dict(zip(varied, point, strict=True)) for point in points]


def _threshold_rows(
    point: dict[str, Any], solver: ThresholdSolver, disease: SIR, mobilities: list[Any]
) -> list[dict[str, Any]]:
    """Compute the rows of one point: one for each mobility, or a single one if there is none."""
    scaling = disease.scaling
    critical = solver.critical_mobility(scaling)
    values = {"mean_r0": solver.mean_r0(scaling), "critical_mobility": critical}
    r_stars = {mobility: solver.r_star(scaling, mobility) for mobility in mobilities}
    return [
        {**point, "mobility": mobility, **values, "r_star": r_star, "invades": r_star > 1}
        for mobility, r_star in r_stars.items()
    ] or [{**point, **values}]
