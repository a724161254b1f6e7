"""The joint law of K comparisons with one control, and the chances of a rule's events.

The statistics are (Z_k + shift_k) / S. The Z_k have correlations l_k l_j, from the control that
they share, so that given its error and the ratio S of standard errors they are independent
(Dunnett 1955). Each chance is a sum over a grid of N values of those two.

Where each arm has a sandwich of its own, only the control's part is shared: with w = l², the test
of arm k divides by the root of w S² + (1 - w) S_k². The df of each part are inverse to its weight.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from longplan.arrays import Floats
from longplan.errors import InputError
from longplan.formula import distributions
from longplan.formula.power import FEWEST_DF, Comparisons, Sampling, power_of
from longplan.formula.roots import find_root
from longplan.plan.decision import ALL, ANY, Multiplicity, Rule
from longplan.plan.hypothesis import Hypothesis, is_two_sided, tail_level

_MOST_STEPS = 10  # Holm's method is summed over all 2^K sets of rejections
_MANY_DF = 300  # beyond them it does not matter what the standard errors share


@dataclass(frozen=True, eq=False)
class Family:
    """The comparisons of one design, and the way in which they share `hypothesis.alpha`."""

    found: Comparisons
    hypothesis: Hypothesis
    multiplicity: Multiplicity
    alike: Comparisons | None = None  # at no effect, where their correlations move with it

    @cached_property
    def levels(self) -> tuple[float, ...]:
        """What a p-value is held against: see `Rule`."""
        count, alpha, method = len(self.found.each), self.hypothesis.alpha, self.multiplicity
        if count == 1 or method.level == "whole":
            return (alpha,)
        if method.steps_down:
            return tuple(alpha / left for left in range(count, 0, -1))
        if method.level == "divided" or self._df < FEWEST_DF:
            return (alpha / count,)

        null = replace(self, found=self.alike or self.found, alike=None)

        def excess(level: float) -> float:
            return null._error(replace(self.hypothesis, alpha=level)) - alpha

        return (
            alpha / count
            if excess(alpha / count) >= 0
            else find_root(excess, alpha / count, alpha),
        )

    @property
    def first_test(self) -> Hypothesis:
        return replace(self.hypothesis, alpha=self.levels[0])

    @cached_property
    def powers(self) -> list[float]:
        """The chance that the rule rejects each comparison."""
        if self.multiplicity.is_single_step or len(self.found.each) == 1:
            return self._alone(self.first_test)
        return self._chances[:ANY]

    def power(self, event: int) -> float:
        """Return the chance of a comparison's rejection, of ANY or of ALL."""
        return self.powers[event] if event >= 0 else self._chances[event]

    def decisive(self, success: str) -> int:
        """Return the comparison on which success turns most: the weakest, or for any the best."""
        powers = self.powers if success == "each" else self._alone(self.first_test)
        if len(powers) == 1 or (success == "any" and self.multiplicity.is_ordered):
            return 0
        ranks = [
            (round(power, 12), round(min(self._shifts(each), key=self._worse), 9))
            for power, each in zip(powers, self.found.each, strict=True)
        ]
        return ranks.index((max if success == "any" else min)(ranks))

    def rule(self, success: str, decisive: int) -> Rule:
        events = {"each": decisive, "any": ANY, "all": ALL, "omnibus": None}
        return Rule(
            multiplicity=self.multiplicity,
            alpha=self.hypothesis.alpha,
            levels=self.levels,
            event=events[success],
        )

    def _alone(self, test: Hypothesis) -> list[float]:
        return [power_of(each, test) for each in self.found.each]

    def _worse(self, shift: float) -> float:
        return -shift if is_two_sided(self.hypothesis) else shift

    @property
    def _df(self) -> float:
        return min(each.df for each in self.found.each)

    @cached_property
    def _loadings(self) -> Floats:
        """Return l (K,), by least squares on the logarithms of the correlations.

        A binary or count outcome's standard errors move with the means. The statistics are then
        correlated about as they are at no effect, whatever the estimates are.
        """
        covariance = (self.alike if self.alike and self.found.moves else self.found).covariance
        assert covariance is not None
        sds = np.sqrt(np.diag(covariance))
        logs = np.log(np.clip(covariance / np.outer(sds, sds), 1e-12, 1))
        sums, count = logs.sum(axis=1), len(sds)
        own = sums / 2 if count == 2 else (sums - sums.sum() / (2 * count - 2)) / (count - 2)
        return np.minimum(np.exp(own), 0.9999)

    @cached_property
    def _ratio_parts(self) -> tuple[float, float, Floats, Floats]:
        """Return w and the df of S, then values (M,) of (1 - w) S_k² and their weights."""
        if not self.found.are_apart or self._df > _MANY_DF:
            return 1.0, self._df, np.zeros(1), np.ones(1)
        shared = float(np.clip((self._loadings**2).mean(), 0.02, 0.98))
        whole = self._df * (shared**3 + (1 - shared) ** 3)
        squares, weights = distributions.chi_square_rule(whole / (1 - shared), 4)
        return shared, whole / shared, (1 - shared) * squares, weights

    @cached_property
    def _null_grid(self) -> tuple[Floats, Floats, Floats]:
        return self._grid_of(self._df)

    @cached_property
    def _grid(self) -> tuple[Floats, Floats, Floats]:
        return self._grid_of(self._ratio_parts[1]) if self._ratio_parts[0] < 1 else self._null_grid

    def _grid_of(self, df: float) -> tuple[Floats, Floats, Floats]:
        """Return the values of S and of the control's error, and their weights, each (N,)."""
        ratios, ratio_weights = distributions.ratio_rule(df)
        # Where the control is much the smallest arm, the tests turn sharply with its error.
        step = min(0.5, max(0.6 * math.sqrt(1 - self._loadings.max() ** 2), 0.05))
        errors: Floats = step * np.arange(-(reach := int(9 / step)), reach + 1.0, dtype=float)
        density = np.exp(-(errors**2) / 2)
        weights = np.outer(ratio_weights, density / density.sum())
        ratio, error = np.nonzero(weights > 1e-9 * self.hypothesis.alpha)
        return ratios[ratio], errors[error], weights[ratio, error]

    def _error(self, test: Hypothesis) -> float:
        """Return the chance of any rejection at this level when every null hypothesis holds."""
        ratios, errors, weights = self._null_grid
        limits = distributions.critical_value(tail_level(test), self._df) * ratios
        loadings, repeats = np.unique(self._loadings.round(10), return_counts=True)
        centres, spreads = np.outer(loadings, errors), np.sqrt(1 - loadings**2)[:, None]
        rejects = special.ndtr((centres - limits) / spreads)
        if is_two_sided(test):
            rejects += special.ndtr((-centres - limits) / spreads)
        return float(-np.expm1(repeats @ np.log1p(-np.minimum(rejects, 1 - 1e-16))) @ weights)

    def _shifts(self, sampling: Sampling) -> tuple[float, ...]:
        """Return the truth's standard errors above the lower null and below the upper one."""
        (low, high), sd = self.hypothesis.nulls, math.sqrt(sampling.variance * sampling.inflation)
        both = (sampling.mean - low) / sd, (high - sampling.mean) / sd
        side = {"greater": both[:1], "less": both[1:]}
        return side.get(self.hypothesis.direction, both)

    def _passes(self, level: float) -> Floats:
        """Return the chance (K, N) that each p-value meets the level, at each point of the grid.

        Each critical value is moved until the test has the power that it has by itself. That
        carries over its own df and small-sample terms.
        """
        test, (ratios, errors, weights) = replace(self.hypothesis, alpha=level), self._grid
        shifts = np.array([self._shifts(each) for each in self.found.each]).T[:, :, None]
        signs = np.array([1, -1])[: len(shifts), None, None]
        centres = (shifts + signs * np.outer(self._loadings, errors))[:, None]
        spreads, wanted = np.sqrt(1 - self._loadings**2)[:, None], np.array(self._alone(test))
        critical = np.full(len(wanted), distributions.critical_value(tail_level(test), self._df))
        shared, _, own, own_weights = self._ratio_parts
        ratios = np.sqrt(shared * ratios**2 + own[:, None])[:, None]  # (M, 1, N)
        for _ in range(8):  # Newton's method
            distances = (centres - critical[:, None] * ratios) / spreads
            given = (special.ndtr(distances).sum(axis=0) - bool(test.equivalence)).clip(0, 1)
            chances = np.tensordot(own_weights, given, 1)
            if np.abs(excess := chances @ weights - wanted).max() < 1e-9:
                break
            density = np.exp(-(distances**2) / 2).sum(axis=0) / spreads * (given > 0)
            slopes = own_weights @ ((density * ratios) @ weights) / math.sqrt(2 * math.pi)
            critical = (critical + (excess / (slopes + 1e-9)).clip(-0.5, 0.5)).clip(0)
        return np.asarray(chances)

    @cached_property
    def _chances(self) -> list[float]:
        """Return those of `Rule.events`. That of an error is not needed, and is NaN."""
        if self._df < FEWEST_DF:
            return [0.0] * (len(self.found.each) + 3)
        passes = np.array([self._passes(level) for level in self.levels])
        each = passes[0]
        some, every = 1 - np.prod(1 - each, axis=0), np.prod(each, axis=0)
        if self.multiplicity.is_ordered:
            some, each = each[0], np.cumprod(each, axis=0)
        elif self.multiplicity.steps_down:
            each, every = _stepping_down(passes)
        chances = np.vstack([each, some, every]) @ self._grid[2]
        return [*chances.clip(0, 1).tolist(), math.nan]


