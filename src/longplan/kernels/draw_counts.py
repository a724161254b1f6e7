"""Counts whose means differ from subject to subject."""

import math

from longplan.arrays import Floats
from longplan.kernels.compiler import lean_kernel


@lean_kernel
def count_quantiles(levels: Floats, means: Floats, dispersion: float) -> None:
    """Replace each level in (0, 1) by that quantile of a count. The arrays are flat.

    The counts are Poisson at a dispersion of 1 and negative binomial above it. Chances are summed
    upwards from nine SDs below the mean, by P(k + 1) / P(k) = (mean + k (φ − 1)) / (φ (k + 1)).
    """
    excess = dispersion - 1
    for index in range(levels.size):
        mean = means[index]
        count = float(max(0, math.floor(mean - 9 * math.sqrt(dispersion * mean))))
        if excess < 1e-8:
            log_chance = count * math.log(mean) - mean
        else:
            size = mean / excess
            log_chance = math.lgamma(count + size) - math.lgamma(size)
            log_chance += count * math.log(excess / dispersion) - size * math.log1p(excess)
        chance = math.exp(log_chance - math.lgamma(count + 1))
        below = chance
        while below < levels[index] and (count < mean or chance > 1e-17):
            chance *= (mean + count * excess) / (dispersion * (count + 1))
            count += 1
            below += chance
        levels[index] = count
