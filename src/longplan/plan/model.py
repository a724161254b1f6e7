"""The arrays that describe every study but one of correlations.

Shapes use S sequences (or arms), T visits and p fixed effects. Subject i of cluster k in
sequence s has the linear predictor

    eta = truth.base[s] + effect * truth.shift[s] + covariate.coefficient * (z_i - mean of z)

and, when the outcome is normal, y = eta + stratum_s + cluster_k + error_i, with three
independent vectors whose covariances are in `Covariances`.

Cross-sectional sampling is a cohort whose subject covariance is diagonal: both give the same
distribution. Only a covariate, which is new in each period, tells them apart.

The formula and the simulation read a plan with a subgroup or sites as `plan.cells` lays it out.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from longplan.arrays import Flags, Floats, Integers
from longplan.plan.analyses.method import Method
from longplan.plan.families.base import Family
from longplan.study.analysis import Success


@dataclass(frozen=True, kw_only=True, eq=False)
class RelativeClusters:
    """Clusters whose true means vary in proportion to their sequence's. See `plan.relative`."""

    covariance: Floats  # (T, T) of a cluster's means, each over its sequence's: k² on the diagonal
    subject: Floats  # (S, T, T) within a cluster; a correlation for binary and count outcomes


@dataclass(frozen=True, kw_only=True, eq=False)
class Covariances:
    """The true covariances over visits, each (S, T, T); sequences may share memory.

    For marginal binary and count outcomes they are parts of the correlation of the observed
    outcomes, so that their diagonals add up to 1. For conditional ones they are the covariances
    of the random effects on the link scale.
    """

    subject: Floats  # positive definite for normal and marginal outcomes
    cluster: Floats | None  # positive semidefinite; includes the random effect of treatment
    stratum: Floats | None  # (T, T), rank 1: shared by all units of a sequence
    sd_ratio: float = 1.0
    cluster_base: Floats | None = None  # (T, T), before loadings, sd_ratio and the random effect
    effect_variance: float = 0.0
    relative: RelativeClusters | None = None  # the rest then holds at one effect only


@dataclass(frozen=True, kw_only=True, eq=False)
class Clusters:
    """Cluster sizes. `plan.clusters.whole_sizes` gives those of a simulated trial."""

    mean_size: Floats  # (S,); 1 in an arm whose subjects stand alone
    cv: Floats  # (S,)
    sizes: Integers | None  # one for each cluster, in sequence order, when they were listed
    cross_sectional: bool
    renewed: float  # the share of a period's subjects who are in no other period
    loading: Floats  # (S, T): 1, or 0 where an arm or visit has no cluster effect


class Stage(NamedTuple):
    """The clusters that, at an interim look, have come as far as the visit at one time."""

    share: float
    time: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Missingness:
    """A visit is seen if it is scheduled, comes before dropout and is not missed."""

    dropout: Floats  # (S, T) cumulative share gone by each visit
    intermittent: Floats  # (T,)
    clusters: Floats  # (S,) the share of units that give no data at all
    mar_strength: float  # 0 when dropout is completely at random
    stages: tuple[Stage, ...] = ()  # at a look; else every cluster has had every visit

    @property
    def loses_visits(self) -> bool:
        """Whether any subject leaves, or misses a visit."""
        return bool(self.dropout.any() or self.intermittent.any())


@dataclass(frozen=True, kw_only=True, eq=False)
class Pieces:
    """What the visits of a plan from `plan.time_at_risk.in_pieces` stand for."""

    visit: Integers  # (T,) the study's own visit, of which each is the whole or a piece
    seen: tuple[Flags, ...]  # each sequence's patterns (K, T)
    weights: tuple[Floats, ...]  # and their shares (K,)


@dataclass(frozen=True, kw_only=True, eq=False)
class Covariate:
    """A subject's baseline value: normal with mean 0 and `sd`, or resampled from `values`.

    The analysis adds it as one more column after the p of `MeanModel.design`.
    """

    coefficient: float
    sd: float
    values: Floats | None  # centred
    by_share: bool = False  # stated by r_squared; the formula then allows for chance imbalance


@dataclass(frozen=True, kw_only=True, eq=False)
class RandomExposure:
    """A 0/1 history that each subject draws. `plan.random_exposure` builds their designs."""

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
class Crossing:
    """Subjects who take the other arm's treatment for good. Each array is (S, T)."""

    shares: Floats  # cumulative
    base: Floats  # from then on, as in `Truth`
    shift: Floats
    exposure: Floats

    def predictors(self, effect: float) -> Floats:
        return self.base + effect * self.shift


@dataclass(frozen=True, kw_only=True, eq=False)
class Mixture:
    """What a `Crossing` makes of the subjects at one effect, beyond their mean."""

    shares: Floats  # (S, T) cumulative
    gaps: Floats  # (S, T) what crossing adds to a subject's mean, on the scale of the link
    spread: Floats  # (S, T, T) the covariance of having crossed


@dataclass(frozen=True, kw_only=True, eq=False)
class Truth:
    """What the data come from. It says nothing of the model that is fitted to them."""

    base: Floats  # (S, T) the linear predictors at an effect of 0
    shift: Floats  # (S, T) what one unit of effect adds to them; a mean, for a random exposure
    estimands: Floats  # (comparisons,) what one unit of effect makes of each tested contrast
    covariances: Covariances
    strays: bool = False  # away from an effect of 0, the fitted model may not hold it
    crossing: Crossing | None = None  # the rest then describes those who have not crossed
    mixture: Mixture | None = None  # instead, where the rest describes them all
    time_at_risk: Floats | None = None  # (T,) of a count; its logarithm is a part of `base`

    @property
    def offset(self) -> Floats:
        """The part (T,) of the linear predictors that the analysis is told."""
        return 0 * self.base[0] if self.time_at_risk is None else np.log(self.time_at_risk)

    @property
    def control_mean(self) -> Floats:
        """The first sequence's linear predictors (T,) at an effect of 0, less the offset."""
        if self.time_at_risk is None:
            return self.base[0]
        return (self.base[0] - self.offset).round(12)

    def predictors(self, effect: float) -> Floats:
        return self.base + effect * self.shift


