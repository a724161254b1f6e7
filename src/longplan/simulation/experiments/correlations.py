"""The experiment of a study of correlations (Tu et al. 2006).

The test is Wald's, with normal theory's variance at the sample's own correlations, divided by n.
Its critical value is normal theory's too, or that of a simulation under the null hypothesis.
"""

import copy
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from longplan.arrays import Floats
from longplan.errors import InputError
from longplan.fitting.contract import Fits, Status
from longplan.fitting.wald import quadratic_forms
from longplan.formula.engines.correlations import null_correlations, scaled_covariance
from longplan.plan.counts import stated_counts
from longplan.plan.designs.correlations import CorrelationPlan, compile_correlations
from longplan.plan.hypothesis import stated_hypothesis
from longplan.simulation.draw.correlation_pairs import Population
from longplan.simulation.draw.long_table import rows_of
from longplan.simulation.experiments.experiment import Outline
from longplan.study.designs.correlations import Correlations, CorrelationSimulation
from longplan.study.model import Study

_NULL_REPLICATES = (20_000, 100_000)  # the fewer when they would draw more than _NULL_CELLS
_NULL_CELLS = 100_000_000
_LEAST_IN_TAIL = 200
_LEAST_ALPHA = 1e-4
_NULL_STREAM = 2006  # keeps the null run's random numbers apart from those of the blocks


class _NoNullRunError(Exception):
    """Says why the null hypothesis cannot be simulated."""


