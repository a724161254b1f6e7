"""The power of a GEE's pooled score test, which `kernels.gee.score` defines.

The score is s = sum c'r, over subjects with Pearson residuals r at the null fit, and the test
rejects when s > z sqrt(V). Both are random, and with skewed outcomes they move together. So V is
expanded to first order in the residuals and their products, and the third and fourth cumulants
of those are taken from each outcome's own, spread over the visits by their correlations.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from longplan.arrays import Flags, Floats
from longplan.formula import distributions
from longplan.formula.engines.probit_terms import ProbitTerms, Term, bent
from longplan.formula.engines.score_shape import score_terms
from longplan.formula.information.null_fit import NullFit, Residuals
from longplan.formula.information.study import inverse
from longplan.plan.families.base import Discrete
from longplan.plan.hypothesis import Hypothesis, tail_level

_CHUNK_CELLS = 1_000_000


@dataclass(frozen=True, kw_only=True, eq=False)
class Score:
    """The score's distribution at some counts. The rest is for a single row."""

    mean: Floats  # (rows,)
    covariance: Floats  # (rows, rows)
    assumed: Floats  # (rows, rows) the limit of V
    skewness: float = 0.0
    coupling: float = 0.0  # Cov(s / its SD, V / its limit)
    noise: float = 0.0  # Var(V / its limit)
    terms: ProbitTerms
    multiple: float = 1.0  # of the counts of `terms`

    @property
    def rows(self) -> int:
        return len(self.mean)

    def times(self, multiple: float) -> "Score":
        """Return the same at a multiple of the counts."""
        return replace(
            self,
            covariance=self.covariance / multiple,
            assumed=self.assumed / multiple,
            skewness=self.skewness / multiple**0.5,
            coupling=self.coupling / multiple**0.5,
            noise=self.noise / multiple,
            multiple=self.multiple * multiple,
        )

    def power(self, hypothesis: Hypothesis, sign: int) -> float:
        """Return the chance of rejecting on the side of `sign`; a joint test has no sides."""
        precision, alpha = np.linalg.inv(self.assumed).astype(np.float64), hypothesis.alpha
        distance = float(self.mean @ precision @ self.mean)
        if self.rows > 1:
            return self._joint_power(precision, distance, alpha)
        ratio = float(precision[0, 0] * self.covariance[0, 0])
        # Under the null these terms cancel those of higher order, so they fade out near it.
        faded, shift = min(distance / 4, 1), math.copysign(distance**0.5, sign * self.mean[0])
        critical = distributions.critical_value(tail_level(hypothesis), math.inf)
        left = faded * max(self.noise - self.coupling**2, 0)
        errors, weights = distributions.ratio_rule(max(2 / max(left, 1e-300), 2))
        sd = max(ratio**0.5 - sign * critical * faded * self.coupling / 2, ratio**0.5 / 2)
        needed = (critical * errors - shift) / sd
        needed -= np.clip(sign * faded * self.skewness, -1, 1) * (np.minimum(needed**2, 4) - 1) / 6
        power = min(float(weights @ special.ndtr(-needed)), 1)
        stretch, lift, _ = self.terms.bend(self.multiple, math.inf, sign)
        power = bent(power, critical * stretch, critical * lift, distance)
        return power * self.terms.kept(self.multiple)

    def _joint_power(self, precision: Floats, distance: float, alpha: float) -> float:
        """Take s' V^-1 s as a multiple of a noncentral chi-square, with its mean and variance.

        V rises with the score, which stretches the probit in proportion to the distance.
        """
        relative, along = precision @ self.covariance, precision @ self.mean
        mean = float(np.trace(relative)) + distance
        half_variance = float((relative * relative.T).sum() + 2 * along @ self.covariance @ along)
        scale = (mean - max(mean**2 - self.rows * half_variance, 0) ** 0.5) / self.rows
        noncentrality = max(mean / scale - self.rows, 0)
        power = distributions.f_tail(alpha, self.rows, math.inf, noncentrality, scale**-0.5)
        stretch = self.terms.bend(self.multiple, math.inf, 1).stretch
        return bent(power, stretch * distance, 0, distance)


