"""Measures several subjects in turn, so that a slow minute of the machine falls on all of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from .load import Sample, Work, drive
from .processes import Running
from .report import spread

COLUMNS = ["Subject", "Per second", "CPU each, µs", "p99, ms", "Resident, MB", "Wrong replies"]
Samples = Mapping[str, Sequence[Sample]]


@dataclass(frozen=True)
class Plan:
    rounds: int
    seconds: int
    warm_up: int


def warm(running: Sequence[Running], work: Work, plan: Plan) -> None:
    """In rounds like the measured ones: a JVM that has never seen its connections close compiles anew when they do."""
    for _ in range(max(1, plan.warm_up // plan.seconds)):
        drive(running, work, plan.seconds)


def alternate(subjects: Mapping[str, tuple[Sequence[Running], Work]], plan: Plan) -> Samples:
    for name, (running, work) in subjects.items():
        # Only a JVM has code to compile.
        warm(running, work, plan if name.startswith("Stepgate") else replace(plan, warm_up=0))
    samples: dict[str, list[Sample]] = {name: [] for name in subjects}
    for _ in range(plan.rounds):
        for name, (running, work) in subjects.items():
            samples[name].append(drive(running, work, plan.seconds))
    return samples


def rows(samples: Samples) -> list[list[str]]:
    return [
        [
            name,
            spread(sample.per_second for sample in taken),
            spread(sample.cpu_us for sample in taken),
            spread(sample.p99_ms for sample in taken),
            f"{taken[-1].resident_mb:.0f}",
            str(sum(sample.wrong for sample in taken)),
        ]
        for name, taken in samples.items()
    ]
