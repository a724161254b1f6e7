"""Compiles a kernel's callees only as parts of it.

Left to itself, numba optimises every function and generates machine code for it, together with
all that it calls, so the deepest callee is compiled once for each level above it, and again for
each constant that it is passed. Here a callee is only translated, once, and is optimised within
the kernel that Python calls.

This and the modules that it imports lean on numba's internals, so they are used only where `probe`
shows that they work.
"""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from llvmlite import binding
from numba.core import registry

from longplan.kernels.jit import assistant
from longplan.kernels.jit.callees import Callee, Job, Library, Translation, translate
from longplan.kernels.jit.pipeline import Pipeline

_MOST_ASKED = 3  # jobs that wait with the assistant, so that it is never idle
_TRANSLATIONS: dict[Job, Translation] = {}


class _EntryLibrary(Library):
    _final_module: Any

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._assistant = assistant.hired()

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        """Link each callee once, in an order that does not depend on who translated it."""
        own = self._final_module.functions
        self._exported = {function.name for function in own if not function.is_declaration}
        jobs = sorted(_translate_all(self.wanted, self._assistant), key=lambda job: job.symbol)
        parts = [_TRANSLATIONS[job] for job in jobs]
        for text in dict.fromkeys(text for part in parts for text in part.modules):
            module = binding.parse_assembly(text)
            module.data_layout = self._codegen._data_layout
            self._final_module.link_in(module)
        self.has_long_loops |= any(part.has_long_loops for part in parts)
        super().finalize()

    def _optimize_final_module(self) -> None:
        """Optimise once, and unroll nothing: most loops run over a handful of visits.

        For the same reason, loops are vectorised only if a module sets HAS_LONG_LOOPS. A callee
        that is internal loses the many arguments that it does not use.
        """
        for function in self._final_module.functions:
            if not function.is_declaration and function.name not in self._exported:
                function.linkage = "internal"
        tuning = binding.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization = self.has_long_loops
        tuning.loop_unrolling = tuning.loop_interleaving = tuning.slp_vectorization = False
        builder = binding.create_pass_builder(self._codegen._tm, tuning)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


def _translate_all(wanted: list[Job], helper: assistant.Assistant | None) -> set[Job]:
    """Translate these and all that they call, and return them all."""
    found, waiting = set(wanted), deque(dict.fromkeys(wanted))
    asked: deque[tuple[Job, Future[Any]]] = deque()
    while waiting or asked:
        while helper and helper.is_ready and len(asked) < min(_MOST_ASKED, len(waiting) - 1):
            if waiting[-1] in _TRANSLATIONS:
                break
            asked.append((job := waiting.pop(), helper.ask(job)))
        if asked and (asked[0][1].done() or not waiting):
            job, answer = asked.popleft()
            translation = answer.result()
        else:
            translation = _TRANSLATIONS.get(job := waiting.popleft())
        _TRANSLATIONS[job] = translation = translation or translate(job)
        waiting += [new for new in dict.fromkeys(translation.wanted) if new not in found]
        found.update(translation.wanted)
    return found


class _EntryPipeline(Pipeline):
    library_class = _EntryLibrary


class _Entry(registry.CPUDispatcher):  # type: ignore[misc]
    callee: Callee | None = None

    @property
    def _numba_type_(self) -> Any:
        return self.callee._numba_type_ if self.callee else super()._numba_type_


def callee(function: Callable[..., Any], options: dict[str, object]) -> Any:
    """Return what `numba.njit` would, for kernels alone to call."""
    return Callee(function, options)


def entry(function: Callable[..., Any], options: dict[str, object]) -> Any:
    """Return what `numba.njit` would. If its result is annotated, kernels can call it too."""
    targets = {**options, "nopython": True}
    compiled = _Entry(function, targetoptions=targets, pipeline_class=_EntryPipeline)
    if "return" in function.__annotations__:
        compiled.callee = Callee(function, options)
    return compiled
