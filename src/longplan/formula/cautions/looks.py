"""Warnings about enrolment and interim looks."""

from collections.abc import Iterator

import numpy as np

from longplan.arrays import Integers
from longplan.document import number, percent
from longplan.errors import Caution
from longplan.formula.cautions import CHECK
from longplan.formula.information.working import settled_correlation
from longplan.formula.sequential.course import Course
from longplan.plan.counts import unit_noun
from longplan.plan.designs import design_of
from longplan.plan.families.base import Discrete
from longplan.plan.missing import chance_seen
from longplan.plan.relative import at_effect
from longplan.study.model import Study

_NEARLY_ALL = 0.9
_FEW_DF = 5
_FEW_EVENTS = 7
_LIKELY = 0.005  # a look that stops less often than this cannot move the power


def enrolment_cautions(study: Study) -> Iterator[Caution]:
    enrolment = study.enrolment
    if enrolment and 0 < enrolment.ramp < min(1, enrolment.duration / 10):
        yield Caution(
            "ramp-as-share",
            f"enrolment.ramp is a time, not a share. For the first {percent(enrolment.ramp, 0)} of "
            f"the enrolment, write {number(enrolment.ramp * enrolment.duration)}.",
        )


def look_cautions(
    study: Study, course: Course, counts: Integers, effect: float
) -> Iterator[Caution]:
    timeline, method = course.engines.timeline, course.engines.method
    first, noun = course.looks[0], unit_noun(study)
    if timeline.is_dated and timeline.duration and first.enrolled >= _NEARLY_ALL * course.units:
        share = (
            "All" if first.enrolled >= course.units else percent(first.enrolled / course.units, 0)
        )
        yield Caution(
            "late-look",
            f"{share} of the {noun}s are enrolled before the first look, so stopping then saves "
            f"time, but few {noun}s. Look earlier, or enrol more slowly.",
        )
    if not timeline.is_dated and design_of(study).starts_together:
        yield Caution(
            "looks-in-batches",
            f"Each look is taken to have all periods of some of the {noun}s. If they all start at "
            "once, give the looks' periods in interim.at instead, counting from 0.",
        )
    is_partial = any(look.completed < look.enrolled for look in course.looks)
    if is_partial and not method.completers and not _is_efficient(course, counts, effect):
        yield Caution(
            "dependent-increments",
            "This analysis does not weight the visits by their true covariance, so with some "
            f"{noun}s still in follow-up its looks are not correlated as the boundaries assume. "
            f"They, and the power, are approximate. {CHECK}",
            simulation_answers=True,
            misses_level=True,
        )
    if course.interim.spends_futility and course.power < 0.5:
        yield Caution(
            "futility-spends-much",
            f"Futility spends 1 − power, which here is {percent(1 - course.power, 0)}, so its "
            "bounds are not those of a well-powered design. To try a design at another effect or "
            "n, write its bounds as interim.futility = [z, ...].",
        )
    yield from _about_thin_visits(course, counts, effect)
    yield from _about_small_looks(course, counts, effect)


def _is_efficient(course: Course, counts: Integers, effect: float) -> bool:
    """Say whether the estimates of successive looks have independent increments."""
    plan, method = at_effect(course.engines.plan, effect), course.engines.method
    if method.summary:
        return np.count_nonzero(method.summary.post) == 1
    if method.misspecified:  # the structure that was chosen may still hold the true covariance
        sizes = counts.astype(float)
        moments = course.engines.moments(sizes, effect)
        if any(abs(it.sampling(sizes, effect).claimed_se_ratio - 1) > 1e-4 for it in moments):
            return False
    if method.model != "gee":
        return not (plan.covariances_follow_effect and plan.family.is_linear)
    truth, visits = plan.truth.covariances, len(plan.times)
    shared = np.zeros_like(truth.subject) if truth.cluster is None else truth.cluster
    whole, apart = truth.subject + shared, 1 - np.eye(visits)
    whole, shared = whole / whole[0, 0, 0], shared / whole[0, 0, 0]
    working = settled_correlation(method.working, apart, whole[0] * apart)
    is_true = np.allclose(whole, working * apart + np.eye(visits), atol=0.01)
    return is_true and (truth.cluster is None or np.allclose(shared, working.max(), atol=0.001))


def _about_thin_visits(course: Course, counts: Integers, effect: float) -> Iterator[Caution]:
    """A variance or correlation from a handful of subjects is often far too sure of their visit.

    Such a look passes even a strict boundary by chance. For k visits so far, the level held from
    about k (1 + 0.6 k) subjects with an unstructured covariance, and else from k + 4.
    """
    engines = course.engines
    plan, structure = engines.plan, engines.method.structure
    if structure is None or not plan.family.is_linear:
        return
    visits = np.cumsum(plan.scheduled, axis=1).max(axis=0)
    needed = (visits + 4.0) * (structure.subject == "toeplitz" or structure.heteroscedastic)
    if structure.subject == "unstructured":
        needed = visits * np.minimum(1 + 0.6 * visits, 5)
    subjects = counts * (plan.clusters.mean_size if plan.clusters else 1)
    attending = subjects @ (chance_seen(plan) * plan.scheduled)
    for place, moment in enumerate(engines.moments(counts.astype(float), effect), start=1):
        reached = engines.timeline.reached(moment.time)
        seen = attending * (reached[-1] if engines.method.completers else reached)
        if len(thin := np.flatnonzero((seen > 0) & (seen < needed))):
            yield Caution(
                "small-look",
                f"At look {place} only about {number(seen[thin[-1]], 2)} subjects have had visit "
                f"{thin[-1] + 1}, too few to fit its covariance. The fit may fail, or stop the "
                "trial on a false result far too often. Look later, or fit a simpler "
                f"analysis.covariance. {CHECK}",
                simulation_answers=True,
                misses_level=True,
            )
            return


def _about_small_looks(course: Course, counts: Integers, effect: float) -> Iterator[Caution]:
    plan = course.engines.plan
    for place, look in enumerate(course.looks[:-1], start=1):
        if look.stop_efficacy + look.stop_futility < _LIKELY:
            continue
        lack = f"{number(look.df, 2)} degrees of freedom" if look.df and look.df < _FEW_DF else ""
        if isinstance(plan.family, Discrete):
            means = plan.family.link.mean(plan.truth.predictors(effect))
            rarer = plan.family.rarer(means)
            subjects = counts * (plan.clusters.mean_size if plan.clusters else 1)
            events = subjects * rarer.mean(axis=1) * look.information
            if (fewest := events.min() * max(len(events) / 2, 1)) < _FEW_EVENTS:
                lack = f"about {number(fewest, 2)} of the rarer outcome at a visit in an arm"
        if lack:
            yield Caution(
                "small-look",
                f"Look {place} has only {lack}, so its boundaries and chances are approximate. "
                + CHECK,
                simulation_answers=True,
                misses_level=True,
            )
            return
