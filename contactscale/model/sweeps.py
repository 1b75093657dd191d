"""Parameter sweeps, saved point by point so that they can resume."""

from __future__ import annotations

import inspect
import itertools
import json
import numbers
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from contactscale.core import checks, files
from contactscale.core.display import Block, Columns
from contactscale.core.files import PARTIAL_PREFIX, PathLike, to_builtin
from contactscale.core.formatting import listing
from contactscale.core.progress import track
from contactscale.core.results import Result
from contactscale.core.rng import Rng, resolve_seed
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import InputError, ModelWarning
from contactscale.model.sweep_identity import fingerprint

if TYPE_CHECKING:
    from contactscale.core.results import Axes

_SHOWN_RESULTS = 4
_MANIFEST, _FORMAT_VERSION = "sweep.json", 1
# A store has one manifest and a file for each finished point. Each kind of file is known by the
# key that holds its parameters.
_FORMAT_NAMES = {"points": "contactscale sweep", "point": "contactscale sweep point"}


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Result):
    """Results of a parameter sweep, from `sweep` or `load_sweep`.

    Attributes
    ----------
    points : tuple of dict
        Each point's parameters.
    results : tuple of dict
        Each point's results, in JSON's types.
    seed : int
        The seed that every point was given.
    resumed : int
        How many points were read from the store and not run again.
    warnings : tuple of str
        The warnings of all points, each once.
    """

    points: tuple[dict[str, Any], ...]
    results: tuple[dict[str, Any], ...]
    seed: int
    resumed: int = 0
    warnings: tuple[str, ...] = ()

    _figure = "sweeps.plot_sweep"

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the sweep.

        Returns
        -------
        pandas.DataFrame
            One row a point: its parameters, then its results. Nested keys are joined by dots, and
            None becomes NaN.
        """
        pairs = zip(self.points, self.results, strict=True)
        # The parameters come first, and also override a result of the same name.
        frame = pd.json_normalize([{**point, **result, **point} for point, result in pairs])
        return frame.fillna(np.nan).infer_objects()

    def to_dict(self) -> dict[str, Any]:
        """Convert the sweep to JSON's types.

        Returns
        -------
        dict
            ``seed``, ``points``, ``results`` and ``warnings``, with None for infinity and NaN.
        """
        values = {"points": to_builtin(self.points), "results": list(self.results)}
        return {"seed": self.seed, **values, "warnings": list(self.warnings)}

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

    def _blocks(self) -> list[Block]:
        frame, title = self.to_frame(), f"Sweep of {len(self.points):,} points, seed {self.seed}"
        shown = frame.columns[: len(set().union(*self.points)) + _SHOWN_RESULTS]
        if len(shown) < frame.shape[1]:
            title += f"; `to_frame()` has all {frame.shape[1]:,} columns"
        return [Columns.from_frame(frame[shown], title)]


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
    """Call ``function(**fixed, **point)`` at every point, and collect the results.

    Parameters
    ----------
    function : callable
        Returns a result or a dict. It is also given `rng`, `workers` and `scheduler` if it has
        such parameters.
    points : dict of lists, or list of dicts
        All combinations of the lists, or the points one by one. Values are numbers (infinity and
        NaN included), text, None, or lists of those.
    fixed : dict, optional
        The arguments that all points share, such as a network.
    rng : int or numpy.random.Generator, optional
        Every point gets the same seed, so that one direct call repeats any row, unless ``rng`` is
        itself swept. By default the store's seed, or a fresh one.
    store : path, optional
        A folder. Each point is saved there when it is done, and is not run again. More points may
        be added later. A store made with another function, other `fixed` arguments or another
        seed is refused. Changes to global variables that `function` reads cannot be detected:
        pass such values in `fixed`.
    workers : int, optional
        Passed to `function`. The points themselves run one after another.
    scheduler : str or distributed.Client, optional
        Passed to `function`.
    label : str
        The title of the progress bar.

    Returns
    -------
    Sweep

    Examples
    --------
    >>> def area(width, height):
    ...     return {"area": width * height}
    >>> sweep(area, {"width": [1, 2]}, fixed={"height": 3}).to_frame()
       width  area
    0      1     3
    1      2     6
    """
    checks.instance("function", function, Callable, "a function to call, such as simulate")
    shared = dict(fixed or {})
    if "rng" in shared:
        raise InputError("The sweep sets each point's seed. Give rng= to sweep, not in `fixed`.")
    points, seed = _expand_points(points, shared), resolve_seed(rng)
    folder = None if store is None else _store_folder(store)
    if folder is not None:
        identity = {name: fingerprint(value) for name, value in shared.items()}
        identity["the function"] = fingerprint(function)
        seed = _open_store(folder, identity, seed, points, any_seed=rng is None)
    accepted = inspect.signature(function).parameters
    accepts_all = any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values())
    options = {"rng": seed, "workers": workers, "scheduler": scheduler}
    shared |= {k: v for k, v in options.items() if v is not None and (accepts_all or k in accepted)}

    entries, resumed = [], 0
    with track(label, len(points)) as advance:
        for point in points:
            if folder is not None and (path := _point_path(folder, point)).exists():
                entry = _read_file(path, "point")
                resumed += 1
                for message in entry["warnings"]:
                    warn(message, ModelWarning)
            else:
                with collect_warnings() as caught:
                    output = function(**{**shared, **point})
                values = output.to_dict() if isinstance(output, Result) else output
                result = to_builtin({key: values[key] for key in values if key != "warnings"})
                entry = {"point": point, "result": result, "warnings": caught}
                if folder is not None:
                    _write_file(path, "point", entry)
            entries.append(entry)
            advance(1)
    return _build_sweep(entries, seed, resumed, len(points))


def load_sweep(store: PathLike) -> Sweep:
    """Read the finished points of a stored sweep.

    Parameters
    ----------
    store : path
        The folder that was given to `sweep`.

    Returns
    -------
    Sweep
        Its first warning says so if some points are unfinished.
    """
    folder = _store_folder(store)
    manifest = _read_file(folder / _MANIFEST, "points")
    paths = [_point_path(folder, point) for point in manifest["points"]]
    entries = [_read_file(path, "point") for path in paths if path.exists()]
    return _build_sweep(entries, manifest["seed"], len(entries), len(paths))


def resolve_sweep_seed(rng: Rng, store: PathLike | None) -> int:
    """Give the seed that `sweep` would use, for work that needs it before the first point."""
    if rng is None and store is not None and (path := _store_folder(store) / _MANIFEST).exists():
        return int(_read_file(path, "points")["seed"])
    return resolve_seed(rng)


def _build_sweep(entries: list[dict[str, Any]], seed: int, resumed: int, total: int) -> Sweep:
    """Assemble the entries of the finished points, out of `total`."""
    warnings = list(dict.fromkeys(message for entry in entries for message in entry["warnings"]))
    if len(entries) < total:
        progress = f"Only {len(entries):,} of {total:,} points are done."
        warnings.insert(0, f"{progress} Run the sweep again to finish.")
    points, results = (tuple(entry[key] for entry in entries) for key in ("point", "result"))
    return Sweep(points, results, seed, resumed, tuple(warnings))


def _expand_points(points: Any, fixed: Mapping[str, Any]) -> list[dict[str, Any]]:
    """List the points one by one, in Python's own types, and check their values."""
    wanted = "a dict with a list of values for each parameter, or a list of dicts"
    if isinstance(checks.instance("points", points, Iterable, wanted), Mapping):
        if scalars := [k for k, v in points.items() if isinstance(v, str) or not np.iterable(v)]:
            raise InputError(f"Give a list of values for {scalars[0]}, or put it in `fixed`.")
        rows = itertools.product(*points.values())
        points = [dict(zip(points, row, strict=True)) for row in rows]
    points = [_to_python(checks.instance("A point", point, Mapping, wanted)) for point in points]
    if not points:
        raise InputError("The sweep has no points. Give each parameter one value at least.")
    for name, value in itertools.chain.from_iterable(point.items() for point in points):
        if name in fixed:
            raise InputError(f"{name} is both swept and fixed; give it once.")
        if not isinstance(value, numbers.Real | str | list | None):
            raise InputError(
                f"A sweep's points are numbers or text, and {name} is a {type(value).__name__}. "
                "Sweep a function that builds it from them."
            )
    return points


