"""How far the formula's power may be from the simulation's, cause by cause.

Each cause gives the SD of the gap at a power of 50%, and their squares add up. The terms follow
from the design, and their factors are fitted to simulations: docs/validation.md.
"""

import math
from collections.abc import Callable, Iterator
from typing import Literal

from longplan.formula.cautions.scant import Scant
from longplan.formula.engines.gee import GeeEngine
from longplan.formula.information.subject_lines import subject_line
from longplan.plan.analyses.random_terms import has_only_intercepts
from longplan.plan.random_exposure import scarcity

Cause = Literal[
    "boundary-fits",
    "few-complete",
    "few-df",
    "few-events",
    "few-exposed",
    "few-left",
    "mixture-spread",
    "noisy-sandwich",
    "poor-covariance",
    "poor-decay",
    "poor-fit",
    "poor-lines",
    "rough-standard-error",
    "small-clusters",
    "unequal-clusters",
    "uneven-arms",
    "uneven-attendance",
    "uneven-split",
    "unstable-working",
    "whole-events",
]
Doubts = Iterator[tuple[Cause, float]]

_WITHOUT_ALLOWANCES = 3  # the formula of a test that is not the default has no small-study terms


def doubts(scant: Scant) -> dict[Cause, float]:
    """Return each cause's variance."""
    method, found = scant.method, dict[Cause, float]()
    is_allowed_for = method.is_default_test or method.test.df in ("leverage", "strata")
    factor = 1 if is_allowed_for or method.test.pools_variance else _WITHOUT_ALLOWANCES
    of_fitter = _OF_FITTER.get(method.fitter)
    for cause, sd in (*_of_any(scant), *(of_fitter(scant) if of_fitter else ())):
        if sd:
            found[cause] = found.get(cause, 0) + (factor * sd) ** 2
    return found


def _of_any(scant: Scant) -> Doubts:
    sampling, df = scant.sampling, scant.df
    yield "few-left", 0.41 * scant.left_variance * (1 + 8 / df)
    yield "uneven-split", 0.21 * scant.rounding
    yield "few-complete", sampling.unfitted
    yield "unstable-working" if sampling.unsteady else "few-events", sampling.lost
    yield "few-df", 0.58 / df**2 * (scant.plan.success == "any")
    if (dealt := scant.dealt_sizes) is not None:
        yield "unequal-clusters", 0.33 * dealt
    else:
        yield "unequal-clusters", 0.065 * scant.size_variance * len(scant.counts) / scant.units
    if course := scant.weakest.course:
        yield "few-df", 0.062 / max(min(look.df or math.inf for look in course.looks), 1)


def _of_mixed(scant: Scant) -> Doubts:
    sampling, plan, units = scant.sampling, scant.plan, scant.units
    structure, inflated = scant.method.structure, min(sampling.inflation - 1, 1)
    assert structure is not None
    is_left_out = has_only_intercepts(structure) or not scant.method.is_default_test
    yield "boundary-fits", 0.21 * abs(sampling.boundary_bias) * is_left_out
    yield "boundary-fits", 0.017 * sampling.singular * len(scant.counts) / units
    yield "boundary-fits", 0.053 * sampling.singular * inflated
    yield "few-df", 0.031 * (sampling.rows > 1) / units**0.5
    if plan.clusters:
        yield "unequal-clusters", 0.31 * scant.size_variance * inflated
        yield "boundary-fits", 0.48 * scant.noise / scant.measurements
        yield "boundary-fits", 0.07 * ("effect" in structure.cluster) / scant.df
        yield "uneven-arms", 0.14 * scant.arms_apart / scant.df
        if "decay" in structure.cluster:
            yield "poor-decay", 0.064 * scant.noise
            yield "poor-decay", 1.5 * scant.noise / scant.measurements
            yield "poor-decay", 0.2 * sampling.singular / units
    else:
        yield "poor-covariance", 0.17 * sampling.roughness
    if not scant.method.is_default_test:
        yield "poor-covariance", 0.11 * inflated**2
        yield "uneven-attendance", 0.13 * sampling.attendance
    if scant.planned.truth.crossing is not None:
        yield "mixture-spread", 0.13 * abs(math.log(sampling.se_ratio)) * (sampling.rows - 1)
    elif scant.planned.truth.strays:
        yield "poor-fit", 0.043 * abs(math.log(sampling.se_ratio))
        yield "poor-fit", 0.024 * scant.misfit / scant.df**0.5
    if exposure := plan.random_exposure:
        yield "few-exposed", 0.14 * scarcity(exposure) / units
        if exposure.within:
            yield "few-exposed", 0.2 * (max(inflated, 0) * scarcity(exposure) / units) ** 0.5
        yield "few-exposed", 0.21 / units * (exposure.model == "acute" and exposure.entry_sd > 0)


