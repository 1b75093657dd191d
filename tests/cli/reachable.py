"""The text that each command can print, found by following names through the source.

A function is reached when reached code names it. A method is reached when its class is, and
reached code uses an attribute of that name. This errs towards reaching too much.
"""

import ast
import re
from functools import cache
from pathlib import Path

import contactscale

ROOT = Path(contactscale.__file__).parent


@cache
def source_of(module):
    path = ROOT.joinpath(*module.split(".")[1:])
    files = (path.with_suffix(".py"), path / "__init__.pyi", path / "__init__.py")
    return next((file for file in files if file.is_file()), None)


@cache
def names_in(module):
    """Map each name in a module to its definition, or to the dotted name that it imports."""
    tree, names = ast.parse(source_of(module).read_text()), {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names |= {alias.asname or alias.name: alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            base = ".".join(filter(None, [module if node.level else "", node.module]))
            names |= {alias.asname or alias.name: f"{base}.{alias.name}" for alias in node.names}
    for node in tree.body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names[node.name] = node
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in getattr(node, "targets", None) or [node.target]:
                names[ast.unparse(target)] = node
    return names


@cache
def resolve(dotted):
    """Find the module and the name of what a dotted name leads to, or None."""
    module, *rest = dotted.split(".")
    if module != "contactscale":
        return None
    for index, name in enumerate(rest):
        found = names_in(module).get(name)
        if isinstance(found, ast.AST):
            return module, name
        if found not in (None, f"{module}.{name}") and not source_of(f"{module}.{name}"):
            return resolve(".".join([found, *rest[index + 1 :]]))
        module = f"{module}.{name}"
        if not source_of(module):
            return None
    return None


@cache
def contents(module, node):
    """List the definitions, the attributes and the strings that a piece of code uses."""
    used, attributes, strings, pending = set(), set(), [], [node]
    while pending:
        item = pending.pop()
        if isinstance(item, ast.Expr) and isinstance(item.value, ast.Constant):
            continue  # a docstring
        if isinstance(item, ast.Call) and getattr(item.func, "id", "") == "option":
            continue  # help, which is checked as each command shows it
        if isinstance(item, ast.Constant) and isinstance(item.value, str):
            strings.append(item.value)
        if isinstance(item, ast.Attribute):
            attributes.add(item.attr)
        if isinstance(item, ast.Name | ast.Attribute):
            parts, head = [], item
            while isinstance(head, ast.Attribute):
                parts, head = [head.attr, *parts], head.value
            if isinstance(head, ast.Name):
                used.add(resolve(".".join([module, head.id, *parts])))
        children = list(ast.iter_child_nodes(item))
        if item is node and isinstance(item, ast.ClassDef):
            children = [child for child in children if not isinstance(child, ast.FunctionDef)]
        # A type hint runs nothing, but typer builds the option groups from theirs.
        if not module.startswith("contactscale.cli"):
            hints = (getattr(item, "annotation", None), getattr(item, "returns", None))
            children = [child for child in children if child not in hints]
        pending += children
    return used - {None}, attributes, strings


def advised_flags(command):
    """Yield each flag in the command's reach, with the command that it is for and who names it."""
    start = f"contactscale.cli.{command}"
    seen, attributes, methods = {(start, "command")}, set(), []
    pending = [(start, "command", names_in(start)["command"])]
    while pending:
        module, name, node = pending.pop()
        used, named, strings = contents(module, node)
        attributes |= named
        pending += [(*found, names_in(found[0])[found[1]]) for found in used - seen]
        seen |= used
        if isinstance(node, ast.ClassDef):
            functions = (child for child in node.body if isinstance(child, ast.FunctionDef))
            methods += [(module, function.name, function) for function in functions]
        if not pending:
            pending = [m for m in methods if m[1] in attributes or m[1].startswith("__")]
            methods = [method for method in methods if method not in pending]
        for text in strings:
            for flag, other in flags_in(text):
                yield flag, other or command, f"{module.removeprefix('contactscale.')}:{name}"


def flags_in(text):
    """Yield each flag in a text, with the other command that it is shown on, as in `fit --out`.

    We never write --flag=VALUE, so that is another program's.
    """
    for match in re.finditer(r"(?<![\w-])--[a-z]([a-z0-9-]*[a-z0-9])?(?![\w=-])", text):
        shown = re.search(
            r"(?:contactscale |`)(?!contactscale)([a-z]+) [^`,;]*$", text[: match.start()]
        )
        yield match[0], shown and shown[1]
