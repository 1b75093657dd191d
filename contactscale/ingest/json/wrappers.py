"""Decode wrapped posts straight into structs, once the slow path has shown where they lie.

`unwrapping` decides what in a record is a post. Here that record serves as an example: all that
surrounds its posts becomes a msgspec type, with the same keys and no others. A record that fits the
type holds its posts in the same place, and any other record is left to the slow path.
"""

import functools
import operator
from collections.abc import Sequence
from itertools import chain
from typing import Annotated, Any, NamedTuple

import msgspec

from contactscale.ingest.json.lenient_decoding import HOLDS_OBJECT, decode_nested, is_encoded

_MAX_KEYS, _MAX_DEPTH = 64, 24
#: A string that holds JSON may hold posts, so it does not pass for a plain value.
_TEXT = Annotated[str, msgspec.Meta(pattern=rf"\A(?!{HOLDS_OBJECT.pattern})")]
_SCALAR = _TEXT | int | float | bool | None

#: The way to the posts: keys, and None for all the items of a list.
_Path = tuple[str | None, ...]


class _Shape(NamedTuple):
    """The kinds of value that were seen at one place in the examples."""

    kinds: frozenset[str] = frozenset()  # scalar, object, list, post, encoded post
    fields: tuple[tuple[str, "_Shape"], ...] = ()
    required: frozenset[str] = frozenset()
    items: "_Shape | None" = None


class _Irregular(Exception):
    """No one type describes the example."""


class Wrapper:
    """Decodes the records that wrap their posts in one way. Failures raise as msgspec's do."""

    def __init__(self, shape: _Shape, path: _Path) -> None:
        self.shape, self.path = shape, path
        self._getters = []
        for step in path:
            self._getters.append(step and operator.attrgetter(attribute_name(step)))
            shape = _child(shape, step)
        self._is_encoded = "encoded post" in shape.kinds
        self._decoder = functools.cache(self._make_decoder)

    def decode(self, text: Any, struct: type, as_list: bool = False) -> list[Any]:
        """Decode records that follow one another, or one list of them, with posts as `struct`."""
        return self._decoder(struct, as_list)(text)

    def posts(self, records: list[Any], struct: type) -> list[Any]:
        """Return the posts in decoded records."""
        for getter in self._getters:
            if getter:
                records = [value for value in map(getter, records) if value is not None]
            else:
                records = list(chain.from_iterable(records))
        return list(map(decoder_of(struct).decode, records)) if self._is_encoded else records

    def decode_one(self, text: Any, struct: type) -> list[Any]:
        """Decode exactly one record, and return its posts."""
        if self is BARE:
            return [decoder_of(struct).decode(text)]
        [record] = self.decode(text, struct)
        return self.posts([record], struct)

    def _make_decoder(self, struct: type, as_list: bool) -> Any:
        record = _to_type(self.shape, self.path, str if self._is_encoded else struct)
        target = list[record] if as_list else record  # type: ignore[valid-type]
        decoder = msgspec.json.Decoder(target, strict=decoder_of(struct).strict)
        return decoder.decode if as_list else decoder.decode_lines


@functools.cache
def decoder_of(struct: type) -> msgspec.json.Decoder:
    """Return the decoder of a post that nothing wraps. A lax struct reads numbers from strings."""
    return msgspec.json.Decoder(struct, strict=not getattr(struct, "is_lax", False))


_wrapper = functools.lru_cache(maxsize=64)(Wrapper)
#: For records that are posts themselves.
BARE = Wrapper(_Shape(frozenset({"post"})), ())
#: For posts that were encoded twice.
ENCODED = Wrapper(_Shape(frozenset({"encoded post"})), ())


