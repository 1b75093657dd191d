"""A store resumes, grows, notices changes and survives whatever stops its writer."""

import gzip
import json
import os
import signal
import subprocess
import sys
import textwrap
import time

import pytest

from contactscale import DataWarning, InputError, ingest
from contactscale.ingest.storage import journal, parquet_writer
from tests.ingest.dumps import conversation, lines, points, rows, ties

POSTS = conversation(400)


def state(store):
    return rows(store), store.skipped, store.records, ties(store)


@pytest.fixture
def dump(tmp_path):
    folder = tmp_path / "dump"
    folder.mkdir()
    for number in range(4):
        (folder / f"{number}.json").write_bytes(lines(POSTS[number * 100 :][:100]) + b"{oops\n")
    return folder


def test_unchanged_files_are_not_read_again(dump, tmp_path):
    first = ingest.read(dump, store=tmp_path / "store")
    files = first._queries.files
    again = ingest.read(dump, store=tmp_path / "store")
    assert again._queries.files == files
    assert state(again) == state(ingest.read(tmp_path / "store")) == state(ingest.read(dump))


def test_authors_and_conflicting_copies_are_the_same_with_or_without_the_points(tmp_path):
    cells = ["1,7,ann,42,-71", "1,7,ann,42,-80", "2,,Ann,42,-71", "2,7,anna,42,-71", "3,,bob,,"]
    cells += ["4,x,cy,40,-70", "4,,cy,40,-75", "5,8,,,"]
    path = tmp_path / "posts.csv"
    path.write_text("\n".join(["tweet_id,user_id,screen_name,lat,lon", *cells]))
    for ask in (lambda store: store.authors, lambda store: store.points().counts["authors"]):
        store = ingest.read(path)
        with pytest.warns(DataWarning, match="^2 posts come more than once"):
            assert ask(store) == 4


def test_new_and_overlapping_files(dump, tmp_path):
    ingest.read(dump / "0.json", store=tmp_path / "store")
    (dump / "overlap.gz").write_bytes(gzip.compress(lines(POSTS[50:150])))
    store = ingest.read(dump, store=tmp_path / "store")
    assert (store.posts, len(points(store)), len(ties(store))) == (500, 400, 200)
    assert ties(store, min_mentions=2) == set()
    assert ingest.inspect(store).to_dict()["duplicates"] == 100


