"""The formula against the simulation, on seeded studies: python benchmarks/calibration.py

It prints the tables of docs/validation.md, and draws docs/validation.png. Each study and its
simulated rejections are kept in a file, and only what that lacks is simulated. The formula and its
warnings are always computed afresh. After changing a fitter or a family, use --again.
"""

import argparse
import json
import math
import sys
import time
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from calibration_studies import ALL_NULL, FAMILIES, OTHER_TESTS, SOME_NULL, random_study
from crossed_studies import CROSSED, crossed_study

import longplan
from longplan.formula.solving.solution import Solution

ROWS, APART = (*FAMILIES, CROSSED), (OTHER_TESTS, CROSSED)  # the last are not in the totals
ROOT = Path(__file__).parents[1]
TOLERANCE = 0.02
MOST_LEVEL = 1.2  # times alpha
BATCH, FEWEST, MOST = 1000, 2000, 40_000  # replicates, under the effect or the null
SURE = 2.5  # Monte Carlo standard errors from a limit, beyond which a verdict stands


@dataclass(frozen=True)
class Run:
    """A study, and how often its test rejected."""

    family: str
    seed: int
    index: int
    study: dict
    sims: int = 0
    rejected: int = 0
    rejected_under_null: int = 0
    seconds: float = 0.0
    null_sims: int = 0
    enrolled: float = 0.0  # with looks: the units enrolled by the stop, over all replicates

    def extended(self, sims, null=True):
        start, seed = time.process_time(), (1000 * self.seed + self.index) * 10**6 + self.sims
        found = longplan.simulate(self.study, sims, seed, 1, null=null and self.family != SOME_NULL)
        error = found.false_rejection if self.family == SOME_NULL else found.type_1_error
        has_several = len(found.comparisons or ()) > 1 and not found.solution.is_joint
        if self.family in (ALL_NULL, CROSSED) and has_several:
            error = found.familywise_error
        return replace(
            self,
            sims=self.sims + sims,
            rejected=self.rejected + round(found.power * sims),
            rejected_under_null=self.rejected_under_null + round((error or 0) * sims),
            null_sims=self.null_sims + sims * (error is not None),
            enrolled=self.enrolled + sims * (found.expected_n or 0),
            seconds=self.seconds + time.process_time() - start,
        )


@dataclass(frozen=True)
class Point:
    run: Run
    solution: Solution

    @property
    def gap(self):
        return self.solution.power - self.run.rejected / self.run.sims

    @property
    def gap_error(self):
        return math.sqrt(self.solution.power * (1 - self.solution.power) / self.run.sims)

    @property
    def alpha(self):
        is_of_family = self.run.family in (ALL_NULL, SOME_NULL, CROSSED)
        return self.solution.study.alpha if is_of_family else self.solution.comparison_alpha

    @property
    def level(self):
        """The type I error, as a multiple of its alpha."""
        return self.run.rejected_under_null / self.run.null_sims / self.alpha

    @property
    def level_error(self):
        variance = MOST_LEVEL * (1 - MOST_LEVEL * self.alpha) / self.alpha
        return math.sqrt(variance / self.run.null_sims)

    @property
    def agrees(self):
        return abs(self.gap) <= TOLERANCE

    @property
    def holds_level(self):
        return self.level <= MOST_LEVEL + 2 * self.level_error

    @property
    def misses(self):
        return not (self.agrees and self.holds_level)

    @property
    def has_doubtful_level(self):
        return abs(self.level - MOST_LEVEL) < SURE * self.level_error and self.run.null_sims < MOST

    @property
    def has_doubtful_gap(self):
        return abs(abs(self.gap) - TOLERANCE) < SURE * self.gap_error and self.run.sims < MOST

    @property
    def warned(self):
        return any(warning.simulation_answers for warning in self.solution.warnings)


def new_run(family, seed, index):
    study = crossed_study(seed, index) if family == CROSSED else random_study(family, seed, index)
    return Run(family, seed, index, study.to_dict())


