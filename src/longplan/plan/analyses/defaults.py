"""From an `[analysis]` table to a `Method`: its defaults, and what goes together."""

from dataclasses import replace

import numpy as np

from longplan.errors import InputError
from longplan.plan import members
from longplan.plan.analyses.anova import compile_anova
from longplan.plan.analyses.method import ClusterTerm, Fitter, Method, Structure, Summary
from longplan.plan.analyses.proportions_method import proportions_method
from longplan.plan.analyses.significance import TESTS, Test
from longplan.plan.combinations import is_conditional
from longplan.plan.covariances import as_form, check_sides, pattern_named
from longplan.plan.designs import design_of
from longplan.plan.designs.base import Schedule
from longplan.plan.families import family_of
from longplan.plan.families.base import Family
from longplan.study.analysis import Analysis, ModelName
from longplan.study.base import refuse_written
from longplan.study.model import Study
from longplan.study.outcome import Outcome

# The keys that belong to one model or test alone.
KEYS_OF = {
    ("model", "mixed"): ("covariance", "heteroscedastic", "reml"),
    ("model", "gee"): ("working", "correction"),
    ("model", "anova"): ("epsilon",),
    **{("test", test.name): test.keys for test in TESTS.values() if test.keys},
}
# The tests that each fitter takes, the default first.
TESTS_OF: dict[Fitter, tuple[str, ...]] = {
    "mixed": ("kenward-roger", "satterthwaite", "z", "t", "lrt", "bootstrap"),
    "glmm": ("between-within", "z", "t", "lrt", "bootstrap"),
    "gee": ("pooled-score", "bell-mccaffrey", "t", "z"),
    "regression": ("t", "z", "welch"),
    "proportions": ("score", "exact"),
    "anova": ("t",),
}


def compile_method(
    study: Study, outcome: Outcome, schedule: Schedule, analysis: Analysis, path: str
) -> Method:
    """Resolve `analysis`, whose keys errors name after `path`."""
    if method := proportions_method(study, schedule, analysis, path):
        return method
    family = family_of(outcome)
    model = _model(study, outcome, analysis, path)
    test = _test(study, analysis, model, path)
    chosen = {"model": model, "test": test.name}
    for (choice, needed), keys in KEYS_OF.items():
        if chosen[choice] != needed and not analysis.wrote(choice):
            refuse_written(analysis, path, keys, f'It needs {choice} = "{needed}".')
    structure = stated = summary = anova = None
    if model == "mixed":
        stated = _stated_structure(study, outcome)
        structure = _fitted_structure(study, outcome, analysis, stated, path)
    elif model == "gee":
        _check_gee(study, analysis, path)
    elif model == "anova":
        anova = compile_anova(study, analysis, path)
    else:
        summary = _summary(study, schedule, model, path)
        if study.subgroup and test.df == "estimated":
            fix = 'With a subgroup, use "t", or model = "mixed" for a variance in each arm.'
            raise InputError(f"{path}.test", test.name, fix)
    lost_df = members.lost_df(study)
    has_covariate = outcome.wrote("covariate") or outcome.wrote("r_squared")
    if summary:
        lost_df += (model == "ancova") + has_covariate
    elif study.cluster:
        lost_df += study.cluster.wrote("r_squared")
    holds_all = structure is not None and _holds_all(structure)
    name = f"GEE, {analysis.working}" if model == "gee" else model
    name += f", {analysis.covariance}" if structure and analysis.covariance else ""
    name += ", completers" * (analysis.population == "completers")
    decays = analysis.working == "nested" and study.cluster is not None and study.cluster.decay
    return Method(
        label=analysis.label or f"{name}, {test.name}",
        model=model,
        fitter=_fitter(family, model),
        test=test,
        reml=family.is_linear and _reml(analysis, test, path),
        structure=structure,
        misspecified=structure != stated and not holds_all and family.is_linear,
        working="decaying" if decays else analysis.working,
        correction=analysis.correction,
        summary=summary,
        anova=anova,
        completers=_takes_completers(study, analysis, path) or anova is not None,
        stated_df=None if analysis.df == "units" else analysis.df,
        lost_df=lost_df,
        resamples=analysis.resamples,
        is_default_test=analysis.test is None,
    )


