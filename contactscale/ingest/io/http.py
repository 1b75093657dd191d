"""Read a file from a web server as one stream, through the proxy that the environment names.

fsspec's HTTP files will not do: they rewrite the escapes in a signed URL, call every refusal "not
found", and end silently where a compressed transfer is cut.
"""

import base64
import io
import re
import string
import time
from collections.abc import Mapping
from datetime import UTC, datetime
from email.message import Message
from email.utils import parsedate_to_datetime
from functools import partial
from http.client import HTTPException, HTTPResponse, responses
from typing import Any
from urllib import request
from urllib.error import HTTPError, URLError
from urllib.parse import quote, unquote_to_bytes, urlsplit

from isal import igzip_lib

from contactscale import __version__
from contactscale.core.compression import DecompressedStream, Stream, decompressed, deflate_decoder

_TIMEOUT = 300  # seconds of silence
_PAUSES = (1, 2, 4)  # seconds before each retry, unless the server asks for more
_MAX_PAUSE = 60
_TRANSIENT_STATUSES = {408, 429, 500, 502, 503, 504}
_ADVICE = {
    401: "It needs a login: give user:password@ in the URL, or download the file first.",
    403: "Access is refused: check your rights, and that a signed link has not expired.",
    404: "It was not found: check the URL.",
    407: "The proxy needs a login: give user:password@ in http_proxy and https_proxy.",
    429: "It limits the rate of requests: run the same command again later.",
}
_FILE_STATUSES = {200, 203, 206}  # any other success, such as 202 Accepted, comes without the file
_ASKED_RANGE = re.compile(r"bytes=(\d+)-(\d*)")
_SENT_RANGE = re.compile(r"(?:bytes[ =])?(\d{1,19})-(\d{1,19})/(\d{1,19})", re.IGNORECASE)
BROKEN_TRANSFER = "The transfer broke off: run the same command again."


class TransferError(Exception):
    """A file could not be fetched. The message gives the cause and the fix, and never the URL."""


def _describe_status(status: int) -> str:
    """Say what an HTTP status of failure means, and what to do."""
    advice = "The fault is the server's: run the same command again later."
    advice = _ADVICE.get(status, advice if status >= 500 else "Check the URL.")
    return f"the server answered {status} {responses.get(status, '')}".rstrip() + f". {advice}"


def _check_answer(status: int, headers: Mapping[str, str] | Message, asked: str = "") -> None:
    """Refuse a success that is not the whole file, or not the bytes of the `asked` Range."""
    if status not in _FILE_STATUSES:
        raise TransferError(_describe_status(status))
    stated = headers.get("Content-Range", "").strip()
    if status != 206 and not stated:
        return
    if sent := _SENT_RANGE.fullmatch(stated):
        first, last, total = map(int, sent.groups())
        wanted_first, wanted_last = 0, total - 1
        if wanted := _ASKED_RANGE.fullmatch(asked):
            wanted_first = int(wanted[1])
            wanted_last = min(int(wanted[2] or total), total - 1)
        size = str(last - first + 1)
        has_size = headers.get("Content-Length", size).strip() == size
        if has_size and (first, last) == (wanted_first, wanted_last):
            return
    raise TransferError(
        "the server sent a part of the file that was not asked for. Download the file first, and "
        "check its size."
    )


async def check_range(response: Any) -> None:
    """Check an answer to aiohttp, which fsspec uses. fsspec takes any part for the one it wants."""
    if response.ok:
        asked = response.request_info.headers.get("Range", "")
        _check_answer(response.status, response.headers, asked)


def escape_url(url: str) -> str:
    """Escape only what cannot be sent, such as spaces. A signature may cover all the rest."""
    return quote(url, safe=string.punctuation)


def file_details(url: str) -> dict[str, Any]:
    """Give a file's ``size``, ``ETag`` and ``Last-Modified``, each None if it is not known."""
    with _fetch(url, headers_only=True) as response:
        headers = response.headers
    length = headers.get("Content-Length", "").strip()
    is_sized = length.isdecimal() and not _content_encoding(response)
    stamps = {name: headers[name] for name in ("ETag", "Last-Modified")}
    return {"size": int(length) if is_sized else None, **stamps}


class HttpFile(io.RawIOBase):
    """The content at a URL. A transfer that is cut raises, so that it is not taken for the end."""

    _response: HTTPResponse | None = None

    def __init__(self, url: str) -> None:
        self._response = _fetch(url)
        self._content = _decode(Stream(_Body(self._response)), _content_encoding(self._response))

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._content.readinto(buffer)
        if self._content.fault:
            raise TransferError(f"the compressed response {self._content.fault}. {BROKEN_TRANSFER}")
        return count

    def tell(self) -> int:
        return self._content.position

    def close(self) -> None:
        if self._response is not None:
            self._response.close()
        super().close()


class _Body:
    """The bytes of a response. `HTTPResponse.readinto` ends silently short of the stated length."""

    def __init__(self, response: HTTPResponse) -> None:
        self._response = response

    def readinto(self, buffer: Any) -> int:
        try:
            count = self._response.readinto(buffer)
        except (OSError, HTTPException) as error:
            raise TransferError(f"the connection was lost. {BROKEN_TRANSFER}") from error
        if not count and (missing := self._response.length):
            raise TransferError(f"its last {missing:,} bytes did not come. {BROKEN_TRANSFER}")
        return count


