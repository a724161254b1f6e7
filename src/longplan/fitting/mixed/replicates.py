"""One mixed-model analysis of replicates that are already summarised."""

import numpy as np

from longplan.arrays import Floats, Integers
from longplan.fitting.contract import Fits, Status, headed
from longplan.fitting.mixed.columns import Frame
from longplan.fitting.mixed.components import entries_at, natural_at
from longplan.fitting.mixed.covariance_tables import Clock, Points, Tables
from longplan.fitting.mixed.nesting import has_even_units, nesting_of, operations
from longplan.fitting.wald import degrees_of_freedom
from longplan.kernels.draw.sufficient_statistics import Population, draw_outcomes
from longplan.kernels.mixed import fitting
from longplan.kernels.mixed.general import general_likelihood
from longplan.kernels.mixed.likelihood import Likelihood
from longplan.kernels.mixed.nested_moments import nested_likelihood
from longplan.kernels.mixed.reduced import reduced_likelihood
from longplan.kernels.mixed.structure import CLUSTER, STRATUM, Layout
from longplan.kernels.mixed.sufficient_statistics import Summaries, repeat
from longplan.kernels.mixed.unstructured_fitting import cell_design, fit_chains
from longplan.kernels.mixed.wald import f_tail
from longplan.plan.analyses.method import Method, Structure
from longplan.plan.model import Plan
from longplan.plan.scenario import Scenario

_RESAMPLED_NUMBERS = 1 << 18  # in one batch of a bootstrap


