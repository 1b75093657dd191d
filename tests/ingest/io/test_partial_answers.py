"""Answers that hold a part of a file, from a server on loopback that these tests start."""

import http.server
import io
import os
import threading
import zipfile

import pytest

from contactscale import InputError, ingest
from tests.ingest.dumps import conversation, lines

POSTS = lines(conversation(40))
SIZE = len(POSTS)
HALF = POSTS.index(b"\n", SIZE // 2) + 1  # whole lines, so that nothing looks damaged


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        status, stated, body = self.server.answer(self.headers["Range"])
        self.send_response(status)
        if stated:
            self.send_header("Content-Range", stated)
        if self.server.states_length:
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    do_HEAD = do_GET

    def log_message(self, *args):
        pass


@pytest.fixture
def read(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()

        def read(answer, chain="", states_length=True):
            server.answer, server.states_length = answer, states_length
            return ingest.read(f"{chain}http://127.0.0.1:{server.server_port}/posts", workers=1)

        yield read
        server.shutdown()


@pytest.mark.parametrize("states_length", [True, False])
@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ((206, f"bytes 0-{HALF - 1}/{SIZE}", POSTS[:HALF]), "not asked for"),
        ((206, f"bytes {HALF}-{SIZE - 1}/{SIZE}", POSTS[HALF:]), "not asked for"),
        ((206, f"bytes 0-{HALF - 1}/*", POSTS[:HALF]), "not asked for"),
        ((206, None, POSTS[:HALF]), "not asked for"),
        ((200, f"bytes 0-{HALF - 1}/{SIZE}", POSTS[:HALF]), "not asked for"),
        ((206, f"bytes 0-{SIZE - 1}/{SIZE}", POSTS[:HALF]), "not asked for|did not come"),
        ((202, None, b""), "202 Accepted"),
    ],
    ids=["start", "end", "no total", "no range", "as 200", "short body", "not ready"],
)
def test_a_part_is_not_taken_for_the_file(read, answer, cause, states_length):
    with pytest.raises(InputError, match=cause):
        read(lambda _: answer, states_length=states_length)


@pytest.mark.parametrize("states_length", [True, False])
def test_a_range_that_covers_the_file_is_read(read, states_length):
    answer = 206, f"bytes 0-{SIZE - 1}/{SIZE}", POSTS
    assert read(lambda _: answer, states_length=states_length).posts == POSTS.count(b"\n")


def zip_server(shift):
    """Answers for a zip archive, with each range starting `shift` bytes late."""
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("posts.jsonl", POSTS)
    data = file.getvalue()

    def answer(asked):
        if not asked:
            return 200, None, data
        first, last = map(int, asked.removeprefix("bytes=").split("-"))
        first, last = first + shift, min(last, len(data) - 1)
        return 206, f"bytes {first}-{last}/{len(data)}", data[first : last + 1]

    return answer


def test_a_chained_url_gets_the_range_that_it_asks_for(read):
    pytest.importorskip("aiohttp")
    assert read(zip_server(0), "zip://*::").posts == POSTS.count(b"\n")


def test_a_chained_url_refuses_another_range(read):
    pytest.importorskip("aiohttp")
    with pytest.raises(InputError, match="not asked for"):
        read(zip_server(1), "zip://*::")
