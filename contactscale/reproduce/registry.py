"""Figures by name. Each paper is one module, with a function ``figure_N(settings)`` for each."""

from __future__ import annotations

import importlib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from contactscale.core import checks
from contactscale.core.display import Block, Facts
from contactscale.core.files import PathLike, read_versioned, to_builtin, write_versioned
from contactscale.core.formatting import format_number, listing
from contactscale.core.progress import track
from contactscale.core.results import Result
from contactscale.core.rng import Rng, resolve_seed
from contactscale.core.saving.inputs import check_outputs
from contactscale.core.saving.names import FIGURE_FORMATS
from contactscale.core.saving.provenance import run_record
from contactscale.core.saving.staging import saving, saving_file
from contactscale.core.warning_log import collect_warnings
from contactscale.errors import InputError
from contactscale.reproduce.figure import ReproducedFigure, Settings

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

# Each paper's citation, and the figures that its module makes.
_PAPERS = {
    "tizzoni": ("Tizzoni et al. (2015)", range(1, 4)),
    "wang": ("Wang et al. (2013)", range(2, 9)),
    "ni-weng": ("Ni and Weng (2009)", range(1, 9)),
}
# The options that only some figures take.
_TAKEN_BY = {
    "dump": ("tizzoni-1",),
    "nodes": ("tizzoni-2", "tizzoni-3"),
    "runs": ("tizzoni-2", "tizzoni-3"),
}
_FIGURE_FORMAT, _SEED_FORMAT = "contactscale figure", "contactscale reproduction"
_FORMAT_VERSION = 1
_SEED_FILE = "reproduce.json"
_OTHER_FILES = {"tizzoni-1": ("tizzoni-table-1.csv",)}


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction(Result):
    """Reproduced figures of a paper, with their data.

    Attributes
    ----------
    name : str
        The figure or paper that was asked for.
    figures : dict
        The figures by name. Each has a ``title``, its main results as ``numbers``, the plotted
        ``table``, and ``reduced``, which says how it is smaller than the paper's.
    full : bool
        Whether the paper's sizes were asked for. `nodes` and `runs` override them.
    seed : int
        The seed of every simulation.
    files : tuple of pathlib.Path
        The files that were saved.
    warnings : tuple of str
        The warnings raised along the way.
    """

    name: str
    figures: dict[str, ReproducedFigure]
    full: bool
    seed: int
    files: tuple[Path, ...] = ()
    warnings: tuple[str, ...] = ()

    _figure = "reproductions.plot_reproduction"

    def _draw_named(self, name: str, figure: Figure) -> Figure:
        return _draw_with_title(name, self.figures[name], figure)

    def to_frame(self) -> pd.DataFrame:
        """Stack the plotted data of all figures.

        Returns
        -------
        pandas.DataFrame
            The first column, ``figure``, has the figure's name.
        """
        import pandas as pd

        tables = {name: reproduced.table for name, reproduced in self.figures.items()}
        return pd.concat(tables, names=["figure"]).reset_index(level=0).reset_index(drop=True)

    def to_dict(self) -> dict[str, Any]:
        """Convert the main results to JSON's types.

        Returns
        -------
        dict
            ``name``, ``full``, ``seed``, ``files``, and under ``figures`` each figure's numbers.
        """
        figures = {name: _figure_to_dict(reproduced) for name, reproduced in self.figures.items()}
        header = {"name": self.name, "full": self.full, "seed": self.seed}
        return to_builtin({**header, "figures": figures, "files": self.files})

    def _blocks(self) -> list[Block]:
        blocks: list[Block] = []
        for name, reproduced in self.figures.items():
            blocks.append(Facts({}, f"{_citation(name)}: {reproduced.title}"))
            if reproduced.reduced:
                advice = "" if self.full else " --full gives the paper's."
                blocks.append(f"  Reduced size: {reproduced.reduced}.{advice}")
            if reproduced.source:
                blocks.append(f"  {reproduced.source}.")
            if reproduced.summary:
                blocks.append(reproduced.summary)
                continue
            numbers = to_builtin(reproduced.numbers)
            rows = {key: _format_value(value) for key, value in numbers.items()}
            blocks.append(Facts(rows, separator=": "))
        saved = f" Saved in {self.files[0].parent}." if self.files else ""
        return [*blocks, f"Seed {self.seed}.{saved}"]


