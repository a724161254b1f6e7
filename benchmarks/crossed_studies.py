"""The calibration's studies with keys that it leaves alone: more visits, other levels, and so on.

Each takes one to five changes. They find faults in combinations that no family draws.
"""

import numpy as np
from calibration_studies import FAMILIES, OTHER_TESTS, Dice, missing

import longplan

CROSSED = "Any of these, with other keys changed"


def _changes(dice, visits):
    lost = [dice.between(0, 0.15), dice.between(0.2, 0.5)]
    times = np.cumsum([0] + [dice.pick(0.5, 1, 3) for _ in range(visits - 1)]).tolist()
    looks = {"looks": dice.pick([0.5], [0.25, 0.5, 0.75], [0.7])}
    looks |= {"efficacy": dice.pick("obrien-fleming", "pocock")}
    structure = dice.pick("random-slope", "ar1", "toeplitz", "unstructured", "random-intercept")
    return [
        {"alpha": dice.pick(0.005, 0.01, 0.1)},
        {"sides": 1, "alpha": 0.025},
        {"alternative": "less"},
        {"design.times": times, "design.visits": None},
        {"design.allocation": dice.pick([1, 3], [3, 1])},
        {"design.arms": dice.pick(1, 3)},
        {"design.arms": 3, "analysis.arm_contrast": dice.pick([-2, 1, 1], [-1, 0, 1])},
        {"design.arms": 3, "analysis.success": dice.pick("omnibus", "any", "all")},
        {"design.estimand": "contrast", "design.contrast": [-2, *[0.5] * (visits - 2), 3]},
        {"design.strata": "random", "design.strata_correlation": 0.01},
        {"design.time_effects": "none"},
        {"design.shape": [dice.between(0.2, 1.5) for _ in range(dice.pick(2, visits))]},
        {"margin": -0.05, "sides": 1, "alternative": "greater"},
        {"outcome.mean": [dice.between(0.2, 0.5) for _ in range(visits)]},
        {"outcome.sd": [dice.between(0.7, 1.5) for _ in range(visits)]},
        {"outcome.family": "lognormal", "outcome.mean": 5},
        {"cluster.icc": None, "cluster.k": dice.between(0.1, 0.4)},
        {"cluster.sampling": "cross-sectional", "outcome.correlation": None},
        {"cluster.arms": "treated"},
        {"subgroup": {"share": 0.5, "level": "cluster", "effect": 0.1}},
        {"analysis.effect_by": dice.pick("constant", "exposure-time")},
        {"design.estimand": dice.pick("change", "auc", "last", "slope", "profile")},
        {"design.baseline": "common"},
        {"design.time_effects": "linear"},
        {"design.strata": "fixed"},
        {"design.transition": 1, "design.periods": [1] + [2] * (visits - 1)},
        {"design.shape": "linear"},
        {"outcome.sd_ratio": dice.pick(0.6, 1.6)},
        {"outcome.covariate": {"coefficient": dice.between(0.2, 0.8), "sd": 1}},
        {"outcome.r_squared": dice.between(0.2, 0.6)},
        {"outcome.link": dice.pick("log", "identity")},
        {"outcome.dispersion": {"k": dice.between(0.3, 1.5)}},
        {"outcome.time_at_risk": dice.between(0.3, 2)},
        {"cluster.cv": dice.between(0.5, 1)},
        {"cluster.size": dice.pick(2, 3, 100)},
        {"cluster.r_squared": dice.between(0.2, 0.7)},
        {"cluster.effect_sd": dice.between(0.05, 0.3)},
        {"cluster.random.period_sd": dice.between(0.05, 0.3)},
        {"cluster.random.slope_sd": dice.between(0.03, 0.15)},
        {"outcome.random.slope_sd": dice.between(0.05, 0.25)},
        {"cluster.sampling": "cohort", "outcome.random.intercept_sd": dice.between(0.3, 1)},
        {"cluster.churn": dice.between(0.1, 0.6)},
        {"cluster.randomize": "subjects"},
        {"missing": missing(dice) | {"dropout": dice.between(0.35, 0.6)}},
        {"missing.dropout": dict(zip(("control", "treated"), lost, strict=True))},
        {"missing.intermittent": dice.between(0.15, 0.3)},
        {"missing.clusters": dice.between(0.05, 0.25)},
        {"adherence": {"stop": dice.between(0.1, 0.5), "start": dice.between(0, 0.2)}},
        {"subgroup": {"share": dice.between(0.25, 0.6)}},
        {"analysis.covariance": structure},
        {"analysis.heteroscedastic": True},
        {"analysis.population": "completers"},
        {"analysis.model": dice.pick("gee", "ancova", "change")},
        {"analysis.working": dice.pick("independence", "ar1", "nested")},
        {"analysis.correction": "mancl-derouen"},
        {"interim": looks, "enrolment": {"duration": visits * dice.between(0.5, 4)}},
    ]


def crossed_study(seed, index):
    """Return one that is solved. Every other one is large, so that a gap there is a fault."""
    dice = Dice(seed, index)
    while True:
        family = dice.pick(*(name for name in FAMILIES if name != OTHER_TESTS))
        visits, wanted = dice.pick(3, 4, 5, 6, 9), dice.pick(1, 2, 3, 4, 5)
        try:
            study = FAMILIES[family](dice, visits) | {"power": dice.between(0.5, 0.92)}
        except longplan.InputError:
            continue
        if index % 2 and isinstance(study.get("n"), int):
            study["n"] = max(study["n"], 48 if "cluster" in study else 400)
        for _ in range(60):
            try:
                changed = longplan.Study(**study).changed(dice.pick(*_changes(dice, visits)))
                solved = longplan.solve(changed).settled_study
                longplan.simulate(solved, 10, seed=1, threads=1, null=True)
            except longplan.InputError:
                continue
            study, wanted = changed.to_dict(), wanted - 1
            if not wanted:
                return solved
