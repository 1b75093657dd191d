"""One calculation at many points, saved point by point so that it can resume."""

from __future__ import annotations

import dataclasses
import inspect
import itertools
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.files import (
    PARTIAL_PREFIX,
    PathLike,
    read_versioned,
    to_builtin,
    write_versioned,
)
from contactscale.core.formatting import listing
from contactscale.core.progress import track
from contactscale.core.results import Result
from contactscale.core.rng import Rng, resolve_seed
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import InputError, ModelWarning
from contactscale.model.sweep_identity import fingerprint

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SWEEP, _POINT, _VERSION = "contactscale sweep", "contactscale sweep point", 1
_MANIFEST = "sweep.json"


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Result):
    """What `sweep` found.

    Attributes
    ----------
    points, results : tuple of dict
        Each point's parameters, and the figures found there.
    resumed : int
        How many points were read from the store and not run again.
    """

    points: tuple[dict[str, Any], ...]
    results: tuple[dict[str, Any], ...]
    seed: int
    resumed: int = 0
    warnings: tuple[str, ...] = ()

    _figure = "sweeps.plot_sweep"

    def to_frame(self) -> pd.DataFrame:
        """One row a point: its parameters, then its figures. Nested keys are joined by dots."""
        pairs = zip(self.points, self.results, strict=True)
        frame = pd.json_normalize([{**point, **result, **point} for point, result in pairs])
        return frame.fillna(np.nan).infer_objects()

    def to_dict(self) -> dict[str, Any]:
        return {"seed": self.seed, "points": list(self.points), "results": list(self.results)}

    @checks.suggest_keywords
    def plot(self, ax: Axes | None = None, *, x: str | None = None, y: str | None = None) -> Axes:
        """Draw one result against one parameter, with a line for each value of the others.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.
        x : str, optional
            The parameter. By default, the one with the most values.
        y : str, optional
            A column of `to_frame`. By default, the model's main result. Its standard errors,
            if it has any, are drawn as bars.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._draw(ax, x=x, y=y)

    def _describe(self) -> str:
        table = self.to_frame().to_string(index=False, max_rows=20, max_cols=8)
        return f"Sweep of {len(self.points):,} points, seed {self.seed}\n{table}"


def sweep(
    function: Callable[..., Result | Mapping[str, Any]],
    points: Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]],
    *,
    fixed: Mapping[str, Any] | None = None,
    rng: Rng = None,
    store: PathLike | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    label: str = "Sweeping",
) -> Sweep:
    """Call ``function(**fixed, **point)`` at every point, and gather the results.

    Parameters
    ----------
    function : callable
        Returns a result or a dict of figures. It is also given `rng`, `workers` and `scheduler`
        if it has such parameters. Every point gets the same seed, so that one direct call
        repeats any row, unless ``rng`` is itself swept.
    points : dict of lists, or list of dicts
        All combinations of the lists, or the points one by one. Values are numbers or text.
    fixed : dict, optional
        The arguments that all points share, such as a network.
    store : folder, optional
        Each point is saved here when it is done, and a sweep that finds it there does not run it
        again. More points may be added later. A store made with another function, other `fixed`
        arguments or another seed is refused. Changes to global variables that `function` reads
        cannot be seen: pass such values in `fixed`.

    Examples
    --------
    >>> def area(width, height):
    ...     return {"area": width * height}
    >>> sweep(area, {"width": [1, 2]}, fixed={"height": 3}).to_frame()
       width  area
    0      1     3
    1      2     6
    """
    shared = dict(fixed or {})
    if "rng" in shared:
        raise InputError("The sweep sets each point's seed. Give rng= to sweep, not in `fixed`.")
    listed = _listed(points, shared)
    seed = resolve_seed(rng)
    folder = None if store is None else Path(store)
    if folder is not None:
        identity = {name: fingerprint(value) for name, value in shared.items()}
        identity["the function"] = fingerprint(function)
        seed = _open_store(folder, identity, seed, listed, any_seed=rng is None)
    takes = inspect.signature(function).parameters
    takes_all = any(parameter.kind is parameter.VAR_KEYWORD for parameter in takes.values())
    how = {"rng": seed, "workers": workers, "scheduler": scheduler}
    shared |= {k: v for k, v in how.items() if v is not None and (takes_all or k in takes)}

    saved, resumed = [], 0
    with track(label, len(listed)) as advance:
        for point in listed:
            if folder is not None and (path := _point_path(folder, point)).exists():
                entry = read_versioned(path, _POINT, _VERSION)
                resumed += 1
                for note in entry["warnings"]:
                    warn(note, ModelWarning)
            else:
                with collect_warnings() as caught:
                    found = function(**{**shared, **point})
                figures = found.to_dict() if isinstance(found, Result) else found
                result = to_builtin({key: figures[key] for key in figures if key != "warnings"})
                entry = {"point": point, "result": result, "warnings": caught}
                if folder is not None:
                    write_versioned(path, _POINT, _VERSION, entry)
            saved.append(entry)
            advance(1)
    return _gathered(saved, seed, resumed)


def load_sweep(store: PathLike) -> Sweep:
    """Read the points that `sweep` has finished in the folder `store`."""
    folder = Path(store)
    manifest = read_versioned(folder / _MANIFEST, _SWEEP, _VERSION)
    paths = [_point_path(folder, point) for point in manifest["points"]]
    saved = [read_versioned(path, _POINT, _VERSION) for path in paths if path.exists()]
    found = _gathered(saved, manifest["seed"], len(saved))
    if len(saved) == len(paths):
        return found
    note = f"Only {len(saved):,} of {len(paths):,} points are done. Run the sweep again to finish."
    return dataclasses.replace(found, warnings=(note, *found.warnings))


def _gathered(saved: list[dict[str, Any]], seed: int, resumed: int) -> Sweep:
    return Sweep(
        points=tuple(entry["point"] for entry in saved),
        results=tuple(entry["result"] for entry in saved),
        seed=seed,
        resumed=resumed,
        warnings=tuple(dict.fromkeys(note for entry in saved for note in entry["warnings"])),
    )


def _listed(points: Any, fixed: Mapping[str, Any]) -> list[dict[str, Any]]:
    if isinstance(points, Mapping):
        if single := [k for k, v in points.items() if isinstance(v, str) or not np.iterable(v)]:
            raise InputError(f"Give a list of values for {single[0]}, or put it in `fixed`.")
        rows = itertools.product(*points.values())
        points = [dict(zip(points, row, strict=True)) for row in rows]
    listed = [to_builtin(point) for point in points]
    if not listed:
        raise InputError("The sweep has no points. Give each parameter one value at least.")
    for name, value in itertools.chain.from_iterable(point.items() for point in listed):
        if name in fixed:
            raise InputError(f"{name} is both swept and fixed; give it once.")
        if not isinstance(value, numbers.Real | str | list | None):
            raise InputError(
                f"A sweep's points are numbers or text, and {name} is a {type(value).__name__}. "
                "Sweep a function that builds it from them."
            )
    return listed


def _open_store(
    folder: Path, identity: dict[str, str], seed: int, points: list[Any], *, any_seed: bool
) -> int:
    """Start a store, or check that it holds this sweep. Return the seed to use."""
    known: list[Any] = []
    if (folder / _MANIFEST).exists():
        manifest = read_versioned(folder / _MANIFEST, _SWEEP, _VERSION)
        was = manifest["identity"]
        changed = [name for name in {**was, **identity} if was.get(name) != identity.get(name)]
        if manifest["seed"] != seed and not any_seed:
            changed.append(f"the seed (it was {manifest['seed']})")
        if changed:
            raise InputError(
                f"{folder} holds a sweep that differs from this one in {listing(changed)}. "
                "Run it as before to resume it, or choose another folder."
            )
        seed, known = manifest["seed"], manifest["points"]
    elif folder.is_dir() and any(not f.name.startswith(PARTIAL_PREFIX) for f in folder.iterdir()):
        raise InputError(f"{folder} holds other files and no sweep. Choose a new or empty folder.")
    every = list({fingerprint(point): point for point in [*known, *points]}.values())
    content = {"seed": seed, "identity": identity, "points": every}
    write_versioned(folder / _MANIFEST, _SWEEP, _VERSION, content)
    return seed


def _point_path(folder: Path, point: Mapping[str, Any]) -> Path:
    return folder / f"point-{fingerprint(point)}.json"
