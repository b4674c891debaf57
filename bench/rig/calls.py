"""Gateway calls, beside plain proxies."""

import json
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from statistics import median

from . import subjects
from .footprint import SIDECAR
from .load import Work, call, drive
from .processes import LOAD_CORE, Running, compiled, pinned
from .report import spread, table
from .rounds import COLUMNS, Plan, alternate, rows, warm

PROXIES: dict[str, subjects.Subject] = {"nginx": subjects.nginx, "HAProxy": subjects.haproxy, "Envoy": subjects.envoy}


@contextmanager
def all_running(worker_port: int) -> Iterator[Mapping[str, Running]]:
    with ExitStack() as stack:
        everyone = {"Stepgate": subjects.stepgate, **PROXIES}
        yield {name: stack.enter_context(start(worker_port)) for name, start in everyone.items()}


def compare(title: str, running: Mapping[str, Running], work: Work, plan: Plan) -> None:
    samples = alternate({name: ([server], work) for name, server in running.items()}, plan)
    cost = {name: median(sample.cpu_us for sample in taken) for name, taken in samples.items()}
    best = min((name for name in cost if name in PROXIES), key=cost.__getitem__, default=None)
    verdict = f"Stepgate makes {cost[best] / cost['Stepgate']:.2f} of {best}'s calls per CPU second." if best else ""
    table(title, COLUMNS, rows(samples), verdict)


def small(worker_port: int, plan: Plan) -> None:
    with all_running(worker_port) as running:
        compare("A call, 1 KB each way", running, call("json", 1024), plan)


def shapes(worker_port: int, plan: Plan) -> None:
    with all_running(worker_port) as running:
        compare("1 KB, answered as a server-sent event", running, call("stream", 1024), plan)
        plan = replace(plan, warm_up=plan.warm_up // 3)
        # A proxy would pass the callback on to wrk, which cannot answer it.
        compare("1 KB, with one blob callback", {"Stepgate": running["Stepgate"]}, call("callback", 1024), plan)
        compare("100 KB each way", running, call("json", 100_000), plan)
        compare("10 MB each way, 4 connections", running, call("json", 10_000_000, 4), plan)


def latency(worker_port: int, plan: Plan) -> None:
    paced_latency("", "", worker_port, plan)
    paced_latency(" with the sidecar's options", SIDECAR, worker_port, replace(plan, warm_up=plan.warm_up // 3))


def paced_latency(how: str, java_options: str, worker_port: int, plan: Plan) -> None:
    work, paced = call("json", 1024), compiled("paced")
    body = subjects.written("paced.json", work.encoded())
    with subjects.stepgate_with(subjects.runtime_config(worker_port), java_options) as ours, subjects.haproxy(worker_port) as proxy:
        warm([ours], work, plan)
        rate = round(drive([ours], work, plan.seconds).per_second / 2)
        ports = {"Stepgate": ours.port, "HAProxy": proxy.port, "The worker alone": worker_port}
        taken: dict[str, list[dict[str, float]]] = {name: [] for name in ports}
        for _ in range(plan.rounds + 1):
            for name, port in ports.items():
                command = pinned(LOAD_CORE, [paced, str(port), body, str(rate), str(plan.seconds)])
                taken[name].append(json.loads(subprocess.run(command, check=True, capture_output=True).stdout))
    # The first round only warms the paths that a slower pace takes.
    table(
        f"Latency at {rate:,} calls a second, half of Stepgate's capacity{how}, open loop",
        ["Subject", "Median, ms", "p99, ms", "Wrong replies"],
        [
            [name, *(spread(each[key] for each in rounds[1:]) for key in ("p50_ms", "p99_ms")), f"{sum(each['wrong'] for each in rounds):.0f}"]
            for name, rounds in taken.items()
        ],
    )
