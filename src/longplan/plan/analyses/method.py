"""One analysis, with every default filled in."""

from dataclasses import dataclass, field
from typing import Any, Literal

from longplan.arrays import Floats
from longplan.plan.analyses.significance import Test
from longplan.plan.covariances import pattern_named
from longplan.plan.covariances.base import Decaying, Pattern
from longplan.study.analysis import Correction, ModelName, Working

# What fits a model. The formula, the simulation and the R code each have one entry for each.
Fitter = Literal["mixed", "glmm", "gee", "regression", "proportions", "anova"]
ClusterTerm = Literal["intercept", "slope", "period", "decay", "effect"]


# The power of 1 - leverage by which each correction of a sandwich divides the residuals.
EXPONENTS = {"none": 0.0, "kauermann-carroll": 0.5, "mancl-derouen": 1.0}


@dataclass(frozen=True, kw_only=True)
class Structure:
    """The covariance model that a mixed analysis fits. It holds no true values.

    subject   "random": Z G Z' + residual variance, where Z holds 1 if `intercept` and the times
              if `slope` (neither: independent errors) and G is free and semidefinite.
              Any other kind: a variance times that correlation, which may be negative.
              "partitioned" splits the visits at `pre_visits`.
    cluster   "intercept" and "slope" as above, with their covariance. "period" adds an
              independent effect in each period. "decay" stands alone for a variance times
              cac^|i-j|, 0 <= cac <= 1. These terms are multiplied by `Clusters.loading`.
              "effect" adds a variance times exposure exposure'.
    stratum   A random intercept for each sequence.
    heteroscedastic  An SD ratio for each visit after the first. Beside a subject's `intercept` or
              `slope` it scales the residual alone, and else every term but "effect".
    by_arm    One SD ratio that scales every term of the second arm.
    """

    subject: str
    intercept: bool = False
    slope: bool = False
    heteroscedastic: bool = False
    by_arm: bool = False
    cluster: tuple[ClusterTerm, ...] = ()
    stratum: bool = False
    pre_visits: int = field(default=0, compare=False)

    @property
    def pattern(self) -> Pattern[Any] | None:
        """The record of the subjects' correlation; None for random effects."""
        return None if self.subject == "random" else pattern_named(self.subject)

    @property
    def scales_all(self) -> bool:
        """Whether a visit's SD ratio applies to clusters and strata too, as `outcome.sd` does."""
        return self.heteroscedastic and not (self.intercept or self.slope)

    @property
    def scales_residual_alone(self) -> bool:
        return self.heteroscedastic and not self.scales_all

    @property
    def decays_in_time(self) -> bool:
        return isinstance(self.pattern, Decaying) and not self.pattern.by_visit_order


@dataclass(frozen=True, kw_only=True, eq=False)
class Summary:
    """How the `post`, `change` and `ancova` analyses reduce a subject to two numbers.

    Each is a weighted mean over the visits seen. A subject who lacks one that the model needs
    is left out. With clusters, the regression is on each cluster's means over its subjects.
    It has an intercept, the arm, the covariate if there is one, and for `ancova` the pre mean.
    The arm's coefficient divided by `scale` estimates the effect. A subgroup adds its own
    intercept and arm, and that is then the coefficient.
    """

    pre: Floats  # (T,) weights; all 0 for `post`
    post: Floats  # (T,)
    scale: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Anova:
    """A repeated-measures ANOVA: the arms are compared on some combinations of the visits.

    Their sums of squares are added, and the F test's two df are multiplied by epsilon.
    """

    within: Floats  # (T, b), orthonormal: the mean of the visits, or all contrasts between them
    epsilon: float | None  # None is Greenhouse and Geisser's


@dataclass(frozen=True, kw_only=True, eq=False)
class Method:
    """One analysis, with every default filled in.

    GEE takes the cluster as its unit when there is one, and its working structure is then
    independence or exchangeable over all of the cluster's measurements.
    """

    label: str
    model: ModelName | Literal["proportions"]
    fitter: Fitter
    test: Test
    reml: bool
    structure: Structure | None = None  # for "mixed"
    misspecified: bool = False  # the user chose a structure that may not hold the true covariance
    working: Working | Literal["decaying"] = "exchangeable"  # "nested", with cluster.decay
    correction: Correction = "kauermann-carroll"
    summary: Summary | None = None  # for "post", "change" and "ancova"
    anova: Anova | None = None
    completers: bool = False  # only subjects who are seen at every scheduled visit are analysed
    stated_df: float | None = None  # a t test's df when the user gave a number
    lost_df: int = 0  # else its df are the number of units less this
    resamples: int = 200
    is_default_test: bool = False  # its formula then goes beyond the textbook's, where that errs

    @property
    def is_nested(self) -> bool:
        return self.fitter == "gee" and self.working in ("nested", "decaying")
