"""R0 of the whole system, and the places that it comes from."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from contactscale.core.results import Result
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import ModelWarning
from contactscale.model.commuting.commuters import Commuters, patch_captions, patch_columns
from contactscale.model.commuting.disease import (
    SCENARIOS,
    Disease,
    Scenario,
    describe,
    mixing_at,
    mixing_of,
    too_many_contacts,
)
from contactscale.model.commuting.next_generation import elasticities, spectral_radius
from contactscale.model.contact_scaling import HELD_FIXED, ContactScaling
from contactscale.model.eta_uncertainty import range_over_eta

_LISTED = 5
_MARGIN = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class ReproductionNumber(Result):
    """What `reproduction_number` found.

    Attributes
    ----------
    r0 : float
        By Eq. 11 of Wang et al. (2013).
    r0_algorithm : float
        Of their algorithm. The mean field and the simulation take off where this exceeds 1.
    r0_uniform : float
        If every resident had the mean contact rate: eta = 0 at matched mean R0.
    r0_interval : pair of float or None
        The range of `r0` over the 95% interval of a fitted eta.
    shares : ndarray
        Each group's share of `r0`, in the order of ``commuters.to_frame()``.
    """

    commuters: Commuters
    disease: Disease
    r0: float
    r0_algorithm: float
    r0_uniform: float
    r0_interval: tuple[float, float] | None
    shares: np.ndarray
    warnings: tuple[str, ...] = ()

    _figure = "commuting.plot_r0_shares"

    @property
    def critical_factor(self) -> float:
        """The factor on all contact rates, or on transmissibility, that brings `r0` to 1."""
        return 1 / self.r0 if self.r0 else np.inf

    def to_frame(self) -> pd.DataFrame:
        """The patches, ranked by `share`: the part of R0 that is owed to infections caught there.

        Cutting transmission in a patch by 1% lowers R0 by its share of 1%. `residents_share` is
        the same for the infections of its residents, wherever they catch them.
        """
        groups, disease = self.commuters._groups, self.disease
        rates = mixing_at(self.commuters, disease, disease.contact_rates(self.commuters)).contacts
        frame = pd.DataFrame(
            {
                **patch_columns(self.commuters.network),
                "residents": groups.residents,
                "contacts": rates[groups.first],
                "local_r0": rates[groups.first] * disease.transmissibility / disease.recovery,
                "share": groups.by_location(self.shares),
                "residents_share": groups.by_home(self.shares),
            }
        )
        return frame.iloc[self._ranking()].reset_index(drop=True)

    def to_dict(self) -> dict[str, Any]:
        network, disease = self.commuters.network, self.disease
        shares = self.commuters._groups.by_location(self.shares)
        figures = {
            "r0": self.r0,
            "r0_algorithm": self.r0_algorithm,
            "r0_uniform": self.r0_uniform,
            "r0_interval": self.r0_interval and list(self.r0_interval),
            "critical_factor": self.critical_factor if self.r0 else None,
            "area_ids": network.labels.tolist(),
            "contacts": disease.contact_rates(self.commuters).tolist(),
            "r0_shares": shares.tolist(),
            "ranking": network.labels[self._ranking()].tolist(),
        }
        if disease.eta is not None and (rule := disease.scaling) is not None:
            per_contact = disease.transmissibility / disease.recovery
            figures["r0_at_eta_0"] = {
                held: rule.twin(held, network.population).level * per_contact for held in HELD_FIXED
            }
        return {**figures, **disease.to_dict(), **self.commuters.to_dict()}

    def _ranking(self) -> np.ndarray:
        return np.argsort(-self.commuters._groups.by_location(self.shares), kind="stable")

    def _findings(self) -> str:
        interval = ""
        if self.r0_interval:
            interval = " ({:.4g} to {:.4g} over eta's interval)".format(*self.r0_interval)
        lines = [
            f"R0 = {self.r0:.4g}{interval}; for the simulated algorithm, {self.r0_algorithm:.4g}",
            f"With the same contact rate everywhere, {HELD_FIXED['mean_r0']}: {self.r0_uniform:.4g}",
        ]
        if self.r0:
            names = patch_captions(self.commuters.network)
            shares = self.commuters._groups.by_location(self.shares)
            top = ", ".join(f"{names[i]} {shares[i]:.1%}" for i in self._ranking()[:_LISTED])
            lines.append(f"R0 is 1 at {self.critical_factor:.4g} times these contact rates")
            lines.append(f"Largest shares of R0, by place of infection: {top}")
        return "\n".join(lines)

    def _describe(self) -> str:
        return f"{describe(self.commuters, self.disease)}\n{self._findings()}"


def reproduction_number(commuters: Commuters, disease: Disease) -> ReproductionNumber:
    """R0 from the next-generation matrix, with each patch's share of it.

    R0 is the spectral radius of T Sigma^-1 over the groups (home, location) at the travel
    equilibrium, with T the new infections and Sigma the movement and recovery. It is the same for
    SIS and SIR. A share is an elasticity, from the leading left and right eigenvectors.

    Memory is linear in the links, and so is the time of each of the few hundred products that the
    eigenvalue takes. Two patches take a few milliseconds.

    References
    ----------
    Wang, Wang, Zhang and Li (2013), Scientific Reports 3, 1468, Eqs. 2 to 11.

    Examples
    --------
    >>> from contactscale.model.commuting import Disease, two_patches
    >>> found = reproduction_number(two_patches(), Disease(contacts=(1, 3), scenario="origin"))
    >>> round(found.r0, 6), round(found.r0_algorithm, 6), round(found.r0_uniform, 6)
    (1.294595, 1.288308, 1.0)
    """
    with collect_warnings() as caught:
        mixing = mixing_of(commuters, disease)
        r0, shares = elasticities(mixing, "paper")
        stepped = spectral_radius(mixing, "algorithm")
        if min(r0, stepped) < 1 - _MARGIN and max(r0, stepped) > 1 + _MARGIN:
            warn(
                f"R0 is {r0:.4f} by the paper's formula and {stepped:.4f} for its algorithm, on "
                "either side of 1. The mean field and the simulation follow the second.",
                ModelWarning,
            )
    mean = np.average(disease.contact_rates(commuters), weights=commuters.network.population)
    return ReproductionNumber(
        commuters=commuters,
        disease=disease,
        r0=r0,
        r0_algorithm=stepped,
        r0_uniform=float(mean * disease.transmissibility / disease.recovery),
        r0_interval=_r0_interval(commuters, disease),
        shares=shares,
        warnings=tuple(caught),
    )


def r0_by_scenario(commuters: Commuters, disease: Disease) -> dict[Scenario, float]:
    """`ReproductionNumber.r0` in each scenario whose probabilities of infection stay within 1."""
    rates, found = disease.contact_rates(commuters), {}
    for scenario in SCENARIOS:
        mixing = mixing_at(commuters, replace(disease, scenario=scenario), rates)
        if not too_many_contacts(mixing).any():
            found[scenario] = spectral_radius(mixing, "paper")
    return found


def _r0_interval(commuters: Commuters, disease: Disease) -> tuple[float, float] | None:
    def r0(scaling: ContactScaling) -> float:
        rates = scaling.rates(commuters.network.population)
        return spectral_radius(mixing_at(commuters, disease, rates), "paper")

    return None if disease.scaling is None else range_over_eta(r0, disease.scaling)