def _of_summaries(scant: Scant) -> Doubts:
    yield "unequal-clusters", 0.41 * scant.size_variance / scant.df
    yield "uneven-attendance", 0.15 * scant.noise * scant.lost
    yield "mixture-spread", 0.075 * scant.noise * (scant.planned.truth.crossing is not None)


def _of_gee(scant: Scant) -> Doubts:
    yield from (_of_score if scant.method.test.pools_variance else _of_sandwich)(scant)


def _of_sandwich(scant: Scant) -> Doubts:
    sampling, noise, df = scant.sampling, scant.noise, min(scant.df, scant.units)
    family, sizes = scant.plan.family, scant.size_variance
    yield "noisy-sandwich", 0.018 * noise
    yield "noisy-sandwich", 0.026 * scant.spread * len(scant.counts) / scant.units
    yield "noisy-sandwich", 0.014 * sampling.roughness
    yield "noisy-sandwich", 0.14 * sampling.roughness * scant.correlation
    yield "noisy-sandwich", 0.35 * sampling.roughness * bool(scant.study.subgroup)
    yield "noisy-sandwich", 0.092 * sampling.roughness * (not family.link.gives_ratios)
    yield "noisy-sandwich", 0.11 * (sampling.rows - 1) / df
    yield "noisy-sandwich", 0.44 * sampling.mixing * scant.method.is_nested / scant.units
    yield "noisy-sandwich", 0.53 * sampling.reweighting
    yield "few-df", 0.041 / df**2
    yield "few-exposed", 0.1 / df * bool(scant.plan.random_exposure)
    yield "poor-fit", 0.11 * scant.misfit / scant.units**0.5
    yield "unequal-clusters", 4 * sizes * noise / scant.measurements
    yield "uneven-attendance", 0.25 * sampling.attendance
    yield "uneven-attendance", 1.4 * sampling.attendance * (len(scant.plan.times) == 1)
    yield "unstable-working", 0.032 * min(sampling.unsteady, 3)
    if not family.is_linear:
        events = scant.events(scant.effect)
        yield "few-events", 0.0059 / events.usual
        yield "few-events", 0.028 * scant.has_baseline / events.usual
        yield "few-events", 0.043 * scant.shared / events.least
        yield "few-events", 0.12 * sizes / events.least
        yield "few-events", 0.0052 * scant.curving
        yield "noisy-sandwich", 0.14 * scant.is_one_arm / scant.units**0.5


