"""The values within the stated ranges at which a design has the least power."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import product

import numpy as np

from longplan.search.ranges import Range
from longplan.study.model import Study

Point = tuple[float, ...]

IMPOSSIBLE = 1e6  # the score of values that no data can have together
_MOST_CORNERS = 64
_LEVELS = (0, 0.01, 0.25, 0.5, 0.75, 0.99, 1)  # those beside the ends show a minimum just inside
_SWEEPS = 5


def reaches_null(study: Study, span: Range) -> bool:
    """Say whether the range of the effect holds a value at which the null hypothesis is true."""
    if span.input.key != "effect":
        return False
    low, high = sorted(span.input.written(end) for end in (span.low, span.high))
    if study.equivalence:
        return low <= study.equivalence[0] or high >= study.equivalence[1]
    above, below = low > study.margin, high < study.margin
    return not {"greater": above, "less": below}.get(study.alternative or "", above or below)


def lowest_point(score: Callable[[Point], float], ranges: Sequence[Range]) -> Point:
    """Minimise over a box: try its corners, then search along one input at a time.

    The corners are not enough. A pre-post design, for one, is weakest at a middling correlation.
    """
    score = cache(score)
    ends = [(span.low, span.high) for span in ranges]
    planned = tuple(min(max(span.input.centre, span.low), span.high) for span in ranges)
    corners = product(*ends) if 2 ** len(ends) <= _MOST_CORNERS else ()
    point = min([planned, *corners], key=score)
    for _ in range(_SWEEPS):
        before = score(point)
        for axis, (low, high) in enumerate(ends):
            point = _along(score, point, axis, low, high)
        if len(ends) == 1 or before - score(point) < 1e-6:
            break
    return point


def _along(
    score: Callable[[Point], float], point: Point, axis: int, low: float, high: float
) -> Point:
    def at(share: float) -> Point:
        value = high if share == 1 else low + float(share) * (high - low)
        return (*point[:axis], value, *point[axis + 1 :])

    scores = [score(at(level)) for level in _LEVELS]
    place = int(np.argmin(scores))
    found = [point, at(_LEVELS[place])]
    if 0 < place < len(_LEVELS) - 1:
        from scipy.optimize import minimize_scalar

        bounds = _LEVELS[place - 1], _LEVELS[place + 1]
        inside = minimize_scalar(
            lambda share: score(at(share)), bounds=bounds, options={"xatol": 1e-3}
        )
        found.append(at(inside.x))
    return min(found, key=score)
