"""Where the formula and the simulation part ways. docs/validation.md has the evidence."""

import math
from collections.abc import Iterator

from scipy import special

from longplan.arrays import Integers
from longplan.document import number
from longplan.errors import Caution
from longplan.formula.cautions import CHECK
from longplan.formula.cautions.doubts import Cause, doubts
from longplan.formula.cautions.level import level_reasons
from longplan.formula.cautions.scant import Reason, Scant
from longplan.formula.solving.problem import Problem, Weakest
from longplan.plan.designs import design_of
from longplan.plan.missing import chance_seen
from longplan.plan.model import Clusters, Plan

_NOTABLE_GAP = 0.02  # in power
_REACH = 2.5  # SDs of the gap
_LARGE_GAP = 0.1
_MOST_EMPTY = 0.08  # the share of clusters with nobody to analyse
_STEEP = 0.35  # the log of the factor by which a misfit raises the standard error
_CAUSES: dict[Cause, str] = {
    "boundary-fits": "Many fits will put a variance at 0 or a correlation at its limit, which "
    "raises the standard error.",
    "few-complete": "So few subjects will attend all their visits that the fit of an unstructured "
    "covariance may fail. A simpler analysis.covariance is safer.",
    "few-df": "The test has few degrees of freedom, and they vary from trial to trial.",
    "few-events": "{events}",
    "few-exposed": "Few subjects are expected to be exposed, or unexposed, and their number varies "
    "by chance.",
    "few-left": "It varies by chance how many are left to analyse: about {size}.",
    "mixture-spread": "Non-adherence adds a spread that the fitted model does not describe.",
    "noisy-sandwich": "With {size}, GEE's sandwich is noisy.",
    "poor-covariance": "The covariance is poorly estimated at this n.",
    "poor-decay": "{size} say little about how their correlation decays.",
    "poor-fit": "One constant effect fits these means ill.",
    "poor-lines": "Each subject's outcomes say little of their own line, so the fit misjudges how "
    "the lines vary.",
    "rough-standard-error": "With {size}, this model's standard error varies much from trial to "
    "trial.",
    "small-clusters": "Each cluster has so few outcomes that the fit misjudges how clusters vary.",
    "unequal-clusters": "With only {size}, it matters which sizes they happen to have.",
    "uneven-arms": "With cluster.k the arms' clusters vary by different amounts, so their pooled "
    "variance is less sure than the test's degrees of freedom say.",
    "uneven-attendance": "With {size}, it matters who happens to miss a visit.",
    "uneven-split": "The formula gives every arm and cluster exact shares, which so few whole "
    "units or subjects cannot have.",
    "unstable-working": "An unstructured working correlation is unstable with few subjects or "
    "unequal variances, and some fits may fail.",
    "whole-events": "The test rests on one visit's events, which are whole numbers, so its power "
    "rises and falls with n.",
}
_PINNED = (
    " A visit whose fitted risk is 0 or 1 takes over the test of a risk difference, and the real "
    "power can be far lower."
)


def accuracy_cautions(
    problem: Problem, counts: Integers, effect: float, weakest: Weakest
) -> Iterator[Caution]:
    if not isinstance(problem.plan, Plan):
        fewest = 66 if weakest.sampling.own_power is None else 20
        if counts.sum() < fewest or not problem.plan.fisher:
            reason = "The formula for correlations is for large samples and best on Fisher's scale."
            yield Caution("small-correlation-study", f"{reason} {CHECK}", simulation_answers=True)
        return
    scant = Scant(problem, counts.astype(float), effect, weakest)
    for code, reason in level_reasons(scant):
        yield Caution(code, f"{reason} {CHECK}", simulation_answers=True, misses_level=True)
    for code, reason in (*_about_the_gap(scant), *_about_what_is_left_out(scant)):
        yield Caution(code, f"{reason} {CHECK}", simulation_answers=True)


def _about_the_gap(scant: Scant) -> Iterator[Reason]:
    """Name the largest cause. The doubt shrinks as exp(-z² / 4), for a power of Phi(z)."""
    variances = doubts(scant)
    gap = _REACH * math.sqrt(sum(variances.values()))
    if gap > _NOTABLE_GAP:
        gap *= max(math.exp(-(special.ndtri(scant.weakest.power) ** 2) / 4), 0.1)
    if gap <= _NOTABLE_GAP:
        return
    cause = max(variances, key=variances.__getitem__)
    events = _about_events(scant) if cause == "few-events" else ""
    points = f"{100 * min(gap, _LARGE_GAP):.0f} points"
    is_measured = gap < _LARGE_GAP and scant.units >= (5 if scant.plan.clusters else 15)
    amount = f"about {points}" if is_measured else f"{points} or more"
    reason = _CAUSES[cause].format(size=scant.size, events=events)
    yield cause, f"{reason} The formula's power may be off by {amount}."


def _about_events(scant: Scant) -> str:
    plan, events = scant.plan, scant.events(scant.effect)
    expected = f"{number(events.fewest, 2)} {events.noun} are expected in an arm at some visit"
    if events.least < events.fewest / 2:
        return f"About {expected}, but they will bunch in few of the {scant.size}."
    is_pinned = scant.method.test.pools_variance and not plan.family.link.gives_ratios
    return f"Only {expected}." + _PINNED * (is_pinned and len(plan.visit_times) > 1)


def _about_what_is_left_out(scant: Scant) -> Iterator[Reason]:
    plan = scant.plan
    if plan.truth.covariances.stratum is not None and len(plan.shares) < 3:
        yield (
            "few-strata",
            "Two random strata say next to nothing of their variance, so the formula can overstate "
            'the power. Consider strata = "fixed".',
        )
    if scant.misfit and abs(math.log(scant.sampling.se_ratio)) > _STEEP:
        yield (
            "steep-ramp",
            "One constant effect fits these means so ill that fits may settle in several places, "
            "and the formula's power can be far off.",
        )
    may_thin = plan.arms or (design_of(scant.study).arms and scant.lost)
    if may_thin and not plan.clusters and (scant.counts * chance_seen(plan).min(axis=1)).min() < 4:
        yield (
            "thin-arms",
            "An arm is expected to have under 4 subjects at some visit, and may have none. The "
            "formula can then overstate the power.",
        )
    if plan.clusters and _share_of_empty_clusters(plan.clusters) > _MOST_EMPTY:
        yield (
            "empty-clusters",
            "With this cluster.cv the formula counts many clusters as less than one subject, and "
            "understates the power.",
        )
    if scant.method.completers and scant.lost**scant.unit_size > _MOST_EMPTY:
        yield (
            "empty-clusters",
            "Many clusters will have no completer, and the formula then overstates the power.",
        )


def _share_of_empty_clusters(clusters: Clusters) -> float:
    """Return the chance of a size below 1, under the gamma distribution of sizes."""
    shape = max(clusters.cv[-1], 1e-3) ** -2
    return float(special.gammainc(shape, shape / clusters.mean_size[-1])) * (clusters.cv[-1] > 0)
