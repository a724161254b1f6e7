"""Degrees of freedom and p-values in R, for a fitted `estimate` and its `variance`."""

from longplan.plan.analyses.method import Method
from longplan.plan.analyses.strata import strata_of
from longplan.plan.hypothesis import Hypothesis, confidence_level
from longplan.plan.model import Plan
from longplan.present.r_code.likelihood import Fitter, least_squares
from longplan.present.r_code.means import Means
from longplan.present.r_code.syntax import comment, indented, lines, literal, minus

_SLOPES = """\
# Derivatives by each covariance parameter, from central differences.
slopes <- function(f) lapply(seq_along(theta), function(k) {
  step <- 1e-4 * (seq_along(theta) == k)
  Map(function(up, down) (up - down) / 2e-4, f(theta + step), f(theta - step))
})"""

_SATTERTHWAITE = """\
# Satterthwaite's degrees of freedom, from the curvature of the deviance.
at <- function(theta) least_squares(blocks(fit, theta), rows)
W <- 2 * MASS::ginv(optimHess(theta, function(theta) at(theta)$deviance), tol = 1e-7)
changes <- slopes(function(theta) list(at(theta)$covariance[tested, tested]))
df_along <- function(a) {
  gradient <- sapply(changes, function(change) c(a %*% change[[1]] %*% a))
  2 * c(a %*% variance %*% a)^2 / c(gradient %*% W %*% gradient)
}"""

_JOINT_SATTERTHWAITE = """\
each <- apply(eigen(variance)$vectors, 2, df_along)
df <- if (all(each > 2)) 2 * sum(each / (each - 2)) / sum(2 / (each - 2)) else 2"""

_KENWARD_ROGER = """\
# Kenward and Roger's adjustment, without second derivatives of the covariance.
V <- blocks(fit, theta)
Phi <- least_squares(V, rows)$covariance
G <- lapply(slopes(function(theta) blocks(fit, theta)), function(dV) Map(solve, V, dV))
X <- lapply(rows, function(A) A[, -1, drop = FALSE])
total <- function(f, ...) Reduce(`+`, Map(f, ...))
P <- lapply(G, function(g) total(function(x, v, g) t(x) %*% g %*% solve(v, x), X, V, g))
Q <- function(a, b) total(function(x, v, g, h) t(x) %*% g %*% h %*% solve(v, x),
                          X, V, G[[a]], G[[b]])
pairs <- function(f) Map(f, c(row(diag(length(theta)))), c(col(diag(length(theta)))))
W <- 2 * MASS::ginv(matrix(unlist(pairs(function(a, b)
  total(function(g, h) sum(g * t(h)), G[[a]], G[[b]]) - 2 * sum(Phi * Q(a, b)) +
    sum(diag(Phi %*% P[[a]] %*% Phi %*% P[[b]])))), length(theta)), tol = 1e-10)
weighted <- function(f) Reduce(`+`, pairs(function(a, b) W[a, b] * f(a, b)))
extra <- 2 * Phi %*% weighted(function(a, b) Q(a, b) - P[[a]] %*% Phi %*% P[[b]]) %*% Phi
U <- lapply(P, function(p) solve(variance, (Phi %*% p %*% Phi)[tested, tested]))
A2 <- weighted(function(a, b) sum(U[[a]] * t(U[[b]])))
variance <- variance + extra[tested, tested]"""

_JOINT_KENWARD_ROGER = """\
q <- length(tested)
A1 <- weighted(function(a, b) sum(diag(U[[a]])) * sum(diag(U[[b]])))
g <- ((q + 1) * A1 - (q + 4) * A2) / ((q + 2) * A2)
cB <- c(g, q - g, q + 2 - g) / (3 * q + 2 * (1 - g)) * (A1 + 6 * A2) / (2 * q)
df <- 4 + (q + 2) / (((1 - A2 / q) / (1 - cB[2]))^2 * (1 + cB[1]) / (1 - cB[3]) - 1)
variance <- variance * (df - 2) / (df * (1 - A2 / q))  # scales the F statistic"""

_WEIGHTS = 'weights <- family(fit)$variance(predict(fit, re.form = NA, type = "response"))'

_SHRUNK = """\
weights <- weights / (1 + c(VarCorr(fit)$subject) * ave(weights, data$subject, FUN = sum))"""

