"""Find mentions and the retweet prefix in the text of a post."""

import re

#: Handles are ASCII, so they may touch words of scripts that are written with no spaces.
_MENTION = re.compile(
    r"(?:https?://|www\.)[!-~]+"  # a link, matched only to consume any "@" inside it
    # An "@" that does not continue a word or an e-mail address. "RT@name" is a mention.
    r"|@(?:(?<![A-Za-z0-9_\u00c0-\u024f!#$%&*@].)|(?<=\bRT.))"
    # The handle, unless it goes on as an address, a word with accents or a link.
    r"([A-Za-z0-9_]++)(?![@\u00c0-\u024f]|://)"
)

#: How the text of a retweet starts, in a syntax that both Python and Arrow read.
RETWEET_PREFIX = r"^\s*RT @"
_RETWEET = re.compile(RETWEET_PREFIX)


def find_mentions(text: str) -> list[str]:
    """Return the handles that `text` mentions, in order and without "@".

    >>> find_mentions("@Ann, write to bob@example.org or see https://example.org/@cy (cc @dee)")
    ['Ann', 'dee']
    """
    return [handle for handle in _MENTION.findall(text) if handle] if "@" in text else []


def is_retweet(text: str) -> bool:
    """Whether `text` starts as a retweet does."""
    return _RETWEET.match(text) is not None
