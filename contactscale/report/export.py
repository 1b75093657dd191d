"""What ``--out`` saves for a model."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from contactscale.core.files import PathLike, cannot_write, write_versioned
from contactscale.report.plots import style
from contactscale.tables.writing import write_csv

if TYPE_CHECKING:
    import pandas as pd


def blank() -> Axes:
    """The axes of a figure that is only for saving."""
    return style.offscreen_figure().add_subplot()


def save_files(
    folder: PathLike,
    command: str,
    data: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame | None],
    figures: Mapping[str, Axes | Figure | None],
) -> None:
    """Save `data` as COMMAND.json, tables as COMMAND-NAME.csv, and figures as PNG and PDF.

    None stands for a file that this run does not make. An earlier run's file of that name is
    removed, so that it cannot pass for this run's.
    """

    def path(name: str, kind: str) -> Path:
        return Path(folder, f"{command}-{name}.{kind}" if name else f"{command}.{kind}")

    write_versioned(path("", "json"), f"contactscale {command}", 1, data)
    for name, table in tables.items():
        if table is None:
            _remove(path(name, "csv"))
        else:
            write_csv(table, path(name, "csv"))
    for name, drawing in figures.items():
        if drawing is not None:
            _mark_doubts(drawing, data)
        for kind in ("png", "pdf"):
            if drawing is None:
                _remove(path(name, kind))
            else:
                style.save_figure(drawing, path(name, kind))


def _mark_doubts(drawing: Axes | Figure, data: Mapping[str, Any]) -> None:
    """A figure gets passed on without its warnings, so it has to carry the gravest itself."""
    fit = "an unreliable fit" if data["verdict"] == "unreliable" else "a fit"
    source = f"{fit} to synthetic data" if data["synthetic_fit"] else fit
    if source != "a fit":
        figure = drawing if isinstance(drawing, Figure) else drawing.figure
        figure.suptitle(rf"$\eta$ is from {source}", fontsize="small", color=style.VERMILION)


def _remove(path: Path) -> None:
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise cannot_write(path, error) from error
