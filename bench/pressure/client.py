"""A client that sends legal requests of every kind, and checks each answer."""

import contextlib
import random
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from http import HTTPStatus
from typing import Any

from .server import BrokenPromiseError, CutOffError, InterruptedRequestError, RefusedError, Server
from .wire import FILLER, KIB, MIB, STALL_SECONDS, Answer, Request, encode, text
from .worker import BUILT_TO_FAIL

API = "/api/v1"
SHED = -32310
BLOB_RETENTION_SECONDS, RUN_RETENTION_SECONDS = 30, 120
# Room for the JSON around a value, in a message or in a gate's 1 MiB.
ENVELOPE = 4 * KIB
# What all elements of one fan-out send to the worker together.
MAX_FAN_OUT_BYTES = 320 * MIB


@dataclass(frozen=True)
class Run:
    """A run to start: each of its `items` makes `elements` outputs of `reply` bytes from a document of `size` bytes."""

    flow: str
    size: int
    reply: int
    items: int = 1
    elements: int = 1


@dataclass(frozen=True)
class Readable:
    """Something that the server keeps: how to read it, and the least filler that the answer has."""

    request: Request
    filler: int
    expires: float


@dataclass(frozen=True)
class Shared:
    """What all clients know."""

    server: Server
    largest_value: int
    flow_ids: dict[str, str]
    readable: deque[Readable] = field(default_factory=lambda: deque(maxlen=60))


def require(holds: object, what: str, answer: object) -> None:
    if not holds:
        raise BrokenPromiseError(f"{what}: {answer}")


def rpc(method: str, params: object, number: int = 1) -> dict[str, object]:
    return {"jsonrpc": "2.0", "id": number, "method": method, "params": params}


def execute(size: int, number: int = 1, /, **order: object) -> dict[str, object]:
    return rpc("components/execute", {"component": "/work", "input": {"doc": text(size), **order}}, number)


