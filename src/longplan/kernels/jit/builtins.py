"""`min`, `max`, `int` and `bool` of one or two numbers, as an instruction or two.

Numba's own are functions, which it compiles anew for each combination of types.
"""

import operator
from typing import Any

from numba.core import compiler_machinery, ir, types
from numba.core.types.misc import unliteral
from numba.extending import intrinsic


def _extreme(comparison: Any) -> Any:
    """As in Python, the first of the two is kept unless the second beats it, which NaN does not."""

    @intrinsic
    def extreme(typing: Any, first: Any, second: Any) -> Any:
        kind = typing.unify_types(unliteral(first), unliteral(second))

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            beats = context.get_function(comparison, types.boolean(kind, kind))
            return builder.select(beats(builder, values[::-1]), values[1], values[0])

        return kind(kind, kind), lower

    return extreme


def _conversion(kind: Any) -> Any:
    @intrinsic
    def convert(typing: Any, number: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return context.cast(builder, values[0], signature.args[0], kind)

        return kind(unliteral(number)), lower

    return convert


_BRIEF = {
    min: _extreme(operator.lt),
    max: _extreme(operator.gt),
    int: _conversion(types.int64),
    bool: _conversion(types.boolean),
}


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class BriefBuiltins(compiler_machinery.FunctionPass):  # type: ignore[misc]
    """Runs just before types are inferred."""

    _name = "longplan_brief_builtins"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for statement in block.find_insts(ir.Assign):
                named = statement.value
                if isinstance(named, ir.Global) and any(named.value is key for key in _BRIEF):
                    statement.value = ir.Global(
                        f"brief_{named.name}", _BRIEF[named.value], named.loc
                    )
        return True