_SHARE = """\
pulls <- c(model.matrix(fit) %*% as.matrix(vcov(fit))[, tested])
total <- function(values) tapply(values{loaded}, data$cluster{loaded}, sum)
parts <- (total(weights * pulls) / total(weights))^2 /
  (c(VarCorr(fit)$cluster) + 1 / total(weights))
share <- min(sum(parts, na.rm = TRUE) / c(variance), 1)"""


def plain_df(method: Method, units: str) -> str:
    if method.test.df != "units":
        return "df <- Inf"
    return (
        f"df <- {literal(method.stated_df) if method.stated_df else minus(units, method.lost_df)}"
    )


def estimated_df(fitter: Fitter, method: Method, formula: str, *, is_joint: bool) -> str:
    """Return code that sets `df` by Satterthwaite's or Kenward and Roger's method."""
    is_simple = not method.test.inflates_variance
    if fitter.name == "lm":
        return "df <- df.residual(fit)"
    if fitter.name == "lmer":
        name = "Satterthwaite" if is_simple else "Kenward-Roger"
        return lines(
            f'test <- contest(fit, diag(length(fixef(fit)))[tested, ], ddf = "{name}")',
            "df <- test$DenDF",
        )
    setup = "theta <- fit$theta\nrows <- fit$rows"
    if fitter.name == "gls":
        setup = lines(
            "theta <- c(log(fit$sigma), coef(fit$modelStruct))",
            f"columns <- cbind(data$outcome, model.matrix({formula}, data))",
            "rows <- split.data.frame(columns, data$subject)",
            least_squares(method),
        )
    if is_simple:
        df = lines(_SATTERTHWAITE, _JOINT_SATTERTHWAITE if is_joint else "df <- df_along(1)")
    else:
        df = lines(_KENWARD_ROGER, _JOINT_KENWARD_ROGER if is_joint else "df <- 2 / A2")
    return lines(setup, _SLOPES, df)


def standard_error(hypothesis: Hypothesis) -> str:
    """Return code that sets `se`, and Wald's `interval` at the level that matches the test."""
    quantile = literal((1 + confidence_level(hypothesis)) / 2)
    return f"se <- sqrt(c(variance))\ninterval <- estimate + c(-1, 1) * qt({quantile}, df) * se"


def between_within(plan: Plan, method: Method) -> str:
    """Return code that sets `df`, and for an effect between units corrects `variance`."""
    strata = strata_of(plan, method)
    unit = "cluster" if strata.by_cluster else "subject"
    is_partial = bool((strata.loading != plan.scheduled).any())
    loaded = "[data$grouped > 0]" * (is_partial and strata.by_cluster)
    loaded = "[data$exposure != 0]" if strata.is_by_exposure else loaded
    units = f"length(unique(data${unit}{loaded}))" if strata.loading.any() else "0"
    if not strata.by_dispersion and (strata.is_between[0] or strata.is_by_period[0]):
        level, lost = f"{unit}s", strata.between_effects
        if strata.is_by_period[0]:
            periods = f"length(unique(paste(data$cluster, data$visit){loaded}))"
            units = periods + f" - {strata.depth} * {units}" * bool(strata.depth)
            level, lost = "a cluster's periods", strata.period_effects
        return lines(
            comment(
                f"The effect lies between {level}. Its variance is corrected for the df that "
                "maximum likelihood ignores."
            ),
            f"units <- {units}",
            f"df <- {minus('units', lost)}",
            "variance <- variance * units / df",
        )
    assert method.structure is not None
    within = minus(f"nrow(data) - {units}", strata.within_effects)
    if strata.borrows[0]:
        return lines(
            comment(
                "The effect may draw on differences both within and between clusters. Meier's "
                "correction allows for the share of its variance that lies between them."
            ),
            _WEIGHTS,
            _SHRUNK * method.structure.intercept,
            _SHARE.format(loaded=loaded),
            f"within <- {within}",
            f"between <- max({minus(units, strata.between_effects)}, 1)",
            "df <- 1 / (share^2 / between + (1 - share)^2 / within)",
            "variance <- variance * "
            f"(1 + share * (4 * (1 - share) + {strata.between_effects}) / between)",
        )
    if not strata.is_between[0]:
        return lines(
            f"# The effect is estimable within {unit}s, and has their degrees of freedom.",
            f"df <- {within}",
        )
    information = f"h <- tapply(weights{loaded}, data$subject{loaded}, sum)"
    if strata.by_cluster and method.structure.intercept:
        information += '\n  h <- h / (1 + h * getME(fit, "theta")[["subject.(Intercept)"]]^2)'
    return lines(
        comment(
            f"The effect lies between {unit}s. Its variance is corrected for the df that maximum "
            f"likelihood ignores, and if the {unit}s' variance is fitted as 0, for how little they "
            "differ."
        ),
        f"units <- {units}",
        f"df <- {minus('units', strata.between_effects)}",
        "dispersion <- 1",
        f"if (sqrt(c(VarCorr(fit)${unit})) < 1e-3) {{",
        "  weights <- family(fit)$variance(fitted(fit))",
        f"  {information}",
        f"  g <- tapply((data$outcome - fitted(fit)){loaded}, data${unit}{loaded}, sum)",
        "  dispersion <- min(sum(g^2) / sum(h), 1)",
        "}",
        "variance <- variance * dispersion * units / df",
    )


