"""Blocks on a Dask cluster. A task costs milliseconds, so short runs travel together."""

import heapq
import itertools
import logging
import math
import pickle
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from longplan.errors import InputError
from longplan.simulation.experiments.experiment import Experiment
from longplan.simulation.run.runner import Block
from longplan.simulation.run.tally import Tallies
from longplan.version import build

_MOST_BLOCKS = 40  # of one run in a task: about a second
_MOST_RUNS, _FULL = 10, 120  # in a task, which takes no more runs once it has so many blocks
_TASKS_A_THREAD = 2  # one running, and the next
_COUNT_SECONDS = 1.0  # for which the number of threads is taken to hold
_NO_WORKERS = "The cluster has no workers. Waiting for one."
_STOPPED = (
    "The cluster stopped, or its workers kept dying. Check that each has longplan installed and "
    "enough memory, and run again."
)


class _Order(NamedTuple):
    rank: tuple[int, int]  # earlier rows go first, so that a checkpoint can keep them
    experiment: bytes  # each task carries it: scattered data would be lost with a worker
    blocks: list[Block]
    answer: Future[list[Tallies]]


class Cluster:
    """Orders wait here until a thread needs work, and then go out together."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address, self._lock = client, address, threading.RLock()
        self._waiting: list[_Order] = []  # a heap
        self._turns = itertools.count()
        self._out: dict[Any, list[_Order]] = {}
        self._counted = -math.inf, 2
        with self._reaching():
            if not client.nthreads():  # an adaptive cluster starts them once it has tasks
                logging.getLogger("longplan").warning(_NO_WORKERS)

    def check(self) -> None:
        if self._client.status != "running":
            raise InputError("scheduler", self._address, _STOPPED)

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        """Give one error for a lost cluster. Dask's own depends on the moment of the loss."""
        from distributed import KilledWorker
        from distributed.client import FutureCancelledError
        from distributed.comm import CommClosedError

        self.check()
        try:
            yield
        except (KilledWorker, FutureCancelledError, CommClosedError) as error:
            raise InputError("scheduler", self._address, _STOPPED) from error
        except Exception:
            self.check()
            raise

    def _threads(self) -> int:
        if time.monotonic() > self._counted[0] + _COUNT_SECONDS:
            with self._reaching():
                threads = int(sum(self._client.nthreads().values()))
            self._counted = time.monotonic(), max(threads, 2)
        return self._counted[1]

    def capacity(self) -> int:
        return 4 * self._threads()

    def rows_at_once(self) -> int:
        return (_TASKS_A_THREAD * self._threads() + 1) * _MOST_RUNS

    def blocks_per_task(self, blocks: int, capacity: int) -> int:
        return min(math.ceil(2 * blocks / capacity), _MOST_BLOCKS) or 1

    def start(
        self, experiment: Experiment, row: int
    ) -> Callable[[list[Block]], Future[list[Tallies]]]:
        from distributed.protocol.pickle import dumps  # which copes with lambdas

        parcel = dumps(experiment)

        def send(blocks: list[Block]) -> Future[list[Tallies]]:
            order = _Order((row, next(self._turns)), parcel, blocks, Future())
            with self._lock:
                heapq.heappush(self._waiting, order)
            self._dispatch()
            return order.answer

        return send

    def close(self) -> None:
        with self._lock:
            self._waiting.clear()
            while self._out:
                with suppress(RuntimeError):  # a closed client's event loop is gone
                    self._out.popitem()[0].release()

    def _dispatch(self) -> None:
        with self._lock:
            while self._waiting and len(self._out) < _TASKS_A_THREAD * self._counted[1]:
                if not (orders := self._next_orders()):
                    continue
                parcels = pickle.dumps([(order.experiment, order.blocks) for order in orders])
                try:
                    with self._reaching():
                        task = self._client.submit(_task(), build(), parcels, pure=False)
                        task.add_done_callback(self._receive)  # which waits for the lock
                except Exception as error:
                    _fail(orders, error)
                else:
                    self._out[task] = orders

    def _next_orders(self) -> list[_Order]:
        """Leave some for the other threads, and leave out those that are no longer wanted."""
        orders, most = [heapq.heappop(self._waiting)], min(len(self._waiting) // 2 + 1, _MOST_RUNS)
        while len(orders) < most and sum(len(order.blocks) for order in orders) < _FULL:
            orders.append(heapq.heappop(self._waiting))
        return [order for order in orders if order.answer.set_running_or_notify_cancel()]

    def _receive(self, task: Any) -> None:
        with self._lock:
            orders = self._out.pop(task, [])
        self._dispatch()
        try:
            with self._reaching():
                answers = task.result() if orders else []
        except BaseException as error:  # a cancelled task's is not an Exception
            _fail(orders, error)
        else:
            for order, answer in zip(orders, answers, strict=True):
                order.answer.set_result(answer)


def _fail(orders: list[_Order], error: BaseException) -> None:
    for order in orders:
        order.answer.set_exception(error)


def _task() -> Callable[[str, bytes], object]:
    """Return what a worker runs. Being local, it is sent as code, which any release can read."""

    def run(wanted: str, parcels: bytes) -> object:
        from importlib import import_module

        version = import_module("longplan.version")
        found = version.build() if hasattr(version, "build") else version.__version__
        if found != wanted:
            fix = f"Install the build that is here, {wanted}, on every worker."
            raise InputError("a worker's longplan", found, fix)
        from longplan.simulation.run.runner import run_blocks

        return [run_blocks(pickle.loads(one), blocks) for one, blocks in pickle.loads(parcels)]

    return run
