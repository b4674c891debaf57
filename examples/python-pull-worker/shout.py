"""A worker that pulls its tasks. It needs `pip install stepflow-py==0.13.0`."""

import asyncio
import os

from msgspec import Struct
from stepflow_py.worker import StepflowServer
from stepflow_py.worker.grpc_worker import run_grpc_worker


class Text(Struct):
    text: str


def shout(input: Text) -> Text:
    return Text(input.text.upper())


server = StepflowServer()
server.component(shout)

address = os.environ.get("STEPFLOW_TASKS_URL", "127.0.0.1:7840")
queue = os.environ.get("STEPFLOW_QUEUE_NAME", "python")
slots = int(os.environ.get("STEPFLOW_MAX_CONCURRENT", "4"))
asyncio.run(run_grpc_worker(server, address, queue, slots))
