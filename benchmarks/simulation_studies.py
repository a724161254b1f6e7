"""The studies that simulation.py times."""

_TRIAL = {
    "n": [250, 250],
    "effect": 0.05,
    "design": {
        "kind": "parallel",
        "times": [0, 0.75, 1.75],
        "estimand": "average",
        "time_effects": "linear",
    },
    "outcome": {
        "covariate": {"coefficient": 0.3614, "sd": 0.17},
        "random": {"intercept_sd": 0.1661, "residual_sd": 0.1661},
    },
}
_SLOPES = {
    "n": [100, 100],
    "effect": 0.15,
    "design": {"kind": "parallel", "visits": 6, "estimand": "slope"},
    "outcome": {"random": {"intercept_sd": 1, "slope_sd": 0.3, "residual_sd": 1}},
}
_GEE = {"model": "gee", "working": "exchangeable", "correction": "none", "test": "z"}

STUDIES = {
    "intercept-lrt": _TRIAL | {"analysis": {"test": "lrt"}},
    "intercept-wald": _TRIAL
    | {"design": _TRIAL["design"] | {"times": [0, 1, 2, 3, 4]}, "analysis": {"test": "z"}},
    "slope": _SLOPES | {"analysis": {"test": "z"}},
    "slope-dropout": _SLOPES
    | {"missing": {"dropout": 0.23}, "analysis": {"test": "satterthwaite"}},
    "gee": _TRIAL | {"analysis": _GEE},
    "mmrm": {
        "n": [100, 100],
        "effect": 0.55,
        "design": {"kind": "parallel", "visits": 5, "estimand": "last"},
        "outcome": {"sd": 1.4142, "correlation": 0.5},
        "missing": {"dropout": 0.19},
        "analysis": {"covariance": "unstructured", "test": "z"},
    },
}

BOOTSTRAP = _TRIAL | {"analysis": {"test": "bootstrap", "resamples": 200}}
# Heavy-tailed errors have no summaries to draw, so every subject is drawn.
BY_SUBJECT = STUDIES["slope-dropout"] | {
    "outcome": _SLOPES["outcome"] | {"distribution": {"kind": "t", "df": 5}}
}
