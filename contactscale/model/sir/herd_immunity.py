"""What eta means for each place: its R0, its herd-immunity threshold and its final size."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from contactscale.core import checks
from contactscale.core.display import Block, Columns, Facts, Paragraph
from contactscale.core.files import to_builtin
from contactscale.core.formatting import format_interval, truncate
from contactscale.core.results import Result
from contactscale.core.warning_log import collect_warnings
from contactscale.model.contact_scaling import ContactScaling
from contactscale.model.eta_uncertainty import eta_interval_ends
from contactscale.model.networks.metapopulation import WANTED_NETWORK, Floats, Metapopulation
from contactscale.model.sir.disease import (
    SIR,
    check_model,
    describe_network,
    disease_keys,
    warn_if_implausible,
)
from contactscale.model.sir.immunity import susceptible_share
from contactscale.model.sir.local_outbreaks import LocalOutbreaks, final_size

if TYPE_CHECKING:
    import pandas as pd

    from contactscale.core.results import Axes

#: The columns of `HerdImmunity.table` that depend on eta: a heading, and the factor to show it by.
QUANTITIES = {
    "r0": ("R0", 1),
    "herd_immunity": ("herd immunity, %", 100),
    "final_size": ("final size, %", 100),
}
# At a given mean R0, a middling place's R0 peaks inside eta's interval, so its ends do not suffice.
_ETA_POINTS = 41
_NAME_WIDTH = 20


@dataclass(frozen=True, eq=False, repr=False)
class HerdImmunity(Result):
    """Each place's R0, herd-immunity threshold and final size, from `herd_immunity`.

    Attributes
    ----------
    network : Metapopulation
        The places as given.
    disease : SIR
        The disease as given.
    table : pandas.DataFrame
        One row a place, with its ``population``, ``immune`` share, ``r0``, ``herd_immunity`` and
        ``final_size``. With a fit, the last three each have their least and greatest value over
        eta's 95% interval, with the suffixes ``_low`` and ``_high``.
    mean_r0 : float
        The local R0, averaged over people.
    uniform_coverage : float
        The herd-immunity threshold that `mean_r0` implies, which is every place's at eta = 0.
    unprotected_share : float
        The share of people who live where R would still be above 1 at `uniform_coverage`.
    worst_final_size : float
        The greatest share of any place that an outbreak would then infect.
    matched_coverage : float
        The share of all people who are immune if each place just meets its own threshold.
    warnings : tuple of str
        Caveats that go with the result.
    """

    network: Metapopulation
    disease: SIR
    table: pd.DataFrame
    mean_r0: float
    uniform_coverage: float
    unprotected_share: float
    worst_final_size: float
    matched_coverage: float
    warnings: tuple[str, ...] = ()

    _figure = "herd_immunity.plot_places"

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the places.

        Returns
        -------
        pandas.DataFrame
            A copy of `table`.
        """
        return self.table.copy()

    def to_dict(self) -> dict[str, Any]:
        """Convert the result to JSON's types.

        Returns
        -------
        dict
            ``places`` holds the rows of `table`.
        """
        disease = self.disease.scaling.to_dict() | disease_keys(self.network, self.disease)
        values = {**self._coverage(), "mean_r0": self.mean_r0, **disease}
        places = self.table.to_dict("records")
        return to_builtin({**values, "places": places, "warnings": self.warnings})

    @checks.suggest_keywords
    def plot(
        self, ax: Axes | None = None, *, show: str = "herd_immunity", as_map: bool = False
    ) -> Axes:
        """Draw one quantity against population, with its range over eta's interval, or as a map.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.
        show : {"herd_immunity", "r0", "final_size"}
            The quantity.
        as_map : bool
            Draw a map, for which the places need longitudes and latitudes.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._draw(ax, show=show, as_map=as_map)

    def _coverage(self) -> dict[str, float]:
        """Give the keys that `Threshold.to_dict` has under ``herd_immunity``."""
        thresholds = self.table["herd_immunity"]
        return {
            "lowest": thresholds.min(),
            "highest": thresholds.max(),
            "uniform_coverage": self.uniform_coverage,
            "unprotected_share": self.unprotected_share,
            "worst_final_size": self.worst_final_size,
            "matched_coverage": self.matched_coverage,
        }

    def _blocks(self) -> Iterator[Block]:
        facts = {"Disease": repr(self.disease), "Network": describe_network(self.network)}
        yield from (*self._findings(), "", Facts(facts, indent=""))

    def _findings(self) -> Iterator[Block]:
        """Tabulate the largest, median and smallest place, and say what one coverage leaves."""
        by_size = self.table.sort_values("population", ascending=False, kind="stable")
        shown = by_size.iloc[np.unique([0, len(by_size) // 2, len(by_size) - 1])]
        rows = [
            (_name(place), f"{place['population']:,.0f}", *(_cell(place, q) for q in QUANTITIES))
            for _, place in shown.iterrows()
        ]
        header = ("", "people", *(heading for heading, _ in QUANTITIES.values()))
        title = "The largest, median and smallest place" if len(by_size) > 2 else "Each place"
        if self.disease.scaling.eta_interval:
            title += ", with ranges over eta's interval"
        yield Columns(header, rows, title, indent="  ")
        if self.disease.immune:
            yield Paragraph("The final sizes allow for the immunity that you gave.")
        yield Paragraph(self._describe_coverage())

    def _describe_coverage(self) -> str:
        """Say what the same immune share in every place would leave."""
        if not self.unprotected_share:
            return f"With {self.uniform_coverage:.0%} immune in every place, R is nowhere above 1."
        worst = _name(self.table.loc[self.table["r0"].idxmax()], width=60)
        return (
            f"The mean R0 suggests a coverage of {self.uniform_coverage:.1%}. With that share "
            f"immune in every place, {self.unprotected_share:.0%} of people would live where R is "
            f"still above 1, and an outbreak would infect {self.worst_final_size:.1%} of {worst}. "
            f"Coverage matched to each place needs {self.matched_coverage:.1%} in all."
        )


def herd_immunity(network: Metapopulation, disease: SIR) -> HerdImmunity:
    r"""Compute each place's R0, herd-immunity threshold and final size.

    Parameters
    ----------
    network : Metapopulation
        The places. Their links play no part.
    disease : SIR
        If its eta is a fit, the results have ranges over its interval.

    Returns
    -------
    HerdImmunity

    Notes
    -----
    A place of :math:`N` people has herd immunity once :math:`1 - 1 / R_0(N)` of them are immune.
    If a share :math:`s` is susceptible, a major outbreak infects the share :math:`s \alpha` of all
    its people, where :math:`\alpha = 1 - e^{-s R_0 \alpha}`. Both assume that the place is well
    mixed and on its own.

    Examples
    --------
    >>> places = Metapopulation.from_links([0], [1], population=[1e5, 1e7])
    >>> disease = SIR(r0=1.5, eta=0.12, reference_population=1e6)
    >>> herd_immunity(places, disease).table["herd_immunity"].round(2).tolist()
    [0.12, 0.49]
    """
    checks.instance("network", network, Metapopulation, WANTED_NETWORK)
    with collect_warnings() as caught:
        check_model(network, disease)
        warn_if_implausible(network, disease)
        result = tabulate_places(network, disease)
    return replace(result, warnings=tuple(caught))


def tabulate_places(network: Metapopulation, disease: SIR) -> HerdImmunity:
    """Do the work of `herd_immunity`, on arguments that have been checked."""
    people, scaling = network.population, disease.scaling
    susceptible = susceptible_share(network, disease.immune)

    def local_r0(scaling: ContactScaling) -> Floats:
        return scaling.rates(people) / disease.recovery

    def quantities(r0: Floats) -> dict[str, Floats]:
        size = LocalOutbreaks(r0, susceptible, disease).infected_share
        return {"r0": r0, "herd_immunity": _threshold(r0), "final_size": size}

    r0 = local_r0(scaling)
    table = network.to_frame().drop(columns="degree")
    table = table.assign(immune=np.round(1 - susceptible, 12), **quantities(r0))
    if scaling.eta_interval:
        lower, upper = eta_interval_ends(scaling).values()
        etas = np.linspace(lower.eta, upper.eta, _ETA_POINTS)
        over_interval = np.array([r0, *(local_r0(scaling.with_eta(eta)) for eta in etas)])
        # All three rise with R0.
        low, high = quantities(over_interval.min(axis=0)), quantities(over_interval.max(axis=0))
        for name in QUANTITIES:
            table[f"{name}_low"], table[f"{name}_high"] = low[name], high[name]
    mean_r0 = float(np.average(r0, weights=people))
    coverage = float(_threshold(mean_r0))
    # Rounded, since at eta = 0 this is exactly 1.
    remaining = np.round((1 - coverage) * r0, 12)
    return HerdImmunity(
        network=network,
        disease=disease,
        table=table,
        mean_r0=mean_r0,
        uniform_coverage=coverage,
        unprotected_share=float(np.average(remaining > 1, weights=people)),
        worst_final_size=(1 - coverage) * float(final_size(remaining).max()),
        matched_coverage=float(np.average(_threshold(r0), weights=people)),
    )


def _threshold(r0: Any) -> Any:
    """Compute the immune share that brings `r0` down to 1."""
    return 1 - 1 / np.maximum(r0, 1)


def _name(place: pd.Series, width: int = _NAME_WIDTH) -> str:
    return truncate(str(place["name"]) if "name" in place else f"node {place['node']}", width)


def _cell(place: pd.Series, quantity: str) -> str:
    """Format one of a place's quantities, with its range if it has one."""
    factor = QUANTITIES[quantity][1]
    spec = ".3g" if factor == 1 else ".1f"
    text = format(factor * place[quantity], spec)
    if f"{quantity}_low" in place:
        ends = factor * place[[f"{quantity}_low", f"{quantity}_high"]]
        text += f" ({format_interval(ends, spec)})"
    return text
