"""The releases that have a record, each in the folder of its name."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Release:
    name: str
    #: Tables with a row for each estimator have since gained rows for these, as they may columns.
    later_estimators: tuple[str, ...] = ()
    #: Pairs of a verdict that it gave, and the one that may now stand in its place.
    corrected_verdicts: tuple[tuple[str, str], ...] = ()


RELEASES = (
    # It gave `linear` also to intervals that hold the published exponents, or exclude 1.
    Release("c331af7", ("adjusted", "weighted"), (("linear", "unreliable"),)),
    Release("f71f884", ("weighted",)),
)
