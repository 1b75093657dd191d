"""Stationary prevalence, by location, by home and by group."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.display import Block, Facts
from contactscale.core.files import to_builtin
from contactscale.core.results import Result
from contactscale.core.warning_log import collect_warnings
from contactscale.errors import InputError
from contactscale.model.commuting.commuters import Commuters, patch_captions, patch_columns
from contactscale.model.commuting.disease import Disease, check_types, describe_model
from contactscale.model.commuting.endemic import endemic_state
from contactscale.model.commuting.mixing import build_mixing
from contactscale.model.stochastic.outcomes import format_mean

GroupBy = Literal["location", "home", "group"]

_MAX_LISTED = 5


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Prevalence(Result):
    """The prevalence in each patch, from `stationary_prevalence`.

    `MeanField` and `Simulation` are subclasses.

    Attributes
    ----------
    commuters : Commuters
    disease : Disease
    warnings : tuple of str
    """

    commuters: Commuters
    disease: Disease
    #: Infectious people in each group, and under SIR the residents of each patch ever infected.
    #: Each has one row, or one for each run that is averaged.
    _infectious: np.ndarray
    _cases: np.ndarray | None = None
    warnings: tuple[str, ...] = ()

    _figure = "commuting.plot_prevalence"

    @property
    def prevalence(self) -> np.ndarray:
        """The infectious share of the people present in each location, in the network's order."""
        return self._prevalence_by("location", self._infectious).mean(axis=0)

    @property
    def overall_prevalence(self) -> float:
        """The infectious share of all people."""
        return float(self._share_of_all(self._infectious).mean())

    @property
    def attack_rate(self) -> float | None:
        """The share of all people who were ever infected under SIR; None under SIS."""
        return None if self._cases is None else float(self._share_of_all(self._cases).mean())

    @property
    def attack_rate_people(self) -> float | None:
        """`attack_rate`, under the name that it has in every model."""
        return self.attack_rate

    def to_frame(self, by: GroupBy | None = None) -> pd.DataFrame:
        """Tabulate people and prevalence.

        Parameters
        ----------
        by : {"location", "home", "group"}, optional
            What each row stands for. The default is ``"location"``, or ``"home"`` under SIR.

        Returns
        -------
        pandas.DataFrame
            ``people`` and ``prevalence``. Under SIR the table by home also has ``attack_rate``.
            A simulation adds standard errors.
        """
        by = by or ("home" if self.disease.immunity else "location")
        columns = {
            **self._label_columns(by),
            "people": self._sum_by(by, self.commuters._groups.size),
            **self._estimate("prevalence", self._prevalence_by(by, self._infectious)),
        }
        if by == "home" and self._cases is not None:
            columns |= self._estimate("attack_rate", self._cases / columns["people"])
        return pd.DataFrame(columns)

    def to_dict(self) -> dict[str, Any]:
        """Convert the result to JSON's types.

        Returns
        -------
        dict
            Prevalence by location, by home and overall, attack rates under SIR, and the model's
            parameters.
        """
        values = {
            "area_ids": self.commuters.network.labels,
            **self._estimate("prevalence", self._prevalence_by("location", self._infectious)),
            **self._estimate("prevalence_by_home", self._prevalence_by("home", self._infectious)),
            **self._estimate("overall_prevalence", self._share_of_all(self._infectious)),
        }
        if self._cases is not None:
            residents = self.commuters.network.population
            values |= self._estimate("attack_rate", self._share_of_all(self._cases))
            values["attack_rate_people"] = values["attack_rate"]
            values |= self._estimate("attack_rate_by_home", self._cases / residents)
        values |= self.disease.to_dict() | self.commuters.to_dict()
        return to_builtin({**values, "warnings": self.warnings})

    def _estimate(self, name: str, samples: np.ndarray) -> dict[str, np.ndarray]:
        """Average over the rows of `samples`. `Simulation` adds the standard error."""
        return {name: samples.mean(axis=0)}

    def _sum_by(self, by: GroupBy, values: np.ndarray) -> np.ndarray:
        groups = self.commuters._groups
        sums = {"location": groups.by_location, "home": groups.by_home, "group": np.asarray}
        return sums[checks.choice("by", by, sums)](values)  # type: ignore[operator]

    def _prevalence_by(self, by: GroupBy, infectious: np.ndarray) -> np.ndarray:
        return self._sum_by(by, infectious) / self._sum_by(by, self.commuters._groups.size)

    def _share_of_all(self, counts: np.ndarray) -> np.ndarray:
        return counts.sum(axis=-1) / self.commuters.network.population.sum()

    def _label_columns(self, by: GroupBy) -> dict[str, Any]:
        if by == "group":
            return dict(self.commuters.to_frame()[["home", "location"]])
        return patch_columns(self.commuters.network)

    def _describe_method(self) -> str:
        return "Mean field, stationary"

    def _findings(self) -> list[Block]:
        """Give the summary without the description of the model."""
        return [Facts(self._finding_rows(), self._describe_method())]

    def _finding_rows(self) -> list[tuple[str, str]]:
        """List the prevalence, or under SIR the attack rate: overall, and in the top patches."""
        if self._cases is None:
            label, by, counts = "Prevalence", "in", self._infectious
            by_patch = self._estimate("share", self._prevalence_by("location", counts))
        else:
            label, by, counts = "Share of people infected", "living in", self._cases
            by_patch = self._estimate("share", counts / self.commuters.network.population)
        overall: dict[str, Any] = self._estimate("share", self._share_of_all(counts))
        rows = [(label, format_mean(overall["share"], overall.get("share_se")))]
        if not overall["share"]:
            return rows
        names, shares = patch_captions(self.commuters.network), by_patch["share"]
        errors = by_patch.get("share_se", np.full(len(shares), np.nan))
        listed = np.arange(len(shares))
        if len(shares) > _MAX_LISTED:
            listed = np.argsort(-shares, kind="stable")[:_MAX_LISTED]
            rows.append((f"The highest {_MAX_LISTED} of {len(shares):,} patches:", ""))
        return rows + [(f"  {by} {names[i]}", format_mean(shares[i], errors[i])) for i in listed]

    def _blocks(self) -> list[Block]:
        return [describe_model(self.commuters, self.disease), "", *self._findings()]


def stationary_prevalence(commuters: Commuters, disease: Disease) -> Prevalence:
    r"""Solve for the endemic equilibrium of SIS.

    Parameters
    ----------
    commuters : Commuters
    disease : Disease
        Without immunity.

    Returns
    -------
    Prevalence
        Zero where `ReproductionNumber.r0_algorithm` is at most 1. Each unconnected part of the
        network takes its own equilibrium, as if the disease had been brought to all.

    Notes
    -----
    This is the fixed point of `mean_field`,

    .. math:: I = M \left( (1 - \nu) I + \lambda(I) (N - I) \right),

    found in about ten Newton steps, each linear in the links.

    Examples
    --------
    >>> from contactscale.model.commuting import Disease, two_patches
    >>> stationary_prevalence(two_patches(), Disease(contacts=(1, 4))).prevalence.round(4)
    array([0.1947, 0.3159])
    """
    check_types(commuters, disease)
    if disease.immunity:
        raise InputError(
            "SIR has no endemic state: it burns out. Use mean_field or simulate for its attack "
            "rate, or give immunity=False."
        )
    with collect_warnings() as caught:
        infectious = endemic_state(build_mixing(commuters, disease))
    return Prevalence(
        commuters=commuters, disease=disease, _infectious=infectious[None], warnings=tuple(caught)
    )
