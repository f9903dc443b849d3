"""The stretches of one process, each on a thread."""

import time
from collections import deque
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeAlias, TypeVar

import zmq

from burnthrough.core.block import Block
from burnthrough.core.engine import Engine
from burnthrough.links.link import LinkSettings
from burnthrough.links.network import TICK_S, Endpoint, Network, Socket
from burnthrough.links.ports import Outlet, Ports
from burnthrough.links.receiver import Receiver
from burnthrough.links.sender import Sender
from burnthrough.links.state import RunState
from burnthrough.runtime.assignments import Assignment
from burnthrough.runtime.machine import usable_cores
from burnthrough.runtime.outcome import Outcome, Remarks
from burnthrough.runtime.plan import Plan, Route, WorkerId, turns
from burnthrough.runtime.sharing import SharingEngine
from burnthrough.runtime.worker import Worker, add_work

MakeEngine: TypeAlias = Callable[[Mapping[str, Block], Plan], Engine]
End = TypeVar("End", Sender, Receiver)
CLOSING_S = 0.5  # for blocks to close, once the run is given up
MAX_DWELL_WORKERS = 8  # with more, the blocks that follow in order would hold them up


def engine_for(blocks: Mapping[str, Block], plan: Plan) -> Engine:
    """The engine of one stretch, in which every core takes dwells if there are any to share."""
    workers = min(usable_cores(), MAX_DWELL_WORKERS)
    for dealer, shared in plan.shared.items():
        if dealer in blocks and workers > 1:
            return SharingEngine(blocks, plan.edges, plan.used, dealer, shared, workers, plan.fork)
    return Engine(blocks, plan.edges, plan.used)


class Threads:
    """Call `listen`, `start`, then `step` until it is false, and in any case `close`."""

    def __init__(
        self,
        assignment: Assignment,
        blocks: Mapping[str, Block],
        state: RunState,
        remarks: Remarks,
        make_engine: MakeEngine = engine_for,
    ) -> None:
        self._assignment, self._plan = assignment, assignment.plan
        self._blocks, self._state, self._remarks = blocks, state, remarks
        self._network = Network(ping_timeout_s=self._plan.timeout_s / 2)
        self._make_engine = make_engine
        self._senders: dict[str, Sender] = {}
        self._workers: list[Worker] = []
        self._start_s = time.monotonic()

    @property
    def progress(self) -> tuple[int, int | None]:
        """That of the sink which is furthest behind, so that it never goes back."""
        engines = [worker.engine for worker in self._workers]
        ends = [each for each in engines if any(block.sink for block in each.blocks.values())]
        return min((each.progress for each in ends or engines[-1:]), key=lambda done: done[0])

    def listen(self) -> dict[str, str]:
        """Open the links that start here, and return their addresses."""
        addresses = {}
        for route in self._plan.routes:
            if endpoint := self._assignment.listen.get(route.name):
                socket = self._network.listen(endpoint, f"Block {route.producer}")
                addresses[route.name] = socket.getsockopt_string(zmq.LAST_ENDPOINT)
                self._senders[route.name] = self._link(Sender, socket, route, route.consumer)
        return addresses

    def start(self, addresses: Mapping[str, str]) -> None:
        run = self._remarks.context(Path(self._assignment.out_dir), self._state)
        workers = []
        for stretch in self._stretches():
            blocks = self._plan.wired([each.block for each in stretch], self._blocks, run)
            engine, ports = self._make_engine(blocks, self._plan), self._ports(stretch, addresses)
            workers.append(Worker(stretch, engine, ports, self._state))
        self._start_s = time.monotonic()
        for worker in workers:
            worker.start()
            self._workers.append(worker)

    def step(self) -> bool:
        """Tend the workers' links for a tick. Return False once all have ended or timed out."""
        running = [worker for worker in self._workers if worker.is_alive()]
        for worker in running:
            worker.ports.tend()
        if running:
            running[0].join(TICK_S)
        return bool(running) and time.monotonic() < self._state.deadline_s + CLOSING_S

    def close(self) -> Outcome:
        outcome = Outcome(seconds=time.monotonic() - self._start_s)
        if any(worker.is_alive() for worker in self._workers):
            self._state.deadline_s = 0.0
        for worker in self._workers:
            worker.ports.leave()
            add_work(outcome, worker.engine)
            outcome.links += [(link.settings.name, link.tally) for link in worker.ports.links]
            outcome.lost |= worker.ports.lost
            outcome.lost_pulses |= worker.ports.lost_pulses
            outcome.cut_short |= not worker.complete
        order = [worker.block for worker in self._assignment.workers]
        outcome.work.sort(key=lambda work: order.index(work.block))
        self._network.close()
        outcome.failure, outcome.interrupted = self._state.failure, self._state.interrupted
        return outcome

    def _stretches(self) -> list[list[WorkerId]]:
        stretches: dict[tuple[str, int], list[WorkerId]] = {}
        for each in self._assignment.workers:
            stretches.setdefault((self._plan.heads[each.block], each.number), []).append(each)
        return list(stretches.values())

    def _ports(self, sharing: list[WorkerId], addresses: Mapping[str, str]) -> Ports:
        worker_id = sharing[0]
        inlets: dict[str, list[Route]] = {}
        outlets: dict[str, Outlet] = {}
        for route in self._plan.routes:
            if route.consumer == worker_id:
                inlets.setdefault(route.edge, []).append(route)
            elif route.producer in sharing:  # the plan lists these in their turns
                outlet = Outlet(route.edge, deque(), route.arrays, route.drop, route.producer.block)
                outlets.setdefault(route.edge, outlet).senders.append(self._senders[route.name])
        receivers = []
        for routes in inlets.values():
            by_worker = {route.producer.number: route for route in routes}
            order = turns(worker_id, routes[0].producer.workers)
            receivers.append(deque(self._receiver(by_worker[turn], addresses) for turn in order))
        return Ports(receivers, list(outlets.values()), self._state)

    def _receiver(self, route: Route, addresses: Mapping[str, str]) -> Receiver:
        endpoint = self._assignment.dial.get(route.name) or Endpoint(addresses[route.name])
        socket = self._network.dial(endpoint, f"Block {route.consumer}")
        return self._link(Receiver, socket, route, route.producer)

    def _link(self, kind: type[End], socket: Socket, route: Route, peer: WorkerId) -> End:
        plan = self._plan
        terms = plan.timeout_s, plan.buffer_bytes, plan.digest
        between_nodes = route.producer.node != route.consumer.node
        settings = LinkSettings(route.name, f"block {peer}", *terms, between_nodes)
        return kind(self._network, socket, settings, self._state, self._remarks.warn)
