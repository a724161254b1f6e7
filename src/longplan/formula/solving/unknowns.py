"""Finding the n, the effect or the cluster size that reaches a power."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import special

from longplan import limits
from longplan.arrays import Floats
from longplan.document import percent
from longplan.errors import InputError
from longplan.formula.engines.proportions import ProportionsEngine
from longplan.formula.roots import find_root
from longplan.formula.solving.problem import Problem, growth
from longplan.formula.solving.sawtooth import Sawtooth
from longplan.plan.counts import fixed_counts, stated_counts
from longplan.plan.decision import MULTIPLICITIES
from longplan.plan.hypothesis import tail_level
from longplan.plan.model import Plan
from longplan.plan.several_arms import success_of
from longplan.study.model import Study

_LARGEST_JUMP = 0.01  # in power; a model that is far from the truth can settle on another fit
_ENDLESS = 10**7  # a size at which a ceiling is reached to the digits shown


def _shortfall(power: Callable[[float], float], target: float) -> Callable[[float], float]:
    """Compare powers on the probit scale, where they are nearly linear in the effect."""

    @cache
    def shortfall(value: float) -> float:
        reached = min(max(power(value), 1e-300), 1 - 1e-16)
        return float(special.ndtri(reached) - special.ndtri(target))

    return shortfall


def _standard_distance(problem: Problem, target: float) -> float:
    """Return how many standard errors from its null a z test needs the truth to be."""
    return max(float(special.ndtri(target) - special.ndtri(tail_level(problem.hypothesis))), 0.01)


def _check_target(problem: Problem, target: float) -> None:
    if target <= problem.hypothesis.alpha * (1 + 1e-6):
        fix = f"Give a power above alpha ({problem.hypothesis.alpha:g}), such as 0.8."
        raise InputError("power", target, fix, "power-below-alpha")


def _distance_from_null(problem: Problem, mean: float) -> float:
    """Return how far the truth lies on the winning side of the null, or refuse it."""
    study, hypothesis = problem.study, problem.hypothesis
    key, value = ("effect", study.arm_effects or study.effect)
    if study.effect is None:
        key, value = "design.rho", study.design.to_dict()["rho"]
    if len(set(study.arm_effects or ())) > 1 and not study.all_analyses[0].arm_contrast:
        _check_arms(problem)
    if hypothesis.equivalence:
        low, high = hypothesis.equivalence
        if not low < mean < high:
            raise InputError(
                key, value, "No n can show equivalence unless it lies within the limits."
            )
        return min(mean - low, high - mean)
    shift = mean - hypothesis.margin
    if (study.effect == hypothesis.margin and not study.arm_effects) or abs(shift) < 1e-100:
        fix = "That is the null hypothesis, so no n gives more power than alpha. Give another."
        if study.all_analyses[0].arm_contrast:
            fix = f"The contrast of these arms is {mean:g}. {fix}"
        raise InputError(key, value, fix)
    if hypothesis.direction == ("less" if shift > 0 else "greater"):
        fix = "The true effect lies on the other side of the null, so no n can reach the power."
        other = "greater" if shift > 0 else "less"
        fix += f' Set alternative = "{other}"'
        if hypothesis.margin and abs(mean) < abs(hypothesis.margin):
            fix += f", or margin = {study.typed('margin', -hypothesis.margin)}"
            fix += ": the margin lies on the worse side"
        raise InputError("alternative", hypothesis.direction, f"{fix}.", "other-side")
    return abs(shift)


def _check_arms(problem: Problem) -> None:
    """Refuse to size a trial whose success needs the rejection of a true null hypothesis."""
    study, analysis = problem.study, problem.study.all_analyses[0]
    effects, fix = study.arm_effects or (), 'Set analysis.success = "any", or change its effect.'
    is_null = [problem.hypothesis.is_null(effect) for effect in effects]
    if analysis.success == "any" and MULTIPLICITIES[analysis.multiplicity].is_ordered:
        is_null, fix = is_null[:1], "A fixed sequence starts there: put the best arm first."
    elif success_of(study) not in ("each", "all") or all(is_null):
        return
    if any(is_null):
        arm = f"The null hypothesis holds in treated arm {is_null.index(True) + 1}"
        raise InputError("effect", effects, f"{arm}, so no n reaches the power. {fix}")


def exact_counts(problem: Problem, effect: float, target: float) -> Floats:
    """Return the fractional counts (S,) at which the power equals `target`."""
    _check_target(problem, target)
    problem = problem.aiming(target)
    study, fixed = problem.study, fixed_counts(problem.study)
    if study.cluster and study.cluster.sizes:
        fix = "Listed sizes fix the number of clusters. Give n, or use size and cv."
        raise InputError("cluster.sizes", study.cluster.sizes, fix)
    given, free = growth(problem)
    if isinstance(problem.engine, ProportionsEngine) and problem.engine.is_enumerated:
        smooth = exact_counts(replace(problem, engine=problem.engine.smoothed()), effect, target)
        return Sawtooth(problem, effect).first_reaching(float((smooth - given).sum()), target)
    has_strata = (
        isinstance(problem.plan, Plan) and problem.plan.truth.covariances.stratum is not None
    )
    most = _ENDLESS if has_strata else limits.UNITS if fixed is None else _ENDLESS * given.sum()

    def power(root: float) -> float:
        return problem.at(given + root**2 * free, effect).power

    trial = problem.at(given + 100 * free, effect).sampling
    distance = _distance_from_null(problem, trial.mean)
    guess = 10 * _standard_distance(problem, target) * math.sqrt(trial.variance) / distance
    shortfall, top = _shortfall(power, target), math.sqrt(most)
    high, step = min(max(guess * 1.02, 1e-3), top), 1.1
    low = high / 1.04
    while shortfall(high) < 0:
        if high == top:
            raise _unreachable(problem, target, power(top), capped=most != limits.UNITS)
        low, high, step = high, min(high * step, top), step * 1.5
    while shortfall(low) >= 0:
        if low < 1e-3:  # any size will do
            return given + low**2 * free
        low, high = low / 2, low
    return given + find_root(shortfall, low, high) ** 2 * free


def _unreachable(problem: Problem, target: float, ceiling: float, *, capped: bool) -> InputError:
    if not capped:
        fix = f"No n up to {limits.UNITS:,} reaches the power. Check the units of the effect."
        return InputError("effect", problem.study.effect, fix)
    cause = "The strata differ by chance, however large they are. Add sequences or periods"
    if fixed_counts(problem.study) is not None:
        cause = "The arm in design.fixed_n is too small. Enlarge it"
    fix = f"No n reaches it: the ceiling is {percent(ceiling)}. {cause}, or lower the target."
    return InputError("power", target, fix, code="ceiling")


def detectable_effect(problem: Problem, counts: Floats, target: float, sign: float) -> float:
    """Return the effect nearest the null that reaches `target`, on the side of `sign`.

    It walks out from the null, since power can fall again where a risk nears 0 or 1, and an
    effect can be too large for any data to have.
    """
    _check_target(problem, target)
    problem = problem.aiming(target)
    start, reach = problem.hypothesis.margin, math.inf
    other_way = f'To look the other way, set alternative = "{"less" if sign > 0 else "greater"}".'
    if problem.hypothesis.equivalence:
        low, high = problem.hypothesis.equivalence
        start, reach, sign = (high if sign > 0 else low), (high - low) / 2, -sign
        _check_limit(problem, start, other_way)

    def power(distance: float) -> float:
        problem.engine.check(start + sign * distance)
        return problem.at(counts, start + sign * distance).power

    shortfall = _shortfall(power, target)
    sd = math.sqrt(problem.engine.at(counts, start).each[0].variance)
    near, step, best = 0.0, 0.6 * _standard_distance(problem, target) * sd, 0.0
    if shortfall(near) >= 0:
        return start
    obstacle = None
    for _ in range(80):
        far = min(near + step, reach)
        try:
            found = find_root(shortfall, near, far) if shortfall(far) >= 0 else None
        except InputError as error:
            obstacle, step = error, step / 2
            continue
        if found is not None:
            if abs(power(found) - target) < _LARGEST_JUMP:
                return start + sign * found
            break
        best = max(best, far, key=shortfall)
        near, step = far, step if obstacle else max(step / 2, far / 4)
    fix = (
        f"No effect reaches it at this n: the most is {percent(power(best))}, at an effect of "
        f"{problem.study.typed('margin', start + sign * best)}. Raise n or lower the target."
    )
    if problem.hypothesis.direction == "two-sided" and not problem.hypothesis.equivalence:
        fix += f" {other_way}"
    if obstacle and obstacle.field not in ("effect", "study"):
        fix += f" A larger effect is impossible: {obstacle}"
    raise InputError("power", target, fix)


def _check_limit(problem: Problem, limit: float, other_way: str) -> None:
    try:
        problem.engine.check(limit)
    except InputError as error:
        fix = f"The search for the effect starts at {problem.study.typed('equivalence', limit)}, "
        fix += "which no data can have."
        raise InputError(
            "equivalence", problem.study.equivalence, f"{fix} {other_way} ({error})"
        ) from None


def cluster_size(study: Study, effect: float, target: float) -> int:
    """Return the smallest cluster size that reaches `target` with the study's n."""
    assert study.cluster is not None
    if study.cluster.arms == "treated" and not isinstance(study.n, tuple):
        raise InputError(
            "n", study.n, "Give a list: the control subjects, then the treated groups."
        )

    def power(size: int) -> float:
        problem = Problem.of(study.changed({"cluster.size": size})).aiming(target)
        return problem.at(stated_counts(study, problem.shares).astype(float), effect).power

    low, high = 0, 1
    while (reached := power(high)) < target:
        if high == _ENDLESS:
            raise _too_few_clusters(study, effect, target, reached)
        low, high = high, min(high * 4, _ENDLESS)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if power(middle) < target else (low, middle)
    return high


def _too_few_clusters(study: Study, effect: float, target: float, ceiling: float) -> InputError:
    changes: dict[str, object] = {"cluster.size": _ENDLESS}
    if isinstance(study.n, tuple) and study.n[1:] and fixed_counts(study) is None:
        changes["design.allocation"] = list(study.n)
    problem = Problem.of(study.changed(changes))
    if study.cluster and study.cluster.arms == "treated" and isinstance(study.n, tuple):
        needed = "more control subjects or more groups"
    else:
        needed = f"at least {int(np.ceil(exact_counts(problem, effect, target)).sum())} clusters"
    fix = (
        f"No cluster size reaches {percent(target)} power with so few: the ceiling is "
        f"{percent(ceiling)}. It takes {needed}, however large they are."
    )
    return InputError("n", study.n, fix)