def learn(record: Any, posts: Sequence[Any], known: Wrapper) -> Wrapper:
    """Return the wrapper of a decoded `record` that holds just these `posts`, or else `known`.

    If `known` has its posts in the same place, the result fits its records too.
    """
    paths: list[_Path] = []
    try:
        shape = _describe(record, (), posts, paths)
        if len(paths) != len(posts) or len(set(paths)) != 1:
            return known
        if paths[0] == known.path:
            shape = _merge(shape, known.shape)
        node = shape
        for step in paths[0]:
            # A GeoJSON feature gives its post a position.
            if len(node.kinds) > 1 or "geometry" in dict(node.fields):
                return known
            node = _child(node, step)
        return _wrapper(shape, paths[0]) if len(node.kinds) == 1 else known
    except _Irregular:
        return known


def _describe(value: Any, path: _Path, posts: Sequence[Any], paths: list[_Path]) -> _Shape:
    """Return the shape of a value, and add the path of each post in it to `paths`."""
    # Posts that share a path come in the order in which they were found, so only one can be next.
    upcoming = posts[len(paths) : len(paths) + 1]
    if upcoming and value is upcoming[0]:
        paths.append(path)
        return _Shape(frozenset({"post"}))
    if len(path) > _MAX_DEPTH:
        raise _Irregular
    if isinstance(value, dict):
        if len(value) > _MAX_KEYS or not all(map(is_field_name, value)):
            raise _Irregular
        fields = tuple((k, _describe(v, (*path, k), posts, paths)) for k, v in value.items())
        return _Shape(frozenset({"object"}), fields, frozenset(value))
    if isinstance(value, list):
        items = dict.fromkeys(_describe(item, (*path, None), posts, paths) for item in value)
        return _Shape(frozenset({"list"}), items=functools.reduce(_merge, items, _Shape()))
    if is_encoded(value):
        if decode_nested(value) not in upcoming:
            raise _Irregular
        paths.append(path)
        return _Shape(frozenset({"encoded post"}))
    return _Shape(frozenset({"scalar"}))


def is_field_name(key: Any) -> bool:
    """Whether a key is a name that msgspec takes for a field, and not an id or a row's label."""
    is_plain = isinstance(key, str) and key.isascii() and key.isprintable()
    return is_plain and key != "" and not key.isdigit() and '"' not in key and "\\" not in key


def _merge(first: _Shape, second: _Shape) -> _Shape:
    """Return the shape that fits all that either does."""
    fields = dict(first.fields)
    for key, shape in second.fields:
        fields[key] = _merge(fields[key], shape) if key in fields else shape
    if len(fields) > _MAX_KEYS:
        raise _Irregular
    required = [shape.required for shape in (first, second) if "object" in shape.kinds]
    items = [shape.items for shape in (first, second) if shape.items]
    return _Shape(
        first.kinds | second.kinds,
        tuple(fields.items()),
        frozenset.intersection(*required) if required else frozenset(),
        functools.reduce(_merge, items) if items else None,
    )


def _child(shape: _Shape, step: str | None) -> _Shape:
    return (shape.items or _Shape()) if step is None else dict(shape.fields)[step]


def attribute_name(key: str) -> str:
    """Return the name of a struct's attribute for any key."""
    return f"key_{key.encode().hex()}"


def _to_type(shape: _Shape, path: _Path | None, post: type) -> Any:
    """Build the type of a shape. `path` leads on to the posts, or is None if there are none."""
    if path == ():
        return post

    def inner(step: str | None) -> Any:
        return _to_type(_child(shape, step), path[1:] if path and path[0] == step else None, post)

    members: list[Any] = []
    if "object" in shape.kinds:
        fields: list[Any] = [
            (attribute_name(key), inner(key), msgspec.NODEFAULT if key in shape.required else None)
            for key, _ in shape.fields
        ]
        names = {attribute_name(key): key for key, _ in shape.fields}
        members.append(
            msgspec.defstruct(
                "Wrapper", fields, rename=names, kw_only=True, forbid_unknown_fields=True, gc=False
            )
        )
    if "list" in shape.kinds:
        members.append(Annotated[list[inner(None)], msgspec.Meta(min_length=1 if path else 0)])  # type: ignore[misc]
    if path is None:
        members.append(_SCALAR)
    return functools.reduce(operator.or_, members)
