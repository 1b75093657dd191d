"""Checks of the arrays that a metapopulation is built from. `labels` name the nodes in messages."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from contactscale.core.formatting import listing
from contactscale.errors import InputError


def check_text(name: str, values: Any, nodes: int) -> NDArray[Any] | None:
    """Return the ``"ids"`` or ``"names"`` as text, one for each node. Ids must be unique."""
    if values is None:
        return None
    text: NDArray[Any] = np.array([str(value) for value in values], dtype=object)
    if len(text) != nodes:
        raise InputError(f"{name} has {len(text):,} entries; give one for each of {nodes:,} nodes.")
    if name == "ids" and len(set(text)) < nodes:
        unique, counts = np.unique(text, return_counts=True)
        raise InputError(f"Nodes share the ids {listing(unique[counts > 1])}; rename them.")
    return text


def check_links(
    source: ArrayLike, target: ArrayLike, weight: ArrayLike | None, labels: NDArray[Any]
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]:
    """Return the links as arrays, without self-loops and links of weight 0."""
    source, target = np.asarray(source), np.asarray(target)
    weight = np.ones(source.shape) if weight is None else np.asarray(weight, dtype=np.float64)
    if not (source.ndim == 1 and source.shape == target.shape == weight.shape):
        raise InputError("source, target and weight must be lists of the same length.")
    ends = np.r_[source, target]
    known = ends.dtype.kind in "iuf" and (ends >= 0) & (ends < len(labels)) & (ends == ends // 1)
    if not np.all(known):
        raise InputError(
            f"Links name the unknown nodes {listing(np.unique(ends[np.logical_not(known)]))}. "
            f"Number the nodes from 0 to {len(labels) - 1}, in the order of their populations."
        )
    source, target = source.astype(np.int64), target.astype(np.int64)
    if (bad := np.flatnonzero(~(np.isfinite(weight) & (weight >= 0)))).size:
        links = [f"{labels[source[link]]} to {labels[target[link]]}" for link in bad]
        raise InputError(
            f"The flow from {listing(links)} is negative or missing. Give flows of 0 or more."
        )
    kept = (source != target) & (weight > 0)
    return source[kept], target[kept], weight[kept]


def check_coordinates(coordinates: Any, space: str, labels: NDArray[Any]) -> NDArray[Any] | None:
    """Return the coordinates as an array of two columns, within their space's bounds, or NaN."""
    if coordinates is None:
        return None
    points = np.array(coordinates, dtype=np.float64)
    if points.shape != (len(labels), 2):
        raise InputError(f"coordinates must hold two numbers for each of {len(labels):,} nodes.")
    if space == "torus":
        valid, wanted = (points >= 0) & (points <= 1), "x and y from 0 to 1"
    else:
        valid, wanted = np.abs(points) <= (180, 90), "longitude, then latitude, in degrees"
    if len(bad := labels[~(valid | np.isnan(points)).all(axis=1)]):
        raise InputError(f"The coordinates of {listing(bad)} are out of range. Give {wanted}.")
    return points


def check_located(coordinates: NDArray[Any], nodes: NDArray[Any], labels: NDArray[Any]) -> None:
    """Refuse to measure links if any of their `nodes` lacks a coordinate."""
    unlocated = np.flatnonzero(np.isnan(coordinates).any(axis=1))
    if len(unlocated) and len(bad := labels[unlocated[np.isin(unlocated, nodes)]]):
        raise InputError(
            f"The coordinates of {listing(bad)} are missing, so their links have no length. Give "
            "each node a longitude and a latitude."
        )
