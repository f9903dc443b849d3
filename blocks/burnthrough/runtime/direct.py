"""Which blocks are called by the block before them, with no link in between.

A dwell then stays in one core's cache, and fewer threads fight for the GIL.
"""

from collections import Counter
from collections.abc import Mapping, Sequence

from burnthrough.core.block import Batching, Block
from burnthrough.runtime.machine import usable_cores
from burnthrough.runtime.plan import Plan, Route, WorkerId


def direct_routes(plan: Plan, here: Sequence[WorkerId], blocks: Mapping[str, Block]) -> list[Route]:
    """The routes between the workers `here`, in one process, that need no link."""
    inputs, cores = Counter(route.consumer for route in plan.routes), usable_cores()

    def shares(worker: WorkerId, cores: int) -> bool:
        if worker not in here or worker.workers > 1:
            return False
        kind = type(blocks[worker.block])  # a user's subclass may wait, or change its input
        return kind.__module__.startswith("burnthrough.") and cores < kind.own_thread_cores

    return [
        route
        for route in plan.routes
        if plan.direct
        and not route.drop
        and inputs[route.consumer] == 1
        and shares(route.producer, 0)
        and shares(route.consumer, cores)
        and not isinstance(blocks[route.consumer.block], Batching)
    ]
