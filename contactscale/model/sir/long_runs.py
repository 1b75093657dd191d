"""Warnings about runs that go on for very long, and about those that were stopped."""

from contactscale.core.warning_log import warn
from contactscale.errors import ModelWarning

#: Ordinary outbreaks last some hundreds of steps.
LONG_RUN_STEPS = 10_000


def warn_if_long(steps: int, max_steps: int | None) -> None:
    """Warn at once of a long run that has no limit, in the same words during it and after it."""
    if max_steps is None and steps >= LONG_RUN_STEPS:
        warn(
            f"A run has lasted {LONG_RUN_STEPS:,} steps or more. An outbreak can smoulder where R "
            "is near 1, or where travel keeps bringing susceptibles. To stop such runs and count "
            "them, give --max-steps.",
            ModelWarning,
            at_once=True,
        )


def warn_if_stopped(stopped: int, runs: int, max_steps: int | None, consequence: str) -> None:
    """Warn that some runs had not died out, and of what follows for the result."""
    if stopped:
        warn(
            f"{stopped:,} of {runs:,} runs were stopped at step {max_steps:,} with people still "
            f"infected. They had not died out, so {consequence}. Raise --max-steps to follow them.",
            ModelWarning,
        )
