"""Closed-loop load from wrk, and what it costs the subject."""

import json
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .processes import BUILD, LOAD_CORE, Running, pinned, tool


@dataclass(frozen=True)
class Work:
    """One request, and how to tell a right reply: by its least size and a text near its end."""

    path: str
    body: object
    least_reply_bytes: int
    mark: str
    connections: int = 64
    headers: Sequence[str] = ()

    def encoded(self) -> str:
        return json.dumps(self.body, separators=(",", ":"))


@dataclass(frozen=True)
class Sample:
    per_second: float
    cpu_us: float
    p99_ms: float
    resident_mb: float
    wrong: int


def payload(size: int) -> dict[str, object]:
    """Ordinary JSON of at least that many bytes: twenty small objects in each KB. One long string would flatter a scanner."""
    names = ["tea", "coffee", "oat milk", "rye bread", "apples", "salt", "olive oil"]
    items: list[object] = []
    while size > 0:
        i = len(items)
        items.append({"id": i * 37 % 1000, "name": names[i % 7], "price": i * 13 % 120 + 0.25, "sold": i % 3 == 0})
        size -= len(json.dumps(items[-1], separators=(",", ":"))) + 1
    return {"items": items}


def call(how: str, size: int, connections: int = 64) -> Work:
    """A components/execute with that many bytes each way; worker.c lists the ways."""
    given = {"text": "x" * size} if how == "text" else payload(size)
    params = {"component": f"/{how}/{size}", "attempt": 1, "observability": {}, "input": given}
    body = {"jsonrpc": "2.0", "id": 1, "method": "components/execute", "params": params}
    return Work("/", body, size, '"ok":true', connections)


def drive(subjects: Sequence[Running], work: Work, seconds: int) -> Sample:
    """Loads one server, or each of several replicas with its share of the connections."""
    body = BUILD / "request.json"
    body.write_text(work.encoded())
    script = str(Path(__file__).with_name("count_correct.lua"))
    wrk = [tool("wrk", "wrk"), "-t1", f"-c{work.connections // len(subjects)}", f"-d{seconds}s", "--timeout", "30s"]
    wrk += [word for header in work.headers for word in ("-H", header)]
    checks = ["--", str(body), str(work.least_reply_bytes), work.mark]
    cpu_before = sum(subject.cpu_seconds() for subject in subjects)
    loads = [
        subprocess.Popen(
            pinned(LOAD_CORE, [*wrk, "-s", script, f"http://127.0.0.1:{subject.port}{work.path}", *checks]),
            stdout=subprocess.PIPE,
            text=True,
        )
        for subject in subjects
    ]
    reports = [json.loads(load.communicate()[0].splitlines()[-1]) for load in loads]
    cpu = sum(subject.cpu_seconds() for subject in subjects) - cpu_before
    correct = sum(report["correct"] for report in reports)
    if correct == 0:
        raise SystemExit(f"bench: no reply was right: {reports}")
    return Sample(
        per_second=correct / max(report["seconds"] for report in reports),
        cpu_us=cpu / correct * 1e6,
        p99_ms=max(report["p99_ms"] for report in reports),
        resident_mb=sum(subject.resident_mb() for subject in subjects),
        wrong=sum(report["replies"] for report in reports) - correct,
    )
