"""Any tree gives a finite result or an `InputError`."""

import json
from typing import get_args

import pytest
from commands import EXAMPLES
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from longplan import InputError, Study, solve
from longplan.study.base import Section
from longplan.study.reading import untrusted_study
from longplan.study.trees import with_changes

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
seeded = settings(
    max_examples=400, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck)
)


def parts(annotation):
    yield annotation
    for argument in get_args(annotation):
        yield from parts(argument)


def keys_and_words(table, prefix=""):
    """Yield every dotted key of the format, with the words that it takes."""
    for name, field in table.model_fields.items():
        found = list(parts(field.annotation))
        yield prefix + name, [part for part in found if isinstance(part, str)]
        for part in found:
            if isinstance(part, type) and issubclass(part, Section):
                yield from keys_and_words(part, f"{prefix}{name}.")


KEYS = list(keys_and_words(Study))
STUDIES = [Study.read(path) for path in sorted(EXAMPLES.glob("*.toml"))]
TREES = [study.to_dict() for study in STUDIES if not study.vary]
edges = st.sampled_from([0, 1, 2, 3, -1, 0.5, 0.1, 1e-15, 1e-9, 1 - 1e-12, 1e9, 1e15, -1e15, 1e300])
numbers = edges | st.floats(0, 1) | st.integers(0, 12) | st.floats()
anything = st.recursive(
    numbers | st.none() | st.booleans() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=7) | st.dictionaries(st.text(max_size=4), inner),
    max_leaves=10,
)
change = st.sampled_from(KEYS).flatmap(
    lambda key: st.tuples(st.just(key[0]), st.sampled_from(key[1]) if key[1] else edges | numbers)
)


def check(source):
    try:
        result = solve(untrusted_study(source))
    except InputError as error:
        refusal = error
    else:
        json.dumps(result.to_dict(), allow_nan=False)
        assert "nan" not in str(result).split()
        return
    assert refusal.fix
    assert len(str(refusal)) < 2000


def check_changed(tree, changes):
    try:
        changed = with_changes(tree, dict(changes))
    except InputError:
        return
    check(changed)


@seeded
@given(st.sampled_from(TREES), st.lists(change, min_size=1, max_size=3))
def test_likely_values_in_any_key(tree, changes):
    check_changed(tree, changes)


@seeded
@given(st.sampled_from(TREES), st.sampled_from(KEYS), anything)
def test_any_value_in_any_key(tree, key, value):
    check_changed(tree, [(key[0], value)])


@seeded
@given(st.sampled_from(STUDIES), st.integers(0, 400), st.integers(0, 5), st.binary(max_size=4))
def test_damaged_files(study, place, length, junk):
    content = study.changed({"vary": None}).to_toml().encode()
    check(content[:place] + junk + content[place + length :])
