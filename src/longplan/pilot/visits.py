"""Placing rows in visits, and counting who attended them."""

from dataclasses import dataclass

import numpy as np

from longplan import limits
from longplan.arrays import Floats, Integers

_LEAST_FILL = 0.3


@dataclass(frozen=True, slots=True, eq=False)
class Schedule:
    times: Floats  # (visits,) the median time of each, when subjects have times of their own
    is_shared: bool


@dataclass(frozen=True, slots=True, eq=False)
class Attendance:
    """Counts by arm and visit. Subjects who were never seen count as gone from the start."""

    subjects: Integers  # (arms,)
    seen: Integers  # (arms, visits)
    gone: Integers  # (arms, visits) seen neither then nor later

    def dropout(self) -> Floats:
        """Return the share gone for good at each visit, over all arms."""
        return self.gone.sum(0) / self.subjects.sum()

    def intermittent(self) -> Floats:
        """Return the share who missed each visit, among those who were seen after it."""
        present = self.subjects.sum() - self.gone.sum(0)
        missed = present - self.seen.sum(0)
        return np.append(missed[:-1] / np.maximum(present[1:], 1), 0.0)


def starts_of(groups: Integers) -> Integers:
    """Return where each run of equal values begins."""
    return np.flatnonzero(np.diff(groups, prepend=-1))


def assign_visits(subject: Integers, time: Floats) -> tuple[Integers, Schedule]:
    """Return each row's visit. Rows are sorted by subject, then time.

    Subjects share a schedule when they fill a good part of the grid of subjects by different
    times; a visit is then a time's rank. Otherwise it is the row's rank within its subject.
    """
    times, visit = np.unique(time, return_inverse=True)
    starts = starts_of(subject)
    fill = len(time) / (len(starts) * len(times))
    if len(times) <= limits.VISITS and (fill >= _LEAST_FILL or len(starts) == len(time)):
        return visit, Schedule(times, True)
    visit = np.arange(len(time)) - np.repeat(starts, np.diff(starts, append=len(time)))
    ordered = time[np.lexsort((time, visit))]
    counts = np.bincount(visit)
    ends = np.cumsum(counts)
    medians = (ordered[ends - counts // 2 - 1] + ordered[ends - (counts + 1) // 2]) / 2
    return visit, Schedule(medians, False)


def count_attendance(subject: Integers, visit: Integers, arm: Integers, visits: int) -> Attendance:
    """`subject` and `visit` run over the outcomes seen; `arm` runs over all subjects."""
    arms = int(arm.max()) + 1
    attended = np.zeros(len(arm), np.int64)
    np.maximum.at(attended, subject, visit + 1)
    seen = np.bincount(arm[subject] * visits + visit, minlength=arms * visits)
    leaving = np.bincount(arm * (visits + 1) + attended, minlength=arms * (visits + 1))
    gone = leaving.reshape(arms, -1).cumsum(1)[:, :-1]
    return Attendance(np.bincount(arm), seen.reshape(arms, -1), gone)
