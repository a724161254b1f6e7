"""Counts whose last interval is cut short by leaving.

For the formula, each visit that can be cut short gains a few pieces: further visits, each with a
share f of its time at risk, of which a subject has at most one. They are a quadrature rule for f.
"""

from dataclasses import replace

import numpy as np

from longplan.arrays import Flags, Floats, Integers
from longplan.plan.missing import patterns
from longplan.plan.model import Mixture, Pieces, Plan

_NODES = ((6, 5), (24, 3), (np.inf, 2))  # for up to so many visits


def hazards(plan: Plan) -> Floats:
    """Return the cumulative hazard of leaving (S, T + 1), before each visit and after the last."""
    return -np.log1p(-np.pad(plan.missingness.dropout, ((0, 0), (1, 0))))


def in_pieces(plan: Plan, effect: float) -> Plan:
    """Return the plan with its pieces. Events fall evenly over the time at risk.

    A piece's Pearson residual is a times that of its whole visit, plus independent noise of
    variance 1 − a², where a² is its share of the visit's information.
    """
    truth, family, visits = plan.truth, plan.family, len(plan.times)
    assert truth.time_at_risk is not None
    steps = np.diff(hazards(plan))
    cut = np.flatnonzero(steps.any(axis=0))
    roots, weights = np.polynomial.legendre.leggauss(
        next(n for most, n in _NODES if visits <= most)
    )
    shares, weights = (roots + 1) ** 2 / 4, weights * (roots + 1)
    visit = np.append(np.arange(visits), cut.repeat(len(shares)))
    share = np.append(np.ones(visits), np.tile(shares, len(cut)))
    seen, chances = zip(
        *(
            _patterns(plan, sequence, visit, weights * np.exp(-np.outer(step, shares)))
            for sequence, step in enumerate(steps)
        ),
        strict=True,
    )
    parts, pairs = truth.covariances, (..., visit[:, None], visit)
    subject, cluster = parts.subject[pairs], None if parts.cluster is None else parts.cluster[pairs]
    if not plan.conditional:
        means = family.link.mean(truth.predictors(effect))[:, visit].clip(1e-12)
        kept = family.weight(means * share) / family.weight(means)
        both = np.sqrt(kept[:, :, None] * kept[:, None])
        subject = both * subject + (1 - kept)[:, None] * np.eye(len(visit))
        cluster = None if cluster is None else both * cluster
    clusters, missing, mixture = plan.clusters, plan.missingness, truth.mixture
    if mixture is not None:
        shares_crossed, gaps = mixture.shares[:, visit], mixture.gaps[:, visit]
        mixture = Mixture(shares=shares_crossed, gaps=gaps, spread=mixture.spread[pairs])
    return replace(
        plan,
        pieces=Pieces(visit=visit, seen=seen, weights=chances),
        times=plan.times[visit],
        scheduled=plan.scheduled[:, visit],
        exposure=plan.exposure[:, visit],
        clusters=clusters and replace(clusters, loading=clusters.loading[:, visit]),
        missingness=replace(
            missing, dropout=missing.dropout[:, visit], intermittent=missing.intermittent[visit]
        ),
        fitted=replace(plan.fitted, design=plan.fitted.design[:, visit]),
        truth=replace(
            truth,
            base=truth.base[:, visit] + np.log(share),
            shift=truth.shift[:, visit],
            time_at_risk=truth.time_at_risk[visit] * share,
            covariances=replace(parts, subject=subject, cluster=cluster),
            mixture=mixture,
        ),
    )


def _patterns(
    plan: Plan, sequence: int, visit: Integers, densities: Floats
) -> tuple[Flags, Floats]:
    """Split each pattern that ends in leaving, by the densities (T, nodes) of when that is."""
    visits, nodes = densities.shape
    seen, weights = [], []
    leaving = np.diff(plan.missingness.dropout[sequence], prepend=0, append=1)
    for last in np.flatnonzero(leaving):
        gone = np.tile(np.arange(visits) > last, (len(plan.shares), 1)).astype(float)
        found = patterns(
            replace(plan, missingness=replace(plan.missingness, dropout=gone)), sequence
        )
        rows = np.pad(found.seen, ((0, 0), (0, len(visit) - visits)))
        chances = found.weights * leaving[last]
        is_cut = (found.seen & (np.arange(visits) == last)).any(axis=1)
        seen.append(rows[~is_cut])
        weights.append(chances[~is_cut])
        for node, piece in enumerate(np.flatnonzero(visit == last)[1 : 1 + nodes]):
            seen.append(rows[is_cut])
            seen[-1][:, [last, piece]] = False, True
            weights.append(chances[is_cut] * densities[last, node] / densities[last].sum())
    return np.vstack(seen), np.concatenate(weights)


def whole_visits(plan: Plan) -> int:
    """Return how many of the plan's visits are the study's own. They come before any pieces."""
    return int(plan.pieces.visit.max()) + 1 if plan.pieces else len(plan.times)


def piece_members(plan: Plan) -> Floats:
    """Return 1 where each of the plan's visits is the whole or a piece of the study's (T, V)."""
    visits = np.eye(whole_visits(plan))
    return visits[plan.pieces.visit] if plan.pieces else visits


def by_visit(plan: Plan, sums: Floats) -> Floats:
    """Add up a matrix over pairs of pieces to one over pairs of visits (T, T)."""
    if plan.pieces is None:
        return sums
    members = piece_members(plan)
    return members.T @ sums @ members


def by_piece(plan: Plan, matrix: Floats) -> Floats:
    """Repeat a matrix over pairs of visits for each pair of their pieces."""
    return matrix if plan.pieces is None else matrix[np.ix_(plan.pieces.visit, plan.pieces.visit)]
