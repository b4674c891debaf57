"""The fleet run through Envoy on both sides: workers crash, callers leave, and a replica drains."""

import asyncio
import http.client
import json
import os
import signal
import socket
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from . import mesh, subjects
from .processes import ask
from .swarm import Swarm

WORKERS, CALLERS, LEAVERS = 200, 64, 8
# Netty's own limit on one connection is 200 in 30 s.
LEAST_RESETS = 1000


class CrashingSwarm(Swarm):
    """A call whose input says `crash` ends its worker's connection, every time."""

    def __init__(self, count: int) -> None:
        self.crashed_attempts: list[int] = []
        super().__init__(count)

    async def answer(self, message: Any, instance: int, writer: asyncio.StreamWriter) -> None:
        if message.get("method") == "components/execute" and message["params"]["input"].get("crash"):
            self.crashed_attempts.append(message["params"]["attempt"])
            writer.transport.abort()
        else:
            await super().answer(message, instance, writer)


def execute(**given: object) -> dict[str, object]:
    return {"jsonrpc": "2.0", "id": 1, "method": "components/execute", "params": {"component": "/work", "input": given}}


def call(port: int, seconds: float = 0.5) -> str:
    try:
        answer = ask(port, "/", execute(seconds=seconds, callback=True), timeout=60)
    except (OSError, http.client.HTTPException) as error:
        # Until Envoy's next health check, a draining replica tells callers to try again.
        if "HTTP 503" in str(error) and "draining" in str(error):
            time.sleep(0.1)
            return "told to retry"
        return repr(error)
    return "right" if answer.get("result") == {"output": {"ok": True}} else str(answer)


def leave(port: int) -> str:
    body = json.dumps(execute(seconds=5)).encode()
    with socket.create_connection(("127.0.0.1", port)) as caller:
        caller.sendall(b"POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n%s" % (len(body), body))
        time.sleep(0.1)
    return "left"


def run() -> tuple[str, bool]:
    swarm, ends, counting, stop = CrashingSwarm(WORKERS), Counter[str](), threading.Lock(), threading.Event()
    with mesh.before_workers(swarm.ports) as back:
        config = {
            "plugins": {"swarm": {"type": "stepflow", "urls": back.worker_urls(swarm.ports)}},
            "routes": {"/{*component}": [{"plugin": "swarm"}]},
        }
        with (
            subjects.stepgate_with(config, core=None) as first,
            subjects.stepgate_with(config, core=None) as second,
            mesh.before_stepgate([first.port, second.port]) as front,
            ThreadPoolExecutor(CALLERS + LEAVERS + 1) as callers,
        ):
            crash = ask(front.port, "/", execute(crash=True)).get("error", {}).get("code")

            def keep_going(leaves: bool) -> None:
                while not stop.is_set():
                    end = leave(front.port) if leaves else call(front.port)
                    with counting:
                        ends[end] += 1

            going = [callers.submit(keep_going, number < LEAVERS) for number in range(CALLERS + LEAVERS)]
            try:
                for port in swarm.ports:
                    swarm.restart(port, 0.1)
                connections, resets = (front.count(f"cluster.stepgate.upstream_{name}") for name in ("cx_http2_total", "rq_tx_reset"))
                # This call keeps the replica draining until Envoy's health check has noticed.
                slow = callers.submit(call, first.port, 8)
                time.sleep(2)
                os.kill(first.pid, signal.SIGTERM)
                last = slow.result()
                time.sleep(2)
            finally:
                stop.set()
            for each in going:
                each.result()
            ends[last] += 1
    summary = (
        f"a call that crashes its worker ended with {crash} after attempts {swarm.crashed_attempts}; "
        f"{WORKERS} instances crashed in turn while {resets} streams were reset on {connections} HTTP/2 connections, "
        f"then a replica drained: {dict(ends)}"
    )
    retried = crash == -32300 and swarm.crashed_attempts == [1, 2, 3, 4]
    return summary, retried and connections == 2 and resets >= LEAST_RESETS and set(ends) - {"told to retry"} == {"right", "left"}
