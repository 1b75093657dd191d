"""The same posts, however they were laid out, encoded, compressed or damaged."""

import bz2
import gzip
import io
import json
import lzma
import subprocess
import sys
import tarfile
import zipfile
import zlib

import fsspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from contactscale import InputError, ingest
from contactscale.core.compression import zstd
from contactscale.ingest.io import file_splits
from contactscale.ingest.json import framing
from tests.ingest.dumps import conversation, lines, read, rows, v1, v2

POSTS = conversation(20)
PLAIN = lines(POSTS)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return rows(read(tmp_path_factory.mktemp("clean"), PLAIN))


def retyped(value, change):
    if isinstance(value, dict):
        return change({key: retyped(item, change) for key, item in value.items()})
    return [retyped(item, change) for item in value] if isinstance(value, list) else value


def as_mongo(record):
    if record.pop("id_str", None):
        record["id"] = {"$numberLong": str(record["id"])}
    return record


def tar(members, **options):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w", **options) as archive:
        for name, content in members.items():
            header = tarfile.TarInfo(name)
            header.size = len(content)
            archive.addfile(header, io.BytesIO(content))
    return packed.getvalue()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def couch(posts):
    found = ",\r\n".join(json.dumps({"id": "k", "value": {"rev": 1}, "doc": p}) for p in posts)
    return f'{{"total_rows":20,"offset":0,"rows":[\r\n{found}\r\n],"more":{{"a":[1]}}}}\n'


HALVES = {"a/" * 60 + "1.json.bz2": bz2.compress(lines(POSTS[:10])), "empty": b""}
HALVES |= {"2.json.gz": gzip.compress(lines(POSTS[10:])), "__MACOSX/._2": b"\0\5\26\7"}
LAYOUTS = {
    "array": json.dumps(POSTS),
    "pretty array": json.dumps(POSTS, indent=2),
    "array of lines, trailing comma": "[\n" + "".join(f"{json.dumps(p)},\n" for p in POSTS) + "]",
    "arrays as lines": lines([POSTS[:10], POSTS[10:]]),
    "pretty objects": "\n".join(json.dumps(post, indent=4) for post in POSTS),
    "concatenated": "".join(map(json.dumps, POSTS)),
    "concatenated in a line": "".join(map(json.dumps, POSTS[:3])).encode()
    + b"\n"
    + lines(POSTS[3:]),
    "couchdb": couch(POSTS),
    "search response": json.dumps({"statuses": POSTS, "search_metadata": {}}),
    "meta and json": lines({"meta": {"id": 1}, "json": post} for post in POSTS),
    "json as text": lines({"meta": {}, "json": json.dumps(post)} for post in POSTS),
    "mongodb": lines({"_id": {"$oid": "ab"}, **retyped(post, as_mongo)} for post in POSTS),
    "only id_str": lines(retyped(POSTS, lambda r: {k: v for k, v in r.items() if k != "id"})),
    "bom": b"\xef\xbb\xbf" + PLAIN,
    "utf-16": PLAIN.decode().encode("utf-16"),
    "utf-16-be array": json.dumps(POSTS, indent=1).encode("utf-16-be"),
    "latin-1": PLAIN.replace(b"\\u00e9", b"\xe9"),
    "crlf and blank lines": b"\r\n" + PLAIN.replace(b"\n", b"\r\n\r\n"),
    "cr": PLAIN.replace(b"\n", b"\r"),
    "no last newline": PLAIN.rstrip(),
    "gzip members": gzip.compress(PLAIN[:999]) + gzip.compress(PLAIN[999:]) + bytes(9),
    "bz2": bz2.compress(PLAIN),
    "xz": lzma.compress(PLAIN),
    "zstd frames": zstd.compress(PLAIN[:999]) + zstd.compress(PLAIN[999:]),
    "zip": zipped(HALVES),
    "tar": tar(HALVES),
    "gnu tar": tar(HALVES, format=tarfile.GNU_FORMAT),
    "zip in tar.gz": gzip.compress(tar({"day.zip": zipped(HALVES)})),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout(tmp_path, clean, layout):
    content = LAYOUTS[layout]
    store = read(tmp_path, content.encode() if isinstance(content, str) else content)
    assert (store.skipped, store.dropped, store.warnings) == ({}, {}, ())
    assert rows(store) == clean


@pytest.mark.parametrize("kind", ["lines", "tar", "zip"])
def test_splits_of_a_large_file(tmp_path, monkeypatch, clean, kind):
    monkeypatch.setattr(file_splits, "LINES_SPLIT_BYTES", 2000)
    monkeypatch.setattr(file_splits, "ARCHIVE_SPLIT_BYTES", 1000)
    members = {f"{'x' * 120}{n}": lines([post]) for n, post in enumerate(POSTS)}
    store = read(tmp_path, {"lines": PLAIN, "tar": tar(members), "zip": zipped(members)}[kind])
    [entry] = store._queries.journal.entries.values()
    assert len(entry.begin.pieces) > 3
    assert (rows(store), store.warnings) == (clean, ())


def test_a_folder_of_small_files(tmp_path, clean):
    for number in range(1200):
        folder = tmp_path / "dump" / str(number % 7)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / f"{number}.json").write_bytes(lines(POSTS[number : number + 1]))
    (tmp_path / "dump" / ".DS_Store").write_bytes(b"\0\0\0\1")
    (tmp_path / "dump" / "photo.png").write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(range(256)))
    store = ingest.read([tmp_path / "dump", f"{tmp_path}/dump/*/1*.json"])
    assert rows(store) == clean
    [warning] = store.warnings
    assert "photo.png" in warning


