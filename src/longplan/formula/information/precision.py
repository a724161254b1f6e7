"""Precision in visit space, level by level, with T × T matrices whatever the number of subjects.

A layer stands for a block of data with covariance V, whose rows Z maps to visits. It is built
from a stack (1 + q, T, T): a covariance, then q directions V_a in which that may move. It gives

    forms     Z' V^-1 Z, then Z' V^-1 V_a V^-1 Z for each direction   (1 + q, T, T)
    traces    tr(V^-1 V_a V^-1 V_b)                                   (q, q)
    products  tr(B Z' V^-1 V_a V^-1 V_b V^-1 Z), for a symmetric B    (q, q)

With derivatives as directions these give the REML information. With the true covariance as a
direction of a working one, they give the sandwich.
"""

from collections.abc import Iterable, Iterator
from functools import reduce
from typing import Protocol

import numpy as np

from longplan.arrays import Floats
from longplan.errors import InputError
from longplan.plan.missing import Patterns

_CHUNK_CELLS = 2_000_000
_MOST_INFLATED = 1e12  # beyond it, the I in I + P C keeps under four digits


class Layer(Protocol):
    forms: Floats

    def traces(self) -> Floats: ...

    def products(self, weight: Floats) -> Floats: ...

    def log_determinant(self) -> float: ...


def total(arrays: Iterable[Floats]) -> Floats:
    return reduce(np.add, arrays)


def _pair(left: Floats, right: Floats, weights: Floats) -> Floats:
    """Return the symmetric part of the sum over k of w_k tr(L_ka R_kb), from (K, q, T, T)."""
    count = left.shape[1]
    rows = (left * weights[:, None, None, None]).transpose(1, 0, 2, 3).reshape(count, -1)
    sums = rows @ right.transpose(1, 0, 3, 2).reshape(count, -1).T
    return (sums + sums.T) / 2


