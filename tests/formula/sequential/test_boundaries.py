import numpy as np
import pytest
from scipy import stats

from longplan import InputError, Study, simulate, solve

TRIAL = Study(
    effect=0.3,
    power=0.9,
    sides=1,
    alpha=0.025,
    design={"kind": "parallel", "visits": 1, "estimand": "average"},
    outcome={"sd": 1},
    analysis={"test": "z"},
)
FOLLOWED = TRIAL.changed(
    {
        "design": {"kind": "parallel", "times": [0, 2, 5], "estimand": "last"},
        "outcome.correlation": 0.6,
        "enrolment.duration": 10,
        "n": 400,
        "power": None,
    }
)


def looked(study=TRIAL, **interim):
    return solve(study.changed({"interim": interim}))


@pytest.mark.parametrize(
    ("efficacy", "bounds"),
    [
        # Reboussin, DeMets, Kim and Lan (2000), and rpact's asOF and asP: five even looks.
        ("obrien-fleming", [4.8769, 3.3570, 2.6803, 2.2898, 2.0310]),
        ("pocock", [2.4380, 2.4268, 2.4102, 2.3966, 2.3860]),
    ],
)
def test_published_boundaries(efficacy, bounds):
    found = looked(looks=[0.2, 0.4, 0.6, 0.8], efficacy=efficacy)
    assert [look.efficacy_z for look in found.looks] == pytest.approx(bounds, abs=1e-4)


def test_the_default_design_of_gsdesign():
    # Its manual's gsDesign(): three looks, gamma -4 for efficacy and -2 for futility.
    found = looked(looks=[1 / 3, 2 / 3], efficacy={"gamma": -4}, futility={"gamma": -2})
    assert [look.efficacy_z for look in found.looks] == pytest.approx([3.01, 2.55, 2.00], abs=5e-3)
    assert [look.futility_z for look in found.looks[:2]] == pytest.approx([-0.24, 0.94], abs=0.01)
    assert found.inflation == pytest.approx(1.070, abs=1e-3)


def test_the_chances_are_those_of_a_multivariate_normal():
    found = looked(TRIAL.changed({"n": 300, "power": None}), looks=[0.3, 0.65], futility=[0, 0.5])
    shares = np.array([0.3, 0.65, 1])
    correlation = np.sqrt(np.minimum.outer(shares, shares) / np.maximum.outer(shares, shares))
    law = stats.multivariate_normal(0.3 * np.sqrt(75 * shares), correlation, seed=1)
    high = [look.efficacy_z for look in found.looks]
    last = law.cdf([*high[:2], np.inf], lower_limit=[0, 0.5, high[2]])
    assert found.looks[2].stop_efficacy == pytest.approx(last, abs=1e-4)


def test_those_in_follow_up_add_the_information_of_dense_algebra():
    look = looked(FOLLOWED, at=[8]).looks[0]
    covariance, information = 0.6 + 0.4 * np.eye(3), np.zeros((3, 3))
    for visits, share in ((1, 0.2), (2, 0.3), (3, 0.3)):  # entered by 8, by 6 and by 3
        information[:visits, :visits] += share * np.linalg.inv(covariance[:visits, :visits])
    assert look.information == pytest.approx(1 / np.linalg.inv(information)[2, 2])
    assert (look.enrolled, look.completed) == (320, 120)


def test_a_look_by_information_has_that_information_at_its_date():
    time = looked(FOLLOWED, looks=[0.5]).looks[0].time
    assert looked(FOLLOWED, at=[time]).looks[0].information == pytest.approx(0.5, abs=1e-5)


def test_it_warns_when_stopping_saves_few_subjects():
    assert "late-look" in [each.code for each in looked(FOLLOWED, at=[9.5]).warnings]
    assert not looked(FOLLOWED, at=[8]).warnings


@pytest.mark.parametrize(("time", "fails"), [(2.2, True), (3.5, False)])
def test_it_warns_of_a_look_too_early_for_an_unstructured_fit(time, fails):
    study = {
        "n": 120,
        "effect": 0.5,
        "design": {"kind": "parallel", "visits": 3, "estimand": "average"},
        "outcome": {"sd": 1, "correlation": 0.5},
        "analysis": {"covariance": "unstructured"},
        "enrolment": {"duration": 7},
        "interim": {"at": [time], "efficacy": "pocock"},
    }
    found = simulate(study, 200, seed=1, threads=1, null=False)
    assert ("fit at look 1 failed" in " ".join(found.warnings)) == fails
    assert ("small-look" in [each.code for each in found.solution.warnings]) == fails


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"interim.looks": [0.6, 0.3]}, "interim.looks"),
        ({"interim.looks": list(np.linspace(0.02, 0.98, 21))}, "interim.looks"),
        ({"interim.at": [15]}, "interim.at"),
        ({"interim.at": [4]}, "interim.at"),
        ({"interim.at": [8], "enrolment": None}, "enrolment.duration"),
        ({"interim.at": [8], "design.arms": 3}, "design.arms"),
        ({"interim.at": [8], "equivalence": [-1, 1], "sides": None}, "equivalence"),
        ({"interim": {"at": [8], "futility": [5]}}, "interim.futility"),
        ({"interim.at": [8], "reestimation": {"look": 0.5, "n": [2, 900]}}, "reestimation"),
        (
            {"reestimation": {"look": 0.5, "n": [2, 900], "truth": {"outcome.sdd": 2}}},
            "reestimation.truth",
        ),
    ],
)
def test_refusals_name_the_key(changes, field):
    with pytest.raises(InputError) as refusal:
        solve(FOLLOWED.changed(changes))
    assert refusal.value.field == field


THIN = {
    "n": 140,
    "design": {"kind": "parallel", "visits": 5, "estimand": "average"},
    "outcome": {"sd": 1, "correlation": {"kind": "ar1", "rho": 0.3}},
    "missing": {"dropout": 0.3},
    "enrolment": {"duration": 7},
}


@pytest.mark.parametrize(
    ("covariance", "time", "is_raised"),
    [("unstructured", 4.5, True), ("unstructured", 7, False), ("toeplitz", 5.5, False)],
)
def test_a_visit_that_few_have_reached_raises_the_level_and_is_warned_of(
    covariance, time, is_raised
):
    study = THIN | {"analysis": {"covariance": covariance}, "interim": {"at": [time]}}
    level = simulate(study | {"effect": 0}, 3000, seed=1, threads=1, null=False).power
    assert (level > 0.068) == is_raised
    assert any(it.misses_level for it in solve(study | {"effect": 0.25}).warnings) == is_raised
