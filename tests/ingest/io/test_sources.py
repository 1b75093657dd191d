"""Folders that hold more than a dump, dumps that move, and URLs."""

import http.server
import threading

import pytest

from contactscale import DataWarning, InputError, ingest
from contactscale.errors import ArgumentError
from contactscale.ingest.io.sources import redact_url
from tests.ingest.dumps import conversation, lines

POSTS = lines(conversation(4))


def test_a_fit_saved_beside_a_dump_neither_hides_it_nor_is_read(tmp_path):
    (folder := tmp_path / "2014").mkdir()
    (folder / "dump").write_bytes(POSTS)
    (folder / "fit.json").write_text('{"format": "contactscale fit", "format_version": 2}')
    for name in ("areas.csv", "report.html"):
        (folder / name).write_text("area_id,latitude,longitude\n1,2,3\n")
    assert ingest.read(tmp_path).posts == ingest.read(folder).posts == 4


def test_a_moved_file_counts_once(tmp_path):
    (path := tmp_path / "a.csv").write_text("user,text\nann,@bob\n")
    ingest.read(path, store=tmp_path / "store")
    assert ingest.read(path.rename(tmp_path / "b.csv"), store=tmp_path / "store").posts == 1


def test_the_first_line_of_an_unknown_table_stays_out_of_warnings(tmp_path):
    (tmp_path / "dump").write_bytes(POSTS)
    (tmp_path / "matrix.csv").write_text(",zelda,yorick\nzelda,0,1\nyorick,1,0\n")
    with pytest.warns(DataWarning, match="matrix.csv is not a table of posts"):
        assert "zelda" not in str(ingest.read(tmp_path).warnings)


@pytest.mark.parametrize(
    ("inputs", "columns", "message"),
    [(None, None, "give a path"), (5, None, "give a path"), ("a", ["text"], "a dict")],
)
def test_an_argument_of_the_wrong_type(inputs, columns, message):
    with pytest.raises(ArgumentError, match=message):
        ingest.read(inputs, columns=columns)


def test_secrets_leave_chained_urls():
    assert redact_url("zip://a::ftp://me:p@ss@host/b?sig=1") == "zip://a::ftp://host/b"


class Rangeless(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        body = POSTS + b" " * (6 << 20) + b"\n" + POSTS
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(POSTS if "cut" in self.path else body)

    do_HEAD = do_GET


def test_a_plain_web_server(tmp_path):
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Rangeless) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/get?file="
        try:
            assert ingest.read([url + "1", url + "2"], workers=1).posts == 16
            with pytest.raises(InputError, match="transfer broke off"):
                ingest.read(url + "cut")
        finally:
            server.shutdown()
