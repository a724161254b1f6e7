"""Translates a lean kernel into a third of numba's usual instructions, with the same meaning.

The time to compile follows their number. Numba keeps most variables in memory, and takes arrays and
tuples apart afresh at each use. A kernel that counts no references needs none of that.
"""

import operator
from collections import Counter
from typing import Any

from llvmlite import ir
from numba.core import analysis, cgutils, compiler_machinery, typed_passes, types
from numba.core import ir as code

from longplan.kernels.jit.indexing import INTEGER, SHAPE, Indexing

_START, _STOP, _STEP = range(3)  # of a range; an iterator's start is the address of its next value


class _Builder(ir.IRBuilder):  # type: ignore[misc]
    def extract_value(self, whole: Any, place: Any, name: str = "") -> Any:
        """Where a part was put in by this function, return that part."""
        place = tuple(place) if isinstance(place, tuple | list) else (place,)
        while place and isinstance(whole, ir.InsertValue):
            filled = tuple(whole.indices)
            if filled == place[: len(filled)]:
                whole, place = whole.value, place[len(filled) :]
            elif place == filled[: len(place)]:
                break
            else:
                whole = whole.aggregate
        return super().extract_value(whole, place, name) if place else whole

    def packed(self, kind: Any, *parts: Any) -> Any:
        whole = ir.Constant(kind, ir.Undefined)
        for index, part in enumerate(parts):
            whole = self.insert_value(whole, part, index)
        return whole


class _Lower(Indexing):
    builder: Any

    def _find_singly_assigned_variable(self) -> None:
        self._singly_assigned_vars: set[str] = set()
        self._blk_local_varmap: dict[str, Any] = {}
        self._values: dict[str, Any] = dict.fromkeys(_needing_no_memory(self.func_ir.blocks))

    def setup_function(self, descriptor: Any) -> None:
        super().setup_function(descriptor)
        self.builder.__class__ = _Builder

    def pre_block(self, block: Any) -> None:
        self._cur_ir_block = block

    def post_lower(self) -> None:
        super().post_lower()
        _drop_unused_tuples(self.function)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._values:
            self._values[name] = value
        else:
            self.builder.store(value, self.getvar(name))

    def loadvar(self, name: str) -> Any:
        return self._values[name] if name in self._values else super().loadvar(name)

    def delvar(self, name: str) -> None:
        """There is nothing to release."""

    def lower_expr(self, result: Any, expression: Any) -> Any:
        build, operation = self.builder, expression.op
        if operation == "call" and not expression.kws and expression.vararg is None:
            return self._call(result, expression) or super().lower_expr(result, expression)
        is_power = (
            operation == "binop" and expression.fn is operator.pow and result == types.float64
        )
        if is_power and self.typeof(expression.rhs.name) == types.literal(2):
            return build.fmul(*[self.loadvar(expression.lhs.name)] * 2)
        if operation not in ("getattr", "getiter", "iternext", "pair_first", "pair_second"):
            return super().lower_expr(result, expression)
        kind, value = self.typeof(expression.value.name), self.loadvar(expression.value.name)
        if operation == "getattr" and isinstance(kind, types.Array) and expression.attr == "shape":
            return build.extract_value(value, SHAPE)
        if operation == "getiter" and kind == types.range_state64_type:
            start, stop, step = (build.extract_value(value, part) for part in range(3))
            address = cgutils.alloca_once(build, INTEGER)
            build.store(start, address)
            return build.packed(self.context.get_value_type(result), address, stop, step)
        if operation == "iternext" and kind == types.range_iter64_type:
            return build.packed(self.context.get_value_type(result), *self._next(value))
        if isinstance(kind, types.Pair) and kind.first_type == types.int64:
            part = build.extract_value(value, int(operation == "pair_second"))
            own = kind.second_type if operation == "pair_second" else kind.first_type
            return self.context.cast(build, part, own, result)
        return super().lower_expr(result, expression)

    def _call(self, result: Any, call: Any) -> Any:
        """Return the `len` of an array or a `range` of integers; or None for any other call."""
        function = getattr(self.typeof(call.func.name), "typing_key", None)
        kinds = [self.typeof(argument.name) for argument in call.args]
        if function is len and isinstance(kinds[0], types.Array) and result == types.intp:
            return self.builder.extract_value(self.loadvar(call.args[0].name), [SHAPE, 0])
        if function is not range or result != types.range_state64_type:
            return None
        given = [
            self.context.cast(self.builder, self.loadvar(argument.name), kind, types.int64)
            for argument, kind in zip(call.args, kinds, strict=True)
        ]
        parts = [*[INTEGER(0)] * (len(given) == 1), *given, INTEGER(1)][:3]
        return self.builder.packed(self.context.get_value_type(result), *parts)

    def _next(self, iterator: Any) -> tuple[Any, Any]:
        """Return a range's next value, and whether it is still within the range."""
        build = self.builder
        address, stop, step = (build.extract_value(iterator, at) for at in (_START, _STOP, _STEP))
        value = build.load(address)
        build.store(build.add(value, step, flags=["nsw"]), address)
        is_below = build.icmp_signed("<", value, stop)
        if isinstance(step, ir.Constant) and isinstance(step.constant, int) and step.constant > 0:
            return value, is_below
        rises, is_above = (
            build.icmp_signed(">", step, INTEGER(0)),
            build.icmp_signed(">", value, stop),
        )
        return value, build.select(rises, is_below, is_above)


def _needing_no_memory(blocks: dict[int, Any]) -> set[str]:
    """Return the variables with one assignment, which is run and translated before each use."""
    dominators = analysis.compute_cfg_from_blocks(blocks).dominators()
    assignments: Counter[str] = Counter()
    homes: dict[str, int] = {}
    doubtful = set(analysis.must_use_alloca(blocks))
    for label, block in sorted(blocks.items()):
        for statement in block.body:
            is_assignment = isinstance(statement, code.Assign)
            for used in statement.list_vars():
                is_read = not is_assignment or used is not statement.target
                if is_read and homes.get(used.name) not in dominators[label]:
                    doubtful.add(used.name)
            if is_assignment:
                assignments[statement.target.name] += 1
                homes[statement.target.name] = label
    return {name for name, count in assignments.items() if count == 1} - doubtful


def _drop_unused_tuples(function: Any) -> None:
    """Leave out those that `_Builder.extract_value` has made needless."""
    waiting, used = [], set()
    for block in function.blocks:
        for step in block.instructions:
            if isinstance(step, ir.PhiInstr):
                waiting += [value for value, _ in step.incomings]
            elif not isinstance(step, ir.InsertValue):
                waiting += step.operands
    while waiting:
        if isinstance(value := waiting.pop(), ir.InsertValue) and id(value) not in used:
            used.add(id(value))
            waiting += value.operands
    for block in function.blocks:
        block.instructions = [
            step
            for step in block.instructions
            if not isinstance(step, ir.InsertValue) or id(step) in used
        ]


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class BriefLowering(typed_passes.NativeLowering):  # type: ignore[misc]
    """Takes the place of `NativeLowering` in a lean kernel's pipeline."""

    _name = "longplan_brief_lowering"
    lowering_class = _Lower
