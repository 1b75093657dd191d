"""Print a pip constraint that holds each direct dependency at its lower bound."""

import re
import sys
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).parents[1] / "pyproject.toml"


def constraints() -> list[str]:
    """Turn each ``name[extra]>=version`` into ``name==version``, in the extras too."""
    project = tomllib.loads(PYPROJECT.read_text(encoding="utf-8"))["project"]
    extras = [item for extra in project["optional-dependencies"].values() for item in extra]
    pins = []
    for requirement in project["dependencies"] + extras:
        if requirement.startswith(f"{project['name']}["):
            continue
        if not (match := re.match(r"([\w.-]+)(?:\[.*?\])?>=([\w.]+)", requirement)):
            sys.exit(f"{requirement} in pyproject.toml needs a lower bound.")
        pins.append(f"{match[1]}=={match[2]}")
    return list(dict.fromkeys(pins))


if __name__ == "__main__":
    print(*constraints(), sep="\n")
