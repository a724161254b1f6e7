"""Where blocks run: in the calling thread, on a pool of threads, or on a Dask cluster."""

import logging
import os
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import Any

from longplan.errors import InputError
from longplan.simulation.experiments.experiment import Experiment
from longplan.simulation.run.cluster import Cluster
from longplan.simulation.run.runner import Block, Workers, run_blocks
from longplan.simulation.run.tally import Tallies

_CONNECT_SECONDS = 10


def available_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@contextmanager
def hire(threads: int, scheduler: object) -> Iterator[Workers | None]:
    """Yield the workers, and let go of any that were started here."""
    if scheduler is not None:
        with (
            _connected(scheduler) as (client, address),
            closing(Cluster(client, address)) as cluster,
        ):
            yield cluster
    elif threads == 1:
        yield None
    else:
        pool = ThreadPoolExecutor(threads, thread_name_prefix="longplan")
        try:
            yield _Threads(pool, threads)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


@dataclass(frozen=True)
class _Threads:
    pool: ThreadPoolExecutor
    threads: int

    def check(self) -> None:
        """Threads are never lost."""

    def capacity(self) -> int:
        return 4 * self.threads

    def rows_at_once(self) -> int:
        return 2 * self.threads

    def blocks_per_task(self, blocks: int, capacity: int) -> int:
        return min(max(blocks // (4 * capacity), 1), 4)

    def start(
        self, experiment: Experiment, row: int
    ) -> Callable[[list[Block]], Future[list[Tallies]]]:
        return lambda blocks: self.pool.submit(run_blocks, experiment, blocks)


@contextmanager
def _connected(scheduler: object) -> Iterator[tuple[Any, str]]:
    try:
        import distributed
    except ImportError as error:
        fix = 'It needs Dask. Run: pip install "dask[distributed]"'
        raise InputError("scheduler", str(scheduler), fix) from error

    with ExitStack() as stack:
        if isinstance(scheduler, distributed.Client):
            client = scheduler
        elif isinstance(scheduler, str) and scheduler.strip():
            # A lost connection is reported below, so Dask need not log its traceback too.
            logger = logging.getLogger("distributed.client")
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
            try:
                opened = distributed.Client(
                    scheduler, timeout=_CONNECT_SECONDS, set_as_default=False
                )
            except (OSError, ValueError) as error:
                fix = "No Dask scheduler answered there. Give its address, as tcp://HOST:8786."
                raise InputError("scheduler", scheduler, fix) from error
            client = stack.enter_context(opened)
        else:
            fix = "Give a Dask scheduler's address, or a dask.distributed.Client."
            raise InputError("scheduler", scheduler, fix)
        address = scheduler if isinstance(scheduler, str) else "a Dask client"
        if client.status != "running":
            raise InputError("scheduler", address, "It is closed. Open a new client.")
        yield client, address
