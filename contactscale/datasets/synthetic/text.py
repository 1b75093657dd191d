"""Made-up accounts, text and places, the same in every format of dump."""

import binascii
import functools
import time
from collections.abc import Callable, Hashable
from typing import Any

import msgspec
import numpy as np

from contactscale.datasets.synthetic.posts import EXTENDED, REPLY, RETWEET, Post

_SYLLABLES = [a + b for a in "bcdfghklmnprstvwz" for b in ("a", "e", "i", "o", "u", "an", "er")]
# Words that a parser must unescape: emoji, accents, quotes, a line break, Japanese and Arabic.
_ESCAPED = ["\U0001f602", "\U0001f44d\U0001f3fd", "\u2764\ufe0f", "caf\u00e9", "it\u2019s", '"so"']
_ESCAPED += ["\n", "&amp;", "\u3053\u3093\u306b\u3061\u306f", "\u0645\u0631\u062d\u0628\u0627"]
_POOL_SIZE = 4093  # words, and sentences; a prime, so that ids spread over all of them
_MAX_CACHED = 200_000  # encoded accounts and places, of about 1.3 kB at most
_URL_SAFE = bytes.maketrans(b"+/", b"-_")

Json = dict[str, Any]


class PostText(msgspec.Struct, gc=False):
    """A post's text, and its entities as (user or text, start, end)."""

    text: str
    mentions: list[tuple[int, int, int]]
    hashtags: list[tuple[str, int, int]]
    links: list[tuple[str, int, int]]


