"""Studies whose R scripts are run, and how to run them.

`python tests/support/r_cases.py` needs R with lme4, lmerTest, pbkrtest, nlme and geepack. It runs
each script on a simulated data set and compares its findings with longplan's for the same data.
"""

import csv
import subprocess
import sys
import tempfile
from pathlib import Path

from present_cases import CORRELATIONS, CROSS_SECTIONS, EXPOSURE, LINES, STUDIES, WEDGE

import longplan
from longplan.present.r_code.script import DATA_FILE, r_script


def _like(name, n, **changes):
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    return longplan.Study(**STUDIES[name]).changed({"n": n, "power": None} | changes)


def _tested(test, name, n, **changes):
    return _like(name, n, analysis__test=test, **changes)


def _fitting(covariance, name, n, **changes):
    return _like(name, n, analysis__covariance=covariance, **changes)


def _gee(working, name, n, **changes):
    return _like(name, n, analysis__model="gee", analysis__working=working, **changes)


def _proportions(test, **changes):
    return _tested(test, "one visit", 90, outcome={"family": "binary", "mean": 0.4}, **changes)


def _anova(n, **changes):
    design = {"kind": "parallel", "visits": 4, "estimand": "profile"}
    outcome = {"sd": 1, "correlation": {"kind": "ar1", "rho": 0.6}}
    study = longplan.Study(effect=0.3, design=design, outcome=outcome, analysis={"model": "anova"})
    return study.changed({"n": n} | {key.replace("__", "."): it for key, it in changes.items()})


def _arms(analysis, n=80, **changes):
    doses = {"design__arms": 4, "design__labels": None, "effect": [0.9, 0.2, 0.6]}
    return _like("three arms", n, analysis=analysis, missing=GAPS, **doses | changes)


def _truth(n, **changes):
    study = longplan.Study(
        n=n,
        effect=0.5,
        design={"kind": "pre-post", "pre": 1, "post": 2},
        outcome={"sd": 1, "correlation": 0.5},
        missing={"dropout": 0.2},
    )
    return study.changed({key.replace("__", "."): value for key, value in changes.items()})


SUBGROUP = {"share": 0.4, "effect": 0.1}
SITES = {"size": 10, "icc": 0.2, "randomize": "subjects"}
DELAYED = {"kind": "stepped-wedge", "steps": 3, "shape": [0, 0.5, 1]}
MARGINAL = {"family": "binary", "mean": 0.4, "correlation": 0.3}


def _counts(n, dispersion, visits=1, **changes):
    design = {"kind": "parallel", "visits": visits, "estimand": "average"}
    outcome = {"family": "count", "mean": 1.5, "dispersion": dispersion, "correlation": 0.3}
    study = longplan.Study(n=n, effect={"ratio": 0.7}, design=design, outcome=outcome)
    return study.changed({key.replace("__", "."): it for key, it in changes.items()})


def _nested(**changes):
    cluster = {"size": 8, "icc": 0.2, "cac": 0.6}
    design = {"kind": "stepped-wedge", "steps": 3}
    return _gee("nested", "binary", 18, design=design, cluster=cluster, **changes)


LINE = {"kind": "parallel", "visits": 5, "estimand": "slope"}
RISK, RATE = {"family": "binary", "mean": 0.4}, {"family": "count", "mean": 2}
SLOPES = {"intercept_sd": 0.8, "slope_sd": 0.3, "correlation": -0.2}
LEVELS = {"size": 25, "random": {"intercept_sd": 0.6}, "sampling": "cross-sectional"}
CROSS_SECTIONS_OF_FEW = {"size": 8, "sampling": "cross-sectional", "random": {"intercept_sd": 0.4}}
PERIODS = LEVELS | {"random": {"intercept_sd": 0.6, "period_sd": 0.4}}
K, LEAVING = {"k": 0.8}, {"outcome__time_at_risk": 2, "missing__dropout": 0.3}
GAPS = {"dropout": 0.2, "intermittent": 0.1}
COVARIATE = {"coefficient": 0.5, "sd": 1}
GROUPS = {"size": 5, "icc": 0.2}
THREE_LEVELS = {"size": 6, "random": {"intercept_sd": 1.5, "slope_sd": 0.3}}
BINARY = {"family": "binary", "mean": 0.4, "random": {"intercept_sd": 1.2}}
COUNTS = {"family": "count", "mean": 2, "dispersion": 3, "correlation": 0.4}
SELDOM_AT_FIRST = {"mean": [0.0005, 0.3, 0.3], "correlation": 0.01}
ASYMPTOTIC = {"critical_value": "asymptotic"}
MARGIN = {"margin": -0.3, "sides": 1, "alternative": "greater"}

