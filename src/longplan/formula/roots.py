"""Root finding. It is written here because importing scipy.optimize takes longer than a solve."""

from collections.abc import Callable

_TOLERANCE = 1e-12


def find_root(function: Callable[[float], float], low: float, high: float) -> float:
    """Return where `function` changes sign between `low` and `high`, by Chandrupatla's method.

    It interpolates inversely through three points where that is safe, and bisects elsewhere.
    """
    newest, other = (low, function(low)), (high, function(high))
    fraction = 0.5
    for _ in range(200):
        place = newest[0] + fraction * (other[0] - newest[0])
        point = (place, function(place))
        if (point[1] > 0) == (newest[1] > 0):
            newest, dropped = point, newest
        else:
            newest, other, dropped = point, newest, other
        (a, at_a), (b, at_b), (c, at_c) = newest, other, dropped
        best, at_best = min(newest, other, key=lambda pair: abs(pair[1]))
        least = _TOLERANCE * max(abs(a), abs(b)) / (abs(b - a) or 1e-300)
        if at_best == 0 or least > 0.5 or a == b:
            break
        position, height = (a - b) / (c - b), (at_a - at_b) / (at_c - at_b)
        fraction = 0.5
        if height**2 < position and (1 - height) ** 2 < 1 - position:
            fraction = at_a / (at_b - at_a) * at_c / (at_b - at_c)
            fraction += (c - a) / (b - a) * at_a / (at_c - at_a) * at_b / (at_c - at_b)
        fraction = min(max(fraction, least), 1 - least)
    return best