def wald_p_value(hypothesis: Hypothesis, *, is_joint: bool) -> str:
    if is_joint:
        return lines(
            "statistic <- c(estimate %*% solve(variance, estimate)) / length(estimate)",
            "p_value <- pf(statistic, length(estimate), df, lower.tail = FALSE)",
        )

    def departure(null: float) -> str:
        return f"({minus('estimate', null)})" if null else "estimate"

    if hypothesis.equivalence:
        low, high = map(departure, hypothesis.equivalence)
        return f"p_value <- max(pt(-{low} / se, df), pt({high} / se, df))  # two one-sided tests"
    shift = departure(hypothesis.margin)
    return {
        "two-sided": f"p_value <- 2 * pt(-abs({shift} / se), df)",
        "greater": f"p_value <- pt({shift} / se, df, lower.tail = FALSE)",
        "less": f"p_value <- pt({shift} / se, df)",
    }[hypothesis.direction]


def ratio_p_value(
    plan: Plan, method: Method, hypothesis: Hypothesis, fitter: Fitter, means: Means
) -> str:
    """Return code for the likelihood-ratio test, or for its parametric bootstrap."""
    is_joint = plan.fitted.rows > 1
    is_shifted = (
        bool(hypothesis.equivalence or hypothesis.margin or plan.fitted.reference) and not is_joint
    )
    value = f"({minus('null', -plan.fitted.reference)})" if plan.fitted.reference else "null"
    shift, more = f"data$outcome <- data$outcome - {value} * data$effect", fitter.random
    if not plan.family.is_linear:
        shift, more = f"data$shift <- {value} * data$effect", ("offset(shift)",) * is_shifted + more
    full, null = (fitter.call.format(means.formula(null=it, more=more)) for it in (False, True))
    fits = lines(f"full_fit <- {full}", f"null_fit <- {null}")
    ratio = f"max(0, {fitter.ratio})"
    last = "pchisq(ratio, length(tested), lower.tail = FALSE)"
    if method.test.resamples:
        again = lines(f"data$outcome <- {fitter.draw}".replace("\n    ", "\n"), fits, ratio)
        last = lines(
            "resample <- function() {",
            indented(again),
            "}",
            f"ratios <- replicate({method.resamples},",
            "  tryCatch(resample(), error = function(e) NA))",
            "mean(c(TRUE, ratios >= ratio), na.rm = TRUE)",
        )
    return lines(
        "set.seed(1)" * method.test.resamples,
        "# The two-sided p-value of the hypothesis that the effect equals `null`.",
        "two_sided <- function(null) {",
        indented(lines(shift * is_shifted, fits, f"ratio <- {ratio}", last)),
        "}",
        from_two_sided(hypothesis),
    )


def from_two_sided(hypothesis: Hypothesis) -> str:
    if hypothesis.direction == "two-sided" and not hypothesis.equivalence:
        return f"p_value <- two_sided({literal(hypothesis.margin)})"

    def side(null: float, sign: str) -> str:
        return f"one_sided({literal(null)}, estimate {sign} {literal(null)})"

    if hypothesis.equivalence:
        low, high = hypothesis.equivalence
        p_value = f"max({side(low, '>')}, {side(high, '<')})"
    else:
        p_value = side(hypothesis.margin, ">" if hypothesis.direction == "greater" else "<")
    return lines(
        "one_sided <- function(null, wins)",
        "  if (wins) two_sided(null) / 2 else 1 - two_sided(null) / 2",
        f"p_value <- {p_value}",
    )
