"""Binomial totals of few trials, by inversion in vector lanes: a fifth of numpy's time."""

import numpy as np

from longplan.arrays import Floats, Integers
from longplan.kernels.jit.compiler import lean_kernel
from longplan.kernels.jit.vectors import WIDTH, add_up, exceeds, exp, load, log, padded, store

MOST_TRIALS = 200  # the time grows with the events, and numpy's does not


def binomials(trials: Integers, risks: Floats, generator: np.random.Generator) -> Floats:
    """Return totals in the shape of `risks`, to which `trials` broadcasts."""
    table = np.zeros((3, padded(risks.size)))
    levels, numbers, chances = (row[: risks.size].reshape(risks.shape) for row in table)
    generator.random(out=levels)
    numbers[:], chances[:] = trials, risks
    _invert(table)
    return levels


def multinomials(
    trials: Integers, chances: Floats, replicates: int, generator: np.random.Generator
) -> Integers:
    """Return counts (R, ..., P) for `trials` (...) and `chances` (..., P), class by class."""
    counts = np.empty((chances.shape[-1], replicates, *trials.shape), np.int64)
    counts[-1] = trials
    rest = np.cumsum(chances[..., ::-1], axis=-1)[..., ::-1]
    for index, risks in enumerate(np.moveaxis(chances / rest.clip(1e-300), -1, 0)[:-1]):
        counts[index] = binomials(counts[-1], np.broadcast_to(risks, counts.shape[1:]), generator)
        counts[-1] -= counts[index]
    return np.moveaxis(counts, 0, -1)


@lean_kernel
def _invert(table: Floats) -> None:
    """Replace the uniform levels in the first row by totals; trials and risks are in the others.

    The rarer outcome is counted, with P(k + 1) / P(k) = (n - k) / (k + 1) × p / (1 - p).
    """
    for at in range(0, table.shape[1], WIDTH):
        level, trials, risk = load(table, (0, at)), load(table, (1, at)), load(table, (2, at))
        flipped = exceeds(risk, 1.0 - risk)
        risk = flipped * (1.0 - risk) + (1.0 - flipped) * risk
        odds = risk / (1.0 - risk)
        chance = exp((0.0 - trials) * log(1.0 + odds))
        count, left, k = 0.0 * trials, trials, 1.0
        while True:
            level -= chance
            further = exceeds(level * left, 0.0 * left)
            if not add_up(further) > 0.0:
                break
            chance *= left * odds * (1.0 / k)
            count, left, k = count + further, left - further, k + 1.0
        store(table, (0, at), flipped * left + (1.0 - flipped) * count)
