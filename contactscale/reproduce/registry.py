"""Figures by name. Each paper is one module with ``FIGURES: {number: function(Settings)}``."""

from __future__ import annotations

import importlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from contactscale.core.files import PathLike, read_versioned, to_builtin, write_versioned
from contactscale.core.formatting import listing
from contactscale.core.progress import track
from contactscale.core.results import Result
from contactscale.core.rng import Rng, resolve_seed
from contactscale.core.warning_log import collect_warnings
from contactscale.errors import InputError
from contactscale.reproduce.figure import Remade, Settings

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

# Each paper's citation, and the figures that its module makes.
_PAPERS = {
    "tizzoni": ("Tizzoni et al. (2015)", range(2, 4)),
    "wang": ("Wang et al. (2013)", range(2, 9)),
    "ni-weng": ("Ni and Weng (2009)", range(1, 9)),
}
_FIGURE, _RUN, _VERSION = "contactscale figure", "contactscale reproduction", 1


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction(Result):
    """Figures of a paper, made again.

    Attributes
    ----------
    figures : dict
        By name, each with its `title`, headline `numbers` and the `table` that it draws.
    files : tuple of Path
        What was saved.
    """

    name: str
    figures: dict[str, Remade]
    full: bool
    seed: int
    files: tuple[Path, ...] = ()
    warnings: tuple[str, ...] = ()

    _figure = "reproductions.plot_reproduction"

    def _draw_named(self, name: str, figure: Figure) -> Figure:
        return _drawn(name, self.figures[name], figure)

    def to_frame(self) -> pd.DataFrame:
        """Everything that is drawn, with the figure's name in the first column."""
        import pandas as pd

        tables = {name: made.table for name, made in self.figures.items()}
        return pd.concat(tables, names=["figure"]).reset_index(level=0).reset_index(drop=True)

    def to_dict(self) -> dict[str, Any]:
        figures = {name: _record(made) for name, made in self.figures.items()}
        about = {"name": self.name, "full": self.full, "seed": self.seed}
        return to_builtin({**about, "figures": figures, "files": self.files})

    def _describe(self) -> str:
        lines = []
        for name, made in self.figures.items():
            lines.append(f"{_cite(name)}: {made.title}")
            if made.reduced:
                lines.append(f"  Reduced size: {made.reduced}. --full gives the paper's.")
            numbers = json.loads(json.dumps(to_builtin(made.numbers)), parse_float=_rounded)
            lines += [f"  {key}: {_text(value)}" for key, value in numbers.items()]
        saved = f" Saved in {self.files[0].parent}." if self.files else ""
        return "\n".join([*lines, f"Seed {self.seed}.{saved}"])


def names() -> list[str]:
    """The names of all figures. A paper's name alone, such as ``"wang"``, means all of its own."""
    return [f"{paper}-{number}" for paper, (_, numbers) in _PAPERS.items() for number in numbers]


def remake(
    name: str,
    *,
    full: bool = False,
    out: PathLike | None = None,
    rng: Rng = None,
    workers: int | None = None,
    scheduler: Any = None,
) -> Reproduction:
    """Make a paper's figure again, or all of a paper's.

    Parameters
    ----------
    name : str
        One of `names`, such as ``"tizzoni-2"``, or ``"tizzoni"``, ``"wang"`` or ``"ni-weng"``.
    full : bool
        Use the paper's sizes, which can take hours. By default a figure is smaller, and says so.
    out : folder, optional
        Gets each figure as PNG and PDF, its table as CSV and its numbers as JSON. A run that was
        stopped resumes from what it finds there.
    """
    key = name.strip().lower().replace("_", "-")
    chosen = [figure for figure in names() if key in (figure, figure.rpartition("-")[0])]
    if not chosen:
        known = [f"{p}-{numbers[0]} to {p}-{numbers[-1]}" for p, (_, numbers) in _PAPERS.items()]
        raise InputError(
            f"There is no figure {name!r}. Give one of {listing(known)}, or a paper's name "
            "alone for all of its figures."
        )
    folder = None if out is None else Path(out)
    seed = resolve_seed(rng) if folder is None else _lasting_seed(folder, rng)
    figures: dict[str, Remade] = {}
    files: list[Path] = []
    with collect_warnings() as caught, track("Figures", len(chosen)) as advance:
        for figure in chosen:
            paper, _, number = figure.rpartition("-")
            module = importlib.import_module(f"{__package__}.{paper.replace('-', '_')}")
            size = "full" if full else "reduced"
            stores = folder and folder / "sweeps" / f"{paper}-{size}-seed-{seed}"
            settings = Settings(full, seed, workers, scheduler, stores)
            figures[figure] = module.FIGURES[int(number)](settings)
            if folder is not None:
                files += _save(figure, figures[figure], settings, folder)
            advance(1)
    return Reproduction(key, figures, full, seed, tuple(files), tuple(caught))


def _lasting_seed(folder: Path, rng: Rng) -> int:
    """The seed given, or else the folder's last one, so that the same command resumes."""
    path = folder / "reproduce.json"
    if rng is None and path.exists():
        rng = read_versioned(path, _RUN, _VERSION).get("seed")
    write_versioned(path, _RUN, _VERSION, {"seed": (seed := resolve_seed(rng))})
    return seed


def _save(name: str, made: Remade, settings: Settings, folder: Path) -> list[Path]:
    from contactscale.report.plots.style import offscreen_figure, save_figure
    from contactscale.tables import write_csv

    paths = [folder / f"{name}.{kind}" for kind in ("csv", "json", "png", "pdf")]
    write_csv(made.table, paths[0])
    about = {"name": name, "full": settings.full, "seed": settings.seed}
    write_versioned(paths[1], _FIGURE, _VERSION, {**about, **_record(made)})
    figure = _drawn(name, made, offscreen_figure(made.size))
    for path in paths[2:]:
        save_figure(figure, path)
    return paths


def _drawn(name: str, made: Remade, figure: Figure) -> Figure:
    made.draw(figure)
    size = f". Reduced size: {made.reduced}" if made.reduced else ""
    figure.suptitle(f"After {_cite(name)}{size}", fontsize="small", wrap=True)
    return figure


def _record(made: Remade) -> dict[str, Any]:
    return {"title": made.title, "reduced": made.reduced, **made.numbers}


def _cite(name: str) -> str:
    paper, _, number = name.rpartition("-")
    return f"{_PAPERS[paper][0]}, Figure {number}"


def _rounded(number: str) -> str:
    return f"{float(number):.4g}"


def _text(value: Any, *, inner: bool = False) -> str:
    if isinstance(value, dict):
        text = ", ".join(f"{key} = {_text(item, inner=True)}" for key, item in value.items())
    elif isinstance(value, list):
        text = ", ".join(_text(item, inner=True) for item in value)
    else:
        return "none" if value is None else str(value)
    return f"({text})" if inner else text
