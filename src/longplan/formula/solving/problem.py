"""A study's power as a function of its counts and its effect."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from longplan.arrays import Floats
from longplan.formula.engines.analysed import AnalysedEngine
from longplan.formula.engines.anova import AnovaEngine
from longplan.formula.engines.correlations import CorrelationEngine
from longplan.formula.engines.gee import GeeEngine
from longplan.formula.engines.glmm import GlmmEngine
from longplan.formula.engines.mixed import MixedEngine
from longplan.formula.engines.proportions import ProportionsEngine
from longplan.formula.engines.regression import SummaryEngine
from longplan.formula.power import Comparisons, Engine, Sampling, power_of
from longplan.formula.sequential.course import Course, course_of
from longplan.formula.sequential.information import LookEngines, Placing, information_at, moment_at
from longplan.formula.several_tests import Family
from longplan.plan.analyses.method import Fitter, Method
from longplan.plan.compile import compile_plan
from longplan.plan.counts import fixed_counts
from longplan.plan.decision import MULTIPLICITIES
from longplan.plan.designs.correlations import CorrelationPlan, compile_correlations
from longplan.plan.hypothesis import Hypothesis, stated_hypothesis
from longplan.plan.looks import timeline_of
from longplan.plan.model import Plan
from longplan.plan.several_arms import arm_by_arm
from longplan.study.model import Study

_ENGINES: dict[Fitter, Callable[[Plan, Method], Engine]] = {
    "mixed": MixedEngine,
    "glmm": GlmmEngine,
    "gee": GeeEngine,
    "regression": SummaryEngine,
    "proportions": ProportionsEngine,
    "anova": AnovaEngine,
}


def engine_for(plan: Plan, method: Method) -> Engine:
    build = _ENGINES[method.fitter]
    loses = method.completers or plan.missingness.clusters.any() or plan.is_cut_short
    if loses or plan.members or (plan.follows_effect and not method.test.of_counts):
        return AnalysedEngine(build, plan, method)
    return build(plan, method)


@dataclass(frozen=True, slots=True)
class Weakest:
    """The chance of success, and the comparison on which it turns: see `Family.decisive`."""

    power: float
    index: int
    sampling: Sampling
    hypothesis: Hypothesis  # at the level of one comparison
    course: Course | None = None  # with interim looks; `sampling` is then the final one's


@dataclass(frozen=True, eq=False)
class Problem:
    study: Study
    plan: Plan | CorrelationPlan
    engine: Engine
    hypothesis: Hypothesis
    analysis: int = 0  # the one that `engine` is of
    looks: LookEngines | None = None
    miss: float | None = None  # what futility spends: see `aiming`

    @classmethod
    def of(cls, study: Study, analysis: int = 0) -> "Problem":
        if study.outcome is None:
            correlations = compile_correlations(study)
            hypothesis = _hypothesis(study, correlations)
            return cls(study, correlations, CorrelationEngine(correlations), hypothesis)
        plan = compile_plan(study)
        engine, looks = _engines(study, plan, analysis)
        return cls(study, plan, engine, _hypothesis(study, plan), analysis, looks)

    def aiming(self, power: float) -> "Problem":
        """Let futility spend 1 - `power`, which spares finding what each design leaves for it.

        The two agree where a design has that power, and on which designs have more.
        """
        return replace(self, miss=1 - power) if self.looks else self

    def asking(self, study: Study) -> "Problem":
        """Reuse the work for a study that differs only in keys outside its tables."""
        if isinstance(self.plan, CorrelationPlan) or study.arm_effects or self.study.arm_effects:
            return self.of(study)
        hypothesis = _hypothesis(study, self.plan)
        return Problem(
            study, self.plan, self.engine, hypothesis, self.analysis, self.looks, self.miss
        )

    @property
    def shares(self) -> Floats:
        return self.plan.unit_shares if isinstance(self.plan, Plan) else np.ones(1)

    def at(self, counts: Floats, effect: float) -> Weakest:
        """Evaluate at counts (S,), which may be fractional."""
        if self.looks and (interim := self.study.interim):
            final, alternative = self.engine.at(counts, effect).each[0], self.study.alternative
            course = course_of(
                interim,
                self.looks,
                self.hypothesis,
                final,
                counts,
                effect,
                falls=alternative == "less",
                miss=self.miss,
            )
            return Weakest(course.power, 0, final, self.hypothesis, course)
        found = self.engine.at(counts, effect)
        if len(each := found.each) == 1:
            return Weakest(power_of(each[0], self.hypothesis), 0, each[0], self.hypothesis)
        family, success = self._family(found, counts), self.study.all_analyses[0].success
        index = family.decisive(success)
        power = family.power(family.rule(success, index).event or 0)
        return Weakest(power, index, each[index], family.first_test)

    def by(self, analysis: int, contrasted: Plan | None = None) -> "Problem":
        """Return the same question of another of the analyses, or of other contrasts."""
        plan = contrasted or self.plan
        assert isinstance(plan, Plan)
        if analysis == self.analysis and plan is self.plan:
            return self
        engine, looks = _engines(self.study, plan, analysis)
        return replace(self, plan=plan, engine=engine, analysis=analysis, looks=looks)

    def look_at(self, placing: Placing, counts: Floats, effect: float) -> tuple[float, Sampling]:
        """Return the time of one look, and the distribution of the estimate there."""
        assert isinstance(self.plan, Plan)
        method, timeline = self.plan.methods[self.analysis], timeline_of(self.study)
        engines = LookEngines(engine_for, self.engine, self.plan, method, timeline, placing)
        (moment,) = engines.moments(counts, effect)
        return moment.time, moment.sampling(counts, effect)

    def information_by(self, times: Floats, counts: Floats, effect: float) -> list[float]:
        """Return the share of the final information that is in by each time."""
        assert isinstance(self.plan, Plan)
        known = self.engine, self.plan, self.plan.methods[self.analysis], timeline_of(self.study)
        final = self.engine.at(counts, effect).each[0].variance
        moments = (moment_at(engine_for, *known, time) for time in times)
        return [final * information_at(moment, counts, effect) for moment in moments]

    def comparisons(self, counts: Floats, effect: float) -> Family | None:
        """Return the tests of each treated arm against the control, if there are several."""
        plan = arm_by_arm(self.plan) if isinstance(self.plan, Plan) else None
        if plan is None:
            return None
        problem = self.by(self.analysis, plan)
        return problem._family(problem.engine.at(counts, effect), counts)

    def _family(self, found: Comparisons, counts: Floats) -> Family:
        multiplicity = MULTIPLICITIES[self.study.all_analyses[self.analysis].multiplicity]
        plan, alike = self.plan, None
        if len(found.each) > 1 and (found.moves or multiplicity.level == "correlated"):
            assert isinstance(plan, Plan)
            if not plan.family.is_linear or plan.follows_effect:
                alike = self.engine.at(counts, 0.0)
        return Family(found, self.hypothesis, multiplicity, alike)


def _engines(study: Study, plan: Plan, analysis: int) -> tuple[Engine, LookEngines | None]:
    method, interim = plan.methods[analysis], study.interim
    engine = engine_for(plan, method)
    if interim is None:
        return engine, None
    if isinstance(engine, ProportionsEngine):  # the looks' joint law is the normal one
        engine = engine.smoothed()
    return engine, LookEngines(engine_for, engine, plan, method, timeline_of(study), interim)


def _hypothesis(study: Study, plan: Plan | CorrelationPlan) -> Hypothesis:
    rows = plan.fitted.rows if isinstance(plan, Plan) else len(plan.contrast)
    pointing = study.design.pointing(study.tested_effect or 0.0)
    return stated_hypothesis(study, pointing or 0, joint=rows > 1)


def growth(problem: Problem) -> tuple[Floats, Floats]:
    """Return `given` and `free`, each (S,): the design of size x has given + x × free units."""
    fixed = fixed_counts(problem.study)
    given = np.zeros(len(problem.shares)) if fixed is None else fixed
    free = problem.shares * (given == 0)
    return given, free / free.sum()
