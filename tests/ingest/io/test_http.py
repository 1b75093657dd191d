"""URLs, against servers on loopback that these tests start. Pauses are recorded, not taken."""

import base64
import gzip
import http.server
import io
import os
import socket
import threading
import zipfile
import zlib
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from functools import partial
from types import SimpleNamespace

import pytest

from contactscale import InputError, ingest
from contactscale.ingest.io import http as transfers
from tests.ingest.dumps import conversation, lines

POSTS = lines(conversation(40))
read = partial(ingest.read, workers=1)
GZIPPED = gzip.compress(POSTS)


def answer(status=200, body=POSTS, length=True, **headers):
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    return status, ({"Content-Length": len(body)} if length else {}) | headers, body


class Handler(http.server.BaseHTTPRequestHandler):
    """Gives the server's answers in turn, and then the last for good. None hangs up."""

    def do_GET(self):
        self.server.requests.append(self)
        answers = self.server.answers
        if (given := answers.pop(0) if len(answers) > 1 else answers[0]) is None:
            return
        status, headers, body = given
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, str(value))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    do_HEAD = do_GET

    def log_message(self, *args):
        pass


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    taken = []
    monkeypatch.setattr(transfers, "time", SimpleNamespace(sleep=taken.append))
    return taken


@pytest.fixture
def serve():
    servers = []

    def start(*answers):
        server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        server.answers, server.requests = list(answers), []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.005], daemon=True).start()
        servers.append(server)
        return server

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.mark.parametrize(
    ("status", "words", "n_pauses"),
    [
        (401, "401 Unauthorized.*login", 0),
        (403, "403 Forbidden.*expired", 0),
        (404, "not found", 0),
        (429, "429 Too Many Requests.*later", 3),
        (500, "500 Internal Server Error.*server's", 3),
        (501, "501 Not Implemented", 0),
        (503, "503 Service Unavailable", 3),
    ],
)
def test_a_refusal_is_called_what_it_is(serve, pauses, status, words, n_pauses):
    server = serve(answer(status, b"no"))
    with pytest.raises(InputError, match=words) as caught:
        read(f"{server.url}/dump?signature=secret")
    assert pauses == [1, 2, 4][:n_pauses]
    assert "/dump" in str(caught.value)
    assert "secret" not in str(caught.value)


def test_passing_failures_are_retried_after_the_wait_that_is_asked(serve, pauses):
    soon = format_datetime(datetime.now(UTC) + timedelta(seconds=50), usegmt=True)
    head = [answer(429, Retry_After=7), answer(503, Retry_After=soon), answer()]
    server = serve(*head, None, answer(502, Retry_After="whenever"), answer())
    assert read(server.url).posts == 40
    assert pauses == [7, pytest.approx(45, abs=5), 1, 2]


def test_a_long_wait_is_reported_and_not_taken(serve, pauses):
    server = serve(answer(429, Retry_After=3600))
    with pytest.raises(InputError, match="3,600 seconds"):
        read(server.url)
    assert (pauses, len(server.requests)) == ([], 1)


def test_a_link_signed_for_get_alone(serve):
    assert read(serve(answer(403), answer()).url).posts == 40


@pytest.mark.parametrize(
    ("given", "sent"),
    [
        ("/a%2Fb/../%7ec%3A?sig=x%2By%3D%2f&e=a+b&k=[1]::*", None),
        ("/caf\u00e9 2.json#top", "/caf%C3%A9%202.json"),
    ],
)
def test_a_url_is_sent_as_given(serve, given, sent):
    server = serve(answer())
    assert read(server.url + given).posts == 40
    assert {request.path for request in server.requests} == {sent or given}


def test_a_login_goes_to_its_own_server_only(serve):
    mirror = serve(answer())
    server = serve(answer(302, b"", Location=f"{mirror.url}/x"))
    assert read(server.url.replace("//", "//me:p%40ss@")).posts == 40
    login = "Basic " + base64.b64encode(b"me:p@ss").decode()
    assert {request.headers["Authorization"] for request in server.requests} == {login}
    assert {request.headers["Authorization"] for request in mirror.requests} == {None}


def test_the_proxy_of_the_environment(serve, monkeypatch):
    proxy, server = serve(answer()), serve(answer(body=lines(conversation(2))))
    monkeypatch.setenv("http_proxy", proxy.url)
    assert read(f"{server.url}/dump").posts == 40
    assert {request.path for request in proxy.requests} == {f"{server.url}/dump"}
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    assert read(f"{server.url}/dump").posts == 2


def test_a_proxy_that_is_down_is_named(serve, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(InputError, match=r"through the proxy.*http_proxy"):
            read(serve(answer()).url)


def test_a_chained_url_has_the_proxy_and_the_causes_too(serve, monkeypatch):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("dump", POSTS)
    proxy, server = serve(answer(body=packed.getvalue())), serve(answer(403))
    url = f"zip://dump::simplecache::{server.url}/a%7e.zip"
    with pytest.raises(InputError, match="403 Forbidden"):
        read(url)
    monkeypatch.setenv("http_proxy", proxy.url)
    assert read(url).posts == 40
    assert {request.path for request in proxy.requests} == {f"{server.url}/a%7e.zip"}


ENCODED = [
    ("gzip", GZIPPED),
    ("deflate", zlib.compress(POSTS)),
    ("deflate", zlib.compress(POSTS, wbits=-15)),
]


@pytest.mark.parametrize(("encoding", "body"), ENCODED, ids=["gzip", "zlib", "raw deflate"])
@pytest.mark.parametrize("length", [True, False])
def test_an_encoded_transfer_is_whole_or_an_error(serve, tmp_path, encoding, body, length):
    status, headers, _ = whole = answer(body=body, length=length, Content_Encoding=encoding)
    server = serve((status, headers, body[: len(body) * 2 // 3]))
    with pytest.raises(InputError, match="transfer broke off"):
        read(server.url, store=tmp_path)
    server.answers = [whole]
    assert read(server.url, store=tmp_path).posts == 40


def test_chunks_that_stop_short(serve):
    chunk = b"%x\r\n%s\r\n" % (len(POSTS), POSTS)
    options = {"length": False, "Transfer_Encoding": "chunked"}
    assert read(serve(answer(body=chunk + b"0\r\n\r\n", **options)).url).posts == 40
    with pytest.raises(InputError, match="transfer broke off"):
        read(serve(answer(body=chunk, **options)).url)


def test_an_unchanged_url_is_not_fetched_again(serve, tmp_path):
    server = serve(answer(ETag='"1"'))
    for _ in range(2):
        assert read(server.url, store=tmp_path).posts == 40
    assert [request.command for request in server.requests] == ["HEAD", "GET", "HEAD"]