class CorrelationExperiment:
    """Draws the sums of products of x and y, and tests the contrast of their correlations.

    The study must state n, and its effect if it has one.
    """

    def __init__(self, study: Study, seed: int) -> None:
        design = study.design
        assert isinstance(design, Correlations)
        plan = self._plan = compile_correlations(study)
        stated = self._stated = design.simulation
        subjects, effect = int(stated_counts(study, np.ones(1))[0]), study.effect or 0.0
        self._truth, departure = plan.correlations(effect), plan.departure(effect)
        self._population = Population(plan, stated, self._truth, subjects)
        joint = len(departure) > 1
        hypothesis = stated_hypothesis(study, float(departure[0]), joint=joint)
        self._direction = hypothesis.direction
        self._null_statistics: Floats | None = None
        warnings: tuple[str, ...] = ()
        if stated.critical_value == "empirical":
            try:
                self._null_statistics = self._simulate_null(hypothesis.alpha, seed)
            except _NoNullRunError as error:
                if stated.wrote("critical_value"):
                    fix = f'{error} Use "asymptotic".'
                    raise InputError("design.simulation.critical_value", "empirical", fix) from None
                warnings = (f"{error} So the critical value is asymptotic, not empirical.",)
        critical_value = "asymptotic" if self._null_statistics is None else "empirical"
        self.outline = Outline(
            labels=(study.analysis.label or f"correlations, {critical_value}",),
            hypothesis=hypothesis,
            truth=math.nan if joint else float(departure[0]),
            is_null=bool(np.abs(departure).max() < 1e-12),
            microseconds=1 + 0.02 * self._population.cells,
            is_calibrated=self._null_statistics is not None,
            notes=self._notes(),
            warnings=warnings,
        )

    def run(self, replicates: int, generator: np.random.Generator) -> list[Fits]:
        estimate, se, statistic = self._draw(self._population, replicates, generator)
        status = np.where(np.isnan(statistic), Status.DEGENERATE.value, Status.CONVERGED.value)
        df, p_value = np.full(replicates, np.inf), self._p_value(statistic)
        return [Fits(estimate=estimate, se=se, df=df, status=status, p_value=p_value)]

    def under_null(self) -> "CorrelationExperiment":
        null = copy.copy(self)
        try:
            null._population = self._null_population()
        except _NoNullRunError as error:
            fix = f"{error} Change those, or ask for no null run."
            raise InputError("design.rho", self._plan.start.tolist(), fix) from None
        null.outline = replace(self.outline, truth=self.outline.truth * 0, is_null=True)
        return null

    def first_replicate(
        self, replicates: int, generator: np.random.Generator
    ) -> tuple[Iterable[Sequence[object]], list[Fits]]:
        replicates, visits = min(replicates, self._population.at_once), len(self._truth)
        values = self._population.first_sample(replicates, copy.deepcopy(generator))
        subject, visit = np.divmod(np.arange(len(values) * visits), visits)
        x, y = values[:, :visits].ravel(), values[:, self._plan.y_columns].ravel()
        columns = {"subject": subject + 1, "visit": visit + 1, "x": x, "y": y}
        return rows_of(columns), self.run(replicates, generator)

    def _draw(
        self, population: Population, replicates: int, generator: np.random.Generator
    ) -> Floats:
        """Return the estimates, standard errors and test statistics, shape (3, R)."""
        sizes = [
            min(population.at_once, left) for left in range(replicates, 0, -population.at_once)
        ]
        draws = (population.products(size, generator) for size in sizes)
        return np.hstack([_test(self._plan, products, population.subjects) for products in draws])

    def _extremeness(self, statistic: Floats) -> Floats:
        if self._direction == "two-sided":
            return np.abs(statistic)
        return statistic if self._direction == "greater" else -statistic

    def _p_value(self, statistic: Floats) -> Floats:
        """Return two-sided p-values; for one side, such that halving them is exact."""
        rows, null = len(self._plan.null), self._null_statistics
        if null is None:
            return special.chdtrc(rows, statistic**2 if rows == 1 else statistic)
        extremeness = self._extremeness(statistic)
        tail = (1 + len(null) - np.searchsorted(null, extremeness)) / (1 + len(null))
        if self._direction != "two-sided":
            tail = 2 * np.where(extremeness > 0, tail, 1 - tail)
        return np.where(np.isnan(statistic), np.nan, tail)

    def _simulate_null(self, alpha: float, seed: int) -> Floats:
        """Return the sorted statistics of a run under the null hypothesis."""
        if alpha < _LEAST_ALPHA:
            raise _NoNullRunError(f"An alpha below {_LEAST_ALPHA:g} is too small to simulate.")
        population, generator = self._null_population(), np.random.default_rng([seed, _NULL_STREAM])
        replicates = int(np.clip(_NULL_CELLS // population.cells, *_NULL_REPLICATES))
        replicates = max(replicates, math.ceil(_LEAST_IN_TAIL / alpha))
        statistics = self._draw(population, replicates, generator)[2]
        return np.sort(self._extremeness(statistics[~np.isnan(statistics)]))

    def _null_population(self) -> Population:
        plan, correlations = self._plan, null_correlations(self._plan, self._population.joint)
        try:
            return Population(plan, self._stated, correlations, self._population.subjects)
        except InputError:
            raise _NoNullRunError(
                f"Under the null hypothesis the correlations would be {correlations.round(3)}, "
                "which no data can have beside the other stated correlations."
            ) from None

    def _notes(self) -> tuple[str, ...]:
        scale = "Fisher's z of the correlations" if self._plan.fisher else "the correlations"
        notes = [
            *_describe(self._stated),
            f"Estimates are of the contrast of {scale}, less its null value.",
        ]
        if self._null_statistics is not None:
            count = len(self._null_statistics)
            notes.append(
                f"The critical value is that of {count:,} further replicates under the null."
            )
        return tuple(notes)


def _describe(stated: CorrelationSimulation) -> Iterable[str]:
    yield {
        "normal": "x and y are jointly normal.",
        "mixture": f"x is an equal mixture of two normals (separation {stated.separation:g}, "
        f"variance ratio {stated.variance_ratio:g}), and y's errors are normal.",
        "joint-t": f"x and y follow one multivariate t with {stated.df:g} df.",
        "independent-t": f"x and y's errors follow independent t's with {stated.df:g} df.",
    }[stated.distribution]
    if stated.lags:
        yield f"y depends on x up to lag {stated.lags}, by a factor of {stated.lag_decay:g} a lag."


def _test(plan: CorrelationPlan, products: Floats, subjects: int) -> Floats:
    """Return estimate, standard error and their ratio; for several rows, NaN, NaN and Wald's."""
    sd = np.sqrt(np.einsum("rii->ri", products))
    joint = products / (sd[:, :, None] * sd[:, None, :])
    with np.errstate(all="ignore"):  # a tiny sample can have a correlation of 1
        correlations = joint[:, np.arange(len(plan.start)), plan.y_columns]
        departure = plan.transform(correlations) @ plan.contrast.T - plan.null
        covariance = plan.contrast @ scaled_covariance(plan, joint) @ plan.contrast.T / subjects
        result = np.full((3, len(products)), np.nan)
        variances = np.einsum("rii->ri", covariance)
        valid = np.all((variances > 0) & np.isfinite(variances + departure), axis=1)
        if len(plan.null) > 1:
            result[2, valid] = quadratic_forms(departure[valid], covariance[valid])
        else:
            estimate, se = departure[valid, 0], np.sqrt(variances[valid, 0])
            result[:, valid] = estimate, se, estimate / se
    return result
