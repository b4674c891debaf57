"""Sends and reads JSON of many megabytes without building or parsing it.

All large values are runs of one character, the filler. A sender takes them from one shared buffer, and a
reader counts and drops them, so only the small JSON around them is ever parsed.
"""

import contextlib
import http.client
import json
import re
import socket
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

KIB, MIB = 1 << 10, 1 << 20
CHUNK = b"~" * (64 * KIB)
FILLER = memoryview(CHUNK * 320)
# A request that makes no progress for this long counts as a deadlock.
STALL_SECONDS = 90

Parts = list[bytes | memoryview]


def text(size: int) -> str:
    """A placeholder that `encode` replaces with `size` bytes of filler."""
    return f"<{size}>"


def encode(value: object) -> Parts:
    pieces = re.split(r"<(\d+)>", json.dumps(value, separators=(",", ":")))
    return [FILLER[: int(piece)] if index % 2 else piece.encode() for index, piece in enumerate(pieces)]


def length(parts: Parts) -> int:
    return sum(map(len, parts))


def chunks(read: Callable[[int], bytes], size: int) -> Iterator[bytes]:
    while size:
        chunk = read(min(size, len(CHUNK)))
        if not chunk:
            raise ConnectionError("the body ended early")
        size -= len(chunk)
        yield chunk


def without_filler(body: Iterator[bytes]) -> tuple[bytes, int]:
    """The body without its filler, and how much filler it had."""
    kept, size = bytearray(), 0
    for chunk in body:
        size += len(chunk)
        if chunk != CHUNK:
            kept += chunk.translate(None, b"~")
    return bytes(kept), size - len(kept)


@dataclass(frozen=True)
class Answer:
    status: int
    retry_after: str | None
    body: bytes
    filler: int

    def json(self) -> Any:
        return json.loads(self.body)

    def __str__(self) -> str:
        return f"HTTP {self.status} with {self.filler:,} bytes of filler and {self.body[:500].decode(errors='replace')}"


@dataclass(frozen=True)
class Request:
    """A POST if it has a body. A slow reader waits `stall` seconds between the answer's headers and its body."""

    path: str
    body: Parts | None = None
    headers: Mapping[str, str] | None = None
    stall: float = 0

    def send(self, port: int, timeout: float = STALL_SECONDS) -> Answer:
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=timeout)) as connection:
            connection.connect()
            if self.stall:
                # Otherwise the kernel would take megabytes of the answer off the server's hands.
                connection.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, len(CHUNK))
            headers = {"Content-Type": "application/json", **(self.headers or {})}
            if self.body is not None:
                headers["Content-Length"] = str(length(self.body))
            # A server may refuse a body and hang up before all of it is sent. Its answer can still be read.
            with contextlib.suppress(ConnectionError):
                connection.request("GET" if self.body is None else "POST", self.path, self.body, headers)
            response = connection.getresponse()
            time.sleep(self.stall)
            size = response.length
            body = iter(lambda: response.read(len(CHUNK)), b"") if size is None else chunks(response.read, size)
            return Answer(response.status, response.getheader("Retry-After"), *without_filler(body))
