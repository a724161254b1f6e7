"""Where the estimates of a wrong covariance structure settle as n grows."""

from collections.abc import Callable

import numpy as np

from longplan.arrays import Floats
from longplan.errors import InputError
from longplan.formula.information.misfit import beside, residual_weights
from longplan.formula.information.parameters import Parameters
from longplan.formula.information.study import Group, Information, Stacks, true_stacks
from longplan.plan.model import Plan

_STEEP = 1.5  # times the true variance, once the misfit is added


def holds_truth(plan: Plan, alike: list[Group], fitted: Callable[[int], Stacks]) -> bool:
    for group in alike:
        both = true_stacks(plan, group.sequences[0]).then(fitted(group.sequences[0]))
        tolerance = 1e-10 * both.subject[0].max()
        for level in (both.subject, both.cluster, both.stratum):
            if level is not None and not np.abs(level[0] - level[1]).max() <= tolerance:
                return False
    return True


def is_allowed(space: Parameters, parameters: Floats) -> bool:
    """Say whether no variance is negative."""
    slack = np.append(parameters - space.vector("low"), space.line_determinants(parameters))
    return bool(slack.min() > -1e-10)


def limiting_parameters(
    plan: Plan, alike: list[Group], counts: Floats, space: Parameters, misfit: Floats | None
) -> Floats:
    """Minimise the expected deviance, log|W| + tr(W^-1 V), of working W for true V.

    Its gradient is tr(W^-1 W_a) - tr(W^-1 W_a W^-1 V): traces, with W and V as directions.
    A `misfit` (S, T) of the means adds r' W^-1 r for its GLS residuals r, and so
    -r' W^-1 W_a W^-1 r to the gradient. A steep one can make a second minimum, at a correlation
    of the other sign, so the lowest from several starts is taken.
    """
    from scipy.optimize import Bounds, minimize

    no_rows = [np.zeros((1, len(plan.times), 1))] * len(counts)
    rows = no_rows if misfit is None else beside(plan, misfit)

    def evaluate(parameters: Floats) -> tuple[float, Floats]:
        fitted = space.stacks(parameters)

        def stacks(sequence: int) -> Stacks:
            working = fitted(sequence)
            return working.then(working).then(true_stacks(plan, sequence))

        information = Information(plan, alike, counts, rows, stacks)
        traces = information.traces()
        if misfit is not None:
            weights = residual_weights(information.forms[0])
            traces[:-1, -1] += information.forms[1:-1] @ weights @ weights
        return information.log_determinant(), traces

    start = space.vector("neutral")
    offset, traces = evaluate(start)
    observations = traces[-2, -2]
    # Scaling by the curvature at the start evens out the levels, which differ in information.
    curvature = np.diag(traces)[:-2] / observations
    scales = np.where(curvature > 1e-14, curvature, 1) ** -0.5

    def deviance(scaled: Floats) -> tuple[float, Floats]:
        try:
            log_determinant, traces = evaluate(scaled * scales)
        except (np.linalg.LinAlgError, InputError):  # a trial step to a singular W: step back
            return 1e6, np.zeros(len(scaled))
        gradient = (traces[:-2, -2] - traces[:-2, -1]) * scales
        return (log_determinant - offset + traces[-2, -1]) / observations, gradient / observations

    low, high = space.vector("low"), space.vector("high")
    is_steep = misfit is not None and traces[-2, -1] > _STEEP * observations
    fits = [
        minimize(
            deviance,
            each / scales,
            jac=True,
            method="SLSQP",
            bounds=Bounds(low / scales, high / scales),
            constraints={
                "type": "ineq",
                "fun": lambda scaled: space.line_determinants(scaled * scales),
            },
            options={"ftol": 1e-14, "maxiter": 500},
        )
        for each in [start, *(_outer_starts(start, low, high) if is_steep else [])]
    ]
    # Status 8: no further descent in rounding.
    settled = [fit for fit in fits if fit.status in (0, 8) and fit.fun < 1e6]
    if not settled:
        fix = "It is too far from the true covariance for the formula. Choose a nearer structure."
        raise InputError("analysis.covariance", "without a stable limit", fix)
    return min(settled, key=lambda fit: fit.fun).x * scales


def _outer_starts(start: Floats, low: Floats, high: Floats) -> list[Floats]:
    """Return `start` (q,) with its correlations near their lower, then their upper limits."""
    is_bounded = np.isfinite(high - low)
    if not is_bounded.any():
        return []
    return [np.where(is_bounded, 0.9 * limit + 0.1 * start, start) for limit in (low, high)]
