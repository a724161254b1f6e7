"""Fits of real data against lme4, lmerTest, pbkrtest, nlme and geepack, as each case names."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import real_data

import longplan

CASES = json.loads(Path(__file__).with_name("reference_fits.json").read_text(encoding="utf-8"))


@cache
def frame(name):
    return getattr(real_data, name)()


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_agrees_with_r(case):
    result = longplan.fit(frame(case["data"]), **case["args"]).to_dict()
    for key, expected in case["expect"].items():
        found, tolerance = result[key], case["tolerance"][key]
        if isinstance(expected, dict):
            found, expected = [found[name] for name in expected], list(expected.values())
        np.testing.assert_allclose(
            found, expected, tolerance.get("rel", 0), tolerance.get("abs", 0), err_msg=key
        )
