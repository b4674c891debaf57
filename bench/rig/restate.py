"""Restate from npm, as a peer for durable runs."""

import contextlib
import http.client
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from .load import Work, payload
from .processes import BUILD, LOAD_CORE, START_SECONDS, SUBJECT_CORE, Running, ask, free_port, pinned, serving, tool

PACKAGES = ["@restatedev/restate-server@1.8.1", "@restatedev/restate-sdk@1.17.2"]
HOME = BUILD / "restate-1.8.1"


def binary() -> str:
    """Installs it if need be. The packages' scripts are not run, since one of them reports the installation."""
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
    deadline = time.monotonic() + START_SECONDS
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
    command = pinned(LOAD_CORE, [tool("node", "nodejs"), str(script), str(port)])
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
            once_it_works(lambda: ask(ingress, work(1).path, work(1).body))
            yield running
