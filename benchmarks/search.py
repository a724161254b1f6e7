"""The cost of an assurance over 2,000 draws, counted in single solves of the same study.

    python benchmarks/search.py

The target is at most 500 solves. Times are CPU seconds, the fastest of several runs. Each study
states its n, so a solve is the cheapest kind: for the power.
"""

import os
import sys
import time
from collections.abc import Callable

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import longplan

DRAWS, MOST_SOLVES = 2000, 500

PRE_POST = {
    "n": 146,
    "effect": 3,
    "design": {"kind": "pre-post", "pre": 1, "post": 6},
    "outcome": {"sd": 10, "correlation": {"kind": "ar1", "rho": 0.7}},
    "missing": {"dropout": 0.15},
}
SLOPES = {
    "n": 200,
    "effect": 0.2,
    "design": {"kind": "parallel", "visits": 5, "estimand": "slope"},
    "outcome": {"random": {"intercept_sd": 1, "slope_sd": 0.3, "residual_sd": 1}},
}
WEDGE = {
    "n": 20,
    "effect": 0.25,
    "design": {"kind": "stepped-wedge", "steps": 5},
    "outcome": {"sd": 1},
    "cluster": {"size": 20, "sampling": "cross-sectional", "icc": 0.05, "cac": 0.8},
}
BINARY = {
    "n": 300,
    "effect": 0.5,
    "design": {"kind": "parallel", "visits": 4, "estimand": "average"},
    "outcome": {"family": "binary", "mean": 0.3, "correlation": 0.3},
}


def normal(sd: float) -> dict[str, object]:
    return {"kind": "normal", "sd": sd}


SD = {"kind": "estimated-sd", "df": 40}
SPREAD = {"kind": "lognormal", "log_sd": 0.25}
CASES = {
    "pre-post: effect": (PRE_POST, {"effect": normal(1)}),
    "pre-post: effect, SD, correlation, dropout": (
        PRE_POST,
        {
            "effect": normal(1),
            "outcome.sd": SD,
            "outcome.correlation": {"kind": "beta", "sd": 0.08},
            "missing.dropout": [0.05, 0.3],
        },
    ),
    "slopes: effect, three SDs": (
        SLOPES,
        {"effect": normal(0.05)}
        | {f"outcome.random.{part}_sd": SPREAD for part in ("intercept", "slope", "residual")},
    ),
    "wedge: effect, SD, ICC, CAC": (
        WEDGE,
        {
            "effect": normal(0.05),
            "outcome.sd": SD,
            "cluster.icc": {"kind": "beta", "sd": 0.02},
            "cluster.cac": [0.5, 1],
        },
    ),
    "binary GEE: effect, risk, correlation": (
        BINARY,
        {"effect": normal(0.15), "outcome.mean": [0.2, 0.4], "outcome.correlation": [0.1, 0.5]},
    ),
}


def fastest(task: Callable[[], object], repeats: int, batch: int = 1) -> float:
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        for _ in range(batch):
            task()
        seconds.append((time.process_time() - start) / batch)
    return min(seconds)


def ratios(study: longplan.Study) -> tuple[float, float, float]:
    """Return a solve's seconds, and in solves: an assurance at n, and solving n for one."""
    solve = fastest(lambda: longplan.solve(study), 5, 20)
    at_n = fastest(lambda: longplan.assurance(study, draws=DRAWS), 3)
    for_n = fastest(lambda: longplan.assurance(study, draws=DRAWS, target=0.85), 2)
    return solve, at_n / solve, for_n / solve


def main() -> int:
    print(f"{'uncertain inputs':44} {'a solve':>9} {'assurance':>10} {'n for one':>10}")
    worst = 0.0
    for name, (keys, uncertainty) in CASES.items():
        solve, at_n, for_n = ratios(longplan.Study(**keys, uncertainty=uncertainty))
        print(f"{name:44} {1000 * solve:6.1f} ms {at_n:10.0f} {for_n:10.0f}")
        worst = max(worst, at_n)
    print(f"The dearest assurance costs {worst:.0f} solves; the target is {MOST_SOLVES}.")
    return int(worst > MOST_SOLVES)


if __name__ == "__main__":
    sys.exit(main())
