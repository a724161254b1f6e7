"""The information of a whole study: the sum over its units of X' P X."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from longplan.arrays import Flags, Floats
from longplan.errors import InputError
from longplan.formula.information.precision import Layer, Mixture, Shared, Subject, total
from longplan.plan.clusters import size_distribution
from longplan.plan.missing import Patterns, patterns
from longplan.plan.model import Plan

_MOST_CELLS = 120_000_000  # held in all layers together
_MOST_OPERATIONS = 2e11


@dataclass(frozen=True, eq=False)
class Stacks:
    """A sequence's covariance and its directions at each level, each (1 + q, T, T)."""

    subject: Floats
    cluster: Floats | None = None
    stratum: Floats | None = None

    def combined(self, other: "Stacks", combine: Callable[[Floats, Floats], Floats]) -> "Stacks":
        def level(mine: Floats | None, theirs: Floats | None) -> Floats | None:
            return None if mine is None or theirs is None else combine(mine, theirs)

        return Stacks(
            combine(self.subject, other.subject),
            level(self.cluster, other.cluster),
            level(self.stratum, other.stratum),
        )

    def then(self, other: "Stacks") -> "Stacks":
        """Add the other's covariance as one more direction."""
        return self.combined(other, lambda mine, theirs: np.vstack([mine, theirs[:1]]))


def true_stacks(plan: Plan, sequence: int) -> Stacks:
    truth = plan.truth.covariances
    return Stacks(
        truth.subject[sequence][None],
        None if truth.cluster is None else truth.cluster[sequence][None],
        None if truth.stratum is None else truth.stratum[None],
    )


@dataclass(frozen=True, eq=False)
class Group:
    """Sequences whose units have the same precision, which is computed once for them all."""

    sequences: list[int]
    patterns: Patterns
    sizes: Floats
    size_weights: Floats
    due: tuple[
        tuple[float, Flags], ...
    ] = ()  # at a look: shares of clusters, and their visits (T,)

    @property
    def stages(self) -> list[tuple[float, "Group"]]:
        """Split the clusters by how far they have come, with each part's share."""
        parts = []
        for share, visits in self.due:
            seen = self.patterns.seen & visits
            kept = seen.any(axis=1)
            if kept.any():
                found = Patterns(seen[kept], self.patterns.weights[kept])
                parts.append((share, replace(self, patterns=found, due=())))
        return parts or [(1.0, self)]


def groups(plan: Plan, counts: Floats) -> list[Group]:
    clusters, structure = plan.clusters, plan.methods[0].structure
    terms = {
        term for method in plan.methods if method.structure for term in method.structure.cluster
    }
    apart = bool(clusters and clusters.sizes is not None) or plan.truth.covariances.sd_ratio != 1
    apart |= bool(structure and structure.by_arm) or plan.truth.covariances.relative is not None
    apart |= plan.truth.strays and np.ptp(plan.truth.covariances.subject, axis=0).any()
    keys = [plan.scheduled, plan.missingness.dropout, np.arange(len(counts)) * apart]
    if clusters:
        has_effect = "effect" in terms or plan.truth.covariances.effect_variance > 0
        keys += [clusters.mean_size, clusters.loading, plan.exposure * has_effect + 0.0]
    members: dict[bytes, list[int]] = {}
    for sequence, key in enumerate(np.column_stack(keys)):
        members.setdefault(key.tobytes(), []).append(sequence)
    due = tuple((share, plan.times <= time) for share, time in plan.missingness.stages)
    return [
        Group(same, patterns(plan, same[0]), *size_distribution(plan, counts, same[0]), due)
        for same in members.values()
    ]


def check_work(plan: Plan, alike: list[Group], directions: int) -> None:
    """Refuse a study that would take more than about a minute or a gigabyte."""
    visits, effects = plan.fitted.design.shape[1:]
    kinds = sum(len(group.patterns.weights) for group in alike)
    shared = sum(len(group.sizes) for group in alike) if plan.clusters else 0
    shared += len(plan.shares) * (plan.truth.covariances.stratum is not None)
    matrices = kinds + (directions + 1) * (len(alike) + 7 * shared + 6)
    cells = matrices * visits**2 + 2 * directions * effects**2 + 4 * directions**2
    operations = (kinds + 3 * shared) * (directions + 1) * visits**2 * (directions + 2 * visits)
    if cells > _MOST_CELLS or operations > _MOST_OPERATIONS:
        size = f"{visits} visits in {kinds:,} patterns with {directions:,} covariance parameters"
        fix = (
            'That is past the limit of the formula. Use test = "t" or "z" with the true '
            "covariance structure, or fewer visits, sequences or cluster sizes."
        )
        raise InputError("study", size, fix)


