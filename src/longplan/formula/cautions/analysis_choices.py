"""Warnings about a GEE of clusters, and repeated-measures ANOVA."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

from longplan.arrays import Integers
from longplan.document import number, percent
from longplan.errors import Caution
from longplan.formula.cautions import CHECK
from longplan.formula.engines.anova import AnovaEngine
from longplan.formula.power import power_of
from longplan.formula.roots import find_root
from longplan.formula.solving.problem import Weakest, engine_for
from longplan.plan.missing import units_kept
from longplan.plan.model import Plan
from longplan.study.model import Study

_NOTABLE_GAP = 0.012
_NOTABLE_SAVING = 0.05


def choice_cautions(
    study: Study, plan: Plan, counts: Integers, effect: float, weakest: Weakest
) -> Iterator[Caution]:
    method = plan.methods[0]
    could_nest = plan.clusters and len(plan.times) > 1 and not study.splits_clusters
    if method.fitter == "gee" and could_nest and not method.is_nested:
        yield from _about_nesting(study, plan, counts, effect, weakest)
    anova = method.anova
    if anova and anova.within.shape[1] > 1:
        yield from _about_sphericity(plan, counts, effect, weakest)


def _about_nesting(
    study: Study, plan: Plan, counts: Integers, effect: float, weakest: Weakest
) -> Iterator[Caution]:
    """Find the share of these clusters with which nested GEE has the same power."""
    assert study.cluster is not None
    working: Literal["decaying", "nested"] = "decaying" if study.cluster.decay else "nested"
    engine, sizes = (
        engine_for(plan, replace(plan.methods[0], working=working)),
        counts.astype(float),
    )
    needed = engine.at(sizes, effect).each[weakest.index].variance / weakest.sampling.variance

    def surplus(share: float) -> float:
        sampling = engine.at(share * sizes, effect).each[weakest.index]
        return power_of(sampling, weakest.hypothesis) - weakest.power if sampling.df > 0 else -1.0

    if needed < 1 - _NOTABLE_SAVING and not study.cluster.sizes and surplus(needed) < -1e-6:
        needed = find_root(surplus, needed, 1) if surplus(1) > 0 else 1  # fewer have fewer df
    if needed < 1 - _NOTABLE_SAVING:
        yield Caution(
            "nested-saves",
            f"The {plan.methods[0].working} working correlation is not that of these clusters. "
            f'With working = "nested" in [analysis], about {1 - needed:.0%} fewer clusters would '
            "have the same power.",
        )


def _about_sphericity(
    plan: Plan, counts: Integers, effect: float, weakest: Weakest
) -> Iterator[Caution]:
    method, alpha = plan.methods[0], weakest.hypothesis.alpha
    assert method.anova is not None
    engine, left = AnovaEngine(plan, method), counts * units_kept(plan, method)
    stated, true = method.anova.epsilon, engine.true_epsilon
    level, power = (engine.power_as_run(left, each, alpha) for each in (0.0, effect))
    if level > 1.12 * alpha:
        yield Caution(
            "sphericity-level",
            f"This covariance has an epsilon of {number(true, 3)}, so the test has a type I error "
            f"of about {percent(level)}. Leave out analysis.epsilon.",
            simulation_answers=True,
        )
    if abs(power - weakest.power) <= _NOTABLE_GAP:
        return
    cause = "The formula ignores which way the effect points among the visits, and that epsilon "
    cause += "is estimated."
    if stated is not None and abs(stated - true) > 0.01:
        cause = (
            f"The formula takes the data to have an epsilon of {number(stated, 3)}, as G*Power "
            f"does, but the stated covariance has {number(true, 3)}."
        )
    yield Caution(
        "sphericity-power",
        f"{cause} For this covariance and shape, the power is about {percent(power)}. {CHECK}",
        simulation_answers=True,
    )
