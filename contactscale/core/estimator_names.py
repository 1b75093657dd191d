"""The names of the estimators of gamma, which the pipeline checks before it imports any of them."""

ESTIMATORS = ("paper", "counts", "adjusted", "weighted")
RECOMMENDED = "recommended"
#: What an argument ``estimator`` may be.
ESTIMATOR_CHOICES = (*ESTIMATORS, RECOMMENDED)


class _Default(str):
    """Equal to the name, and yet told apart from a name that the user gave."""

    __slots__ = ()


#: The default headline. Only an estimator that was asked for replaces the recommended answer.
DEFAULT_ESTIMATOR: str = _Default("paper")


def requested(estimator: str) -> str | None:
    """Give the estimator that the user asked for, or None if it is the default."""
    return None if isinstance(estimator, _Default) else estimator
