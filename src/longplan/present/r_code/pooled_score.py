"""A GEE's pooled score test, in R."""

from longplan.plan.analyses.method import Method
from longplan.plan.model import Plan
from longplan.present.r_code.syntax import indented, lines, minus

_TEST = """\
# The score test of the hypothesis that the effect equals `null`: its two-sided p-value.
# The variance is Pan's, from the Pearson residuals' products pooled over all subjects.
two_sided <- function(null) {{
  X <- model.matrix(fit)
  n <- length(unique(data$subject))
  free <- setdiff(seq_len(ncol(X)), tested)
  eta <- rowSums(X[, tested, drop = FALSE]) * {held}{offset}
  eta <- eta + c(qr.fitted(qr(X[, free, drop = FALSE]),
    fit$family$linkfun((sum(data$outcome) + 0.5) / (nrow(data) + 1)) - eta)) * (length(free) > 0)
  wide <- function(values) t(matrix(sapply(subjects, function(i)
    replace(numeric({visits}), data$visit[i], values[i])), {visits}))
  correlated <- FALSE
  for (step in 1:1000) {{  # the equations, with the effect held: first under independence
    subjects <- split(seq_len(nrow(data)), data$subject)
    seen <- crossprod(wide(rep(1, nrow(data))))
    apart <- row(seen) != col(seen)
    sds <- sqrt(pmax(fit$family$variance(fit$family$linkinv(eta)), {least}))
    residual <- (data$outcome - fit$family$linkinv(eta)) / sds
    D <- X * fit$family$mu.eta(eta) / sds
    products <- crossprod(wide(residual))
    scaled <- products / mean(residual^2)
{working}
    R <- ifelse(apart, R * correlated, 1){at_limit}
    weighted <- do.call(rbind, lapply(subjects, function(i)
      solve(R[data$visit[i], data$visit[i]], D[i, , drop = FALSE])))
    information <- crossprod(weighted, D)
    score <- crossprod(weighted, residual)[free]
    move <- if (length(free)) solve(information[free, free], score) else numeric()
    if (correlated && sum(move * score) < 1e-14) break
    change <- c(X[, free, drop = FALSE] %*% move)
    eta <- eta + change / max(1, abs(change), step / 30)
    if (correlated || sum(move * score) > 1e-4) next
    correlated <- TRUE{empty}
  }}
  used <- c(tested, free)
  loads <- weighted[, used, drop = FALSE] %*%
    solve(information[used, used])[, seq_along(tested), drop = FALSE]
  pooled <- {pooled}
  assumed <- Reduce(`+`, lapply(subjects, function(i) crossprod(loads[i, , drop = FALSE],
    pooled[data$visit[i], data$visit[i]] %*% loads[i, , drop = FALSE])))
  score <- crossprod(loads, residual)
  statistic <- sum(score * solve(assumed, score)) * (1 - 1 / n)
  pchisq(statistic, length(tested), lower.tail = FALSE)
}}"""

_RUNS_OFF = """\
if (min(fit$family$mu.eta(fit$linear.predictors)) < 1e-8)
  warning("A fitted mean is at its limit. The p-value stands, but the estimate may not.")
"""

_EMPTY = """
    # Rows whose mean runs off, as at a visit without events, say nothing and are left out.
    kept <- abs(change) < 0.5
    data <- data[kept, ]; X <- X[kept, , drop = FALSE]; eta <- eta[kept]
    free <- with(unclass(qr(X[, free, drop = FALSE])), free[pivot[seq_len(rank)]])"""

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
    held, pooled = minus("null", -plan.fitted.reference), "products / pmax(seen, 1)"
    if plan.family.is_binary:
        pooled = f"cov2cor({pooled} + diag(1e-300, nrow(seen)))  # 0 or 1 has no dispersion"
    return _RUNS_OFF * plan.family.link.gives_ratios + _TEST.format(
        visits=len(plan.times),
        held=f"({held})" if plan.fitted.reference else held,
        working=indented(indented(SUBJECT_WORKING[method.working])),
        at_limit=_AT_LIMIT * (method.working in ("exchangeable", "ar1")),
        empty=_EMPTY * plan.family.link.gives_ratios,
        least="1e-6" if plan.family.is_binary and plan.family.link.name != "logit" else "1e-300",
        pooled=pooled,
        offset=" + log(data$time_at_risk)" * (plan.truth.time_at_risk is not None),
    )
