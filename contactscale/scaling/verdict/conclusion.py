"""What an interval of gamma shows: scaling to one side of 1, linearity, or neither."""

from contactscale.scaling.estimation.estimators import Interval

#: The lowest of the exponents that Tizzoni et al. (2015) report is 1 plus this. `linear` needs
#: intervals that stay nearer to 1.
LINEAR_MARGIN = 0.06


def side_of_one(interval: Interval) -> int:
    """Give 1 for an interval above 1, -1 for one below, and otherwise 0. Rounding error is 0."""
    low, high = interval
    return 1 if low > 1 + 1e-9 else -1 if high < 1 - 1e-9 else 0


def supports(interval: Interval, side: int) -> bool:
    """Tell whether an interval lies on a `side` of 1, or for side 0 within the margin of it.

    One that is wide, or missing, supports nothing.
    """
    if side:
        return side_of_one(interval) == side
    low, high = interval
    return low > 1 - LINEAR_MARGIN and high < 1 + LINEAR_MARGIN