def _takes_completers(study: Study, analysis: Analysis, path: str) -> bool:
    is_asked = analysis.population == "completers"
    if is_asked and study.cluster and study.cluster.sampling == "cross-sectional":
        fix = "Cross-sectional sampling measures each subject once. Leave it out."
        raise InputError(f"{path}.population", analysis.population, fix)
    return is_asked


def _holds_all(structure: Structure) -> bool:
    """Say whether every covariance of independent subjects has this structure."""
    is_alone = structure == Structure(subject=structure.subject, heteroscedastic=True)
    return is_alone and structure.pattern is not None and structure.pattern.holds_any


def _model(study: Study, outcome: Outcome, analysis: Analysis, path: str) -> ModelName:
    if family_of(outcome).is_linear:
        return analysis.model or "mixed"
    model: ModelName = "mixed" if is_conditional(study, outcome) else "gee"
    if analysis.model not in (None, model):
        fix = (
            f'A {outcome.family} outcome takes "gee" when it is stated by its correlation, and '
            '"mixed" when stated by random effects: their effects are on different scales.'
        )
        raise InputError(f"{path}.model", analysis.model, fix)
    return model


def _fitter(family: Family, model: ModelName) -> Fitter:
    if model == "mixed":
        return "mixed" if family.is_linear else "glmm"
    return model if model in ("gee", "anova") else "regression"


def _test(study: Study, analysis: Analysis, model: ModelName, path: str) -> Test:
    assert study.outcome is not None
    family = family_of(study.outcome)
    tests = TESTS_OF[_fitter(family, model)]
    if "welch" in tests and study.outcome.sd_ratio != 1 and not analysis.wrote("df"):
        tests = ("welch", "t", "z")
    if family.is_linear or study.cluster:
        tests = tuple(name for name in tests if not TESTS[name].pools_variance)
    if analysis.test and analysis.test not in tests:
        outcome = f"a {family.name} outcome{' in clusters' * bool(study.cluster)}"
        fix = f"With model {model} and {outcome}, choose from: {', '.join(tests)}."
        raise InputError(f"{path}.test", analysis.test, fix)
    if analysis.test:
        return TESTS[analysis.test]
    # The default is the first that has a use for the keys that are written.
    if model == "gee" and analysis.wrote("df"):
        return TESTS["t"]
    return next(
        test
        for test in map(TESTS.__getitem__, tests)
        if not (test.inflates_variance and analysis.reml is False)
        and not (test.pools_variance and analysis.wrote("correction"))
    )


def _reml(analysis: Analysis, test: Test, path: str) -> bool:
    if test.by_likelihood and analysis.reml:
        raise InputError(f"{path}.reml", True, "A likelihood-ratio test needs ML. Leave it out.")
    if test.inflates_variance and analysis.reml is False:
        raise InputError(f"{path}.reml", False, "Kenward–Roger needs REML. Leave it out.")
    return not test.by_likelihood and analysis.reml is not False


def _stated_structure(study: Study, outcome: Outcome) -> Structure:
    """A variance component is fitted exactly when its key is written, even as 0."""
    design, effects = design_of(study), outcome.random
    repeated = study.design.visit_count > 1
    # Churn lowers every covariance alike, which no decay from 1 and no one residual variance holds.
    subject, is_open = "random", bool(study.cluster and study.cluster.churn)
    if outcome.correlation is not None and repeated:
        subject = as_form(outcome.correlation).kind
        if outcome.r_squared or is_open:
            subject = pattern_named(subject).adjusted_kind or subject
    written = effects.model_fields_set if effects else set()
    has_slope = repeated and bool(written & {"slope_sd", "slope_reliability"})
    return Structure(
        subject=subject,
        intercept="intercept_sd" in written and (repeated or not family_of(outcome).is_linear),
        slope=has_slope,
        heteroscedastic=(repeated and isinstance(outcome.sd, tuple)) or (is_open and has_slope),
        by_arm=outcome.wrote("sd_ratio"),
        cluster=_cluster_terms(study, repeated),
        stratum=design.strata_correlation is not None,
        pre_visits=design.pre_visits or 0,
    )


def _cluster_terms(study: Study, repeated: bool) -> tuple[ClusterTerm, ...]:
    cluster = study.cluster
    if cluster is None:
        return ()
    decays, line = cluster.decay and repeated, cluster.random
    by_period = line.wrote("period_sd") if line else cluster.wrote("cac") and not decays
    has_intercept = line.wrote("intercept_sd") if line else not decays
    wanted: dict[ClusterTerm, bool] = {
        "intercept": has_intercept or (by_period and not repeated),
        "slope": bool(line and line.wrote("slope_sd")),
        "period": by_period and repeated,
        "decay": decays,
        "effect": cluster.wrote("effect_sd"),
    }
    return tuple(term for term, fitted in wanted.items() if fitted)