@dataclass(frozen=True, kw_only=True, eq=False)
class MeanModel:
    """The fixed effects that are fitted, and what is tested of them.

    `design` has full column rank over the scheduled cells. Comparison c estimates
    contrasts[c] @ beta - reference.
    """

    design: Floats  # (S, T, p); a mean over subjects, for a random exposure
    contrasts: Floats  # (comparisons, rows, p): rows > 1 only for a joint test
    reference: float  # 0 but in a one-arm study

    @property
    def rows(self) -> int:
        return self.contrasts.shape[1]


@dataclass(frozen=True, kw_only=True, eq=False)
class Arms:
    """K treated arms, two or more, beside a control. See `plan.several_arms`."""

    effects: Floats  # (K,) of each, per unit of effect
    weights: Floats | None  # (K,) of each, where one weighted sum of them is tested
    success: Success
    against_control: Floats | None  # (K, 1, p) contrasts, where each arm has a test of its own
    alike: Truth  # if all had the same effect


@dataclass(frozen=True, kw_only=True, eq=False)
class Members:
    """The K kinds of subject in a unit of each of S sequences, from a design with A arms."""

    shares: Floats  # (K,) of a unit's subjects
    arm: Integers  # (S, K)
    subgroup: Integers | None  # (S, K): 1 in the subgroup
    split: Floats  # (A, S), or (1, 1) for sites: the sequences' shares of what `n` counts
    rest_effect: float  # the treatment's, outside the subgroup


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    """A study without its n, effect and power. With a `random_exposure`, S is 1."""

    times: Floats  # (T,)
    labels: tuple[str, ...]  # (S,)
    shares: Floats  # (S,) of the independent units; they add up to 1
    scheduled: Flags  # (S, T)
    exposure: Floats  # (S, T) the dose of treatment; 0 where nothing is scheduled
    family: Family
    conditional: bool  # a binary or count outcome with random effects
    clusters: Clusters | None
    missingness: Missingness
    covariate: Covariate | None
    cluster_covariate: Covariate | None = None  # normal, and one for all of a cluster's rows
    random_exposure: RandomExposure | None
    truth: Truth
    fitted: MeanModel
    methods: tuple[Method, ...]  # the formula uses the first
    arms: Arms | None = None
    members: Members | None = None  # with a subgroup or sites
    is_in_cells: bool = False  # the arrays have its S sequences, and K × T cells for the visits
    pieces: Pieces | None = None

    @property
    def success(self) -> Success:
        return self.arms.success if self.arms else "each"

    @property
    def is_multisite(self) -> bool:
        return self.members is not None and bool(np.ptp(self.members.arm[0]))

    @property
    def unit_shares(self) -> Floats:
        """The shares of the groups that `n` counts: arms or sequences, or all the sites."""
        return np.ones(1) if self.is_multisite else self.shares

    @property
    def kind_shares(self) -> Floats:
        """The share (K,) of a unit's subjects who are seen in each run of cells."""
        return self.members.shares if self.members and self.is_in_cells else np.ones(1)

    @property
    def visit_times(self) -> Floats:
        """The times (T,) of one subject's visits."""
        return self.times[: len(self.times) // len(self.kind_shares)]

    @property
    def kind_of_cell(self) -> Integers:
        return np.arange(len(self.times)) // len(self.visit_times)

    @property
    def arm_of_cell(self) -> Integers:
        """The arm (S, K × T) that each cell belongs to."""
        if self.members and self.is_in_cells:
            return self.members.arm[:, self.kind_of_cell]
        return np.indices(self.scheduled.shape)[0]

    @property
    def arm_of_sequence(self) -> Integers:
        """The arm (S,) of each sequence, or of its first kind of subject."""
        return self.arm_of_cell[:, 0]

    @property
    def is_cut_short(self) -> bool:
        """Whether those who leave have a count for a part of an interval."""
        return self.truth.time_at_risk is not None and bool(self.missingness.dropout.any())

    @property
    def is_within(self) -> bool:
        return self.random_exposure is not None and self.random_exposure.within

    @property
    def covariances_follow_effect(self) -> bool:
        return self.truth.covariances.relative is not None

    @property
    def follows_effect(self) -> bool:
        """Whether the effect moves more than the means that are fitted."""
        return self.covariances_follow_effect or self.truth.strays

    @property
    def mean_strays(self) -> bool:
        """Whether an estimate may centre elsewhere than on its estimand. A joint test has none."""
        return self.truth.strays and self.fitted.rows == 1

    @property
    def has_groups(self) -> bool:
        """Whether the control arm is of single subjects, beside clusters."""
        return self.clusters is not None and not self.clusters.loading[0].any()

    def means(self, effect: float) -> Floats:
        """Return the outcome's means (S, T), with the control's where nothing is scheduled."""
        predictors = np.where(
            self.scheduled, self.truth.predictors(effect), self.truth.control_mean
        )
        return self.family.link.mean(predictors)

    @property
    def is_cross_sectional(self) -> bool:
        return self.clusters is not None and self.clusters.cross_sectional
