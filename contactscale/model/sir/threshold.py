"""The global invasion threshold of the metapopulation SIR model."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from contactscale.core.files import to_builtin
from contactscale.core.results import Result
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import ModelWarning
from contactscale.model.contact_scaling import HELD_FIXED, ContactScaling
from contactscale.model.eta_uncertainty import range_over_eta
from contactscale.model.networks.configuration_model import ScaleFreeLaw
from contactscale.model.sir.critical_values import METHODS, Method, ThresholdSolver
from contactscale.model.sir.disease import (
    SIR,
    Network,
    check_model,
    checked_mobility,
    describe_network,
    law_of,
    max_mobility,
)
from contactscale.model.sir.r_star import Spectral

if TYPE_CHECKING:
    import pandas as pd

Interval = tuple[float, float]

_ON_A_LAW: tuple[Method, ...] = ("linearised", "unlinearised")


@dataclass(frozen=True, eq=False, repr=False)
class Threshold(Result):
    """What `invasion_threshold` found. Infinity (null in JSON) means that no value is enough.

    Attributes
    ----------
    basis : str
        ``"exact degree law"`` or ``"the network's own links"``.
    critical_mobility : float
        The mobility at which R* is 1. Eq. 5 may put it above 1: see `invasion_possible`.
    transmissibility, mean_r0 : float
        The bare lambda in force, and the local R0 of the average person.
    estimates : dict
        The critical mobility by each method that was worked out.
    without_scaling : dict
        The critical mobility with eta = 0, at the same ``"transmissibility"`` and at the same
        ``"mean_r0"``.
    at_unscaled_mean_r0 : float
        The match made the other way: the critical mobility with this eta, and the mean R0 that
        the bare transmissibility has without scaling, lambda / mu.
    r_star, critical_transmissibility, critical_mean_r0 : float or None
        At `mobility`, if there is one. The critical transmissibility is the bare lambda.
    critical_mobility_interval, r_star_interval, critical_transmissibility_interval : pair or None
        The least and greatest value over eta's 95% interval, the rest of `disease` as stated.
    """

    network: Network
    disease: SIR
    method: Method
    basis: str
    critical_mobility: float
    critical_mobility_interval: Interval | None
    transmissibility: float
    mean_r0: float
    estimates: dict[str, float]
    without_scaling: dict[str, float]
    at_unscaled_mean_r0: float
    mobility: float | None = None
    r_star: float | None = None
    r_star_interval: Interval | None = None
    critical_transmissibility: float | None = None
    critical_transmissibility_interval: Interval | None = None
    critical_mean_r0: float | None = None
    warnings: tuple[str, ...] = ()

    _figure = "thresholds.plot_threshold"

    @property
    def invasion_possible(self) -> bool:
        """Whether any mobility that people can have is above the threshold."""
        return bool(self.critical_mobility < max_mobility(self.network))

    def to_dict(self) -> dict[str, Any]:
        skipped = ("network", "disease", "warnings")
        figures = {name: value for name, value in vars(self).items() if name not in skipped}
        return to_builtin(
            {
                **figures,
                "invasion_possible": self.invasion_possible,
                **self.disease.scaling.to_dict(),
                "recovery": self.disease.recovery,
                "network": (law_of(self.network) or self.network).to_dict(),
            }
        )

    def to_frame(self) -> pd.DataFrame:
        """The critical mobility by each method, and in each comparison with eta = 0."""
        import pandas as pd

        eta, unscaled = self.disease.scaling.eta, self.transmissibility / self.disease.recovery
        rows = [("as given", name, eta, self.mean_r0, p) for name, p in self.estimates.items()]
        for (held, words), r0 in zip(HELD_FIXED.items(), (unscaled, self.mean_r0), strict=True):
            rows.append((f"eta = 0 {words}", self.method, 0.0, r0, self.without_scaling[held]))
        rows.append(
            ("at the unscaled mean R0", self.method, eta, unscaled, self.at_unscaled_mean_r0)
        )
        return pd.DataFrame(rows, columns=["case", "method", "eta", "mean_r0", "critical_mobility"])

    def _describe(self) -> str:
        basis = "the network's own links"
        if self.basis != basis:
            drawn = "" if isinstance(self.network, ScaleFreeLaw) else " (not the degrees drawn)"
            basis = f"the exact degree law{drawn}"
        lines = [
            f"Critical mobility: {self._shown(self.critical_mobility)}"
            + _interval(self.critical_mobility_interval, self._shown),
            f"  by {METHODS[self.method]} on {basis},",
            f"  for {describe_network(self.network)}.",
            f"{self.disease!r}; the average person's R0 is {self.mean_r0:.3g}.",
        ]
        lines += [
            f"By {METHODS[name]}: {self._shown(value)}"
            for name, value in self.estimates.items()
            if name != self.method
        ]
        if self.disease.scaling.eta:
            lines += self._comparisons()
        if self.r_star is not None:
            outcome = "can invade" if self.r_star > 1 else "is below the threshold"
            lines += [
                f"At mobility {self.mobility:.4g} the outbreak {outcome}: R* = {self.r_star:.4g}"
                + _interval(self.r_star_interval, _number),
                f"Critical transmissibility there: {_number(self.critical_transmissibility)}"
                + _interval(self.critical_transmissibility_interval, _number)
                + f"; critical mean R0: {_number(self.critical_mean_r0)}",
            ]
        return "\n".join(lines)

    def _comparisons(self) -> list[str]:
        fixed, matched = (self.without_scaling[held] for held in HELD_FIXED)
        is_bare = self.disease.scaling.reference == 1
        unscaled = self.transmissibility / self.disease.recovery
        start = "" if is_bare else f" (R0 {unscaled:.3g} at eta = 0)"
        pairs = {
            HELD_FIXED["transmissibility"] + start: (fixed, self.critical_mobility),
            f"{HELD_FIXED['mean_r0']} of {self.mean_r0:.3g}": (matched, self.critical_mobility),
        }
        if is_bare:
            pairs[f"{HELD_FIXED['mean_r0']} of {unscaled:.3g}"] = (fixed, self.at_unscaled_mean_r0)
        lines = [f"Critical mobility from eta = 0 to {self.disease.scaling.eta:.3g}:"]
        for words, (before, after) in pairs.items():
            change = ""
            if max(before, after) < max_mobility(self.network):
                ratio = max(before, after) / min(before, after)
                change = f", {ratio:.3g} times {'lower' if after < before else 'higher'}"
            lines.append(f"  {words}: {self._shown(before)} to {self._shown(after)}{change}")
        return lines

    def _shown(self, mobility: float) -> str:
        if mobility < max_mobility(self.network):
            return f"{mobility:.6g}"
        return "none" if math.isinf(mobility) else f"none (the formula gives {mobility:.4g})"


def invasion_threshold(
    network: Network, disease: SIR, *, mobility: float | None = None, method: Method | None = None
) -> Threshold:
    """Find how much travel lets a local outbreak invade the network (Tizzoni et al. 2015).

    R* is the number of places that an infected place goes on to infect. By the paper's Eq. 5,

        R* = (2 p Nbar / mu) <k^(1+theta)>^-2 sum P(k) (1 - 1/R0(k))^2 (k - 1) k^(1+2 theta)

    over the degrees with R0(k) > 1. The critical mobility is the p at which R* = 1.

    Parameters
    ----------
    network : Metapopulation or ScaleFreeLaw
    disease : SIR
        If its eta is a fit, the results have intervals.
    mobility : float, optional
        The probability of leaving in a step, at which to give R* and the critical
        transmissibility. By default that of the network's flows, if it has any.
    method : {"linearised", "unlinearised", "spectral"}, optional
        ``"linearised"`` is Eq. 5, which assumes R0 near 1; ``"unlinearised"`` does not. For a
        network from `scale_free` both use the exact law P(k), not the degrees that happened to be
        drawn, and Eq. 5 is the default. ``"spectral"`` uses the links of the network itself, at a
        cost of O(links) an iteration, and is the default for any other network.

    Examples
    --------
    >>> found = invasion_threshold(ScaleFreeLaw(nodes=1000), SIR(eta=0.12))
    >>> f"{found.critical_mobility:.6e}"
    '7.990109e-05'
    """
    with collect_warnings() as caught:
        check_model(network, disease)
        mobility = checked_mobility(network, mobility)
        solver = ThresholdSolver(network, disease.recovery, method)
        rule = disease.scaling
        critical = solver.critical_mobility(rule)
        estimates: dict[str, float] = {solver.method: critical}
        for other in _ON_A_LAW if law_of(network) else ():
            if other not in estimates:
                estimates[other] = ThresholdSolver(
                    network, disease.recovery, other
                ).critical_mobility(rule)
        twins = {
            str(held): solver.critical_mobility(rule.twin(held, *solver.sizes))
            if rule.eta
            else critical
            for held in HELD_FIXED
        }
        bare = rule.bare(*solver.sizes)
        matched = ContactScaling(bare, rule.eta, "mean")
        at_unscaled = solver.critical_mobility(matched) if rule.eta else critical
        interval = range_over_eta(solver.critical_mobility, rule)
        at_mobility = {} if mobility is None else _at_mobility(solver, rule, mobility)
        _warn_of_limits(solver, rule, estimates, mobility)
    return Threshold(
        network=network,
        disease=disease,
        method=solver.method,
        basis="exact degree law" if solver.on_law else "the network's own links",
        critical_mobility=critical,
        critical_mobility_interval=interval,
        transmissibility=bare,
        mean_r0=solver.mean_r0(rule),
        estimates=estimates,
        without_scaling=twins,
        at_unscaled_mean_r0=at_unscaled,
        warnings=tuple(caught),
        **at_mobility,
    )


def _at_mobility(solver: ThresholdSolver, rule: ContactScaling, mobility: float) -> dict[str, Any]:
    critical = solver.critical_transmissibility(rule, mobility)
    return {
        "mobility": mobility,
        "r_star": solver.r_star(rule, mobility),
        "r_star_interval": range_over_eta(lambda r: solver.r_star(r, mobility), rule),
        "critical_transmissibility": critical,
        "critical_transmissibility_interval": range_over_eta(
            lambda r: solver.critical_transmissibility(r, mobility), rule
        ),
        "critical_mean_r0": solver.mean_r0(ContactScaling(critical, rule.eta)),
    }


def _warn_of_limits(
    solver: ThresholdSolver,
    rule: ContactScaling,
    estimates: dict[str, float],
    mobility: float | None,
) -> None:
    critical, r0 = estimates[solver.method], solver.local_r0(rule)
    if r0.max() <= 1:
        reason = f"R0 is at most {r0.max():.3g}, so no place can sustain an outbreak"
        warn(f"No invasion is possible: {reason}.", ModelWarning)
        return
    if isinstance(solver.process, Spectral) and not solver.process.has_loops():
        warn(
            "The network has no loops, so every chain of infected places ends and R* is 0. An "
            "outbreak may still reach all of it: simulate to find out.",
            ModelWarning,
        )
    elif critical >= solver.most and not solver.on_law:
        warn(
            "R* stays below 1 at any mobility, so no chain of infected places goes on for ever. "
            "An outbreak may still reach all of a small or thinly linked network: simulate to "
            "find out.",
            ModelWarning,
        )
    elif critical >= solver.most:
        warn("No invasion is possible: R* stays below 1 at any mobility.", ModelWarning)
    elif max(critical, mobility or 0) > 0.1 * solver.recovery:
        warn(
            f"At mobility {max(critical, mobility or 0):.3g} many cases travel while infectious, "
            "and R* assumes that each place's outbreak runs on its own. Check it by simulation.",
            ModelWarning,
        )
    if solver.method == "linearised" and critical < solver.most:
        if not solver.on_law:
            warn(
                "Eq. 5 assumes R0 near 1 and links made at random, which real networks are not. "
                "The spectral method assumes neither.",
                ModelWarning,
            )
        elif not 0.8 < estimates["unlinearised"] / critical < 1.25:
            warn(
                "Eq. 5 is outside its range: it assumes R0 near 1 and few cases on each link, and "
                f"here R0 reaches {r0.max():.3g}. Without those assumptions the critical mobility "
                f"is {_number(estimates['unlinearised'])}.",
                ModelWarning,
            )
    # An outbreak is distinct from a chance cluster only where N (R0 - 1)^3 is above 1.
    if (solver.process.population * (r0 - 1) ** 3).max() < 1:
        warn(
            "No place is large enough, for an R0 so close to 1, to have the large local outbreak "
            "that R* assumes. Check it by simulation.",
            ModelWarning,
        )


def _number(value: float | None) -> str:
    return "none" if value is None or math.isinf(value) else f"{value:.4g}"


def _interval(interval: Interval | None, shown: Callable[[float], str]) -> str:
    if interval is not None and math.isinf(interval[0]):
        return " (throughout the 95% interval of eta)"
    return "" if interval is None else " (95% interval {} to {})".format(*map(shown, interval))
