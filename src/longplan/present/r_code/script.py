"""Puts a study's R script together."""

import re
from collections.abc import Iterator

from longplan.formula.solving.solution import Solution
from longplan.plan.analyses.method import Method
from longplan.plan.compile import compile_plan
from longplan.plan.decision import MULTIPLICITIES
from longplan.plan.designs import design_of
from longplan.plan.designs.correlations import compile_correlations
from longplan.plan.families import family_of
from longplan.plan.hypothesis import confidence_level, is_two_sided
from longplan.plan.looks import timeline_of
from longplan.plan.model import Plan
from longplan.present.r_code import inference, marginal
from longplan.present.r_code.anova import anova_code
from longplan.present.r_code.likelihood import fitter_for
from longplan.present.r_code.means import exposure_columns, mean_model
from longplan.present.r_code.pooled_score import score_function
from longplan.present.r_code.proportions import proportions_code
from longplan.present.r_code.syntax import comment, indented, lines, literal, minus, vector
from longplan.study.designs.correlations import Correlations
from longplan.study.model import Study

DATA_FILE = "data.csv"
_MOST_NAMED = 6


def r_script(solution: Solution) -> str:
    """Return a script for the first analysis. It leaves its findings in the data frame `result`."""
    study = solution.settled_study
    if isinstance(study.design, Correlations):
        return _correlations(solution, study.design)
    plan = compile_plan(study)
    packages, analysis = _analysis(solution, plan, plan.methods[0])
    is_joint = plan.fitted.rows > 1
    result = f"result <- {_result(is_joint=is_joint)}"
    if (comparisons := len(plan.fitted.contrasts)) > 1:
        row = _result(is_joint=False).replace("(", "(arm = compared, ", 1)
        analysis = lines(
            "# Each treated arm is compared with the control in turn.",
            "result <- NULL",
            f"for (compared in 1:{comparisons}) {{",
            indented(lines(analysis, f"result <- rbind(result, {row})")),
            "}",
        )
        result = _decision(solution)
    order = "data$cluster, " * bool(plan.clusters) + "data$subject, data$visit"
    elapsed = ""
    if plan.random_exposure and "elapsed" in analysis:
        elapsed = f"data$elapsed <- {literal(plan.random_exposure.spacing)} * (data$visit - 1)"
    reading = lines(
        "# One row for each measurement, in the columns",
        *_columns(study, plan, analysis),
        f'data <- read.csv("{DATA_FILE}")',
        "data <- data[!is.na(data$outcome), ]",
        f"data <- data[order({order}), ]",
        _look(solution),
        _completers(plan) * plan.methods[0].completers,
        "data$outcome <- log(data$outcome)" * plan.family.is_logged,
        elapsed,
    )
    loading = lines(*(f"library({name})" for name in packages))
    return (
        "\n\n".join(filter(None, [loading, reading, analysis, lines(result, _end(solution))]))
        + "\n"
    )


def _look(solution: Solution) -> str:
    """Return code that keeps the visits that are due by one look."""
    if not solution.looks:
        return ""
    timeline = timeline_of(solution.study)
    times = [
        look.enrolled / solution.n if look.time is None else look.time for look in solution.looks
    ]
    due = f" + {vector(timeline.lags)}[data$visit]" * bool(timeline.lags.any())
    return lines(
        f"look <- {len(times)}  # the final analysis; 1 is the first look",
        f"data <- data[data$entry{due} <= {vector(times)}[look] + 1e-6, ]",
    )


def _boundaries(solution: Solution) -> str:
    """Return code that applies the look's nominal p-values."""
    looks, hypothesis = solution.looks, solution.hypothesis
    efficacy = vector([float(f"{look.efficacy_p or 0:.6g}") for look in looks])
    code = [f"result$efficacy <- p_value <= {efficacy}[look]"]
    if any(look.futility_p is not None for look in looks):
        limits = [
            1 if each.futility_p is None else float(f"{each.futility_p:.6g}") for each in looks
        ]
        side = "<" if (solution.effect or 0) < hypothesis.margin else ">"
        one_sided = (
            f"ifelse(estimate {side} {literal(hypothesis.margin)}, p_value / 2, 1 - p_value / 2)"
        )
        code.append(f"one_sided <- {one_sided if is_two_sided(hypothesis) else 'p_value'}")
        code.append(f"result$futility <- one_sided > {vector(limits)}[look]")
    return lines(*code, "print(result)  # the estimate and its interval ignore the looks")


