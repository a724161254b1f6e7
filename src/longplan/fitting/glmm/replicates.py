"""Logistic and Poisson mixed models as the analysis of simulated replicates."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from longplan.arrays import Floats, Integers
from longplan.fitting.contract import Analyser, Fits, Sample, Status
from longplan.fitting.glmm.model import Model
from longplan.fitting.wald import Layout, degrees_of_freedom, recode, wald_fits, with_offsets
from longplan.kernels.glmm.gather import Periods, Subjects, new_periods, new_subjects
from longplan.kernels.glmm.replicates import Ratios, Spreads, fit_replicates
from longplan.kernels.regression.rows import Output, new_output, new_rows
from longplan.kernels.regression.shared import run_starts
from longplan.plan.analyses.method import Method
from longplan.plan.analyses.random_terms import (
    has_only_intercepts,
    periods_of,
    random_terms,
    true_entries,
)
from longplan.plan.analyses.strata import Strata, strata_of
from longplan.plan.families.base import Discrete
from longplan.plan.scenario import Scenario

_LEAST_NODES = 5
_TOLERANCE = 1e-6
_RESAMPLED_CELLS = 1 << 18  # outcomes that a bootstrap draws at a time
_SAME_STATISTIC = 1e-4  # discrete data give ties, which must count as at least as large
_IRRATIONAL = 0.7390851332151607  # so that a total and its product with time make one number


def glmm_analyser(scenario: Scenario, method: Method) -> Analyser:
    """Return the model with the random effects that the study states."""
    plan, structure = scenario.plan, method.structure
    assert structure is not None
    assert isinstance(plan.family, Discrete)
    terms = random_terms(plan, structure)
    model = Model(
        family=plan.family,
        terms=terms,
        guesses=true_entries(plan, terms),
        period=periods_of(plan),
        by_quadrature=has_only_intercepts(structure),
        least_nodes=_LEAST_NODES,
        tolerance=_TOLERANCE,
    )
    return _Glmm(
        family=plan.family,
        model=model,
        method=method,
        layout=recode(scenario),
        columns=model.columns(plan.scheduled.shape),
        clustered=plan.clusters is not None,
        reference=plan.fitted.reference,
        null=float(plan.fitted.reference + scenario.hypothesis.margin),
        strata=strata_of(plan, method) if method.test.df == "strata" else None,
        comparison=scenario.comparison,
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class _Glmm:
    family: Discrete
    model: Model
    method: Method
    layout: Layout
    columns: Floats  # (S, T, ...) of the random effects
    clustered: bool
    reference: float
    null: float
    strata: Strata | None
    comparison: int

    def fit(self, sample: Sample, generator: np.random.Generator) -> Fits:
        output, ratios, spreads = self._fit(sample)
        df = degrees_of_freedom(self.method, output.units - self.method.lost_df)
        covariance = output.covariance
        if self.strata is not None:
            seen = _count_seen(sample, self.strata, self.model.period)
            shares = spreads.shares if len(spreads.shares) else np.zeros(len(df))
            df, factor = self.strata.room(self.comparison, *seen, shares)
            if len(spreads.dispersions):  # as Knapp and Hartung scale a meta-analysis's variance
                factor = factor * spreads.dispersions.clip(0)
            covariance = covariance * factor[:, None, None]
        fits = wald_fits(output.coef - self.reference, covariance, df, output.status)
        if not self.method.test.by_likelihood:
            return fits
        if self.method.test.resamples:
            p_value = np.full(len(df), np.nan)
            for r in np.flatnonzero(fits.status <= Status.SINGULAR).tolist():
                p_value[r] = self._bootstrap(_replicate(sample, r), ratios, r, generator)
        else:
            p_value = special.chdtrc(self.layout.tested, ratios.statistic)
        return replace(fits, p_value=np.where(fits.status <= Status.SINGULAR, p_value, np.nan))

    def _fit(self, sample: Sample) -> tuple[Output, Ratios, Spreads]:
        replicates, subjects, visits = sample.outcome.shape
        covariate, sequence, design = self.layout.arrays(sample)
        columns = np.broadcast_to(self.columns, (*design.shape[:3], self.columns.shape[2]))
        design = np.concatenate((design, columns), axis=3)
        is_apart = sample.covariate is not None or sample.is_cut_short
        way, tested = self._way(sample, sequence, is_apart=is_apart), self.layout.tested
        sizes = np.diff(way.starts) if is_apart or self.model.by_subject else way.starts[1:] > 0
        units = subjects if self.model.by_subject else len(sizes) * visits
        rows = pooled = new_rows(units, int(sizes.sum()) * visits, design.shape[3])
        if not is_apart and sample.design is None:
            pooled = new_rows(1, design.shape[1] * visits, design.shape[3])
        longest = visits * (1 if self.model.by_subject else int(sizes.max()))
        search, state = self.model.prepare(rows, pooled, tested, sizes * visits, longest)
        output = new_output(replicates, tested)
        wanted = replicates if self.method.test.by_likelihood else 0
        ratios = Ratios(self.null, np.full(wanted, np.nan), np.empty((wanted, len(search.theta))))
        data = sample.outcome, covariate, *with_offsets(sample, sequence, design)
        spreads = self._spreads(replicates)
        fit_replicates(*data, way, rows, search, state, output, ratios, spreads)
        return output, ratios, spreads

    def _spreads(self, replicates: int) -> Spreads:
        strata, none = self.strata, np.empty(0)
        if strata is not None and strata.by_dispersion and strata.is_between[self.comparison]:
            level = np.linalg.lstsq(self.layout.recoding, strata.level)[0].astype(float)
            return Spreads(level, np.full(replicates, np.nan), none)
        borrows = strata is not None and strata.borrows[self.comparison]
        return Spreads(none, none, np.zeros(replicates * bool(borrows)))

    def _way(self, sample: Sample, sequence: Integers, *, is_apart: bool) -> Subjects | Periods:
        model, starts = self.model, run_starts(sample.unit)
        if not model.by_subject:
            count = int(model.period.max()) + 1 if model.by_period else 1
            measures = np.ones(len(sequence)) if sample.measures is None else sample.measures
            return new_periods(starts, count, measures, is_apart=is_apart)
        stratum = sample.unit if self.clustered else sequence
        line = model.terms[0].columns[0]
        key = line @ _IRRATIONAL ** np.arange(line.shape[1])
        return new_subjects(starts, np.arange(len(sequence)) if is_apart else stratum, key)

    def _bootstrap(
        self, sample: Sample, ratios: Ratios, r: int, generator: np.random.Generator
    ) -> float:
        """Return (1 + resamples at least as extreme) / (1 + resamples that could be fitted)."""
        extreme = fitted = 1
        batch = max(1, _RESAMPLED_CELLS // sample.outcome.size)
        for done in range(0, self.method.resamples, batch):
            count = min(batch, self.method.resamples - done)
            output, others, _ = self._fit(self._resample(sample, ratios.theta[r], count, generator))
            statistics = others.statistic[output.status <= Status.SINGULAR]
            extreme += int(np.sum(statistics >= ratios.statistic[r] - _SAME_STATISTIC))
            fitted += len(statistics)
        return extreme / fitted

    def _resample(
        self, sample: Sample, theta: Floats, count: int, generator: np.random.Generator
    ) -> Sample:
        """Draw from the fitted model, keeping one replicate's design and missed visits."""
        covariate, sequence, design = self.layout.arrays(sample)
        fixed = design.shape[3]
        predictor = np.repeat((design[0] @ theta[:fixed])[None, sequence], count, axis=0)
        if sample.time_at_risk is not None:
            predictor += np.log(sample.time_at_risk)
        if covariate.size:
            predictor += theta[0] * covariate
        model, subjects = self.model, np.arange(len(sequence))
        for term, factor in zip(model.terms, model.factors(theta[fixed:]), strict=True):
            owner = subjects if term.level == "subject" else sample.unit
            period = model.period * (term.level == "period")
            shape = count, owner[-1] + 1, period.max() + 1, len(factor)
            effects = generator.standard_normal(shape) @ factor.T
            predictor += (effects[:, owner[:, None], period] * term.columns[sample.sequence]).sum(3)
        outcome = self.family.draw(self.family.link.mean(np.minimum(predictor, 40.0)), generator)
        return replace(
            sample,
            outcome=np.where(np.isnan(sample.outcome), np.nan, outcome),
            covariate=None if sample.covariate is None else sample.covariate.repeat(count, axis=0),
        )


