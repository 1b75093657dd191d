"""The global invasion threshold of the metapopulation SIR model.

Eq. 5 of Tizzoni et al. (2015) is computed in `r_star_eq5`, and the two unlinearised forms of R* in
`r_star_spectral`. `critical_values` solves any of them for R* = 1.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

from contactscale.core.display import Block, Columns, Facts, Paragraph
from contactscale.core.files import to_builtin
from contactscale.core.formatting import format_number
from contactscale.core.results import Result
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import ModelWarning
from contactscale.model.contact_scaling import HELD_FIXED, ContactScaling
from contactscale.model.eta_effect import describe_threshold_effect
from contactscale.model.eta_uncertainty import range_over_eta
from contactscale.model.networks.configuration_model import ScaleFreeLaw
from contactscale.model.networks.metapopulation import Metapopulation
from contactscale.model.sir.critical_values import METHODS, Method, ThresholdSolver
from contactscale.model.sir.disease import (
    SIR,
    Network,
    check_model,
    check_stay,
    describe_network,
    describe_stay,
    disease_keys,
    infected_period,
    law_of,
    max_mobility,
    resolve_mobility,
    warn_if_implausible,
)
from contactscale.model.sir.herd_immunity import HerdImmunity, tabulate_places
from contactscale.model.sir.mixing import warn_if_immunity_mixes
from contactscale.model.sir.r_star_spectral import NonBacktrackingRStar
from contactscale.model.sir.visits import OUTWARD_SHARE

if TYPE_CHECKING:
    import pandas as pd

Interval = tuple[float, float]


@dataclass(frozen=True, eq=False, repr=False)
class Threshold(Result):
    """The global invasion threshold, from `invasion_threshold`.

    A critical value is infinite (null in JSON) if no value brings R* to 1.

    Attributes
    ----------
    network : Metapopulation or ScaleFreeLaw
        The network as given.
    disease : SIR
        The disease as given.
    method : str
        How R* was computed.
    basis : str
        ``"exact degree law"`` or ``"the network's own links"``.
    critical_mobility : float
        The mobility at which R* is 1. Eq. 5 may put it above 1: see `invasion_possible`.
    transmissibility : float
        The bare transmissibility, lambda.
    mean_r0 : float
        The local R0, averaged over people.
    estimates : dict of str to float
        The critical mobility by each method that was computed.
    without_scaling : dict of str to float
        The critical mobility with eta = 0, at the same ``"transmissibility"`` and at the same
        ``"mean_r0"``.
    at_unscaled_mean_r0 : float
        The critical mobility with this eta, at the mean R0 that the bare transmissibility has
        without scaling, lambda / mu.
    mobility : float or None
        The mobility that was given, or that of the network's flows.
    r_star, critical_transmissibility, critical_mean_r0 : float or None
        At `mobility`, if there is one. The critical transmissibility is the bare lambda.
    critical_mobility_interval, r_star_interval, critical_transmissibility_interval : tuple or None
        The minimum and maximum over eta's 95% interval, with the rest of `disease` as stated.
    warnings : tuple of str
        Caveats that go with the result.
    stay : float or None
        The mean length of a visit, if travellers go home.
    places : HerdImmunity or None
        Each place's R0, herd-immunity threshold and final size, unless the network is scale-free.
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
    stay: float | None = None
    places: HerdImmunity | None = field(default=None, compare=False)

    _figure = "thresholds.plot_threshold"

    @property
    def invasion_possible(self) -> bool:
        """Whether the critical mobility is below the highest that the network allows."""
        return bool(self.critical_mobility < max_mobility(self.network))

    def to_dict(self) -> dict[str, Any]:
        """Convert the threshold to JSON's types.

        Returns
        -------
        dict
            The keys that ``contactscale threshold --json`` prints, with None for infinity.
        """
        skipped = ("network", "disease", "places")
        values = {name: value for name, value in vars(self).items() if name not in skipped}
        values |= {"invasion_possible": self.invasion_possible, **self.disease.scaling.to_dict()}
        network = (law_of(self.network) or self.network).to_dict()
        values |= disease_keys(self.network, self.disease)
        values["herd_immunity"] = self.places and self.places._coverage()
        return to_builtin({**values, "network": network})

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the critical mobility by each method, and in each comparison with eta = 0.

        Returns
        -------
        pandas.DataFrame
            With the columns ``case, method, eta, mean_r0, critical_mobility``.
        """
        import pandas as pd

        eta, method, unscaled_r0 = self.disease.scaling.eta, self.method, self._unscaled_r0
        rows = [("as given", name, eta, self.mean_r0, p) for name, p in self.estimates.items()]
        for (held, label), r0 in zip(HELD_FIXED.items(), (unscaled_r0, self.mean_r0), strict=True):
            rows.append((f"eta = 0 {label}", method, 0.0, r0, self.without_scaling[held]))
        rows.append(("at the unscaled mean R0", method, eta, unscaled_r0, self.at_unscaled_mean_r0))
        return pd.DataFrame(rows, columns=["case", "method", "eta", "mean_r0", "critical_mobility"])

    @property
    def _unscaled_r0(self) -> float:
        """R0 at eta = 0 and the same bare transmissibility: lambda / mu."""
        return self.transmissibility / self.disease.recovery

    def _blocks(self) -> Iterator[Block]:
        basis = self.basis
        if basis == "exact degree law":
            drawn = "" if isinstance(self.network, ScaleFreeLaw) else " (not the degrees drawn)"
            basis = f"the {basis}{drawn}"
        critical = self.critical_mobility, self.critical_mobility_interval
        facts = {
            "Disease": repr(self.disease),
            "Mean R0": f"{self.mean_r0:.3g}",
            "Network": describe_network(self.network),
            **describe_stay(self.stay),
            "Method": f"{METHODS[self.method]} on {basis}",
        }
        if self.stay is not None and law_of(self.network):
            facts["Method"] += "; Eq. 5 has no form for return trips"
        title = f"Critical mobility: {_with_interval(*critical, self._format_mobility)}"
        yield Facts(facts, title)
        if len(self.estimates) > 1:
            rows = {METHODS[name]: self._format_mobility(p) for name, p in self.estimates.items()}
            if _is_eq5_out_of_range(self.estimates):
                rows[METHODS["linearised"]] += " (outside its range)"
            yield from ("", Facts(rows, "By each method"))
        if self.disease.scaling.eta:
            yield from ("", self._comparisons(), Paragraph(self._eta_effect))
        if self.r_star is not None:
            outcome = "can invade" if self.r_star > 1 else "is below the threshold"
            rate = self.critical_transmissibility, self.critical_transmissibility_interval
            rows = {
                "R*": _with_interval(self.r_star, self.r_star_interval),
                "Critical transmissibility": _with_interval(*rate),
                "Critical mean R0": _three_digits(self.critical_mean_r0),
            }
            yield from ("", Facts(rows, f"At mobility {self.mobility:.3g} the outbreak {outcome}"))
        if self.places is not None:
            yield from ("", *self.places._findings())

    @property
    def _eta_effect(self) -> str:
        limit, unscaled = max_mobility(self.network), self.without_scaling["mean_r0"]
        value, baseline = (p if p < limit else math.inf for p in (self.critical_mobility, unscaled))
        return describe_threshold_effect(value, baseline, self.critical_mobility_interval)

    def _comparisons(self) -> Columns:
        """Tabulate the change in critical mobility from eta = 0, for each way to hold the rate."""
        fixed, matched = (self.without_scaling[held] for held in HELD_FIXED)
        is_bare, unscaled_r0 = self.disease.scaling.reference == 1, f"{self._unscaled_r0:.3g}"
        note = "" if is_bare else f" (R0 {unscaled_r0} at eta = 0)"
        pairs = {
            f"{HELD_FIXED['mean_r0']} of {self.mean_r0:.3g}": (matched, self.critical_mobility),
            HELD_FIXED["transmissibility"] + note: (fixed, self.critical_mobility),
        }
        if is_bare:
            pairs[f"{HELD_FIXED['mean_r0']} of {unscaled_r0}"] = (fixed, self.at_unscaled_mean_r0)
        rows = []
        for label, (before, after) in pairs.items():
            change = "-"
            if max(before, after) < max_mobility(self.network):
                ratio = max(before, after) / min(before, after)
                change = f"{ratio:.3g} times {'lower' if after < before else 'higher'}"
                if f"{ratio:.3g}" == "1":
                    change = "under 1%"
            rows.append((label, *map(self._format_mobility, (before, after)), change))
        header = "", "eta = 0", f"eta = {self.disease.scaling.eta:.3g}", "change"
        return Columns(header, rows, "What eta does to the critical mobility", indent="  ")

    def _format_mobility(self, mobility: float) -> str:
        """Format a critical mobility, as "none" if the network cannot reach it."""
        if mobility < max_mobility(self.network):
            return f"{mobility:.2e}"
        return "none" if math.isinf(mobility) else f"none (the formula gives {mobility:.3g})"


def invasion_threshold(
    network: Network,
    disease: SIR,
    *,
    mobility: float | None = None,
    method: Method | None = None,
    stay: float | None = None,
) -> Threshold:
    r"""Compute the global invasion threshold of a metapopulation SIR model.

    Parameters
    ----------
    network : Metapopulation or ScaleFreeLaw
        The places, and the travel between them.
    disease : SIR
        If its eta is a fit, the results have intervals.
    mobility : float, optional
        The probability of leaving in a step, at which to give R* and the critical
        transmissibility. By default that of the network's flows, if it has any.
    method : {"linearised", "unlinearised", "spectral"}, optional
        See the Notes. By default ``"linearised"`` for a scale-free law or a network drawn from
        one, and ``"spectral"`` for any other network.
    stay : float, optional
        Travellers go home after this many steps, on average. Flows and `mobility` then count both
        legs of a trip. Eq. 5 has no such form, so a law's default method is ``"unlinearised"``.

    Returns
    -------
    Threshold
        ``critical_mobility`` is the probability of leaving, per person and step, at which
        :math:`R_* = 1`. It is infinite if no outbreak can invade.

    Notes
    -----
    :math:`R_*` is the mean number of places that an infected place goes on to infect.
    ``"linearised"`` is Eq. 5 of Tizzoni et al. [1]_, with its moments collected into one sum:

    .. math::

        R_* = \frac{2 p \bar N}{\mu \langle k^{1+\theta} \rangle^2}
        \sum_{k:\, R_0(k) > 1} P(k) \left(1 - \frac{1}{R_0(k)}\right)^2 (k - 1)\, k^{1+2\theta}

    Here :math:`p` is the mobility, :math:`\bar N` the mean population, :math:`\mu` the recovery
    probability, :math:`P(k)` the degree distribution, :math:`\theta` the exponent of the weights,
    and :math:`R_0(k)` the local reproduction number at degree :math:`k`. It assumes :math:`R_0`
    near 1 and uncorrelated links.

    ``"unlinearised"`` is the spectral radius of the paper's Eq. 2, with the true final size and a
    Poisson number of cases on each link. Both use the exact law :math:`P(k)`, even for a network
    that `scale_free` has drawn. ``"spectral"`` applies the unlinearised probabilities to the
    network's own links, in its non-backtracking matrix, at a cost of O(links) an iteration.

    In those two, a case starts a major outbreak with the probability :math:`\pi` that solves

    .. math:: \pi = \frac{1 - z}{1 - (1 - \mu) z}, \qquad z = e^{-R \mu \pi},

    where :math:`R` is :math:`R_0` times the susceptible share. All three allow for a latent period
    and for immunity.

    References
    ----------
    .. [1] Tizzoni et al. (2015), Eq. 5.

    Examples
    --------
    >>> found = invasion_threshold(ScaleFreeLaw(nodes=1000), SIR(eta=0.12))
    >>> f"{found.critical_mobility:.6e}"
    '7.990109e-05'
    """
    with collect_warnings() as caught:
        check_model(network, disease)
        mobility, stay = resolve_mobility(network, mobility), check_stay(stay)
        scaling, solver = disease.scaling, ThresholdSolver(network, disease, method, stay)
        warn_if_implausible(network, disease)
        critical = solver.critical_mobility(scaling)
        estimates: dict[str, float] = {solver.method: critical}
        for other in solver.law_methods:
            if other != solver.method:
                other_solver = ThresholdSolver(network, disease, other, stay)
                estimates[other] = other_solver.critical_mobility(scaling)

        def compare(variant: ContactScaling) -> float:
            # At eta = 0 every comparison is with the disease itself.
            return solver.critical_mobility(variant) if scaling.eta else critical

        baselines = {str(held): compare(scaling.twin(held, *solver.classes)) for held in HELD_FIXED}
        bare = scaling.bare(*solver.classes)
        at_unscaled_mean_r0 = compare(ContactScaling(bare, scaling.eta, "mean"))
        interval = range_over_eta(solver.critical_mobility, scaling)
        at_mobility = {} if mobility is None else _solve_at_mobility(solver, scaling, mobility)
        for message in _caveats(solver, scaling, estimates, mobility or 0):
            warn(message, ModelWarning)
        if stay is None:
            warn_if_immunity_mixes(network, disease, mobility or critical)
        places = None
        if isinstance(network, Metapopulation) and network.law is None:
            places = tabulate_places(network, disease)
    return Threshold(
        network=network,
        disease=disease,
        method=solver.method,
        basis="exact degree law" if solver.uses_law else "the network's own links",
        critical_mobility=critical,
        critical_mobility_interval=interval,
        transmissibility=bare,
        mean_r0=solver.mean_r0(scaling),
        estimates=estimates,
        without_scaling=baselines,
        at_unscaled_mean_r0=at_unscaled_mean_r0,
        mobility=mobility,
        warnings=tuple(caught),
        stay=stay,
        places=places,
        **at_mobility,
    )


def _solve_at_mobility(
    solver: ThresholdSolver, scaling: ContactScaling, mobility: float
) -> dict[str, Any]:
    """Compute the fields of `Threshold` that need a mobility."""
    r_star = partial(solver.r_star, mobility=mobility)
    critical_transmissibility = partial(solver.critical_transmissibility, mobility=mobility)
    critical = critical_transmissibility(scaling)
    return {
        "r_star": r_star(scaling),
        "r_star_interval": range_over_eta(r_star, scaling),
        "critical_transmissibility": critical,
        "critical_transmissibility_interval": range_over_eta(critical_transmissibility, scaling),
        "critical_mean_r0": solver.mean_r0(ContactScaling(critical, scaling.eta)),
    }


def _caveats(
    solver: ThresholdSolver, scaling: ContactScaling, estimates: dict[str, float], mobility: float
) -> Iterator[str]:
    """Yield a warning if there is no threshold, and one for each assumption of R* that fails."""
    critical, r0 = estimates[solver.method], solver.outbreaks(scaling).r
    if r0.max() <= 1:
        return  # `warn_if_implausible` has said so
    if isinstance(solver.formula, NonBacktrackingRStar) and not solver.formula.has_cycles():
        yield (
            "The network has no loops, so every chain of infected places ends and R* is 0. An "
            "outbreak may still reach all of it: simulate to find out."
        )
    elif critical >= solver.max_mobility and not solver.uses_law:
        yield (
            "R* stays below 1 at any mobility, so no chain of infected places goes on for ever. "
            "An outbreak may still reach all of a small or thinly linked network: simulate to "
            "find out."
        )
    elif critical >= solver.max_mobility:
        yield "No invasion is possible: R* stays below 1 at any mobility."
    elif max(critical, mobility) * infected_period(solver.disease) > 0.1:  # trips per case
        yield (
            f"At mobility {max(critical, mobility):.3g} many cases travel while infected, "
            "and R* assumes that each place's outbreak runs on its own. Check it by simulation."
        )
    elif max(critical, mobility) * OUTWARD_SHARE * (solver.stay or 0) > 0.1:  # away per one at home
        yield (
            f"At mobility {max(critical, mobility):.3g} and a stay of {solver.stay:g}, many people "
            "are away at any time, and R* assumes that nearly all are at home. Check it by "
            "simulation."
        )
    if solver.method == "linearised" and critical < solver.max_mobility:
        if not solver.uses_law:
            yield (
                "Eq. 5 assumes R0 near 1 and links made at random, which real networks are not. "
                "The spectral method assumes neither."
            )
        elif _is_eq5_out_of_range(estimates):
            yield (
                "Eq. 5 is outside its range: it assumes R0 near 1 and few cases on each link, and "
                f"here it reaches {r0.max():.3g}. Without those assumptions the prediction is "
                f"{format_number(estimates['unlinearised'], '.2e')} (--method unlinearised)."
            )
    # A major outbreak is distinct from a minor one only where N (R0 - 1)^3 is above 1.
    if (solver.formula.population * solver.susceptible * (r0 - 1) ** 3).max() < 1:
        yield (
            "No place is large enough, for an R0 so close to 1, to have the large local outbreak "
            "that R* assumes. Check it by simulation."
        )


def _is_eq5_out_of_range(estimates: dict[str, float]) -> bool:
    """Test whether Eq. 5 gives a threshold, and the unlinearised form is a quarter or more off."""
    eq5 = estimates["linearised"]
    return eq5 < 1 and not 0.8 < estimates["unlinearised"] / eq5 < 1.25


def _three_digits(value: float | None) -> str:
    return format_number(value, ".3g" if (value or 0) < 999.5 else ",.0f")


def _with_interval(
    value: float | None, interval: Interval | None, formatter: Callable[..., str] = _three_digits
) -> str:
    """Format a value, followed by its range over eta's interval if it has one."""
    if interval is None:
        return formatter(value)
    if math.isinf(interval[0]):
        return f"{formatter(value)} (throughout the 95% interval of eta)"
    return f"{formatter(value)} (95% interval {formatter(interval[0])} to {formatter(interval[1])})"
