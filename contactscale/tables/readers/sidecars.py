"""Files that are parts of another: a shapefile's attributes, or a database's log."""

import os
import re
from pathlib import Path

#: The parts of a shapefile that are read.
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")

_OF_SHAPEFILE = re.compile(r"\.(shx|dbf|prj|cpg|sb[nx]|qix|qpj|qmd|fix|shp\.(\w+\.)*xml)$", re.I)
_OF_DATABASE = re.compile(r"-(wal|shm|journal)$")


def main_file(name: str) -> str:
    """Name, in lower case, the file that this would be a part of, or else this file itself."""
    return _OF_DATABASE.sub("", _OF_SHAPEFILE.sub(".shp", name)).lower()


def without_sidecars(names: list[str]) -> list[str]:
    """Leave out the files that are parts of others in the list."""
    present = {name.lower() for name in names}
    return [
        name for name in names if (main := main_file(name)) == name.lower() or main not in present
    ]


def data_sidecars(path: Path) -> list[Path]:
    """List the files beside `path` that hold some of its data."""
    if path.suffix.lower() != ".shp":
        return [log] if os.path.isfile(log := Path(f"{path}-wal")) else []  # noqa: PTH113
    parts = (path.with_suffix(s) for part in SHAPEFILE_PARTS[1:] for s in (part, part.upper()))
    return [part for part in parts if part.exists()]
