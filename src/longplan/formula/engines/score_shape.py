"""The terms of a pooled score test's power beyond those of `pooled_score`.

The null fit's own error moves the variances that weight the cells. That biases the score: a risk
difference, say, gives most weight to the visits whose risk comes out nearest 0 or 1, where arms
differ least. It also wobbles the weights of whole sequences, and the link's curvature adds a bias.
"""

import numpy as np

from longplan.arrays import Floats
from longplan.formula.engines.probit_terms import Factors, Measure, Term, weighted
from longplan.formula.information.fitted_weights import Weighting, fitted_weights
from longplan.formula.information.null_fit import NullFit, Residuals
from longplan.formula.information.precision import total
from longplan.plan.covariances.matrices import outer
from longplan.plan.families.base import Discrete

_FACTORS: dict[str, Factors] = {
    "rate ratio": {
        "weights' bias": (-0.214, 0.3),
        "weights' noise": (0, -0.7),
        "subjects": (-0.683, 0),
        "one arm": (0.685, -0.452),
        "visits": (-0.172, 0),
        "free": (0.125, 0),
        "noise": (0, 0.325),
        "noise between": (0.087, -0.122),
        "lost": (1.45, 0.42),
        "coupling": (0, -0.171),
        "sequences' wobble": (-0.064, 0.074),
        "bias": (0, -0.314),
        "more coupling": (-0.255, 0.295),
    },
    "risk ratio": {
        "weights' bias": (0, 0.239),
        "weights' squared bias": (0, -0.626),
        "weights' noise": (0, -0.518),
        "subjects": (-0.848, 0),
        "noise": (0, 0.245),
        "more skewness": (0, -0.172),
        "more coupling": (1.02, 0),
    },
    "odds ratio": {
        "weights' bias": (0, 0.122),
        "subjects": (-0.389, 0),
        "one arm": (0, -0.321),
        "noise": (0, 0.198),
        "bias": (0, -0.255),
        "more skewness": (0, -0.18),
        "more coupling": (0, 0.352),
        "one arm's more coupling": (0.696, 0),
    },
    "risk difference": {
        "weights' bias": (0.157, 0.258),
        "weights' noise": (0, -0.16),
        "subjects": (-0.672, 0),
        "noise": (0.52, 0.113),
        "coupling": (-1.8, 0),
        "more coupling": (0.731, 0),
    },
}
_OF_RISKS = {"log": "risk ratio", "logit": "odds ratio", "identity": "risk difference"}


def score_terms(
    fit: NullFit,
    family: Discrete,
    direction: Floats,
    form: Floats,
    *,
    coupling: float,
    noise: float,
) -> tuple[Term, ...]:
    """Return those of the score of variance 1 along `direction` (p,).

    `form` (T, T) is what the products of a subject's residuals add to V over its limit.
    `coupling` and `noise` are as in `Score`.
    """
    subjects, seen = sum(each.counts.sum() for each in fit.residuals), fit.seen()
    lost, visits = max(1 - seen[seen > 0].min() / subjects, 0), len(seen)
    weightings = [_weighting(fit, family, *each) for each in enumerate(fit.residuals)]
    units = Weighting(*map(np.concatenate, zip(*weightings, strict=True)))
    counts, slopes, precisions = units[:3]
    along = slopes @ direction
    loads = (precisions @ along[:, :, None])[:, :, 0]
    information = counts @ (loads * along).sum(axis=1)
    between = counts @ (loads.sum(axis=1) ** 2 / precisions.sum(axis=(1, 2))) / information
    errors = family.dispersion * (slopes @ fit.free_covariance * slopes).sum(axis=2)
    more_skewness, more_coupling = total(
        _left_out(each, family, each.slopes @ direction @ subject.precisions[0], form)
        for each, subject in zip(fit.residuals, weightings, strict=True)
    )
    is_one = len(fit.residuals) == 1
    weights = fitted_weights(units, direction, fit.free_covariance)
    measures = {
        "weights' bias": Measure(weights.bias, 0.5),
        "weights' squared bias": Measure(weights.bias**2),
        "weights' noise": Measure(weights.noise),
        "subjects": Measure(1 / subjects),
        "one arm": Measure(is_one / subjects),
        "visits": Measure((visits - 1) / subjects),
        "free": Measure((len(direction) - 1) / subjects),
        "noise": Measure(noise),
        "noise between": Measure(noise * between),
        "lost": Measure(lost / subjects),
        "coupling": Measure(coupling**2),
        "sequences' wobble": Measure(_wobble(fit, family, direction)),
        "bias": Measure((counts[:, None] * loads * units.bending * errors).sum(), 0.5),
        "more skewness": Measure(more_skewness, 0.5),
        "more coupling": Measure(more_coupling, 0.5),
        "one arm's more coupling": Measure(more_coupling * is_one, 0.5),
    }
    kind = _OF_RISKS[family.link.name] if family.is_binary else "rate ratio"
    return weighted(measures, _FACTORS[kind])


