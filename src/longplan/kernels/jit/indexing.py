"""Translates the commonest ways to index an array into a fifth of numba's usual instructions.

Indexing is most of a kernel, and the time to compile it follows the number of instructions. The
meaning is numba's own: a negative index counts from the end, and a slice is clipped to the array.
Whatever is not a few integers and perhaps a last plain slice, on a C array, is left to numba.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, lowering, types
from numba.core.types.containers import BaseTuple
from numba.core.types.misc import unliteral

_ITEMS, _DATA, SHAPE, _STRIDES = 2, 4, 5, 6  # fields of numba's array structure
_ELEMENTS = (types.float64, types.int64, types.int32)
INTEGER = cgutils.intp_t


class Indexing(lowering.Lower):  # type: ignore[misc]
    def lower_getitem(self, result: Any, call: Any, array: Any, index: Any, signature: Any) -> Any:
        found = self._locate(array, index) if result == signature.return_type else None
        if found is None or getattr(result, "layout", "C") != "C":
            return super().lower_getitem(result, call, array, index, signature)
        whole, pointer, shape = found
        return self._view(result, whole, pointer, shape) if shape else self.builder.load(pointer)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        found = self._locate(array, index)
        if found is None or found[2]:
            return super().lower_setitem(array, index, value, signature)
        given, element = self.typeof(value.name), self.typeof(array.name).dtype
        number = self.context.cast(self.builder, self.loadvar(value.name), given, element)
        return self.builder.store(number, found[1])

    def _locate(self, array: Any, index: Any) -> tuple[Any, Any, list[Any]] | None:
        """Return the array, the address of what is indexed and its shape; or None if unusual."""
        kind, index_kind = self.typeof(array.name), self.typeof(index.name)
        several = isinstance(index_kind, BaseTuple)
        parts = [unliteral(part) for part in (index_kind if several else [index_kind])]
        if not (
            isinstance(kind, types.Array)
            and kind.layout == "C"
            and kind.dtype in _ELEMENTS
            and parts
            and all(part == types.intp for part in parts[:-1])
            and parts[-1] in (types.intp, types.slice2_type)
            and not self.context.enable_boundscheck
        ):
            return None
        build, whole, given = self.builder, self.loadvar(array.name), self.loadvar(index.name)
        shape = [build.extract_value(whole, [SHAPE, axis]) for axis in range(kind.ndim)]
        left = shape[len(parts) :]
        offset = None
        for axis, part in enumerate(parts):
            length, place = shape[axis], build.extract_value(given, axis) if several else given
            if part == types.intp:
                place = self._wrapped(place, length)
            else:
                place, stop = (self._clipped(build.extract_value(place, i), length) for i in (0, 1))
                left.insert(0, self._not_negative(build.sub(stop, place)))
            offset = place if offset is None else build.add(build.mul(offset, length), place)
        for length in shape[len(parts) :]:
            offset = build.mul(offset, length)
        return whole, build.gep(build.extract_value(whole, _DATA), [offset]), left

    def _view(self, kind: Any, whole: Any, pointer: Any, shape: list[Any]) -> Any:
        build, dropped = self.builder, whole.type.elements[SHAPE].count - len(shape)
        view = ir.Constant(self.context.get_value_type(kind), ir.Undefined)
        for field in (0, 1, 3):  # the memory's owners, and the size of an element
            view = build.insert_value(view, build.extract_value(whole, field), field)
        items = INTEGER(1)
        for axis, length in enumerate(shape):
            stride = build.extract_value(whole, [_STRIDES, dropped + axis])
            view = build.insert_value(view, stride, [_STRIDES, axis])
            view = build.insert_value(view, length, [SHAPE, axis])
            items = build.mul(items, length)
        view = build.insert_value(build.insert_value(view, items, _ITEMS), pointer, _DATA)
        return view

    def _wrapped(self, index: Any, length: Any) -> Any:
        negative = self.builder.icmp_signed("<", index, INTEGER(0))
        return self.builder.select(negative, self.builder.add(index, length), index)

    def _clipped(self, index: Any, length: Any) -> Any:
        index = self._not_negative(self._wrapped(index, length))
        return self.builder.select(self.builder.icmp_signed("<", index, length), index, length)

    def _not_negative(self, number: Any) -> Any:
        negative = self.builder.icmp_signed("<", number, INTEGER(0))
        return self.builder.select(negative, INTEGER(0), number)
