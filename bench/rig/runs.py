"""Runs of flows, beside Stepflow's own server and Restate."""

import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from statistics import median

from . import postgres, resident, restate, subjects
from .load import Work, payload
from .processes import BUILD, LOAD_CORE, Running, ask
from .report import against, spread, table
from .rounds import COLUMNS, Plan, Samples, alternate, rows


def chain(steps: int, size: int = 1024) -> dict[str, object]:
    """Each step takes the output of the one before."""
    inputs = [{"$input": "$"}, *({"$step": f"s{number}"} for number in range(steps - 1))]
    return {
        "steps": [{"id": f"s{number}", "component": f"/json/{size}", "input": given} for number, given in enumerate(inputs)],
        "output": {"$step": f"s{steps - 1}"},
    }


def waited_run(server: Running, flow: Mapping[str, object], inputs: Sequence[object]) -> dict[str, object]:
    flow_id = ask(server.port, "/api/v1/flows", {"flow": flow})["flowId"]
    return {"flowId": flow_id, "input": inputs, "wait": True, "timeoutSecs": 600}


def chained_runs(servers: Sequence[Running], steps: int) -> tuple[Sequence[Running], Work]:
    return servers, Work("/api/v1/runs", waited_run(servers[0], chain(steps), [payload(1024)]), 1024, '"ok":true')


def named(steps: int) -> str:
    return f"{steps} step{'s' * (steps > 1)}"


def ratio(samples: Samples, name: str, baseline: str, figure: str) -> float:
    ours, theirs = (median(getattr(sample, figure) for sample in samples[each]) for each in (name, baseline))
    return float(ours / theirs)


def searches(server: Running, plan: Plan) -> None:
    """None of these matches, so each reads every run that is kept."""
    lines = []
    for query in "q=nothing", "q=0123456789abcdef", "label=customer%3Dacme", "status=failed", "waiting=true":
        taken = []
        for _ in range(plan.rounds):
            began = time.monotonic()
            ask(server.port, f"/api/v1/runs?{query}")
            taken.append((time.monotonic() - began) * 1e3)
        lines.append([f"`{query}`", spread(taken), against(median(taken) / 200, at_most=1)])
    table("Searching the runs in memory", ["Query", "ms", "Over 200 ms"], lines)


def in_memory(worker_port: int, plan: Plan) -> None:
    config = subjects.runtime_config(worker_port)
    memory = []
    with subjects.stepgate_with(config) as ours, subjects.stepflow_with(config) as theirs:
        for steps, target in {1: 4, 10: 3.5}.items():
            samples = alternate({"Stepgate": chained_runs([ours], steps), "Stepflow": chained_runs([theirs], steps)}, plan)
            rate, tail = (ratio(samples, "Stepgate", "Stepflow", figure) for figure in ("per_second", "p99_ms"))
            verdict = f"Over Stepflow's: runs a second {against(rate, at_least=target)}; p99 {against(tail, at_most=1)}."
            table(f"Runs of {named(steps)}, in memory", COLUMNS, rows(samples), verdict)
            memory.append(resident.line(f"After {plan.warm_up + plan.rounds * plan.seconds} s of runs of {named(steps)}", ours))
            if steps == 1:
                searches(ours, plan)
        resident.delete_runs(ours)
        table("Resident memory with no -Xmx", resident.HEAD, [*memory, resident.line("After deleting them", ours)])


def stored_in(url: str, worker_port: int) -> dict[str, object]:
    return subjects.runtime_config(worker_port) | {"storageConfig": {"type": url.split(":")[0], "databaseUrl": url}}


