"""The flows that clients run. Each item's output is a list of the worker's outputs."""

from collections.abc import Mapping


def order(**more: object) -> dict[str, object]:
    return {"doc": {"$input": "doc"}, "reply": {"$input": "reply"}, "nap": {"$input": "nap"}, **more}


def work(name: str, given: Mapping[str, object], **more: object) -> dict[str, object]:
    return {"id": name, "component": "/work", "input": given, **more}


def ending_with(*steps: Mapping[str, object]) -> dict[str, object]:
    return {"steps": steps, "output": [{"$step": steps[-1]["id"]}]}


EACH = {"over": {"$input": "elements"}, "maxConcurrency": 100}
# The timeout ends a run whose client never learnt its id, because a restart cut the answer off.
GATE = {"prompt": {"$input": "prompt"}, "timeout": "10s", "default": "unanswered"}

FLOWS: dict[str, dict[str, object]] = {
    "single": ending_with(work("only", order())),
    "chain": ending_with(
        work("first", order(reply={"$input": "size"})),
        work("second", order(doc={"$step": "first", "path": "text"})),
    ),
    "failing": ending_with(work("only", order(fail=True))),
    "storing": ending_with(work("only", order(put={"$input": "size"}))),
    "gate": ending_with({"id": "ask", "component": "/builtin/gate", "input": GATE}, work("then", order(), after="ask")),
    "fan-out": {"steps": [work("each", order(), forEach=EACH)], "output": {"$step": "each"}},
    "subflows": {
        "flows": {"inner": {"steps": [work("only", order())], "output": {"$step": "only"}}},
        "steps": [{"id": "each", "flow": "inner", "forEach": EACH, "input": order()}],
        "output": {"$step": "each"},
    },
}
