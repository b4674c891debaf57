"""The server under test: its restarts, its log, and what its clients have seen of it."""

import http.client
import os
import re
import signal
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Mapping
from pathlib import Path

from durability.node import Node
from rig.processes import BUILD

from .wire import MIB, STALL_SECONDS, Answer, Request, encode, length, text

HEAP_MIB = 256
OUT_OF_MEMORY = re.compile(r".*OutOf(?:Direct)?MemoryError.*")
OUTCOMES = ANSWERED, REFUSED, INTERRUPTED, BROKEN = "answered", "refused", "interrupted", "broken"


class RefusedError(Exception):
    """A 503 with `Retry-After`, or a callback's equivalent."""


class InterruptedRequestError(Exception):
    """A restart got in the way of the request, or the server hung up on a reader that had stalled."""


class BrokenPromiseError(Exception):
    """The server did something that it must not do."""


class CutOffError(BrokenPromiseError):
    """The connection broke before the answer was whole."""


class Server(Node):
    def __init__(self, settings: Mapping[str, object], is_durable: bool) -> None:
        super().__init__(settings, f"-Xmx{HEAP_MIB}m")
        self.is_durable = is_durable
        # Rises when a restart begins and when it ends, so it is odd during one.
        self.generation = 0
        self.broken: list[str] = []
        self.counts: dict[str, Counter[str]] = defaultdict(Counter)
        self.counting = threading.Lock()
        self.log_tail = ""

    def count(self, kind: str, what: str, amount: int = 1) -> None:
        with self.counting:
            self.counts[kind][what] += amount

    def has_restarted_since(self, generation: int) -> bool:
        return generation % 2 == 1 or generation != self.generation

    def ask(self, kind: str, request: Request, timeout: float = STALL_SECONDS) -> Answer:
        generation = self.generation
        try:
            answer = request.send(self.running.port, timeout)
        except (OSError, http.client.HTTPException) as error:
            if isinstance(error, TimeoutError):
                raise BrokenPromiseError(f"{request.path} was silent for {timeout} s") from error
            if request.stall or self.has_restarted_since(generation):
                raise InterruptedRequestError from error
            raise CutOffError(f"{request.path} got no whole answer: {error!r}") from error
        self.count(kind, "sent", length(request.body or []))
        self.count(kind, "received", len(answer.body) + answer.filler)
        if answer.status != http.HTTPStatus.SERVICE_UNAVAILABLE:
            return answer
        if not answer.retry_after:
            raise BrokenPromiseError(f"{request.path} got a 503 without Retry-After: {answer}")
        raise InterruptedRequestError if self.has_restarted_since(generation) else RefusedError(str(answer))

    def largest_message(self) -> int:
        """The limit that a refusal names. It depends on the collector, which may keep some of the heap for itself."""
        answer = Request("/api/v1/blobs", encode({"data": text(20 * MIB)})).send(self.running.port)
        named = re.search(rb"maxMessageBytes \((\d+) bytes\)", answer.body)
        if not named or int(named[1]) < (HEAP_MIB // 15 - 1) * MIB:
            raise BrokenPromiseError(f"the largest message should be a fifteenth of the heap, but 20 MiB got {answer}")
        return int(named[1])

    def is_alive(self) -> bool:
        """A child that has ended stays a zombie until `close` waits for it."""
        return Path(f"/proc/{self.running.pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"

    def check(self) -> None:
        if not self.is_alive():
            raise BrokenPromiseError("the process died")

    def read_log(self) -> None:
        """Call it before `close`, which deletes the log."""
        log = BUILD / f"{self.running.port}.log"
        if log.exists():
            lines = log.read_text(errors="replace")
            self.log_tail = "\n".join(line[:300] for line in lines.splitlines()[-30:])
            self.broken[:0] = [f"the log says: {line[:300]}" for line in OUT_OF_MEMORY.findall(lines)[:1]]

    def restart(self, how: signal.Signals) -> None:
        self.check()
        self.generation += 1
        os.kill(self.running.pid, how)
        deadline = time.monotonic() + STALL_SECONDS
        while self.is_alive():
            if time.monotonic() > deadline:
                raise BrokenPromiseError(f"the process was still there {STALL_SECONDS} s after {how.name}")
            time.sleep(0.05)
        self.read_log()
        try:
            self.kill_and_restart()
        except SystemExit as failed_start:
            raise BrokenPromiseError(str(failed_start)) from None
        self.generation += 1
