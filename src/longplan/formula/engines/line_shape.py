"""What Laplace's approximation to the subjects' own lines does to the power, in clusters or not.

It shrinks the share of the estimate's variance that the lines give. With few binary outcomes of
each subject, some fits also run off to a huge variance of the slopes. That costs most where the
estimate is a trend, the arms are far apart, and each arm has a baseline of its own.
"""

import numpy as np

from longplan.arrays import Floats
from longplan.formula.engines.probit_terms import Factors, Measure, Term, weighted
from longplan.formula.information.subject_lines import SubjectLine
from longplan.plan.model import Plan

_OF_BINARY: Factors = {
    "shrinkage": (0, 0.066),
    "shrinkage by n": (0, -2.75),
    "own baselines": (0, -4.2),
    "arms apart": (0, -0.94),
    "lean": (0, -11),
}
_OF_COUNTS: Factors = {"shrinkage": (0, 0.13), "shrinkage by n": (0, -2)}


def line_terms(
    plan: Plan, line: SubjectLine, counts: Floats, effect: float, *, loads: Floats, lean: float
) -> tuple[Term, ...]:
    """Return those of an estimate of variance 1, with `loads` (S, T) on a unit's mean outcomes.

    `lean` is as in `model_shape`.
    """
    sizes = plan.clusters.mean_size if plan.clusters else np.ones(len(counts))
    subjects, times = float(counts @ sizes), plan.visit_times - plan.visit_times.mean()
    weights = (counts / sizes)[:, None] * loads / plan.kind_shares[plan.kind_of_cell]
    shrinkage = (weights @ plan.truth.covariances.subject[0] * loads).sum() / line.information
    along = [each.reshape(-1, len(times)) @ times for each in (weights, loads)]
    trend = along[0] @ along[1] / (times @ times) / (weights * loads).sum() / subjects
    spare = max(plan.scheduled.reshape(-1, len(times)).sum(axis=1).mean() - 2, 0.5)
    has_own_baselines = np.ptp(plan.fitted.design[:, :: len(times)], axis=(0, 1)).any()
    widest, information = np.abs(effect * plan.truth.shift).max(), max(line.information, 0.3)
    measures = {
        "shrinkage": Measure(shrinkage, 0),
        "shrinkage by n": Measure(shrinkage / subjects),
        "own baselines": Measure(trend * has_own_baselines / max(line.events, 0.3) ** 2),
        "arms apart": Measure(trend * widest / spare / information**2),
        "lean": Measure(lean / information**3 / subjects, 1.5),
    }
    return weighted(measures, _OF_BINARY if plan.family.is_binary else _OF_COUNTS)
