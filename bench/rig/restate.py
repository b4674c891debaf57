"""Restate from npm, as a peer for durable runs."""

import contextlib
import http.client
import os
import platform
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from .load import Work, payload
from .processes import BUILD, LOAD_CORE, SUBJECT_CORE, Running, ask, free_port, pinned, serving, tool

# The SDK needs a newer Node.js than Debian 12 has.
NODE = "node-linux-" + ("arm64" if platform.machine() == "aarch64" else "x64")
PACKAGES = [f"{NODE}@22.23.3", "@restatedev/restate-server@1.8.1", "@restatedev/restate-sdk@1.17.2"]
HOME = BUILD / "restate-1.8.1"
READY_SECONDS = 30


def binary() -> str:
    """Installs it if need be. It runs none of the packages' scripts."""
    if not (HOME / "complete").exists():
        HOME.mkdir(parents=True, exist_ok=True)
        subprocess.run(
            [tool("npm", "npm"), "install", "--silent", "--no-audit", "--ignore-scripts", "--prefix", HOME, *PACKAGES], check=True
        )
        (HOME / "complete").touch()
    return str(next(HOME.glob("node_modules/@restatedev/restate-server-*/bin/restate-server")))


def work(steps: int) -> Work:
    return Work(f"/chain/steps{steps}", payload(1024), 1024, '"ok":true')


def once_it_works(request: Callable[[], object]) -> None:
    deadline = time.monotonic() + READY_SECONDS
    while True:
        try:
            request()
            return
        except (OSError, http.client.HTTPException) as failure:
            if time.monotonic() > deadline:
                raise SystemExit(f"bench: Restate did not start: {failure}") from failure
            time.sleep(0.5)


@contextlib.contextmanager
def service(port: int) -> Iterator[None]:
    """The handlers run on the load's core, like the worker, and their CPU is not counted."""
    script = shutil.copy(Path(__file__).with_name("restate_service.mjs"), HOME)
    command = pinned(LOAD_CORE, [str(HOME / "node_modules" / NODE / "bin/node"), str(script), str(port)])
    with subprocess.Popen(command, env={**os.environ, "RESTATE_LOGGING": "ERROR"}, stdout=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.kill()


@contextlib.contextmanager
def server() -> Iterator[Running]:
    """With its default settings, which include fsync, but on loopback and without telemetry."""
    ingress, admin, fabric, handlers = (free_port() for _ in range(4))
    settings = {
        "RESTATE_DISABLE_TELEMETRY": "true",
        "RESTATE_INGRESS__BIND_ADDRESS": f"127.0.0.1:{ingress}",
        "RESTATE_ADMIN__BIND_ADDRESS": f"127.0.0.1:{admin}",
    }
    with tempfile.TemporaryDirectory(dir=BUILD) as folder, service(handlers):
        command = [binary(), "--base-dir", folder, "--listen-mode", "tcp", "--bind-address", f"127.0.0.1:{fabric}", "--log-filter", "warn"]
        with serving(command, ingress, SUBJECT_CORE, "/restate/health", settings) as running:
            once_it_works(lambda: ask(admin, "/deployments", {"uri": f"http://127.0.0.1:{handlers}"}))
            # Its 24 partitions start one after another, and each request goes to one of them.
            for _ in range(100):
                once_it_works(lambda: ask(ingress, work(1).path, work(1).body, timeout=5))
            yield running
