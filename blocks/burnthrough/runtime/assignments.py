"""Sharing a plan out among processes, and choosing where each link listens."""

import sys
from collections import Counter
from pathlib import Path
from typing import Any, Literal, TypeAlias, get_args

import zmq
from msgspec import Struct

from burnthrough.core.parameters import validated
from burnthrough.errors import InputError, suggest
from burnthrough.links.address import tcp_address
from burnthrough.links.keys import public_key, read_secret_key
from burnthrough.links.network import Endpoint, check_exposure
from burnthrough.runtime.flowgraph import Flowgraph
from burnthrough.runtime.plan import Plan, Route, WorkerId
from burnthrough.runtime.tables import Node

Transport: TypeAlias = Literal["inproc", "ipc", "tcp"]
_SOCKET_FILES = 1 if sys.platform == "linux" else 2  # an eventfd, or else a pair of sockets


class Assignment(Struct):
    """What one process runs. Links are keyed by name."""

    plan: Plan
    workers: list[WorkerId]
    out_dir: str
    listen: dict[str, Endpoint]
    dial: dict[str, Endpoint]  # to other hosts; the rest are known once they listen
    socket_dir: str | None

    @property
    def open_files(self) -> int:
        """About how many descriptors its sockets take."""
        own = set(self.workers)
        ends = [(route.producer in own) + (route.consumer in own) for route in self.plan.routes]
        # A link within the process has two sockets. One that leaves it has a socket, two more for
        # its monitor, a connection and a listener.
        return ends.count(2) * 2 * _SOCKET_FILES + ends.count(1) * (3 * _SOCKET_FILES + 2)

    @property
    def title(self) -> str:
        names = dict.fromkeys(f"'{worker.block}'" for worker in self.workers)
        node = self.workers[0].node
        return ", ".join(names) + (f" on node '{node}'" if node else "")


def local_workers(graph: Flowgraph, plan: Plan, node: str | None) -> list[WorkerId]:
    if node is None:
        return plan.workers
    if node not in graph.nodes:
        raise InputError(f"{graph.name} has no node '{node}'. {suggest(node, graph.nodes)}")
    if not (placed := [worker for worker in plan.workers if worker.node == node]):
        raise InputError(f"No block runs on node '{node}'. Give one node = \"{node}\".")
    return placed


def check_transport(transport: str) -> None:
    if transport not in (known := get_args(Transport)):
        raise InputError(f"There is no transport '{transport}'. {suggest(transport, known)}")
    if transport == "ipc" and not zmq.has("ipc"):
        raise InputError("This system's ZeroMQ has no ipc sockets. Use --transport tcp.")


def assign(
    graph: Flowgraph,
    plan: Plan,
    out_dir: Path,
    transport: str,
    node: str | None,
    socket_dir: str | None,
) -> list[Assignment]:
    """One assignment for each node under inproc, and else one for each block."""
    nodes = {name: validated(Node, table, f"nodes.{name}") for name, table in graph.nodes.items()}
    shares: dict[Any, Assignment] = {}
    homes: dict[WorkerId, Assignment] = {}
    for worker in local_workers(graph, plan, node):
        key = worker.node if transport == "inproc" else (worker.node, worker.block)
        share = Assignment(plan, [], str(out_dir), {}, {}, socket_dir)
        homes[worker] = shares.setdefault(key, share)
        homes[worker].workers.append(worker)
    ports_used: Counter[str] = Counter()
    for number, route in enumerate(plan.routes):
        producer, consumer = homes.get(route.producer), homes.get(route.consumer)
        ports_on = ports_used[route.producer.node]
        ports_used[route.producer.node] += route.producer.node != route.consumer.node
        if producer and consumer:
            if producer is consumer:
                address = f"inproc://{number}"
            else:
                address = f"ipc://{socket_dir}/{number}" if socket_dir else "tcp://127.0.0.1:*"
            producer.listen[route.name] = Endpoint(address)
        elif producer:
            producer.listen[route.name] = _between_hosts(nodes, route, ports_on, listening=True)
        elif consumer:
            consumer.dial[route.name] = _between_hosts(nodes, route, ports_on, listening=False)
    return list(shares.values())


def _between_hosts(
    nodes: dict[str, Node], route: Route, ports_on: int, *, listening: bool
) -> Endpoint:
    server_name, client_name = route.producer.node, route.consumer.node
    server = nodes[server_name]
    if server.address is None:
        raise InputError(
            f"Node '{server_name}' sends frames to '{client_name}', so it must listen. "
            f'Give [nodes.{server_name}] an address, as in address = "tcp://127.0.0.1:5600".'
        )
    address = tcp_address(server.address if listening else server.dial or server.address, ports_on)
    if not listening and address.startswith(("tcp://*:", "tcp://0.0.0.0:", "tcp://[::]:")):
        raise InputError(
            f"Node '{server_name}' listens on every interface, which says nothing of where it is. "
            f'Give [nodes.{server_name}] a line dial = "tcp://HOST:PORT".'
        )
    own, other = (server_name, client_name) if listening else (client_name, server_name)
    if server.public_key or server.key_file:
        peer_key = _public_key(nodes[other], other)
        return Endpoint(address, _secret_key(nodes[own], own), (peer_key,))
    endpoint = Endpoint(address, open=server.open)
    if listening:
        check_exposure(endpoint, f"Node '{server_name}'")
    return endpoint


def _public_key(node: Node, name: str) -> str:
    if node.public_key is None:
        raise InputError(
            f"Both ends of a link need keys, but [nodes.{name}] has no public_key. "
            f"Make one with `burnthrough keys {name}`."
        )
    return node.public_key


def _secret_key(node: Node, name: str) -> str:
    listed = _public_key(node, name)
    if node.key_file is None:
        raise InputError(f"[nodes.{name}] has no key_file. Name the file with its secret key.")
    secret = read_secret_key(node.key_file)
    if public_key(secret) != listed:
        raise InputError(
            f"{node.key_file} does not go with the public_key of [nodes.{name}]. "
            "Copy the public_key line from that file."
        )
    return secret
