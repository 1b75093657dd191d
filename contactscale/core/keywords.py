"""Python's keywords for the command line's flags, and messages reworded to name them.

Messages are written and stored with flags. Only their display in IPython is reworded.
"""

import json
import os
import re
from collections.abc import Iterable

#: The flags whose keyword in the Python API has another name.
PYTHON_KEYWORDS = {
    "seed": "rng",
    "area_crs": "crs",
    "area_layer": "layer",
    "reduction_node": "reduction_nodes",
}

#: The flags that take no value, and stand for ``keyword=True``.
SWITCHES = frozenset(
    "by_country directed dissolve drop_subtotals drop_unknown equal_departures free_delta full "
    "keep_unlisted per_head places profiles retweets strict symmetrise".split()
)

# Flags that are not one keyword with the flag's own value.
_SPELLED_OUT = {"undirected": "directed=False", "fit": "eta=fit", "json": "to_dict()"}
# Flags that are repeated with KEY=VALUE, and the keyword of their dict.
_DICTS = {"column": "columns", "where": "where", "population_where": "population_where"}
# The values that messages suggest. Any other word after a flag belongs to the sentence.
_CHOICES = {
    "compare": "mean-r0|transmissibility",
    "areas": "us-metros|world-basins",
    "date_order": "dmy|mdy",
    "decimal": "[.,](?= )",
    "estimator": "paper|counts|adjusted|weighted|recommended",
    "levels": "country|region",
    "model": "ols|lognormal|gaussian|person",
    "scope": "internal|all",
}

_END = r"(?=[.,;:)]*(?:\s|$))"
_FLAG = re.compile(rf"(?<![^\s(])--([a-z][a-z0-9]*(?:-[a-z0-9]+)*){_END}")
_PAIR = rf"""(?:(\w+)=(?:'([^']*)'|"([^"]*)"|(\S*?))|['"](\w+)=([^'"]*)['"]){_END}"""
_OTHER_PAIR = re.compile(rf"(, | or )(\w+)=(NAME){_END}")
_NUMBER = re.compile(rf" (\d+(?:,\d{{3}})*(?:\.\d+)?(?:e[-+]?\d+)?){_END}")
_PLACEHOLDER = re.compile(rf" ([A-Z]{{3,}}(?:\.[a-z]+)?){_END}")
# Quoted text is the user's, and a whole shell command is right as it stands.
_VERBATIM = (
    r"""(?<![\w=])'[^'\n]*'(?!\w)|(?<![\w=])"[^"\n]*"|`[^`\n]*`"""
    r"|contactscale [a-z]+(?: [A-Z]+| --[a-z-]+)+"
)


def name_keywords(text: str, own: Iterable[str] = ()) -> str:
    """Reword the flags in a message as Python's arguments, in backticks.

    Quoted text, the names of files that exist, and the user's `own` strings stay as they are.
    """
    if "--" not in text:
        return text
    text = re.sub(r"`fit (--[^`]*)`", r"\1", text)
    literal = [rf"(?<![\w-]){re.escape(word)}(?![\w-])" for word in sorted(own, key=len)[::-1]]
    kept = [match.span() for match in re.finditer("|".join([*literal, _VERBATIM]), text)]
    parts, done = [], 0
    for flag in _FLAG.finditer(text):
        is_kept = any(start <= flag.start() < end for start, end in kept)
        if flag.start() >= done and not is_kept and not os.path.lexists(flag[0]):
            argument, end = _argument(flag)
            parts += [text[done : flag.start()], argument]
            done = end
    return "".join([*parts, text[done:]])


def _argument(flag: re.Match[str]) -> tuple[str, int]:
    """Give the argument for a flag and any value after it, and where those end in the text."""
    name, text, end = flag[1].replace("-", "_"), flag.string, flag.end()
    keyword = PYTHON_KEYWORDS.get(name, name)
    if name in _DICTS:
        return _dict_argument(_DICTS[name], flag)
    if name in _SPELLED_OUT:
        return f"`{_SPELLED_OUT[name]}`", end
    if name in SWITCHES:
        return f"`{keyword}=True`", end
    if number := _NUMBER.match(text, end):
        return f"`{keyword}={number[1].replace(',', '_')}`", number.end()
    values = re.compile(rf" ({_CHOICES[name]}){_END}") if name in _CHOICES else _PLACEHOLDER
    if value := values.match(text, end) or _PLACEHOLDER.match(text, end):
        choice = value[1].replace("-", "_") if name == "compare" else value[1]
        return f'`{keyword}="{choice}"`', value.end()
    return f"`{keyword}=`", end


def _dict_argument(keyword: str, flag: re.Match[str]) -> tuple[str, int]:
    """Gather a run of ``--flag KEY=VALUE`` into one dict."""

    def spell(pairs: dict[str, str]) -> str:
        return f"`{keyword}={json.dumps(pairs, ensure_ascii=False) if pairs else ''}`"

    text, end, pairs = flag.string, flag.end(), {}
    pattern = re.compile(rf"(?: {flag[0]})? {_PAIR}")
    while pair := pattern.match(text, end):
        key, value = (group for group in pair.groups() if group is not None)
        pairs[key], end = value, pair.end()
    argument = spell(pairs)
    while pairs and (other := _OTHER_PAIR.match(text, end)):  # as in "a=NAME, b=NAME or c=NAME"
        argument, end = argument + other[1] + spell({other[2]: other[3]}), other.end()
    return argument, end
