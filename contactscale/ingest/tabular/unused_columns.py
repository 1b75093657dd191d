"""Find the columns that were not read, though their names or cells suit a role."""

import itertools
import re
from collections.abc import Iterable, Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from contactscale.ingest.schema import ReadCounts
from contactscale.tables.parsers.text import as_text, matches, missing_to_null, text_array

SAMPLE_CELLS = 200
_MAX_KEYS = 100
_DEGREES = r"[-+]?\d{1,3}[.,]\d+"
_FINE_DEGREES = r"[-+]?(1[0-7]\d|\d?\d)[.,]\d{4,}"
_PAIR = rf"(?i)[^\d]*{_DEGREES}[^\d]{{1,20}}{_DEGREES}[^\d]*"
_DATE = (
    r"(?i)(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d){1,2})([T ,].{0,30})?"
    r"|(\w{3,9},? )?(\d\d? [a-z]{3,9}|[a-z]{3,9} \d\d?)\b.{0,25}\b(19|20)\d\d\b.{0,20}"
)
_EPOCH = r"1\d{9}(\d{3})*(\.\d+)?"
_AT_NAME = r"(?s)(.*[^\w])?@[\pL\d_].*"

#: Role, a pattern in the words of the column's name, and one of its cells. The first to fit wins.
_BY_NAME = (
    ("time", r"time|date|created|posted|published|\b(ts|epoch|utc|when)\b", f"{_DATE}|{_EPOCH}"),
    ("latitude", r"latitud|breite|\b(lat|y|ycoord)\b", _DEGREES),
    ("longitude", r"longitud|l.e?nge\b|\b(lon|lng|long|x|xcoord)\b", _DEGREES),
    ("coordinates", r"coord|geo|gps|point|position|loc|lat", _PAIR),
    ("mentions", r"mention(?!.*\bcount)|tagged", r"(?s).*(\pL|\d{4}).*"),
    ("reply_to", r"repl(y|ied).*(user|author|name|account)", r".+"),
    (
        "handle",
        r"^(user |author )?(screen ?name|user ?name|handle|login|nick|user|author)$",
        r"\S+",
    ),
)
#: Names of what describes the account, the collection or another post, and not this post.
_NOT_THE_POST = re.compile(
    r"\b(user|author|account|profile)\b.*(creat|time|date|loc|desc|bio)|join|birth|collect|retriev"
    r"|harvest|scrap|crawl|updat|edit|index|quot|retweet|repost|\b(bio|url|link|query|search)\b"
    r"|\bpoll\b|\d{3}"  # a name with digits may be somebody's id, and a report holds none
)


def has_likely_name(column: str) -> bool:
    """Whether a column's name suggests a role."""
    return any(re.search(name, _words(column)) for _, name, _ in _BY_NAME)


def report_unused_keys(rows: Iterable[dict[str, Any]], used: set[str], tally: ReadCounts) -> None:
    """Report the likely keys of flat JSON objects, by the first of them."""
    sample = list(itertools.islice(rows, SAMPLE_CELLS))
    keys = [key for key in dict.fromkeys(itertools.chain(*sample)) if key not in used]
    cells = {key: text_array(row.get(key) for row in sample) for key in keys[:_MAX_KEYS]}
    report_unused_columns(cells, tally)


def report_unused_columns(columns: Mapping[str, pa.Array], tally: ReadCounts) -> None:
    """Report each of `columns` that looks fit for a role, by a sample of its cells."""
    samples = {c: _sample(v) for c, v in columns.items() if not _NOT_THE_POST.search(_words(c))}
    degrees = []
    for column, sample in samples.items():
        if role := len(sample) and _likely_role(_words(column), sample):
            tally.report_unused_field(role, column)
        elif _mostly(sample, _FINE_DEGREES) and not matches(sample, r"[-+]?0[.,].*").all():
            degrees.append(column)  # and not scores between -1 and 1
    if len(degrees) == 2:  # nothing says which is which, but a longitude reaches further
        degrees.sort(key=lambda c: max(abs(float(v.replace(",", "."))) for v in _fine(samples[c])))
        for role, column in zip(("latitude", "longitude"), degrees, strict=True):
            tally.report_unused_field(role, column)


def _likely_role(words: str, sample: pa.Array) -> str | None:
    for role, name, cell in _BY_NAME:
        if re.search(name, words) and _mostly(sample, cell):
            return role
    if _mostly(sample, _DATE):
        return "time"
    if _mostly(sample, rf"(?i)(loc: |\W*point\W*|[\[(])?{_DEGREES}[,; ]+{_DEGREES}[\])]?"):
        return "coordinates"
    if _mostly(sample, r"(\W*@[\pL\d_.-]+)+\W*"):
        return "mentions"
    return "text" if 10 * matches(sample, _AT_NAME).sum() > len(sample) else None


def _words(column: str) -> str:
    """Spell a name as lower-case words between spaces: ``postedAt`` and ``posted_at`` alike."""
    return re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", column).strip().lower()


def _sample(cells: pa.Array) -> pa.Array:
    if cells.type == pa.string():
        cells = cells.filter(pc.greater(pc.binary_length(cells), 0))
    text = as_text(cells.drop_null()[: 10 * SAMPLE_CELLS])
    blank = matches(text, r"[\[\]{}() ]*|0(\.0*)?")
    return missing_to_null(text.filter(~blank)).drop_null()[:SAMPLE_CELLS]


def _mostly(sample: pa.Array, pattern: str) -> bool:
    return bool(matches(sample, pattern).sum() > 0.8 * len(sample))


def _fine(sample: pa.Array) -> list[str]:
    return sample.filter(matches(sample, _FINE_DEGREES)).to_pylist()