class Subject:
    """One subject, averaged over the patterns of visits seen.

    Each pattern has W, the inverse covariance of its visits padded with zeros. Analysing
    successive differences D replaces it by D'(D V D')^-1 D = W - W 1 1' W / (1' W 1).
    """

    def __init__(self, patterns: Patterns, stack: Floats, *, within: bool) -> None:
        self.weights, self._directions, self._patterns = patterns.weights, stack[1:], patterns
        self._covariance, self._totals = stack[0], np.ones(len(patterns.weights))
        self.inverses = np.linalg.inv(self._padded())
        self.inverses *= patterns.seen[:, :, None]
        if within:
            sums = self.inverses.sum(axis=2)
            self._totals = sums.sum(axis=1)
            self.inverses -= sums[:, :, None] * (sums / self._totals[:, None])[:, None]
            # What differences cannot see would leave rounding that passes for information.
            for axis in (1, 2):
                self._directions = self._directions - self._directions.mean(axis, keepdims=True)
        self.forms = np.zeros_like(stack)
        self.forms[0] = np.tensordot(self.weights, self.inverses, 1)
        for weights, inverses, moved in self._chunks():
            self.forms[1:] += np.tensordot(weights, moved @ inverses, 1)

    def _padded(self) -> Floats:
        seen = self._patterns.seen
        return np.where(seen[:, :, None] & seen[:, None], self._covariance, np.eye(seen.shape[1]))

    def _chunks(self) -> Iterator[tuple[Floats, Floats, Floats]]:
        """Yield the weights, W (k, 1, T, T) and W V_a (k, q, T, T) of a few patterns at a time."""
        if self._directions.size:
            step = max(1, _CHUNK_CELLS // self._directions.size)
            for start in range(0, len(self.weights), step):
                inverses = np.asarray(self.inverses[start : start + step, None], dtype=float)
                yield self.weights[start : start + step], inverses, inverses @ self._directions

    def traces(self) -> Floats:
        return total(_pair(moved, moved, weights) for weights, _, moved in self._chunks())

    def products(self, weight: Floats) -> Floats:
        return total(
            _pair(inverses @ weight @ moved, moved, weights)
            for weights, inverses, moved in self._chunks()
        )

    def log_determinant(self) -> float:
        """Raises LinAlgError where the covariance is not positive definite."""
        roots = np.linalg.cholesky(self._padded()).diagonal(axis1=1, axis2=2)
        return float(self.weights @ (2 * np.log(roots).sum(axis=1) + np.log(self._totals)))

    def scatter(self, pulls: Floats, together: Floats) -> tuple[Floats, Floats]:
        """Return the covariances (..., T, T) of W r over the patterns, for pulls r (..., T), and
        the mean (...) that r'W r loses by them, which for one subject is 0.

        `together` (T, T) is 1 over the share of a kind of subject in that kind's cells, and else 0:
        the kinds' numbers are fixed, and only their visits vary.
        """
        moved = np.moveaxis(self.inverses @ pulls.reshape(-1, pulls.shape[-1]).T, 2, 0)
        means = self.weights @ moved
        squares = (moved.mT * self.weights) @ moved - together * means[:, :, None] * means[:, None]
        return np.reshape(squares, (*pulls.shape, -1)).astype(float), np.zeros(pulls.shape[:-1])


class Shared:
    """m members that share an effect of covariance C, averaged over the sizes m.

    With P and G_a the members' summed forms, M = (I + P C)^-1 and K = C M, Woodbury's identity
    gives the forms M P and M G_a M' + M P C_a M P. Traces and products follow likewise.
    """

    def __init__(self, member: Layer, sizes: Floats, weights: Floats, stack: Floats) -> None:
        self._member, self._weights, self._members = member, weights, weights * sizes
        summed = sizes[:, None, None, None] * member.forms
        self._inflated = np.eye(stack.shape[1]) + summed[:, :1] @ stack[0]
        if np.abs(self._inflated).max() > _MOST_INFLATED:
            fix = (
                "What its members share is too large beside their own variance to compute with. "
                "Check the units of the SDs, and the size."
            )
            raise InputError("study", "dominated by its clusters or strata", fix)
        self._shrink = np.linalg.inv(self._inflated)  # M (Z, 1, T, T)
        self._posterior = stack[0] @ self._shrink  # K
        self._precision = self._shrink @ summed[:, :1]  # M P
        self._inner = summed[:, 1:]  # G_a (Z, q, T, T)
        self._shrunk = self._shrink @ self._inner @ self._shrink.mT  # M G_a M'
        self._directions = np.broadcast_to(stack[1:], self._inner.shape)  # C_a
        self._moved = self._precision @ self._directions  # M P C_a
        moved_forms = self._shrunk + self._moved @ self._precision
        self.by_size = weights, np.hstack([self._precision, moved_forms])
        self.forms = np.tensordot(*self.by_size, 1)

    def _member_products(self, weight: Floats) -> Floats:
        return self._member.products(np.tensordot(self._members, weight[:, 0], 1))

    def traces(self) -> Floats:
        explained, weights = self._posterior @ self._inner, self._weights
        return (
            self._members.sum() * self._member.traces()
            - 2 * self._member_products(self._posterior)
            + _pair(explained, explained, weights)
            + 2 * _pair(self._shrunk, self._directions, weights)
            + _pair(self._moved, self._moved, weights)
        )

    def products(self, weight: Floats) -> Floats:
        inner_weight, weights = self._shrink.mT @ weight @ self._shrink, self._weights
        return (
            self._member_products(inner_weight)
            - _pair(inner_weight @ self._inner, self._posterior @ self._inner, weights)
            + _pair(weight @ self._moved, 2 * self._shrunk + self._moved @ self._precision, weights)
        )

    def log_determinant(self) -> float:
        signs, logs = np.linalg.slogdet(self._inflated[:, 0])
        if (signs <= 0).any():
            raise np.linalg.LinAlgError("The covariance is not positive definite.")
        return float(self._members.sum() * self._member.log_determinant() + self._weights @ logs)

    def scatter(self, pulls: Floats, together: Floats) -> tuple[Floats, Floats]:
        """As `Subject.scatter`, for pulls (rows, T).

        The members' P varies by D, and M P by M D M' - M D K D M' to the second order.
        """
        assert isinstance(self._member, Subject)
        shrink = self._shrink[:, 0]
        inner, _ = self._member.scatter(pulls @ shrink, together)  # (Z, rows, T, T)
        lost = self._members @ (inner * self._posterior).sum(axis=(2, 3))
        return np.tensordot(self._members, self._shrink @ inner @ self._shrink.mT, 1), lost


class Mixture:
    """One unit, averaged over kinds with the given shares."""

    def __init__(self, kinds: list[tuple[float, Layer]]) -> None:
        self._kinds = kinds
        self.forms = total(share * kind.forms for share, kind in kinds)

    def traces(self) -> Floats:
        return total(share * kind.traces() for share, kind in self._kinds)

    def products(self, weight: Floats) -> Floats:
        return total(share * kind.products(weight) for share, kind in self._kinds)

    def log_determinant(self) -> float:
        return sum(share * kind.log_determinant() for share, kind in self._kinds)
