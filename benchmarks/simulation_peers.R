# One study of simulation.py, simulated the usual way in R: draw, fit, test.
# Usage: Rscript simulation_peers.R STUDY SECONDS
# Prints the CPU seconds that a replicate takes, the number of replicates and the power.

visits <- function(subjects, times) {
  rows <- expand.grid(time = times, id = seq_len(subjects))
  rows$visit <- match(rows$time, times)
  rows$arm <- as.numeric(rows$id > subjects / 2)
  rows
}

# The same share of those left leaves at each step.
drop_out <- function(rows, share) {
  staying <- (1 - share)^((rows$visit - 1) / (max(rows$visit) - 1))
  rows[runif(max(rows$id))[rows$id] < staying, ]
}

with_intercepts <- function() {
  rows <- visits(500, c(0, 0.75, 1.75))
  rows$baseline <- rnorm(500, sd = 0.17)[rows$id]
  rows$y <- 0.05 * rows$arm + 0.3614 * rows$baseline +
    0.1661 * (rnorm(500)[rows$id] + rnorm(nrow(rows)))
  rows
}

p_values <- list(
  "intercept-lrt" = function() {
    rows <- with_intercepts()
    full <- lme4::lmer(y ~ baseline + time + arm + (1 | id), rows, REML = FALSE)
    null <- lme4::lmer(y ~ baseline + time + (1 | id), rows, REML = FALSE)
    anova(null, full)[2, "Pr(>Chisq)"]
  },
  "slope-dropout" = function() {
    rows <- visits(200, 0:5)
    slopes <- 0.15 * rows$arm + rnorm(200, sd = 0.3)[rows$id]
    rows$y <- rnorm(200)[rows$id] + slopes * rows$time + rnorm(nrow(rows))
    rows <- drop_out(rows, 0.23)
    fit <- lmerTest::lmer(y ~ time * arm + (time | id), rows)
    lmerTest::contest1D(fit, c(0, 0, 0, 1))[["Pr(>|t|)"]]
  },
  "gee" = function() {
    rows <- with_intercepts()
    fit <- geepack::geeglm(y ~ baseline + time + arm, id = id, data = rows, corstr = "exchangeable")
    coef(summary(fit))["arm", "Pr(>|W|)"]
  },
  "mmrm" = function() {
    rows <- visits(200, 0:4)
    rows$y <- 0.55 * rows$arm * rows$time / 4 + rnorm(200)[rows$id] + rnorm(nrow(rows))
    rows <- drop_out(rows, 0.19)
    fit <- nlme::gls(
      y ~ 0 + factor(visit) + factor(visit):arm, rows,
      correlation = nlme::corSymm(form = ~ visit | id),
      weights = nlme::varIdent(form = ~ 1 | visit)
    )
    2 * pnorm(-abs(coef(fit)[[10]]) / sqrt(vcov(fit)[10, 10]))
  }
)

cpu_seconds <- function() sum(proc.time()[1:2])

arguments <- commandArgs(trailingOnly = TRUE)
replicate_once <- function() suppressMessages(suppressWarnings(p_values[[arguments[1]]]()))
set.seed(1)
for (warming in 1:2) replicate_once()
results <- c()
start <- cpu_seconds()
while (length(results) < 3 || cpu_seconds() - start < as.numeric(arguments[2])) {
  results <- c(results, replicate_once())
}
cat((cpu_seconds() - start) / length(results), length(results), mean(results < 0.05), "\n")
