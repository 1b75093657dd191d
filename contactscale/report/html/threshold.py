"""The numbers in the report's section on the invasion threshold."""

from dataclasses import dataclass

from contactscale.core.warning_log import collect_warnings
from contactscale.errors import InputError
from contactscale.model.contact_scaling import FittedEta
from contactscale.model.defaults import SUGGESTED_METHOD, SUGGESTED_R0
from contactscale.model.networks.configuration_model import ScaleFreeLaw
from contactscale.model.sir.critical_values import Method
from contactscale.model.sir.disease import SIR, describe_network
from contactscale.model.sir.threshold import Threshold, invasion_threshold
from contactscale.scaling.results.fit import Fit

_MEAN_R0S = (1.2, 1.5, SUGGESTED_R0, 3.0)


@dataclass(frozen=True)
class ThresholdSection:
    """Thresholds on the paper's network. One whose eta the model refuses is None, or left out."""

    #: With the recommended eta, by mean R0.
    by_r0: dict[float, Threshold]
    #: The one of those that the command suggested after a fit gives.
    suggested: Threshold | None
    #: With the headline eta and the paper's defaults, as from ``threshold --fit`` alone.
    default: Threshold | None
    network: str


def threshold_section(fit: Fit) -> ThresholdSection:
    """Compute what the recommended eta does to the threshold, for a few plausible diseases."""
    law, best = ScaleFreeLaw(), fit.recommendation or fit
    found = {r0: _threshold(law, best, r0, SUGGESTED_METHOD) for r0 in _MEAN_R0S}
    by_r0 = {r0: threshold for r0, threshold in found.items() if threshold is not None}
    return ThresholdSection(by_r0, found[SUGGESTED_R0], _threshold(law, fit), describe_network(law))


def _threshold(
    law: ScaleFreeLaw, eta: FittedEta, r0: float | None = None, method: Method | None = None
) -> Threshold | None:
    try:
        with collect_warnings(silent=True):
            return invasion_threshold(law, SIR(eta=eta, r0=r0), method=method)
    except InputError:
        return None
