"""Compiles a kernel's callees only as parts of it.

Left to itself, numba optimises every function and generates machine code for it, together with
all that it calls, so the deepest callee is compiled once for each level above it, and again for
each constant that it is passed. That tripled the time of a first simulation. Here a callee is
only translated, once, and is optimised within the kernel that Python calls.

This leans on numba's internals. Were one of these overrides no longer called, compiling would
just be slower.
"""

import gc
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import binding
from numba.core import codegen, compiler, registry, types

_NAMES = ("getitem", "setitem", "add", "iadd", "sub", "isub", "mul", "truediv", "eq", "lt", "gt")
_OPERATIONS = [len, *(getattr(operator, name) for name in _NAMES)]


class _CalleeLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Set the code aside for callers; the JIT gets only the variables that numba looks up."""
        self._finalized = True
        code = self._get_module_for_linking()
        self._finalized = False
        names = [item.name for item in code.global_variables if "NumbaEnv" in item.name]
        variables = "".join(f'\n@"{name}" = common global i8* null' for name in names)
        empty = self._codegen._create_empty_module(self.name)
        self._final_module = binding.parse_assembly(f"{empty}{variables}")


class _Pipeline(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        with _hastened(self.state.typingctx):
            return super().compile_extra(function)


@contextmanager
def _hastened(typing: Any) -> Iterator[None]:
    """Remember the types that operators give, and collect no garbage: each took a fifth."""
    functions = [typing.resolve_value_type(operation) for operation in _OPERATIONS]
    if "get_call_type" in vars(functions[0]):  # a caller is being compiled
        yield
        return
    collecting = gc.isenabled()
    gc.disable()
    for function in functions:
        function.get_call_type = _remembered(function.get_call_type)
    try:
        yield
    finally:
        for function in functions:
            del function.get_call_type
        if collecting:
            gc.enable()


def _remembered(resolve: Callable[..., Any]) -> Callable[..., Any]:
    known: dict[tuple[Any, ...], Any] = {}

    def recall(context: Any, arguments: Any, keywords: Any) -> Any:
        if (key := tuple(arguments)) not in known:
            known[key] = resolve(context, arguments, keywords)
        return known[key]

    return recall


class _CalleePipeline(_Pipeline):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        if versions := getattr(function, "versions", None):
            function = versions[self.state.args[0].instance_class]
        self.state.library = _CalleeLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _Callee(registry.CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)

    def __call__(self, *arguments: object) -> None:
        raise TypeError(f"Only a kernel can call {self.py_func.__name__}.")


class _Entry(registry.CPUDispatcher):  # type: ignore[misc]
    callee: _Callee

    @property
    def _numba_type_(self) -> Any:
        return self.callee._numba_type_


def callee(function: Callable[..., Any], options: dict[str, object]) -> Any:
    """Return what `numba.njit` would, for kernels alone to call."""
    options = {**options, "nopython": True, "no_cpython_wrapper": True}
    return _Callee(function, targetoptions=options, pipeline_class=_CalleePipeline)


def entry(function: Callable[..., Any], options: dict[str, object]) -> Any:
    """Return what `numba.njit` would. Kernels that call it get its `callee`."""
    compiled = _Entry(
        function, targetoptions={**options, "nopython": True}, pipeline_class=_Pipeline
    )
    compiled.callee = callee(function, options)
    return compiled
