"""One loopback address that can be pointed at another server, as a virtual IP can."""

import contextlib
import socket
import threading
from collections.abc import Callable


def in_background(work: Callable[[], None]) -> None:
    def until_closed() -> None:
        with contextlib.suppress(OSError):
            work()

    threading.Thread(target=until_closed, daemon=True).start()


class Forwarder(contextlib.ExitStack):
    """New connections go to `target`, and open ones stay where they are. While `is_stalled`, bytes are dropped."""

    def __init__(self, target: int) -> None:
        super().__init__()
        self.target = target
        self.is_stalled = False
        self.listener = self.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.port: int = self.listener.getsockname()[1]
        self.callback(self.listener.shutdown, socket.SHUT_RDWR)
        in_background(self.accept)

    def accept(self) -> None:
        while True:
            self.serve(self.listener.accept()[0])

    def serve(self, near: socket.socket) -> None:
        def connect() -> None:
            with near, socket.create_connection(("127.0.0.1", self.target)) as far:
                in_background(lambda: self.copy(far, near))
                self.copy(near, far)

        in_background(connect)

    def copy(self, source: socket.socket, sink: socket.socket) -> None:
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        try:
            while data := source.recv(1 << 16):
                if not self.is_stalled:
                    sink.sendall(data)
        finally:
            sink.shutdown(socket.SHUT_RDWR)
