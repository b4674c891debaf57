"""A worker that pulls its tasks, on stepflow-py 0.12 or 0.13."""

import asyncio
import os
from pathlib import Path
from typing import Any

from msgspec import Struct
from stepflow_py.worker import StepflowContext, StepflowServer
from stepflow_py.worker.grpc_worker import run_grpc_worker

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
async def put(input: Box, context: StepflowContext) -> Box:
    return Box(await context.put_blob(input.value))


@server.component
async def get(input: Box, context: StepflowContext) -> Box:
    return Box(await context.get_blob(input.value))


@server.component
async def once(input: Job, context: StepflowContext) -> Box:
    return Box(await context.evaluate_flow_by_id(await context.put_blob(input.flow, "flow"), input.value))


@server.component
async def hold(input: Box, context: StepflowContext) -> Box:
    """A first attempt writes its process id to the file `value` and never ends. A later one returns its number."""
    if context.attempt == 1:
        Path(input.value).write_text(f"{os.getpid()}\n")
        await asyncio.Event().wait()
    return Box(context.attempt)


slots = int(os.environ.get("STEPFLOW_MAX_CONCURRENT", "4"))
asyncio.run(run_grpc_worker(server, os.environ["STEPFLOW_TASKS_URL"], os.environ["STEPFLOW_QUEUE_NAME"], slots))
