"""Times simulation beside its peers, and prints the tables of docs/performance.md.

    python benchmarks/simulation.py --mcpower PYTHON [ROW ...]

It needs R with lme4, lmerTest, geepack and nlme, and a Python that has mcpower. A peer that is
missing is reported as such. The exit code is 1 if a target is missed or could not be measured.
Run it on an idle machine: threads and whole processes are timed by the clock on the wall.
"""

import argparse
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path

import tomli_w
from simulation_studies import BOOTSTRAP, BY_SUBJECT, REAL_SIZE, STUDIES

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
COMMAND = Path(sys.executable).with_name("longplan")
IMPORT = [sys.executable, "-c", "import scipy.optimize"]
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


def peer_seconds(name: str, mcpower: str | None = None) -> float | None:
    command = ["Rscript", HERE / "simulation_peers.R"]
    if name in PEERS and PEERS[name][0] == "mcpower":
        command = [mcpower or sys.executable, HERE / "simulation_mcpower.py"]
    try:
        return float(run([*command, name, str(PEER_SECONDS)]).stdout.split()[0])
    except (OSError, subprocess.CalledProcessError) as error:
        print(f"{name}: {getattr(error, 'stderr', error)}".strip(), file=sys.stderr)
        return None


def run(command: list, **variables: str) -> subprocess.CompletedProcess:
    environment = os.environ | ONE_THREAD | variables
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)


def against_peer(name: str, mcpower: str | None) -> Iterator[Row]:
    (peer, target), (ours,) = PEERS[name], per_replicate(STUDIES[name])
    yield Row(f"`{name}`, {peer}", peer_seconds(name, mcpower), ours, target, at_least=True)


def peak_bytes(task: Callable[[], object]) -> int:
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def large_trials() -> Iterator[Row]:
    for name in ("slope-dropout", "mmrm"):
        times = per_replicate(*(STUDIES[name] | {"n": n} for n in (100_000, 1_000)))
        yield Row(f"`{name}` at n = 100,000 over n = 1,000", *times, 1.5)


def subject_path() -> Iterator[Row]:
    times = per_replicate(*(BY_SUBJECT | {"n": n} for n in (10_000, 1_000)))
    yield Row("Subject by subject, n = 10,000 over n = 1,000", *times, 11)
    peaks = [peak_bytes(simulating(BY_SUBJECT, sims)) for sims in (20_000, 2_000)]
    yield Row("Its peak memory, 20,000 replicates over 2,000", *peaks, 1.1, unit="B")


def two_threads() -> Iterator[Row]:
    """Take the median of eleven pairs of runs, since wall time is noisy on a shared machine."""
    for name in ("intercept-lrt", "mmrm"):
        sims = sims_lasting(STUDIES[name], 3)
        tasks = [simulating(STUDIES[name], sims, threads) for threads in (1, 2)]
        pairs = [[seconds(task, time.perf_counter) for task in tasks] for _ in range(11)]
        times = sorted(pairs, key=lambda pair: pair[0] / pair[1])[5]
        yield Row(f"`{name}`, one thread over two", *times, 1.7, at_least=True)


def grid_on_workers() -> Iterator[Row]:
    from distributed import Client, LocalCluster

    grid = partial(longplan.simulate, HERE.parent / "examples" / "saul-grid.toml", seed=1)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    grid(sims=10)
    times = fastest(partial(grid, threads=1), partial(grid, threads=2), clock=time.perf_counter)
    yield Row("Saul's grid, one thread over two", *times, 1.7, at_least=True)
    with LocalCluster(n_workers=2, **local) as cluster, Client(cluster) as client:
        grid(sims=10, scheduler=client)
        tasks = partial(grid, threads=1), partial(grid, scheduler=client)
        times = fastest(*tasks, clock=time.perf_counter)
    yield Row("The same, one thread over two Dask workers", *times, 1.7, at_least=True)


def bootstrap() -> Iterator[Row]:
    """The plain replicates are part of a long run, so that its set-up does not flatter us."""
    simulating(BOOTSTRAP, 2)()
    resampled, plain = fastest(
        simulating(BOOTSTRAP, 1_000), simulating(STUDIES["intercept-lrt"], 200_000)
    )
    yield Row("Bootstrap, 1,000 × 200, over 1,000 plain", resampled, plain / 200, 250)


def study_file(folder: str, name: str) -> Path:
    file = Path(folder, f"{name}.toml")
    file.write_text(tomli_w.dumps((STUDIES | REAL_SIZE)[name]), encoding="utf-8")
    return file


def commands() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        file = study_file(folder, "slope-dropout")
        tasks = [
            partial(run, IMPORT),
            *(partial(run, [COMMAND, job, file]) for job in ("solve", "simulate")),
        ]
        importing, solving, simulated = fastest(*tasks, clock=time.perf_counter, repeats=6)
    yield Row("`longplan solve`", solving, importing, 1.5)
    yield Row("`longplan simulate`, 1,000 replicates", simulated, importing, 3)


def first_runs() -> Iterator[Row]:
    """One study for each fitter, with an empty cache as after installing."""

    def first(file: Path, cache: str) -> None:
        shutil.rmtree(cache, ignore_errors=True)
        if "Compiling" not in run([COMMAND, "simulate", file], NUMBA_CACHE_DIR=cache).stderr:
            sys.exit("The first run should say that it is compiling.")

    for name in ("slope-dropout", "mmrm", "gee", "wedge", "wedge-glmm"):
        with tempfile.TemporaryDirectory() as folder:
            file, cache = study_file(folder, name), str(Path(folder, "cache"))
            tasks = partial(first, file, cache), partial(run, IMPORT)
            times = fastest(*tasks, clock=time.perf_counter)
            if "Compiling" in run([COMMAND, "simulate", file], NUMBA_CACHE_DIR=cache).stderr:
                sys.exit("A later run should not compile.")
        yield Row(f"The first `simulate` of `{name}`", *times, 10)


def machine() -> str:
    details = Path("/proc/cpuinfo")
    lines = details.read_text().splitlines() if details.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.machine()
    software = f"{platform.system()}, Python {platform.python_version()}"
    return f"{processor}, {os.cpu_count()} cores, {software}"


def tables(mcpower: str | None) -> dict[str, dict[str, Iterator[Row]]]:
    """Return each table's heading, and its rows by name. A row is measured when it is read."""
    return {
        "Study and peer | Peer | longplan": {name: against_peer(name, mcpower) for name in PEERS},
        "Comparison | First | Second": {
            "large": large_trials(),
            "subjects": subject_path(),
            "threads": two_threads(),
            "grid": grid_on_workers(),
            "bootstrap": bootstrap(),
        },
        "Whole process | It | `import scipy.optimize`": {
            "commands": commands(),
            "first": first_runs(),
        },
    }


def main() -> int:
    names = [name for table in tables(None).values() for name in table]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"default: {', '.join(names)}")
    parser.add_argument("--mcpower", metavar="PYTHON", help="a Python that has mcpower")
    options = parser.parse_args()
    if unknown := set(options.rows) - set(names):
        parser.error(f"there is no row {min(unknown)}; choose from {', '.join(names)}")
    print(machine())
    met = True
    for heading, table in tables(options.mcpower).items():
        chosen = [rows for name, rows in table.items() if name in (options.rows or names)]
        if chosen:
            print(f"\n| {heading} | Ratio | Target | Met |\n|---|--:|--:|--:|--:|---|")
        for row in chain.from_iterable(chosen):
            print(row, flush=True)
            met &= row.met
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
