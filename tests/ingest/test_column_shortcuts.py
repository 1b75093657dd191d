"""Each shortcut for a whole column gives what the rule for one value does."""

import random

import numpy as np
import pyarrow as pa
import pytest

from contactscale.ingest.json.timestamps import parse_standard_times
from contactscale.ingest.mentions import is_retweet
from contactscale.ingest.tabular.text_cells import find_retweets
from contactscale.tables.parsers import cell_bytes
from contactscale.tables.parsers.ids import parse_ids, sound_numeric_ids
from contactscale.tables.parsers.standard_times import parse_time
from contactscale.tables.parsers.text import as_text, to_mask


def test_times_are_those_of_the_parser_of_one_time():
    rng = random.Random(1)
    days = ["2024-02-29", "1999-12-31", "2099-01-01"] * 9 + ["2023-02-29", "2024-13-01"]
    clocks = ["T10:00:59", "T23:59:59", " 10:00:00"] * 9 + ["T24:00:00", "T10:00:60"]
    clocks += ["", "T10", "T10:30", "T1030", "T103000", "t10:00:00"]
    fractions = ["", ".", ".5", ".999999", ".999999999", ".1234567890"]
    zones = ["Z", "Z", "", "+00:00", "-03:30", "+13:45", "+14:00", "+15:00", "+0900"]
    texts = ["".join(map(rng.choice, (days, clocks, fractions, zones))) for _ in range(600)]
    edges = [0, -1, 1e8, 5e9, 2e11, 1e14, 5e15, 1e20]
    numbers = [int(edge) + step for edge in edges for step in (-1, 0, 1)]
    numbers += [10 ** rng.uniform(7, 21) for _ in range(200)]
    mixed = [None, "", "1718272800", "Wed Oct 10 20:19:24 +0000 2018", 1718272800, texts[0]]
    columns = [texts, *([text] for text in texts)]  # one bad text sends its column the slow way
    for times in [*columns, numbers, [*numbers, 10**400], mixed, mixed[1:4], [None], []]:
        np.testing.assert_array_equal(parse_standard_times(times), list(map(parse_time, times)))


def test_every_kind_of_white_space_is_trimmed():
    for space in filter(str.isspace, map(chr, range(0x3100))):
        for cell in (f"{space}a", f"é{space}", space):
            assert as_text(pa.array(["x", cell, "é"])).to_pylist() == [
                "x",
                cell.strip() or None,
                "é",
            ]


def test_retweets_are_those_of_the_rule_for_one_text():
    starts = ["", *" \t\n\f\r", "[b'", "(u'", 'b"', "u'", "x", "R", "é"]
    texts = [start + text for start in starts for text in ("RT @ann", "hi", "")]
    assert find_retweets(pa.array([*texts, None])).tolist() == [*map(is_retweet, texts), False]


@pytest.mark.parametrize("kind", [pa.int64(), pa.string()])
@pytest.mark.parametrize(
    ("ids", "is_sound"),
    [
        ([7, 10**18 + 1, None, 2**63 - 1], True),
        ([7, -1], False),
        ([123456789012345000 + 1000 * n for n in range(30)], False),  # as a spreadsheet leaves them
        ([10**16 + 1, *(1234567890123456700 + 100 * n for n in range(30))], False),  # JavaScript
    ],
)
def test_ids_skip_their_checks_only_if_those_would_change_nothing(ids, is_sound, kind):
    cells = pa.array(ids).cast(kind)
    assert sound_numeric_ids(cells) == (pa.array(ids) if is_sound else None)
    assert parse_ids(cells)[1].any() == (len(ids) > 20)


@pytest.mark.parametrize("odd", ["007", "", " 7", "7.0", "0x10", "+7", str(2**63), "NA"])
def test_one_odd_id_sends_its_column_through_the_checks(odd):
    assert sound_numeric_ids(pa.array(["1", odd, "2"])) is None


def test_bytes_are_found_across_runs(monkeypatch):
    monkeypatch.setattr(cell_bytes, "_SEARCH_BYTES", 7)
    data = bytes(random.Random(1).choices(b'ab\n"', k=100))
    expected = [at for at, code in enumerate(data) if code in b'\n"']
    assert cell_bytes.find_bytes(np.frombuffer(data, np.uint8), b'\n"').tolist() == expected


def test_a_slice_of_a_mask_with_nulls_is_converted_from_its_own_start():
    values = random.Random(1).choices([True, False, None], k=40)
    for start in range(40):
        assert to_mask(pa.array(values)[start:]).tolist() == list(map(bool, values[start:]))