def _completers(plan: Plan) -> str:
    visits = plan.scheduled.sum(axis=1)
    needed = f"{vector(visits)}[data$arm + 1]" if visits.min() < visits.max() else visits[0]
    whole = ""
    if plan.is_cut_short and (times := plan.truth.time_at_risk) is not None:
        whole = f"data <- data[data$time_at_risk > 0.999999 * {vector(times)}[data$visit], ]"
    return lines(
        "# Only subjects who were seen at every visit are analysed.",
        whole,
        f"data <- data[ave(data$visit, data$subject, FUN = length) == {needed}, ]",
    )


def _result(*, is_joint: bool) -> str:
    own = "" if is_joint else "estimate, se, lower = interval[1], upper = interval[2],\n  "
    return f"data.frame({own}df, p_value, row.names = NULL)"


def _decision(solution: Solution) -> str:
    """Return code that marks the comparisons that are rejected."""
    method = MULTIPLICITIES[solution.study.all_analyses[0].multiplicity]
    p_value, level = "result$p_value", solution.hypothesis.alpha
    if method.is_ordered:
        p_value = f"cummax({p_value})"
    elif method.level == "divided":
        p_value, level = f'p.adjust({p_value}, "{method.name}")', solution.study.alpha
    planned = ", at the level that suits the planned design" * (method.level == "correlated")
    return lines(f"# With {method.title}{planned}.", f"result$rejected <- {p_value} <= {level:.6g}")


def _end(solution: Solution) -> str:
    if solution.looks:
        return _boundaries(solution)
    if len(solution.comparisons) > 1 and not solution.is_joint:
        return "print(result)"
    hypothesis, outcome = solution.hypothesis, solution.study.outcome
    level = (
        f"# lower and upper bound a {100 * confidence_level(hypothesis):.4g}% confidence interval."
    )
    is_ratio = outcome and family_of(outcome).link.gives_ratios
    return lines(
        level * (not solution.is_joint),
        f"print(result)  # significant if p_value <= {hypothesis.alpha:.4g}",
        'print(exp(result[c("estimate", "lower", "upper")]))  # as ratios'
        * bool(is_ratio and not solution.is_joint),
    )


def _columns(study: Study, plan: Plan, code: str) -> Iterator[str]:
    design, exposure = design_of(study), plan.random_exposure
    meanings = {"subject": "a number for each subject, unique in the study"}
    if study.cluster and study.cluster.churn:
        meanings["subject"] += "; in simulated data, a place that several subjects may fill"
    if plan.clusters:
        alone = "; each control subject is a cluster" * plan.has_groups
        meanings["cluster"] = f"a number for each {'site' if study.is_multisite else 'cluster'}"
        meanings["cluster"] += alone
    if study.interim:
        by_order = "the share of the planned units that had entered by then"
        when = "the time since the first entry" if timeline_of(study).is_dated else by_order
        meanings["entry"] = f"when the {'cluster' if plan.clusters else 'subject'} entered: {when}"
    if exposure is None:
        names = (f'{index} for "{label}"' for index, label in enumerate(plan.labels))
        few = len(plan.labels) <= _MOST_NAMED
        meanings["arm"] = ", ".join(names) if few else f"the {design.group_noun}, counted from 0"
    meanings |= {"subgroup": "1 in the subgroup, else 0"} if study.subgroup else {}
    meanings["visit"] = f"the {design.visit_noun}, counted from 1"
    if exposure is None:
        meanings |= {"time": "its time"} if re.search(r"\btime\b", code) else {}
        treatment = "0 under control, 1 under treatment, or the effect's multiplier"
        meanings |= {"exposure": treatment} if "exposure" in code else {}
    else:
        has_ages = exposure.entry_sd or exposure.entry_ages is not None
        known = {"time": "age" if has_ages else "time since entry", "exposed": "1 if so, else 0"}
        meanings |= {name: known[name] for name in exposure_columns(plan)}
        meanings["exposure"] = {
            "cumulative": "the time exposed so far, this visit's included",
            "acute": "time if exposed, else 0",
            "level": "1 if exposed, else 0",
        }[exposure.model]
    if plan.covariate and "covariate" in code:
        meanings["covariate"] = "the baseline covariate"
    meanings |= {"cluster_covariate": "its cluster's covariate"} if plan.cluster_covariate else {}
    if plan.truth.time_at_risk is not None:
        meanings["time_at_risk"] = "the time that this count covers"
    meanings["outcome"] = plan.family.values
    for name, meaning in meanings.items():
        yield comment(f"{name}: {meaning}").replace("# ", "#   ", 1)


