"""The warning about a disease that is absurd or cannot spread, shared by all three models."""

from contactscale.core.warning_log import warn
from contactscale.errors import ModelWarning
from contactscale.model.contact_scaling import ContactScaling
from contactscale.model.defaults import SUGGESTED_R0

#: Measles, about the most contagious disease, is usually put at 12 to 18.
MAX_PLAUSIBLE_R0 = 20


def is_absurd(mean_r0: float) -> bool:
    """Test whether the average person's R0 is beyond that of real diseases."""
    return mean_r0 > MAX_PLAUSIBLE_R0 * (1 + 1e-9)


def warn_if_absurd(mean_r0: float, scaling: ContactScaling | None) -> None:
    """Warn at once if the average person's R0 is beyond that of real diseases."""
    if is_absurd(mean_r0):
        warn(
            f"This disease is absurd: the average person's R0 is {mean_r0:.3g}, beyond even that "
            f"of measles. {_advice(scaling)}",
            ModelWarning,
            at_once=True,
        )


def warn_if_cannot_spread(max_r0: float, scaling: ContactScaling | None, outcome: str) -> None:
    """Warn at once if R0 is nowhere above 1. `outcome` says what follows from that in a model."""
    if max_r0 <= 1:
        warn(
            f"This disease cannot spread: R0 is at most {max_r0:.3g}. {outcome}. "
            f"{_advice(scaling)}",
            ModelWarning,
            at_once=True,
        )


def _advice(scaling: ContactScaling | None) -> str:
    """Name the R0 to try, and what it would replace."""
    advice = f"Try a mean R0 such as --r0 {SUGGESTED_R0:g}"
    if scaling is None or scaling.reference == 1:
        return f"{advice}, in place of the rate."
    return f"{advice}." if scaling.reference == "mean" else f"{advice}, at no reference population."
