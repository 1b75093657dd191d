"""Look up dotted paths, such as ``user.id`` or ``mentions.0.name``, in decoded JSON."""

from typing import Any, NamedTuple

from contactscale.ingest.json.lenient_decoding import decode_nested, unwrap_mongo

#: The result for a path that a record does not have. One that it has may lead to None.
MISSING: Any = object()
#: The result for a path that meets a null on its way, so that the rest of it cannot be checked.
UNDER_NULL: Any = object()


def resolve(value: Any, path: str) -> Any:
    """Return what lies at `path`, or `MISSING` or `UNDER_NULL`.

    In a list, a number picks one item, from 0, and a name is looked up in every item.

    >>> resolve({"to": [{"id": 1}, {"id": 2}]}, "to.id"), resolve({"at": [4.5, 52.1]}, "at.1")
    ([1, 2], 52.1)
    """
    if not path:
        return unwrap_mongo(value)
    value = decode_nested(value)
    key, _, rest = path.partition(".")
    if isinstance(value, dict):
        while key not in value and rest:  # a key may have dots of its own
            more, _, rest = rest.partition(".")
            key = f"{key}.{more}"
        return resolve(value[key], rest) if key in value else MISSING
    if not isinstance(value, list):
        return UNDER_NULL if value is None else MISSING
    if key.isdecimal() and len(key) < 10:
        return resolve(value[int(key)], rest) if int(key) < len(value) else None
    results = [resolve(item, rest if key == "*" else path) for item in value]
    if results and all(result is MISSING for result in results):
        return MISSING
    found: list[Any] = []
    for result in results:
        if result not in (MISSING, UNDER_NULL, None):
            found += result if isinstance(result, list) else [result]
    return found


def normalise(path: str) -> str:
    """Rewrite ``a[0].b`` and ``a[].b``, as jq has them, with dots."""
    return path.replace("[]", "").replace("[", ".").replace("]", "").lstrip(".")


class Record(NamedTuple):
    """A decoded value, and the objects around it: each with the key that leads in from it."""

    value: Any
    trail: tuple[tuple[dict[str, Any], str], ...] = ()

    def inner(self, key: str, value: Any) -> "Record":
        """Return the record of a `value` that lies under this one's `key`."""
        return Record(value, (*self.trail, (self.value, key)))

    def posts(self, key: str | None) -> list["Record"]:
        """Return the posts under `key`, or this record if there are none."""
        if key is None or not (found := self.value.get(key)):
            return [self]
        items = found if isinstance(found, list) else [found]
        return [self.inner(key, item) for item in items if isinstance(item, dict) and item]

    def look_up(self, path: str) -> Any:
        """Resolve a user's path, which may start at the record or at any object around it."""
        nodes = [*(node for node, _ in self.trail), self.value]
        for start in reversed(range(len(nodes))):
            level, rest = start, normalise(path)
            while level < len(self.trail) and rest.startswith(step := self.trail[level][1] + "."):
                level, rest = level + 1, rest.removeprefix(step)
            if (found := resolve(nodes[level], rest)) is not MISSING:
                return found
        return MISSING

    def geometry(self, kind: str) -> list[Any] | None:
        """Return the coordinates of the GeoJSON feature around the record, if of this `kind`."""
        match self.trail[-1:]:
            case [({"geometry": {"type": found, "coordinates": list(parts)}}, "properties")]:
                return parts if found == kind else None
        return None

    def point(self) -> list[float] | None:
        """Return the longitude and latitude of the GeoJSON feature around the record."""
        pair = (self.geometry("Point") or [])[:2]
        is_valid = all(isinstance(number, int | float) and abs(number) < 1e99 for number in pair)
        return [float(number) for number in pair] if is_valid else None
