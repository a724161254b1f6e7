"""A GEE's pooled score test, in R."""

from longplan.plan.analyses.method import Method
from longplan.plan.model import Plan
from longplan.present.r_code.syntax import indented, lines, minus

_TEST = """\
# The score test of the hypothesis that the effect equals `null`: its two-sided p-value.
# The variance is Pan's, from the Pearson residuals' products pooled over all subjects.
two_sided <- function(null) {{
  X <- model.matrix(fit)
  subjects <- split(seq_len(nrow(data)), data$subject)
  wide <- function(values) t(matrix(sapply(subjects, function(i)
    replace(numeric({visits}), data$visit[i], values[i])), {visits}))
  seen <- crossprod(wide(rep(1, nrow(data))))
  apart <- row(seen) != col(seen)
  beta <- replace(coef(fit), tested, {held})
  for (step in 1:200) {{  # the equations, with the effect held
    eta <- c(X %*% beta){offset}
    sds <- sqrt(pmax(fit$family$variance(fit$family$linkinv(eta)), 1e-6))
    residual <- (data$outcome - fit$family$linkinv(eta)) / sds
    D <- X * fit$family$mu.eta(eta) / sds
    products <- crossprod(wide(residual))
    scaled <- products / mean(residual^2)
{working}
    R <- ifelse(apart, R * (step > 3), 1){at_limit}
    weighted <- do.call(rbind, lapply(subjects, function(i)
      solve(R[data$visit[i], data$visit[i]], D[i, , drop = FALSE])))
    information <- crossprod(weighted, D)
    score <- crossprod(weighted, residual)
    if (ncol(X) == length(tested)) {{ if (step > 3) break else next }}
    move <- solve(information[-tested, -tested], score[-tested])
    if (step > 3 && sum(move * score[-tested]) < 1e-14) break
    beta[-tested] <- beta[-tested] + move / (1 + (step > 30))
  }}
  loads <- weighted %*% solve(information)[, tested, drop = FALSE]
  pooled <- {pooled}
  assumed <- Reduce(`+`, lapply(subjects, function(i) crossprod(loads[i, , drop = FALSE],
    pooled[data$visit[i], data$visit[i]] %*% loads[i, , drop = FALSE])))
  score <- crossprod(loads, residual)
  statistic <- sum(score * solve(assumed, score)) * (1 - 1 / length(subjects))
  pchisq(statistic, length(tested), lower.tail = FALSE)
}}"""

_AT_LIMIT = """
    if (any(abs(R[apart]) > 1 - 1e-6)) R <- 1 - apart  # independence, for a correlation of 1"""

SUBJECT_WORKING = {
    "independence": "R <- 0",
    "exchangeable": "R <- sum(scaled[apart]) / max(sum(seen[apart]), 1)",
    "unstructured": "R <- scaled / pmax(seen, 1)",
    "ar1": lines(
        "lag <- abs(row(seen) - col(seen))",
        "loss <- function(a) sum((seen * a^(2 * lag) - 2 * scaled * a^lag)[apart])",
        "R <- optimize(loss, c(-1, 1), tol = 1e-10)$minimum^lag",
    ),
}


def score_function(plan: Plan, method: Method) -> str:
    """Return code that follows `marginal.gee_code`, and defines `two_sided`."""
    pooled = "products / pmax(seen, 1)"
    if plan.family.is_binary:
        pooled = f"cov2cor({pooled} + diag(1e-300, nrow(seen)))  # 0 or 1 has no dispersion"
    return _TEST.format(
        visits=len(plan.times),
        held=minus("null", -plan.fitted.reference),
        working=indented(indented(SUBJECT_WORKING[method.working])),
        at_limit=_AT_LIMIT * (method.working in ("exchangeable", "ar1")),
        pooled=pooled,
        offset=" + log(data$time_at_risk)" * (plan.truth.time_at_risk is not None),
    )
