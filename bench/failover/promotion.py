"""Promotes a standby under two loaded replicas, and audits what became of the runs."""

import http.client
import itertools
import random
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Literal

from durability.ledger import UNANSWERED, Client, Worker
from durability.node import Node, config
from rig.processes import ask

from .cluster import Cluster, holds_within, query, url
from .forwarder import Forwarder

SECONDS_TO_RETURN = 10
# No lease runs out, so a run that a replica has forgotten is not rescued by the other one.
LEASE = 300
JOURNAL = "SELECT root, sequence, md5(content) FROM stepgate_journal"
ROOTS = "SELECT encode(root, 'hex')::uuid FROM stepgate_trees"
OPEN_ROOTS = ROOTS + " WHERE ended_at IS NULL"
# A replica that loses one session closes the others, about which the server would warn.
END_SESSIONS = "SET client_min_messages = error; SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'stepgate'"

Route = Literal["one address", "two hosts"]
Replication = Literal["synchronous", "lagging"]
Fault = Literal["crashes", "hangs", "is cut off from the standby"]


@dataclass(frozen=True)
class Case:
    route: Route
    replication: Replication
    fault: Fault

    def __str__(self) -> str:
        return f"{self.route}, {self.replication}, the primary {self.fault}"


ROUTES: list[Route] = ["one address", "two hosts"]
REPLICATIONS: list[Replication] = ["synchronous", "lagging"]
FAULTS: list[Fault] = ["crashes", "hangs"]
ALL = [*itertools.starmap(Case, itertools.product(ROUTES, REPLICATIONS, FAULTS))]
# The old primary answers, but none of its commits ends.
ALL.append(Case("two hosts", "synchronous", "is cut off from the standby"))
SHORT = [Case("one address", "synchronous", "crashes"), Case("two hosts", "lagging", "hangs")]


class Promotion(ExitStack):
    """One case, from the start of its servers to its audit."""

    def __init__(self, case: Case, java_options: str) -> None:
        super().__init__()
        self.case, self.java_options = case, java_options
        self.worker = Worker()
        self.callback(self.worker.shutdown)

    def start(self) -> None:
        self.cluster = cluster = self.enter_context(Cluster(self.case.replication == "synchronous"))
        self.address = self.enter_context(Forwarder(cluster.primary_port))
        both = url(cluster.primary_port, cluster.standby_port) + "?target_session_attrs=read-write"
        settings = config(self.worker.server_port, both if self.case.route == "two hosts" else url(self.address.port), LEASE)
        self.ports = [self.enter_context(Node(settings, self.java_options)).running.port for _ in range(2)]
        self.client = Client(lambda: random.choice(self.ports))

    def run(self) -> tuple[str, list[str]]:
        """Returns a summary, and each promise that was broken."""
        self.start()
        self.seconds_until_served()
        with self.client.loading(threads=2):
            time.sleep(1)
            self.break_primary()
            acknowledged_before = set(self.client.acknowledged.values())
            journal, roots = set(self.standby(JOURNAL)), set(self.standby(ROOTS))
            were_open = len(self.standby(OPEN_ROOTS))
            self.cluster.promote()
            self.address.target = self.cluster.standby_port
            seconds = self.seconds_until_served()
            # The replicas connect anew while the old primary, if it is back, takes writes too.
            self.cluster.thaw_primary()
            self.standby(END_SESSIONS)
            seconds_again = self.seconds_until_served()
        lost = acknowledged_before - roots
        broken = self.audit(journal, lost)
        broken += [f"service took {late:.1f} s to return" for late in (seconds, seconds_again) if late > SECONDS_TO_RETURN]
        if not were_open or (self.case.replication == "lagging" and not lost):
            broken.append("the standby had no open run, or did not lag, so nothing was shown")
        summary = f"served after {seconds:.1f} s, {len(self.client.acknowledged)} runs acknowledged, {were_open} open on the standby"
        return f"{summary}, {len(lost)} that never reached it", broken

    def standby(self, sql: str) -> list[str]:
        return query(self.cluster.standby_port, sql)

    def break_primary(self) -> None:
        self.start_runs()
        if self.case.replication == "lagging" or self.case.fault == "is cut off from the standby":
            self.cluster.replication.is_stalled = True
            time.sleep(1)
        if self.case.replication == "lagging":
            self.start_runs()
        if self.case.fault == "crashes":
            self.cluster.primary.crash()
            # The address moves too early, so the replicas meet a standby that is still read-only.
            self.address.target = self.cluster.standby_port
        elif self.case.fault == "hangs":
            self.cluster.freeze_primary()
        time.sleep(3 if self.case.fault == "crashes" else 0.3)

    def start_runs(self) -> None:
        """However slowly the load goes, these are open when the next thing happens."""
        for port in self.ports * 2:
            job = next(self.client.jobs)
            self.client.acknowledged[job] = ask(port, "/api/v1/runs", {"flowId": self.client.flow_id, "input": [{"job": job}]})["runId"]

    def seconds_until_served(self) -> float:
        """Until each replica has taken a new run and completed it."""
        began = time.monotonic()
        with ThreadPoolExecutor() as threads:
            list(threads.map(lambda port: holds_within(45, lambda: self.completes_a_run(port)), self.ports))
        return time.monotonic() - began

    def completes_a_run(self, port: int) -> bool:
        request = {"flowId": self.client.flow_id, "input": [{"job": next(self.client.jobs)}], "wait": True}
        try:
            return bool(ask(port, "/api/v1/runs", request, timeout=45)["status"] == "completed")
        except UNANSWERED:
            return False

    def audit(self, journal: set[str], lost: set[str]) -> list[str]:
        holds_within(20, lambda: not self.standby(OPEN_ROOTS))
        roots = set(self.standby(ROOTS))
        broken = [f"run {run} is stuck" for run in self.standby(OPEN_ROOTS)]
        broken += [f"the entry {entry} is lost or changed" for entry in journal - set(self.standby(JOURNAL))]
        broken += [f"run {run} is lost" for run in set(self.client.acknowledged.values()) - lost - roots]
        broken += [f"run {run} {fault}" for run in roots if (fault := self.fault_of(run))]
        if self.case.replication == "synchronous":
            broken += [f"run {run} never reached a synchronous standby" for run in lost]
            broken += [f"step {step} had the attempts {attempts}" for step, attempts in self.worker.attempts.items() if len(attempts) > 1]
        return broken

    def fault_of(self, run: str) -> str | None:
        try:
            item = ask(random.choice(self.ports), f"/api/v1/runs/{run}/items", timeout=30)["items"][0]
        except http.client.HTTPException as error:
            return f"is unreadable: {error}"
        output, steps = item["result"]["result"] if item["status"] == "completed" else None, []
        while output:
            steps.append(output["step"])
            output = output["after"]
        return None if steps == ["last", "inner", "first"] else f"is {item}"


def promotions(short: bool, java_options: str) -> tuple[str, list[str]]:
    cases, broken = SHORT if short else ALL, []
    for case in cases:
        with Promotion(case, java_options) as promotion:
            summary, faults = promotion.run()
        print(f"  {case}: {summary}", flush=True)
        broken += [f"{case}: {fault}" for fault in faults]
    return f"{len(cases)} promotions", broken
