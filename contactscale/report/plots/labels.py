"""Users' own text in figures: escaped, shortened, and replaced where the font cannot draw it."""

import unicodedata
from collections.abc import Iterable
from weakref import WeakKeyDictionary

from matplotlib import font_manager, ft2font
from matplotlib.collections import Collection

from contactscale.core.formatting import truncate
from contactscale.core.warning_log import warn
from contactscale.errors import ContactScaleWarning

# Without libraqm, matplotlib draws Arabic and Hebrew backwards and unjoined.
_SHAPES_TEXT = hasattr(ft2font, "__libraqm_version__")

_item_names: WeakKeyDictionary[Collection, list[str]] = WeakKeyDictionary()


def user_labels(
    names: Iterable[object], ids: Iterable[object] | None = None, width: int | None = 34
) -> list[str]:
    """Make a label of each name, on one line of at most `width` characters unless that is None.

    A name that the font cannot draw gives way to its id, and such an id to its code points.
    """
    fonts, names = _fonts_in_use(), list(names)
    labels, replaced = [], False
    for pair in zip(names, names if ids is None else ids, strict=True):
        name, fallback = (str(text) if width is None else _one_line(text) for text in pair)
        if not _can_draw(name, fonts):
            parts = (c if _can_draw(c, fonts) else f"<{ord(c):X}>" for c in fallback)
            name, replaced = "".join(parts), True
        # Matplotlib reads text between dollar signs as mathematics.
        name = truncate(name, width or len(name), "…").replace("$", r"\$")
        labels.append(f" {name}" if name.startswith("_") else name)  # which a legend would skip
    if replaced:
        # The message names no place, so that a whole command gives it once.
        warn(
            "The font cannot draw some names, so the figures show ids or stand-ins for them. "
            "The tables have the names. To draw them, add a font that has their script to "
            "matplotlib's font.family.",
            ContactScaleWarning,
        )
    return labels


def user_label(name: object, fallback: object = None, width: int | None = 34) -> str:
    """Make one label, as `user_labels` does."""
    return user_labels([name], None if fallback is None else [fallback], width)[0]


def name_items(collection: Collection, names: Iterable[object]) -> None:
    """Note the name of each point or polygon of a collection, for the report's tooltips."""
    _item_names[collection] = [str(name) for name in names]


def item_names(collection: Collection) -> list[str]:
    """Give the names from `name_items`, if any."""
    return _item_names.get(collection, [])


def _one_line(text: object) -> str:
    return " ".join(str(text).split())


def _fonts_in_use() -> list[ft2font.FT2Font]:
    """Load the font of each family in matplotlib's settings, which it tries in turn."""
    families = font_manager.FontProperties().get_family()
    paths = [font_manager.findfont(font_manager.FontProperties(family=[f])) for f in families]
    return [font_manager.get_font(path) for path in paths]


def _can_draw(text: str, fonts: list[ft2font.FT2Font]) -> bool:
    return all(
        any(font.get_char_index(ord(char)) for font in fonts)
        and (_SHAPES_TEXT or unicodedata.bidirectional(char) not in ("R", "AL"))
        for char in set(text) - {"\n"}
    )
