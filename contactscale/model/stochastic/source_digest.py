"""A digest of the code that a module's kernels can depend on: its own, and all that it imports.

It is taken from syntax trees without docstrings, so that prose and layout do not count.
"""

import ast
import functools
import hashlib
import importlib.util
from collections.abc import Iterator, Mapping
from pathlib import Path

_PACKAGE = "contactscale.model"

#: The source of each module of the models, by its full name. A package's ends in ``.__init__``.
Sources = Mapping[str, bytes]


def read_sources(folder: Path) -> Sources:
    """Read all the modules of the models, which are in `folder`."""
    sources = {}
    for path in folder.rglob("[!.]*.py"):
        parts = path.relative_to(folder).with_suffix("").parts
        sources[".".join([_PACKAGE, *parts])] = path.read_bytes()
    return sources


def digest_module(module: str, sources: Sources) -> str:
    """Digest `module` and those of `sources` that it imports, directly or through others."""
    codes: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in codes:
            codes[name], imports = _parse(name, sources[name])
            for imported in imports:
                waiting.extend(_possible_origins(imported, sources))
    return hashlib.sha256(repr(sorted(codes.items())).encode()).hexdigest()[:16]


@functools.cache
def _parse(module: str, source: bytes) -> tuple[str, list[str]]:
    """Give a digest of a module's code, and the full name of each thing that it imports."""
    tree = ast.parse(source)
    imports: list[str] = []
    for node in _statements(tree):
        if isinstance(node, ast.Import):
            # `import a.b` binds `a`, and so gives access to all that is in it.
            imports += [one.name if one.asname else one.name.split(".")[0] for one in node.names]
        elif isinstance(node, ast.ImportFrom):
            written = "." * node.level + (node.module or "")
            origin = importlib.util.resolve_name(written, module.rpartition(".")[0])
            imports += [f"{origin}.{one.name}" for one in node.names]
        elif isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            has_docstring = ast.get_docstring(node, clean=False) is not None
            if has_docstring:
                del node.body[0]
    return hashlib.sha256(ast.dump(tree).encode()).hexdigest(), imports


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """Walk a tree as `ast.walk` does, but skip the expressions, which are most of it."""
    yield node
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield from _statements(child)


def _possible_origins(imported: str, sources: Sources) -> list[str]:
    """List the modules that may define what is imported under this full name."""
    parent = imported.rpartition(".")[0]
    for module in (imported, parent):
        if module in sources:
            return [module]
    # Packages export lazily, so a name that is taken from one may come from any of its modules.
    is_in_models = imported.startswith(f"{_PACKAGE}.")
    is_package = f"{imported}.__init__" in sources
    package = parent if is_in_models and not is_package else imported
    return [module for module in sources if module.startswith(f"{package}.")]
