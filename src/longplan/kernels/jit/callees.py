"""The functions that kernels call, each translated by itself and only once.

A call takes its result's type from the callee's annotation, and only notes that the callee is
wanted. So callers and callees can be translated in any order, and by either of two processes.
"""

import hashlib
import typing
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba.core import cgutils, codegen, compiler, registry, types
from numba.core.types.containers import BaseTuple, StarArgTuple
from numba.core.types.misc import unliteral
from numba.extending import intrinsic

from longplan.kernels.jit import store
from longplan.kernels.jit.pipeline import Pipeline

_TYPES = {
    None: types.none,
    bool: types.boolean,
    int: types.int64,
    float: types.float64,
    np.uint64: types.uint64,
}


class Callee:
    """Stands for a function in the kernels that call it."""

    def __init__(self, function: Callable[..., Any], options: dict[str, object]) -> None:
        self.py_func, self.options = function, options
        self.result = _numba_type(function.__annotations__["return"])

        def call(_: Any, *arguments: Any) -> Any:
            kinds = tuple(map(unliteral, arguments))
            return self.result(StarArgTuple.from_types(kinds)), Job(self, kinds).call

        self._call = intrinsic(call)

    @property
    def _numba_type_(self) -> Any:
        return registry.cpu_target.typing_context.resolve_value_type(self._call)

    def __call__(self, *arguments: object) -> None:
        raise TypeError(f"Only a kernel can call {self.py_func.__name__}.")

    def __reduce__(self) -> tuple[Any, ...]:
        return _named, (self.py_func.__module__, self.py_func.__qualname__)


class Job(NamedTuple):
    """A callee, and the types of its arguments."""

    callee: Callee
    kinds: tuple[Any, ...]

    @property
    def symbol(self) -> str:
        return _symbol(self)

    def call(self, context: Any, builder: Any, _: Any, packed: Any) -> Any:
        context.active_code_library.wanted.append(self)
        convention, result = context.call_conv, self.callee.result
        kind = convention.get_function_type(result, self.kinds)
        function = cgutils.get_or_insert_function(builder.module, kind, self.symbol)
        values = cgutils.unpack_tuple(builder, packed[0], len(self.kinds))
        status, value = convention.call_function(builder, function, result, self.kinds, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return value


class Translation(NamedTuple):
    modules: list[str]  # of LLVM's instructions: the callee's, and those of numba's that it uses
    wanted: list[Job]
    has_long_loops: bool


class Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    has_long_loops: bool

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.wanted: list[Job] = []


class _Text(Library):
    text = ""

    def add_ir_module(self, module: Any) -> None:
        self.text = str(module)


class _ToText(Pipeline):
    library_class = _Text


def translate(job: Job) -> Translation:
    function, target = job.callee.py_func, registry.cpu_target
    if versions := getattr(function, "versions", None):
        function = versions[job.kinds[0].instance_class]
    flags = compiler.Flags()
    target.options.parse_as_flags(flags, {**job.callee.options, "nopython": True})
    flags.no_compile = flags.no_cpython_wrapper = True
    contexts = target.typing_context, target.target_context
    found = compiler.compile_extra(
        *contexts, function, job.kinds, job.callee.result, flags, {}, pipeline_class=_ToText
    )
    library = found.library
    others = [str(other._get_module_for_linking()) for other in library._linking_libraries]
    own = library.text.replace(found.fndesc.mangled_name, job.symbol)
    return Translation([own, *dict.fromkeys(others)], library.wanted, library.has_long_loops)


@cache
def _symbol(job: Job) -> str:
    described = repr(store.described((job.callee, job.kinds))).encode()
    return f"{job.callee.py_func.__name__}_{hashlib.sha256(described).hexdigest()[:16]}"


def _numba_type(annotation: Any) -> Any:
    if typing.get_origin(annotation) is tuple:
        return BaseTuple.from_types([_numba_type(part) for part in typing.get_args(annotation)])
    return _TYPES.get(annotation) or annotation.numba_type


def _named(module: str, name: str) -> Any:
    found = getattr(__import__(module, fromlist=[name]), name)
    return getattr(found, "callee", found)
