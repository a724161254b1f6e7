"""A covariance structure as an R function of unconstrained parameters."""

import numpy as np

from longplan.plan.model import Plan, Structure
from longplan.present.r_code.syntax import indented, lines, literal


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
        if structure.subject != "random":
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
    if structure.subject == "random":
        line = _line("subject", start, intercept=structure.intercept, slope=structure.slope)
        sds = "(p$sd * exp(c(0, p$visit))[d$visit])" if structure.heteroscedastic else "p$sd"
        return [f"V <- diag({sds}^2, nrow(d))" + f" +\n  {line}" * bool(line)]
    start["rho"], before = "0.4", []
    match structure.subject:
        case "exchangeable":
            correlation = "tanh(p$rho)^(lag > 0)"
        case "ar1":
            correlation = "tanh(p$rho)^lag"
        case "toeplitz":
            start["rho"] = f"rep(0.4, {visits - 1})"
            correlation = "matrix(c(1, tanh(p$rho))[lag + 1], nrow(d))"
        case "damped-exponential":
            start["damping"] = "0"
            correlation = 'plogis(p$rho)^(abs(outer(time, time, "-"))^(2 * plogis(p$damping)))'
        case "partitioned":
            start["rho"] = "rep(0.4, 3)"
            after = f"d$visit > {plan.pre_visits}"
            before = [f'side <- 1 + outer({after}, {after}, "+")  # before, across, after']
            correlation = "tanh(p$rho)[side]^(lag > 0)"
        case _:
            start["rho"] = f"rep(0.3, {visits * (visits - 1) // 2})"
            before = [f"L <- diag({visits})", "L[lower.tri(L)] <- p$rho"]
            correlation = "cov2cor(tcrossprod(L))[d$visit, d$visit, drop = FALSE]"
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