def test_a_changed_file_is_noticed_and_replaced(dump, tmp_path):
    ingest.read(dump, store=tmp_path / "store")
    changed, before = dump / "0.json", (dump / "0.json").stat()
    changed.write_bytes(lines(POSTS[:2]).ljust(before.st_size))
    os.utime(changed, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert "0.json" in ingest.open_store(tmp_path / "store").warnings[0]
    store = ingest.read(dump, store=tmp_path / "store")
    assert "read anew" in store.warnings[0]
    assert (store.posts, store.authors, len(ties(store))) == (302, 302, 151)


def test_a_store_outlives_its_dump_and_joins_other_inputs(dump, tmp_path):
    expected = state(ingest.read(dump))
    ingest.read(dump / "[01].json", store=tmp_path / "one")
    ingest.read(dump / "[12].json", store=tmp_path / "two")
    for number in range(3):
        (dump / f"{number}.json").unlink()
    store = ingest.read([tmp_path / "one", tmp_path / "two", dump])
    assert (store.posts, store.authors, ties(store)) == (400, 400, expected[3])


def test_other_columns_read_a_table_again(tmp_path):
    (tmp_path / "t.csv").write_text("user,lat,lon,a,b\nann,1,2,3,4\n")
    ingest.read(tmp_path / "t.csv", store=tmp_path / "store")
    columns = {"latitude": "a", "longitude": "b"}
    store = ingest.read(tmp_path / "t.csv", store=tmp_path / "store", columns=columns)
    assert [point[1:] for point in points(store)] == [(4, 3)]
    with pytest.raises(InputError, match="already read"):
        ingest.read(tmp_path / "store", columns=columns)


def test_copies_of_a_table_without_ids_are_named(tmp_path):
    for name in "ab":
        (tmp_path / name).write_text("user,lat,lon\nann,1,2\n")
    assert "copies of one file" in ingest.read(tmp_path).warnings[0]


def test_every_prefix_of_the_journal_resumes(dump, tmp_path, monkeypatch):
    """Whatever a crash leaves, down to half a line, is a prefix of the journal."""
    monkeypatch.setattr(parquet_writer, "MAX_PART_BATCHES", 1)
    damaged = b"".join(json.dumps(POSTS[n], indent=1).encode() + b"\n?\n" for n in range(3))
    (dump / "batches.gz").write_bytes(gzip.compress(damaged))
    folder = tmp_path / "store"
    expected = state(ingest.read(dump, store=folder))
    text = (folder / "journal.jsonl").read_bytes()
    saved = {path: path.read_bytes() for path in (folder / "parts").iterdir()}
    ends = [at for at, byte in enumerate(text) if byte == ord("\n")]
    assert len(ends) > 12
    for cut in [0, *ends[::2], *(end + 1 for end in ends[1:-1:2])]:
        for path, content in saved.items():
            path.write_bytes(content)
        (folder / "journal.jsonl").write_bytes(text[:cut])
        with pytest.raises(InputError, match=r"has not finished|No posts"):
            ingest.open_store(folder)
        store = ingest.read(dump, store=folder)
        assert state(store) == expected
        assert set((folder / "parts").iterdir()) == set(store._queries.files)


def ingest_process(dump, store, prelude=""):
    """An ingest in two workers, from a script with no main guard."""
    script = store.with_suffix(".py")
    arguments = ["ingest", str(dump), "--store", str(store), "--workers", "2"]
    code = f"from contactscale.cli import build_app\nbuild_app(['ingest'])({arguments!r})"
    script.write_text(textwrap.dedent(prelude) + "\n" + code)
    return subprocess.Popen([sys.executable, script], stderr=subprocess.PIPE, text=True)


@pytest.fixture(scope="module")
def larger(tmp_path_factory):
    folder = tmp_path_factory.mktemp("larger")
    posts = conversation(8000)
    for number in range(80):
        (folder / f"{number:02}").write_bytes(lines(posts[number * 100 :][:100]))
    return folder, state(ingest.read(folder))


@pytest.mark.parametrize("commits", [0, 3])
def test_sigkill(larger, tmp_path, commits):
    dump, expected = larger
    slow_journal = """
        import time
        from contactscale.ingest.storage.journal import Journal
        append = Journal.append
        Journal.append = lambda *lines: (append(*lines), time.sleep(0.2))
    """
    log = tmp_path / "store" / "journal.jsonl"
    with ingest_process(dump, tmp_path / "store", slow_journal) as process:
        while process.poll() is None and not (
            log.exists() and log.read_text().count("\n") >= 80 + commits
        ):
            time.sleep(0.01)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    with pytest.raises(InputError, match="has not finished"):
        ingest.open_store(tmp_path / "store")
    assert state(ingest.read(dump, store=tmp_path / "store")) == expected


@pytest.mark.parametrize("room", [5_000, 36_000])
def test_a_disk_that_takes_no_more(larger, tmp_path, room):
    dump, expected = larger
    limit = f"import resource\nresource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))"
    with ingest_process(dump, tmp_path / "store", limit) as process:
        message = process.communicate()[1]
    assert process.returncode == 2
    assert message.startswith("Error: Cannot write")
    assert state(ingest.read(dump, store=tmp_path / "store")) == expected


def test_a_full_disk(larger, tmp_path):
    dump, expected = larger
    mount = ["mount", "-t", "tmpfs", "tmpfs", tmp_path, "-o"]
    if sys.platform != "linux" or subprocess.run([*mount, "size=160k"]).returncode:
        pytest.skip("needs the right to mount a small file system")
    try:
        with pytest.raises(InputError, match="No space left"):
            ingest.read(dump, store=tmp_path / "store", workers=2)
        subprocess.run([*mount, "remount,size=20m"], check=True)
        assert state(ingest.read(dump, store=tmp_path / "store")) == expected
    finally:
        subprocess.run(["umount", "--lazy", tmp_path], check=True)


def test_a_second_writer_is_refused(dump, tmp_path):
    with (
        journal.open_for_writing(tmp_path / "store"),
        ingest_process(dump, tmp_path / "store") as other,
    ):
        assert "Another ingest" in other.communicate()[1]
    assert other.returncode == 2
    assert ingest.read(dump, store=tmp_path / "store").posts == 400


def test_one_large_compressed_file_is_fed_to_the_workers(tmp_path):
    posts = [{**post, "padding": "x" * 300_000} for post in POSTS]
    content = lines(posts[:200]) + b"{oops\n" + lines(posts[200:])
    (tmp_path / "one.gz").write_bytes(
        gzip.compress(content[:8_000_000], 0) + gzip.compress(content[8_000_000:], 1)
    )
    store = ingest.read(tmp_path / "one.gz", workers=2)
    assert [post["post_id"] for post in rows(store)] == [post["id"] for post in POSTS]
    assert f"byte {content.index(b'{oops'):,}" in store.warnings[0]


def test_what_is_no_store_or_a_newer_one_is_refused(dump, tmp_path):
    with pytest.raises(InputError, match="holds other files"):
        ingest.read(dump, store=dump)
    store = ingest.read(dump, store=tmp_path / "store")
    store._queries.files[0].unlink()
    with pytest.raises(InputError, match="is missing"):
        ingest.open_store(store.path)
    (store.path / "store.json").write_text('{"format": "contactscale store", "format_version": 3}')
    with pytest.raises(InputError, match="Upgrade"):
        ingest.open_store(store.path)