def names() -> list[str]:
    """List the figures that `remake` can reproduce.

    Returns
    -------
    list of str
        Each is a paper's name and a figure's number.

    Examples
    --------
    >>> names()[:3]
    ['tizzoni-1', 'tizzoni-2', 'tizzoni-3']
    """
    return [f"{paper}-{number}" for paper, (_, numbers) in _PAPERS.items() for number in numbers]


def remake(
    name: str,
    *,
    full: bool = False,
    nodes: int | None = None,
    runs: int | None = None,
    dump: PathLike | Iterable[PathLike] | None = None,
    population: PathLike | None = None,
    out: PathLike | None = None,
    rng: Rng = None,
    workers: int | None = None,
    scheduler: Any = None,
) -> Reproduction:
    """Reproduce one figure of a paper, or all of them.

    Parameters
    ----------
    name : str
        One of `names`, such as ``"tizzoni-2"``, or ``"tizzoni"``, ``"wang"`` or ``"ni-weng"``.
    full : bool
        Use the paper's sizes, which can take hours. By default a figure is smaller, and says so.
    nodes, runs : int, optional
        For Figures 2 and 3 of Tizzoni et al.: the size of the simulated networks, and the runs a
        point, in place of those that `full` chooses.
    dump : path or iterable of paths, optional
        For their Figure 1 and Table 1: posts, or a store of them, as `contactscale.fit` takes. By
        default they are made from synthetic data, and say so.
    population : path, optional
        With `dump`: a population grid, in place of the basins' approximate populations.
    out : path, optional
        A folder for each figure as PNG and PDF, its table as CSV and its numbers as JSON. A run
        that was stopped resumes from what it finds there.
    rng : int or numpy.random.Generator, optional
        The seed. By default the one last used in `out`, or else a fresh one.
    workers : int, optional
        How many cores to use. By default all.
    scheduler : str or distributed.Client, optional
        A Dask scheduler to run on.

    Returns
    -------
    Reproduction
        Its ``plot()`` draws the figures.

    References
    ----------
    .. [1] Tizzoni et al. (2015), Figures 1 to 3 and Table 1.
    .. [2] Wang et al. (2013), Figures 2 to 8.
    .. [3] Ni and Weng (2009), Figures 1 to 8.
    """
    checks.instance("name", name, str, "a figure's name such as 'wang-3', from names()")
    key = name.strip().lower().replace("_", "-")
    selected = [figure for figure in names() if key in (figure, figure.rpartition("-")[0])]
    if not selected:
        known = [f"{p}-{numbers[0]} to {p}-{numbers[-1]}" for p, (_, numbers) in _PAPERS.items()]
        raise InputError(
            f"There is no figure {name!r}. Give one of {listing(known)}, or a paper's name "
            "alone for all of its figures."
        )
    options: dict[str, Any] = {
        "nodes": None if nodes is None else checks.count("nodes", nodes, least=100),
        "runs": None if runs is None else checks.count("runs", runs),
        "dump": dump,
        "population": population,
    }
    if population is not None and dump is None:
        raise InputError("--population applies only to your own posts. Give --dump as well.")
    for option, takers in _TAKEN_BY.items():
        if options[option] is not None and not set(takers) & set(selected):
            raise InputError(f"--{option} applies only to {' and '.join(takers)}; leave it out.")
    # Each size has its own sweeps, so that one folder can hold and resume several.
    size = "full" if full else "reduced"
    size += "".join(f"-{options[unit]}-{unit}" for unit in ("nodes", "runs") if options[unit])
    folder = None if out is None else Path(out)
    file_names = (_SEED_FILE, *(name for figure in selected for name in _file_names(figure)))
    check_outputs(folder, file_names, [dump, population])
    seed = resolve_seed(rng) if folder is None else _resolve_folder_seed(folder, rng)
    figures: dict[str, ReproducedFigure] = {}
    files: list[Path] = []
    with collect_warnings() as caught, track("Figures", len(selected)) as advance:
        for figure in selected:
            paper, _, number = figure.rpartition("-")
            module = importlib.import_module(f"{__package__}.{paper.replace('-', '_')}")
            stores = folder and folder / "sweeps" / f"{paper}-{size}-seed-{seed}"
            settings = Settings(full, seed, workers, scheduler, stores, **options)
            figures[figure] = getattr(module, f"figure_{number}")(settings)
            if folder is not None:
                files += _save_figure_files(figure, figures[figure], settings, folder)
            advance(1)
    return Reproduction(key, figures, full, seed, tuple(files), tuple(caught))


