"""Values from the papers, from R packages and from exact distributions. Each names its source."""

import json
from pathlib import Path

import numpy as np
import pytest

import longplan

CASES = [
    case
    for name in ("published", "peers", "pitfalls")
    for case in json.loads(Path(__file__).with_name(f"{name}.json").read_text(encoding="utf-8"))
]


def named(cases):
    return pytest.mark.parametrize("case", cases, ids=lambda case: case["name"])


@named([case for case in CASES if "expect" in case])
def test_agrees(case):
    result = longplan.solve(case["study"]).to_dict()
    for key, expected in case["expect"].items():
        tolerance = case["tolerance"].get(key, case["tolerance"])
        if expected is None:
            assert result[key] is None
        else:
            np.testing.assert_allclose(
                result[key], expected, tolerance.get("rel", 0), tolerance.get("abs", 0), err_msg=key
            )


@named([case for case in CASES if "refuse" in case])
def test_refuses(case):
    with pytest.raises(longplan.InputError) as refusal:
        longplan.solve(case["study"])
    assert case["refuse"] in str(refusal.value)
