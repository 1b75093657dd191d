"""Small synthetic dumps in every format and layout, with seeded damage to values and to bytes."""

import csv
import io
import json
import random
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import json_records as records
from json_records import FORMATS, LAYOUTS, Record

#: Enough for several chunks of the fast paths.
BYTES = 700_000
ODD_VALUES = [None, 0, "0", "", " ", True, 1.5, 1.5e18, 2**63 + 1, 10**18 + 1, -7, "007", "NA", {}]
ODD_VALUES += [
    [],
    ["8", None],
    [8, "9"],
    ["@ann"],
    {"$numberLong": "8"},
    "\ud83d",
    "a\0b",
    " x\xa0",
]
ODD_VALUES += ["RT @ann: hi", "b'RT @ann'", "hi @ann\u3000", "13/02/2014", "soon", 1_400_000_000]
ODD_VALUES += ["2025-02-30T01:00:00Z", "2025-01-01T09:00:00.1234567+09:00", "2019-01-01T00:00:00Z"]
NOISE = [b"", b"\n", b"\r\n", b"\0", b"\xff", b"NaN", b"7", b"},{", b"}\n{", b'{"id": 1}\n', b" "]
NOISE += [bytes([code]) for code in b'{}[]"\\,:@']


def mixed_events(tweets: list[Record], rng: random.Random) -> Iterator[Record]:
    """Yield what Jetstream gives with no filter: mostly likes and follows, and a few notices."""
    for tweet in tweets:
        event, other = records.jetstream(tweet), records.did(rng.choice(tweets)["user"])
        commit, link = event["commit"], {"uri": f"at://{other}/{records.POST}/1"}
        time = {"createdAt": commit["record"]["createdAt"].replace("000Z", "12Z")}
        match rng.choices(range(8), [8, 4, 3, 8, 2, 1, 0.1, 0.1])[0]:
            case 1:
                commit["record"] |= {"reply": {"parent": link, "root": link}, **time}
            case 2:
                commit |= {
                    "collection": "app.bsky.feed.repost",
                    "record": {"subject": link, **time},
                }
            case 3:
                commit |= {"collection": "app.bsky.feed.like", "record": {"subject": link, **time}}
            case 4:
                commit |= {"collection": "app.bsky.graph.follow", "record": {"subject": other}}
            case 5:
                commit |= {"operation": "delete", "record": None}
            case 6:
                event = {"did": other, "identity": {"did": other, "handle": "ann.example.org"}}
            case 7:
                commit |= {"collection": "org.example.game", "record": {"text": 5}}
        yield event


def spoil_value(record: Any, rng: random.Random) -> None:
    """Replace, remove or add one value somewhere in a record."""
    node = record
    while isinstance(node, dict | list) and node:
        key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
        if isinstance(node[key], dict | list) and node[key] and rng.random() < 0.8:
            node = node[key]
            continue
        if rng.random() < 0.15:
            del node[key]
        elif isinstance(node, dict) and rng.random() < 0.1:
            node[rng.choice(["lat", "place", "reply_to", "more"])] = rng.choice(ODD_VALUES)
        else:
            node[key] = json.loads(json.dumps(rng.choice(ODD_VALUES)))
        return


def spoil_bytes(data: bytes, rng: random.Random) -> bytes:
    """Insert noise, remove stretches, and perhaps cut off the end."""
    for _ in range(rng.choice([0, 0, 1, 3, 10])):
        at = rng.randrange(len(data) // 50, len(data))
        data = data[:at] + rng.choice(NOISE) + data[at + rng.choice([0, 0, 1, 40, 900]) :]
    return data[: rng.choice([None, None, rng.randrange(len(data) // 2, len(data))])]


def as_csv(rows: list[Record]) -> str:
    writer = csv.DictWriter(text := io.StringIO(), list(rows[0]), extrasaction="ignore")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def as_lines(items: list[Any]) -> str:
    return "".join(records.compact(item) + "\n" for item in items)


def samples(tweets: list[Record]) -> Iterator[tuple[str, str, Callable[[Any], str] | None]]:
    """Yield the name and text of each dump and, if it is lines, how to write its records."""
    yield "jetstream-mixed.json", as_lines(list(mixed_events(tweets, random.Random(0)))), as_lines
    for name, layout in (LAYOUTS | FORMATS).items():
        step = layout.page
        items = [tweets[at : at + step] for at in range(0, len(tweets), step)] if step else tweets
        texts, size = [], 0
        for text in map(layout.write, items):
            texts.append(text)
            if (size := size + len(text)) > BYTES:
                break
        text = layout.opening + layout.between.join(texts) + layout.closing
        yield f"{name}.json", text, as_lines if name in FORMATS else None
        if name.startswith("flat"):
            yield f"{name}.csv", text, as_csv


def write_dumps(folder: Path, tweets: list[Record], seeds: int) -> list[Path]:
    """Write each dump sound, as its seed 0, and with the damage of each further seed."""
    paths = []
    for name, sound, write in samples(tweets):
        for seed in range(seeds + 1):
            rng, text = random.Random(f"{name} {seed}"), sound
            if write:
                items = list(map(json.loads, sound.splitlines()))
                for _ in range(rng.choice([1, 3, 30, 300]) if seed else 0):
                    spoil_value(rng.choice(items[1:] or items), rng)
                text = write(items)
            data = text.encode(errors="replace")
            paths.append(folder / f"{seed}-{name}")
            paths[-1].write_bytes(spoil_bytes(data, rng) if seed else data)
    return paths
