"""The deviance when subjects have `lines`, with eight clusters side by side in vector lanes.

A subject's covariance is v I + Z G Z', and a cluster adds Σ d z z' for fixed directions z. The
entries are v, G's lower triangle, and then the values that the d take. A unit's cross-products M
in L local columns, packed row by row, are a weighted sum of its `moments`. Each direction is
then integrated out in a *step*: with m = M z and h = z'm,

    M becomes M - m m' d / (1 + d h), and log |V| grows by log(1 + d h).

A step touches only the columns where m can be other than 0. The gradient retraces the steps.
"""

import math

from longplan.arrays import Floats, Integers
from longplan.kernels.jit.compiler import inner_kernel
from longplan.kernels.jit.vectors import (
    WIDTH,
    add,
    add_up,
    load,
    pick,
    spread,
    store,
)
from longplan.kernels.mixed.effects import (
    DEVIANCE,
    DF,
    FIT_ALONE,
    GROUPS,
    OBSERVATIONS,
    ROUGH,
    profile,
)
from longplan.kernels.mixed.entries import fill_entries, pull_entries
from longplan.kernels.mixed.lines import (
    INVERSE,
    SUBJECTS,
    invert_lines,
    pull_lines,
)
from longplan.kernels.mixed.nested_moments import ENTRY, MAY_WAIT, NONZERO, SIGN, TOUCHED, Nested

_UNIT, _POOLED, _SPARE = range(3)  # in `work`


