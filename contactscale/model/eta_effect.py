"""Whether eta mattered to a model's result, in words."""

import math

from contactscale.model.contact_scaling import HELD_FIXED, HeldFixed

#: A smaller relative change is said to matter little. R0 is seldom known as closely.
_SMALL_CHANGE = 0.1


def describe_effect(
    what: str,
    value: float,
    unscaled: float,
    held: HeldFixed,
    noise: float = 0,
    ends: tuple[float, float] | None = None,
) -> str:
    """Compare a `value` with that at eta = 0.

    Monte Carlo error explains a difference of up to `noise`. `ends` is the value's range over the
    interval of eta.
    """
    condition = f"against eta = 0 {HELD_FIXED[held]}"
    if math.isnan(noise) or abs(value - unscaled) < noise:
        return f"These runs show no effect of eta: {condition}, {what} is the same within error."
    if value == unscaled:
        return f"Eta does not matter here: {condition}, {what} is the same."
    change = f"from {unscaled:.3g} to {value:.3g}"
    relative = abs(value / unscaled - 1) if unscaled else math.inf
    if relative < 1:
        change = f"by {relative:.0%}" if relative >= 0.01 else "by under 1%"
    opening = "Eta matters" if relative >= _SMALL_CHANGE else "Eta matters little"
    verb = "raises" if value > unscaled else "lowers"
    sentence = f"{opening}: {condition}, it {verb} {what} {change}"
    if ends and unscaled:
        low, high = (f"{end / unscaled - 1:+.0%}" if end < math.inf else "no end" for end in ends)
        sentence += f" (a change of {low} to {high} over its interval)"
    return f"{sentence}."


def describe_threshold_effect(
    value: float, unscaled: float, ends: tuple[float, float] | None
) -> str:
    """Compare critical mobilities at matched mean R0. Infinity means that none is enough."""
    if math.isinf(value) and math.isinf(unscaled):
        return "Eta does not matter: at this mean R0, no invasion is possible with it or without."
    if math.isinf(value) or math.isinf(unscaled):
        only = "without" if math.isinf(value) else "with"
        return f"Eta matters: at this mean R0, an invasion is possible only {only} it."
    return describe_effect("the critical mobility", value, unscaled, "mean_r0", ends=ends)
