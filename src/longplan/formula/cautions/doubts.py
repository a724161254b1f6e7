"""How far the formula's power may be from the simulation's, cause by cause.

Each cause gives the SD of the gap at a power of 50%, and their squares add up. The terms follow
from the design, and their factors are fitted to simulations: docs/validation.md.
"""

import math
from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np

from longplan.formula.cautions.scant import Scant
from longplan.formula.engines.gee import GeeEngine
from longplan.plan.analyses.random_terms import has_only_intercepts
from longplan.plan.missing import chance_seen
from longplan.plan.random_exposure import scarcity

Cause = Literal[
    "boundary-fits",
    "few-df",
    "few-events",
    "few-exposed",
    "few-left",
    "mixture-spread",
    "noisy-sandwich",
    "poor-covariance",
    "poor-decay",
    "poor-fit",
    "rough-standard-error",
    "unequal-clusters",
    "uneven-attendance",
    "uneven-split",
    "unstable-working",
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
    yield "few-left", 0.4 * scant.left_variance
    yield "uneven-split", 0.23 * scant.rounding
    yield "unstable-working" if scant.sampling.unsteady else "few-events", scant.sampling.lost
    if course := scant.weakest.course:
        yield "few-df", 0.06 / max(min(look.df or math.inf for look in course.looks), 1)


def _of_mixed(scant: Scant) -> Doubts:
    sampling, plan, units = scant.sampling, scant.plan, scant.units
    structure = scant.method.structure
    assert structure is not None
    if bias := abs(sampling.boundary_bias):
        is_left_out = has_only_intercepts(structure) or not scant.method.is_default_test
        yield "boundary-fits", 0.22 * bias * is_left_out
        yield "boundary-fits", 0.4 * bias / scant.df
        yield "boundary-fits", 0.026 * sampling.singular * len(scant.counts) / units
    yield "poor-covariance", 0.11 * min(sampling.inflation - 1, 1) ** 2
    yield "uneven-attendance", 0.13 * sampling.attendance
    if sampling.rows > 1:
        yield "few-df", 0.12 * scant.noise
    if plan.clusters:
        yield "unequal-clusters", 3.9 * scant.size_variance * bias / scant.df
        yield "unequal-clusters", 2.1 * scant.size_variance / units**2
        yield "poor-decay", 0.075 * scant.noise * ("decay" in structure.cluster)
    if scant.planned.truth.crossing is not None:
        yield "mixture-spread", 1.33 * sampling.attendance
    elif scant.planned.truth.strays:
        yield "poor-fit", 0.27 * abs(math.log(sampling.se_ratio))
    if exposure := plan.random_exposure:
        yield "few-exposed", 0.16 * scarcity(exposure) / units
        yield "few-exposed", 0.46 / units * (exposure.model == "acute" and exposure.entry_sd > 0)


def _of_summaries(scant: Scant) -> Doubts:
    yield "unequal-clusters", 0.53 * scant.size_variance / scant.df
    yield "uneven-split", 0.18 * scant.noise * bool(scant.study.subgroup)
    if scant.planned.missingness.loses_visits:
        yield "uneven-attendance", 0.3 * scant.noise * float(1 - chance_seen(scant.planned).min())


def _of_gee(scant: Scant) -> Doubts:
    yield from (_of_score if scant.method.test.pools_variance else _of_sandwich)(scant)


def _of_sandwich(scant: Scant) -> Doubts:
    sampling, noise, df = scant.sampling, scant.noise, min(scant.df, scant.units)
    has_baseline = not scant.plan.exposure[:, 0].any()
    yield "noisy-sandwich", 0.08 / df if scant.study.subgroup else 0.027 / df * has_baseline
    yield "noisy-sandwich", noise * math.hypot(0.015, 0.085 * scant.spread)
    yield "poor-fit", 0.09 * scant.misfit / scant.units**0.5
    yield "noisy-sandwich", 0.32 * sampling.mixing / scant.units
    yield "noisy-sandwich", 0.14 * sampling.roughness * scant.has_sequences
    yield "noisy-sandwich", 0.06 * (sampling.rows - 1) / df
    yield "few-df", 0.6 / df**2 * (scant.plan.success == "any")
    yield "unequal-clusters", 0.19 * scant.size_variance / df
    yield "unstable-working", 0.035 * min(sampling.unsteady, 3)
    if not scant.plan.family.is_linear:
        events = scant.events(scant.effect)
        yield "few-events", math.hypot(0.027 / events.usual, 0.018 * scant.curving)
        yield "few-events", 0.11 * scant.correlation / events.least


def _of_score(scant: Scant) -> Doubts:
    engine, weakest, plan, sampling = scant.engine, scant.weakest, scant.planned, scant.sampling
    assert isinstance(engine, GeeEngine)
    null = min(weakest.hypothesis.nulls, key=lambda null: abs(null - scant.effect))
    score = engine.score(scant.counts, scant.effect, weakest.index, null)
    misjudged = abs(math.log(np.trace(score.covariance) / np.trace(score.assumed)))
    coupling, roughness = abs(score.coupling), abs(score.stretch) + abs(score.shift)
    yield "noisy-sandwich", coupling * math.hypot(0.14 * misjudged, 0.17 * bool(plan.arms))
    yield "noisy-sandwich", 0.076 * roughness
    yield "noisy-sandwich", 0.16 * scant.correlation * len(plan.visit_times) / scant.units
    yield "noisy-sandwich", scant.noise * (0.75 if plan.members or sampling.rows > 1 else 0.1)
    yield "mixture-spread", 0.07 * scant.noise**0.5 * (plan.truth.crossing is not None)
    yield "unstable-working", 0.048 * min(sampling.unsteady, 3)
    yield "few-events", math.hypot(0.021 / scant.events(scant.effect).usual, 0.01 * scant.curving)
    yield "few-events", 0.13 * coupling * (not plan.family.link.gives_ratios)
    yield "few-events", 0.9 * float(np.exp(-score.events).sum())  # null fits that fail


def _of_glmm(scant: Scant) -> Doubts:
    sampling, truth, structure = scant.sampling, scant.planned.truth, scant.method.structure
    assert structure is not None
    yield "rough-standard-error", math.hypot(0.075 * sampling.roughness, 0.03 * scant.noise)
    yield "rough-standard-error", 0.1 * scant.curving * (not has_only_intercepts(structure))
    yield "rough-standard-error", 0.042 * scant.curving * scant.plan.has_groups
    yield "rough-standard-error", 0.036 * scant.noise**0.5 * (scant.plan.success == "any")
    yield "few-df", 0.06 * (sampling.rows - 1) / min(scant.df, scant.units)
    yield "few-events", 0.038 / scant.events(scant.effect).usual
    yield "unequal-clusters", 0.17 * scant.size_variance * len(scant.counts) / scant.units
    yield "mixture-spread", 1.3 / scant.df * (truth.crossing is not None)
    yield "poor-fit", 0.014 * scant.misfit


_OF_FITTER: dict[str, Callable[[Scant], Doubts]] = {
    "mixed": _of_mixed,
    "regression": _of_summaries,
    "gee": _of_gee,
    "glmm": _of_glmm,
}
