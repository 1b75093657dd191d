"""What the function for each figure takes and returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from contactscale.core.display import Block


@dataclass(frozen=True)
class Settings:
    """How to reproduce a figure: at the paper's size if `full`, or else in well under a minute."""

    full: bool
    seed: int
    workers: int | None = None
    scheduler: Any = None
    folder: Path | None = None
    nodes: int | None = None
    runs: int | None = None
    dump: Any = None
    population: Any = None

    @property
    def run_options(self) -> dict[str, Any]:
        """The keywords that every simulation and `sweep` takes."""
        return {"rng": self.seed, "workers": self.workers, "scheduler": self.scheduler}

    def store(self, name: str) -> Path | None:
        """Give the folder where the sweep called `name` keeps its points, so that it can resume."""
        return None if self.folder is None else self.folder / name


@dataclass(frozen=True, eq=False)
class ReproducedFigure:
    """One figure of a paper, with its data.

    Attributes
    ----------
    title : str
        What the figure shows, in a line.
    numbers : dict
        Its main results, in JSON's types.
    table : pandas.DataFrame
        The plotted data.
    draw : callable
        Draws on an empty matplotlib figure.
    reduced : str or None
        How it is smaller than the paper's, such as ``"1,000 nodes and 200 runs a point"``.
    size : tuple of float
        The width and height that `draw` expects, in inches.
    source : str or None
        Whose data it shows, if it rests on any.
    summary : Block or None
        What a summary prints in place of `numbers`.
    other_tables : dict of str to pandas.DataFrame
        Further tables to save, by file name without the suffix.
    """

    title: str
    numbers: dict[str, Any]
    table: pd.DataFrame
    draw: Callable[[Figure], object]
    reduced: str | None = None
    size: tuple[float, float] = (6.4, 4.2)
    source: str | None = None
    summary: Block | None = None
    other_tables: dict[str, pd.DataFrame] = field(default_factory=dict)