def _of_score(scant: Scant) -> Doubts:
    engine, weakest, plan, sampling = scant.engine, scant.weakest, scant.planned, scant.sampling
    assert isinstance(engine, GeeEngine)
    null = min(weakest.hypothesis.nulls, key=lambda null: abs(null - scant.effect))
    score = engine.score(scant.counts, scant.effect, weakest.index, null)
    roughness = score.terms.bend(score.multiple, math.inf, 1).roughness
    events, is_binary = scant.events(scant.effect), plan.family.is_binary
    yield "noisy-sandwich", 0.034 * roughness
    yield "noisy-sandwich", 0.36 * roughness * scant.lost
    yield "noisy-sandwich", 0.14 * scant.correlation * len(scant.counts) / scant.units
    yield "noisy-sandwich", 0.093 * bool(plan.arms) * plan.fitted.design.shape[2] / scant.units
    yield "noisy-sandwich", 0.35 * scant.noise * bool(plan.members or sampling.rows > 1)
    yield "noisy-sandwich", 0.042 * (scant.method.working == "ar1") / scant.units**0.5
    if exposure := plan.random_exposure:
        yield "few-exposed", 0.07 * (scarcity(exposure) / scant.units) ** 0.5
    yield "unstable-working", 0.045 * min(sampling.unsteady, 3)
    yield "few-events", 0.0069 / events.usual
    yield "few-events", 0.77 * (1 - score.terms.kept(score.multiple))  # null fits that fail
    if is_binary:
        yield "few-events", 0.36 * score.coupling**2
    else:
        yield "few-events", 0.031 * abs(score.skewness)
        yield "few-events", 0.025 / events.usual
    if is_binary and scant.rests_on_one_visit:
        yield "whole-events", 0.2 * scant.noise
        yield "whole-events", 0.069 * (not scant.lost) / scant.units**0.5


def _of_glmm(scant: Scant) -> Doubts:
    sampling, truth, structure = scant.sampling, scant.planned.truth, scant.method.structure
    assert structure is not None
    units, events = scant.units, scant.events(scant.effect)
    subjects, line = units * scant.unit_size, subject_line(scant.plan, scant.effect)
    is_binary = scant.plan.family.is_binary
    yield "poor-lines" if line and is_binary else "rough-standard-error", 0.15 * sampling.roughness
    yield "rough-standard-error", 0.0092 * scant.noise
    yield "rough-standard-error", 0.007 * scant.curving
    yield "rough-standard-error", 0.028 * scant.curving**0.5 * (sampling.rows > 1)
    yield "rough-standard-error", 0.029 * scant.spread * len(scant.counts) / units
    yield "rough-standard-error", 0.019 * (not has_only_intercepts(structure)) / units**0.5
    yield "rough-standard-error", 0.033 * scant.noise**0.5 * (scant.plan.success == "any")
    yield "rough-standard-error", 0.14 * bool(scant.plan.clusters) / max(scant.measurements, 3) ** 2
    yield "rough-standard-error", 0.14 * scant.noise * scant.has_varying_arm
    yield "uneven-attendance", 0.3 * scant.lost / max(1 - scant.lost, 0.05) / subjects
    yield "few-df", 0.059 * (sampling.rows - 1) / min(scant.df, units)
    yield "few-events", 0.016 / events.usual
    yield "unequal-clusters", 3.3 * scant.size_variance / events.usual / scant.df
    yield "mixture-spread", 0.7 / scant.df * (truth.crossing is not None)
    yield "mixture-spread", 0.17 * abs(math.log(sampling.se_ratio))
    yield "poor-fit", 0.013 * scant.misfit
    if scant.plan.clusters:
        yield "boundary-fits", 0.06 * max(len(structure.cluster) - 1, 0) / scant.df
        yield "boundary-fits", 0.2 * ("slope" in structure.cluster) / scant.bearers
        yield "small-clusters", 0.16 * structure.intercept / scant.measurements
        yield "small-clusters", 0.05 * scant.plan.has_groups / scant.measurements
    if line:
        yield "poor-lines", 0.46 * is_binary / (subjects * line.information**2)
        yield "poor-lines", 0.029 * line.reliability / line.information


_OF_FITTER: dict[str, Callable[[Scant], Doubts]] = {
    "mixed": _of_mixed,
    "regression": _of_summaries,
    "gee": _of_gee,
    "glmm": _of_glmm,
}
