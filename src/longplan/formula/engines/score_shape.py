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
from longplan.plan.families.base import Discrete

_FACTORS: dict[str, Factors] = {
    "rate ratio": {
        "weights' bias": (-0.214, 0),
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
    "binary ratio": {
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
        "weights' bias": (0.145, 0.243),
        "subjects": (-0.619, 0),
        "noise": (0, 0.134),
        "more coupling": (0.716, 0),
    },
}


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
    subjects, seen = sum(each.counts.sum() for each in fit.residuals), fit.pooled()[0].diagonal()
    lost, visits = max(1 - seen[seen > 0].min() / subjects, 0), len(seen)
    sums = np.zeros(6 + len(direction))
    for sequence, each in enumerate(fit.residuals):
        sums += _sums(fit, family, sequence, each, direction, form)
    whole, levels, bias, more_skewness, more_coupling, wobble = sums[:6]
    wobble -= sums[6:] @ fit.free_covariance @ sums[6:] / whole  # what all sequences share
    between, is_one = levels / whole, len(fit.residuals) == 1
    weightings = (_weighting(fit, family, *each) for each in enumerate(fit.residuals))
    weighting = Weighting(*map(np.concatenate, zip(*weightings, strict=True)))
    weights = fitted_weights(weighting, direction, fit.free_covariance)
    measures = {
        "weights' bias": Measure(weights.bias, 0.5),
        "subjects": Measure(1 / subjects),
        "one arm": Measure(is_one / subjects),
        "visits": Measure((visits - 1) / subjects),
        "free": Measure((len(direction) - 1) / subjects),
        "noise": Measure(noise),
        "noise between": Measure(noise * between),
        "lost": Measure(lost / subjects),
        "coupling": Measure(coupling**2),
        "sequences' wobble": Measure(family.dispersion * wobble / whole),
        "bias": Measure(family.dispersion * bias, 0.5),
        "more skewness": Measure(more_skewness, 0.5),
        "more coupling": Measure(more_coupling, 0.5),
        "one arm's more coupling": Measure(more_coupling * is_one, 0.5),
    }
    kind = "binary ratio" if family.link.gives_ratios else "risk difference"
    return weighted(measures, _FACTORS[kind if family.is_binary else "rate ratio"])


def _weighting(fit: NullFit, family: Discrete, sequence: int, each: Residuals) -> Weighting:
    precision, fitted = fit.subjects[sequence].forms[0], each.fitted
    return Weighting(
        counts=each.counts,
        designs=each.slopes,
        precisions=np.broadcast_to(precision, (len(fitted), *precision.shape)),
        covariances=each.correlation * each.sds[:, :, None] * each.sds[:, None],
        spreading=(1 + 2 * (family.k - family.is_binary) * fitted)
        / family.variance(fitted) ** 0.5
        / 2,
        bending=family.link.curvature(fitted) / np.sqrt(family.weight(fitted)),
    )


def _sums(
    fit: NullFit, family: Discrete, sequence: int, each: Residuals, direction: Floats, form: Floats
) -> Floats:
    """Return a sequence's parts in the sums (6 + p,) of `score_terms`."""
    precision, along = fit.subjects[sequence].forms[0], each.slopes @ direction
    loads, skews = along @ precision, family.skewness(each.fitted)
    shares = each.counts[:, None] * loads * along
    errors = (each.slopes @ fit.free_covariance * each.slopes).sum(axis=2)
    bends = family.link.curvature(each.fitted) / np.sqrt(family.weight(each.fitted))
    together = np.tensordot(shares * skews, each.slopes, 2)
    scaled = loads * each.sds
    forms = scaled[:, :, None] * scaled[:, None], form * each.sds[:, :, None] * each.sds[:, None]
    return np.hstack(
        [
            shares.sum(),
            each.counts @ loads.sum(axis=1) ** 2 / precision.sum(),
            each.counts @ (loads * bends * errors).sum(axis=1),
            *(each.counts @ _left_out(each, family, scaled, one) for one in forms),
            together @ fit.free_covariance @ together / max(shares.sum(), 1e-300),
            together,
        ]
    )


def _left_out(each: Residuals, family: Discrete, loads: Floats, form: Floats) -> Floats:
    """Return what Cov(l'e, e'Qe) (K,) gains if each outcome is linear in the others, as a binary
    one is in any one other. l is (K, T), Q is (K, T, T), and e has variances of 1.

    With skewnesses g and correlations r, `pooled_score` takes the cumulant of visits j, k and l as
    the mean of g_j r_jk r_jl over their turns. For j = k it is then g_j r_jl, and else each of
    those parts gains a share (1 - r_kl) / (1 + r_kl).
    """
    skews, others = family.skewness(each.means), each.correlation - np.eye(loads.shape[1])
    gain = (1 - each.correlation) / np.maximum(1 + each.correlation, 0.5)
    pairs = skews[:, :, None] * others - skews[:, None] * others**2
    paired = (
        form.diagonal(axis1=1, axis2=2)[:, :, None] * loads[:, None] + 2 * form * loads[:, :, None]
    )
    apart = (
        loads[:, :, None] * (others @ (gain * form)) + 2 * (others * loads[:, None]) @ gain * form
    )
    return (pairs * paired + skews[:, :, None] * others * apart).sum(axis=(1, 2)) / 3