def _analysis(solution: Solution, plan: Plan, method: Method) -> tuple[tuple[str, ...], str]:
    """Return the packages, and code that sets estimate, se, df and p_value."""
    is_joint, hypothesis = plan.fitted.rows > 1, solution.hypothesis
    wald = inference.wald_p_value(hypothesis, is_joint=is_joint)
    se = "" if is_joint else inference.standard_error(hypothesis)
    units = f"length(unique(data${'cluster' if plan.clusters else 'subject'}))"

    def extract(coefficients: str, covariance: str) -> str:
        return lines(
            f'tested <- grep("^effect", names({coefficients}))',
            f"estimate <- {minus(f'{coefficients}[tested]', plan.fitted.reference)}",
            f"variance <- as.matrix({covariance})[tested, tested, drop = FALSE]",
        )

    if method.test.of_counts:
        return (), proportions_code(plan, method, hypothesis)
    if method.summary:
        df = inference.plain_df(method, "nrow(units)")
        df = marginal.WELCH if method.test.df == "estimated" else df
        code = marginal.summary_code(plan, method)
        return (), lines(code + "\n", extract("coef(fit)", "vcov(fit)"), df, se, wald)
    if method.anova:
        return (), lines(anova_code(plan, method.anova), se, wald * (not is_joint))
    means = mean_model(solution.settled_study, plan)
    if method.model == "gee":
        code, df = marginal.gee_code(plan, method, means), inference.plain_df(method, units)
        if method.test.df == "leverage":
            df = marginal.leverage_df(is_joint=is_joint)
        elif method.test.pools_variance:
            wald = lines(score_function(plan, method), inference.from_two_sided(hypothesis))
        found = lines(extract("coef(fit)", "sandwich"), df, se, wald)
        packages = ("geepack",) * marginal.uses_geepack(plan, method)
        return packages, lines(means.code + "\n", code + "\n", found)
    fitter = fitter_for(plan, method)
    df, p_value = inference.plain_df(method, units), wald
    if method.test.df == "estimated":
        df = inference.estimated_df(fitter, method, means.formula(), is_joint=is_joint)
        p_value = 'p_value <- test[["Pr(>F)"]]' if is_joint and fitter.name == "lmer" else wald
    elif method.test.df == "strata":
        df = inference.between_within(plan, method)
    elif method.test.by_likelihood:
        p_value = inference.ratio_p_value(plan, method, hypothesis, fitter, means)
    return fitter.packages, lines(
        means.code + "\n",
        fitter.setup,
        f"fit <- {fitter.call.format(means.formula(more=fitter.random))}\n",
        extract(fitter.coefficients, fitter.covariance),
        df,
        se,
        p_value,
    )


def _correlations(solution: Solution, design: Correlations) -> str:
    plan = compile_correlations(solution.settled_study)
    is_joint = len(plan.null) > 1
    note = (
        "This p-value is normal theory's. The simulation took its critical value from data "
        "simulated under the null hypothesis instead."
    )
    return lines(
        "# One row for each subject and visit, with none missing: subject, visit, x and y.",
        "# The one value of y is repeated in all of a subject's rows." * design.shared_y,
        f'data <- read.csv("{DATA_FILE}")',
        "data <- data[order(data$subject, data$visit), ]\n",
        marginal.correlation_code(plan),
        "" if is_joint else inference.standard_error(solution.hypothesis),
        comment(note) * (design.simulation.critical_value == "empirical"),
        inference.wald_p_value(solution.hypothesis, is_joint=is_joint) + "\n",
        f"result <- {_result(is_joint=is_joint)}",
        _end(solution) + "\n",
    )
