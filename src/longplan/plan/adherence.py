"""Subjects who cross to the other arm's treatment, and the moments of the mixture that results."""

from dataclasses import replace

import numpy as np

from longplan.arrays import Floats
from longplan.errors import InputError
from longplan.plan.covariances.matrices import outer
from longplan.plan.designs import design_of
from longplan.plan.families.base import Discrete
from longplan.plan.missing import cumulative_shares
from longplan.plan.model import Covariances, Crossing, Mixture, Plan
from longplan.study.base import check_length
from longplan.study.model import Study

_LOGIT_PER_VARIANCE = 0.346  # a random intercept shrinks a logit by sqrt(1 + 0.346 variance)


def with_adherence(study: Study, plan: Plan) -> Plan:
    stated, arms, truth = study.adherence, design_of(study).arms, plan.truth
    if stated is None:
        return plan
    models, cluster = [method.model for method in plan.methods], study.cluster
    obstacles = {
        "Only a parallel or pre-post design takes it. Else lower the exposures.": not arms,
        'Repeated-measures ANOVA does not take it. Use model = "mixed".': "anova" in models,
        "It does not go with cluster.k. Give cluster.icc instead.": cluster and cluster.k,
        f"With a {plan.family.name} outcome, it does not go with cluster.effect_sd.": (
            plan.conditional and plan.truth.covariances.effect_variance
        ),
        "It does not go with cluster.churn. Leave one out.": cluster and cluster.churn,
    }
    for fix in filter(obstacles.get, obstacles):
        raise InputError("adherence", stated.to_dict(), fix)
    if arms != 2 and np.any(stated.start):
        fix = "It needs one control and one treated arm, whose treatment the controls start."
        raise InputError("adherence.start", stated.start, fix)
    visits, treated, key = len(plan.times), max(arms - 1, 1), "adherence.stop"
    if isinstance(stated.stop, tuple) and isinstance(stated.stop[0], tuple):
        check_length(key, stated.stop, treated, "treated arm")
        stops = [cumulative_shares(row, visits, f"{key}[{k}]") for k, row in enumerate(stated.stop)]
    else:
        stops = [cumulative_shares(stated.stop, visits, key)] * treated
    shares = np.array([cumulative_shares(stated.start, visits, "adherence.start"), *stops])[-arms:]
    if not shares.any():
        return plan
    starts = (np.arange(arms) == 0)[:, None] * (arms > 1)
    crossing = Crossing(
        shares=shares,
        base=truth.base,
        shift=starts * truth.shift[-1],
        exposure=starts * plan.exposure[-1],
    )
    return replace(plan, truth=replace(truth, crossing=crossing, strays=True))


def as_adhered(plan: Plan, effect: float) -> Plan:
    """Return the plan whose truth has the moments of the mixture, at this effect only.

    I_j says whether a subject has crossed by visit j, and has the mean s_j, so that
    Cov(I_j, I_k) = min(s_j, s_k) - s_j s_k. With d the other arm's mean less the subject's own,
    the mean gains s d, and the subject's covariance gains Cov(I) ∘ d d'.
    """
    truth, crossing = plan.truth, plan.truth.crossing
    if crossing is None:
        return plan
    shares = crossing.shares
    spread = np.minimum(shares[:, :, None], shares[:, None]) - outer(shares)
    person = np.arange(len(plan.times)) if plan.is_cross_sectional else plan.kind_of_cell
    spread *= person[:, None] == person
    covariances = truth.covariances
    if not isinstance(plan.family, Discrete):
        covariances = _linear(plan, crossing, spread, effect)
    elif not plan.conditional:
        covariances = _marginal(plan, crossing, spread, effect)
    base, step = _predictors(plan, crossing, 0.0), effect or 1e-6
    shift = (_predictors(plan, crossing, step) - base) / step
    link = plan.family.link
    own, other = (link.mean(each.predictors(effect)) for each in (truth, crossing))
    gaps = (other - own) / np.maximum(link.slope(own + shares * (other - own)), 1e-300)
    mixture = Mixture(shares=shares, gaps=gaps, spread=spread)
    mixed = replace(truth, base=base, shift=shift, covariances=covariances)
    return replace(plan, truth=replace(mixed, crossing=None, mixture=mixture))


def _predictors(plan: Plan, crossing: Crossing, effect: float) -> Floats:
    """Return those (S, T) that give the mixture's mean, over any random effects too."""
    link, parts, shrink = plan.family.link, plan.truth.covariances, np.ones(1)
    if plan.conditional and plan.family.is_binary:
        whole = parts.subject + (0 if parts.cluster is None else parts.cluster)
        variance = np.diagonal(whole, axis1=1, axis2=2)
        shrink = (1 + _LOGIT_PER_VARIANCE * variance) ** -0.5
    own, other = (link.mean(shrink * each.predictors(effect)) for each in (plan.truth, crossing))
    return link.predictor(own + crossing.shares * (other - own)) / shrink


def _linear(plan: Plan, crossing: Crossing, spread: Floats, effect: float) -> Covariances:
    """A cluster's own effect, too, reaches only those who take the treatment."""
    parts, dose = plan.truth.covariances, crossing.exposure - plan.exposure
    gap = crossing.predictors(effect) - plan.truth.predictors(effect)
    subject = parts.subject + spread * (outer(gap) + parts.effect_variance * outer(dose))
    if parts.cluster is None:
        return replace(parts, subject=subject)
    taken = outer(plan.exposure + crossing.shares * dose) - outer(plan.exposure)
    return replace(parts, subject=subject, cluster=parts.cluster + parts.effect_variance * taken)


def _marginal(plan: Plan, crossing: Crossing, spread: Floats, effect: float) -> Covariances:
    """The stated correlations hold given who has crossed. They return in the mixture's SDs."""
    family, parts, shares = plan.family, plan.truth.covariances, crossing.shares
    assert isinstance(family, Discrete)
    own, other = (family.link.mean(each.predictors(effect)) for each in (plan.truth, crossing))
    family.check_means(np.array([own, other]), effect)
    own_sd, other_sd, mixed_sd = (
        np.sqrt(family.dispersion * family.variance(means)).clip(1e-150)
        for means in (own, other, own + shares * (other - own))
    )
    typical = outer(own_sd + shares * (other_sd - own_sd))
    whole = parts.subject + (0.0 if parts.cluster is None else parts.cluster)
    crossed = spread * (whole * outer(other_sd - own_sd) + outer(other - own))
    return replace(
        parts,
        subject=(parts.subject * typical + crossed) / outer(mixed_sd),
        cluster=None if parts.cluster is None else parts.cluster * typical / outer(mixed_sd),
    )
