"""GEE as the analysis of simulated replicates."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from longplan.fitting.contract import Analyser, Fits, Sample, Status
from longplan.fitting.gee.dataset import new_model
from longplan.fitting.wald import (
    Layout,
    degrees_of_freedom,
    quadratic_forms,
    recode,
    wald_fits,
    with_offsets,
)
from longplan.kernels.gee.groups import fit_groups, new_groups
from longplan.kernels.gee.sandwich import new_sandwich
from longplan.kernels.gee.units import fit_rows
from longplan.kernels.gee.workspace import (
    LEVERAGE_DF,
    POOLED_SCORE,
    Model,
    Tests,
    new_tests,
    new_work,
)
from longplan.kernels.jit.compiler import Switch, switch
from longplan.kernels.regression.rows import Output, new_output, new_rows
from longplan.kernels.regression.shared import FAMILY_CODES, NORMAL, run_starts
from longplan.plan.analyses.method import Method
from longplan.plan.scenario import Scenario


def gee_analyser(scenario: Scenario, method: Method) -> Analyser:
    """Return the GEE that the method describes, with clusters as its units if there are any."""
    plan, layout = scenario.plan, recode(scenario)
    family, visits = FAMILY_CODES[plan.family.key], len(plan.times)
    model = new_model(family, method.working, method.correction, visits, layout.tested)._replace(
        negative_binomial=plan.family.is_negative_binomial,
        cohort=method.is_nested and not plan.is_cross_sectional and visits > 1,
    )
    if method.test.pools_variance:
        null = plan.fitted.reference + scenario.hypothesis.margin
        model = model._replace(test=POOLED_SCORE, null=float(null))
    elif method.test.df == "leverage":
        model = model._replace(test=LEVERAGE_DF)
    grouped = (
        plan.clusters is None
        and plan.random_exposure is None
        and not model.negative_binomial
        and (plan.covariate is None or (family == NORMAL and model.test != LEVERAGE_DF))
    )
    return _Gee(
        model=model,
        method=method,
        layout=layout,
        reference=plan.fitted.reference,
        grouped=grouped,
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class _Gee:
    model: Model
    method: Method
    layout: Layout
    reference: float
    grouped: bool

    @property
    def _scores(self) -> Switch:
        return switch(self.model.test == POOLED_SCORE)

    def fit(self, sample: Sample, generator: np.random.Generator) -> Fits:
        output = new_output(len(sample.outcome), self.model.tested)
        tests = new_tests(len(sample.outcome), self.model.tested)
        grouped = self.grouped and not sample.is_cut_short
        (self._fit_groups if grouped else self._fit_rows)(sample, output, tests)
        df = degrees_of_freedom(self.method, output.units - self.method.lost_df)
        covariance = output.covariance
        if self.model.test == LEVERAGE_DF:  # Hotelling's T², which is t² for a single row
            df = tests.df - self.model.tested + 1
            covariance = covariance * (tests.df / np.where(df > 0, df, np.nan))[:, None, None]
        fits = wald_fits(output.coef - self.reference, covariance, df, output.status)
        return _scored(fits, tests) if self._scores else fits

    def _fit_groups(self, sample: Sample, output: Output, tests: Tests) -> None:
        covariate, sequence, design = self.layout.arrays(sample)
        _, sequences, visits, size = design.shape
        subjects = len(sequence)
        most = min(subjects, sequences << visits)
        units = most * (1 + covariate.shape[2])
        rows = new_rows(units, units * visits, size, scatter=visits)
        work = new_work(self.model, rows, visits)
        groups = new_groups(self.model, subjects, most, size)
        data = sample.outcome, covariate, sequence, with_offsets(sample, sequence, design)[1][0]
        sandwich = new_sandwich(self.model, work)
        fit_groups(self.model, *data, rows, work, sandwich, groups, output, tests, self._scores)

    def _fit_rows(self, sample: Sample, output: Output, tests: Tests) -> None:
        covariate, sequence, design = self.layout.arrays(sample)
        visits, size = design.shape[2:]
        starts = run_starts(sample.unit)
        apart = sample.is_cut_short or self.model.negative_binomial or self.model.cohort
        lengths = visits * (
            np.diff(starts) if covariate.shape[2] or apart else np.ones_like(starts[1:])
        )
        measures = np.empty(0) if sample.measures is None else sample.measures
        scatter = visits if self._scores else 0
        rows = new_rows(len(lengths), int(lengths.sum()), size, scatter=scatter, apart=apart)
        work = new_work(self.model, rows, int(lengths.max()))
        data = sample.outcome, covariate, *with_offsets(sample, sequence, design), starts, measures
        fit_rows(
            self.model,
            *data,
            rows,
            work,
            new_sandwich(self.model, work),
            output,
            tests,
            self._scores,
        )


def _scored(fits: Fits, tests: Tests) -> Fits:
    """Put the score test beside Wald's estimates.

    It needs only the null fit. Where the other fails, as when an arm has no events, the estimate
    is infinite, on the side of the score.
    """
    rows = tests.score.shape[1]
    kept = (tests.status <= Status.SINGULAR) & (np.einsum("rii->ri", tests.covariance) > 0).all(1)
    statistic = np.full(len(kept), np.nan)
    statistic[kept] = quadratic_forms(tests.score[kept], tests.covariance[kept])
    is_lost = kept & np.isnan(fits.estimate) & (rows == 1)
    return replace(
        fits,
        estimate=np.where(is_lost, np.copysign(np.inf, tests.score[:, 0]), fits.estimate),
        status=np.where(fits.status == Status.SINGULAR, np.maximum(tests.status, 1), tests.status),
        p_value=special.chdtrc(rows, statistic),
    )
