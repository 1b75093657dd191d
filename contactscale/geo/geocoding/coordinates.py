"""Coordinates written in a profile, as phone clients did: "ÜT: 40.7,-74.0"."""

import re

_NUMBER = r"([-+]?\d{1,3}\.\d+)\s*°?\s*"
_PAIR = re.compile(
    rf"(?<![\w.]){_NUMBER}([NS]\b)?[\s,;/]*(?:(?:lon\w*|lng)[\s:=]*)?"
    rf"(?<![\d.]){_NUMBER}([EW]\b)?(?!\.?\d)",
    re.I,
)
_SIXTIETHS = r"(\d{1,2}(?:\.\d+)?)"
_DEGREES = rf"(\d{{1,3}})\s*[°º]\s*{_SIXTIETHS}\s*['\u2032\u2019]\s*(?:{_SIXTIETHS}\W{{1,3}})?"
_SEXAGESIMAL_PAIR = re.compile(rf"{_DEGREES}([NS])[\s,;/]*{_DEGREES}([EW])\b", re.I)


def written_points(text: str) -> list[tuple[float, float]]:
    """Return the longitude and latitude of each pair in a text, which has the latitude first."""
    points = [
        (_signed(float(x), east), _signed(float(y), north))
        for y, north, x, east in _PAIR.findall(text.replace("\u2212", "-"))
        if north or _is_plausible(y, x, text)
    ]
    if not text.isascii():
        for parts in _SEXAGESIMAL_PAIR.findall(text):
            points.append((_from_sexagesimal(*parts[4:]), _from_sexagesimal(*parts[:4])))
    return points


def _is_plausible(y: str, x: str, text: str) -> bool:
    """Tell a position from times or dates, such as "10.30 - 11.45" and "10.30-11.45"."""
    is_precise = min(len(number.partition(".")[2]) for number in (x, y)) >= 3
    return is_precise or "," in text or "lat" in text.lower()


def _signed(degrees: float, hemisphere: str) -> float:
    return -abs(degrees) if hemisphere.upper() in ("S", "W") else degrees


def _from_sexagesimal(degrees: str, minutes: str, seconds: str, hemisphere: str) -> float:
    return _signed(int(degrees) + float(minutes) / 60 + float(seconds or 0) / 3600, hemisphere)