def evaluate(
    model: Nested, natural: Floats, shift: Floats, columns: int, target: int, gradient: Floats
) -> float:
    """As `general.evaluate`. Until the last steps, the covariance is V / v."""
    nesting, bases, weights, totals = model.nesting, model.bases, model.weights, model.totals
    entries, adjoints = model.entries[0], model.entries[1]
    lines, classes, swept = nesting.lines, int(totals[GROUPS]), model.swept
    fill_entries(nesting.terms, natural, shift, entries)
    per_residual, totals[DF] = 1.0 / entries[0], totals[OBSERVATIONS]
    deviance = totals[OBSERVATIONS] * math.log(entries[0])
    for entry in range(len(entries)):
        entries[entry], adjoints[entry] = entries[entry] * per_residual, 0.0
    for kind in range(classes):
        determinant = invert_lines(bases[kind], entries[1], entries[2], entries[3])
        deviance += bases[kind, SUBJECTS] * math.log(determinant)
        for term in range(lines):
            weights[0, 1 + lines * kind + term] = bases[kind, INVERSE + term]
    deviance += _forward(model, 1 + lines * classes, target != ROUGH)
    if target != ROUGH:
        for i in range(len(swept)):
            for j in range(i + 1):
                total = add_up(load(model.work, (_POOLED, i * (i + 1) // 2 + j, 0)))
                swept[i, j] = swept[j, i] = total * per_residual
        deviance += profile(swept, model.adjoint, totals, columns, model.reml, target)
        if target == FIT_ALONE:
            return deviance
        for i in range(len(swept)):
            for j in range(i + 1):
                slope = model.adjoint[i, j] * per_residual * (1.0 if i == j else 2.0)
                store(model.work, (_POOLED, i * (i + 1) // 2 + j, 0), slope)
    _backward(model, 1 + lines * classes, target != ROUGH)
    for kind in range(classes):
        by = weights[1, 1 + lines * kind :]
        pull_lines(bases[kind], lines, by[0], 0.5 * by[1], by[2], adjoints[1:])
    # The derivative by v follows from that along V itself, which only rescales M.
    along = 0.0 if target == DEVIANCE else totals[DF]
    for entry in range(1, len(entries)):
        along -= entries[entry] * adjoints[entry]
        adjoints[entry] *= per_residual
    adjoints[0] = along * per_residual
    pull_entries(nesting.terms, natural, adjoints, gradient)
    return deviance


@inner_kernel
def _forward(model: Nested, moments: int, pooling: bool) -> float:
    """Pool the units' M in the columns [X, y]; return what the steps add to log |V|."""
    nesting, work, gains, order = model.nesting, model.work, model.gains, model.order
    steps, places, directions = nesting.steps, nesting.places, nesting.directions
    length, taken, logarithm, product = places.shape[1], 0, 0.0, 1.0
    for late in range(2):
        for step in range(len(steps)):
            negative = steps[step, SIGN] * model.entries[0, steps[step, ENTRY]] < 0.0
            if late == steps[step, MAY_WAIT] * negative:
                order[taken], taken = step, taken + 1
    for place in range(len(model.swept) * (len(model.swept) + 1) // 2):
        store(work, (_POOLED, place, 0), 0.0)
    for batch in range(len(gains)):
        for place in range(model.moments.shape[2]):
            store(work, (_UNIT, place, 0), load(model.moments, (batch, 0, place, 0)))
        for term in range(1, moments, 2):
            other = min(term + 1, moments - 1)
            first, second = model.weights[0, term], model.weights[0, other] * (other > term)
            for place in range(model.moments.shape[2]):
                total = first * load(model.moments, (batch, term, place, 0))
                total += second * load(model.moments, (batch, other, place, 0))
                add(work, (_UNIT, place, 0), total)
        determinant = spread(1.0)
        for turn in range(len(order)):
            step = order[turn]
            entry, sign, _, touched, nonzero = _row(steps, step)
            variance, along = sign * pick(model.entries, (0, entry)), spread(0.0)
            for a in range(touched):
                total = load(work, (_UNIT, pick(places, (step, a, 0)), 0))
                total *= load(directions, (batch, step, 0, 0))
                for b in range(1, nonzero):
                    element = load(work, (_UNIT, pick(places, (step, a, b)), 0))
                    total += element * load(directions, (batch, step, b, 0))
                store(gains, (batch, step, a, 0), total)
                along += total * load(directions, (batch, step, a, 0))
            pivot = 1.0 + variance * along
            determinant *= pivot
            reciprocal = 1.0 / pivot
            store(gains, (batch, step, length, 0), along)
            store(gains, (batch, step, length + 1, 0), reciprocal)
            for a in range(touched):
                scaled = load(gains, (batch, step, a, 0)) * (-variance * reciprocal)
                for b in range(a + 1):
                    change = scaled * load(gains, (batch, step, b, 0))
                    add(work, (_UNIT, pick(places, (step, a, b)), 0), change)
        store(work, (_SPARE, 0, 0), determinant)
        for lane in range(WIDTH):
            product *= work[_SPARE, 0, lane] if work[_SPARE, 0, lane] > 0.0 else math.nan
            if not 1e-100 < product < 1e100:
                logarithm, product = logarithm + math.log(product), 1.0
        total, end = spread(0.0), 0
        for link in range(len(nesting.links) * pooling):
            if pick(nesting.links, (link, 1)) != end:
                add(work, (_POOLED, end, 0), total)
                total, end = spread(0.0), pick(nesting.links, (link, 1))
            element = load(work, (_UNIT, pick(nesting.links, (link, 0)), 0))
            total += element * load(nesting.factors, (batch, link, 0))
        add(work, (_POOLED, end, 0), total)
    return logarithm + math.log(product)


@inner_kernel
def _row(steps: Integers, step: int) -> tuple[int, int, int, int, int]:
    row = steps[step]
    return row[ENTRY], row[SIGN], row[MAY_WAIT], row[TOUCHED], row[NONZERO]


@inner_kernel
def _backward(model: Nested, moments: int, pooling: bool) -> None:
    """Carry the derivatives by the pooled cross-products back to the d and the moments' weights."""
    nesting, work, gains, order = model.nesting, model.work, model.gains, model.order
    steps, places, directions = nesting.steps, nesting.places, nesting.directions
    length = places.shape[1]
    for term in range(moments):
        model.weights[1, term] = 0.0
    for batch in range(len(gains)):
        for place in range(model.moments.shape[2]):
            store(work, (_UNIT, place, 0), 0.0)
        for link in range(len(nesting.links) * pooling):
            slope = load(work, (_POOLED, pick(nesting.links, (link, 1)), 0))
            slope *= load(nesting.factors, (batch, link, 0))
            add(work, (_UNIT, pick(nesting.links, (link, 0)), 0), slope)
        for turn in range(len(order) - 1, -1, -1):
            step = order[turn]
            entry, sign, _, touched, nonzero = _row(steps, step)
            reciprocal = load(gains, (batch, step, length + 1, 0))
            shrinking = sign * pick(model.entries, (0, entry)) * reciprocal
            twice = spread(0.0)  # the derivative by d / (1 + d h), times -2
            for a in range(0, touched, 2):  # two rows at a time, which halves the loops
                other = min(a + 1, touched - 1)
                own, next_own = (
                    load(gains, (batch, step, a, 0)),
                    load(gains, (batch, step, other, 0)),
                )
                first = own * load(work, (_UNIT, pick(places, (step, a, a)), 0))
                second = next_own * load(work, (_UNIT, pick(places, (step, other, other)), 0))
                for b in range(touched):
                    gain = load(gains, (batch, step, b, 0))
                    first += gain * load(work, (_UNIT, pick(places, (step, a, b)), 0))
                    second += gain * load(work, (_UNIT, pick(places, (step, other, b)), 0))
                store(work, (_SPARE, a, 0), first)
                store(work, (_SPARE, other, 0), second)
                twice += own * first + next_own * second * float(other - a)
            by_variance = (
                load(gains, (batch, step, length, 0)) - 0.5 * twice * reciprocal
            ) * reciprocal
            add(model.entries, (1, entry), sign * add_up(by_variance))
            by_along = 1.0 + 0.5 * twice * shrinking
            for b in range(nonzero if turn or moments > 1 else 0):
                along = shrinking * load(directions, (batch, step, b, 0))
                for a in range(touched):
                    by_image = by_along * load(directions, (batch, step, a, 0))
                    by_image -= load(work, (_SPARE, a, 0))
                    add(work, (_UNIT, pick(places, (step, b, a)), 0), by_image * along)
        for term in range(1, moments, 2):  # two sums at a time, since each waits on itself
            other, first, second = min(term + 1, moments - 1), spread(0.0), spread(0.0)
            for place in range(model.moments.shape[2]):
                slope = load(work, (_UNIT, place, 0))
                first += slope * load(model.moments, (batch, term, place, 0))
                second += slope * load(model.moments, (batch, other, place, 0))
            model.weights[1, term] += add_up(first)
            model.weights[1, term + 1] += add_up(second) * (other > term)
