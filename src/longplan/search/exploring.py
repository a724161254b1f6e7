"""Goes through a space of designs, and says where it could not try them all."""

from dataclasses import replace

from longplan.search.allocation import search_allocation
from longplan.search.cluster_sizes import search_sizes, trade_size_for_clusters
from longplan.search.judge import Judge, Trial, best_of
from longplan.search.schedule import search_schedule
from longplan.search.shapes import Shape
from longplan.search.space import Space

PLACES = 10  # the best design and its runners-up

_MOST_TIMINGS = 600
_MOST_TIMINGS_WITH_SIZES = 100
_MOST_ALLOCATIONS = 600
_MOST_REALLOCATED = 12
_PATIENCE = 2


def explore(judge: Judge, space: Space) -> list[str]:
    """Fill `judge.trials`. Return a sentence for each part that was not exhaustive."""
    if "schedule" in space.over:
        counts = judge.goal.own_counts or getattr(judge.sized(Shape()), "counts", None)
        if counts is None or search_schedule(judge, counts):
            return []
        return ["Cells were dropped one by one, the least informative first, and then exchanged."]
    shortcuts, layouts = [], space.layouts()
    if space.grid is not None:
        if space.timing_count() <= (_MOST_TIMINGS_WITH_SIZES if space.sizes else _MOST_TIMINGS):
            layouts = list(dict.fromkeys([*layouts, *space.timings()]))
        else:
            layouts += _move_visits(judge, space, _size_all(judge, space, layouts))
            shortcuts.append("Visits were moved one at a time, until no move gained.")
    found = _size_all(judge, space, layouts)
    if "allocation" in space.over and found and not _reallocate(judge, space, found):
        shortcuts.append("Units were moved between arms or sequences, until no move gained.")
    return shortcuts


def _size_all(judge: Judge, space: Space, layouts: list[Shape]) -> list[Trial]:
    """Return each layout at its best cluster size, best first."""
    found = [
        search_sizes(judge, layout, space.sizes, PLACES) if space.sizes else judge.sized(layout)
        for layout in layouts
    ]
    return sorted(filter(None, found), key=lambda trial: trial.rank)


def _move_visits(judge: Judge, space: Space, starts: list[Trial]) -> list[Shape]:
    """Improve the times of each start, until some in a row fail to take the lead."""
    ends: list[Trial] = []
    for best in starts:
        before = None
        while best is not before:
            before = best
            for visit in range(len(best.shape.times or ()) or space.study.design.visit_count):
                moves = (
                    replace(move, size=best.shape.size) for move in space.moves(best.shape, visit)
                )
                best = best_of([best, *map(judge.sized, moves)]) or best
        ends.append(best)
        if len(ends) > _PATIENCE + 1 and best_of(ends) not in ends[-_PATIENCE - 1 :]:
            break
    return [replace(trial.shape, size=None) for trial in ends]


def _reallocate(judge: Judge, space: Space, found: list[Trial]) -> bool:
    """Search the allocation of every design, or else take turns with the other searches."""
    if not space.sizes and len(found) <= _MOST_REALLOCATED:
        most = max(_MOST_ALLOCATIONS // len(found), 100)
        covered = [search_allocation(judge, trial, most) for trial in found]
        return all(covered)
    search_allocation(judge, found[0], 0)
    leader = best_of(list(judge.trials.values()))
    assert leader is not None
    alike = [trial.shape for trial in found if len(trial.counts) == len(leader.counts)]
    shares = allocation_of(judge, leader)
    layouts = [replace(shape, size=None, allocation=shares) for shape in alike[:_MOST_REALLOCATED]]
    again = _size_all(judge, space, layouts)
    starts = {trial.shape: trial for trial in reversed([*judge.ranking()[:3], *again[:3]])}
    for trial in [*starts.values(), *found[1:3]]:
        search_allocation(judge, trial, 0)
    if space.sizes:
        leaders: dict[Shape, Trial] = {}
        for trial in judge.ranking():
            leaders.setdefault(replace(trial.shape, size=None, allocation=None), trial)
        for trial in list(leaders.values())[:2]:
            trade_size_for_clusters(judge, trial, space.sizes)
    return False


def allocation_of(judge: Judge, trial: Trial) -> tuple[float, ...]:
    """Return a design's counts as `design.allocation` takes them."""
    size = judge.catalogue.get(trial.shape).volume.size
    return tuple((size / size.max() * trial.counts).tolist())