def _stepping_down(passes: Floats) -> tuple[Floats, Floats]:
    """Return the chances of Holm's rejections (K, N) and of all (N,), for `passes` (K, K, N).

    With f_qk the chance that comparison k fails level q (from 0), exactly the set R is rejected
    with chance A(R) × the product of f_|R|,k over k outside R. A(R), the chance that R would be
    rejected if it stood alone, is 1 less the same terms for the proper subsets of R.
    """
    count, _, points = passes.shape
    if count > _MOST_STEPS:
        fix = f'It takes up to {_MOST_STEPS + 1} arms. With more, use "dunnett" or "bonferroni".'
        raise InputError("analysis.multiplicity", "holm", fix)
    members = np.arange(2**count) >> np.arange(count)[:, None] & 1  # (K, sets)
    sizes, whole = members.sum(axis=0), np.ones((2**count, points))
    each = np.zeros((count, points))
    for size, fails in enumerate(1 - passes):
        sets = sizes == size
        outside = np.where(members[:, sets, None], 1.0, fails[:, None]).prod(axis=0)
        each += members[:, sets] @ (whole[sets] * outside)
        stopped = whole * sets[:, None]
        for comparison, chance in enumerate(fails):  # spread each term to the sets that hold it
            halves = stopped.reshape(-1, 2, 2**comparison, points)
            halves[:, 1] += halves[:, 0] * chance
        whole -= stopped
    return each + whole[-1], whole[-1]