def _fitted_structure(
    study: Study, outcome: Outcome, analysis: Analysis, stated: Structure, path: str
) -> Structure:
    kind, key = analysis.covariance, f"{path}.covariance"
    if not family_of(outcome).is_linear:
        fix = f"A {outcome.family} outcome is fitted with the random effects that it states."
        if kind not in (None, "random-slope" if stated.slope else "random-intercept"):
            raise InputError(key, kind, fix)
        if analysis.heteroscedastic or analysis.reml:
            refuse_written(analysis, path, ("heteroscedastic", "reml"), fix)
        return stated
    once = bool(study.cluster and study.cluster.sampling == "cross-sectional")
    if kind and once:
        raise InputError(key, kind, "Each subject is measured once. Leave it out.")
    is_line = kind in ("random-intercept", "random-slope")
    if kind and not is_line:
        check_sides(kind, design_of(study).pre_visits, key)
    if study.design.visit_count == 1:
        return stated
    fitted = stated
    if is_line:
        fitted = replace(stated, subject="random", intercept=True, slope=kind == "random-slope")
    elif kind:
        fitted = replace(stated, subject=kind, intercept=False, slope=False)
    if analysis.heteroscedastic is not None:
        return replace(fitted, heteroscedastic=analysis.heteroscedastic)
    is_free = fitted.pattern is not None and fitted.pattern.holds_any
    return replace(fitted, heteroscedastic=True) if is_free else fitted


def _check_gee(study: Study, analysis: Analysis, path: str) -> None:
    design = design_of(study)
    if study.cluster and analysis.working in ("ar1", "unstructured"):
        fix = 'With clusters as the units, choose "independence", "exchangeable" or "nested".'
        raise InputError(f"{path}.working", analysis.working, fix)
    if not study.cluster and analysis.working == "nested":
        raise InputError(f"{path}.working", "nested", 'It needs clusters. Choose "exchangeable".')
    if study.splits_clusters and analysis.working == "nested":
        fix = 'It is not built for clusters with several arms or subgroups. Use "exchangeable".'
        raise InputError(f"{path}.working", "nested", fix)
    if design.strata_correlation is not None:
        fix = 'GEE needs independent units, which random strata are not. Use "mixed".'
        raise InputError(f"{path}.model", "gee", fix)
    if design.is_within:
        raise InputError(f"{path}.model", "gee", 'The within-subject analysis needs "mixed".')


def _summary(study: Study, schedule: Schedule, model: ModelName, path: str) -> Summary:
    design, key = design_of(study), f"{path}.model"
    if design.arms != 2 or len(schedule.contrasts[0]) > 1:
        fix = "A summary needs a parallel or pre-post design with two arms and a single effect."
        raise InputError(key, model, fix)
    cluster, missing = study.cluster, study.missing
    if study.splits_clusters:
        fix = 'It reduces a cluster to one row, which mixes its arms or subgroups. Use "mixed".'
        raise InputError(key, model, fix)
    if cluster and cluster.arms == "treated":
        raise InputError(key, model, 'Clusters in one arm alone need "mixed" or "gee".')
    if cluster and cluster.sampling != "cohort" and (missing.dropout or missing.intermittent):
        fix = "A summary of cross-sectional samples takes no [missing]. Lower cluster.size instead."
        raise InputError(key, model, fix)
    pre, post = design.summary_weights(model)
    if post.min() < 0 or not post.any():
        raise InputError(key, model, 'A summary is a mean. For this contrast use "mixed".')
    post = post / post.sum()
    if model == "post":
        pre = np.zeros_like(pre)
    elif not pre.any():
        fix = 'It needs a baseline: a pre visit, or baseline = "common". Otherwise use "post".'
        raise InputError(key, model, fix)
    scale = float((post - pre * (model == "change")) @ schedule.exposure[1])
    if abs(scale) <= 1e-12 * np.abs(schedule.exposure).max():
        raise InputError(key, model, 'This summary cannot estimate the effect. Use "mixed".')
    return Summary(pre=pre, post=post, scale=scale)
