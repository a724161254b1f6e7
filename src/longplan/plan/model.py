"""The arrays that describe every study but one of correlations.

Shapes use S sequences (or arms), T visits and p fixed effects. Subject i of cluster k in
sequence s has the linear predictor

    eta = control_mean + effect * exposure[s] + covariate.coefficient * (z_i - mean of z)

and, when the outcome is normal, y = eta + stratum_s + cluster_k + error_i, with three
independent vectors whose covariances are in `Covariances`.

Cross-sectional sampling is a cohort whose subject covariance is diagonal: both give the same
distribution. Only a covariate, which is new in each period, tells them apart.
"""

from dataclasses import dataclass
from typing import Literal

from longplan.arrays import Flags, Floats, Integers
from longplan.study.analysis import Correction, Model, Test, Working

Family = Literal["normal", "binary", "count"]
Link = Literal["identity", "logit", "log"]
SubjectKind = Literal[
    "random",
    "exchangeable",
    "ar1",
    "toeplitz",
    "damped-exponential",
    "partitioned",
    "unstructured",
]
ClusterTerm = Literal["intercept", "slope", "period", "decay", "effect"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Covariances:
    """The true covariances over visits, each (S, T, T); sequences may share memory.

    For marginal binary and count outcomes they are parts of the correlation of the observed
    outcomes, so that their diagonals add up to 1. For conditional ones they are the variances
    of the random intercepts on the link scale, the same in every cell.
    """

    subject: Floats  # positive definite for normal and marginal outcomes
    cluster: Floats | None  # positive semidefinite; includes the random effect of treatment
    stratum: Floats | None  # (T, T), rank 1: shared by all units of a sequence
    sd_ratio: float = 1.0
    cluster_base: Floats | None = None  # (T, T), before loadings, sd_ratio and the random effect
    effect_variance: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Structure:
    """The covariance model that a mixed analysis fits. It holds no true values.

    subject   "random": Z G Z' + residual variance, where Z holds 1 if `intercept` and the times
              if `slope` (neither: independent errors) and G is free and semidefinite.
              Any other kind: a variance times that correlation, which may be negative.
              "partitioned" splits the visits at `Plan.pre_visits`.
    cluster   "intercept" and "slope" as above, with their covariance. "period" adds an
              independent effect in each period. "decay" stands alone for a variance times
              cac^|i-j|, 0 <= cac <= 1. These terms are multiplied by `Clusters.loading`.
              "effect" adds a variance times exposure exposure'.
    stratum   A random intercept for each sequence.
    heteroscedastic  An SD ratio for each visit after the first. It scales the residual alone
              when `subject` is "random", and else every term but "effect".
    by_arm    One SD ratio that scales every term of the second arm.
    """

    subject: SubjectKind
    intercept: bool = False
    slope: bool = False
    heteroscedastic: bool = False
    by_arm: bool = False
    cluster: tuple[ClusterTerm, ...] = ()
    stratum: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Summary:
    """How the `post`, `change` and `ancova` analyses reduce a subject to two numbers.

    Each is a weighted mean over the visits seen. A subject who lacks one that the model needs
    is left out. With clusters, the regression is on each cluster's means over its subjects.
    It has an intercept, the arm, the covariate if there is one, and for `ancova` the pre mean.
    The arm's coefficient divided by `scale` estimates the effect.
    """

    pre: Floats  # (T,) weights; all 0 for `post`
    post: Floats  # (T,)
    scale: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Method:
    """One analysis, with every default filled in.

    GEE takes the cluster as its unit when there is one, and its working structure is then
    independence or exchangeable over all of the cluster's measurements.
    """

    label: str
    model: Model
    test: Test
    reml: bool
    structure: Structure | None  # for "mixed"
    misspecified: bool  # the user chose a structure that may not hold the true covariance
    working: Working
    correction: Correction
    summary: Summary | None  # for "post", "change" and "ancova"
    stated_df: float | None  # a t test's df when the user gave a number
    lost_df: int  # else its df are the number of units less this
    resamples: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Clusters:
    """Cluster sizes. `plan.clusters.whole_sizes` gives those of a simulated trial."""

    mean_size: Floats  # (S,); 1 in an arm whose subjects stand alone
    cv: Floats  # (S,)
    sizes: Integers | None  # one for each cluster, in sequence order, when they were listed
    cross_sectional: bool
    loading: Floats  # (S, T): 1, or 0 where an arm or visit has no cluster effect


@dataclass(frozen=True, kw_only=True, eq=False)
class Missingness:
    """A visit is seen if it is scheduled, comes before dropout and is not missed."""

    dropout: Floats  # (S, T) cumulative share gone by each visit
    intermittent: Floats  # (T,)
    mar_strength: float  # 0 when dropout is completely at random


@dataclass(frozen=True, kw_only=True, eq=False)
class Covariate:
    """A subject's baseline value: normal with mean 0 and `sd`, or resampled from `values`.

    The analysis adds it as one more column after the p of `Plan.design`.
    """

    coefficient: float
    sd: float
    values: Floats | None  # centred


@dataclass(frozen=True, kw_only=True, eq=False)
class RandomExposure:
    """A 0/1 history that each subject draws. `plan.exposure` draws them and builds designs."""

    model: Literal["cumulative", "acute", "level"]
    spacing: float
    within: bool  # differences of successive seen visits are analysed; no intercept column
    prevalence: Floats  # (T,)
    second_moments: Floats  # (T, T): E[e e']
    entry_sd: float
    histories: Floats | None  # (H, T) rows to resample
    entry_ages: Floats | None  # (H,) centred, resampled with the rows
    earlier_exposure: Floats | None  # (H,) cumulative exposure before entry
    columns: tuple[int, ...] | None = None  # the model's regressors that are kept; None is all


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    """A study without its n, effect and power.

    `design` has full column rank over the scheduled cells. Comparison c estimates the effect by
    contrasts[c] @ beta - reference. With a `random_exposure`, S is 1, and `design` and
    `exposure` (the last column) hold means over subjects.
    """

    times: Floats  # (T,)
    labels: tuple[str, ...]  # (S,)
    shares: Floats  # (S,) of the independent units; they add up to 1
    scheduled: Flags  # (S, T)
    exposure: Floats  # (S, T); 0 where nothing is scheduled
    design: Floats  # (S, T, p)
    contrasts: Floats  # (comparisons, rows, p): rows > 1 only for a joint test
    reference: float  # 0 but in a one-arm study
    pre_visits: int
    family: Family
    link: Link
    conditional: bool  # a binary or count outcome with random intercepts
    dispersion: float
    control_mean: Floats  # (T,) on the link scale
    covariances: Covariances
    clusters: Clusters | None
    missingness: Missingness
    covariate: Covariate | None
    random_exposure: RandomExposure | None
    methods: tuple[Method, ...]  # the formula uses the first