def _weighting(fit: NullFit, family: Discrete, sequence: int, each: Residuals) -> Weighting:
    precision, fitted = fit.subjects[sequence].forms[0], each.fitted
    variance_slopes = 1 + 2 * (family.k - family.is_binary) * fitted
    return Weighting(
        counts=each.counts,
        designs=each.slopes,
        precisions=np.broadcast_to(precision, (len(fitted), *precision.shape)),
        covariances=each.correlation * each.sds[:, :, None] * each.sds[:, None],
        spreading=variance_slopes / np.sqrt(family.variance(fitted)) / 2,
        bending=family.link.curvature(fitted) / np.sqrt(family.weight(fitted)),
    )


def _wobble(fit: NullFit, family: Discrete, direction: Floats) -> float:
    """Return the variance of the logs of the sequences' fitted variances, about their mean.

    Each cell counts by its share in the information along `direction` (p,).
    """
    wholes, moves = np.zeros(len(fit.residuals)), np.zeros((len(fit.residuals), len(direction)))
    for sequence, each in enumerate(fit.residuals):
        along = each.slopes @ direction
        shares = each.counts[:, None] * (along @ fit.subjects[sequence].forms[0]) * along
        wholes[sequence] = shares.sum()
        moves[sequence] = np.tensordot(shares * family.skewness(each.fitted), each.slopes, 2)
    apart = moves / wholes.clip(1e-300)[:, None] - moves.sum(axis=0) / wholes.sum()
    variances = (apart @ fit.free_covariance * apart).sum(axis=1)
    return float(family.dispersion * wholes @ variances / wholes.sum())


def _left_out(each: Residuals, family: Discrete, loads: Floats, form: Floats) -> Floats:
    """Return what a sequence's Cov(l'r, (l'r)²) and Cov(l'r, r'Qr) gain if each outcome is linear
    in the others, as a binary one is in any one other. l is (K, T), and Q is (T, T).

    With skewnesses g and correlations c, `pooled_score` takes the cumulant of visits j, k and l as
    the mean of g_j c_jk c_jl over their turns. For j = k it is then g_j c_jl, and else each of
    those parts gains a share (1 - c_kl) / (1 + c_kl).
    """
    loads, skews = loads * each.sds, family.skewness(each.means)
    forms, down = np.array([outer(loads), form * outer(each.sds)]), loads[:, :, None]
    others = each.correlation - np.eye(len(form))
    gain = (1 - each.correlation) / np.maximum(1 + each.correlation, 0.5)
    paired = forms.diagonal(axis1=2, axis2=3)[..., None] * down.mT + 2 * forms * down
    paired *= skews[:, :, None] * others - skews[:, None] * others**2
    apart = down * (others @ (gain * forms)) + 2 * (others * down.mT) @ gain * forms
    return (paired + skews[:, :, None] * others * apart).sum(axis=(2, 3)) @ each.counts / 3