def _resolve_folder_seed(folder: Path, rng: Rng) -> int:
    """Record and return the seed given, or else the folder's last, so that a run resumes."""
    path = folder / _SEED_FILE
    if rng is None and path.exists():
        with suppress(InputError):  # a file that is not ours has no seed, and is set aside below
            rng = read_versioned(path, _SEED_FORMAT, _FORMAT_VERSION).get("seed")
    seed = resolve_seed(rng)
    with saving_file(path) as scratch:
        write_versioned(scratch, _SEED_FORMAT, _FORMAT_VERSION, {"seed": seed})
    return seed


def _file_names(name: str) -> tuple[str, ...]:
    """Name the files of one figure."""
    own = (f"{name}.{suffix}" for suffix in ("csv", "json", *FIGURE_FORMATS))
    return (*own, *_OTHER_FILES.get(name, ()))


def _save_figure_files(
    name: str, reproduced: ReproducedFigure, settings: Settings, folder: Path
) -> list[Path]:
    """Save a figure's table, numbers and drawings, and return their paths."""
    from contactscale.report.plots.style import offscreen_figure, save_in_all_formats
    from contactscale.tables import write_csv

    numbers = {"name": name, "full": settings.full, "seed": settings.seed}
    numbers |= _figure_to_dict(reproduced)
    figure = _draw_with_title(name, reproduced, offscreen_figure(reproduced.size))
    with saving(folder, _file_names(name)) as stage:
        for stem, table in {name: reproduced.table, **reproduced.other_tables}.items():
            write_csv(table, stage / f"{stem}.csv")
        write_versioned(
            stage / f"{name}.json", _FIGURE_FORMAT, _FORMAT_VERSION, numbers | run_record()
        )
        save_in_all_formats(figure, stage, name)
    return [folder / file for file in _file_names(name)]


def _draw_with_title(name: str, reproduced: ReproducedFigure, figure: Figure) -> Figure:
    reproduced.draw(figure)
    size = f". Reduced size: {reproduced.reduced}" if reproduced.reduced else ""
    source = f". {reproduced.source}" if reproduced.source else ""
    figure.suptitle(f"After {_citation(name)}{size}{source}", fontsize="small", wrap=True)
    return figure


def _figure_to_dict(reproduced: ReproducedFigure) -> dict[str, Any]:
    return {"title": reproduced.title, "reduced": reproduced.reduced, **reproduced.numbers}


def _citation(name: str) -> str:
    paper, _, number = name.rpartition("-")
    return f"{_PAPERS[paper][0]}, Figure {number}"


def _format_value(value: Any, *, nested: bool = False) -> str:
    """Format a JSON value on one line, with nested lists and dicts in parentheses."""
    if isinstance(value, dict):
        parts = [f"{key} = {_format_value(item, nested=True)}" for key, item in value.items()]
    elif isinstance(value, list):
        parts = [_format_value(item, nested=True) for item in value]
    else:
        return format_number(value) if isinstance(value, float | None) else str(value)
    return f"({', '.join(parts)})" if nested else ", ".join(parts)