class Information:
    """`forms` (1 + q, p, p) holds X' V^-1 X, then X' V^-1 V_a V^-1 X for each direction.

    rows[s] (K, T, p) holds designs whose X' P X add up to the mean over a sequence's units.
    """

    def __init__(
        self,
        plan: Plan,
        alike: list[Group],
        counts: Floats,
        rows: Sequence[Floats],
        stacks: Callable[[int], Stacks],
    ) -> None:
        within = plan.is_within
        self._parts: list[tuple[Layer, float, Floats]] = []
        self.units: dict[int, Layer] = {}  # of each sequence
        for group in alike:
            stack = stacks(group.sequences[0])
            units = [(share, _unit(each, stack, within=within)) for share, each in group.stages]
            unit = Mixture(units) if group.due else units[0][1]
            self.units |= dict.fromkeys(group.sequences, unit)
            if stack.stratum is None:
                designs = [rows[sequence] * counts[sequence] ** 0.5 for sequence in group.sequences]
                self._parts.append((unit, counts[group.sequences].sum(), np.vstack(designs)))
                continue
            for sequence in group.sequences:
                stratum = Shared(unit, counts[[sequence]], np.ones(1), stack.stratum)
                self._parts.append((stratum, 1.0, rows[sequence]))
        self.forms = total(
            np.array([_flat(designs).T @ _flat(form @ designs) for form in layer.forms])
            for layer, _, designs in self._parts
        )

    def traces(self) -> Floats:
        """Return tr(V^-1 V_a V^-1 V_b), shape (q, q)."""
        return total(units * layer.traces() for layer, units, _ in self._parts)

    def products(self, weight: Floats) -> Floats:
        """Return tr(weight X' V^-1 V_a V^-1 V_b V^-1 X), shape (q, q), for weight (p, p)."""
        return total(
            layer.products(np.tensordot(designs @ weight, designs, ([0, 2], [0, 2])))
            for layer, _, designs in self._parts
        )

    def imbalance(self, weights: Floats) -> float:
        """Return how much of a comparison lies between units: 1 for arms, 0 for a crossover.

        The last column is a covariate of the units, and `weights` (p,) is Phi c. The estimate is
        the sum of a_k' y_k, with a_k = P X_k Phi c. Chance imbalance adds this share over n to
        its variance V: n sum (a_k' 1)² / (V sum 1' P 1).
        """
        squares = sum(
            ((designs @ weights @ layer.forms[0]).sum(axis=1) ** 2).sum()
            for layer, _, designs in self._parts
        )
        count, information = sum(units for _, units, _ in self._parts), self.forms[0]
        return float(count * squares / (weights @ information @ weights * information[-1, -1]))

    def log_determinant(self) -> float:
        return sum(units * layer.log_determinant() for layer, units, _ in self._parts)


def _unit(group: Group, stack: Stacks, *, within: bool) -> Layer:
    subject = Subject(group.patterns, stack.subject, within=within)
    if stack.cluster is None:
        return subject
    return Shared(subject, group.sizes, group.size_weights, stack.cluster)


def _flat(designs: Floats) -> Floats:
    return designs.reshape(-1, designs.shape[-1])


def inverse(information: Floats) -> Floats:
    """Invert (p, p) after scaling it to a unit diagonal, so that units do not matter."""
    diagonal = np.diag(information)
    if np.isfinite(information).all() and diagonal.min() > 0:
        scales = np.outer(diagonal**-0.5, diagonal**-0.5)
        values, vectors = np.linalg.eigh(information * scales)
        if values[0] > 1e-13 * values[-1]:
            return vectors / values @ vectors.T * scales
    raise too_few_digits()


def too_few_digits() -> InputError:
    fix = (
        "The effect cannot be estimated with enough digits. Check for a risk or rate near its "
        "limit, a correlation near 1, dropout near 100% or an extreme size."
    )
    return InputError("study", "numerically singular", fix)
