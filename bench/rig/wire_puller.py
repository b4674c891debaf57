"""A worker that pulls, with the one component `mirror`, on a bare HTTP/2 connection.

It makes the requests that the SDKs make, a claim and a completion for each task, at a small part of their cost. So one core
of it can saturate a server. It decodes no headers and keeps to no flow control, which holds only for small tasks on loopback.
"""

import os
import socket
import struct
from collections.abc import Iterator

DATA, HEADERS, SETTINGS, PING, WINDOW_UPDATE = 0, 1, 4, 6, 8
END_STREAM, ACK, END_HEADERS = 1, 1, 4
INITIAL_WINDOW_SIZE, WINDOW = 4, 1 << 30
PULL, CLAIM, COMPLETE = "TasksService/PullTasks", "OrchestratorService/TaskHeartbeat", "OrchestratorService/CompleteTask"


def varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def field(number: int, content: bytes) -> bytes:
    return varint(number << 3 | 2) + varint(len(content)) + content


def read_varint(message: bytes, at: int) -> tuple[int, int]:
    number = shift = 0
    while message[at] > 127:
        number, shift, at = number | (message[at] & 127) << shift, shift + 7, at + 1
    return number | message[at] << shift, at + 1


def fields(message: bytes) -> dict[int, bytes]:
    """The fields that have a length. A task's others are all varints."""
    found, at = {}, 0
    while at < len(message):
        tag = message[at]
        length, at = read_varint(message, at + 1)
        if tag & 7 == 2:
            found[tag >> 3], at = message[at : at + length], at + length
    return found


class Connection:
    def __init__(self, address: str) -> None:
        host, port = address.split(":")
        self.socket = socket.create_connection((host, int(port)))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.unsent = [b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"]
        self.stream = -1
        self.send(SETTINGS, 0, 0, struct.pack(">HI", INITIAL_WINDOW_SIZE, WINDOW))
        self.send(WINDOW_UPDATE, 0, 0, struct.pack(">I", WINDOW))
        self.common = {":method": "POST", ":scheme": "http", ":authority": address, "content-type": "application/grpc", "te": "trailers"}
        self.table: list[tuple[str, str]] = []
        self.blocks: dict[str, bytes] = {}

    def send(self, kind: int, flags: int, stream: int, content: bytes) -> None:
        self.unsent.append(struct.pack(">IBI", len(content) << 8 | kind, flags, stream) + content)

    def header_block(self, method: str) -> bytes:
        """As in the SDKs, a header is spelled out once and from then on sent as its place in HPACK's table."""
        if method in self.blocks:
            return self.blocks[method]
        block, known = b"", len(self.table)
        for header in [(":path", f"/stepflow.v1.{method}"), *self.common.items()]:
            if header in self.table:
                block += bytes([128 | 62 + self.table.index(header)])
            else:
                block += b"\x40" + b"".join(bytes([len(text)]) + text.encode() for text in header)
                self.table.insert(0, header)
        self.blocks = {**self.blocks, method: block} if len(self.table) == known else {}
        return block

    def call(self, method: str, message: bytes) -> int:
        self.stream += 2
        self.send(HEADERS, END_HEADERS, self.stream, self.header_block(method))
        self.send(DATA, END_STREAM, self.stream, struct.pack(">BI", 0, len(message)) + message)
        return self.stream

    def frames(self) -> Iterator[tuple[int, int, int, bytes]]:
        """Yields kind, flags, stream and content until the server leaves. What is unsent goes out before each read."""
        unread = b""
        while True:
            self.socket.sendall(b"".join(self.unsent))
            self.unsent.clear()
            received = self.socket.recv(1 << 18)
            if not received:
                return
            unread, at = unread + received, 0
            while len(unread) - at >= 9:
                head, flags, stream = struct.unpack_from(">IBI", unread, at)
                end = at + 9 + (head >> 8)
                if end > len(unread):
                    break
                yield head & 255, flags, stream, unread[at + 9 : end]
                at = end
            unread = unread[at:]


def main() -> None:
    connection = Connection(os.environ["STEPFLOW_TASKS_URL"])
    worker_id = field(2, f"wire-{os.getpid()}".encode())
    pull = connection.call(PULL, field(1, os.environ["STEPFLOW_QUEUE_NAME"].encode()) + worker_id)
    completions: dict[int, bytes] = {}
    tasks, taken = b"", 0
    for kind, flags, stream, content in connection.frames():
        if kind in (SETTINGS, PING) and not flags & ACK:
            connection.send(kind, ACK, 0, content if kind == PING else b"")
        elif kind == HEADERS and flags & END_STREAM and stream in completions:
            connection.call(COMPLETE, completions.pop(stream))
        elif kind == DATA:
            taken += len(content)
            if taken > WINDOW // 2:
                for each in 0, pull:
                    connection.send(WINDOW_UPDATE, 0, each, struct.pack(">I", taken))
                taken = 0
            tasks += content if stream == pull else b""
            while len(tasks) >= 5 and len(tasks) >= (end := 5 + int.from_bytes(tasks[1:5], "big")):
                task, tasks = fields(tasks[5:end]), tasks[end:]
                task_id = field(1, task[1])
                if 2 in task:
                    completions[connection.call(CLAIM, task_id + worker_id)] = task_id + field(2, field(1, fields(task[2])[2]))
                else:
                    connection.call(COMPLETE, task_id + field(5, field(1, field(1, b"mirror") + field(5, b"/mirror"))))


if __name__ == "__main__":
    main()
