"""Studies of a Pearson correlation measured repeatedly (Tu et al. 2006)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from longplan.arrays import Floats
from longplan.errors import InputError
from longplan.plan.covariances import correlation_matrix
from longplan.plan.covariances.matrices import (
    SMALLEST_EIGENVALUE,
    smallest_eigenvalue,
    stated_matrix,
)
from longplan.plan.designs.base import Design, Schedule
from longplan.study.base import check_length, refuse_written
from longplan.study.cluster import Cluster
from longplan.study.designs.correlations import Correlations
from longplan.study.model import Study


class CorrelationsDesign(Design[Correlations]):
    """It has no outcome, and so compiles to a `CorrelationPlan`."""

    is_observational = True
    fewest_units = 4  # Fisher's z has variance 1 / (n - 3)
    moves = ("visits",)

    def schedule(self, control_mean: Floats) -> Schedule:
        raise TypeError("A study of correlations has no mean model.")

    @property
    def takes_effect(self) -> bool:
        return self.table.hypothesis != "contrast"

    @property
    def looks_downward(self) -> bool:
        return self.table.direction == "decrease"

    def obstacle(self, name: str, over: tuple[str, ...], cluster: Cluster | None) -> str | None:
        if self.table.contrast:
            return "design.contrast has a weight for each of the present visits."
        return "design.cross describes only the present visits." if self.table.cross else None

    def allows(self, visits: int, over: tuple[str, ...], keeps_follow_up: bool) -> bool:
        return visits > 1 or self.table.hypothesis != "change"


@dataclass(frozen=True, kw_only=True, eq=False)
class CorrelationPlan:
    """The test is of contrast @ transform(correlations) = null."""

    start: Floats  # (T,) the correlations at an effect of 0
    direction: Floats  # (T,) how the effect moves them; all 0 for hypothesis "contrast"
    x_correlation: Floats  # (T, T)
    y_correlation: Floats  # (T, T), or (1, 1) for a shared y
    cross: Floats | None  # (T, T)
    fisher: bool
    contrast: Floats  # (rows, T)
    null: Floats  # (rows,)
    has_exact_level: bool  # the default test, whose critical value comes from a null run

    @property
    def y_columns(self) -> list[int]:
        """The column of the joint matrix that holds y at each visit."""
        visits = len(self.start)
        return [visits + visit % len(self.y_correlation) for visit in range(visits)]

    def correlations(self, effect: float) -> Floats:
        return self.start + effect * self.direction

    def transform(self, correlations: Floats) -> Floats:
        return np.arctanh(correlations) if self.fisher else correlations

    def departure(self, effect: float) -> Floats:
        """Return contrast @ transform(true correlations) - null, shape (rows,)."""
        return self.contrast @ self.transform(self.correlations(effect)) - self.null

    def joint(self, correlations: Floats) -> Floats:
        """Return the correlation matrix of (x_1..x_T, y_1..y_T) or (x_1..x_T, y), if valid.

        By default corr(x_s, y_t) = correlations[t] * x_correlation[s, t].
        """
        if len(self.y_correlation) == 1:
            cross = correlations[:, None]
        else:
            cross = self.x_correlation * correlations if self.cross is None else self.cross.copy()
            np.fill_diagonal(cross, correlations)
        matrix = np.block([[self.x_correlation, cross], [cross.T, self.y_correlation]])
        if smallest_eigenvalue(matrix) < SMALLEST_EIGENVALUE:
            fix = (
                "With these true correlations of x and y, the joint correlation matrix is not "
                "positive definite: no data can have it. Keep rho + effect within -1 and 1, bring "
                "x_correlation and y_correlation closer together, or state design.cross."
            )
            raise InputError("design.rho", np.round(correlations, 4).tolist(), fix)
        return matrix


def compile_correlations(study: Study) -> CorrelationPlan:
    design = study.design
    assert isinstance(design, Correlations)
    _check_test(study, design)
    visits, fisher = design.visits, design.scale == "fisher"
    times, start = np.arange(visits, dtype=float), np.full(visits, design.rho, dtype=float)
    if design.hypothesis == "change":
        direction, null = times / times[-1], np.zeros(1)
        contrast = np.eye(visits)[-1:] - np.eye(visits)[0]
    elif design.hypothesis == "level":
        direction, contrast = np.ones(visits), np.full((1, visits), 1 / visits)
        null = np.arctanh(start[:1]) if fisher else start[:1]
    else:
        direction, (contrast, null) = np.zeros(visits), _stated_contrast(design)
    y_times = times[:1] if design.shared_y else times
    return CorrelationPlan(
        start=start,
        direction=direction,
        x_correlation=correlation_matrix(
            design.x_correlation or 0.0, times, "design.x_correlation"
        ),
        y_correlation=correlation_matrix(
            design.y_correlation or 0.0, y_times, "design.y_correlation"
        ),
        cross=stated_matrix(design.cross, visits, "design.cross") if design.cross else None,
        fisher=fisher,
        contrast=contrast,
        null=null,
        has_exact_level=not study.analysis.test and design.simulation.critical_value == "empirical",
    )


def _check_test(study: Study, design: Correlations) -> None:
    if study.margin or study.equivalence:
        fix = 'For a null other than no change, use hypothesis = "contrast" with design.null.'
        no_test = "A study of correlations has no test of equivalence. Leave it out."
        refuse_written(study, "", ("equivalence",), no_test)
        refuse_written(study, "", ("margin",), fix)
    if design.hypothesis == "contrast":
        fix = 'With hypothesis = "contrast", design.rho states the truth. Leave it out.'
        refuse_written(study, "", ("effect",), fix)
    fix = "Correlations are tested by z, with no model. Leave it out."
    refuse_written(study, "", ("analyses",), fix)
    others = study.analysis.model_fields_set - {"label"}
    others -= {"test"} if study.analysis.test == "z" else set()
    refuse_written(study.analysis, "analysis", tuple(sorted(others)), fix)


def _stated_contrast(design: Correlations) -> tuple[Floats, Floats]:
    assert design.contrast is not None
    rows: list[Any] = [row for row in design.contrast if isinstance(row, tuple)]
    rows = rows or [design.contrast]
    for index, row in enumerate(rows):
        check_length(f"design.contrast[{index}]", row, design.visits, "visit")
    contrast = np.array(rows, dtype=float)
    if np.linalg.matrix_rank(contrast, tol=1e-6 * max(np.abs(contrast).max(), 1e-6)) < len(rows):
        fix = "Its rows must be linearly independent. Remove those that follow from the others."
        raise InputError("design.contrast", design.contrast, fix)
    if isinstance(design.null, tuple):
        check_length("design.null", design.null, len(rows), "row of the contrast")
    return contrast, np.full(len(rows), design.null, dtype=float)


RECORD = CorrelationsDesign
