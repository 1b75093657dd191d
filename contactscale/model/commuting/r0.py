"""R0 of the whole system, and each patch's share of it. next_generation.py has the matrix."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from contactscale.core.display import Block, Facts, Paragraph
from contactscale.core.formatting import format_interval
from contactscale.core.results import Result
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import ModelWarning
from contactscale.model.commuting.commuters import Commuters, patch_captions, patch_columns
from contactscale.model.commuting.disease import (
    SCENARIOS,
    Disease,
    Scenario,
    check_types,
    describe_model,
    mean_local_r0,
)
from contactscale.model.commuting.mixing import Mixing, build_mixing
from contactscale.model.commuting.next_generation import R0_MARGIN, elasticities, spectral_radius
from contactscale.model.contact_scaling import HELD_FIXED, ContactScaling
from contactscale.model.eta_effect import describe_effect
from contactscale.model.eta_uncertainty import range_over_eta
from contactscale.model.plausibility import warn_if_absurd, warn_if_cannot_spread

_MAX_LISTED = 5
# A location with this share of R0 decides it.
_DOMINANT_SHARE = 0.9


@dataclass(frozen=True, eq=False, repr=False)
class ReproductionNumber(Result):
    """The basic reproduction number of a commuting network, from `reproduction_number`.

    Attributes
    ----------
    commuters : Commuters
    disease : Disease
    r0 : float
        R0 by Eq. 11 of Wang et al. (2013): the form ``"paper"``.
    r0_algorithm : float
        R0 of the paper's Monte Carlo algorithm: the form ``"algorithm"``. The mean field and the
        simulation grow where this exceeds 1.
    r0_uniform : float
        R0 if every resident had the mean contact rate: eta = 0 at matched mean R0.
    r0_interval : pair of float or None
        The range of `r0` over the 95% interval of a fitted eta.
    shares : numpy.ndarray
        Each group's share of `r0`, in the order of ``commuters.to_frame()``.
    warnings : tuple of str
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
        """Rank the patches by their share of R0.

        Returns
        -------
        pandas.DataFrame
            One row per patch, with its ``residents``, ``contacts`` and ``local_r0``. ``share`` is
            the part of R0 due to infections that occur there: cutting transmission in a patch by
            1% lowers R0 by its share of 1%. ``residents_share`` is the same for the infections of
            its residents, wherever they occur.
        """
        commuters, disease, groups = self.commuters, self.disease, self.commuters._groups
        rates = Mixing(commuters, disease, disease.contact_rates(commuters)).contacts[groups.first]
        shares, ranking = self._rank_locations()
        columns = {
            **patch_columns(commuters.network),
            "residents": groups.residents,
            "contacts": rates,
            "local_r0": rates * disease.transmissibility / disease.recovery,
            "share": shares,
            "residents_share": groups.by_home(self.shares),
        }
        return pd.DataFrame(columns).iloc[ranking].reset_index(drop=True)

    def to_dict(self) -> dict[str, Any]:
        """Convert the result to JSON's types.

        Returns
        -------
        dict
            The forms of R0, each location's share, and the model's parameters. With an eta,
            ``r0_at_eta_0`` has R0 without scaling, by what is held fixed.
        """
        network, disease = self.commuters.network, self.disease
        shares, ranking = self._rank_locations()
        values = {
            "r0": self.r0,
            "r0_algorithm": self.r0_algorithm,
            "r0_uniform": self.r0_uniform,
            "r0_interval": self.r0_interval and list(self.r0_interval),
            "critical_factor": self.critical_factor if self.r0 else None,
            "area_ids": network.labels.tolist(),
            "contacts": disease.contact_rates(self.commuters).tolist(),
            "r0_shares": shares.tolist(),
            "ranking": network.labels[ranking].tolist(),
        }
        if disease.eta is not None and disease.scaling is not None:
            r0_per_contact = disease.transmissibility / disease.recovery
            unscaled = {held: disease.scaling.twin(held, network.population) for held in HELD_FIXED}
            values["r0_at_eta_0"] = {held: s.level * r0_per_contact for held, s in unscaled.items()}
        values |= disease.to_dict() | self.commuters.to_dict()
        return {**values, "warnings": list(self.warnings)}

    def _rank_locations(self) -> tuple[np.ndarray, np.ndarray]:
        """Give each location's share of R0, and the locations from largest share to smallest."""
        shares = self.commuters._groups.by_location(self.shares)
        return shares, np.argsort(-shares, kind="stable")

    def _blocks(self) -> list[Block]:
        title = f"R0 = {self.r0:.4g}"
        if self.r0_interval:
            title += f" ({format_interval(self.r0_interval, '.4g')} over eta's interval)"
        facts = {
            "For the simulated algorithm": f"{self.r0_algorithm:.4g}",
            "With one contact rate for all": f"{self.r0_uniform:.4g}, {HELD_FIXED['mean_r0']}",
        }
        if self.r0:
            names = patch_captions(self.commuters.network)
            shares, ranking = self._rank_locations()
            largest = ", ".join(f"{names[i]} {shares[i]:.1%}" for i in ranking[:_MAX_LISTED])
            facts["R0 is 1 at"] = f"{self.critical_factor:.3g} times these contact rates"
            facts["Largest shares, by location"] = largest
        blocks: list[Block] = [describe_model(self.commuters, self.disease), ""]
        blocks.append(Facts(facts, title))
        if self.disease.scaling and self.disease.scaling.eta:
            blocks.append(Paragraph(self._eta_effect))
        return blocks

    @property
    def _eta_effect(self) -> str:
        return describe_effect("R0", self.r0, self.r0_uniform, "mean_r0", ends=self.r0_interval)


