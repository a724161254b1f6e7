"""Times studies of a real size beside commit 08eb714 and beside R, for docs/performance.md.

    git worktree add ../earlier 08eb714
    python benchmarks/real_size.py ../earlier [STUDY ...] [--no-peers] [--default-test]
    python benchmarks/real_size.py ../earlier --kinds | --grids

Each version runs in a process of its own, and they take turns. Times are CPU times of one
replicate, through `longplan.simulate` on one thread. The peers need R with lme4, lmerTest and
nlme. The six small studies of simulation.py may be named too; they should be no slower than they
were. The exit code is 1 if a speed-up is missed.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

from limits import grid, last
from simulation import HERE, ONE_THREAD, amount, figures, machine, peer_seconds
from simulation_studies import KINDS, REAL_SIZE, STUDIES

TARGETS = {  # study: the speed-up to reach, and the peer. None from apt can fit the GEE's size.
    "wedge": (20, "lmerTest"),
    "wedge-cohort": (10, "lmerTest"),
    "three-level": (12, "lmerTest"),
    "mmrm-kenward-roger": (5, "nlme"),
    "mmrm-mar": (5, "nlme"),
    "mmrm-12-visits": (20, "nlme"),
    "wedge-gee-large": (10, None),
    "wedge-glmm": (4, "lme4"),
    "count-glmm": (3, "lme4"),
    "exposure": (10, "nlme"),
}
GRID_TARGET = 5
_WORKER = """
import json, sys, time, longplan
for line in sys.stdin:
    study, sims = json.loads(line)
    start = time.process_time()
    if "vary" in study:
        power = longplan.solve(study).rows[-1].power
    else:
        power = longplan.simulate(study, sims=sims, seed=1, threads=1, null=False).power
    print(time.process_time() - start, power, flush=True)
"""


class Version:
    """The longplan of one checkout, waiting for studies."""

    def __init__(self, checkout: Path) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", _WORKER],
            env=os.environ | ONE_THREAD | {"PYTHONPATH": str(checkout.resolve() / "src")},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def run(self, study: dict, sims: int) -> tuple[float, float]:
        """Return the CPU seconds of one replicate, set-up included, and the power."""
        print(json.dumps([study, sims]), file=self._process.stdin, flush=True)
        if not (answer := self._process.stdout.readline()):
            sys.exit("A version could not simulate the study.")
        seconds, power = map(float, answer.split())
        return seconds / sims, power

    def sims_lasting(self, study: dict, duration: float) -> int:
        """Warm up, and return about as many replicates as take that long."""
        self.run(study, 10)
        set_up, sims = self.run(study, 10)[0] * 10, 50
        while (taken := self.run(study, sims)[0] * sims - set_up) < max(0.05, set_up):
            sims *= 4
        return int(sims * duration / taken) + 1

    def close(self) -> None:
        self._process.communicate()


def with_default_test(study: dict) -> dict:
    return study | {"analysis": {k: v for k, v in study["analysis"].items() if k != "test"}}


def row(name: str, versions: list[Version], options: argparse.Namespace) -> bool:
    study, (target, peer) = (REAL_SIZE | STUDIES)[name], TARGETS.get(name, (1, None))
    studies = [study, with_default_test(study) if options.default_test else study]
    sims = list(map(Version.sims_lasting, versions, studies, [options.seconds] * 2))
    rounds = [list(map(Version.run, versions, studies, sims)) for _ in range(options.rounds)]
    (earlier, power_then), (now, power_now) = map(min, zip(*rounds, strict=True))
    theirs = peer_seconds(name) if peer and not options.no_peers else None
    met = earlier / now >= target
    cells = [f"`{name}`", amount(earlier, "s"), amount(now, "s"), f"{figures(earlier / now)}×"]
    cells += [f"≥ {target}×", "yes" if met else "NO", f"{power_then:.2f}, {power_now:.2f}"]
    cells += [f"{peer}, {amount(theirs, 's')}", f"{figures(theirs / now)}×"] if theirs else ["", ""]
    print(f"| {' | '.join(cells)} |", flush=True)
    return met


def time_kinds(duration: float) -> int:
    """Time a replicate of each kind that 08eb714 lacks. None should take a millisecond."""
    version, slowest = Version(HERE.parent), 0.0
    print("| Study | A replicate |\n|---|--:|")
    for name, study in KINDS.items():
        taken = version.run(study, version.sims_lasting(study, duration))[0]
        slowest = max(slowest, taken)
        print(f"| `{name}` | {amount(taken, 's')} |", flush=True)
    version.close()
    return int(slowest > 1e-3)


def time_grids(versions: list[Version], rounds: int) -> bool:
    """Time formula grids of 10,000 rows. The first is that of limits.py, and has the target."""
    effects, hundred = {"effect": grid(100)["vary"]["effect"]}, range(100)
    correlations = {"outcome.correlation.rho": [0.3 + step / 200 for step in hundred]}
    dropouts = {"missing.dropout": [step / 300 for step in hundred]}
    grids = {
        "Power, by effect and n": grid(10_000),
        "n, by effect and correlation": last(5, vary=effects | correlations),
        "Power, by correlation and dropout": last(
            5, vary=correlations | dropouts, n=600, power=None
        ),
    }
    print("| Grid | 08eb714 | Now | Speed-up |\n|---|--:|--:|--:|")
    ratios = []
    for version in versions:
        version.run(grid(100), 1)
    for name, study in grids.items():
        turns = [[version.run(study, 1)[0] for version in versions] for _ in range(rounds)]
        earlier, now = map(min, zip(*turns, strict=True))
        ratios.append(earlier / now)
        print(f"| {name} | {amount(earlier, 's')} | {amount(now, 's')} | {figures(ratios[-1])}× |")
    return ratios[0] >= GRID_TARGET


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("earlier", type=Path, help="a checkout of commit 08eb714")
    parser.add_argument("names", nargs="*", metavar="STUDY", help=", ".join(REAL_SIZE | STUDIES))
    parser.add_argument("--no-peers", action="store_true", help="do not run R")
    parser.add_argument("--default-test", action="store_true", help="for this version alone")
    parser.add_argument("--kinds", action="store_true", help="time the other kinds of study alone")
    parser.add_argument("--grids", action="store_true", help="time grids of formula rows alone")
    parser.add_argument("--seconds", type=float, default=2, help="of each turn")
    parser.add_argument("--rounds", type=int, default=3, help="the fastest turn counts")
    options = parser.parse_intermixed_args()
    if not (options.earlier / "src" / "longplan").is_dir():
        parser.error(f"{options.earlier} has no src/longplan")
    if unknown := set(options.names) - set(REAL_SIZE | STUDIES):
        parser.error(f"there is no study {min(unknown)}; --help lists them")
    print(machine(), end="\n\n")
    if options.kinds:
        return time_kinds(options.seconds)
    versions = [Version(options.earlier), Version(HERE.parent)]
    try:
        if options.grids:
            return int(not time_grids(versions, options.rounds))
        print("| Study | 08eb714 | Now | Speed-up | Target | Met | Powers | Peer | Ratio |")
        print("|---|--:|--:|--:|--:|---|--:|--:|--:|")
        met = [row(name, versions, options) for name in options.names or REAL_SIZE]
    finally:
        for version in versions:
            version.close()
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
