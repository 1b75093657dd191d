"""Find mentions and the retweet prefix in the text of a post."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from contactscale.ingest.literals import unwrap_string_literal


class HandleSyntax(NamedTuple):
    """How a platform spells handles: alone, and as mentions in a text."""

    handle: re.Pattern[str]
    mention: re.Pattern[str]


def _syntax(handle: str) -> HandleSyntax:
    mention = (
        r"(?:https?://|www\.)[!-~]+"  # a link, matched only to consume any "@" inside it
        # An "@" that does not continue a word or an e-mail address. "RT@name" is a mention.
        r"|@(?:(?<![A-Za-z0-9_\u00c0-\u024f!#$%&*@].)|(?<=\bRT.))"
        # The handle, unless it goes on as an address, a word with accents or a link.
        rf"({handle})(?![@\u00c0-\u024f]|://)"
    )
    return HandleSyntax(re.compile(handle), re.compile(mention))


_WORD = r"[A-Za-z0-9_]++"
_DOTTED = rf"{_WORD}(?:(?:\.|-++){_WORD})*+"  # a dot or a hyphen at the end is punctuation
#: ``\w`` leaves out combining marks: accents, and the vowels of Hebrew, Arabic, Indic and Thai.
_ANY_WORD = (
    r"[\w\u0300-\u036f\u0591-\u05bd\u064b-\u065f\u0900-\u0963\u0966-\u0df3\u0e31-\u0e3a"
    r"\u0e47-\u0e4e\u0eb1-\u0ecd\u0f71-\u0fbc\u102b-\u103e\u17b4-\u17d3\u200c\u3099\u309a]++"
)

#: Handles are ASCII, so they may touch words of scripts that are written with no spaces.
TWITTER = _syntax(_WORD)
#: Bluesky, Instagram, Threads, TikTok and GitHub: ``ann.bsky.social``, ``ann-lee``.
DOTTED = _syntax(_DOTTED)
#: Mastodon and the rest of the fediverse: ``ann@example.social``, or ``ann`` on the same server.
FEDERATED = _syntax(rf"{_DOTTED}(?:@{_DOTTED})?+")
#: Weibo, YouTube and others: letters of any script, up to a space or punctuation.
ANY_SCRIPT = _syntax(rf"{_ANY_WORD}(?:(?:[.\u00b7\u30fb]|-++){_ANY_WORD})*+(?:@{_DOTTED})?+")

_SYNTAXES = (TWITTER, DOTTED, FEDERATED, ANY_SCRIPT)  # each allows all that those before it do
_MAX_STRAY_SHARE = 0.02

#: How the text of a retweet starts, in a syntax that both Python and Arrow read. It may be inside
#: a ``b'...'`` that was cut short or put in a list.
RETWEET_PREFIX = r"""^\s*(?:[\[(]?[bu]['"])?RT @"""
#: The bytes with which that can start.
RETWEET_INITIALS = b" \t\n\f\r[(buR"
_RETWEET = re.compile(RETWEET_PREFIX)


def find_mentions(text: str, syntax: HandleSyntax = TWITTER) -> list[str]:
    """Return the handles that `text` mentions, in order and without "@".

    >>> find_mentions("@Ann, write to bob@example.org or see https://example.org/@cy (cc @dee)")
    ['Ann', 'dee']
    >>> find_mentions("Ask @ann.bsky.social or @bob@example.social.", FEDERATED)
    ['ann.bsky.social', 'bob@example.social']
    """
    if "@" not in text:
        return []
    if text[0] in "bu":
        text = unwrap_string_literal(text)
    return [handle for handle in syntax.mention.findall(text) if handle]


def infer_syntax(handles: Iterable[str | None]) -> HandleSyntax:
    """Return the narrowest syntax that spells the authors' `handles`, but for a few strays.

    A wider one would read Twitter's "@ann.Thanks" as one name. What is a handle in no syntax, such
    as a display name with a space, is no evidence.

    >>> infer_syntax(["ann", "bob.bsky.social"]) is DOTTED
    True
    """
    names = {name.removeprefix("@") for name in handles if name}
    unspelt = list(filter(ANY_SCRIPT.handle.fullmatch, names))
    allowed = _MAX_STRAY_SHARE * len(unspelt)
    for syntax in _SYNTAXES:
        unspelt = [name for name in unspelt if not syntax.handle.fullmatch(name)]
        if len(unspelt) <= allowed:
            break
    return syntax


def is_retweet(text: str) -> bool:
    """Whether `text` starts as a retweet does."""
    return _RETWEET.match(text) is not None
