"""The passes that turn one function of a lean kernel into LLVM's instructions."""

import gc
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import compiler, postproc, transforms, typed_passes, untyped_passes

from longplan.kernels.jit.builtins import BriefBuiltins
from longplan.kernels.jit.lowering import BriefLowering

_NAMES = ("getitem", "setitem", "add", "iadd", "sub", "isub", "mul", "truediv", "eq", "lt", "gt")
_OPERATIONS = [len, range, *(getattr(operator, name) for name in (*_NAMES, "ne", "le", "ge"))]
# These serve what a lean kernel does not have: new arrays, closures, contexts, exceptions with
# values, and references to release.
_NEEDLESS = {
    *("NopythonRewrites", "InlineClosureLikes", "MakeFunctionToJitFunction", "InlineInlinables"),
    *("WithLifting", "RewriteDynamicRaises", "RewriteSemanticConstants", "IRLegalization"),
    *("FindLiterallyCalls", "LiteralUnroll", "LiteralPropagationSubPipelinePass"),
    "InlineOverloads",
}


class Pipeline(compiler.Compiler):  # type: ignore[misc]
    library_class: Any

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (BriefLowering if step is typed_passes.NativeLowering else step, description)
            for step, description in pipeline.passes
            if step.__name__ not in _NEEDLESS
        ]
        pipeline.add_pass_after(BriefBuiltins, untyped_passes.ReconstructSSA)
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
        library.has_long_loops = function.__globals__.get("HAS_LONG_LOOPS", False)
        library.enable_object_caching()
        self.state.library = library
        with hastened(self.state.typingctx):
            return super().compile_extra(function)


@contextmanager
def hastened(typing: Any) -> Iterator[None]:
    """Remember the types that operators give, collect no garbage, and track no lifetimes."""
    functions = [typing.resolve_value_type(operation) for operation in _OPERATIONS]
    if "get_call_type" in vars(functions[0]):  # a caller is being compiled
        yield
        return
    collecting, usual = gc.isenabled(), postproc.PostProcessor.run
    gc.disable()
    postproc.PostProcessor.run = _brief(usual)
    for function in functions:
        function.get_call_type = _remembered(function.get_call_type)
    try:
        yield
    finally:
        postproc.PostProcessor.run = usual
        for function in functions:
            del function.get_call_type
        if collecting:
            gc.enable()


def _brief(run: Callable[..., None]) -> Callable[..., None]:
    """Find the lifetimes of variables only for numba's own functions, which release them."""

    def brief(processor: Any, *arguments: Any, **keywords: Any) -> None:
        function = processor.func_ir
        if function.func_id.modname.startswith("numba"):
            run(processor, *arguments, **keywords)
        else:
            function.blocks = transforms.canonicalize_cfg(function.blocks)
            function.variable_lifetime = postproc.VariableLifetime(function.blocks)
            function.generator_info = None

    return brief


def _remembered(resolve: Callable[..., Any]) -> Callable[..., Any]:
    known: dict[tuple[Any, ...], Any] = {}

    def recall(context: Any, arguments: Any, keywords: Any) -> Any:
        if (key := tuple(arguments)) not in known:
            known[key] = resolve(context, arguments, keywords)
        return known[key]

    return recall
