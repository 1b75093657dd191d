"""Decode many JSON lines in one call, with the result that decoding them one by one would give."""

from itertools import pairwise
from typing import Any

import msgspec
import numpy as np

from contactscale.tables.parsers.cell_bytes import find_bytes

#: msgspec's errors and Unicode's are ValueErrors.
DECODE_ERRORS = (ValueError, RecursionError)


def line_edges(text: memoryview) -> np.ndarray:
    """Give the offset at which each line starts, and last the length of the text."""
    breaks = find_bytes(np.frombuffer(text[:-1], np.uint8), b"\n")
    return np.concatenate([[0], breaks + 1, [len(text)]])


def decode_all(
    text: memoryview, edges: np.ndarray, decoder: msgspec.json.Decoder
) -> list[Any] | None:
    """Decode one object a line, or give None if any line is something else."""
    # msgspec also takes a record that a line break has cut in two, which counts as damage. A line
    # can start with "{" inside a record only after ":", "," or "[", and so not after a "}".
    codes, starts = np.frombuffer(text, np.uint8), edges[1:-1]
    ends = starts - 2 - (codes[starts - 2] == ord("\r"))
    if (codes[starts] != ord("{")).any() or (codes.take(ends, mode="clip") != ord("}")).any():
        return None
    try:
        records = decoder.decode_lines(text)
    except DECODE_ERRORS:
        return None
    return records if len(records) == len(edges) - 1 else None


def decode_each(text: memoryview, edges: np.ndarray, decoder: msgspec.json.Decoder) -> list[Any]:
    """Decode each line, with None for those that do not fit."""
    records = decode_all(text, edges, decoder)
    if records is not None:
        return records
    records = []
    for start, stop in pairwise(edges.tolist()):
        try:
            records.append(decoder.decode(text[start:stop]))
        except DECODE_ERRORS:
            records.append(None)
    return records
