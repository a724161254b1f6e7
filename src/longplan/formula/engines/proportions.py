"""One binary measurement of each subject: power by listing every result that the study can have."""

import math
from collections import Counter
from functools import lru_cache, partial, reduce

import numpy as np
from scipy import special

from longplan.arrays import Floats
from longplan.formula.distributions import critical_value
from longplan.formula.power import Comparisons, Sampling
from longplan.plan.adherence import as_adhered
from longplan.plan.analyses.method import Method
from longplan.plan.analyses.proportions import ProportionTest, binomial_chances, proportion_test
from longplan.plan.families.base import Discrete
from longplan.plan.feasible_moments import check_effect
from longplan.plan.hypothesis import Hypothesis, tail_level
from longplan.plan.missing import chance_seen
from longplan.plan.model import Plan

# The largest SD of an arm's events that is enumerated. Beyond it the normal law is as good.
_LARGEST_SD = {"one arm": 100.0, "score": 12.0, "exact": 20.0}
_REACH = 5.5  # SDs, which leave out a chance below 1e-7
_MOST_LISTED = 40  # subjects; the power of few jumps much from one number seen to the next


class ProportionsEngine:
    """The variance is that of the link of each arm's share, under the truth.

    Fractional counts are rounded. A `smooth` engine has the normal approximation alone.
    """

    def __init__(self, plan: Plan, method: Method, *, smooth: bool = False) -> None:
        self._plan, self._method, self._seen = plan, method, chance_seen(plan)[:, 0]
        self._test = proportion_test(plan, method)
        self.is_enumerated = not smooth
        kind = "one arm" if len(plan.labels) == 1 else method.test.name
        self._largest_sd = 0.0 if smooth else _LARGEST_SD[kind]

    def smoothed(self) -> "ProportionsEngine":
        return ProportionsEngine(self._plan, self._method, smooth=True)

    def check(self, effect: float) -> None:
        check_effect(self._plan, effect)

    def roughness(self, counts: Floats, effect: float) -> float:
        """Return one event in SDs of the events compared, or 0 where nothing is enumerated.

        One more subject can lower the probit of the power by no more than about that.
        """
        risks = self._risks(effect)
        variances = counts * self._seen * risks * (1 - risks)
        if variances.max() > self._largest_sd**2:
            return 0.0
        return min(float(np.sort(variances)[:2].sum()) ** -0.5, 2.0)

    def at(self, counts: Floats, effect: float) -> Comparisons:
        plan, risks, seen = self._plan, self._risks(effect), counts * self._seen
        variances, count = 1 / (seen * plan.family.weight(risks)), len(counts)
        tested = np.diag(variances[1:]) + variances[0] if count > 1 else np.diag(variances)
        each = []
        for index, arms in enumerate([[0, arm] for arm in range(1, count)] or [[0]]):
            power = partial(_approximate_power, self._test, seen[arms], risks[arms])
            if self.roughness(counts, effect):
                sizes = _numbers_seen(np.rint(counts[arms]).clip(1), self._seen[arms])
                power = partial(_mean_power, self._test, sizes, tuple(risks[arms].tolist()))
            mean = effect * float(plan.truth.estimands[index])
            if plan.truth.strays:
                ends = np.append(plan.fitted.reference, plan.family.link.predictor(risks[arms]))
                mean = float(ends[-1] - ends[-2])
            variance = float(tested[index, index])
            each.append(Sampling(mean=mean, variance=variance, df=math.inf, own_power=power))
        return Comparisons(tuple(each), tested)

    def _risks(self, effect: float) -> Floats:
        family = self._plan.family
        assert isinstance(family, Discrete)
        risks = family.link.mean(as_adhered(self._plan, effect).truth.predictors(effect)[:, 0])
        family.check_means(risks, effect)
        return risks.clip(1e-12, 1 - 1e-12)


def _numbers_seen(counts: Floats, chances: Floats) -> dict[tuple[int, ...], float]:
    """Return the numbers that the arms may have seen, and their chances.

    Those of a larger study are equally likely points of a Latin hypercube of the binomials.
    """
    whole, chances = counts.astype(int).tolist(), chances.clip(0, 1 - 1e-12)
    if chances.min() > 1 - 1e-9:
        return {tuple(whole): 1.0}
    if sum(whole) <= _MOST_LISTED:
        arms = map(binomial_chances, (np.arange(count + 1) for count in whole), whole, chances)
        joint = reduce(np.multiply.outer, arms)
        joint = np.where(joint > 1e-4, joint, 0)
        return {
            tuple(seen): float(joint[*seen] / joint.sum()) for seen in np.argwhere(joint).tolist()
        }
    slices, step = (64, 1) if len(whole) == 1 else (34, 21) if sum(whole) <= 200 else (8, 3)
    places = np.arange(slices)[:, None] * [1, step][: len(counts)] % slices
    quantiles = special.bdtrik((places + 0.5) / slices, counts, chances)
    points = np.ceil(np.nan_to_num(quantiles)).clip(0, counts).astype(int).tolist()
    return {seen: repeats / slices for seen, repeats in Counter(map(tuple, points)).items()}


def _mean_power(
    test: ProportionTest,
    sizes: dict[tuple[int, ...], float],
    risks: tuple[float, ...],
    hypothesis: Hypothesis,
) -> float:
    return sum(chance * _power(test, seen, risks, hypothesis) for seen, chance in sizes.items())


@lru_cache(maxsize=4096)
def _power(
    test: ProportionTest, seen: tuple[int, ...], risks: tuple[float, ...], hypothesis: Hypothesis
) -> float:
    """Return the sum of the binomial chances of the results that reject."""
    if not all(seen):
        return 0.0
    ranges, chances = [], np.ones(1)
    for size, risk in zip(seen, risks, strict=True):
        centre, reach = round(size * risk), int(_REACH * math.sqrt(size * risk * (1 - risk))) + 6
        ranges.append(np.arange(max(centre - reach, 0), min(centre + reach, size) + 1))
        chances = np.outer(chances, binomial_chances(ranges[-1], size, risk)).ravel()
    likely = np.flatnonzero(chances > 1e-10)
    places = np.unravel_index(likely, [len(counts) for counts in ranges])
    events = np.array([counts[place] for counts, place in zip(ranges, places, strict=True)])
    p_values = test.p_values(
        events, np.broadcast_to(np.array(seen)[:, None], events.shape), hypothesis
    )
    return float(chances[likely] @ (p_values <= hypothesis.alpha))


def _approximate_power(
    test: ProportionTest, seen: Floats, risks: Floats, hypothesis: Hypothesis
) -> float:
    """Farrington and Manning's (1990): the score is normal, and its null variance is at its limit.

    An exact test loses half a count from each arm, as Yates's correction does.
    """
    critical = critical_value(tail_level(hypothesis), math.inf)

    def beyond(null: float, sign: int) -> float:
        score, weights, fitted = (
            part[..., 0] for part in test.score(risks[:, None], seen[:, None], null)
        )
        claimed, true = (math.sqrt(weights**2 @ (at * (1 - at) / seen)) for at in (fitted, risks))
        lost = test.is_exact * float((0.5 / seen).sum())
        return float(special.ndtr((sign * score - lost - critical * claimed) / true))

    if hypothesis.equivalence:
        return beyond(hypothesis.equivalence[0], 1) + beyond(hypothesis.equivalence[1], -1) - 1
    signs = {"two-sided": (1, -1), "greater": (1,), "less": (-1,)}[hypothesis.direction]
    return sum(beyond(hypothesis.margin, sign) for sign in signs)
