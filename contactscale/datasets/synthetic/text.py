"""Made-up accounts and text, the same in every format of dump."""

import binascii
import functools
import time
from collections.abc import Callable, Hashable
from json.encoder import encode_basestring_ascii
from typing import Any

import msgspec
import numpy as np
from msgspec import Raw

from contactscale.datasets.synthetic.posts import EXTENDED, REPLY, RETWEET, Post

_SYLLABLES = [a + b for a in "bcdfghklmnprstvwz" for b in ("a", "e", "i", "o", "u", "an", "er")]
_MARKS = ["\U0001f602", "\U0001f44d\U0001f3fd", "\u2764\ufe0f", "caf\u00e9", "it\u2019s", '"so"']
_MARKS += ["\n", "&amp;", "\u3053\u3093\u306b\u3061\u306f", "\u0645\u0631\u062d\u0628\u0627"]
_POOL = 4093  # a prime, so that ids spread over all of it
_KEPT = 200_000  # encoded accounts and towns, of about 1.3 kB at most
_FOR_LINKS = bytes.maketrans(b"+/", b"-_")

Json = dict[str, Any]
Town = tuple[int, int]  # a cell of a tenth of a degree


class Wording(msgspec.Struct, gc=False):
    """A post's text, and where each thing in it stands."""

    text: str
    mentions: list[tuple[int, int, int]]  # person, start, end
    hashtags: list[tuple[str, int, int]]
    links: list[tuple[str, int, int]]


class Writer:
    """Gives people their ids and names, and posts their text. Rich text is as long as real text."""

    def __init__(self, people: int, rich: bool, rng: np.random.Generator) -> None:
        self.rich = rich
        self.words = [
            "".join(_SYLLABLES[at] for at in row[: 1 + row[3] % 3])
            for row in rng.integers(len(_SYLLABLES), size=(_POOL, 4)).tolist()
        ]
        vocabulary = self.words[:20] + _MARKS + self.words[20:] if rich else self.words
        rows = (_POOL ** rng.random((_POOL, 30)) - 1).astype(int).tolist()  # Zipf's law
        lengths = rng.integers(3, 24 if rich else 5, _POOL).tolist()
        self.sentences = [
            " ".join(vocabulary[at] for at in row[:length])
            for row, length in zip(rows, lengths, strict=True)
        ]
        # Old accounts have short ids. Those of newer ones do not survive a float.
        number = rng.permutation(people)
        step = 2**31 // people
        ids = 10**6 + number * step + rng.integers(step, size=people)
        ids = np.where(rng.random(people) < 0.4, 7 * 10**17 + ids * 190_000_001, ids)
        self.ids: list[int] = ids.tolist()
        self.handles = [f"{self.words[n % _POOL].title()}{n}" for n in number.tolist()]
        self.names = [
            f"{self.word(n * 7)} {self.word(key)}".title() for n, key in enumerate(self.ids)
        ]
        self._encoded: dict[Hashable, Raw] = {}

    def once(self, describe: Callable[[Any, "Writer"], Any], key: Hashable) -> Raw:
        """What `describe` says of an account or a town, as JSON that is kept for its next post."""
        found = self._encoded.get(key)
        if found is None:
            if len(self._encoded) == _KEPT:
                self._encoded.clear()
            found = self._encoded[key] = Raw(msgspec.json.encode(describe(key, self)))
        return found

    def sentence(self, key: int) -> str:
        """The sentence that belongs to `key`."""
        return self.sentences[key % _POOL]

    def word(self, key: int) -> str:
        """The word that belongs to `key`."""
        return self.words[key % _POOL]

    def wording(self, post: Post) -> Wording:
        """The post's whole text. A reply starts with its mentions; other posts end with them."""
        if post.embedded and post.kind == RETWEET:
            return self._retweet(post.embedded)
        body = self.sentence(post.id)
        while post.kind == EXTENDED and len(body) < 141:
            body += ". " + self.sentence(post.id + len(body))
        text = "" if post.kind == REPLY else body + " "
        mentions, hashtags, links = [], [], []
        for person in post.mentions:
            start = len(text)
            text += f"@{self.handles[person]} "
            mentions.append((person, start, len(text) - 1))
        text = text + body if post.kind == REPLY else text[:-1]
        if self.rich and post.id % 7 < 2:
            tag = self.word(post.id // 7)
            hashtags.append((tag, len(text) + 1, len(text) + 2 + len(tag)))
            text += f" #{tag}"
        if self.rich and post.id % 11 < 4:
            link = short_link(post.id)
            links.append((link, len(text) + 1, len(text) + 1 + len(link)))
            text += f" {link}"
        return Wording(text, mentions, hashtags, links)

    def _retweet(self, original: Post) -> Wording:
        lead = f"RT @{self.handles[original.author]}: "
        inner, shift = self.wording(original), len(lead)
        mentions = [(who, start + shift, end + shift) for who, start, end in inner.mentions]
        return Wording(lead + inner.text, [(original.author, 3, shift - 2), *mentions], [], [])


def escaped(text: str) -> Raw:
    """`text` as a JSON string in ASCII, as Twitter and twarc write it."""
    return Raw(encode_basestring_ascii(text))


def token(key: int) -> str:
    """Ten characters that look random, as in links and the names of images."""
    return binascii.b2a_base64(_scrambled(key).to_bytes(8))[:10].translate(_FOR_LINKS).decode()


def short_link(key: int) -> str:
    """A link as long as a shortened one, on a domain reserved for examples."""
    return f"https://t.test/{token(key)[:8]}"


def clock(layout: str, seconds: int) -> str:
    """A UTC time in `layout`, which has ``%%s`` for the time of day. Names are in English."""
    day, second = divmod(seconds, 86_400)
    return _date(layout, day) % _time_of_day(second)


@functools.cache
def _date(layout: str, day: int) -> str:
    moment = time.gmtime(day * 86_400)
    weekday, month = time.asctime(moment).split()[:2]  # unlike strftime, in any locale
    return time.strftime(layout.replace("%a", weekday).replace("%b", month), moment)


@functools.cache
def _time_of_day(second: int) -> str:
    return f"{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}"


def town_of(position: list[float]) -> Town:
    """The town that holds `position`."""
    return int(position[0] * 10 // 1), int(position[1] * 10 // 1)


def describe_town(town: Town, writer: Writer) -> tuple[Json, tuple[float, float, float, float]]:
    """The fields that every format has for a place, and its west, south, east and north."""
    x, y = town
    key = _scrambled(x * 2000 + y)
    name = writer.word(key).title()
    fields = {"id": f"{key:016x}", "place_type": "city", "name": name, "full_name": f"{name}, ZZ"}
    fields |= {"country_code": "ZZ", "country": "Synthetic"}
    corners = x / 10 - 3.17e-4, y / 10 - 2.83e-4, x / 10 + 0.100_419, y / 10 + 0.100_157
    west, south, east, north = (round(corner, 6) for corner in corners)
    return fields, (west, south, east, north)


def _scrambled(key: int) -> int:
    return key * 0x9E3779B97F4A7C15 % 2**64
