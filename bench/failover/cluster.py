"""A PostgreSQL primary with a streaming standby."""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from urllib.parse import urlsplit

from rig import postgres
from rig.processes import BUILD, descendants, free_port

from .forwarder import Forwarder


def url(*ports: int) -> str:
    return "postgresql://bench@" + ",".join(f"127.0.0.1:{port}" for port in ports) + "/postgres"


def query(port: int, sql: str) -> list[str]:
    return subprocess.check_output([*postgres.program("psql"), "-XAtq", url(port), "-c", sql], text=True, timeout=60).splitlines()


def holds_within(seconds: float, condition: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.2)
    return True


def require(what: str, condition: Callable[[], bool]) -> None:
    if not holds_within(60, condition):
        sys.exit(f"bench: gave up waiting until {what}")


class Cluster(contextlib.ExitStack):
    """The log passes through `replication`, so stalling that makes the standby lag."""

    def __init__(self, is_synchronous: bool) -> None:
        super().__init__()
        self.primary = self.enter_context(postgres.Database(None))
        self.primary_port, self.standby_port = urlsplit(self.primary.url).port or 0, free_port()
        self.replication = self.enter_context(Forwarder(self.primary_port))
        self.frozen: list[int] = []
        self.callback(self.thaw_primary)
        self.start_standby()
        if is_synchronous:
            query(self.primary_port, "ALTER SYSTEM SET synchronous_standby_names = '*'")
            query(self.primary_port, "SELECT pg_reload_conf()")
        streaming = "SELECT sync_state FROM pg_stat_replication WHERE state = 'streaming'"
        require("the standby streams", lambda: query(self.primary_port, streaming) == ["sync" if is_synchronous else "async"])

    def start_standby(self) -> None:
        data = self.enter_context(tempfile.TemporaryDirectory(dir=BUILD))
        subprocess.run([*postgres.program("pg_basebackup"), "-d", url(self.replication.port), "-D", data, "-RN", "-cfast"], check=True)
        command = [*postgres.program("postgres"), "-D", data, "-p", str(self.standby_port), "-h", "127.0.0.1", "-k", ""]
        standby = self.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        self.callback(standby.send_signal, signal.SIGQUIT)

    def freeze_primary(self) -> None:
        """Its sockets stay open, and the kernel still accepts connections for it."""
        os.kill(self.primary.server.pid, signal.SIGSTOP)
        self.frozen = [self.primary.server.pid, *descendants(self.primary.server.pid)]
        self.signal_frozen(signal.SIGSTOP)

    def thaw_primary(self) -> None:
        self.signal_frozen(signal.SIGCONT)
        self.frozen = []

    def signal_frozen(self, number: signal.Signals) -> None:
        for pid in self.frozen:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, number)

    def promote(self) -> None:
        if query(self.standby_port, "SELECT pg_promote()") != ["t"]:
            sys.exit("bench: the standby was not promoted")
