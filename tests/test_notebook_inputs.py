"""No notebook writes to a path that it offers as an input."""

import ast
import re
from pathlib import Path

import nbformat
import pytest

NOTEBOOKS = sorted((Path(__file__).resolve().parents[1] / "notebooks").glob("*.ipynb"))
WRITERS = re.compile(
    r"save\w*|write\w*|synthetic_dump|open|unlink|remove|rmtree|copy(file|2)|move|rename|touch"
    r"|to_(csv|file|parquet|json|excel|feather|pickle|html|latex)"
)


def targets(code):
    """Yield the expressions that say where `code` writes."""
    for call in ast.walk(code):
        if not isinstance(call, ast.Call):
            continue
        name = getattr(call.func, "attr", getattr(call.func, "id", ""))
        places = {"out", "store"}
        if name in ("write_text", "write_bytes", "unlink", "touch"):
            yield call.func.value
        elif WRITERS.fullmatch(name):
            # A function that is given the thing to save takes the path second.
            is_second = re.fullmatch("save_(figure|result)|write_(report|csv)|copy(file|2)", name)
            yield from call.args[1:2] if is_second else call.args[:1]
            places |= {"path", "folder", "fname", "filename"}
        yield from (keyword.value for keyword in call.keywords if keyword.arg in places)


def words(node):
    """The variables and the strings in an expression."""
    found = (getattr(n, "id", getattr(n, "value", None)) for n in ast.walk(node))
    return {word for word in found if isinstance(word, str)}


def overwritten(heading, source):
    """List where `source` writes to an input that `heading` offers, or to a path made from one."""
    offer = heading.partition("**Your own data:**")[2]
    offered = set(re.findall(r"`(\w+)(?:`| =)", offer))
    code = ast.parse(source)
    assignments = [node for node in ast.walk(code) if isinstance(node, ast.Assign)]
    inputs, seen, faults = set(offered), set(), []
    for node in sorted(assignments, key=lambda node: node.lineno):
        names = set().union(*map(words, node.targets))
        if names & offered - seen:
            # The reader puts their path here, so this line must not write.
            faults += targets(node)
            inputs |= {word for word in words(node.value) if re.search(r"\w[./]\w", word)}
        elif words(node.value) & inputs:
            inputs |= names
        seen |= names
    faults += [target for target in targets(code) if words(target) & inputs]
    return sorted({ast.unparse(fault) for fault in faults})


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_no_input_is_written(path):
    cells = nbformat.read(path, as_version=4).cells
    source = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    assert overwritten(cells[0].source, re.sub(r"(?m)^[%!].*", "", source)) == []


@pytest.mark.parametrize(
    "source",
    [
        "source = 'a.gpkg'\nareas.save(source)",
        "source = 'a.gpkg'\nareas.save('a.gpkg')",
        "source = 'a.csv'\npath = Path(source)\npath.write_text('')",
        "source = 'fits'\ncs.fit(dump, out=source)",
        "source = cs.datasets.synthetic_dump('a.jsonl').paths",
    ],
)
def test_a_written_input_would_be_found(source):
    assert len(overwritten("**Your own data:** set `source`.", source)) == 1
