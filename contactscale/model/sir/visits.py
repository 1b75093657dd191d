"""What return trips carry between an outbreak and another place.

A visitor goes home with probability rho = 1 / stay in each step, after that step's infections and
recoveries. Each formula follows from conditioning on the first step. The names mu and eps are the
probabilities that the infectious and the latent stage end in a step.
"""

import functools
from collections.abc import Callable

import numpy as np

from contactscale.model.networks.metapopulation import Floats
from contactscale.model.sir.disease import SIR

#: Flows and mobility count both legs of a trip, so this share of a link's travellers leave home.
OUTWARD_SHARE = 0.5

# The reproduction numbers at which a deterministic outbreak is run. Nearer to 1 they take too long.
_TABULATED_R = 1 + np.geomspace(0.05, 1e4, 160)
_FIRST_SHARE, _NEGLIGIBLE_FORCE = 1e-6, 1e-9
# A slower disease is run in longer steps: what then counts is only the ratios of its periods.
_MAX_PERIOD = 100


def started_by_visits(r: Floats, take_off: Floats, disease: SIR, stay: float) -> Floats:
    """Sum, over the steps of one infection, the chance that a visit begun then starts an outbreak.

    `r` and `take_off` are those of the place visited.
    """
    mu, rho = disease.recovery, 1 / stay
    starts_in_step = -np.expm1(-r * mu * take_off)
    if_infectious = starts_in_step / (1 - (1 - starts_in_step) * (1 - mu) * (1 - rho))
    if not disease.latent_period:
        return if_infectious / mu
    eps = 1 / disease.latent_period
    if_exposed = (1 - rho) * eps * if_infectious / (1 - (1 - rho) * (1 - eps))
    return if_exposed / eps + if_infectious / mu


def home_in_time(disease: SIR, stay: float) -> float:
    """Compute the probability that a visitor who has just been infected is home before recovery."""
    mu, rho = disease.recovery, 1 / stay
    if_infectious = rho / (1 - (1 - rho) * (1 - mu))
    if not disease.latent_period:
        return if_infectious
    eps = 1 / disease.latent_period
    return (rho + (1 - rho) * eps * if_infectious) / (1 - (1 - rho) * (1 - eps))


def infected_visitors(r: Floats, size: Floats, disease: SIR, stay: float) -> Floats:
    """Count the visitors that an outbreak infects, if one susceptible visitor arrives a step.

    `size` is the share of the susceptible residents that it infects. Were no visitor ever used up,
    `stay` of them would be present throughout, and each would meet a total force of R `size`.
    """
    r = np.clip(r, 1, _TABULATED_R[-1])
    depletion = _depletion(1 / disease.recovery, disease.latent_period or 0, stay)
    return stay * r * size * np.exp(depletion(np.log(r)))


@functools.lru_cache(maxsize=32)
def _depletion(infectious: float, latent: float, stay: float) -> Callable[[Floats], Floats]:
    """Give the log of the factor by which visitors are used up, as a function of log R.

    It has no closed form. So deterministic outbreaks are run once, for all places and all searches.
    """
    from scipy.interpolate import CubicSpline

    step = max(1, (infectious + latent) / _MAX_PERIOD)
    mu, rho = min(step / infectious, 1), min(step / stay, 1)
    eps = min(step / latent, 1) if latent else None
    rate = mu * _TABULATED_R
    susceptible, visitors = np.ones(len(rate)), np.full(len(rate), 1 / rho)
    exposed, ill = np.zeros(len(rate)), np.full(len(rate), _FIRST_SHARE)
    caught, total_force = np.zeros(len(rate)), np.zeros(len(rate))
    while _TABULATED_R @ (exposed + ill) > _NEGLIGIBLE_FORCE:
        force = rate * ill
        risk = -np.expm1(-force)
        total_force += force
        caught += visitors * risk
        visitors = visitors * (1 - risk) * (1 - rho) + 1
        cases = susceptible * risk
        onsets = cases if eps is None else eps * exposed
        susceptible = susceptible - cases
        exposed, ill = exposed + (cases - onsets), (1 - mu) * ill + onsets
    # At R = 1 the outbreak is too slight to use anyone up.
    log_factor = np.r_[0, np.log(caught * rho / total_force)]
    return CubicSpline(np.r_[0, np.log(_TABULATED_R)], log_factor)
