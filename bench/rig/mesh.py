"""A real Envoy on each side of Stepgate, laid out as a service mesh has it.

callers -> Envoy =HTTP/2=> Stepgate -> Envoy =HTTP/2=> Envoy -> workers
"""

import contextlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from .peers import envoy_binary
from .processes import ROOT, ask, free_port, serving
from .subjects import written

Config = dict[str, object]
TYPES = "type.googleapis.com/envoy.extensions"
PROTOCOL_OPTIONS = "upstreams.http.v3.HttpProtocolOptions"


@dataclass(frozen=True)
class Envoy:
    port: int
    admin_port: int

    def count(self, statistic: str) -> int:
        return int(ask(self.admin_port, f"/stats?format=json&filter=^{statistic}$")["stats"][0]["value"])

    def worker_urls(self, ports: Sequence[int]) -> list[str]:
        return [f"http://127.0.0.1:{self.port}/{port}/" for port in ports]


def address(port: int) -> Config:
    return {"socket_address": {"address": "127.0.0.1", "port_value": port}}


@contextlib.contextmanager
def running(config: str, envoy: Envoy, health: str) -> Iterator[Envoy]:
    admin = json.dumps({"admin": {"address": address(envoy.admin_port)}})
    command = [envoy_binary(), "-c", config, "--config-yaml", admin, "--concurrency", "1", "--disable-hot-restart"]
    with serving(command, envoy.port, None, health):
        yield envoy


def replaced(text: str, old: str, new: str) -> str:
    if old not in text:
        raise SystemExit(f"bench: deploy/envoy/envoy.yaml no longer has `{old}`")
    return text.replace(old, new)


def before_stepgate(replicas: Sequence[int]) -> contextlib.AbstractContextManager[Envoy]:
    """The shipped config, made to send all callers over one HTTP/2 connection to each replica."""
    envoy = Envoy(free_port(), free_port())
    endpoint = "              - endpoint: { address: { socket_address: { address: 127.0.0.1, port_value: %d } } }"
    config = replaced((ROOT / "deploy/envoy/envoy.yaml").read_text(), "value: 10000", f"value: {envoy.port}")
    config = replaced(config, "use_downstream_protocol_config: { http_protocol_options: {},", "explicit_http_config: {")
    config = replaced(config, endpoint % 7840, "\n".join(endpoint % port for port in replicas))
    return running(written("envoy-front.yaml", config), envoy, "/readyz")


def listener(port: int, routes: Sequence[Config]) -> Config:
    manager = {
        "@type": f"{TYPES}.filters.network.http_connection_manager.v3.HttpConnectionManager",
        "stat_prefix": str(port),
        "route_config": {"virtual_hosts": [{"name": "all", "domains": ["*"], "routes": routes}]},
        "http_filters": [{"name": "router", "typed_config": {"@type": f"{TYPES}.filters.http.router.v3.Router"}}],
    }
    return {"address": address(port), "filter_chains": [{"filters": [{"name": "http", "typed_config": manager}]}]}


def route(prefix: str, to: str) -> Config:
    return {"match": {"prefix": prefix}, "route": {"cluster": to, "prefix_rewrite": "/", "timeout": "0s"}}


def cluster(name: str, port: int) -> Config:
    endpoints = [{"lb_endpoints": [{"endpoint": {"address": address(port)}}]}]
    return {"name": name, "load_assignment": {"cluster_name": name, "endpoints": endpoints}}


def before_workers(ports: Sequence[int]) -> contextlib.AbstractContextManager[Envoy]:
    """Two listeners stand for Stepgate's sidecar and the workers'. A worker is reached under /PORT/."""
    envoy, inner = Envoy(free_port(), free_port()), free_port()
    http2 = {"@type": f"{TYPES}.{PROTOCOL_OPTIONS}", "explicit_http_config": {"http2_protocol_options": {}}}
    mesh = {**cluster("mesh", inner), "typed_extension_protocol_options": {f"envoy.extensions.{PROTOCOL_OPTIONS}": http2}}
    resources = {
        "listeners": [listener(envoy.port, [route("/", "mesh")]), listener(inner, [route(f"/{port}/", str(port)) for port in ports])],
        "clusters": [mesh, *(cluster(str(port), port) for port in ports)],
    }
    return running(written("envoy-workers.json", json.dumps({"static_resources": resources})), envoy, f"/{ports[0]}/health")