def on_sqlite(worker_port: int, plan: Plan) -> None:
    with (
        tempfile.TemporaryDirectory(dir=BUILD) as folder,
        subjects.stepgate_with(stored_in(f"sqlite:{folder}/ours.db", worker_port)) as ours,
        subjects.stepflow_with(stored_in(f"sqlite:{folder}/theirs.db?mode=rwc", worker_port)) as theirs,
        restate.server() as other,
    ):
        for steps in 1, 10:
            works = {"Stepgate": chained_runs([ours], steps), "Stepflow": chained_runs([theirs], steps), "Restate": ([other], restate.work(steps))}
            samples = alternate(works, plan)
            plan = replace(plan, warm_up=plan.warm_up // 3)
            verdict = (
                f"Runs a second over Stepflow's: {against(ratio(samples, 'Stepgate', 'Stepflow', 'per_second'), at_least=30)}."
                f" Runs per CPU second over Restate's: {against(ratio(samples, 'Restate', 'Stepgate', 'cpu_us'), at_least=15)}."
            )
            table(f"Durable runs of {named(steps)}, Stepgate and Stepflow on SQLite", COLUMNS, rows(samples), verdict)


def on_postgres(worker_port: int, plan: Plan) -> None:
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(dir=BUILD))
        shared = stored_in(stack.enter_context(postgres.Database(LOAD_CORE)).url, worker_port)
        replicas = [stack.enter_context(subjects.stepgate_with(shared)) for _ in range(2)]
        theirs = stack.enter_context(subjects.stepflow_with(stored_in(f"sqlite:{folder}/theirs.db?mode=rwc", worker_port)))
        baseline = "Stepflow on SQLite"
        groups = {"Stepgate": replicas[:1], "Stepgate, two replicas": replicas, baseline: [theirs]}
        for steps in 1, 10:
            samples = alternate({name: chained_runs(servers, steps) for name, servers in groups.items()}, plan)
            plan = replace(plan, warm_up=plan.warm_up // 3)
            ratios = [f"{name}: {ratio(samples, name, baseline, 'per_second'):.1f} times {baseline}." for name in groups if name != baseline]
            table(f"Runs of {named(steps)} on PostgreSQL", COLUMNS, rows(samples), " ".join(ratios))


def seconds_for(server: Running, steps: int, items: int) -> float:
    request = waited_run(server, chain(steps, 8), list(range(items)))
    began = time.monotonic()
    answer = ask(server.port, "/api/v1/runs", request)
    if answer["items"]["completed"] != items:
        raise SystemExit(f"bench: a run ended with {answer['items']}")
    return time.monotonic() - began


def first_batch(worker_port: int, plan: Plan) -> None:
    config = subjects.runtime_config(worker_port)
    taken: dict[str, list[float]] = {"Stepgate": [], "Stepflow": []}
    for _ in range(plan.rounds):
        for name, started in ("Stepgate", subjects.stepgate_with), ("Stepflow", subjects.stepflow_with):
            with started(config) as server:
                taken[name].append(seconds_for(server, 1, 20_000))
    verdict = f"Speed over Stepflow's: {against(median(taken['Stepflow']) / median(taken['Stepgate']), at_least=0.75)}."
    table("A new server's first batch, of 20,000 items", ["Subject", "Seconds"], [[name, spread(each)] for name, each in taken.items()], verdict)


def growth(worker_port: int, plan: Plan) -> None:
    config = subjects.runtime_config(worker_port)
    sizes = {"2,000 to 20,000 items": [(1, 2_000), (1, 20_000)], "500 to 5,000 steps": [(500, 1), (5_000, 1)]}
    lines = []
    with subjects.stepgate_with(config) as ours, subjects.stepflow_with(config) as theirs:
        for what, pair in sizes.items():
            warm_until = time.monotonic() + plan.warm_up / 2
            while time.monotonic() < warm_until:
                seconds_for(ours, *pair[1])
            servers = {"Stepgate": ours, "Stepflow": theirs}
            taken = [{name: [seconds_for(server, *size) for size in pair] for name, server in servers.items()} for _ in range(plan.rounds)]
            for name in servers:
                few, many = ([each[name][index] * 1e3 for each in taken] for index in (0, 1))
                lines.append([what, name, spread(few), spread(many), f"{median(many) / median(few):.1f}"])
    table("Ten times the work in one run", ["From", "Subject", "Smaller, ms", "Larger, ms", "Times as long"], lines)
