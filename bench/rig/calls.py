"""Gateway calls, beside plain proxies."""

import json
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from statistics import median

from . import subjects
from .load import Work, call
from .processes import BUILD, LOAD_CORE, Running, compiled, pinned
from .report import against, figure, spread, table
from .rounds import COLUMNS, Plan, alternate, rows

STEADY_RATE = 5000
PROXIES: dict[str, subjects.Subject] = {"nginx": subjects.nginx, "HAProxy": subjects.haproxy, "Envoy": subjects.envoy}


@contextmanager
def all_running(worker_port: int) -> Iterator[Mapping[str, Running]]:
    with ExitStack() as stack:
        everyone = {"Stepgate": subjects.stepgate, **PROXIES}
        yield {name: stack.enter_context(start(worker_port)) for name, start in everyone.items()}


def compare(title: str, running: Mapping[str, Running], work: Work, plan: Plan, must: float | None = None) -> None:
    samples = alternate({name: ([server], work) for name, server in running.items()}, plan)
    cost = {name: median(sample.cpu_us for sample in taken) for name, taken in samples.items()}
    best = min((name for name in cost if name in PROXIES), key=cost.__getitem__, default=None)
    verdict = ""
    if best:
        # Within a round the machine's speed is nearly the same for both.
        ratio = median(theirs.cpu_us / ours.cpu_us for theirs, ours in zip(samples[best], samples["Stepgate"], strict=True))
        verdict = f"Stepgate's calls per CPU second over {best}'s: {figure(ratio) if must is None else against(ratio, must)}."
    table(title, COLUMNS, rows(samples), verdict)


def shapes(worker_port: int, plan: Plan) -> None:
    with all_running(worker_port) as running:
        compare("A call, 1 KB each way", running, call("json", 1024), plan, 0.75)
        plan = replace(plan, warm_up=plan.warm_up // 3)
        compare("1 KB, answered as a server-sent event", running, call("stream", 1024), plan)
        # A proxy would pass the callback on to wrk, which cannot answer it.
        compare("1 KB, with one blob callback", {"Stepgate": running["Stepgate"]}, call("callback", 1024), plan)
        plan = replace(plan, warm_up=plan.warm_up // 2)
        for size, label, connections in (100_000, "100 KB", 64), (10_000_000, "10 MB", 4):
            compare(f"{label} each way, one long string", running, call("text", size, connections), plan, 0.6)
            compare(f"{label} each way, ordinary JSON", running, call("json", size, connections), plan)


def paced(port: int, seconds: int) -> dict[str, float]:
    body = subjects.written("paced.json", call("json", 1024).encoded())
    command = pinned(LOAD_CORE, [str(BUILD / "paced"), str(port), body, str(STEADY_RATE), str(seconds)])
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def latency(worker_port: int, plan: Plan) -> None:
    """Each round starts a new server. The last goes on under the same load, to show where it settles."""
    compiled("paced")
    cold, steady = "Stepgate, in the first 10 s after /readyz", "Stepgate, after a minute"
    taken: dict[str, list[dict[str, float]]] = {cold: [], steady: [], "HAProxy": [], "The worker alone": []}
    for _ in range(min(plan.rounds, 3) - 1):
        with subjects.stepgate(worker_port) as ours:
            taken[cold].append(paced(ours.port, 10))
    with subjects.stepgate(worker_port) as ours, subjects.haproxy(worker_port) as proxy:
        taken[cold].append(paced(ours.port, 10))
        for _ in range(5):
            paced(ours.port, 10)
        for _ in range(plan.rounds):
            for name, port in (steady, ours.port), ("HAProxy", proxy.port), ("The worker alone", worker_port):
                taken[name].append(paced(port, plan.seconds))
    p99 = {name: median(each["p99_ms"] for each in rounds) for name, rounds in taken.items()}
    table(
        f"Latency at {STEADY_RATE:,} calls a second, open loop",
        ["Subject", "Median, ms", "p99, ms", "Wrong replies"],
        [
            [name, *(spread(each[key] for each in rounds) for key in ("p50_ms", "p99_ms")), f"{sum(each['wrong'] for each in rounds):.0f}"]
            for name, rounds in taken.items()
        ],
        f"p99 in ms, at first: {against(p99[cold], at_most=100)}; later, above HAProxy's: {against(p99[steady] - p99['HAProxy'], at_most=2)}.",
    )