def _count_seen(sample: Sample, strata: Strata, period: Integers) -> tuple[Floats, Floats, Floats]:
    """Return each replicate's units, their periods and the measurements that were seen."""
    seen = ~np.isnan(sample.outcome)
    if len(seen) > 1 and (seen == seen[0]).all():
        first = _count_seen(replace(sample, outcome=sample.outcome[:1]), strata, period)
        return first[0].repeat(len(seen)), first[1].repeat(len(seen)), first[2].repeat(len(seen))
    loaded = seen & (strata.loading[sample.sequence] > 0)
    if strata.by_cluster:
        loaded = np.logical_or.reduceat(loaded, run_starts(sample.unit)[:-1], axis=1)
    periods = loaded.reshape(*loaded.shape[:2], -1, period.max() + 1).any(axis=2)
    rows = np.count_nonzero(seen, axis=2)
    return (
        np.count_nonzero(loaded.any(axis=2), axis=1) * 1.0,
        np.count_nonzero(periods, axis=(1, 2)) * 1.0,
        rows @ (np.ones(rows.shape[1]) if sample.measures is None else sample.measures),
    )


def _replicate(sample: Sample, r: int) -> Sample:
    times = sample.time_at_risk
    return replace(
        sample,
        time_at_risk=None if times is None else times[r % len(times)][None],
        outcome=sample.outcome[r : r + 1],
        covariate=None if sample.covariate is None else sample.covariate[r : r + 1],
        design=None if sample.design is None else sample.design[r : r + 1],
    )