class MixedModel:
    """It can be pickled and shared by threads."""

    def __init__(self, scenario: Scenario, method: Method, frame: Frame) -> None:
        assert method.structure is not None, "only a mixed analysis has a structure"
        plan, self._method, self._frame = scenario.plan, method, frame
        model = method.structure
        clock = Clock.suited_to(model, plan.visit_times, np.diff(plan.visit_times))
        tables = Tables(model, len(plan.visit_times), clock, within=plan.is_within)
        self._times, self._slope = clock.read(plan.times), model.slope
        self._layout = _add_tables(tables, plan, frame)
        self._terms, self._entries = tables.terms(), tables.entries
        self._kinds, self._start = tables.kinds, tables.start
        self._within = plan.is_within
        self._has_parts = bool(scenario.rules)
        self._head = None if plan.success == "omnibus" else scenario.comparison
        plain = Structure(subject="random", intercept=True, slope=model.slope)
        self.reduced = model == plain and not self._within and not frame.clustered.any()
        self.nesting = self.even_nesting = None
        if not (self.reduced or self._within):
            self.nesting = nesting_of(tables, self._layout, frame, self._times)
        if self.nesting is not None:
            even = nesting_of(tables, self._layout, frame, self._times, is_even=True)
            if even is not None and operations(even) < 0.7 * operations(self.nesting):
                self.even_nesting = even
        self.cells = None
        if _is_unstructured(plan, method, frame, tables):
            self.cells = cell_design(frame.mapping, frame.indicators)

    def analyse(self, data: Summaries, units: Integers, generator: np.random.Generator) -> Fits:
        """`units` (R,) counts the subjects, or the clusters, that were seen."""
        test, frame = self._method.test, self._frame
        estimates = self._fit(data)
        wald = estimates.wald()
        df = degrees_of_freedom(self._method, units - self._method.lost_df)
        status = np.where(df > 0, estimates.status, Status.NOT_ESTIMABLE.value)
        p_value, parts = None, []
        if self._has_parts:
            estimate, se = frame.margin + frame.stretch * wald.effects, frame.stretch * wald.se()
            dfs = [df] * frame.rows if wald.spreads is None else wald.df().T
            parts = [
                Fits(estimate=estimate[:, row], se=se[:, row], df=own, status=status)
                for row, own in enumerate(dfs)
            ]
            if self._head is not None:
                return headed(parts, self._head)
        if test.resamples:
            p_value = self._bootstrap(data, estimates, generator)
        elif test.by_likelihood:
            p_value = _chi_square_tail(_ratio(estimates), frame.rows)
        elif frame.rows > 1:
            statistic, estimated_df = wald.joint()
            df = df if wald.spreads is None else estimated_df
            p_value = f_tail(statistic, frame.rows, df)
        elif wald.spreads is not None:
            df = wald.df()[:, 0]
        stretch = frame.stretch if frame.rows == 1 else np.nan
        estimate, se = frame.margin + stretch * wald.effects[:, 0], stretch * wald.se()[:, 0]
        fits = Fits(estimate=estimate, se=se, df=df, status=status, p_value=p_value)
        return headed(parts, fits)

    def _fit(self, data: Summaries) -> fitting.Estimates:
        mapping, reml = self._frame.mapping, self._method.reml
        estimates = fitting.blank_estimates(
            len(data.first_group) - 1, len(self._kinds), self._frame.rows, self._method.test.name
        )
        if self.cells is not None:
            fit_chains(data, self.cells, len(mapping), reml, estimates)
        if (estimates.status != Status.CONVERGED.value).any():
            fitting.fit(self._likelihood(data), data, self._kinds, self._start, estimates)
        return estimates

    def _likelihood(self, data: Summaries) -> Likelihood:
        mapping, reml = self._frame.mapping, self._method.reml
        likelihood: Likelihood | None = None
        if self.reduced:
            likelihood = reduced_likelihood(
                data, self._times, mapping, slope=self._slope, reml=reml
            )
        elif self.nesting is not None:
            nesting = self.nesting
            if self.even_nesting is not None and has_even_units(data, len(self._times)):
                nesting = self.even_nesting
            likelihood = nested_likelihood(data, nesting, mapping.shape[2], reml)
        if likelihood is None:
            likelihood = general_likelihood(
                data,
                self._terms,
                self._entries,
                self._layout,
                mapping,
                shared=len(self._times) if self._layout.tables.max() >= 0 else 0,
                reml=reml,
                within=self._within,
            )
        return likelihood

    def _bootstrap(
        self, data: Summaries, estimates: fitting.Estimates, generator: np.random.Generator
    ) -> Floats:
        """Return (1 + resamples with as large a ratio) / (1 + resamples that could be fitted).

        Resamples keep a replicate's predictors and missed visits, and come from its fitted null
        model. The ratio depends on neither that model's mean nor its scale, so they are 0 and 1.
        """
        observed, resamples = _ratio(estimates), self._method.resamples
        failed = np.isnan(observed)
        points = np.where(failed[:, None], self._start, estimates.points[fitting.NULL])
        naturals = [natural_at(self._kinds, point) for point in points]
        entries = np.array([entries_at(self._terms, self._entries, each) for each in naturals])
        null = Population(
            entries=_of_differences(entries, len(self._times)) if self._within else entries,
            means=np.zeros((len(self._frame.mapping), len(self._times))),
            coefficients=np.zeros(data.values.shape[1] - 1),
        )
        batch = max(1, _RESAMPLED_NUMBERS // (data.values.size + data.scatter.size))
        larger, fitted = np.ones((2, len(observed)))
        for done in range(0, resamples, batch):
            copies = repeat(data, min(batch, resamples - done))
            draw_outcomes(copies, self._layout, null, generator)
            ratios = _ratio(self._fit(copies)).reshape(-1, len(observed))
            larger += (ratios >= observed).sum(axis=0)
            fitted += (ratios >= 0).sum(axis=0)
        return np.where(failed, np.nan, larger / fitted)


def _is_unstructured(plan: Plan, method: Method, frame: Frame, tables: Tables) -> bool:
    """Say whether independent subjects share one free covariance, and covariates are their own."""
    model, visits = tables.covariance, frame.indicators
    is_free = model.pattern is not None and model.pattern.holds_any and model.heteroscedastic
    is_shared = model.by_arm or model.cluster or model.stratum or frame.clustered.any()
    is_plain = visits == tables.visits and not (plan.is_within or plan.is_cross_sectional)
    same_covariates = (frame.mapping[:, visits:] == frame.mapping[0, visits:]).all()
    return bool(is_free and is_plain and same_covariates) and not (
        is_shared or method.test.resamples
    )


def _add_tables(tables: Tables, plan: Plan, frame: Frame) -> Layout:
    cells, times = np.arange(len(plan.times))[None], tables.clock.read(plan.times)
    visits, is_treated = cells[0] % tables.visits, plan.arm_of_sequence > 0
    points = Points(visit=visits, one=np.ones(len(visits)), time=times, kind=plan.kind_of_cell)
    model = tables.covariance
    for first_sequence in np.unique(frame.variant, return_index=True)[1]:
        tables.add("subject", points, cells, second_arm=is_treated[first_sequence])
    shared = np.full((2, len(frame.variant)), -1)
    for sequence, exposure in enumerate(plan.exposure):
        second_arm = is_treated[sequence]
        if plan.clusters is not None and model.cluster and frame.clustered[sequence]:
            loading = plan.clusters.loading[sequence]
            loaded = Points(visit=visits, one=loading, time=loading * times, exposure=exposure)
            shared[CLUSTER, sequence] = tables.add("cluster", loaded, cells, second_arm=second_arm)
        if model.stratum:
            shared[STRATUM, sequence] = tables.add("stratum", points, cells, second_arm=second_arm)
    return Layout(frame.first_unit, shared)


def _of_differences(tables: Floats, visits: int) -> Floats:
    """Return the covariance tables (R, entries) of the outcomes less the first visit's.

    A fit within subjects estimates only these; its own table need not be positive definite.
    """
    row, column = np.tril_indices(visits)
    with_first = tables[:, column == 0]
    return np.ascontiguousarray(tables - with_first[:, row] - with_first[:, column] + tables[:, :1])


def _ratio(estimates: fitting.Estimates) -> Floats:
    """Return twice the log of the likelihood ratio; NaN where a fit failed."""
    return np.maximum(0, estimates.deviances[fitting.NULL] - estimates.deviances[fitting.FULL])


def _chi_square_tail(statistic: Floats, df: int) -> Floats:
    from scipy.special import chdtrc, erfc

    return erfc(np.sqrt(statistic / 2)) if df == 1 else chdtrc(df, statistic)
