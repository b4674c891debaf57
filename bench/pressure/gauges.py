"""Reads the memory pools' metrics."""

import re
from collections import Counter

from .server import Server
from .wire import MIB, Request

POOLS = "connections", "requests", "runs", "replies", "reads", "scratch"
SERIES = re.compile(r'^stepgate_memory_(\w+?)(?:\{(?:.*pool="(\w+)")?.*\})? (\S+)$', re.MULTILINE)

# By the name after `stepgate_memory_`, and the pool.
Sample = dict[tuple[str, str], float]


def held(sample: Sample, pool: str) -> float:
    """The bytes that work holds. What the in-memory store keeps in `runs` stays when the work has ended."""
    return sample["pool_used_bytes", pool] - (sample.get(("store_bytes", ""), 0) if pool == "runs" else 0)


class Gauges:
    """Create it while the server is idle: its first sample says what rest is."""

    def __init__(self, server: Server) -> None:
        self.server = server
        self.peaks = Counter[str]()
        # Counters start from zero in each process, so the last sample of each one is kept.
        self.last_of_process: dict[int, Sample] = {}
        self.rest = self.sample()

    def sample(self) -> Sample:
        pid = self.server.running.pid
        page = self.server.ask("metrics", Request("/metrics")).body.decode()
        sample = {(name, pool): float(value) for name, pool, value in SERIES.findall(page)}
        self.last_of_process[pid] = sample
        for pool in POOLS:
            self.peaks[pool] = max(self.peaks[pool], int(sample.get(("pool_used_bytes", pool), 0)))
        return sample

    def missing(self) -> list[str]:
        names = "pool_size_bytes", "pool_used_bytes", "pool_waiting", "pool_waits_total", "pool_refusals_total"
        return [f"stepgate_memory_{name} of {pool}" for pool in POOLS for name in names if (name, pool) not in self.rest]

    def unrest(self) -> list[str]:
        if missing := self.missing():
            return [f"/metrics lacks {missing[0]} and {len(missing) - 1} more"]
        now = self.sample()
        return [
            f"the pool {pool} holds {held(now, pool):,.0f} bytes with {now['pool_waiting', pool]:.0f} waiting;"
            f" before the load it held {held(self.rest, pool):,.0f}"
            for pool in POOLS
            if now["pool_waiting", pool] or not 0 <= held(now, pool) <= held(self.rest, pool)
        ]

    def rows(self) -> list[list[str]]:
        def total(name: str, pool: str) -> str:
            return f"{sum(sample.get((name, pool), 0) for sample in list(self.last_of_process.values())):,.0f}"

        return [
            [
                pool,
                f"{self.rest.get(('pool_size_bytes', pool), 0) / MIB:.1f}",
                f"{self.peaks[pool] / MIB:.1f}",
                total("pool_waits_total", pool),
                total("pool_refusals_total", pool),
            ]
            for pool in POOLS
        ]
