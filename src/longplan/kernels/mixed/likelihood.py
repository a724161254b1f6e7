"""Lets one search and one inference serve every likelihood.

A kernel that calls `prepare` or `evaluate` is compiled for the likelihood that it is given.
"""

from typing import Any

from longplan.arrays import Floats
from longplan.kernels.jit.compiler import chosen_by_type
from longplan.kernels.mixed import general, nested, nested_moments, reduced
from longplan.kernels.mixed.general import General
from longplan.kernels.mixed.nested_moments import Nested
from longplan.kernels.mixed.reduced import Reduced
from longplan.kernels.mixed.sufficient_statistics import Summaries

Likelihood = General | Nested | Reduced


@chosen_by_type(
    {General: general.prepare, Nested: nested_moments.prepare, Reduced: reduced.prepare}
)
def prepare(model: Any, data: Summaries, replicate: int, point: Floats) -> None:
    """Turn to one data set of the batch, and perhaps improve the starting `point`."""
    raise TypeError("Only a kernel can call this.")


@chosen_by_type({General: general.evaluate, Nested: nested.evaluate, Reduced: reduced.evaluate})
def evaluate(
    model: Any, natural: Floats, shift: Floats, columns: int, target: int, gradient: Floats
) -> float:
    """See `general.evaluate`. The fit stays in the model's `swept` and `totals`."""
    raise TypeError("Only a kernel can call this.")
