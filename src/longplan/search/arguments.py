"""Checks of the arguments that the searches take beside a study."""

import math
import numbers
from collections.abc import Sequence

from longplan import limits
from longplan.errors import InputError


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def check_positive(name: str, value: float | None) -> None:
    if value is not None and not (_is_number(value) and 0 < value <= limits.MAGNITUDE):
        raise InputError(name, value, "Give a finite number above 0.")


def check_share(name: str, value: float | None) -> None:
    if value is not None and not (_is_number(value) and 0 < value < 1):
        raise InputError(name, value, "Give a share above 0 and below 1, such as 0.8.")


def whole(name: str, value: int, low: int, high: int) -> int:
    if not (_is_number(value) and low <= value <= high and value == math.floor(value)):
        raise InputError(name, value, f"Give a whole number from {low:,} to {high:,}.")
    return int(value)


def span(name: str, value: Sequence[int], high: int) -> tuple[int, int]:
    """Return a lowest and a highest whole number."""
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError(name, value, "Give the lowest and the highest, such as (2, 8).")
    least, most = (whole(name, end, 1, high) for end in value)
    if least > most:
        raise InputError(name, value, "Give the lowest first.")
    return least, most
