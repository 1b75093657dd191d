"""Whatever the bytes, there is no traceback, and each record is either kept or skipped."""

import contextlib
import copy
import json

from hypothesis import given, settings
from hypothesis import strategies as st

from contactscale import InputError
from contactscale.ingest.json import framing
from tests.ingest.dumps import BOSTON
from tests.ingest.formats import json_writers as writers
from tests.ingest.json.parsing import parse

POST = writers.Post(5, 7, "ann", 1_718_272_800, "hi @bob", (writers.User(8, "bob"),), False, BOSTON)
RECORDS = [make(POST) for name, make in vars(writers).items() if name.endswith("_record")]
FILES = [writer.write([POST, POST._replace(id=6)]) for writer in writers.WRITERS.values()]
ODD_VALUES = [None, True, 0, -1, 2**64, 10**400, 1.5, 1e300, float("nan"), "", "@", "{", "\ud83d"]
ODD_VALUES += ["\u00b2", "{'a': 1}", [], {}, [1], [[1]], [None], [{}], {"id": []}, {"$date": {}}]
NOISE = [
    b"",
    b"\n",
    b"\0",
    b"\xff",
    b"[" * 2000,
    b"9" * 5000,
    *(bytes([c]) for c in b"{}[]\"'\\,:"),
]
fewer = settings(max_examples=settings().max_examples * 3 // 4)


def slots(value):
    """Every container in a value, with each of its keys."""
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from slots(value[key])


@fewer
@given(st.randoms(use_true_random=True), st.sampled_from([json.dumps, repr]), st.booleans())
def test_each_record_with_odd_fields_is_kept_or_skipped(random, encode, has_columns):
    records = copy.deepcopy(random.sample(RECORDS, 6))
    for record in records:
        for container, key in random.sample(list(slots(record)), 2):
            container[key] = copy.deepcopy(random.choice(ODD_VALUES))
    columns = {"time": "created_at", "mentions": "entities.user_mentions"} if has_columns else {}
    with contextlib.suppress(InputError):  # a flat row's rounded id, say
        posts, tally = parse("\n".join(map(encode, records)), **columns)
        assert len(posts) == tally.formats.total()
        assert len(posts) + tally.skipped.total() == len(records)


@fewer
@given(st.sampled_from(FILES), st.randoms(use_true_random=True))
def test_damaged_files_raise_nothing_and_invent_nothing(content, random):
    for _ in range(random.randint(1, 3)):
        start = random.randrange(len(content) + 1)
        content = (
            content[:start] + random.choice(NOISE) + content[start + random.choice([0, 1, 40]) :]
        )
    if framing.is_json(content):
        with contextlib.suppress(InputError):
            posts, tally = parse(content)
            assert len(posts) == tally.formats.total() <= 2
            assert posts or tally.skipped or tally.notes
