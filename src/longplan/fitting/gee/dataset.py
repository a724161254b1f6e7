"""GEE for one data set in long form, and the set-up that simulated ones share with it."""

import numpy as np

from longplan.fitting.dataset import Estimate, Rows, check_status
from longplan.kernels.gee import workspace
from longplan.kernels.gee.sandwich import new_sandwich
from longplan.kernels.gee.units import fit_rows
from longplan.kernels.gee.workspace import Model, new_tests, new_work
from longplan.kernels.jit.compiler import switch
from longplan.kernels.regression.rows import new_output, new_rows, no_subjects
from longplan.kernels.regression.shared import FAMILY_CODES, run_starts
from longplan.plan.analyses.method import EXPONENTS

_WORKING = {
    "independence": workspace.INDEPENDENCE,
    "exchangeable": workspace.EXCHANGEABLE,
    "ar1": workspace.AR1,
    "unstructured": workspace.UNSTRUCTURED,
    "nested": workspace.NESTED,
    "decaying": workspace.DECAYING,
}


def new_model(family: int, working: str, correction: str, visits: int, tested: int) -> Model:
    nests = switch(_WORKING[working] >= workspace.NESTED)
    return Model(family, _WORKING[working], EXPONENTS[correction], visits, tested, nests)


def fit_gee(data: Rows, working: str, correction: str) -> Estimate:
    """The clusters, if there are any, are the independent units. Raises `FitError`."""
    outcome, design, visit = data.outcome, data.design, data.visit
    unit = data.subject if data.cluster is None else data.cluster
    order = np.lexsort((visit, data.subject, unit))
    start = run_starts(unit[order])
    units, (length, size) = len(start) - 1, design.shape
    rows = new_rows(units, length, size)._replace(start=start)
    rows.design[:], rows.outcome[:], rows.visit[:] = design[order], outcome[order], visit[order]
    rows.subject[:] = data.subject[order]
    rows.offset[:] = 0.0 if data.offset is None else data.offset[order]
    family, visits = FAMILY_CODES[data.family.key], int(visit.max()) + 1
    model = new_model(family, working, correction, visits, size)._replace(
        negative_binomial=data.family.is_negative_binomial,
        cohort=bool((np.diff(rows.subject) == 0).any()),
    )
    work = new_work(model, rows, int(np.diff(start).max()))
    output = new_output(1, size)
    space = work, new_sandwich(model, work), output, new_tests(1, size)
    scale = fit_rows(model, *no_subjects(), start, np.empty(0), rows, *space, None)
    pairs = model.visits * (model.visits - 1) // 2
    check_status(output.status[0])
    alpha = work.alpha[: {"independence": 0, "unstructured": pairs}.get(working, 1)]
    if working == "nested":
        within, share, own = work.alpha[:3]
        alpha = np.array([within, within * share, within * share + own][: 2 + model.cohort])
    return Estimate(
        coef=output.coef[0],
        coef_covariance=output.covariance[0],
        alpha=alpha,
        scale=float(scale),
        k=float(work.k[0]) if model.negative_binomial else None,
    )
