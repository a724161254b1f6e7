"""A second process that translates some of a kernel's callees. If it fails, nothing is lost."""

import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

_PROGRAM = "from longplan.kernels.jit.assistant import serve; serve()"


class Assistant:
    """Answers jobs in turn. An answer of None means that the job is still to be done."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        self._line = ThreadPoolExecutor(1, thread_name_prefix="assistant")
        self._greeting = self.ask(None)

    @property
    def is_ready(self) -> bool:
        return self._greeting.done() and bool(self._greeting.result())

    def ask(self, job: object) -> Future[Any]:
        return self._line.submit(self._exchange, job)

    def _exchange(self, job: object) -> Any:
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        with suppress(Exception):
            self._process.stdin.write(pickle.dumps(job))
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        self._process.kill()
        return None

    def dismiss(self) -> None:
        self._process.kill()
        self._line.shutdown(cancel_futures=True)
        with suppress(OSError):
            self._process.communicate()


class _Post:
    """Whether an assistant may be started, and the one that was."""

    is_open = False
    holder: Assistant | None = None


@contextmanager
def allowed() -> Iterator[None]:
    """Within the block, the first compilation starts an assistant. It ends with the block."""
    _Post.is_open = True
    try:
        yield
    finally:
        _Post.is_open, holder, _Post.holder = False, _Post.holder, None
        if holder:
            holder.dismiss()


def hired() -> Assistant | None:
    """Return the assistant, if one is `allowed`, and start it if need be."""
    if _Post.is_open:
        _Post.is_open = False
        with suppress(OSError):
            _Post.holder = Assistant()
    return _Post.holder


def serve() -> None:
    import gc

    gc.disable()
    from numba.core.registry import cpu_target

    from longplan.kernels.jit.callees import translate
    from longplan.kernels.jit.pipeline import hastened

    cpu_target.target_context.refresh()
    with hastened(cpu_target.typing_context):
        while True:
            job = pickle.load(sys.stdin.buffer)
            sys.stdout.buffer.write(pickle.dumps(translate(job) if job else True))
            sys.stdout.buffer.flush()