CASES = {
    "slope": _like("slope", 40),
    "slope, common start": _like("slope", 40, design__baseline="common", design__times=[2, 3, 6]),
    "slope, Satterthwaite": _tested("satterthwaite", "slope", 30),
    "slope, Kenward-Roger": _tested("kenward-roger", "slope", 30, outcome__covariate=COVARIATE),
    "slope, LRT": _tested("lrt", "slope", 40, effect=-0.1),
    "slope, bootstrap": _tested("bootstrap", "slope", 30, effect=-0.1),
    "slope, one arm": _like("slope", 30, design__arms=1, design__labels=None),
    "slope, three levels": _like("slope", 14, cluster=THREE_LEVELS),
    "slope, variance by visit": _like("slope", 50, analysis__heteroscedastic=True),
    "slope, variance by arm": _like("slope", 40, outcome__sd_ratio=1.5),
    "two covariates": _like(
        "one visit", 16, outcome__r_squared=0.4, cluster=GROUPS | {"r_squared": 0.5, "size": 5.5}
    ),
    "subgroup": _like("slope", 60, subgroup=SUBGROUP),
    "subgroup, one arm": _like("slope", 40, subgroup=SUBGROUP, design__arms=1, design__labels=None),
    "subgroup, three arms": _like("mmrm", 90, subgroup=SUBGROUP),
    "subgroup, variance by arm": _truth(60, subgroup=SUBGROUP, outcome__sd_ratio=1.5),
    "subgroup, ANCOVA": _truth(60, subgroup=SUBGROUP, analysis__model="ancova"),
    "subgroup, binary": _truth(200, subgroup=SUBGROUP, outcome=MARGINAL),
    "subgroup of clusters": _truth(16, cluster=GROUPS, subgroup=SUBGROUP | {"level": "cluster"}),
    "sites": _truth(10, cluster=SITES | {"effect_sd": 0.5, "cac": 0.5}),
    "sites, subgroup": _truth(10, cluster=SITES | {"effect_sd": 0.5}, subgroup=SUBGROUP),
    "sites, AR(1)": _truth(8, cluster=SITES, outcome__correlation={"kind": "ar1", "rho": 0.6}),
    "sites, GEE": _truth(14, cluster=SITES, outcome=MARGINAL),
    "sites, random intercepts": _truth(
        14,
        cluster=SITES | {"icc": None, "random": {"intercept_sd": 0.8}},
        outcome={"family": "count", "mean": 2},
    ),
    "open cohort": _truth(9, design=DELAYED, cluster=GROUPS | {"churn": 0.4, "cac": 0.6}),
    "exposure time": _truth(9, design=DELAYED, cluster=GROUPS, analysis__effect_by="exposure-time"),
    "constant effect": _truth(9, design=DELAYED, cluster=GROUPS, analysis__effect_by="constant"),
    "adherence": _truth(50, adherence={"stop": 0.3, "start": 0.1}),
    "AR(1)": _like("mmrm", 45),
    "unstructured": _fitting("unstructured", "mmrm", 45),
    "unstructured, Satterthwaite": _fitting(
        "unstructured", "mmrm", 36, analysis__test="satterthwaite"
    ),
    "unstructured, ML": _fitting(
        "unstructured", "mmrm", 45, analysis__test="z", analysis__reml=False
    ),
    "AR(1), bootstrap": _tested("bootstrap", "mmrm", 30, outcome__sd=1),
    "damped": _fitting("damped-exponential", "mmrm", 60),
    "three arms": _like("three arms", 45, missing=GAPS),
    "four arms, average": _like("three arms", 40, design__arms=4, design__estimand="average"),
    "arms, Holm": _arms({"multiplicity": "holm"}),
    "arms, in sequence": _arms({"multiplicity": "fixed-sequence"}, design__estimand="slope"),
    "arms, omnibus": _arms({"success": "omnibus"}),
    "arms, omnibus of profiles": _arms({"success": "omnibus"}, design__estimand="profile"),
    "arms, omnibus, LRT": _arms({"success": "omnibus", "test": "lrt"}, design__estimand="auc"),
    "arms, trend": _arms({"arm_contrast": [-3, -1, 1, 3]}, design__baseline="common"),
    "arms, factorial": _arms({"arm_contrast": [1, -1, -1, 1]}, design__estimand="average"),
    "arms, clusters": _arms({"multiplicity": "holm"}, cluster=GROUPS, n=24),
    "arms, counts": _arms({"multiplicity": "holm"}, outcome=COUNTS),
    "arms, counts, omnibus": _arms({"success": "omnibus"}, outcome=COUNTS),
    "arms, binary, trend": _arms({"arm_contrast": [-3, -1, 1, 3]}, outcome=BINARY, n=200),
    "three arms, area, LRT": _tested("lrt", "three arms", 45, design__estimand="auc"),
    "one arm, area": _like("one arm", 20, missing=GAPS),
    "one arm, average": _like(
        "one arm", 20, design__estimand="average", outcome__mean=[1, 2, 3, 5]
    ),
    "one arm, last, LRT": _tested("lrt", "one arm", 20, design__estimand="last"),
    "one arm, pre-post": _like("ancova", 20, design__arms=1, analysis=None),
    "one visit": _like("one visit", 30),
    "one visit, Welch": _like("one visit", 30, outcome__sd_ratio=2),
    "one visit, LRT": _tested("lrt", "one visit", 30),
    "area, common start": _like("mmrm", 45, design__estimand="auc"),
    "contrast": _like("profile", 30, design__estimand="contrast", design__contrast=[-2, 0, 1, 3]),
    "average, line": _like(
        "equivalence", 30, design__time_effects="linear", design__baseline="common"
    ),
    "profile": _like("profile", 30, missing=GAPS),
    "profile, Satterthwaite": _tested("satterthwaite", "profile", 30, missing=GAPS),
    "profile, AR(1)": _like("mmrm", 36, design__estimand="profile"),
    "profile, AR(1), Satterthwaite": _tested(
        "satterthwaite", "mmrm", 30, design__estimand="profile"
    ),
    "profile, LRT": _tested("lrt", "profile", 30),
    "profile, GEE": _gee("exchangeable", "profile", 30),
    "non-inferiority": _like("non-inferiority", 40),
    "non-inferiority, LRT": _tested("lrt", "non-inferiority", 40),
    "less, t": _tested("t", "slope", 30, sides=1),
    "equivalence, LRT": _tested("lrt", "equivalence", 40),
    "negative correlation": _like("non-inferiority", 40, outcome__correlation=-0.2),
    "Toeplitz": _like("pre-post", 40, missing=GAPS),
    "partitioned": _fitting("partitioned", "pre-post", 40, missing=GAPS),
    "difference-in-differences": _like("detectable", 30, effect=0.4),
    "ANCOVA": _like("ancova", 40, missing=GAPS, outcome__covariate=COVARIATE),
    "change, clusters": _like("ancova", 12, analysis__model="change", cluster=GROUPS, missing=GAPS),
    "post, area": _like(
        "profile", 30, design__estimand="auc", analysis__model="post", missing=GAPS
    ),
    "change, cross-sections": _like(
        "ancova",
        12,
        analysis__model="change",
        cluster=CROSS_SECTIONS,
        outcome={"sd": 1, "covariate": COVARIATE},
    ),
    "GEE, binary": _like("binary", 40, missing=GAPS),
    "GEE, risk difference": _like("binary", 60, outcome__link="identity", effect=0.1),
    "GEE, AR(1)": _gee("ar1", "binary", 40, missing=GAPS, analysis__correction="mancl-derouen"),
    "GEE, unstructured": _gee("unstructured", "mmrm", 60),
    "GEE, plain": _gee("independence", "slope", 30, analysis__correction="none"),
    "GEE, clusters": _like("binary", 12, cluster=GROUPS, outcome__family="count", outcome__mean=2),
    "GEE, lopsided clusters": _like("binary", [9, 3], cluster=GROUPS | {"cv": 0.4}),
    "GEE, t": _tested("t", "binary", 40),
    "pooled score, margin": _like(
        "binary", 50, missing=GAPS, outcome__covariate=COVARIATE, **MARGIN
    ),
    "pooled score, AR(1) counts": _gee("ar1", "binary", 40, missing=GAPS, outcome=COUNTS),
    "pooled score, equivalence": _gee(
        "unstructured", "binary", 80, effect=0, equivalence=[-0.5, 0.5]
    ),
    "pooled score, profile": _like("profile", 60, outcome=COUNTS, effect=0.1, analysis=None),
    "pooled score, one arm": _like(
        "one arm", 40, design__estimand="average", outcome=COUNTS, effect=0.1
    ),
    "pooled score, exposure": _like("exposure", 60, outcome=COUNTS, effect=0.05),
    "pooled score, empty visit": _truth(80, outcome=MARGINAL | SELDOM_AT_FIRST),
    "pooled score, empty cells": _truth(
        80, design=LINE | {"visits": 3, "estimand": "last"}, outcome=COUNTS | SELDOM_AT_FIRST
    ),
    "Poisson": _like("count", 30),
    "Poisson, between": _like("binary", 20, outcome=STUDIES["count"]["outcome"]),
    "logistic, alike clusters": _like(
        "binary",
        8,
        outcome={"family": "binary", "mean": 0.4},
        cluster={"size": 10, "random": {"intercept_sd": 0}},
    ),
    "Poisson, groups": _like(
        "binary",
        [30, 8],
        outcome={"family": "count", "mean": 2},
        cluster={"size": 4, "arms": "treated", "random": {"intercept_sd": 0.1}},
    ),
    "logistic, LRT": _tested("lrt", "count", 60, outcome=BINARY, **MARGIN),
    "logistic, two levels": _like(
        "count", 16, outcome=BINARY, cluster={"size": 6, "random": {"intercept_sd": 0.7}}
    ),
    "logistic, slopes": _truth(150, design=LINE, outcome=RISK | {"random": SLOPES}),
    "Poisson, slopes": _truth(60, design=LINE, outcome=RATE | {"random": SLOPES}, effect=0.1),
    "Poisson, slopes, LRT": _truth(
        60, design=LINE, outcome=RATE | {"random": SLOPES}, effect=0.1, analysis__test="lrt"
    ),
    "Poisson, slopes at two levels": _truth(
        16, design=LINE, outcome=RATE | {"random": SLOPES}, cluster={"size": 6, "random": SLOPES}
    ),
    "logistic wedge, borrowing": _truth(
        9, design=WEDGE, outcome=RISK, cluster=CROSS_SECTIONS_OF_FEW | {"cv": 0.5}
    ),
    "Poisson arms, borrowing": _truth(
        12,
        design={"kind": "pre-post", "pre": 1, "post": 2, "arms": 3},
        outcome=RATE,
        cluster=CROSS_SECTIONS_OF_FEW,
    ),
    "Poisson groups, borrowing": _truth(
        [40, 8],
        design={"kind": "pre-post", "pre": 1, "post": 2},
        outcome=RATE | {"random": {"intercept_sd": 0.5}, "time_at_risk": 3},
        cluster={"size": 5, "arms": "treated", "random": {"intercept_sd": 0.4}},
    ),
    "logistic, period effects": _truth(18, design=WEDGE, outcome=RISK, cluster=PERIODS),
    "logistic, sites": _truth(
        20, outcome=RISK, cluster=LEVELS | {"randomize": "subjects", "effect_sd": 0.6}
    ),
    "Poisson, effect varies": _truth(
        18, design=WEDGE, outcome=RATE, cluster=PERIODS | {"effect_sd": 0.4}
    ),
    "looks": _truth(90, enrolment__duration=6, interim={"at": [5], "futility": [0]}),
    "wedge, decay": _like("wedge", 12, cluster__size=8, cluster__icc=0.3),
    "wedge, an SD for each period": _truth(
        16, design=WEDGE, outcome={"sd": [1, 1, 2, 2, 3]}, cluster=CROSS_SECTIONS | {"icc": 0.3}
    ),
    "wedge, cohort": _like("cluster size", 12, cluster={"size": 6, "icc": 0.3, "cac": 0.6}),
    "wedge, effect varies": _like(
        "wedge", 16, cluster__decay=None, cluster__icc=0.3, cluster__effect_sd=0.6
    ),
    "wedge, fixed strata": _like("crossover", 24, design=WEDGE | {"strata": "fixed"}),
    "wedge, random strata": _like(
        "crossover", 24, design=WEDGE | {"strata": "random", "strata_correlation": 0.3}
    ),
    "clusters, AR(1)": _like("mmrm", 12, cluster=GROUPS, analysis__test="satterthwaite"),
    "clusters, unstructured": _fitting("unstructured", "mmrm", 12, cluster=GROUPS),
    "clusters, variance by arm": _like(
        "pre-post", 14, cluster=GROUPS | {"effect_sd": 0.6}, outcome__sd_ratio=1.5
    ),
    "groups": _like("groups", [30, 8], cluster__icc=0.3, cluster__size=4),
    "groups, Toeplitz": _fitting("toeplitz", "groups", [20, 8], cluster__icc=0.3, cluster__size=4),
    "groups, lines": _like("slope", [30, 10], cluster=THREE_LEVELS | {"arms": "treated"}),
    "wedge, period effects": _like(
        "cluster size",
        12,
        outcome={"random": {"intercept_sd": 0.7, "residual_sd": 1}},
        cluster={"size": 6, "random": {"intercept_sd": 0.6, "period_sd": 0.5}},
    ),
    "completers": _tested("t", "slope", 40, analysis__population="completers", missing=GAPS),
    "completers, GEE": _like("binary", 60, analysis__population="completers", missing=GAPS),
    "lost clusters": _tested("t", "pre-post", 16, cluster=GROUPS, missing={"clusters": 0.3}),
    "clusters by k": _like("binary", 14, cluster={"size": 8, "k": 0.3}, missing={"clusters": 0.2}),
    "risk ratio": _like("binary", 80, outcome__link="log", missing=GAPS),
    "risk ratio, clusters": _like("binary", 14, outcome__link="log", cluster=GROUPS),
    "negative binomial": _counts(60, K),
    "negative binomial, large counts": _counts(40, K, outcome__mean=300, analysis__test="z"),
    "negative binomial, at risk": _counts(60, K, outcome__covariate=COVARIATE, **LEAVING),
    "negative binomial, AR(1)": _counts(50, K, 4, analysis__working="ar1", **LEAVING),
    "negative binomial, t": _counts(50, K, 3, analysis__test="t", missing=GAPS),
    "negative binomial, clusters": _counts(14, K, 2, cluster={"size": 6, "k": 0.3}, **LEAVING),
    "at risk": _counts(60, 2, 3, outcome__time_at_risk=[1, 3, 2], design__estimand="slope"),
    "at risk, one arm": _counts(30, 1, design__arms=1, analysis__test="z", **LEAVING),
    "at risk, completers": _counts(60, 2, 3, analysis__population="completers", **LEAVING),
    "at risk, mixed": _counts(
        40, 1, 3, outcome__correlation=None, outcome__random={"intercept_sd": 0.5}, **LEAVING
    ),
    "at risk, mixed clusters": _counts(
        12,
        1,
        outcome__correlation=None,
        cluster={"size": 6, "random": {"intercept_sd": 0.4}},
        analysis__test="lrt",
        **LEAVING,
    ),
    "nested, cohort": _nested(missing=GAPS),
    "nested, decaying": _nested(cluster__decay=True, outcome__covariate=COVARIATE),
    "nested, new subjects": _nested(cluster__sampling="cross-sectional", outcome__correlation=None),
    "nested, normal": _nested(outcome={"sd": 1, "correlation": 0.4}),
    "ANOVA": _anova(30, design__arms=3, missing=GAPS),
    "ANOVA, stated epsilon": _anova(20, analysis__epsilon=0.6),
    "ANOVA, one arm": _anova(12, design__arms=1, outcome__mean=3),
    "ANOVA, two visits": _anova(20, design__visits=2),
    "ANOVA, two visits, three arms": _anova(21, design__visits=2, design__arms=3),
    "ANOVA of arms": _anova(30, design__arms=3, design__estimand="average"),
    "ANOVA of two arms": _anova(30, design__estimand="average", **MARGIN),
    "ANOVA of one arm": _anova(
        10, design__estimand="average", design__arms=1, outcome__mean=[1, 2, 4, 3]
    ),
    "crossover": _like("crossover", 20),
    "cumulative exposure": _like("exposure", 40),
    "acute exposure": _like(
        "exposure", 50, design=EXPOSURE | {"model": "acute", "entry_sd": 3}, outcome=LINES
    ),
    "exposure within": _like("exposure", 40, design__within=True, missing=GAPS),
    "exposure within, bootstrap": _tested("bootstrap", "exposure", 20, design__within=True),
    "exposure within, covariate": _like(
        "exposure", 40, design__within=True, outcome__covariate=COVARIATE
    ),
    "exposure within, lines": _tested(
        "satterthwaite", "exposure", 40, design__within=True, outcome=LINES
    ),
    "exposure within, AR(1)": _fitting(
        "ar1", "exposure", 40, design__within=True, analysis__test="lrt"
    ),
    "Welch": _like("ancova", [30, 12], outcome__sd_ratio=2, outcome__covariate=COVARIATE),
    "chi-square": _proportions("score"),
    "Farrington and Manning": _proportions("score", outcome__link="identity", effect=0, **MARGIN),
    "score, odds ratio": _proportions("score", equivalence=[-0.9, 1.2], design__arms=3),
    "score, one arm": _proportions("score", design__arms=1, **MARGIN),
    "Fisher": _proportions("exact", missing__dropout=0.2),
    "binomial": _proportions("exact", design__arms=1, outcome__link="identity", effect=0.1),
    "correlations": _like("correlations", 50, design__simulation=ASYMPTOTIC),
    "correlations, shared y": _like(
        "correlations",
        50,
        design=CORRELATIONS | {"hypothesis": "level", "scale": "raw", "simulation": ASYMPTOTIC},
        design__shared_y=True,
        design__y_correlation=None,
    ),
    "correlations, joint": _like("contrast of correlations", 50, design__simulation=ASYMPTOTIC),
}


