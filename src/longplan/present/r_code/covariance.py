"""A covariance structure as an R function of unconstrained parameters."""

import numpy as np

from longplan.plan.analyses.method import Structure
from longplan.plan.covariances.base import ByPairs, Timing
from longplan.plan.covariances.matrices import lags
from longplan.plan.model import Plan
from longplan.present.r_code.syntax import indented, lines, literal, vector


def loading_code(plan: Plan) -> str:
    """Return code for the column that marks rows with a cluster effect, unless all have one."""
    if plan.clusters is None or plan.clusters.loading.all():
        return ""
    first = int(plan.clusters.loading[-1].argmax())
    begun = f" & data$visit > {first}" * bool(first)
    return f"data$grouped <- as.numeric(data$arm > 0{begun})  # only the treated are in groups"


def covariance_function(plan: Plan, structure: Structure) -> str:
    """Return `start`, and `covariance(theta, d)` for the rows d of one independent unit."""
    visits, start = len(plan.times), {"sd": "0.7"}
    time = "d$elapsed" if plan.random_exposure else "d$time"
    span = float(np.ptp(plan.times)) or 1.0
    body = _subject(plan, structure, start)
    if structure.cluster or structure.stratum:
        body.append('V <- V * outer(d$subject, d$subject, "==")')
    if shared := _cluster(structure, start):
        grouped = "tcrossprod(d$grouped) * " * bool(loading_code(plan))
        same = 'outer(d$cluster, d$cluster, "==") * ' * structure.stratum
        body.append(
            f"V <- V + {same}{grouped}({shared})" if same or grouped else f"V <- V + {shared}"
        )
    if structure.stratum:
        start["sequence"] = "0.2"
        body.append("V <- V + p$sequence^2")
    if structure.heteroscedastic:
        start["visit"] = f"rep(0, {visits - 1})"
        if structure.scales_all:
            body.append("V <- V * tcrossprod(exp(c(0, p$visit))[d$visit])")
    if structure.by_arm:
        start["arm"] = "0"
        body.append("V <- V * tcrossprod(exp(p$arm * d$arm))")
    if "effect" in structure.cluster:
        start["effect"] = "0.2"
        same = ' * outer(d$cluster, d$cluster, "==")' * structure.stratum
        body.append(f"V <- V + tcrossprod(p$effect * d$exposure){same}")
    code = lines(*body)
    return lines(
        f"start <- list({', '.join(f'{name} = {value}' for name, value in start.items())})",
        "scale <- var(data$outcome)",
        "covariance <- function(theta, d) {",
        "  p <- relist(theta, start)",
        '  lag <- abs(outer(d$visit, d$visit, "-"))' * ("lag" in code),
        f"  time <- {time} / {literal(span)}" * ("time" in code),
        indented(code),
        "  scale * V",
        "}",
    )


def _line(name: str, start: dict[str, str], *, intercept: bool, slope: bool) -> str:
    if intercept and slope:
        start[name] = "c(0.5, 0, 0.3)"
        return f"tcrossprod(p${name}[1] + p${name}[2] * time) + tcrossprod(p${name}[3] * time)"
    if intercept or slope:
        start[name] = "0.4"
        return f"p${name}^2" if intercept else f"tcrossprod(p${name} * time)"
    return ""


def _subject(plan: Plan, structure: Structure, start: dict[str, str]) -> list[str]:
    visits = len(plan.times)
    if structure.pattern is None:
        line = _line("subject", start, intercept=structure.intercept, slope=structure.slope)
        sds = "(p$sd * exp(c(0, p$visit))[d$visit])" if structure.scales_residual_alone else "p$sd"
        return [f"V <- diag({sds}^2, nrow(d))" + f" +\n  {line}" * bool(line)]
    pattern, before = structure.pattern, []
    start["rho"] = "0.4"
    if pattern.holds_any:  # through Cholesky's factor, which keeps it positive definite
        start["rho"] = f"rep(0.3, {visits * (visits - 1) // 2})"
        before = [f"L <- diag({visits})", "L[lower.tri(L)] <- p$rho"]
        correlation = "cov2cor(tcrossprod(L))[d$visit, d$visit, drop = FALSE]"
    elif isinstance(pattern, ByPairs):
        classes = pattern.classes(Timing(plan.times, structure.pre_visits))
        correlation, pair = "tanh(p$rho)^(lag > 0)", "lag"
        if (classes != lags(visits)).any() and classes.max() > 1:
            before = ["# Which correlation each pair of visits has."]
            before += [f"pair <- matrix({vector(classes.ravel())}, {visits})"]
            pair = "pair[d$visit, d$visit]"
        if classes.max() > 1:
            start["rho"] = f"rep(0.4, {classes.max()})"
            correlation = f"matrix(c(1, tanh(p$rho))[{pair} + 1], nrow(d))"
    elif pattern.by_visit_order:
        correlation = "tanh(p$rho)^lag"
    else:
        start["damping"] = "0"
        correlation = 'plogis(p$rho)^(abs(outer(time, time, "-"))^(2 * plogis(p$damping)))'
    return [*before, f"V <- p$sd^2 * {correlation}"]


def _cluster(structure: Structure, start: dict[str, str]) -> str:
    terms = structure.cluster
    parts = [_line("cluster", start, intercept="intercept" in terms, slope="slope" in terms)]
    if "period" in terms:
        start["period"] = "0.2"
        parts.append("p$period^2 * (lag == 0)")
    if "decay" in terms:
        start |= {"cluster": "0.3", "cac": "1"}
        parts.append("p$cluster^2 * sin(p$cac)^(2 * lag)")
    return " + ".join(filter(None, parts))
