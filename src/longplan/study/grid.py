"""The studies of a `[vary]` grid."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from typing import Any

from longplan.errors import InputError
from longplan.study.model import Study


def expand(study: Study) -> Iterator[tuple[dict[str, Any], Study]]:
    """Yield each row's varied values and its study. The last key varies fastest."""
    vary = study.vary or {}
    base = study.changed({"vary": None, "alternative": _fixed_alternative(study)})
    for combination in product(*vary.values()):
        values = dict(zip(vary, combination, strict=True))
        with naming_row(values):
            row = base.changed(values)
        yield values, row


def _fixed_alternative(study: Study) -> str | None:
    """A one-sided test keeps the direction of the stated effect over the whole grid."""
    one_sided = study.sides == 1 or "sides" in (study.vary or {})
    if study.alternative or study.margin or not one_sided or study.effect is None:
        return study.alternative
    if "margin" in (study.vary or {}):
        return None
    return "less" if study.effect < 0 else "greater"


@contextmanager
def naming_row(values: dict[str, Any]) -> Iterator[None]:
    """Add the grid row to any `InputError` raised within."""
    try:
        yield
    except InputError as error:
        row = ", ".join(f"{key} = {value!r:.60}" for key, value in values.items())
        fix = f"{error.fix} (In the [vary] row with {row}.)"
        raise InputError(error.field, error.value, fix) from None