def score_at(fit: NullFit, family: Discrete, contrast: Floats, vital: Flags) -> Score:
    """Return the distribution of the score for contrast (rows, p), which has `vital_sets`."""
    direction = inverse(fit.information) @ contrast.T
    pooled = fit.mean_products()
    sds = np.sqrt(np.maximum(np.diag(pooled), 1e-300))
    used = pooled / np.outer(sds, sds) if family.is_binary else pooled
    rows, visits = len(contrast), len(sds)
    covariance, squares = np.zeros((rows, rows)), np.zeros((visits, rows, visits, rows))
    by_coefficient = np.zeros(len(direction))  # V's slope, through the variance function
    for sequence, each in enumerate(fit.residuals):
        subject, along = fit.subjects[sequence], each.slopes @ direction
        leaning = family.skewness(each.fitted)[:, :, None] * each.slopes
        step = max(1, _CHUNK_CELLS // along.size)
        for start in range(0, len(subject.weights), step):
            shares = np.outer(subject.weights[start : start + step], each.counts)[:, :, None, None]
            loads = (
                subject.inverses[start : start + step, None] @ along
            )  # c: (patterns, K, T, rows)
            squares += np.tensordot(shares * loads, loads, ([0, 1], [0, 1]))
            scaled = loads * each.sds[:, :, None]
            covariance += (shares * (scaled.mT @ each.correlation @ scaled)).sum(axis=(0, 1))
            parts = (shares * loads * (used @ loads)).sum(axis=(0, 3))
            by_coefficient += np.tensordot(parts, leaning, 2)
    mean, assumed = direction.T @ fit.score, np.einsum("satb,st->ab", squares, used)
    subjects = sum(each.counts.sum() for each in fit.residuals)
    if rows > 1:  # of a binary outcome's V, only the correlations follow the score
        terms = ProbitTerms((Term((0.4 if family.is_binary else 1.1) / subjects),))
        return Score(mean=mean, covariance=covariance, assumed=assumed, terms=terms)
    form, through_fit = squares[:, 0, :, 0], np.zeros(len(direction))
    if family.is_binary:  # only the correlations are estimated; the variances follow the fit
        form = (form - np.diag((form * used).sum(axis=1))) / np.outer(sds, sds)
        through_fit = fit.free_covariance @ by_coefficient
    sums = np.zeros(3)
    for sequence, each in enumerate(fit.residuals):
        weighted = fit.subjects[sequence].forms[0] @ each.slopes
        linear = weighted @ through_fit + 2 * each.misfit @ form / subjects
        sums += _cumulants(each, family, weighted @ direction[:, 0], linear, form / subjects)
    sd, limit = covariance.item() ** 0.5, assumed.item()
    skewness, coupling, noise = sums[0] / sd**3, sums[1] / sd / limit, sums[2] / limit**2
    found = score_terms(
        fit, family, direction[:, 0] / sd, form / subjects / limit, coupling=coupling, noise=noise
    )
    return Score(
        mean=mean,
        covariance=covariance,
        assumed=assumed,
        skewness=skewness,
        coupling=coupling,
        noise=noise,
        terms=ProbitTerms(found, fit.events(family, vital)),
    )


def _cumulants(
    each: Residuals, family: Discrete, loads: Floats, linear: Floats, form: Floats
) -> Floats:
    """Sum the third cumulant of s = c'e, Cov(s, v) and Var(v), for v = l'e + e'Qe.

    e is a subject's centred residuals; c and l are (K, T), and Q is (T, T). A joint cumulant is the
    mean, over its visits, of that visit's own cumulant times its correlations with the others.
    """
    skewness, kurtosis = family.skewness(each.means), family.kurtosis(each.means)
    columns = each.sds[:, :, None] * each.correlation  # (K, T, T)
    moved = form @ columns
    own, whole = each.sds * moved.diagonal(axis1=1, axis2=2), (columns * moved).sum(axis=1)

    def spread(vector: Floats) -> Floats:
        return (vector * each.sds) @ each.correlation

    def with_form(vector: Floats) -> Floats:
        return skewness * (vector * each.sds * whole + 2 * spread(vector) * own) / 3

    third = skewness * loads * each.sds * spread(loads) ** 2
    together = spread(loads) * linear * each.sds + with_form(loads)
    product = moved * each.sds[:, None]
    variance = spread(linear) * linear * each.sds + 2 * with_form(linear) + kurtosis * own * whole
    variance += 2 * (product * product.mT).sum(axis=2)
    return np.array([third, together, variance]).sum(axis=2) @ each.counts