class ContentFactory:
    """Makes users' ids and names, and posts' text and places.

    All random draws happen in the constructor. The rest derives from ids, so a duplicate post gets
    the same content. With `full_size`, text is as long and as varied as real text.
    """

    def __init__(self, n_users: int, full_size: bool, rng: np.random.Generator) -> None:
        self.full_size = full_size
        self.words = [
            "".join(_SYLLABLES[index] for index in row[: 1 + row[3] % 3])
            for row in rng.integers(len(_SYLLABLES), size=(_POOL_SIZE, 4)).tolist()
        ]
        vocabulary = self.words[:20] + _ESCAPED + self.words[20:] if full_size else self.words
        ranks = (_POOL_SIZE ** rng.random((_POOL_SIZE, 30)) - 1).astype(int).tolist()  # Zipf's law
        lengths = rng.integers(3, 24 if full_size else 5, _POOL_SIZE).tolist()
        self.sentences = [
            " ".join(vocabulary[rank] for rank in row[:length])
            for row, length in zip(ranks, lengths, strict=True)
        ]
        # Old accounts have short ids. Newer ones, 40% here, have ids that a float cannot hold.
        serial, step = rng.permutation(n_users), 2**31 // n_users
        ids = 10**6 + serial * step + rng.integers(step, size=n_users)
        ids = np.where(rng.random(n_users) < 0.4, 7 * 10**17 + ids * 190_000_001, ids)
        self.ids: list[int] = ids.tolist()
        self.handles = [f"{self.word(n).title()}{n}" for n in serial.tolist()]
        self.names = [f"{self.word(7 * n)} {self.word(k)}".title() for n, k in enumerate(self.ids)]
        self.locations: list[str] | None = None  # in each user's profile, if they are planted
        self._cache: dict[Hashable, msgspec.Raw] = {}

    def cached_json(self, build: Callable[[Any, "ContentFactory"], Json], key: Hashable) -> Any:
        """Encode ``build(key, self)``, an account or a place, once for all its posts."""
        if (encoded := self._cache.get(key)) is None:
            if len(self._cache) == _MAX_CACHED:
                self._cache.clear()
            encoded = self._cache[key] = msgspec.Raw(msgspec.json.encode(build(key, self)))
        return encoded

    def sentence(self, key: int) -> str:
        """Return the sentence that belongs to `key`."""
        return self.sentences[key % _POOL_SIZE]

    def word(self, key: int) -> str:
        """Return the word that belongs to `key`."""
        return self.words[key % _POOL_SIZE]

    def post_text(self, post: Post) -> PostText:
        """Compose a post's full text. A reply starts with its mentions; others end with them."""
        if post.embedded and post.kind == RETWEET:
            return self._retweet_text(post.embedded)
        body = self.sentence(post.id)
        while post.kind == EXTENDED and len(body) < 141:  # put the mentions past character 140
            body += ". " + self.sentence(post.id + len(body))
        text = "" if post.kind == REPLY else body + " "
        mentions, hashtags, links = [], [], []
        for user in post.mentions:
            start = len(text)
            text += f"@{self.handles[user]} "
            mentions.append((user, start, len(text) - 1))
        text = text + body if post.kind == REPLY else text[:-1]
        if self.full_size and post.id % 7 < 2:
            tag = self.word(post.id // 7)
            hashtags.append((tag, len(text) + 1, len(text) + 2 + len(tag)))
            text += f" #{tag}"
        if self.full_size and post.id % 11 < 4:
            link = short_link(post.id)
            links.append((link, len(text) + 1, len(text) + 1 + len(link)))
            text += f" {link}"
        return PostText(text, mentions, hashtags, links)

    def _retweet_text(self, original: Post) -> PostText:
        """Put ``RT @author:`` before the original's text, and shift its mentions."""
        prefix = f"RT @{self.handles[original.author]}: "
        inner, shift = self.post_text(original), len(prefix)
        mentions = [(user, start + shift, end + shift) for user, start, end in inner.mentions]
        return PostText(prefix + inner.text, [(original.author, 3, shift - 2), *mentions], [], [])

    def place(self, cell: tuple[int, int]) -> tuple[Json, list[float]]:
        """Return the fields that every format has for a place, and its west, south, east, north."""
        x, y = cell
        key = _hash64(x * 2000 + y)
        name = self.word(key).title()
        fields = {"id": f"{key:016x}", "place_type": "city", "name": name}
        fields |= {"full_name": f"{name}, ZZ", "country_code": "ZZ", "country": "Synthetic"}
        # A little larger than the cell, so that the sides have six decimals like real ones.
        box = x / 10 - 3.17e-4, y / 10 - 2.83e-4, x / 10 + 0.100_419, y / 10 + 0.100_157
        return fields, [round(side, 6) for side in box]


def place_cell(position: list[float]) -> tuple[int, int]:
    """Return the cell of a tenth of a degree that holds `position`. Each cell is one place."""
    return int(position[0] * 10 // 1), int(position[1] * 10 // 1)


def token(key: int) -> str:
    """Return ten characters that look random, as in links and the names of images."""
    return binascii.b2a_base64(_hash64(key).to_bytes(8))[:10].translate(_URL_SAFE).decode()


def short_link(key: int) -> str:
    """Return a link as long as a shortened one, on a domain reserved for tests."""
    return f"https://t.test/{token(key)[:8]}"


def format_time(layout: str, seconds: int) -> str:
    """Format a UTC time by `layout`, which has ``%%s`` for the time of day."""
    # The date and the time of day are cached apart, which is faster than strftime for every post.
    day, second = divmod(seconds, 86_400)
    return _format_date(layout, day) % _format_time_of_day(second)


@functools.cache
def _format_date(layout: str, day: int) -> str:
    date = time.gmtime(day * 86_400)
    weekday, month = time.asctime(date).split()[:2]  # English in any locale, unlike strftime
    return time.strftime(layout.replace("%a", weekday).replace("%b", month), date)


@functools.cache
def _format_time_of_day(second: int) -> str:
    return f"{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}"


def _hash64(key: int) -> int:
    """Scramble a key by Fibonacci hashing: the multiplier is 2^64 over the golden ratio."""
    return key * 0x9E3779B97F4A7C15 % 2**64
