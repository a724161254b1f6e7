"""A rough cost of one replicate, from the study alone. It sizes the blocks.

A block's size decides which random numbers a replicate gets, so it may not depend on a clock.
"""

from longplan.plan.analyses.method import Method, Structure
from longplan.plan.model import Plan
from longplan.plan.scenario import Scenario

_LANES = 8  # some fitters take so many replicates at once
_NUMBERS_AT_ONCE = 2**18  # two megabytes, which stay in the processor's cache


def in_lanes(replicates: float) -> int:
    """Round a number of replicates up to whole vectors of them, unless there is room for one."""
    return 1 if replicates < 2 else -(-int(replicates) // _LANES) * _LANES


def batch_size(numbers: float) -> int:
    """Return how many replicates to draw at once, when each has so many numbers."""
    return in_lanes(_NUMBERS_AT_ONCE / numbers)


def microseconds(scenario: Scenario, cells: int) -> float:
    """Return the cost to within a few times. `cells` numbers are drawn; 0 for summaries."""
    plan, total = scenario.plan, 1 + 0.01 * cells
    for method in plan.methods:
        if method.structure is not None and plan.family.is_linear:
            fit = _likelihood(scenario) * _effort(method.structure)
        else:
            fit = cells * _per_cell(plan, method)
        total += fit * (1 + method.resamples if method.test.resamples else 1)
    return total * max(1, *(len(rule.times) for rule in scenario.stoppings), 2 * scenario.is_staged)


def _likelihood(scenario: Scenario) -> float:
    plan = scenario.plan
    sequences, visits, effects = plan.fitted.design.shape
    patterns = visits if plan.missingness.dropout.any() else 1
    if plan.missingness.intermittent.any():
        patterns = min(2**visits, int(scenario.counts.max()))
    groups = sequences * patterns if plan.clusters is None else scenario.counts.sum() / 3
    return float(3 + 0.005 * groups * visits**2 * (visits + effects))


def _effort(structure: Structure) -> float:
    """Return the cost of a normal mixed model, over that of random effects alone."""
    is_plain = structure.subject in ("random", "exchangeable") and not structure.stratum
    if is_plain and not (structure.heteroscedastic or structure.by_arm):
        return 8 if "decay" in structure.cluster else 1
    if structure.cluster or structure.stratum:
        return 20
    is_free = structure.pattern is not None and structure.pattern.holds_any
    return 0.15 if is_free and structure.heteroscedastic and not structure.by_arm else 3


def _per_cell(plan: Plan, method: Method) -> float:
    own_rows = plan.covariate is not None or plan.random_exposure is not None
    if method.structure is not None:
        if method.structure.cluster and method.structure.intercept:
            return 2.5
        return 0.8 if own_rows else 0.1
    is_corrected = method.model == "gee" and method.correction != "none"
    return (0.3 if own_rows and not plan.family.is_linear else 0.02) * (1 + 3 * is_corrected)
