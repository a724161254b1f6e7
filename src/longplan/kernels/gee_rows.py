"""GEE for replicates taken unit by unit: clusters, or subjects with designs of their own."""

from longplan.arrays import Floats, Integers
from longplan.kernels.compiler import lean_kernel
from longplan.kernels.gee_equations import Model, Work, solve_equations
from longplan.kernels.gee_sandwich import Sandwich, add_scores, finish
from longplan.kernels.regression import NOT_ESTIMABLE, SINGULAR
from longplan.kernels.regression_rows import Output, Rows, gather_units


@lean_kernel
def fit_units(
    model: Model, rows: Rows, units: int, work: Work, sandwich: Sandwich, output: Output, r: int
) -> float:
    """Fit one data set into place r of the output, and return its scale."""
    status, scale = solve_equations(model, rows, units, work)
    if status <= SINGULAR:
        valid = add_scores(model, rows, units, work, sandwich, scale)
        valid &= finish(work, sandwich.meat, scale, output.coef[r], output.covariance[r])
        status = status if valid else NOT_ESTIMABLE
    output.status[r], output.units[r] = status, units
    return scale


@lean_kernel
def fit_rows(
    model: Model,
    outcome: Floats,
    covariate: Floats,
    starts: Integers,
    sequence: Integers,
    design: Floats,
    rows: Rows,
    work: Work,
    sandwich: Sandwich,
    output: Output,
) -> None:
    """Fit each replicate of outcome (R, N, T); the design is (R or 1, S, T, p).

    The other arrays are those of `gather_units`.
    """
    for r in range(len(outcome)):
        designs = design[min(r, len(design) - 1)]
        units = gather_units(outcome[r], covariate[r], starts, sequence, designs, rows)
        fit_units(model, rows, units, work, sandwich, output, r)
