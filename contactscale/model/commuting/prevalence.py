"""How many are infectious once the epidemic has settled: by location, by home and by group."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.files import to_builtin
from contactscale.core.results import Result
from contactscale.core.warning_log import collect_warnings
from contactscale.errors import InputError
from contactscale.model.commuting.commuters import Commuters, patch_captions, patch_columns
from contactscale.model.commuting.disease import Disease, describe, mixing_of
from contactscale.model.commuting.endemic import endemic_state

By = Literal["location", "home", "group"]

_LISTED = 5


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Prevalence(Result):
    """What `stationary_prevalence` found. `MeanField` and `Simulation` have all of this too.

    Attributes
    ----------
    prevalence : ndarray
        The infectious share of the people present in each location, in the network's order.
    overall_prevalence : float
    attack_rate : float or None
        Under SIR, the share of all people who were ever infected.
    """

    commuters: Commuters
    disease: Disease
    #: Infectious people in each group, and under SIR the residents of each patch ever infected.
    #: One row, or one for each run that is averaged.
    _infectious: np.ndarray
    _cases: np.ndarray | None = None
    warnings: tuple[str, ...] = ()

    _figure = "commuting.plot_prevalence"

    @property
    def prevalence(self) -> np.ndarray:
        return self._shares("location").mean(axis=0)

    @property
    def overall_prevalence(self) -> float:
        return float(self._overall(self._infectious).mean())

    @property
    def attack_rate(self) -> float | None:
        return None if self._cases is None else float(self._overall(self._cases).mean())

    def to_frame(self, by: By | None = None) -> pd.DataFrame:
        """People and prevalence by ``"location"``, ``"home"`` or ``"group"``.

        Under SIR the default is ``"home"``, which has the `attack_rate` of each patch's residents.
        """
        by = by or ("home" if self.disease.immunity else "location")
        columns = {
            **self._row_labels(by),
            "people": self._summed(self.commuters._groups.size, by),
            **self._estimate("prevalence", self._shares(by)),
        }
        if by == "home" and self._cases is not None:
            columns |= self._estimate("attack_rate", self._cases / columns["people"])
        return pd.DataFrame(columns)

    def to_dict(self) -> dict[str, Any]:
        samples = {
            "prevalence": self._shares("location"),
            "prevalence_by_home": self._shares("home"),
            "overall_prevalence": self._overall(self._infectious),
        }
        if self._cases is not None:
            samples["attack_rate"] = self._overall(self._cases)
            samples["attack_rate_by_home"] = self._cases / self.commuters.network.population
        figures = {"area_ids": self.commuters.network.labels}
        for name, values in samples.items():
            figures |= self._estimate(name, values)
        return to_builtin({**figures, **self.disease.to_dict(), **self.commuters.to_dict()})

    def _estimate(self, name: str, samples: np.ndarray) -> dict[str, np.ndarray]:
        return {name: samples.mean(axis=0)}

    def _summed(self, values: np.ndarray, by: By) -> np.ndarray:
        groups = self.commuters._groups
        sums = {"location": groups.by_location, "home": groups.by_home, "group": np.asarray}
        return sums[checks.choice("by", by, sums)](values)  # type: ignore[operator]

    def _shares(self, by: By, infectious: np.ndarray | None = None) -> np.ndarray:
        counts = self._summed(self._infectious if infectious is None else infectious, by)
        return counts / self._summed(self.commuters._groups.size, by)

    def _overall(self, counts: np.ndarray) -> np.ndarray:
        return counts.sum(axis=-1) / self.commuters.network.population.sum()

    def _row_labels(self, by: By) -> dict[str, Any]:
        if by == "group":
            return dict(self.commuters.to_frame()[["home", "location"]])
        return patch_columns(self.commuters.network)

    def _method(self) -> str:
        return "Mean field, stationary"

    def _findings(self) -> str:
        figures = self.to_dict()
        if self._cases is None:
            what, whole, parts = "prevalence", "overall_prevalence", "prevalence"
        else:
            what, whole, parts = "attack rate", "attack_rate", "attack_rate_by_home"
        error = figures.get(f"{whole}_se")
        text = f"{self._method()}: {what} {figures[whole]:.4g}"
        text += f" (se {error:.2g})" if error else ""
        if not figures[whole]:
            return text
        values, names = np.array(figures[parts]), patch_captions(self.commuters.network)
        few = len(values) <= _LISTED
        order = range(len(values)) if few else np.argsort(-values, kind="stable")[:_LISTED]
        where = f"by {'location' if self._cases is None else 'home'}{'' if few else ', highest'}"
        return f"{text}; {where}: " + ", ".join(f"{names[i]} {values[i]:.4g}" for i in order)

    def _describe(self) -> str:
        return f"{describe(self.commuters, self.disease)}\n{self._findings()}"


def stationary_prevalence(commuters: Commuters, disease: Disease) -> Prevalence:
    """The endemic state of SIS: the fixed point of the mean field of the paper's algorithm.

    It is solved for directly, in about ten Newton steps, each linear in the links. It is zero
    where `ReproductionNumber.r0_algorithm` is at most 1. Parts of the network with no link between
    them each take their own state, as if the disease had been brought to all.

    Examples
    --------
    >>> from contactscale.model.commuting import Disease, two_patches
    >>> stationary_prevalence(two_patches(), Disease(contacts=(1, 4))).prevalence.round(4)
    array([0.1947, 0.3159])
    """
    if disease.immunity:
        raise InputError(
            "SIR has no endemic state: it burns out. Use mean_field or simulate for its attack "
            "rate, or give immunity=False."
        )
    with collect_warnings() as caught:
        infectious = endemic_state(mixing_of(commuters, disease))
    return Prevalence(
        commuters=commuters, disease=disease, _infectious=infectious[None], warnings=tuple(caught)
    )
