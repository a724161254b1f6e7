"""Whole numbers of units in each arm or sequence."""

from functools import lru_cache

import numpy as np

from longplan.arrays import Floats, Integers
from longplan.errors import InputError
from longplan.plan.designs import design_of
from longplan.study.base import check_length
from longplan.study.model import Study


def split(total: int, shares: Floats) -> Integers:
    """Split by largest remainders; a tie goes to the earlier arm."""
    return np.array(_split(int(total), tuple(shares.tolist())))


@lru_cache(maxsize=1024)
def _split(total: int, shares: tuple[float, ...]) -> tuple[int, ...]:
    exact = total * np.array(shares)
    counts = np.floor(exact + 1e-9).astype(np.int64)
    if spare := total - counts.sum():
        counts[np.argsort(-np.round(exact - counts, 8), kind="stable")[:spare]] += 1
    return tuple(counts.tolist())


def solves_size(study: Study) -> bool:
    return study.cluster is not None and study.cluster.size == "solve"


def fixed_counts(study: Study) -> Floats | None:
    return design_of(study).fixed_counts


def stated_counts(study: Study, shares: Floats) -> Integers:
    """Return the units (S,) of a study whose `n` is given."""
    assert study.n is not None
    fixed = fixed_counts(study)
    if isinstance(study.n, tuple):
        check_length("n", study.n, len(shares), "arm or sequence")
        counts = np.array(study.n)
        if fixed is not None and (counts != fixed)[fixed > 0].any():
            raise InputError("n", study.n, "It contradicts design.fixed_n. Leave one of them out.")
    elif fixed is None:
        counts = split(study.n, shares)
    else:
        free = shares * (fixed == 0)
        counts = fixed.astype(np.int64) + split(
            max(study.n - int(fixed.sum()), 0), free / free.sum()
        )
    if counts.min() < 1:
        fix = f"That leaves an arm or sequence empty. Give more {unit_noun(study)}s."
        raise InputError("n", study.n, fix)
    if study.cluster and (sizes := study.cluster.sizes):
        if len(sizes) != counts.sum():
            fix = f"Give one size for each of the {counts.sum()} {unit_noun(study)}s in n."
            raise InputError("cluster.sizes", sizes, fix)
        if study.cluster.arms == "treated" and max(sizes[: counts[0]]) > 1:
            fix = "Control subjects stand alone: list a 1 for each of them first."
            raise InputError("cluster.sizes", sizes, fix)
    return counts


def unit_noun(study: Study, arm: int | None = None) -> str:
    """Name what `n` counts, in one arm or in the whole study."""
    if study.cluster is None:
        return "subject"
    if study.cluster.arms == "all":
        return "site" if study.is_multisite else "cluster"
    return "independent unit" if arm is None else "group" if arm else "subject"
