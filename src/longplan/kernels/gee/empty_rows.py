"""Rows whose mean a ratio's fit takes to 0, or a logit's to 1, as at a visit without events.

They say nothing of the effect, and with a working correlation their equations may have no solution.
Fisher scoring under independence moves their predictors by about 1 at every step, however near the
limit they are, while all other steps shrink.
"""

from longplan.kernels.gee.workspace import Work
from longplan.kernels.jit.compiler import inner_kernel
from longplan.kernels.regression.rows import Rows

RUNNING = 0.5  # a predictor's step


@inner_kernel
def _step(rows: Rows, row: int, work: Work, free: int) -> float:
    moved = 0.0
    for a in range(free):
        moved += rows.design[row, a] * work.step[a]
    return abs(moved)


@inner_kernel
def longest_step(rows: Rows, units: int, work: Work, free: int) -> float:
    """Return the most by which the step of the first `free` coefficients moves a predictor."""
    longest = 0.0
    for row in range(rows.start[units]):
        longest = max(longest, _step(rows, row, work, free))
    return longest


@inner_kernel
def drop_running(rows: Rows, units: int, work: Work, free: int) -> None:
    """Take those rows out. The units are subjects, and stay even if they lose every row."""
    kept = first = 0
    for unit in range(units):
        last = rows.start[unit + 1]
        for j in range(first, last):
            place = 0
            for i in range(first, last if rows.members[unit] > 1.0 else first):
                if _step(rows, i, work, free) <= RUNNING:
                    rows.scatter[j, place] = rows.scatter[j, i - first]
                    place += 1
        for j in range(first, last):
            if _step(rows, j, work, free) > RUNNING:
                continue
            for a in range(len(work.coef)):
                work.design[kept, a] = rows.design[kept, a] = rows.design[j, a]
            for i in range(rows.scatter.shape[1]):
                rows.scatter[kept, i] = rows.scatter[j, i]
            rows.outcome[kept], rows.offset[kept] = rows.outcome[j], rows.offset[j]
            rows.visit[kept] = rows.visit[j]
            kept += 1
        first, rows.start[unit + 1] = last, kept