def ours(study, folder):
    """Write a data set to the folder, and return its fit and the script."""
    run = longplan.simulate(study, 1, 1, 1, data=Path(folder) / DATA_FILE, overwrite=True)
    return run.data.fits[0], r_script(run.solution)


def in_r(script, folder):
    Path(folder, "a.R").write_text(script + 'write.csv(result, "result.csv")\n', encoding="utf-8")
    ran = subprocess.run(["Rscript", "a.R"], cwd=folder, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr[-600:]
    with Path(folder, "result.csv").open() as file:
        rows = csv.DictReader(file.read().replace("TRUE", "1").replace("FALSE", "0").splitlines())
        return [{key: float(value) for key, value in row.items()} for row in rows]


def gaps(study, folder):
    """Return R's departures: in standard errors, then relative, then in the p-value."""
    fit, script = ours(study, folder)
    rows = in_r(script, folder)
    each = list(map(_gaps, rows, fit["comparisons"] if len(rows) > 1 else [fit]))
    return {key: max(gap[key] for gap in each) for key in each[0]}


def _gaps(found, fit):
    gap = {key: abs(found[key] - fit[key]) for key in ("p_value", "rejected") if key in fit}
    if fit["estimate"] is not None:
        gap["estimate"] = abs(found["estimate"] - fit["estimate"]) / fit["se"]
    return gap | {key: abs(found[key] / fit[key] - 1) for key in ("se", "df") if fit[key]}


if __name__ == "__main__":
    for name, study in CASES.items():
        if all(word not in name for word in sys.argv[1:] or [""]):
            continue
        with tempfile.TemporaryDirectory() as folder:
            try:
                text = "  ".join(f"{key} {gap:.0e}" for key, gap in gaps(study, folder).items())
            except (AssertionError, longplan.InputError) as error:
                text = f"FAILED: {error}"
        print(f"{name:32}{text}", flush=True)
