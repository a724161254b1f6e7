"""Times simulation beside its peers, and prints the tables of docs/performance.md.

    python benchmarks/simulation.py --mcpower PYTHON

It needs R with lme4, lmerTest, geepack and nlme, and a Python that has mcpower. A peer that is
missing is reported as such. The exit code is 1 if a target is missed or could not be measured.
"""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import tomli_w
from simulation_studies import BOOTSTRAP, BY_SUBJECT, STUDIES

import longplan

HERE = Path(__file__).parent
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "RAYON_NUM_THREADS"), "1")
PEERS = {  # study: the peer, and how many times faster we mean to be
    "intercept-lrt": ("lme4", 5_000),
    "intercept-wald": ("mcpower", 30),
    "slope": ("mcpower", 10),
    "slope-dropout": ("lmerTest", 1_500),
    "gee": ("geepack", 400),
    "mmrm": ("nlme", 5_000),
}
PEER_SECONDS = 3
REPEATS = 3


@dataclass(frozen=True)
class Row:
    """A ratio of two measurements, and the bound that it should keep."""

    name: str
    top: float | None
    bottom: float
    target: float
    at_least: bool = False
    unit: str = "s"

    @property
    def met(self) -> bool:
        if self.top is None:
            return False
        ratio = self.top / self.bottom
        return ratio >= self.target if self.at_least else ratio <= self.target

    def __str__(self) -> str:
        top = "not installed" if self.top is None else amount(self.top, self.unit)
        ratio = "" if self.top is None else f"{figures(self.top / self.bottom)}×"
        target = f"{'≥' if self.at_least else '≤'} {self.target:,g}×"
        cells = [self.name, top, amount(self.bottom, self.unit), ratio, target]
        return f"| {' | '.join(cells)} | {'yes' if self.met else 'NO'} |"


def figures(number: float) -> str:
    return f"{float(f'{number:.3g}'):,g}"


def amount(number: float, unit: str) -> str:
    scales = {"s": [(1, "s"), (1e-3, "ms"), (1e-6, "µs")], "B": [(1e6, "MB"), (1e3, "kB")]}[unit]
    size, name = next((scale for scale in scales if number >= scale[0]), scales[-1])
    return f"{figures(number / size)} {name}"


def simulating(study: dict, sims: int, threads: int = 1) -> Callable[[], object]:
    return lambda: longplan.simulate(study, sims=sims, seed=1, threads=threads)


def seconds(task: Callable[[], object], clock: Callable[[], float] = time.process_time) -> float:
    start = clock()
    task()
    return clock() - start


def fastest(*tasks: Callable[[], object], clock=time.process_time, repeats=REPEATS) -> list[float]:
    """Take turns, so that a change in the machine's load falls on every task alike."""
    rounds = [[seconds(task, clock) for task in tasks] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]


def sims_lasting(study: dict, duration: float) -> int:
    """Warm up, and return about as many replicates as take that long."""
    simulating(study, 10)()
    sims = 200
    while (taken := seconds(simulating(study, sims))) < 0.1:
        sims *= 4
    return int(sims * duration / taken) + 1


def per_replicate(*studies: dict) -> list[float]:
    sims = [sims_lasting(study, 0.4) for study in studies]
    times = fastest(*map(simulating, studies, sims))
    return [taken / count for taken, count in zip(times, sims, strict=True)]


def peer_seconds(name: str, mcpower: str | None) -> float | None:
    command = ["Rscript", HERE / "simulation_peers.R"]
    if PEERS[name][0] == "mcpower":
        command = [mcpower or sys.executable, HERE / "simulation_mcpower.py"]
    try:
        return float(run([*command, name, str(PEER_SECONDS)]).stdout.split()[0])
    except (OSError, subprocess.CalledProcessError) as error:
        print(f"{name}: {getattr(error, 'stderr', error)}".strip(), file=sys.stderr)
        return None


