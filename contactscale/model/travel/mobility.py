"""How people travel: when they leave, how long they stay and whether they go home."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from contactscale.core import checks
from contactscale.errors import InputError

Rounding = Literal["up", "nearest", "discrete"]
Start = Literal["home", "equilibrium"]

MAX_WAIT = 100_000


@checks.suggest_fields
@dataclass(frozen=True, kw_only=True)
class Travel:
    r"""Travel with heavy-tailed waiting times and a memory of home.

    The defaults are those of Ni and Weng (2009).

    Parameters
    ----------
    leave_probability : float
        Probability per step that a person at home leaves: the paper's p_jump.
    wait_exponent : float
        From 0 to 10. The larger it is, the shorter the stays.
    max_wait : int
        The longest stay in steps: the paper's T_max. At most 100,000.
    return_probability : float
        Probability of going home after a stay: the paper's p_back. At 0 travellers have no memory
        of home.
    rounding : {"up", "nearest", "discrete"}
        How a wait becomes whole steps: drawn from the continuous distribution and rounded up or
        to the nearest, or drawn from the discrete one on 1, 2, ..., `max_wait`.
    start : {"home", "equilibrium"}
        Whether at the first case everyone is at home, or travel is in equilibrium.

    Notes
    -----
    A person who leaves goes to a neighbouring node, chosen in proportion to the link's weight, and
    stays t steps. With :math:`\alpha` the wait exponent,

    .. math:: p(t) \propto t^{-(1 + \alpha)}, \quad 1 \le t \le T_{\max}.

    Then they go home, or else on to a neighbour of that node for another stay. People in a node
    without links do not travel.

    References
    ----------
    Ni and Weng (2009), section II.

    Examples
    --------
    >>> travel = Travel(wait_exponent=0.6)
    >>> round(travel.characteristic_wait, 1), round(travel.mean_wait, 1)
    (14.8, 15.4)
    """

    leave_probability: float = 0.001
    wait_exponent: float = 0.6
    max_wait: int = 365
    return_probability: float = 1.0
    rounding: Rounding = "up"
    start: Start = "home"

    def __post_init__(self) -> None:
        checks.probability("leave probability", self.leave_probability)
        checks.probability("return probability", self.return_probability)
        checks.number("wait exponent", self.wait_exponent, least=0, most=10)
        object.__setattr__(self, "max_wait", checks.count("max wait", self.max_wait))
        checks.number("max wait", self.max_wait, most=MAX_WAIT)
        checks.choice("rounding", self.rounding, get_args(Rounding))
        checks.choice("start", self.start, get_args(Start))
        if self.start == "equilibrium" and self.return_probability < 0.01:
            raise InputError(
                f"return probability is {self.return_probability}, so people hardly ever go home "
                "and travel has no equilibrium within reach. Give at least 0.01, or start at home."
            )

    @property
    def characteristic_wait(self) -> float:
        """The mean of the continuous waiting-time distribution: the paper's <t_w>."""
        return power_law_mean(self.wait_exponent, 1, self.max_wait)

    @property
    def mean_wait(self) -> float:
        """The mean stay in whole steps, as simulated."""
        return float(self.wait_probabilities() @ np.arange(1, self.max_wait + 1))

    @property
    def share_away(self) -> float:
        """The share of people who are away once travel is in equilibrium."""
        away = self.leave_probability * self.mean_wait
        return away / (away + self.return_probability) if away else 0.0

    def wait_probabilities(self) -> NDArray[np.float64]:
        """Compute the distribution of the length of a stay.

        Returns
        -------
        numpy.ndarray
            The probabilities of 1, 2, ..., `max_wait` steps.
        """
        if self.rounding == "discrete" or self.max_wait == 1:
            weights = np.arange(1.0, self.max_wait + 1) ** -(1 + self.wait_exponent)
        else:
            shift = 0.5 if self.rounding == "nearest" else 0.0
            edges = np.clip(np.arange(self.max_wait + 1) + shift, 1, self.max_wait)
            weights = _power_integral(self.wait_exponent, edges[:-1], edges[1:])
        return weights / weights.sum()


def power_law_mean(exponent: float, low: float, high: float) -> float:
    """Compute the mean of p(x) ~ x^-(1 + exponent) on [low, high]."""
    if low == high:
        return float(low)
    return float(_power_integral(exponent - 1, low, high) / _power_integral(exponent, low, high))


def _power_integral(exponent: float, low: float | NDArray, high: float | NDArray) -> NDArray:
    """Integrate x^-(1 + exponent) from low to high. exprel stays accurate at exponent 0."""
    span = np.log(high / low)
    return np.power(low, -float(exponent)) * span * exprel(-exponent * span)
