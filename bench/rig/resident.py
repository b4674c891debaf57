"""A server's resident memory, against the bytes of the runs that it keeps."""

import contextlib
import http.client
import re
import time

from .processes import Running, ask
from .report import against

BASE_MB, TIMES_KEPT = 300, 1.5
HEAD = ["When", "Kept, MB", "Resident, MB", f"Over {BASE_MB} MB plus {TIMES_KEPT} times what is kept"]

# The gauge follows within one sweep, and the C library's heap is trimmed every 10 s.
SETTLING_SECONDS = 12


def connected(server: Running) -> contextlib.closing[http.client.HTTPConnection]:
    return contextlib.closing(http.client.HTTPConnection("127.0.0.1", server.port, timeout=60))


def kept_mb(server: Running) -> float:
    with connected(server) as connection:
        connection.request("GET", "/metrics")
        metrics = connection.getresponse().read().decode()
    return float(re.findall(r"^stepgate_memory_store_bytes\S* (\S+)", metrics, re.MULTILINE)[0]) / 1e6


def line(when: str, server: Running) -> list[str]:
    kept, resident = kept_mb(server), server.resident_mb()
    return [when, f"{kept:,.0f}", f"{resident:,.0f}", against(resident / (BASE_MB + TIMES_KEPT * kept), at_most=1)]


def delete_runs(server: Running) -> None:
    while page := ask(server.port, "/api/v1/runs?status=completed&limit=1000")["runs"]:
        with connected(server) as connection:
            for run in page:
                connection.request("DELETE", f"/api/v1/runs/{run['runId']}")
                answer = connection.getresponse()
                text = answer.read()
                if answer.status >= 300:
                    raise SystemExit(f"bench: a run was not deleted: {text!r}")
    time.sleep(SETTLING_SECONDS)
