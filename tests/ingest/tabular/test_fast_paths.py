"""Each shortcut over a column's bytes gives what the plain rule gives, cell by cell."""

import io
import random

import pyarrow as pa

from contactscale.ingest.mentions import find_mentions
from contactscale.ingest.schema import ReadCounts
from contactscale.ingest.tabular.text_cells import mentions_in_texts
from contactscale.tables.parsers.text import MISSING, as_text, missing_to_null
from contactscale.tables.readers import encoding


def test_mentions():
    rng = random.Random(1)
    parts = [" @"] * 6 + ["ann", "b_2"] * 4 + [*"@ \n.:/é中_", "RT", "://", "www.", "x" * 13]
    texts = ["".join(rng.choices(parts, k=rng.randrange(7))).strip() or None for _ in range(5000)]
    rows, handles = mentions_in_texts(pa.array(["@cut", *texts, "off"])[1:-1])
    expected = [(row, name) for row, text in enumerate(texts) for name in find_mentions(text or "")]
    assert list(zip(rows.tolist(), handles.to_pylist(), strict=True)) == expected


def test_trimming_and_missing_values():
    rng = random.Random(1)
    for _ in range(300):
        cells = rng.choices(["a", "7", "", None, " b", "c\u00a0", "NA", "null", "\u2014", "é"], k=2)
        array = pa.array(["x", *cells], pa.string())[1:]
        assert as_text(array).to_pylist() == [(cell or "").strip() or None for cell in cells]
        expected = [None if (cell or "").lower() in MISSING else cell for cell in cells]
        assert missing_to_null(array).to_pylist() == expected


def test_utf8_across_chunks(monkeypatch):
    monkeypatch.setattr(encoding, "CHUNK_BYTES", 11)
    text = "".join(random.Random(1).choices("ab\n\ré中\ufeff", k=3000)) + "\n"
    file = io.BytesIO(text.encode())
    found = b"".join(encoding.utf8_chunks(file.read(11), file, None, ReadCounts()))
    assert found.decode() == text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")
