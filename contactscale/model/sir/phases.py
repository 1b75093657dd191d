"""The invasion threshold over ranges of parameters."""

from __future__ import annotations

import dataclasses
import itertools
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
from contactscale.model.contact_scaling import HELD_FIXED
from contactscale.model.sir.critical_values import METHODS, Method, ThresholdSolver
from contactscale.model.sir.disease import SIR, Network, check_model, checked_mobility, law_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class PhaseDiagram(Result):
    """What `phase_diagram` found.

    Attributes
    ----------
    axes : tuple of str
        The parameters that vary.
    table : DataFrame
        One row a point: the axes, ``mean_r0`` and ``critical_mobility`` (infinite where there is
        none). With a mobility axis, ``r_star`` and ``invades``; with a nodes axis,
        ``size_exponent``, the local slope of log critical mobility against log nodes.
    held : str
        What stays the same as eta varies, such as ``"at fixed transmissibility"``.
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
        return self.table.copy()

    def to_dict(self) -> dict[str, Any]:
        about: dict[str, Any] = {"method": self.method, "axes": self.axes, "held": self.held}
        if "eta" not in self.axes:
            about |= self.disease.scaling.to_dict()
        return to_builtin({**about, "points": self.table.to_dict("records")})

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

    def _describe(self) -> str:
        held = f", with eta varied {self.held}" if "eta" in self.axes else ""
        table = self.table.to_string(index=False, max_rows=20, float_format="{:.4g}".format)
        return f"Invasion threshold by {METHODS[self.method]}{held}\n{table}"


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
    method: Method | None = None,
) -> PhaseDiagram:
    """Work out `invasion_threshold` at every combination of the values listed.

    Each list replaces that parameter of `disease` or, for `theta` and `nodes`, of a scale-free
    law. As eta varies, what the disease states stays fixed: give it a transmissibility to compare
    at fixed transmissibility, or an `r0` to compare at matched mean R0.

    Examples
    --------
    >>> from contactscale.model import SIR, ScaleFreeLaw
    >>> found = phase_diagram(ScaleFreeLaw(), SIR(eta=0.12), nodes=[1e4, 1e5])
    >>> found.table["size_exponent"].round(2).tolist()
    [-0.53, -0.53]
    """
    lists = {
        "nodes": nodes,
        "theta": theta,
        "eta": eta,
        "transmissibility": transmissibility,
        "r0": r0,
        "mobility": mobility,
    }
    axes = {
        name: np.unique(values).tolist() for name, values in lists.items() if values is not None
    }
    if not axes or not all(axes.values()):
        raise InputError(f"Give a list of values for one or more of {', '.join(lists)}.")
    rows = []
    with collect_warnings() as caught:
        check_model(network, disease)
        law = law_of(network)
        shapes = _grid(axes, "nodes", "theta")
        if shapes != [{}] and (law is None or method == "spectral"):
            raise InputError("Only a scale-free law can vary theta or nodes; leave them out.")
        sets_level = not {"transmissibility", "r0"}.isdisjoint(axes)
        unstated: dict[str, Any] = {"transmissibility": None, "r0": None} if sets_level else {}
        changes = _grid(axes, "eta", "transmissibility", "r0")
        diseases = [dataclasses.replace(disease, **{**unstated, **change}) for change in changes]
        mobilities = [checked_mobility(network, value) for value in axes.get("mobility", ())]
        with track("Thresholds", len(shapes) * len(changes)) as advance:
            for shape in shapes:
                shaped = dataclasses.replace(law, **shape) if shape and law else network
                solver = ThresholdSolver(shaped, disease.recovery, method)
                for change, variant in zip(changes, diseases, strict=True):
                    rows += _rows({**shape, **change}, solver, variant, mobilities)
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


def _grid(axes: dict[str, list[Any]], *names: str) -> list[dict[str, Any]]:
    varied = [name for name in names if name in axes]
    points = itertools.product(*(axes[name] for name in varied))
    return [dict(zip(varied, point, strict=True)) for point in points]


def _rows(
    point: dict[str, Any], solver: ThresholdSolver, disease: SIR, mobilities: list[Any]
) -> list[dict[str, Any]]:
    rule = disease.scaling
    found = {"mean_r0": solver.mean_r0(rule), "critical_mobility": solver.critical_mobility(rule)}
    r_stars = {mobility: solver.r_star(rule, mobility) for mobility in mobilities}
    return [
        {**point, "mobility": mobility, **found, "r_star": r_star, "invades": r_star > 1}
        for mobility, r_star in r_stars.items()
    ] or [{**point, **found}]
