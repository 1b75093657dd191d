"""Parse values that were saved as Python prints them. Nothing is ever evaluated.

`ast.literal_eval` will not do: it refuses ``nan``, Python 2's ``1L`` and the reprs of objects.
"""

import ast
import json
import re
import warnings
from datetime import datetime, timedelta, timezone
from typing import Any

#: The longest text. Its syntax tree takes a few hundred times as much memory.
MAX_LITERAL_LENGTH = 1 << 19
MAX_LITERAL_DEPTH = 100

_STRING = r"""'(?:[^'\\]++|\\.)*+'|"(?:[^"\\]++|\\.)*+\""""
_STRING_LITERAL = re.compile(rf"[bu](?:{_STRING})", re.DOTALL)
#: What Python's own parser would refuse. An unclosed string takes the rest, to keep time linear.
_TOKEN = re.compile(
    rf"""(?P<string>{_STRING}|['"].*)|\b(?P<long>\d++)L\b|<(?P<object>(?:[^<>]|<[^<>]*+>)*+)>""",
    re.DOTALL,
)
_ATTRIBUTE = re.compile(r"(?<=\s)(\w++)=(\S*)")
_NAMES = {"true": True, "false": False} | dict.fromkeys(("null", "nan", "NaN", "NaT", "inf"))
#: Calls that only wrap a value.
_WRAPPERS = {"Timestamp", "ObjectId", "Int64", "Decimal", "array", "int64", "float64", "str_"}
_ERRORS = (SyntaxError, RecursionError, MemoryError, TypeError, OverflowError)


def parse_literal(text: str) -> Any:
    """Parse JSON or a Python literal to JSON's types, or raise `ValueError`.

    Bytes become text, tuples and sets lists, ``nan`` None, a datetime ISO 8601 text, and the repr
    of an object a dict of its named fields.

    >>> parse_literal("[User(id=1L, username=u'ann'), <User id=2 username=bob>, nan]")
    [{'id': 1, 'username': 'ann'}, {'id': '2', 'username': 'bob'}, None]
    """
    if len(text) > MAX_LITERAL_LENGTH:
        raise ValueError(f"a literal of over {MAX_LITERAL_LENGTH:,} characters")
    try:
        try:
            return _check_depth(json.loads(text, strict=False, parse_constant=lambda _: None))
        except json.JSONDecodeError:
            return _convert(_syntax_tree(_TOKEN.sub(_rewrite, text.strip())), MAX_LITERAL_DEPTH)
    except _ERRORS as error:
        raise ValueError("not a JSON or Python literal") from error


def unwrap_string_literal(text: str) -> str:
    r"""Return the text inside ``b'...'`` or ``u'...'``, and any other text as it is.

    >>> unwrap_string_literal(r"b'caf\xc3\xa9 @ann'")
    'café @ann'
    """
    if _STRING_LITERAL.fullmatch(literal := text.strip()):
        try:
            return str(parse_literal(literal))
        except ValueError:
            pass
    return text


def _check_depth(value: Any, depth: int = MAX_LITERAL_DEPTH) -> Any:
    if not depth:
        raise ValueError(f"a literal nested over {MAX_LITERAL_DEPTH} deep")
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _check_depth(item, depth - 1)
    return value


def _rewrite(token: re.Match[str]) -> str:
    """Rewrite a long integer, a ``<Name key=value>`` or a string with line ends as valid Python."""
    if token["object"] is not None:
        fields = _ATTRIBUTE.findall(token["object"])
        # The first id is the object's own: a display name that follows may hold anything.
        attributes = dict(fields) | dict([field for field in fields if field[0] == "id"][:1])
        return repr(attributes or token["object"])
    return token["long"] or token["string"].replace("\n", r"\n").replace("\r", r"\r")


def _syntax_tree(source: str) -> ast.expr:
    with warnings.catch_warnings(action="ignore"):  # of invalid escapes in the user's text
        return ast.parse(source, mode="eval").body


def _convert(node: ast.expr | None, depth: int) -> Any:
    if (depth := depth - 1) < 0:
        raise ValueError(f"a literal nested over {MAX_LITERAL_DEPTH} deep")
    match node:
        case ast.Constant(bytes(value)):
            return value.decode(errors="replace")
        case ast.Constant(str(value)):  # Python 2 wrote an emoji as two surrogates
            return value.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
        case ast.Constant(int() | float() | None as value):
            return value
        case ast.UnaryOp(ast.USub(), ast.Constant(int() | float() as value)):
            return -value
        case ast.Name(name) if name in _NAMES:
            return _NAMES[name]
        case ast.List(items) | ast.Tuple(items) | ast.Set(items):
            return [_convert(item, depth) for item in items]
        case ast.Dict(keys, values):
            pairs = zip(keys, values, strict=True)
            return {str(_convert(key, depth)): _convert(item, depth) for key, item in pairs}
        case ast.Call(ast.Name(name) | ast.Attribute(ast.Name(), name)):
            return _convert_call(name, node, depth)
    raise ValueError("not a JSON or Python literal")


def _convert_call(name: str, call: ast.Call, depth: int) -> Any:
    """Convert what looks like a call: the repr of a time, of a wrapped value, or of an object."""
    if name in ("datetime", "date"):
        zones = [keyword.value for keyword in call.keywords if keyword.arg == "tzinfo"]
        parts = [_convert(part, depth) for part in call.args]
        zone = timezone(_utc_offset(zones[0], depth)) if zones else None
        return datetime(*parts).replace(tzinfo=zone).isoformat()
    if call.args:
        if name not in _WRAPPERS:
            raise ValueError("not a JSON or Python literal")
        return _convert(call.args[0], depth)
    return {str(keyword.arg): _convert(keyword.value, depth) for keyword in call.keywords}


def _utc_offset(zone: ast.expr, depth: int) -> timedelta:
    """Return the offset in the repr of a time zone. One that is given only by name is refused."""
    for node in ast.walk(zone):
        match node:
            case ast.Call(ast.Name("timedelta") | ast.Attribute(attr="timedelta"), args, keywords):
                named = {str(keyword.arg): _convert(keyword.value, depth) for keyword in keywords}
                return timedelta(*(_convert(arg, depth) for arg in args), **named)
            case ast.Call(ast.Name("tzoffset" | "TzInfo"), [*_, seconds]) if not isinstance(
                seconds, ast.Name
            ):
                return timedelta(seconds=_convert(seconds, depth))
    if "utc" not in ast.unparse(zone).lower():
        raise ValueError("a time zone with no offset")
    return timedelta(0)
