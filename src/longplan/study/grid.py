"""The studies of a `[vary]` grid."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from typing import Any

from longplan.errors import InputError
from longplan.study.model import Study
from longplan.study.trees import EFFECT_KEYS


def expand(study: Study) -> Iterator[tuple[dict[str, Any], Study]]:
    """Yield each row's varied values and its study. The last key varies fastest.

    A row is validated only if it has something that no earlier row had.
    """
    vary = study.vary or {}
    base, alternative = study.changed({"vary": None}), _fixed_alternative(study)
    plain = [key for key, values in vary.items() if _stands_alone(study, key, values)]
    stems: dict[tuple[int, ...], Study] = {}
    checked: dict[tuple[str, int], Any] = {}
    for combination in product(*vary.values()):
        values = dict(zip(vary, combination, strict=True))
        others = tuple(id(value) for key, value in values.items() if key not in plain)
        if others in stems and all((key, id(values[key])) in checked for key in plain):
            yield (
                values,
                stems[others]._holding({key: checked[key, id(values[key])] for key in plain}),
            )
            continue
        with naming_row(values):
            is_one_sided = values.get("sides", study.sides) == 1
            row = base.changed({"alternative": alternative} | values if is_one_sided else values)
        stems[others] = row
        checked |= {(key, id(values[key])): getattr(row, key) for key in plain}
        yield values, row


def _stands_alone(study: Study, key: str, values: tuple[Any, ...]) -> bool:
    """Say whether a key's values mean the same, and are as valid, whatever the other keys are."""
    if not all(type(value) in (int, float) for value in values):
        return False
    if key not in ("n", "effect", "power", "alpha"):
        return False
    # Effects that are written in another form are converted by way of the other keys.
    varied = [
        (name, each) for name, each in (study.vary or {}).items() if name.startswith(EFFECT_KEYS)
    ]
    is_converted = any(map(study.form_of, EFFECT_KEYS)) or any(
        "." in name or any(isinstance(value, Mapping) for value in each) for name, each in varied
    )
    return key in ("power", "alpha") or not is_converted


def _fixed_alternative(study: Study) -> str | None:
    """A one-sided test keeps the direction of the stated effect over the whole grid."""
    varied = {key.partition(".")[0]: key for key in study.vary or {}}
    if (
        study.alternative
        or study.margin
        or {"margin", "analysis.arm_contrast"} & {*varied, *(study.vary or {})}
    ):
        return study.alternative
    effect = study.tested_effect
    if effect == 0 and study.form_of("effect") and study.vary and "effect" in varied:
        key = varied["effect"]  # a ratio of 1 points nowhere, so the next value decides
        effects = (study.changed({key: value}).tested_effect for value in study.vary[key])
        effect = next(filter(None, effects), effect)
    pointing = study.design.pointing(effect)
    return None if pointing is None else "less" if pointing < 0 else "greater"


@contextmanager
def naming_row(values: dict[str, Any]) -> Iterator[None]:
    """Add the grid row to any `InputError` raised within."""
    try:
        yield
    except InputError as error:
        row = ", ".join(f"{key} = {value!r:.60}" for key, value in values.items())
        fix = f"{error.fix} (In the [vary] row with {row}.)"
        raise error.with_fix(fix) from None
