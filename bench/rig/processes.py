"""Starts programs on one core, and reads what they cost."""

import contextlib
import http.client
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "target" / "bench"
LOAD_CORE, SUBJECT_CORE = min(os.sched_getaffinity(0)), max(os.sched_getaffinity(0))
START_SECONDS = 180


def descendants(pid: int) -> list[int]:
    try:
        children = [int(child) for task in Path(f"/proc/{pid}/task").iterdir() for child in (task / "children").read_text().split()]
    except OSError:
        return []
    return children + [below for child in children for below in descendants(child)]


def end_all(number: int, _frame: object) -> None:
    """Servers run in sessions of their own, so a signal to the script does not reach them."""
    for pid in descendants(os.getpid()):
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
    os._exit(128 + number)


signal.signal(signal.SIGTERM, end_all)


def tool(name: str, package: str) -> str:
    found = shutil.which(name) or shutil.which(name, path="/usr/sbin:/sbin")
    if not found:
        sys.exit(f"bench: `{name}` is missing; on Debian, install the package {package}")
    return found


def compiled(name: str) -> str:
    BUILD.mkdir(parents=True, exist_ok=True)
    source = Path(__file__).with_name(f"{name}.c")
    subprocess.run([tool("cc", "gcc"), "-O2", "-Wall", "-o", str(BUILD / name), str(source)], check=True)
    return str(BUILD / name)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def ask(port: int, path: str, body: object = None, timeout: float = 600) -> Any:
    """GETs, or POSTs a body, and returns the JSON of a 2xx answer."""
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=timeout)) as connection:
        data = None if body is None else json.dumps(body, separators=(",", ":"))
        connection.request("GET" if body is None else "POST", path, data, {"Content-Type": "application/json"})
        response = connection.getresponse()
        text = response.read()
    if response.status >= 300:
        raise http.client.HTTPException(f"{path}: HTTP {response.status} {text[:300]!r}")
    return json.loads(text)


@dataclass(frozen=True)
class Running:
    """A server that has answered its health route."""

    port: int
    pid: int
    seconds_to_ready: float

    def cpu_seconds(self) -> float:
        """User and system time of all its threads."""
        fields = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def resident_mb(self) -> float:
        return int(Path(f"/proc/{self.pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def pinned(core: int | None, command: Sequence[str]) -> list[str]:
    return list(command) if core is None else [tool("taskset", "util-linux"), "-c", str(core), *command]


@contextlib.contextmanager
def serving(
    command: Sequence[str], port: int, core: int | None, health: str | None = "/health", env: Mapping[str, str] | None = None
) -> Iterator[Running]:
    """Runs a server for the length of the block. Without a health route, it is ready once its port is open."""
    BUILD.mkdir(parents=True, exist_ok=True)
    log = BUILD / f"{port}.log"
    began = time.monotonic()
    with log.open("w") as output:
        process = subprocess.Popen(
            pinned(core, command), stdout=output, stderr=output, env={**os.environ, **(env or {})}, start_new_session=True
        )
    try:
        while not answers(port, health):
            if process.poll() is not None or time.monotonic() - began > START_SECONDS:
                sys.exit(f"bench: {command[0]} did not start:\n{log.read_text(errors='replace')[-2000:]}")
            time.sleep(0.01)
        yield Running(port, process.pid, time.monotonic() - began)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    log.unlink()


def answers(port: int, path: str | None) -> bool:
    try:
        if path is None:
            socket.create_connection(("127.0.0.1", port)).close()
        else:
            ask(port, path, timeout=5)
        return True
    except (OSError, http.client.HTTPException):
        return False
