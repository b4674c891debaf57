"""Serves functions to Stepgate with the standard library alone, so that a new project needs no install.

For schemas, blobs and subflows in a worker, use the package stepflow-py in its place.
"""

import json
import sys
import traceback
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

Component = Callable[[Any], Any]
components: dict[str, Component] = {}


def component(function: Component) -> Component:
    """Serves a function under its name. It takes a JSON value and returns one."""
    components["/" + function.__name__] = function
    return function


def describe(name: str) -> dict[str, Any]:
    return {"component": name, "description": components[name].__doc__}


def execute(name: str, value: Any) -> dict[str, Any]:
    try:
        output = components[name](value)
        json.dumps(output, allow_nan=False)  # An output that is not JSON is the component's error.
        return {"result": {"output": output}}
    except Exception as error:
        trace = traceback.format_exc()
        print(trace, end="", file=sys.stderr)
        return {"error": {"code": -32100, "message": f"{type(error).__name__}: {error}", "data": {"traceback": trace}}}


def answer(method: str, params: dict[str, Any]) -> dict[str, Any]:
    if method == "initialize":
        return {"result": {"serverProtocolVersion": 1}}
    if method == "components/list":
        return {"result": {"components": [describe(name) for name in components]}}
    if method not in ("components/info", "components/execute"):
        return {"error": {"code": -32601, "message": f"there is no method {method}"}}
    name = params["component"]
    if name not in components:
        return {"error": {"code": -32001, "message": f"there is no component {name}; the worker has {', '.join(components)}"}}
    return {"result": {"info": describe(name)}} if method == "components/info" else execute(name, params["input"])


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        self.reply(200, {"status": "healthy"})

    def do_POST(self) -> None:
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if "id" in request:
            self.reply(200, {"jsonrpc": "2.0", "id": request["id"], **answer(request["method"], request.get("params") or {})})
        else:
            self.reply(202, {})

    def reply(self, status: int, message: dict[str, Any]) -> None:
        body = json.dumps(message).encode()
        self.send_response_only(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


class Server(ThreadingHTTPServer):
    request_queue_size = 256


def serve() -> None:
    """Listens on a free port, and tells Stepgate which. Each call has a thread of its own."""
    server = Server(("127.0.0.1", 0), Handler)
    print(json.dumps({"port": server.server_port}), flush=True)
    server.serve_forever()
