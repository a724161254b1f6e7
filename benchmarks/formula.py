"""The formula's cost, as ratios of CPU time within one run: python benchmarks/formula.py"""

import itertools
import timeit
from time import process_time

import longplan

TWO_VISITS = {
    "effect": 0.3,
    "power": 0.9,
    "design": {"kind": "pre-post", "pre": 1, "post": 1},
    "outcome": {"sd": 1, "correlation": 0.5},
}
WEDGE = {
    "n": 100,
    "power": 0.9,
    "design": {"kind": "stepped-wedge", "steps": 20},
    "outcome": {"sd": 1, "correlation": 0.5},
    "cluster": {"size": 50, "icc": 0.05, "cac": 0.8},
}
GRID = {"n": list(range(20, 220, 10)), "power": [0.7, 0.75, 0.8, 0.85, 0.9]}


def seconds(*studies):
    def solve_all():
        for study in studies:
            longplan.solve(study)

    return min(
        timeit.repeat(solve_all, timer=process_time, number=1, repeat=30 // len(studies) + 3)
    )


def main():
    rows = [
        WEDGE | dict(zip(GRID, values, strict=True)) for values in itertools.product(*GRID.values())
    ]
    huge_clusters = WEDGE | {"cluster": WEDGE["cluster"] | {"size": 10**6}}
    comparisons = [
        ("A billion clusters over 100", [WEDGE | {"n": 10**9}], [WEDGE], "1"),
        ("Cohorts of a million over 50", [huge_clusters], [WEDGE], "1"),
        ("100 clusters × 21 periods × 50 over two visits", [WEDGE], [TWO_VISITS], "at most 20"),
        ("A grid of 100 rows over its rows one by one", [WEDGE | {"vary": GRID}], rows, "below 1"),
    ]
    print("| solve | ratio | target | ms | against, ms |\n|---|---|---|---|---|")
    for name, studies, baseline, target in comparisons:
        ours, theirs = seconds(*studies), seconds(*baseline)
        print(
            f"| {name} | {ours / theirs:.2f} | {target} | {1e3 * ours:.1f} | {1e3 * theirs:.1f} |"
        )


if __name__ == "__main__":
    main()