def _to_python(value: Any) -> Any:
    """Convert as `to_builtin` does, but keep infinity and NaN."""
    if isinstance(value, Mapping):
        return {str(key): _to_python(item) for key, item in value.items()}
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return [_to_python(item) for item in value]
    return value if isinstance(value, float) else to_builtin(value)


def _open_store(
    folder: Path, identity: dict[str, str], seed: int, points: list[Any], *, any_seed: bool
) -> int:
    """Start a store, or check that it holds this sweep. Add `points`, and return the seed."""
    if (folder / _MANIFEST).exists():
        manifest = _read_file(folder / _MANIFEST, "points")
        stored = manifest["identity"]
        changed = [name for name in stored | identity if stored.get(name) != identity.get(name)]
        if manifest["seed"] != seed and not any_seed:
            changed.append(f"the seed (it was {manifest['seed']})")
        if changed:
            raise InputError(
                f"{folder} holds a sweep that differs from this one in {listing(changed)}. "
                "Run it as before to resume it, or choose another folder."
            )
        seed, points = manifest["seed"], manifest["points"] + points
    elif folder.is_dir() and any(not f.name.startswith(PARTIAL_PREFIX) for f in folder.iterdir()):
        raise InputError(f"{folder} holds other files and no sweep. Choose a new or empty folder.")
    points = list({fingerprint(point): point for point in points}.values())
    manifest = {"seed": seed, "identity": identity, "points": points}
    _write_file(folder / _MANIFEST, "points", manifest)
    return seed


def _write_file(path: Path, key: str, content: dict[str, Any]) -> None:
    """Write a file of the store, whose parameters are under `key`.

    Strict JSON has null in place of infinity and NaN. Parameters that hold any are therefore also
    written as text in Python's dialect of JSON, which spells them ``Infinity`` and ``NaN``.
    """
    if to_builtin(content[key]) != content[key]:
        content = {**content, f"{key}_with_non_finite": json.dumps(content[key])}
    files.write_versioned(path, _FORMAT_NAMES[key], _FORMAT_VERSION, content)


def _read_file(path: Path, key: str) -> dict[str, Any]:
    """Read what `_write_file` wrote, and restore the non-finite parameters."""
    content = files.read_versioned(path, _FORMAT_NAMES[key], _FORMAT_VERSION)
    if text := content.get(f"{key}_with_non_finite"):
        try:
            content[key] = json.loads(text)
        except (ValueError, TypeError, RecursionError) as error:
            raise InputError(
                f"{path} is damaged ({error}). Restore it or make it again."
            ) from error
    return content


def _store_folder(store: PathLike) -> Path:
    return Path(checks.instance("store", store, str | os.PathLike, "the path of a sweep's folder"))


def _point_path(folder: Path, point: Mapping[str, Any]) -> Path:
    return folder / f"point-{fingerprint(point)}.json"