@pytest.mark.parametrize("url", ["memory://dump/a.gz", "memory://dump", "memory://dump/*.gz"])
def test_urls(clean, url):
    fsspec.filesystem("memory").pipe("/dump/a.gz", gzip.compress(PLAIN))
    assert rows(ingest.read(url)) == clean


def test_a_file_url_and_a_path_with_odd_letters(tmp_path, clean):
    (tmp_path / "a").write_bytes(PLAIN)
    store = ingest.read(f"file://{tmp_path}/a", store=tmp_path / "it's [source=1] *")
    assert (rows(store), store.authors) == (clean, 20)


def test_standard_input():
    command = [sys.executable, "-m", "contactscale", "inspect", "-", "--json"]
    done = subprocess.run(command, input=zipped(HALVES), capture_output=True, check=True)
    assert json.loads(done.stdout)["n_ties"] == 10


@pytest.mark.parametrize(
    "text",
    [PLAIN.decode(), *(LAYOUTS[name] for name in ("array", "pretty array", "couchdb"))],
    ids=["lines", "array", "pretty", "couchdb"],
)
@settings(max_examples=40)
@given(st.data())
def test_a_cut_keeps_every_whole_record_before_it(tmp_path_factory, clean, text, data):
    decoder, ends = json.JSONDecoder(), []
    for post in POSTS:
        start = text.rindex("{", 0, text.index(f'"id": {post["id"]}'))
        ends.append(decoder.raw_decode(text, start)[1] + text.startswith('{"total'))
    cut = data.draw(st.integers(ends[0], ends[-1] - 1))
    store = read(tmp_path_factory.mktemp("cut"), text[:cut].encode())
    assert rows(store) == clean[: sum(end <= cut for end in ends)]
    assert store.warnings or (text[0] == "{" and text[:cut].rstrip().endswith("}}}"))


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("separator", ["\n", ""])
@pytest.mark.parametrize("cut_at", ["Sun Jun", "creen_name", ".06", "ed_status", "ser9000"])
def test_records_after_a_damaged_one_are_kept(tmp_path, clean, indent, separator, cut_at):
    texts = [json.dumps(post, indent=indent) + "\n" for post in POSTS]
    texts[5] = texts[5][: texts[5].index(cut_at)] + separator
    store = read(tmp_path, "".join(texts).encode())
    assert (rows(store), store.skipped) == (clean[:5] + clean[6:], {"malformed": 1})


def test_a_file_that_starts_inside_a_record(tmp_path, clean):
    store = read(tmp_path, PLAIN[20:])
    assert (rows(store), store.skipped) == (clean[1:], {"malformed": 1})


MANY = lines(conversation(3000))


