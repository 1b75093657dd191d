"""The files of the record: JSON with short values on one line, so that a diff shows what moved."""

import json
from pathlib import Path

WIDTH = 240


def folder_of(release):
    return Path(__file__).with_name(release.name)


def load(release, name):
    return json.loads((folder_of(release) / f"{name}.json").read_text(encoding="utf-8"))


def save(folder, name, content):
    (folder / f"{name}.json").write_text(_text(content) + "\n", encoding="utf-8")


def _text(value, depth=0):
    line = json.dumps(value, separators=(",", ":"), allow_nan=False)
    if not isinstance(value, dict) or (depth and len(line) <= WIDTH):
        return line
    indent = "\t" * (depth + 1)
    items = (f"{indent}{json.dumps(key)}:{_text(item, depth + 1)}" for key, item in value.items())
    return "{\n" + ",\n".join(items) + "}"
