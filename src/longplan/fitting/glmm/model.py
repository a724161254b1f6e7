"""From a model's random terms to what the kernel needs, for one data set or for replicates."""

from dataclasses import dataclass

import numpy as np

from longplan.arrays import Floats, Integers
from longplan.kernels.glmm.integrals import Quadrature, new_quadrature
from longplan.kernels.glmm.laplace import UNIT_SLOTS, Laplace, new_laplace
from longplan.kernels.glmm.newton import Search, new_search
from longplan.kernels.glmm.plain import LEAST_FIRST_SD, Plain
from longplan.kernels.regression.rows import Rows
from longplan.kernels.regression.shared import FAMILY_CODES
from longplan.plan.analyses.random_terms import Term
from longplan.plan.families.base import Family


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    family: Family
    terms: list[Term]
    guesses: list[Floats]  # of the `entries` of each term's covariance, for Laplace's search
    period: Integers  # (T,) of each visit
    by_quadrature: bool
    least_nodes: int
    tolerance: float

    @property
    def by_subject(self) -> bool:
        return any(term.level == "subject" for term in self.terms)

    @property
    def by_period(self) -> bool:
        """Whether a cluster's periods are its units. Beside subjects, they are its own effects."""
        return not self.by_subject and any(term.level == "period" for term in self.terms)

    def columns(self, shape: tuple[int, ...]) -> Floats:
        """Return those that follow the fixed effects in a design (*shape, p)."""
        spare = np.ones((*shape, (2 - len(self.terms)) * self.by_quadrature))
        return np.concatenate([*(term.columns for term in self.terms), spare], axis=-1)

    def prepare(
        self, rows: Rows, pooled: Rows, tested: int, lengths: Integers, longest_unit: int
    ) -> tuple[Search, Quadrature | Laplace]:
        """Allocate a search, in data whose clusters have up to `lengths` (clusters,) rows."""
        width = 2 if self.by_quadrature else sum(len(term.names) for term in self.terms)
        family, fixed = FAMILY_CODES[self.family.key], rows.design.shape[1] - width
        is_sd = np.array([a == b for term in self.terms for a, b in term.entries], np.int64)
        search = new_search(Plain(family, fixed, pooled), rows, is_sd, tested, self.tolerance)
        if self.by_quadrature:
            most = len(lengths), longest_unit
            return search, new_quadrature(family, len(self.terms), self.least_nodes, rows, most)
        sources, slots, column, shared = [], [], fixed, UNIT_SLOTS
        for term in self.terms:
            of_units = term.level == ("period" if self.by_period else "subject")
            sources += [column + a for a, _ in term.entries]
            slots += [b if of_units else shared + b for _, b in term.entries]
            column, shared = column + len(term.names), shared + len(term.names) * (not of_units)
        first = np.concatenate([_first_factor(guess) for guess in self.guesses])
        period = self.period * (self.terms[-1].level == "period" and not self.by_period)
        places = np.array(sources, np.int64), np.array(slots, np.int64)
        return search, new_laplace(family, *places, first, period, rows, int(lengths.max()))

    def factors(self, spreads: Floats) -> list[Floats]:
        """Return each term's factor L. LL' is the covariance of the effects on its columns."""
        factors, values = [], iter(spreads)
        for term in self.terms:
            factors.append(np.zeros((len(term.names),) * 2))
            for entry in term.entries:
                factors[-1][entry] = next(values)
        return factors


def _first_factor(entries: Floats) -> Floats:
    """Return the entries of a covariance's factor, with no SD too near 0 to start from."""
    first = max(entries[0], LEAST_FIRST_SD**2) ** 0.5
    if len(entries) == 1:
        return np.array([first])
    below = entries[1] / first
    return np.array([first, below, max(entries[2] - below**2, LEAST_FIRST_SD**2) ** 0.5])