def _content_encoding(response: HTTPResponse) -> str:
    return response.headers.get("Content-Encoding", "").strip().lower().replace("identity", "")


def _decode(body: Stream, encoding: str) -> Stream:
    """Undo a Content-Encoding, which some servers apply although none was asked for."""
    if encoding == "br":
        raise TransferError("the server compresses it with Brotli. Download the file first.")
    if encoding == "deflate":  # with zlib's header, as the standard has it, or without
        head = body.head(2)
        has_header = len(head) == 2 and head[0] & 15 == 8 and int.from_bytes(head) % 31 == 0
        zlib_decoder = partial(igzip_lib.IgzipDecompressor, flag=igzip_lib.DECOMP_ZLIB)
        return DecompressedStream(body, zlib_decoder if has_header else deflate_decoder, True)
    return (decompressed(body) or body) if encoding else body


class _Login(request.BaseHandler):
    """Sends a URL's user and password to its own server, and to none that it redirects to."""

    def __init__(self, origin: tuple[str, str], login: str) -> None:
        self._origin, self._token = origin, base64.b64encode(unquote_to_bytes(login)).decode()

    def http_request(self, sent: request.Request) -> request.Request:
        if urlsplit(sent.full_url)[:2] == self._origin:
            sent.add_unredirected_header("Authorization", f"Basic {self._token}")
        return sent

    https_request = http_request


def _prepare(url: str) -> tuple[request.OpenerDirector, str]:
    """Build an opener that holds the login of `url`, and give the URL to send."""
    parts = urlsplit(url)
    login, _, host = parts.netloc.rpartition("@")
    host = host if host.isascii() else host.encode("idna").decode()
    opener = request.build_opener()  # it reads http_proxy, https_proxy and no_proxy
    opener.addheaders = [("User-Agent", f"contactscale/{__version__}")]
    if login:
        opener.add_handler(_Login((parts.scheme, host), login if ":" in login else f"{login}:"))
    return opener, f"{parts.scheme}://{host}{escape_url(url.partition(parts.netloc)[2])}"


def _fetch(url: str, headers_only: bool = False) -> HTTPResponse:
    """Request a URL, and again after a pause if the failure may pass."""
    opener, url = _prepare(url)
    method, pauses = "HEAD" if headers_only else "GET", list(_PAUSES)
    while True:
        try:
            response = opener.open(request.Request(url, method=method), timeout=_TIMEOUT)
        except HTTPError as error:
            error.close()
            problem, is_transient = _describe_status(error.code), error.code in _TRANSIENT_STATUSES
            asked = _retry_after(error.headers.get("Retry-After", ""))
        except (OSError, HTTPException) as error:
            cause = error.reason if isinstance(error, URLError) else error
            problem, asked = _describe_connection(url, cause), 0
            if not (is_transient := isinstance(cause, ConnectionResetError)):
                raise TransferError(problem) from error
        else:
            if method == "GET":
                return _whole_file(response)
            is_plain = response.status == 200 and "Content-Range" not in response.headers
            if is_plain and "Content-Length" in response.headers:
                return response
            response.close()
            method = "GET"
            continue
        if is_transient and asked > _MAX_PAUSE:
            raise TransferError(f"{problem} It asks for a wait of {asked:,.0f} seconds.")
        if is_transient and pauses:
            time.sleep(max(asked, pauses.pop(0)))
        elif method == "GET":
            raise TransferError(problem)
        method = "GET"  # many servers refuse HEAD, and a link may be signed for GET alone


def _whole_file(response: HTTPResponse) -> HTTPResponse:
    """Give back the answer to a GET if it is the whole file. Otherwise close it and raise."""
    try:
        _check_answer(response.status, response.headers)
    except TransferError:
        response.close()
        raise
    sent = _SENT_RANGE.fullmatch(response.headers.get("Content-Range", "").strip())
    if sent and response.length is None and not response.chunked:
        response.length = int(sent[3])  # so that `_Body` notices a cut
    return response


def _retry_after(header: str) -> float:
    """Convert a Retry-After header, which is seconds or a date, to seconds. 0 if it is neither."""
    if header.strip().isdecimal():
        return float(header)
    try:
        when = parsedate_to_datetime(header)
    except (ValueError, OverflowError):
        return 0
    return (when.replace(tzinfo=when.tzinfo or UTC) - datetime.now(UTC)).total_seconds()


def _describe_connection(url: str, cause: object) -> str:
    """Say why no answer came, and whether a proxy was in the way."""
    parts = urlsplit(url)
    reason = getattr(cause, "strerror", None) or str(cause).strip()
    if parts.scheme in request.getproxies() and not request.proxy_bypass(parts.netloc):
        return f"no answer through the proxy ({reason}). Check {parts.scheme}_proxy and the URL."
    return (
        f"no answer from the server ({reason}). Check the URL and the network; behind a proxy, "
        f"set {parts.scheme}_proxy."
    )
