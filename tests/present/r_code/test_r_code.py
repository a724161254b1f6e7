"""The R scripts. `python tests/support/r_cases.py` runs them all in R."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from r_cases import CASES, gaps
from scenarios import settle

import longplan
from longplan.present.r_code.script import r_script
from longplan.simulation.draw.long_table import long_table
from longplan.simulation.draw.subjects import Subjects


def without_comments(script):
    return re.sub("#.*", "", script)


@pytest.mark.parametrize("name", CASES)
def test_a_script_is_balanced_and_lists_each_column_that_it_reads(name):
    script = r_script(longplan.solve(CASES[name]))
    code = without_comments(script)
    assert [code.count(mark) for mark in "([{"] == [code.count(mark) for mark in ")]}"]
    listed = set(re.findall(r"^#   (\w+):", script, re.MULTILINE)) or {"subject", "visit", "x", "y"}
    made = set(re.findall(r"data\$(\w+) <-", code))
    formulas = " ".join(re.findall(r"outcome ~ [^,\n]*", code))
    used = set(re.findall(r"\b(?:data|d)\$(\w+)", code))
    used |= set(re.findall(r"[a-z_]+\b(?!\()", formulas))
    assert used <= listed | made


@pytest.mark.parametrize(
    "name", ["slope, Kenward-Roger", "wedge, effect varies", "acute exposure", "exposure within"]
)
def test_simulated_data_have_the_columns_that_the_script_lists(name):
    scenario = settle(CASES[name])
    sample = Subjects(scenario, None).draw(1, np.random.default_rng(1))
    listed = re.findall(r"^#   (\w+):", r_script(longplan.solve(CASES[name])), re.MULTILINE)
    assert (
        {"subject", "visit", "outcome"} < set(listed) <= set(long_table(scenario.plan, sample, 0))
    )


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("slope", "lmer(outcome ~ time + treated + effect + (1 + time | subject),"),
        ("wedge, cohort", "(1 | subject) + (1 | cluster) + (1 | cluster:visit)"),
        ("wedge, fixed strata", "outcome ~ factor(visit) + factor(arm) + effect"),
        ("groups", "(0 + grouped | cluster)"),
        ("unstructured", "corSymm(form = ~ visit | subject)"),
        ("negative correlation", "corCompSymm"),
        ("non-inferiority", "pt((estimate + 0.3) / se, df, lower.tail = FALSE)"),
        ("ANCOVA", "lm(post ~ pre + covariate + effect, units)"),
        ("GEE, risk difference", 'binomial("identity")'),
    ],
)
def test_the_model_is_the_planned_one(name, expected):
    assert expected in r_script(longplan.solve(CASES[name]))


def test_labels_reach_only_comments():
    labels = ['a"\nprint(1) # \r\u2028x', "`b` " + "long " * 60 + "\\"]
    plain, labelled = (
        r_script(longplan.solve(CASES["slope"].changed({"design.labels": names})))
        for names in (None, labels)
    )
    assert "print(1)" in labelled
    assert without_comments(labelled).split() == without_comments(plain).split()
    assert len(labelled.splitlines()) == labelled.count("\n")


def _has_r():
    test = ["Rscript", "-e", 'quit(status = !nzchar(system.file(package = "lmerTest")))']
    return shutil.which("Rscript") and subprocess.run(test, capture_output=True).returncode == 0


@pytest.mark.parametrize("name", ["slope", "ANCOVA", "correlations", "logistic wedge, borrowing"])
def test_r_finds_what_longplan_finds(name, tmp_path):
    if not _has_r():
        pytest.skip("R with lmerTest is not installed")
    assert max(gaps(CASES[name], tmp_path).values()) < 1e-4
