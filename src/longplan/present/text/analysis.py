"""An analysis in words: its model, and its test."""

from longplan.document import counted
from longplan.formula.solving.solution import Solution
from longplan.plan.analyses.method import Anova, Method, Structure
from longplan.plan.analyses.significance import Test
from longplan.plan.analyses.strata import strata_of
from longplan.plan.compile import plan_of
from longplan.plan.families.base import Discrete
from longplan.plan.missing import patterns
from longplan.plan.model import Plan
from longplan.present.text.phrases import correlation_title
from longplan.present.text.prose import article_of, figure, series


def model_text(plan: Plan, method: Method, visit: str) -> str:
    if method.test.of_counts:
        return "the proportion of subjects with the event" + " in each arm" * (len(plan.labels) > 1)
    if method.summary:
        whose = "each cluster's" if plan.clusters else "each subject's"
        later = "follow-up mean" if (method.summary.post > 0).sum() > 1 else "follow-up value"
        return {
            "post": f"linear regression of {whose} {later} on the arm",
            "change": f"linear regression of {whose} change from baseline on the arm",
            "ancova": f"analysis of covariance of {whose} {later}, adjusted for baseline",
        }[method.model]
    if method.anova:
        return _anova_text(method.anova)
    offset = ["an offset for the time at risk"] * (plan.truth.time_at_risk is not None)
    if method.structure is None:
        errors = {
            "kauermann-carroll": "sandwich standard errors with Kauermann and Carroll's correction",
            "mancl-derouen": "sandwich standard errors with Mancl and DeRouen's correction",
            "none": "uncorrected sandwich standard errors",
        }[method.correction]
        is_single = len(plan.times) == 1 and plan.clusters is None  # nothing is correlated
        if is_single and plan.family.is_negative_binomial:
            return f"a negative binomial regression with {series([*offset, errors])}"
        if is_single:
            scale = f" on the {plan.family.link.name} scale" * (not plan.family.is_linear)
            return f"a regression{scale} with {series([*offset, errors])}"
        parts = [f"the {plan.family.link.name} link"] * (not plan.family.is_linear)
        parts += ["a negative binomial variance"] * plan.family.is_negative_binomial
        parts += [*offset, f"{_working_text(plan, method)} working correlation", errors]
        return f"generalized estimating equations with {series(parts)}"
    terms = _terms(method.structure, visit, "site" if plan.is_multisite else "cluster")
    if isinstance(plan.family, Discrete):
        name = plan.family.regression
        return f"a mixed {name} regression with {series((terms or ['no random effects']) + offset)}"
    fitted = f"fitted by {'restricted ' * method.reml}maximum likelihood"
    if plan.is_within:
        fitted += " to the differences between successive visits"
    return f"a linear mixed model, {fitted}, with {series(terms)}" if terms else "a linear model"


def _working_text(plan: Plan, method: Method) -> str:
    if not method.is_nested:
        return f"an {correlation_title(method.working)}"
    if method.working == "decaying":
        return "a nested, exponentially decaying"
    is_cohort = not plan.is_cross_sectional and len(plan.times) > 1
    return f"a {'block' if is_cohort else 'nested'} exchangeable"


def _anova_text(anova: Anova) -> str:
    correction = " with Greenhouse and Geisser's correction"
    if anova.epsilon == 1:
        correction = " that assumes sphericity"
    elif anova.epsilon:
        correction = f" corrected for non-sphericity by an epsilon of {figure(anova.epsilon)}"
    return "a repeated-measures analysis of variance" + correction * (anova.within.shape[1] > 1)


def _terms(structure: Structure, visit: str, cluster: str) -> list[str]:
    lines = ["intercept"] * structure.intercept + ["slope"] * structure.slope
    terms = [f"a random {series(lines)} for each subject"] if lines else []
    if structure.pattern is not None:
        name = structure.pattern.title
        terms.append(f"{article_of(name)} {name} correlation within subjects")
    shared: list[str] = [term for term in structure.cluster if term in ("intercept", "slope")]
    shared += ["treatment effect"] * ("effect" in structure.cluster)
    terms += [f"a random {series(shared)} for each {cluster}"] if shared else []
    if {"period", "decay"} & set(structure.cluster):
        decays = " whose correlation decays over time" * ("decay" in structure.cluster)
        terms.append(f"a random {cluster}-by-{visit} effect{decays}")
    terms += ["a random intercept for each sequence"] * structure.stratum
    terms += [f"a variance for each {visit}"] * structure.heteroscedastic
    return terms + ["a variance for each arm"] * structure.by_arm


def _correction_between(solution: Solution) -> str:
    plan = plan_of(solution.settled_study)
    strata = strata_of(plan, plan.methods[0])
    if strata.borrows[solution.comparison]:
        return " and Meier's correction for any information from between the clusters"
    if not strata.is_between[solution.comparison]:
        return ""
    return " and a small-sample correction of the variance like Knapp and Hartung's"


def _df_figure(solution: Solution, method: Method) -> str:
    """The df of the real analysis count only the subjects who are seen at all."""
    df = solution.df or 0
    if method.stated_df:
        return f"{df:,.10g}"
    if method.test.df == "units" and not method.summary and not solution.study.cluster:
        plan = plan_of(solution.settled_study)
        for sequence, count in enumerate(solution.n_per_arm):
            found = patterns(plan, sequence)
            df -= count * float(1 - found.weights @ found.seen.any(axis=1))
    return "about " * (abs(df - round(df)) > 1e-6 or df < (solution.df or 0) - 1e-6) + f"{df:,.0f}"


def test_phrase(solution: Solution, method: Method) -> str:
    if method.test.of_counts:
        return _of_proportions(solution, method.test)
    is_joint = solution.is_joint
    statistic = "an F test" if is_joint else "a t test"
    df = f"{_df_figure(solution, method)} {'denominator ' * is_joint}degrees of freedom"
    is_ordinary = method.structure == Structure(subject="random")
    test = "t" if is_ordinary and method.test.df == "estimated" else method.test.name
    return {
        "z": "a Wald chi-square test" if is_joint else "a Wald z test",
        "t": f"{statistic} with {df}",
        "satterthwaite": f"{statistic} with Satterthwaite's degrees of freedom",
        "kenward-roger": f"{statistic} with Kenward and Roger's adjustment",
        "welch": "Welch's t test, with a variance for each arm",
        "bell-mccaffrey": f"{statistic} with Bell and McCaffrey's degrees of freedom",
        "pooled-score": "a generalized score test, with the residuals' covariance pooled over "
        "all subjects",
        "between-within": f"{statistic} with between-within degrees of freedom"
        + (_correction_between(solution) if method.test.df == "strata" else ""),
        "lrt": "a likelihood-ratio test",
        "bootstrap": "a parametric bootstrap of the likelihood-ratio test, with "
        + counted(method.resamples, "resample"),
    }.get(test, f"the {method.test.title}")


def _of_proportions(solution: Solution, test: Test) -> str:
    if len(solution.n_per_arm) == 1:
        if test.is_exact:
            return "the exact binomial test"
        return "the score test, with the variance under the null hypothesis"
    if test.is_exact:
        return "Fisher's exact test"
    if not any(solution.hypothesis.nulls):
        return "Pearson's chi-square test without a continuity correction (the score test)"
    return "Farrington and Manning's score test"


def test_title(test: Test, *, is_joint: bool) -> str:
    if not is_joint:
        return test.title
    return "joint " + test.title.replace("z test", "chi-square test").replace("t test", "F test")
