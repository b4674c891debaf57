"""Prints results as Markdown."""

from collections.abc import Iterable, Sequence
from statistics import median


def figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.1f}" if abs(value) >= 10 else f"{value:.2f}"


def spread(values: Iterable[float]) -> str:
    """The median, then the lowest and highest."""
    ordered = sorted(values)
    return f"{figure(median(ordered))} ({figure(ordered[0])} to {figure(ordered[-1])})"


def table(title: str, head: Sequence[str], rows: Iterable[Sequence[str]], verdict: str = "") -> None:
    print(f"\n### {title}\n")
    for row in [head, ["---"] * len(head), *rows]:
        print("| " + " | ".join(row) + " |")
    print(f"\n{verdict}" if verdict else "", flush=True)


def against(ratio: float, at_least: float | None = None, at_most: float | None = None) -> str:
    """A ratio beside its target."""
    holds = (at_least is None or ratio >= at_least) and (at_most is None or ratio <= at_most)
    target = f"at most {at_most}" if at_least is None else f"at least {at_least}"
    return f"{figure(ratio)} ({target}: {'holds' if holds else 'MISSED'})"