def calibrate(run, seconds):
    """Simulate until chance is unlikely to decide either verdict, or the CPU `seconds` are up."""
    point = Point(run if run.sims else run.extended(FEWEST), longplan.solve(run.study))
    while point.run.seconds < seconds and (point.has_doubtful_gap or point.has_doubtful_level):
        longer = point.run.extended(max(BATCH, point.run.sims // 3), point.has_doubtful_level)
        point = replace(point, run=longer)
    return point


def table_row(name, points):
    def share(chosen, among=points):
        return f"{sum(chosen)} ({sum(chosen) / len(among):.1%})" if among else "0"

    sound = [point for point in points if not point.misses]
    cells = [
        name,
        len(points),
        share([point.holds_level for point in points]),
        f"{max(point.level for point in points):.2f}",
        share([point.agrees for point in points]),
        f"{max((point.gap for point in points), key=abs):+.3f}",
        f"{sum(point.misses and point.warned for point in points)} of {len(points) - len(sound)}",
        share([point.warned for point in sound], sound),
    ]
    return f"| {' | '.join(map(str, cells))} |"


def table(points):
    usual = [point for point in points if point.run.family not in APART]
    groups = {
        "**All, with the default test**": usual,
        **{name: [point for point in points if point.run.family == name] for name in ROWS},
    }
    header = (
        "| | studies | level holds | highest ÷ alpha | power within 0.02 | largest gap "
        "| misses warned of | others warned of |\n|---|---|---|---|---|---|---|---|"
    )
    return "\n".join([header, *(table_row(name, each) for name, each in groups.items() if each)])


def draw(points, path):
    from longplan.present.plots import style

    figure = style.new_figure(height=3.6, width=9)
    power, level = figure.subplots(1, 2)
    power.axhspan(-TOLERANCE, TOLERANCE, color=style.FAINT)
    level.axhspan(0.5, MOST_LEVEL, color=style.FAINT)
    entries = []
    for warned, name in enumerate(("No warning", "solve warns, and points to simulate")):
        chosen = [point for point in points if point.warned == warned]
        units = [point.solution.n for point in chosen]
        look = {"s": 12, "alpha": 0.75, "linewidths": 0, **style.series_style(warned)}
        entries.append((power.scatter(units, [point.gap for point in chosen], **look), name))
        level.scatter(units, [point.level for point in chosen], **look)
    for axes, name in ((power, "Formula's power − simulated"), (level, "Type I error ÷ alpha")):
        axes.set(xscale="log", xlabel="Independent units: subjects or clusters", ylabel=name)
        axes.set_xticks([6, 20, 60, 200, 1000], ["6", "20", "60", "200", "1,000"])
        axes.set_xlim(5, 2000)
    style.legend_below(figure, entries)
    style.finish(figure).savefig(path, dpi=130)


def kept_runs(path):
    """Read a file with a run on each line. A later line replaces an earlier one of its study."""
    lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    runs = [Run(**json.loads(line)) for line in lines]
    return {(run.family, run.seed, run.index): run for run in runs}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", help="parts of families' names; default: all")
    parser.add_argument("--seed", type=int, default=14, help="3 to 13, and from 20, were tuned on")
    parser.add_argument("--each", type=int, default=32, help="studies in each family")
    parser.add_argument("--seconds", type=float, default=60, help="of CPU, for a doubtful study")
    parser.add_argument("--keep", type=Path, default=ROOT / "build" / "calibration.jsonl")
    parser.add_argument("--again", action="store_true", help="draw and simulate these afresh")
    parser.add_argument("--plot", default=ROOT / "docs" / "validation.png")
    options = parser.parse_args()
    parts = [part.lower() for part in options.families or [""]]
    families = [name for name in ROWS if any(part in name.lower() for part in parts)]
    if not families:
        parser.error(f"No family has such a name. They are: {'; '.join(ROWS)}.")
    options.keep.parent.mkdir(parents=True, exist_ok=True)
    kept, points = {} if options.again else kept_runs(options.keep), []
    for index in range(options.each):
        for key in ((family, options.seed, index) for family in families):
            point = calibrate(kept.get(key) or new_run(*key), options.seconds)
            points.append(point)
            if point.run != kept.get(key):
                with options.keep.open("a", encoding="utf-8") as file:
                    file.write(json.dumps(asdict(point.run)) + "\n")
                print(*key, f"gap {point.gap:+.3f}, level {point.level:.2f}", file=sys.stderr)
    print(table(points))
    sizes = [
        it.solution.expected_n * it.run.sims / it.run.enrolled for it in points if it.run.enrolled
    ]
    if sizes:
        print(
            f"\nWith looks, the expected n over the simulated: {min(sizes):.3f} to {max(sizes):.3f}"
        )
    if not options.families:
        draw([point for point in points if point.run.family not in APART], options.plot)


if __name__ == "__main__":
    main()