class Client:
    """`KINDS` lists what it can send. Each takes a size, from 1 KiB to that of the largest value."""

    def __init__(self, shared: Shared, chance: random.Random) -> None:
        self.shared, self.server, self.chance = shared, shared.server, chance
        self.kind, self.generation = "", 0

    def send(self, kind: str, size: int) -> None:
        self.kind, self.generation = kind, self.server.generation
        KINDS[kind](self, size)

    def ask(self, request: Request) -> Answer:
        return self.server.ask(self.kind, request)

    def nap(self) -> float:
        return self.chance.choice([0, 0, 0.2, 1.5])

    def check_output(self, output: Any, size: int, may_be_shed: bool = False) -> None:
        require(output["seen"] == size, f"the worker should have got {size} bytes", output)
        if problem := output.get("problem"):
            is_store_full = problem["method"] == "blobs/put" and not self.server.is_durable and "code" in problem
            if is_store_full or (may_be_shed and problem.get("code") == SHED):
                raise RefusedError(problem)
            if self.server.has_restarted_since(self.generation):
                raise InterruptedRequestError
            raise BrokenPromiseError(f"a callback failed: {problem}")

    def check_response(self, response: Any, size: int, may_be_shed: bool = False) -> None:
        if "error" in response and self.server.has_restarted_since(self.generation):
            raise InterruptedRequestError
        if response.get("error", {}).get("code") == SHED:
            raise RefusedError(response)
        require("result" in response, "a call failed", response)
        self.check_output(response["result"]["output"], size, may_be_shed)

    def call(self, size: int, reply: int = 0, stall: float = 0, **order: object) -> None:
        answer = self.ask(Request("/", encode(execute(size, reply=reply, nap=self.nap(), **order)), stall=stall))
        # A gateway call's callback that starts a run is new work, which may be refused.
        self.check_response(answer.json(), size, may_be_shed="submit" in order)
        require(answer.filler == reply, f"the reply should have {reply} bytes", answer)

    def callback(self, size: int) -> None:
        submit = {"flowId": self.shared.flow_ids["single"], "size": size}
        if self.chance.randrange(3):
            self.call(KIB, put=size)
        else:
            self.call(KIB, submit=submit)

    def call_batch(self, size: int) -> None:
        count = self.chance.randint(2, 40)
        each = max(1, size // count - 200)
        answer = self.ask(Request("/", encode([execute(each, number, reply=each) for number in range(count)])))
        require(isinstance(answer.json(), list) and len(answer.json()) == count, f"a batch should have {count} answers", answer)
        for response in answer.json():
            self.check_response(response, each)
        require(answer.filler == count * each, f"the replies should have {count * each} bytes", answer)

    def blob(self, size: int) -> None:
        expires, unique = time.monotonic() + BLOB_RETENTION_SECONDS, self.chance.randbytes(16).hex()
        if self.chance.randrange(2):
            put = Request(f"{API}/blobs", encode({"data": unique + text(size), "blobType": "data"}))
        else:
            put = Request(f"{API}/blobs", [unique.encode(), FILLER[:size]], {"Content-Type": "application/octet-stream"})
        answer = self.ask(put)
        require(answer.status == HTTPStatus.OK, "a blob was not stored", answer)
        accept = {"Accept": "application/octet-stream"} if put.headers else None
        blob = Readable(Request(f"{API}/blobs/{answer.json()['blobId']}", headers=accept), size, expires)
        self.shared.readable.append(blob)
        self.read(blob)

    def read(self, kept: Readable, stall: float = 0) -> None:
        try:
            answer = self.ask(Request(kept.request.path, kept.request.body, kept.request.headers, stall))
        except CutOffError:
            # A stream of events is cut off when its run is dropped, which the run's own route must then confirm.
            run, is_stream, _ = kept.request.path.partition("/events?")
            if not is_stream or (answer := self.ask(Request(f"{run}?fields=status"))).status != HTTPStatus.NOT_FOUND:
                raise
        if answer.status == HTTPStatus.OK and answer.filler >= kept.filler:
            return
        if self.server.has_restarted_since(self.generation) and answer.status == HTTPStatus.OK:
            raise InterruptedRequestError
        is_gone = answer.status == HTTPStatus.NOT_FOUND or b'"code":-32005' in answer.body
        was_dropped = not self.server.is_durable and "/blobs/" not in kept.request.path
        may_be_gone = was_dropped or time.monotonic() > kept.expires
        require(is_gone and may_be_gone, f"{kept.request.path} should give {kept.filler} bytes", answer)

    def read_any(self, size: int, stall: float = 0) -> None:
        """Reads what is nearest to `size`, of a few things that are still kept."""
        kept = [each for each in self.shared.readable.copy() if each.expires > time.monotonic()]
        if kept:
            self.read(min(self.chance.choices(kept, k=4), key=lambda each: abs(each.filler - size)), stall)
        else:
            self.blob(size)

    def read_slowly(self, size: int) -> None:
        stall = self.chance.uniform(0.5, 4)
        if self.chance.randrange(2):
            self.read_any(size, stall)
        else:
            self.call(KIB, size, stall)

    def start(self, run: Run, wait: bool) -> str:
        item = {
            "doc": text(run.size),
            "size": run.size,
            "reply": run.reply,
            "nap": self.nap() if run.items * run.elements <= 20 else 0.1,
            "elements": [0] * run.elements,
            "prompt": text(min(run.size, MIB - ENVELOPE, self.shared.largest_value - run.size) if run.flow == "gate" else 0),
        }
        body = {"flowId": self.shared.flow_ids[run.flow], "input": [item] * run.items, "wait": wait, "timeoutSecs": 30}
        answer = self.ask(Request(f"{API}/runs", encode(body | {"maxConcurrency": self.chance.choice([None, 100])})))
        require(answer.status in (HTTPStatus.OK, HTTPStatus.ACCEPTED), f"{run} was not started", answer)
        self.server.count(self.kind, "runs")
        return str(answer.json()["runId"])

    def insist(self, request: Request, deadline: float) -> Answer:
        """Asks until the server neither refuses nor restarts."""
        while time.monotonic() < deadline:
            try:
                return self.ask(request)
            except (RefusedError, InterruptedRequestError):
                time.sleep(0.5)
        raise BrokenPromiseError(f"an acknowledged run was not seen to end in {STALL_SECONDS} s: {request.path}")

    def follow(self, run: Run, run_id: str, began: float) -> None:
        """Waits for the end of an acknowledged run, and checks its results."""
        path, deadline = f"{API}/runs/{run_id}", time.monotonic() + STALL_SECONDS
        while True:
            if run.flow == "gate":
                value = encode({"value": text(min(run.size, MIB - ENVELOPE))})
                answer = self.insist(Request(f"{path}/steps/ask/answer", value), deadline)
                require(answer.status in (200, 202, 404, 409), "a gate took no answer", answer)
            answer = self.insist(Request(f"{path}?wait=true&timeoutSecs=2&fields=status,reason"), deadline)
            if answer.status != HTTPStatus.OK or answer.json()["status"] != "running":
                break
        ending = answer
        if answer.status == HTTPStatus.OK:
            answer = self.insist(Request(f"{path}/items"), deadline)
        expires = began + RUN_RETENTION_SECONDS
        if answer.status == HTTPStatus.NOT_FOUND and (not self.server.is_durable or time.monotonic() > expires):
            return
        require(answer.status == HTTPStatus.OK, f"the run {run_id}, {run}, ended as {ending} and cannot be read", answer)
        expected = "failed" if run.flow == "failing" else "completed"
        require(ending.json()["status"] == expected, f"the run {run_id}, {run}, should have {expected}", f"{ending}; {answer}")
        filler = run.items * run.elements * run.reply
        require(answer.filler == filler, f"the run {run_id}, {run}, should give {filler} bytes", answer)
        requests = [
            Request(f"{path}/items"),
            Request(f"{path}/events?includeResults=true"),
            Request("/", encode(rpc("runs/get", {"runId": run_id, "includeResults": True}))),
        ]
        # `fields` reads the whole journal, which holds each value a few times, and is limited to 20 MiB at this heap.
        if 4 * (filler + run.items * run.size) < 20 * MIB:
            requests.append(Request(f"{path}?fields=status,items.result"))
        for request in requests:
            self.shared.readable.append(Readable(request, filler, expires))
        for item in answer.json()["items"]:
            result = item["result"]
            if run.flow == "failing":
                require(BUILT_TO_FAIL in result["error"]["message"], f"the run {run_id} failed for another reason", result)
            else:
                for output in result["result"]:
                    self.check_output(output, run.size)

    def run(self, run: Run) -> None:
        """Starts a run and waits for it, or starts a few at once and then follows them."""
        began, wait = time.monotonic(), run.flow != "gate" and self.chance.randrange(3) == 0
        started = [self.start(run, wait)]
        with contextlib.suppress(RefusedError, InterruptedRequestError):
            for _ in range(0 if wait else self.chance.choice([0, 0, 1, 3])):
                started.append(self.start(run, wait))
        for run_id in started:
            # A refused or interrupted callback is the result of a run that has ended well.
            with contextlib.suppress(RefusedError, InterruptedRequestError):
                self.follow(run, run_id, began)

    def plain_run(self, size: int) -> None:
        flow = self.chance.choice(["single", "chain", "failing", "storing"])
        self.run(Run(flow, size, self.chance.choice([KIB, size])))

    def run_batch(self, size: int) -> None:
        count = self.chance.randint(2, 40)
        each = max(1, size // count - 400)
        self.run(Run("single", each, each, items=count))

    def fan_out(self, size: int) -> None:
        count = min(self.chance.choice([5, 10, 20, 100]), MAX_FAN_OUT_BYTES // size)
        self.run(Run("fan-out", size, self.chance.choice([10, max(1, size // count - 100)]), elements=count))

    def subflows(self, size: int) -> None:
        count = self.chance.randint(2, 10)
        self.run(Run("subflows", size // count, size // count, elements=count))


KINDS: dict[str, Callable[[Client, int], None]] = {
    "calls": Client.call,
    "replies": lambda client, size: client.call(client.chance.choice([KIB, size]), size),
    "callbacks": Client.callback,
    "batches of calls": Client.call_batch,
    "blobs": Client.blob,
    "runs": Client.plain_run,
    "batches of items": Client.run_batch,
    "fan-outs": Client.fan_out,
    "subflows": Client.subflows,
    "gates": lambda client, size: client.run(Run("gate", size, KIB)),
    "reads": Client.read_any,
    "slow readers": Client.read_slowly,
}
