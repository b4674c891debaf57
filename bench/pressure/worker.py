"""A worker that does what each call's input orders.

| Key of the input | The worker |
|---|---|
| `nap` | Waits that many seconds |
| `put` | Stores a blob of that size by callback, and reads it back |
| `submit` | Runs the flow `flowId` by callback, on an input of `size` bytes |
| `reply` | Answers with a `text` of that size |
| `fail` | Gives that answer as the data of an error |

Its output also has `seen`, the bytes of filler in the call, and `problem` if a callback went wrong.
"""

import json
import queue
import socket
import threading
import time
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from .wire import STALL_SECONDS, Parts, chunks, encode, length, text, without_filler

BUILT_TO_FAIL = "this call was built to fail"


class CallbackError(Exception):
    """Its argument is a JSON-RPC error, or has the shape of one."""


class Worker(ThreadingHTTPServer):
    request_queue_size = 1024

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), Handler)
        self.open_callbacks: dict[str, queue.SimpleQueue[tuple[Any, int]]] = {}
        threading.Thread(target=self.serve_forever, daemon=True).start()


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: Worker
    connection: socket.socket

    def handle(self) -> None:
        try:
            super().handle()
        except ConnectionError:
            """Its caller is killed on purpose."""

    def do_GET(self) -> None:
        self.reply({"instanceId": "pressure"})

    def do_POST(self) -> None:
        body, filler = without_filler(chunks(self.rfile.read, int(self.headers["Content-Length"])))
        message = json.loads(body)
        if message.get("method") == "components/execute":
            self.execute(message["id"], message["params"]["input"], filler)
            return
        if "method" not in message and (waiting := self.server.open_callbacks.get(message["id"])):
            waiting.put((message, filler))
        self.reply({"id": message.get("id"), "result": {}})

    def execute(self, call_id: object, order: dict[str, Any], filler: int) -> None:
        output: dict[str, object] = {"seen": filler, "text": text(order.get("reply", 0))}
        streams = "put" in order or "submit" in order
        if streams:
            self.send([b"HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\nTransfer-Encoding: chunked\r\n\r\n"])
            try:
                self.make_callbacks(order)
            except CallbackError as error:
                output["problem"] = error.args[0]
        time.sleep(order.get("nap", 0))
        failure = {"error": {"code": -32100, "message": BUILT_TO_FAIL, "data": output}}
        response = {"jsonrpc": "2.0", "id": call_id, **(failure if order.get("fail") else {"result": {"output": output}})}
        if streams:
            self.event(response)
            self.send([b"0\r\n\r\n"])
        else:
            self.reply(response)

    def make_callbacks(self, order: dict[str, Any]) -> None:
        if size := order.get("put"):
            stored = self.callback("blobs/put", {"data": uuid.uuid4().hex + text(size)}, 0)
            self.callback("blobs/get", {"blob_id": stored["blob_id"]}, size)
        if run := order.get("submit"):
            given = {"doc": text(run["size"]), "reply": run["size"], "nap": 0}
            self.callback("runs/submit", {"flowId": run["flowId"], "inputs": [given], "wait": True}, run["size"])

    def callback(self, method: str, params: object, expected_filler: int) -> Any:
        key = uuid.uuid4().hex
        self.server.open_callbacks[key] = waiting = queue.SimpleQueue[tuple[Any, int]]()
        try:
            self.event({"jsonrpc": "2.0", "id": key, "method": method, "params": params})
            answer, filler = waiting.get(timeout=STALL_SECONDS)
        except queue.Empty:
            raise CallbackError({"method": method, "message": f"no answer in {STALL_SECONDS} s"}) from None
        finally:
            del self.server.open_callbacks[key]
        if "error" in answer:
            raise CallbackError({"method": method, **answer["error"]})
        if filler != expected_filler:
            raise CallbackError({"method": method, "message": f"{filler} bytes in place of {expected_filler}: {answer}"})
        return answer["result"]

    def event(self, message: object) -> None:
        data: Parts = [b"data: ", *encode(message), b"\n\n"]
        self.send([b"%x\r\n" % length(data), *data, b"\r\n"])

    def reply(self, message: object) -> None:
        body = encode(message)
        self.send([b"HTTP/1.1 200 OK\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n" % length(body), *body])

    def send(self, parts: Parts) -> None:
        for part in parts:
            self.connection.sendall(part)

    def log_message(self, format: str, *arguments: Any) -> None:
        """It does not report each request."""