def run(command: list, **variables: str) -> subprocess.CompletedProcess:
    environment = os.environ | ONE_THREAD | variables
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)


def against_peers(mcpower: str | None) -> Iterator[Row]:
    for name, (peer, target) in PEERS.items():
        (ours,) = per_replicate(STUDIES[name])
        yield Row(f"`{name}`, {peer}", peer_seconds(name, mcpower), ours, target, at_least=True)


def peak_bytes(task: Callable[[], object]) -> int:
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def scaling() -> Iterator[Row]:
    for name in ("slope-dropout", "mmrm"):
        times = per_replicate(*(STUDIES[name] | {"n": n} for n in (100_000, 1_000)))
        yield Row(f"`{name}` at n = 100,000 over n = 1,000", *times, 1.5)
    times = per_replicate(*(BY_SUBJECT | {"n": n} for n in (10_000, 1_000)))
    yield Row("Subject by subject, n = 10,000 over n = 1,000", *times, 11)
    peaks = [peak_bytes(simulating(BY_SUBJECT, sims)) for sims in (20_000, 2_000)]
    yield Row("Its peak memory, 20,000 replicates over 2,000", *peaks, 1.1, unit="B")
    for name in ("intercept-lrt", "mmrm"):
        sims = sims_lasting(STUDIES[name], 1)
        tasks = [simulating(STUDIES[name], sims, threads) for threads in (1, 2)]
        times = fastest(*tasks, clock=time.perf_counter)
        yield Row(f"`{name}`, one thread over two", *times, 1.7, at_least=True)
    simulating(BOOTSTRAP, 2)()
    plain = 1_000 * per_replicate(STUDIES["intercept-lrt"])[0]
    yield Row(
        "Bootstrap, 1,000 × 200, over 1,000 plain",
        *fastest(simulating(BOOTSTRAP, 1_000)),
        plain,
        250,
    )


def whole_processes() -> Iterator[Row]:
    command = Path(sys.executable).with_name("longplan")
    with tempfile.TemporaryDirectory() as folder:
        files = {name: Path(folder, f"{name}.toml") for name in ("slope-dropout", "mmrm")}
        for name, file in files.items():
            file.write_text(tomli_w.dumps(STUDIES[name]), encoding="utf-8")

        def simulate(name: str) -> Callable[[], object]:
            cache = str(Path(folder, name))  # empty at first, as after installing
            return lambda: run([command, "simulate", files[name]], NUMBA_CACHE_DIR=cache)

        firsts = {name: seconds(simulate(name), time.perf_counter) for name in files}
        importing, solving, simulated = fastest(
            lambda: run([sys.executable, "-c", "import scipy.optimize"]),
            lambda: run([command, "solve", files["slope-dropout"]]),
            simulate("slope-dropout"),
            clock=time.perf_counter,
            repeats=5,
        )
    yield Row("`longplan solve` over `import scipy.optimize`", solving, importing, 1.5)
    yield Row("`longplan simulate` over that import", simulated, importing, 3)
    for name, first in firsts.items():
        yield Row(f"The first `simulate` of `{name}` over that import", first, importing, 30)


def machine() -> str:
    details = Path("/proc/cpuinfo")
    lines = details.read_text().splitlines() if details.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.machine()
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--mcpower", metavar="PYTHON", help="a Python that has mcpower")
    parser.add_argument("--only", choices=["peers", "scaling", "processes"])
    options = parser.parse_args()
    tables = {
        "peers": ("Study and peer | Peer | longplan", against_peers(options.mcpower)),
        "scaling": ("Comparison | First | Second", scaling()),
        "processes": ("Whole process | Command | Import", whole_processes()),
    }
    print(machine())
    met = True
    for name, (heading, rows) in tables.items():
        if options.only in (None, name):
            print(f"\n| {heading} | Ratio | Target | Met |\n|---|--:|--:|--:|--:|---|")
            for row in rows:
                print(row, flush=True)
                met &= row.met
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
