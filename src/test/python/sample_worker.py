"""The same components on whichever release of stepflow-py is installed."""

import asyncio
import json
import socket
import sys
from importlib.metadata import version
from typing import Any

from msgspec import Struct

RELEASE = tuple(int(part) for part in version("stepflow-py").split(".")[:2])
if RELEASE == (0, 7):
    from stepflow_py import StepflowContext, StepflowServer
    from stepflow_py.generated_protocol import BlobType
else:
    from stepflow_py.worker import StepflowContext, StepflowServer
    if RELEASE == (0, 9):
        from stepflow_py.worker.generated_protocol import BlobType

FLOW = "flow" if RELEASE >= (0, 10) else BlobType.flow
server = StepflowServer(include_builtins=False)


class Box(Struct):
    value: Any


class Job(Struct):
    flow: dict
    value: Any


@server.component
def mirror(input: Box) -> Box:
    return input


@server.component
async def stash(input: Box, context: StepflowContext) -> Box:
    return Box(await context.get_blob(await context.put_blob(input.value)))


@server.component
async def put(input: Box, context: StepflowContext) -> Box:
    return Box(await context.put_blob(input.value))


@server.component
async def get(input: Box, context: StepflowContext) -> Box:
    return Box(await context.get_blob(input.value))


@server.component
async def once(input: Job, context: StepflowContext) -> Box:
    return Box(await context.evaluate_flow_by_id(await context.put_blob(input.flow, FLOW), input.value))


@server.component
async def each(input: Job, context: StepflowContext) -> Box:
    flow_id = await context.put_blob(input.flow, FLOW)
    if RELEASE == (0, 7):
        return Box(await context.evaluate_batch_by_id(flow_id, input.value))
    started = await context.submit_run_by_id(flow_id, input.value)
    ended = await context.get_run(started.runId, wait=True, include_results=True)
    return Box([item.result.result for item in ended.results])


@server.component
def fail(input: Box) -> Box:
    raise ValueError(input.value)


@server.component
def third_time(input: Box, context: StepflowContext) -> Box:
    if context.attempt < 3:
        raise TimeoutError("not yet")
    return Box(context.attempt)


@server.component
def trace(input: Box, context: StepflowContext) -> Box:
    return Box(context.current_observability_context().trace_id)


def serve_http() -> None:
    if RELEASE > (0, 7):
        asyncio.run(server.run(host="127.0.0.1", port=0))
        return
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    print(json.dumps({"port": port}), flush=True)
    asyncio.run(server.start_http(host="127.0.0.1", port=port))


if "--stdio" in sys.argv:
    server.start_stdio()
else:
    serve_http()
