"""Telling a person on standard error how a long run is going."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Self

_QUIET_SECONDS = 2.0
_REDRAW_SECONDS = 0.2
_LOG_SECONDS = 10.0
_WIDTH = 72


class ProgressLine:
    """A progress callback. It redraws one line on a terminal; elsewhere it logs now and then."""

    def __init__(self, greeting: str | None = None) -> None:
        self._greeting = greeting  # said once the work begins
        self._redraws = sys.stderr.isatty()
        self._began: tuple[float, int] | None = None  # the time and count of the first result
        self._due = 0.0
        self._drawn = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._erase()

    def __call__(self, done: int, total: int) -> None:
        if self._greeting:
            self.say(self._greeting)
            self._greeting = None
        now = time.monotonic()
        if self._began is None and done:  # the time before it went on compiling
            self._began, self._due = (now, done), now + _QUIET_SECONDS
        if self._began is None or now < self._due or done == self._began[1]:
            return
        self._due = now + (_REDRAW_SECONDS if self._redraws else _LOG_SECONDS)
        left = (now - self._began[0]) * (total - done) / (done - self._began[1])
        text = (
            f"{done:,} of {total:,} replicates ({100 * done // total}%), about {_span(left)} left"
        )
        if self._redraws:
            print(f"\r{text:<{_WIDTH}}", end="", file=sys.stderr, flush=True)
            self._drawn = True
        else:
            self.say(text)

    def say(self, text: str) -> None:
        self._erase()
        print(text, file=sys.stderr, flush=True)

    def _erase(self) -> None:
        if self._drawn:
            print(f"\r{'':<{_WIDTH}}\r", end="", file=sys.stderr, flush=True)
            self._drawn = False


@contextmanager
def watching(parting: Callable[[], str], greeting: str | None = None) -> Iterator[ProgressLine]:
    """Show a simulation's progress and its compiling, and on Ctrl-C say `parting()` and stop."""
    from longplan.kernels.jit import assistant
    from longplan.kernels.jit.compiler import on_compiling
    from longplan.simulation.run.workers import available_cores

    line = ProgressLine(greeting)

    def announce() -> None:
        line.say("Compiling code for this kind of study. It is kept if the cache can be written.")

    try:
        second_core = assistant.allowed() if available_cores() > 1 else nullcontext()
        with line, on_compiling(announce), second_core:
            yield line
    except KeyboardInterrupt:
        line.say(parting())
        if any(thread.name.startswith("longplan") for thread in threading.enumerate()):
            # Python would wait for that thread to finish compiling, or a slow replicate.
            os._exit(130)
        raise


def _span(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5_400 else f"{seconds / 3_600:,.1f} h"
