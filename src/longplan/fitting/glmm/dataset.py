"""A logistic or Poisson mixed model for one data set in long form."""

import numpy as np
from scipy import special

from longplan.arrays import Floats
from longplan.fitting.contract import Status
from longplan.fitting.dataset import Estimate, Rows, check_status
from longplan.fitting.glmm.model import Model
from longplan.kernels.glmm.gather import new_subjects
from longplan.kernels.glmm.replicates import Ratios, Spreads, fit_replicates
from longplan.kernels.regression.rows import new_output, new_rows, no_subjects
from longplan.kernels.regression.shared import run_starts
from longplan.plan.analyses.method import Structure
from longplan.plan.analyses.random_terms import Term, has_only_intercepts, terms_of

_LEAST_NODES = 11
_TOLERANCE = 1e-9
_GUESSED_VARIANCE = 0.25


def fit_glmm(data: Rows, structure: Structure) -> Estimate:
    """Fit the structure's random effects, or raise `FitError`.

    An effect that varies between clusters is that of the design's last column.
    """
    outcome, design, (length, fixed) = data.outcome, data.design, data.design.shape
    terms = terms_of(structure, data.time, np.ones(length), design[:, -1])
    model = Model(
        family=data.family,
        terms=terms,
        guesses=[_GUESSED_VARIANCE * np.equal(*np.transpose(term.entries)) for term in terms],
        period=np.arange(data.visit.max() + 1),
        by_quadrature=has_only_intercepts(structure),
        least_nodes=_LEAST_NODES,
        tolerance=_TOLERANCE,
    )
    cluster = data.cluster if structure.cluster and data.cluster is not None else data.subject
    unit = data.subject if model.by_subject else data.visit * model.by_period
    order = np.lexsort((unit, cluster))
    edges = run_starts(cluster[order])
    start = np.union1d(edges, run_starts(unit[order]))
    rows = new_rows(len(start) - 1, length, fixed + model.columns((length,)).shape[1])
    rows = rows._replace(start=start, outcome=outcome[order], visit=data.visit[order])
    rows.design[:] = np.hstack([design, model.columns((length,))])[order]
    rows.offset[:] = 0.0 if data.offset is None else data.offset[order]
    search, state = model.prepare(rows, rows, fixed, np.diff(edges), int(np.diff(start).max()))
    way = new_subjects(edges, np.empty(0, np.int64), np.empty(0))
    way, output = way._replace(clusters=np.searchsorted(start, edges)), new_output(1, fixed)
    unwanted = Ratios(0.0, np.empty(0), np.empty((0, 0))), Spreads(*np.empty((3, 0)))
    loglik = fit_replicates(*no_subjects(), way, rows, search, state, output, *unwanted)
    check_status(output.status[0])
    variance: dict[str, float] = {}
    for term, factor in zip(terms, model.factors(search.theta[fixed:]), strict=True):
        variance |= _variances(term, term.basis @ factor)
    return Estimate(
        coef=output.coef[0],
        coef_covariance=output.covariance[0],
        loglik=float(loglik - special.gammaln(outcome + 1.0).sum()),
        variance=variance,
        singular=bool(output.status[0] == Status.SINGULAR),
    )


def _variances(term: Term, factor: Floats) -> dict[str, float]:
    prefix, covariance = "cluster_" * (term.level != "subject"), factor @ factor.T
    names = [term.names[a] if a == b else "intercept_slope_cov" for a, b in term.entries]
    return {
        prefix + name: float(covariance[at]) for name, at in zip(names, term.entries, strict=True)
    }
