"""What the text of a post says about mentions and retweets."""

import re

#: A link, which is passed over, or a handle that no letter, digit or symbol of an address precedes.
#: "RT@name" is a mention. Handles are ASCII, so they may touch words of scripts with no spaces.
_MENTION = re.compile(
    r"(?:https?://|www\.)[!-~]+"
    r"|@(?:(?<![A-Za-z0-9_\u00c0-\u024f!#$%&*@].)|(?<=\bRT.))"
    r"([A-Za-z0-9_]++)(?![@\u00c0-\u024f]|://)"
)

#: How the text of a retweet starts, in a syntax that both Python and Arrow read.
RETWEET_START = r"^\s*RT @"
_RETWEET = re.compile(RETWEET_START)


def mentions_in(text: str) -> list[str]:
    """The handles that `text` mentions, in order and without "@".

    >>> mentions_in("@Ann, write to bob@example.org or see https://example.org/@cy (cc @dee)")
    ['Ann', 'dee']
    """
    return [handle for handle in _MENTION.findall(text) if handle] if "@" in text else []


def is_retweet(text: str) -> bool:
    """Whether `text` starts as a retweet does."""
    return _RETWEET.match(text) is not None
