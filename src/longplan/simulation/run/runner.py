"""Running an experiment in fixed blocks, so that a seed gives one answer wherever it is run.

A block's generator is spawned from the seed, the run's stream and the block's place. Block sizes
depend on the study alone, and tallies are added in the blocks' order.
"""

import ctypes
import os
import platform
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from itertools import islice
from typing import Protocol, TypeVar

import numpy as np

from longplan.simulation.experiments.experiment import Experiment, Outline
from longplan.simulation.experiments.replicate_time import in_lanes
from longplan.simulation.run.tally import Tallies, Tally, add, count

_LARGEST_BLOCK = 2_000
_BLOCK_MICROSECONDS = 25_000
_POLL_SECONDS = 0.1
_MOST_ROWS_AT_ONCE = 64
_ROW = ContextVar("row", default=0)  # that this thread is running
_KEPT_BYTES = 32 << 20
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from malloc.h


@dataclass(frozen=True, slots=True)
class Block:
    seed: int
    stream: int
    index: int
    replicates: int

    def generator(self) -> np.random.Generator:
        spawned = np.random.SeedSequence(self.seed, spawn_key=(self.stream, self.index))
        return np.random.Generator(np.random.SFC64(spawned))


def block_size(outline: Outline) -> int:
    """Return enough replicates to hide Python's share, and few enough to stop promptly."""
    return in_lanes(min(_BLOCK_MICROSECONDS / outline.microseconds, _LARGEST_BLOCK))


def blocks_of(outline: Outline, seed: int, stream: int, replicates: range) -> Iterator[Block]:
    """Cut up the replicates, which start at a multiple of the block size."""
    size = block_size(outline)
    for first in replicates[::size]:
        yield Block(seed, stream, first // size, min(size, replicates.stop - first))


@cache
def _keep_freed_memory() -> None:
    """Have glibc keep 32 MiB of freed memory.

    Otherwise each batch's arrays go back to the system, and fetching their pages again can double
    a replicate's time. It keeps twice the largest array that it has seen, so freeing one that is
    never touched will do. Dask turns that rule off in its workers, which have to ask outright.
    """
    np.empty(_KEPT_BYTES // 2, np.uint8)
    if "MALLOC_TRIM_THRESHOLD_" in os.environ and platform.libc_ver()[0] == "glibc":
        ask = ctypes.CDLL(None).mallopt
        ask(_M_TRIM_THRESHOLD, _KEPT_BYTES)
        ask(_M_MMAP_THRESHOLD, _KEPT_BYTES // 2)


def run_blocks(experiment: Experiment, blocks: list[Block]) -> list[Tallies]:
    """Return each block's tallies. This is all that a thread or a remote worker does."""
    _keep_freed_memory()
    outline = experiment.outline
    runs = (experiment.run(block.replicates, block.generator()) for block in blocks)
    return [tuple(count(fits, outline, index) for index, fits in enumerate(run)) for run in runs]


Row = TypeVar("Row")


class Workers(Protocol):
    def check(self) -> None:
        """Raise if the workers are lost, so that nothing waits for them for ever."""

    def capacity(self) -> int:
        """Return how many tasks to keep waiting or running."""

    def rows_at_once(self) -> int: ...

    def blocks_per_task(self, blocks: int, capacity: int) -> int: ...

    def start(
        self, experiment: Experiment, row: int
    ) -> Callable[[list[Block]], Future[list[Tallies]]]:
        """Return a function that sends off one task of the experiment, for that row of a grid."""


@dataclass(kw_only=True)
class Runner:
    workers: Workers | None  # None: the calling thread does the work
    seed: int
    progress: Callable[[int, int], object] | None = None
    cancel: threading.Event | None = None
    done: int = 0
    expected: int = 0
    _at_once: int = 1  # rows that are running
    _caller: threading.Thread = field(default_factory=threading.current_thread)
    _lock: threading.Lock = field(default_factory=threading.Lock)
    _ended: threading.Event = field(default_factory=threading.Event)

    def expect(self, replicates: int) -> None:
        """Correct the total that progress is measured against."""
        with self._lock:
            self.expected += replicates

    def advance(self, replicates: int) -> None:
        """Report progress, in the calling thread only, and stop here if that was asked for."""
        if self._ended.is_set() or (self.cancel is not None and self.cancel.is_set()):
            raise CancelledError("The simulation was cancelled.")
        with self._lock:
            self.done += replicates
        if self.progress is not None and threading.current_thread() is self._caller:
            self.progress(self.done, max(self.expected, self.done))

    def side_by_side(self, job: Callable[[int], Row], rows: int) -> Generator[Row, None, None]:
        """Yield each row's result in turn. A few rows at a time keep the workers busy."""
        if self.workers is None or rows == 1:
            yield from map(job, range(rows))
            return
        self._at_once = min(rows, self.workers.rows_at_once(), _MOST_ROWS_AT_ONCE)
        pool = ThreadPoolExecutor(self._at_once, thread_name_prefix="longplan-row")

        def numbered(row: int) -> Row:
            _ROW.set(row)
            return job(row)

        started = (pool.submit(numbered, row) for row in range(rows))
        try:
            pending = deque(islice(started, 2 * self._at_once))
            while pending:
                result = self._wait(pending.popleft())
                pending.extend(islice(started, 1))
                yield result
                self.advance(0)
        except BaseException:
            self._ended.set()
            raise
        finally:
            pool.shutdown(cancel_futures=True)

    def run(
        self, experiment: Experiment, sims: int, *, stream: int = 0, so_far: Tallies | None = None
    ) -> Tallies:
        """Return the tallies of `sims` replicates, continuing from whole blocks in `so_far`."""
        outline = experiment.outline
        total = so_far or tuple(Tally() for _ in outline.labels)
        replicates = range(total[0].replicates, sims)
        blocks = blocks_of(outline, self.seed, stream, replicates)
        self.advance(0)
        if self.workers is None:
            for block in blocks:
                total = self._take(total, run_blocks(experiment, [block]))
            return total

        send, capacity = self.workers.start(experiment, _ROW.get()), self.workers.capacity()
        per_task = self.workers.blocks_per_task(
            len(replicates[:: block_size(outline)]) * self._at_once, capacity
        )
        tasks = iter(lambda: list(islice(blocks, per_task)), [])
        pending: deque[Future[list[Tallies]]] = deque()
        try:
            pending.extend(map(send, islice(tasks, max(capacity // self._at_once, 2))))
            while pending:
                total = self._take(total, self._wait(pending[0]))
                pending.popleft()
                pending.extend(map(send, islice(tasks, 1)))
        finally:
            for task in pending:
                task.cancel()
        return total

    def _wait(self, task: Future[Row]) -> Row:
        while True:
            try:
                return task.result(_POLL_SECONDS)
            except TimeoutError:
                self.advance(0)
                if self.workers is not None:
                    self.workers.check()

    def _take(self, total: Tallies, results: list[Tallies]) -> Tallies:
        for tallies in results:
            total = add(total, tallies)
        self.advance(sum(tallies[0].replicates for tallies in results))
        return total
