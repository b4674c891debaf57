"""What each layer of a call costs: relays that add Stepgate's layers to a bare one, beside HAProxy."""

import json
import subprocess
from contextlib import ExitStack
from pathlib import Path
from statistics import median

from . import subjects
from .load import call, drive
from .processes import BUILD, ROOT, SUBJECT_CORE, Running, free_port, serving
from .report import spread, table
from .rounds import Plan, warm

RUNGS = {
    "floor": "The floor: Vert.x sockets, and a check of the JSON both ways",
    "server": "Vert.x's HTTP server",
    "connections": "The pool's connections and the decoder of responses",
    "envelope": "The JSON-RPC envelope, ids and the trace",
    "pool": "Slots, the deadline, callbacks and judging the reply",
    "dispatch": "Routes, meters and retries",
}
WHOLE = "Access, the memory plan, the drain and the watch on connections: Stepgate"


def java_like(server: Running) -> list[str]:
    """The command of that server up to its jar, with the settings that it gave its libraries."""
    words = Path(f"/proc/{server.pid}/cmdline").read_text().split("\0")
    settings = subprocess.run(["jcmd", str(server.pid), "VM.system_properties"], check=True, capture_output=True, text=True).stdout
    libraries = [f"-D{line}" for line in settings.splitlines() if line.startswith(("vertx.", "io.netty."))]
    return [word for word in words[: words.index("-jar")] if not word.startswith(("-XX:SharedArchiveFile", "-XX:AOTCache"))] + libraries


def relay(java: list[str], rung: str, worker_port: int) -> subjects.Server:
    port = free_port()
    config = subjects.written("ladder.json", json.dumps(subjects.runtime_config(worker_port)))
    command = [*java, "-cp", f"{ROOT}/target/stepgate.jar:{BUILD}", "ladder.Ladder", rung, str(port), str(worker_port), config]
    return serving(command, port, SUBJECT_CORE, None)


def climb(worker_port: int, plan: Plan) -> None:
    sources = sorted((ROOT / "bench/ladder").glob("*.java"))
    subprocess.run(["javac", "-proc:none", "-cp", ROOT / "target/stepgate.jar", "-d", BUILD, *sources], check=True)
    work = call("json", 1024)
    with ExitStack() as stack:
        whole = stack.enter_context(subjects.stepgate(worker_port))
        servers = {what: stack.enter_context(relay(java_like(whole), rung, worker_port)) for rung, what in RUNGS.items()}
        servers[WHOLE] = whole
        for server in servers.values():
            warm([server], work, plan)
        servers = {"HAProxy": stack.enter_context(subjects.haproxy(worker_port)), **servers}
        rounds = [[drive([server], work, plan.seconds) for server in servers.values()] for _ in range(plan.rounds)]
    lines = []
    for index, what in enumerate(servers):
        added = f"{median(each[index].cpu_us - each[index - 1].cpu_us for each in rounds):+.1f}" if index > 1 else ""
        ratio = median(each[0].cpu_us / each[index].cpu_us for each in rounds)
        wrong = sum(each[index].wrong for each in rounds)
        lines.append([what, spread(each[index].cpu_us for each in rounds), added, f"{ratio:.2f}", str(wrong)])
    table("The ladder, 1 KB each way", ["Layer", "CPU each, µs", "Adds", "Calls per CPU second over HAProxy's", "Wrong replies"], lines)
