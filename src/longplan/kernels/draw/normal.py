"""Normal deviates and the passes that turn them into outcomes.

Shapes use R replicates, N subjects, T visits and S sequences. The deviates come from Marsaglia
and Tsang's ziggurat, fed by Doty-Humphrey's SFC64. With the generator's state in registers, they
take a third of the time that numpy's do.
"""

import math

import numpy as np
from numpy.typing import NDArray

from longplan.arrays import Floats, Integers
from longplan.kernels.jit.compiler import inner_kernel, lean_kernel

State = NDArray[np.uint64]

HAS_LONG_LOOPS = True  # over subjects
_LAYERS = 256
_TAIL = 3.6541528853610088  # where the base layer ends, so that 256 equal areas fill the curve
_UNIT = 2.0**-53


def _layer_edges() -> Floats:
    """Return the half-widths of layers of equal area under exp(-x²/2), widest first."""
    height = math.exp(-(_TAIL**2) / 2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    edges = [area / height, _TAIL]
    while len(edges) < _LAYERS:
        height += area / edges[-1]
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


_EDGES = _layer_edges()
_HEIGHTS = np.exp(-(_EDGES**2) / 2)


def new_state(generator: np.random.Generator) -> State:
    """Return a state for `fill_normal`, taken from the generator."""
    return np.asarray(generator.bit_generator.random_raw(4))


@inner_kernel
def _step(
    a: np.uint64, b: np.uint64, c: np.uint64, counter: np.uint64
) -> tuple[np.uint64, np.uint64, np.uint64, np.uint64, np.uint64]:
    """Return 64 random bits and SFC64's next state."""
    bits = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    return (
        bits,
        b ^ (b >> np.uint64(11)),
        c + (c << np.uint64(3)),
        rotated + bits,
        counter + np.uint64(1),
    )


@lean_kernel
def fill_normal(state: State, out: Floats) -> None:
    """Fill the flat array `out` with standard normal deviates, and advance `state`."""
    a, b, c, counter = state[0], state[1], state[2], state[3]
    for index in range(out.size):
        while True:
            bits, a, b, c, counter = _step(a, b, c, counter)
            layer = bits & np.uint64(_LAYERS - 1)
            value = (np.int64(bits) >> 10) * _UNIT * _EDGES[layer]
            above = layer + np.uint64(1)
            if abs(value) < _EDGES[above]:
                break
            bits, a, b, c, counter = _step(a, b, c, counter)
            uniform = ((bits >> np.uint64(11)) + 0.5) * _UNIT
            if layer > 0:
                height = _HEIGHTS[layer] + uniform * (_HEIGHTS[above] - _HEIGHTS[layer])
                if height < math.exp(-value * value / 2):
                    break
                continue
            while True:
                excess = -math.log(uniform) / _TAIL
                bits, a, b, c, counter = _step(a, b, c, counter)
                if -2 * math.log(((bits >> np.uint64(11)) + 0.5) * _UNIT) > excess * excess:
                    break
                bits, a, b, c, counter = _step(a, b, c, counter)
                uniform = ((bits >> np.uint64(11)) + 0.5) * _UNIT
            value = math.copysign(_TAIL + excess, value)
            break
        out[index] = value
    state[0], state[1], state[2], state[3] = a, b, c, counter


def correlate(
    deviates: Floats, factor: Floats, mean: Floats, starts: Integers, out: Floats
) -> None:
    """Set out[r, i] = mean[s] + factor[s] @ deviates[r, :, i] for each subject i of sequence s.

    deviates is (R, T, N), so that the inner loops run along subjects. factor (S, T, T) is lower
    triangular, mean is (S, T), and sequence s holds subjects starts[s] to starts[s + 1].
    """
    _correlate(deviates, factor, mean, starts, out, np.empty(min(out.shape[1], 512)))


@lean_kernel
def _correlate(
    deviates: Floats, factor: Floats, mean: Floats, starts: Integers, out: Floats, total: Floats
) -> None:
    replicates, _, visits = out.shape
    for replicate in range(replicates):
        for sequence in range(len(starts) - 1):
            for first in range(starts[sequence], starts[sequence + 1], len(total)):
                width = min(len(total), starts[sequence + 1] - first)
                target = out[replicate, first : first + width]
                for visit in range(visits):
                    centre = mean[sequence, visit]
                    for subject in range(width):
                        total[subject] = centre
                    for earlier in range(visit + 1):
                        weight = factor[sequence, visit, earlier]
                        if weight != 0:
                            source = deviates[replicate, earlier, first : first + width]
                            for subject in range(width):
                                total[subject] += weight * source[subject]
                    for subject in range(width):
                        target[subject, visit] = total[subject]


@lean_kernel
def add_covariate(covariate: Floats, coefficient: float, outcome: Floats) -> None:
    """Add coefficient × covariate, which is (R, N, 1) or (R, N, T), to outcome (R, N, T)."""
    replicates, subjects, visits = outcome.shape
    for replicate in range(replicates):
        for visit in range(visits):
            column = min(visit, covariate.shape[2] - 1)
            for subject in range(subjects):
                outcome[replicate, subject, visit] += (
                    coefficient * covariate[replicate, subject, column]
                )


@lean_kernel
def add_shared(
    deviates: Floats, factor: Floats, sequence: Integers, starts: Integers, outcome: Floats
) -> None:
    """Add factor[sequence[g]] @ deviates[r, g] to each subject of group g.

    deviates is (R, G, K), factor is (S, T, K), and group g holds subjects starts[g] to
    starts[g + 1] of outcome (R, N, T).
    """
    replicates, groups, rank = deviates.shape
    for replicate in range(replicates):
        for group in range(groups):
            for visit in range(outcome.shape[2]):
                shared = 0.0
                for term in range(rank):
                    shared += (
                        factor[sequence[group], visit, term] * deviates[replicate, group, term]
                    )
                for subject in range(starts[group], starts[group + 1]):
                    outcome[replicate, subject, visit] += shared
