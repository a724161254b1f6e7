"""Finds out whether `linking` works with the installed numba, whose internals may change."""

from typing import Any

import numpy as np

from longplan.arrays import Floats
from longplan.kernels.jit import store


def linking_works(options: dict[str, object]) -> bool:
    """Compile and run a small kernel, once for each version of numba, and keep the verdict."""
    verdict = store.file_for(_agrees_with_python, options)
    if (known := store.read(verdict)) is None:
        try:
            known = b"yes" if _agrees_with_python(options) else b"no"
        except Exception:
            known = b"no"
        store.write(verdict, known)
    return known == b"yes"


def _agrees_with_python(options: dict[str, object]) -> bool:
    from longplan.kernels.jit import linking

    def part(array: Floats, row: int, switch: None) -> tuple[float, int]:
        total = 0.0
        for column in range(array.shape[1] - 3, -1, -1):
            total = max(2.0 * total, 1) + array[row, 1:-1][column] ** 2
        if switch is not None:
            return switch.never_compiled
        return total, int(total) % len(array)

    def moving(take: Any) -> Any:
        def move(array: Floats) -> None:
            array[0, -1], array[1, 0] = take(array, -1, None)

        return move

    ours, expected = np.arange(8.0).reshape(2, 4), np.arange(8.0).reshape(2, 4)
    linking.entry(moving(linking.callee(part, options)), options)(ours)
    moving(part)(expected)
    return bool((ours == expected).all())
