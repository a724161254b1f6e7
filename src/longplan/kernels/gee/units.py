"""GEE for replicates taken unit by unit: clusters, or subjects with designs of their own."""

from longplan.arrays import Floats, Integers
from longplan.kernels.gee.equations import solve_equations
from longplan.kernels.gee.sandwich import Sandwich, add_scores, finish, leverage_df
from longplan.kernels.gee.score import pooled_score
from longplan.kernels.gee.workspace import Model, Tests, Work
from longplan.kernels.jit.compiler import Switch, lean_kernel
from longplan.kernels.regression.rows import Output, Rows, gather_units
from longplan.kernels.regression.shared import NOT_ESTIMABLE, SINGULAR


@lean_kernel
def fit_rows(
    model: Model,
    outcome: Floats,
    covariate: Floats,
    sequence: Integers,
    design: Floats,
    starts: Integers,
    measures: Floats,
    rows: Rows,
    work: Work,
    sandwich: Sandwich,
    output: Output,
    tests: Tests,
    scores: Switch,
) -> float:
    """Fit each replicate of outcome (R, N, T); the design is (R or 1, S, T, p).

    The other arrays are those of `gather_units`. With N = 0, `rows` already holds the one data
    set, in the units of `starts`. Returns the last fit's scale.
    """
    units, scale = len(starts) - 1, 1.0
    for r in range(len(outcome)):
        if outcome.shape[1]:
            designs = design[min(r, len(design) - 1)]
            units = gather_units(
                outcome[r], covariate[r], starts, measures, sequence, designs, rows
            )
        status, scale = solve_equations(model, rows, units, work, 0)
        if status <= SINGULAR:
            valid = add_scores(model, rows, units, work, sandwich, scale)
            valid &= finish(work, sandwich.meat, scale, output.coef[r], output.covariance[r])
            status, tests.df[r] = status if valid else NOT_ESTIMABLE, leverage_df(sandwich)
        if scores is not None:
            pooled_score(model, rows, units, work, sandwich, tests, r)
        output.status[r], output.units[r] = status, units
    return scale
