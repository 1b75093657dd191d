"""How each public name is called, and which changes to that break a caller."""

import dataclasses
import inspect
from inspect import Parameter
from types import ModuleType

import contactscale
from tests.released.hidden_keywords import HIDDEN, OWN

ANY = "<own>"


def public_names(module=contactscale, prefix=""):
    for short in module.__all__:
        value = getattr(module, short)
        if isinstance(value, ModuleType):
            yield from public_names(value, f"{prefix}{short}.")
        else:
            yield prefix + short, value


def describe():
    """Every public function, class and method, by its name under `contactscale`."""
    names, found = dict(public_names()), {}
    for name, value in names.items():
        if not inspect.isclass(value):
            found[name] = _signature(value) if callable(value) else {}
            continue
        bases = [other for other, base in names.items() if base in value.__mro__[1:]]
        if issubclass(value, BaseException):
            builtin = [base.__name__ for base in value.__mro__ if base.__module__ == "builtins"]
            found[name] = {"bases": bases + builtin}
            continue
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        made = {f.name: f.default_factory for f in fields if callable(f.default_factory)}
        attributes = []
        for member in sorted({*dir(value), *(field.name for field in fields)}):
            if member.startswith("_"):
                continue
            if callable(method := getattr(value, member, None)):
                takes_self = inspect.isfunction(inspect.getattr_static(value, member))
                found[f"{name}.{member}"] = _signature(method, skip=takes_self)
                if not takes_self:
                    found[f"{name}.{member}"]["on_class"] = True
            else:
                attributes.append(member)
        found[name] = {**_signature(value, made=made), "attributes": attributes, "bases": bases}
    return {name: {k: v for k, v in found[name].items() if v} for name in sorted(found)}


def with_hidden_keywords(described):
    """The description, with each ``**options`` replaced by the keywords that it stands for."""
    for name, entry in described.items():
        if entry.pop("open", False) and (name in HIDDEN or not name.endswith(".plot")):
            entry["hidden"] = [f"{key}={_literal(value)}" for key, value in HIDDEN[name].items()]
    return described


def _signature(function, skip=0, made=()):
    """Callers cannot give a private argument, nor by position one that follows it."""
    entry, after_private = {"positional": [], "keyword": [], "position_only": []}, False
    for parameter in list(inspect.signature(function).parameters.values())[skip:]:
        name, default = parameter.name, parameter.default
        if parameter.kind is Parameter.VAR_KEYWORD:
            entry["open"] = True
        elif name.startswith("_") or parameter.kind is Parameter.VAR_POSITIONAL:
            after_private = True
            if default is Parameter.empty and name.startswith("_"):
                entry["needs_private"] = True
        else:
            default = made[name]() if name in made else default
            by_name = after_private or parameter.kind is Parameter.KEYWORD_ONLY
            text = name if default is Parameter.empty else f"{name}={_literal(default)}"
            entry["keyword" if by_name else "positional"].append(text)
            if parameter.kind is Parameter.POSITIONAL_ONLY:
                entry["position_only"].append(name)
    return entry


def _literal(value):
    """A default as text that names no module. Equal numbers, such as 0 and 0.0, read the same."""
    if value is OWN:
        return ANY
    if isinstance(value, float) and value.is_integer():
        return repr(int(value))
    if isinstance(value, tuple | list):
        return f"({', '.join(map(_literal, value))})"
    if value is None or isinstance(value, str | int | float | dict):
        return repr(value)
    return f"<{type(value).__name__}>"


def _defaults(entry, *kinds):
    parts = (text.partition("=") for kind in kinds for text in entry.get(kind, ()))
    return {name: default or None for name, _, default in parts}


def breaks(was, now):
    """The ways in which `now` fails a program that was written for `was`."""
    if now is None:
        yield "is gone"
        return
    for kind in ("bases", "attributes"):
        yield from (f"{kind}: {x} is gone" for x in was.get(kind, ()) if x not in now.get(kind, ()))
    if was.get("on_class") and not now.get("on_class"):
        yield "was called on the class, and now needs an instance"
    if now.get("needs_private") and not was.get("needs_private"):
        yield "now needs a private argument"
    order, new_order = list(_defaults(was, "positional")), list(_defaults(now, "positional"))
    if new_order[: len(order)] != order:
        yield f"positional arguments: was {order}, is {new_order}"
    old = _defaults(was, "positional", "keyword", "hidden")
    new = _defaults(now, "positional", "keyword")
    for name, default in old.items():
        if name not in new:
            if not (now.get("open") and name in _defaults(was, "hidden")):
                yield f"{name}: is gone"
        elif name in new_order and name not in order:
            yield f"{name}: was keyword-only, is positional"
        elif name in now.get("position_only", ()) and name not in was.get("position_only", ()):
            yield f"{name}: can no longer be given by name"
        elif default is not None and new[name] is None:
            yield f"{name}: default was {default}, is required"
        elif default not in (None, ANY, new[name]):
            yield f"{name}: default was {default}, is {new[name]}"
    yield from (f"{name}: is new and required" for name in new.keys() - old if new[name] is None)