@pytest.mark.parametrize(
    ("packed", "readable"),
    [
        (gzip.compress(MANY), zlib.decompressobj(31).decompress),
        (bz2.compress(MANY, 1), bz2.BZ2Decompressor().decompress),
        (lzma.compress(MANY, preset=0), lzma.LZMADecompressor().decompress),
        (zstd.compress(MANY), zstd.ZstdDecompressor().decompress),
        (tar({"a": MANY}), lambda cut: cut[512:]),
        (zipped({"a": MANY}), lambda cut: zlib.decompressobj(-15).decompress(cut[31:])),
        (zipped({"a": MANY}, zipfile.ZIP_STORED), lambda cut: cut[31:]),
    ],
    ids=["gzip", "bz2", "xz", "zstd", "tar", "zip", "stored zip"],
)
def test_a_truncated_archive(tmp_path, packed, readable):
    cut = packed[: len(packed) * 2 // 3]
    store = read(tmp_path, cut)
    assert store.posts == readable(cut).count(b"\n") > 1000
    assert any("is cut off" in warning for warning in store.warnings)
    with pytest.raises(InputError, match="--strict"):
        read(tmp_path, cut, strict=True)


def test_a_tar_cut_between_members_is_reported(tmp_path):
    store = read(tmp_path, tar({"a": PLAIN.ljust(512 * 40), "b": PLAIN})[: 512 * 41])
    assert store.posts == 20
    assert "is cut off" in store.warnings[0]


def test_a_damaged_member_does_not_cost_the_others(tmp_path):
    broken = bytearray(bz2.compress(PLAIN))
    broken[12] ^= 1
    broken[30:60] = bytes(30)
    store = read(tmp_path, tar({"a.bz2": bytes(broken), "b": PLAIN}))
    assert store.posts == 20
    assert any("dump/a.bz2 is damaged" in warning for warning in store.warnings)


def test_a_truncated_table_loses_only_its_last_row(tmp_path):
    packed = gzip.compress(b"user,lat,lon\nann,42.36,-71.06\nbob,42.36,-71.06\n", 0)
    store = read(tmp_path, packed[:-13])
    assert (store.posts, store.skipped) == (1, {"malformed": 1})


def test_strict_names_the_first_bad_line(tmp_path):
    with pytest.raises(InputError, match="dump, line 3: malformed"):
        read(tmp_path, lines(POSTS[:2]) + b"oops\n{\n" + PLAIN, strict=True)


@pytest.mark.parametrize("as_array", [False, True])
@pytest.mark.parametrize("reason", ["oversized", "too_deep"])
def test_records_past_the_limits_are_refused(tmp_path, clean, as_array, reason):
    excess = (
        f'"{"x" * framing.MAX_RECORD_BYTES}"'
        if reason == "oversized"
        else "[" * 10**5 + "]" * 10**5
    )
    records = [json.dumps(post) for post in POSTS]
    records.insert(10, f'{{"text": {excess}, "quoted_status": {json.dumps(v1(1, 1))}}}')
    text = f"[{','.join(records)}]" if as_array else "\n".join(records)
    store = read(tmp_path, text.encode(), workers=1)
    assert (rows(store), store.skipped) == (clean, {reason: 1})


def test_records_within_the_limits_are_read(tmp_path):
    deep = json.loads("[" * 500 + "]" * 500)
    store = read(tmp_path, [v1(1, 1, more=deep), v1(2, 1, more="x" * (15 << 20))], workers=1)
    assert store.posts == 2


def test_a_wrapper_past_the_limit_is_read_in_place(tmp_path):
    posts = [{**post, "padding": "x" * 10**6} for post in POSTS]
    store = read(tmp_path, couch(posts).encode(), workers=1)
    assert (store.posts, store.warnings) == (20, ())


def test_endless_layers_are_refused(tmp_path):
    content = PLAIN
    for _ in range(10):
        content = gzip.compress(content)
    with pytest.raises(InputError, match="layers deep"):
        read(tmp_path, content)


def test_embedded_tweets_after_damage_are_no_posts(tmp_path):
    page = {"data": [v2(1, 1)], "includes": {"tweets": [v2(8, 8), v2(9, 9)]}}
    text = json.dumps(page, indent=1)
    store = read(tmp_path, (text + text.replace('"includes"', '?"includes"') + text).encode())
    assert {post["post_id"] for post in rows(store)} == {1}
    assert store.skipped["malformed"] == 1
