"""The one way that kernels are compiled."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from types import ModuleType
from typing import Any, Literal, NoReturn, TypeVar, cast

from numba.core import config, event

from longplan.errors import InputError
from longplan.kernels.jit import plain, probe, store

Function = TypeVar("Function", bound=Callable[..., Any])
# An argument that is True or None. A branch under `switch is not None` is compiled only if wanted.
Switch = Literal[True] | None

# Sums may be reordered and fused, so that loops use vector instructions; NaN and infinity
# keep their meaning.
OPTIONS: dict[str, object] = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
    "fastmath": {"reassoc", "contract", "nsz"},
}


def switch(wanted: object) -> Switch:
    return True if wanted else None


def lean_kernel(function: Function) -> Function:
    """Compile on first call, without the GIL, and keep the machine code on disk.

    It creates and returns no array, and so need not count references to them. That makes it quick
    to compile and cheap to call. It may take views, but not assign to slices.
    """
    if config.DISABLE_JIT:
        return cast(Function, _refuse)
    compiled = _way().entry(function, OPTIONS)
    compiled._cache = store.Cache(function, _way().__name__)
    return cast(Function, compiled)


def inner_kernel(function: Function) -> Function:
    """A `lean_kernel` that only other kernels call."""
    return cast(Function, _way().callee(function, OPTIONS))


def chosen_by_type(versions: dict[type, Callable[..., Any]]) -> Callable[[Function], Function]:
    """Make a stub an `inner_kernel` that runs the version for its first argument's named tuple."""

    def decorate(stub: Function) -> Function:
        stub.versions = versions  # type: ignore[attr-defined]
        return inner_kernel(stub)

    return decorate


@contextmanager
def on_compiling(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once if, within the block, any thread has to compile a kernel."""
    with event.install_listener("numba:compile", _FirstCompilation(announce)):
        yield


def _refuse(*_: object) -> NoReturn:
    fix = "Simulating and fitting need compiled code. Remove that environment variable."
    raise InputError("NUMBA_DISABLE_JIT", os.environ.get("NUMBA_DISABLE_JIT", "1"), fix)


@cache
def _way() -> ModuleType:
    """Return `linking`, which compiles sooner, where it works; or else `plain`."""
    unwanted = config.DISABLE_JIT or os.environ.get("LONGPLAN_PLAIN_NUMBA") == "1"
    if unwanted or not probe.linking_works(OPTIONS):
        return plain
    from longplan.kernels.jit import linking

    return linking


class _FirstCompilation(event.Listener):  # type: ignore[misc]
    def __init__(self, announce: Callable[[], None]) -> None:
        self._announce = announce
        self._first = threading.Lock()

    def on_start(self, _: object) -> None:
        if self._first.acquire(blocking=False):
            self._announce()

    def on_end(self, _: object) -> None:
        pass