def reproduction_number(commuters: Commuters, disease: Disease) -> ReproductionNumber:
    r"""Compute R0 from the next-generation matrix, with each patch's share of it.

    Parameters
    ----------
    commuters : Commuters
    disease : Disease
        R0 is the same for SIS and SIR.

    Returns
    -------
    ReproductionNumber

    Notes
    -----
    Over the groups (home, location) at the travel equilibrium,

    .. math:: R_0 = \rho(T \Sigma^{-1}).

    Let F hold the new infections per step, M the movement, D the diagonal of M, and :math:`\nu`
    the recovery probability. The paper has :math:`T = D F` and :math:`\Sigma = I - M + \nu D`. Its
    Monte Carlo algorithm has :math:`T = M F` and :math:`\Sigma = I - (1 - \nu) M`. A share is an
    elasticity, from the leading left and right eigenvectors.

    Memory is linear in the links, and so is the time of each of the few hundred matrix-vector
    products. Two patches take a few milliseconds.

    References
    ----------
    Wang, Wang, Zhang and Li (2013), Scientific Reports 3, 1468, Eqs. 2 to 11.

    Examples
    --------
    >>> from contactscale.model.commuting import Disease, two_patches
    >>> result = reproduction_number(two_patches(), Disease(contacts=(1, 3), scenario="origin"))
    >>> round(result.r0, 6), round(result.r0_algorithm, 6), round(result.r0_uniform, 6)
    (1.294595, 1.288308, 1.0)
    """
    check_types(commuters, disease)
    with collect_warnings() as caught:
        mixing = build_mixing(commuters, disease)
        r0_uniform = mean_local_r0(commuters, disease)
        warn_if_absurd(r0_uniform, disease.scaling)
        r0, shares = elasticities(mixing, "paper")
        r0_algorithm = spectral_radius(mixing, "algorithm")
        if min(r0, r0_algorithm) < 1 - R0_MARGIN and max(r0, r0_algorithm) > 1 + R0_MARGIN:
            warn(
                f"R0 is {r0:.4f} by the paper's formula and {r0_algorithm:.4f} for its algorithm, "
                "on either side of 1. The mean field and the simulation follow the second.",
                ModelWarning,
            )
        _warn_if_one_place_decides(commuters, shares)
    r0_interval = _r0_interval(commuters, disease)
    return ReproductionNumber(
        commuters, disease, r0, r0_algorithm, r0_uniform, r0_interval, shares, tuple(caught)
    )


def _warn_if_one_place_decides(commuters: Commuters, shares: np.ndarray) -> None:
    """Warn if nearly all of R0 arises in one location. Two patches are no map, so are let be."""
    by_location = commuters._groups.by_location(shares)
    if len(by_location) > 2 and by_location.max() >= _DOMINANT_SHARE:
        name = patch_captions(commuters.network)[by_location.argmax()]
        warn(
            f"{name} makes {by_location.max():.0%} of R0, so this R0 is nearly that of one place, "
            "and its borders decide the answer. Try other areas, or read each place's own R0.",
            ModelWarning,
        )


def warn_if_dies_out(disease: Disease, r0_algorithm: float) -> None:
    """Warn at once if the R0 that the mean field and the simulation follow is below 1."""
    if r0_algorithm < 1 - R0_MARGIN:
        warn_if_cannot_spread(r0_algorithm, disease.scaling, "Every chain of cases dies out")


def r0_by_scenario(commuters: Commuters, disease: Disease) -> dict[Scenario, float]:
    """Compute the paper's R0 in each scenario whose probabilities of infection stay within 1."""
    rates, r0 = disease.contact_rates(commuters), {}
    for scenario in SCENARIOS:
        mixing = Mixing(commuters, replace(disease, scenario=scenario), rates)
        if not mixing.force_exceeds_one().any():
            r0[scenario] = spectral_radius(mixing, "paper")
    return r0


def _r0_interval(commuters: Commuters, disease: Disease) -> tuple[float, float] | None:
    """Compute the range of the paper's R0 over the interval of a fitted eta."""

    def r0(scaling: ContactScaling) -> float:
        rates = scaling.rates(commuters.network.population)
        return spectral_radius(Mixing(commuters, disease, rates), "paper")

    return None if disease.scaling is None else range_over_eta(r0, disease.scaling)


def summarise_commuting(r0: ReproductionNumber, outcome: Any) -> dict[str, Any]:
    """Give the keys of ``contactscale commuting --json`` for R0 and a prevalence or simulation."""
    return {
        **r0.to_dict(),
        "r0_by_scenario": r0_by_scenario(r0.commuters, r0.disease),
        "method": "monte_carlo" if hasattr(outcome, "runs") else "mean_field",
        **outcome.to_dict(),
    }
