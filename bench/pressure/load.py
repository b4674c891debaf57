"""One store's turn: the clients, the restarts, and the checks when the load has ended."""

import itertools
import random
import signal
import threading
import time
import traceback
from collections.abc import Callable
from functools import partial

from .client import API, ENVELOPE, KINDS, Client, Shared, execute, require
from .flows import FLOWS
from .gauges import Gauges
from .server import ANSWERED, BROKEN, INTERRUPTED, REFUSED, BrokenPromiseError, InterruptedRequestError, RefusedError, Server
from .wire import KIB, MIB, STALL_SECONDS, Request, encode

CLIENTS = 28
SECONDS_BETWEEN_RESTARTS = 40
SMALL_CALL_SECONDS = 10
REST_SECONDS = 30


class Mix:
    """What the clients send for a few seconds: mostly a few kinds, in one range of sizes."""

    def __init__(self, seed: str, largest: int) -> None:
        chance = random.Random(seed)
        self.weights = [chance.choice([1, 1, 1, 12]) for _ in KINDS]
        self.sizes = chance.choice([(KIB, largest), (KIB, largest), (64 * KIB, MIB), (MIB, 6 * MIB), (4 * MIB, largest)])

    def draw(self, chance: random.Random) -> tuple[str, int]:
        """Sizes are spread evenly over their orders of magnitude, and one in ten is the top of the range."""
        low, high = self.sizes
        size = high if chance.randrange(10) == 0 else int(low * (high / low) ** chance.random())
        return chance.choices(list(KINDS), self.weights)[0], size


class Load:
    def __init__(self, server: Server, seed: str) -> None:
        self.server, self.seed = server, seed
        self.gauges = Gauges(server)
        largest = server.largest_message() - ENVELOPE
        self.shared = Shared(server, largest, {name: self.store(flow) for name, flow in FLOWS.items()})
        self.mixes = (Mix(f"{seed}/mix/{number}", largest) for number in itertools.count())
        self.mix = next(self.mixes)
        self.load_ended, self.clients_ended = threading.Event(), threading.Event()
        self.slowest_small_call = 0.0

    def store(self, flow: object) -> str:
        answer = self.server.ask("flows", Request(f"{API}/flows", encode({"flow": flow})))
        require(answer.json().get("stored"), "a flow was not stored", answer)
        return str(answer.json()["flowId"])

    def attempt(self, kind: str, action: Callable[[], object]) -> str:
        try:
            action()
            outcome = ANSWERED
        except RefusedError:
            outcome = REFUSED
        except InterruptedRequestError:
            outcome = INTERRUPTED
        except Exception as error:
            # Any other error means that an answer had the wrong shape.
            self.server.broken.append(f"{kind}: {error if isinstance(error, BrokenPromiseError) else traceback.format_exc()}")
            outcome = BROKEN
        self.server.count(kind, outcome)
        return outcome

    def send_mixes(self, number: int) -> None:
        chance = random.Random(f"{self.seed}/client/{number}")
        pause = chance.random()
        while not self.load_ended.wait(pause):
            kind, size = self.mix.draw(chance)
            # Each request has its own generator, so that what the server answers does not shift later draws.
            client = Client(self.shared, random.Random(chance.random()))
            pause = 0.1 if self.attempt(kind, partial(client.send, kind, size)) == ANSWERED else 0.5

    def small_call(self) -> None:
        began, generation = time.monotonic(), self.server.generation
        try:
            answer = self.server.ask("small calls", Request("/", encode(execute(KIB))), SMALL_CALL_SECONDS)
        except RefusedError as refusal:
            raise BrokenPromiseError(f"a small call was refused: {refusal}") from None
        if self.server.has_restarted_since(generation):
            raise InterruptedRequestError
        require(answer.json().get("result", {}).get("output", {}).get("seen") == KIB, "a small call failed", answer)
        self.slowest_small_call = max(self.slowest_small_call, time.monotonic() - began)

    def repeat(self, kind: str, action: Callable[[], object], pause: float) -> None:
        while not self.clients_ended.wait(pause):
            self.attempt(kind, action)

    def watch(self, seconds: float, until: Callable[[], bool] = lambda: False) -> bool:
        """Lets time pass, and says whether `until` came true. The first broken promise ends the turn."""
        deadline = time.monotonic() + seconds
        while not until():
            self.server.check()
            if self.server.broken:
                # A process that is dying breaks its connections first.
                time.sleep(1)
                self.server.check()
                raise BrokenPromiseError(self.server.broken.pop(0))
            if time.monotonic() > deadline:
                return False
            time.sleep(0.2)
        return True

    def apply(self, seconds: float) -> None:
        clients = [threading.Thread(target=self.send_mixes, args=[number], daemon=True) for number in range(CLIENTS)]
        probes = [
            threading.Thread(target=self.repeat, args=["small calls", self.small_call, 0.2], daemon=True),
            threading.Thread(target=self.repeat, args=["metrics", self.gauges.sample, 1], daemon=True),
        ]
        for thread in clients + probes:
            thread.start()
        try:
            self.change_mixes_and_restart(seconds)
            self.load_ended.set()
            ended = self.watch(2 * STALL_SECONDS, lambda: not any(client.is_alive() for client in clients))
            require(ended, "requests were still open", f"{2 * STALL_SECONDS} s after the load")
        finally:
            self.load_ended.set()
            self.clients_ended.set()
        for probe in probes:
            probe.join()
        self.await_rest()

    def change_mixes_and_restart(self, seconds: float) -> None:
        stretches = max(2, round(seconds / SECONDS_BETWEEN_RESTARTS))
        mixes_in_stretch = max(2, round(seconds / stretches / 8))
        signals = itertools.cycle([signal.SIGKILL, signal.SIGTERM])
        for stretch in range(stretches):
            if stretch and self.server.is_durable:
                self.server.restart(next(signals))
            for _ in range(mixes_in_stretch):
                self.watch(seconds / stretches / mixes_in_stretch)
                self.mix = next(self.mixes)

    def open_runs(self) -> list[object]:
        return list(self.server.ask("metrics", Request(f"{API}/runs?status=running&limit=5")).json()["runs"])

    def await_rest(self) -> None:
        if not self.watch(STALL_SECONDS, lambda: not self.open_runs()):
            raise BrokenPromiseError(f"runs were still open {STALL_SECONDS} s after the load: {self.open_runs()}")
        if not self.watch(0 if self.gauges.missing() else REST_SECONDS, lambda: not self.gauges.unrest()):
            raise BrokenPromiseError("; ".join(self.gauges.unrest()))
        self.server.check()
        # A server that refused everything would break none of the other promises.
        counts = self.server.counts
        require(sum(counts[kind]["runs"] for kind in KINDS), "nothing was shown", "no run was acknowledged")
        require(counts["small calls"][ANSWERED], "nothing was shown", "no small call was answered")
