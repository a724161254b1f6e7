"""Time and memory of large studies, under a 2 GiB cap: python benchmarks/limits.py"""

import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

CAP = 2 * 2**30


def study(design, **more):
    outcome = {"sd": 1, "correlation": {"kind": "ar1", "rho": 0.7}}
    return {"effect": 0.2, "power": 0.9, "design": design, "outcome": outcome, **more}


def last(visits, **more):
    design = {"kind": "parallel", "estimand": "last", "visits": visits}
    return study(design, **{"missing": {"dropout": 0.2}, **more})


def schedule(sequences, periods):
    """The bits of a row's number say which odd periods it skips, so that no two rows are alike."""

    def cell(row, period):
        return None if period % 2 and row >> period // 2 & 1 else int(period > row % periods)

    rows = [[cell(row, period) for period in range(periods)] for row in range(sequences)]
    return study({"kind": "custom", "schedule": rows}, cluster={"size": 20, "icc": 0.05})


def grid(rows):
    vary = {
        "effect": [0.2 + step / 1000 for step in range(100)],
        "n": list(range(50, 50 + rows // 100)),
    }
    return last(5, vary=vary, power=None)


CASES = [
    ("5 visits with dropout", "solve", last(5)),
    ("50 visits with dropout", "solve", last(50)),
    ("200 visits with dropout", "solve", last(200)),
    ("200 visits, also missed visits", "solve", last(200, missing={"intermittent": 0.1})),
    ("A wedge of 200 steps", "solve", study({"kind": "stepped-wedge", "steps": 200})),
    ("100 sequences × 20 periods, with gaps", "solve", schedule(100, 20)),
    ("1,000 sequences × 20 periods, with gaps", "solve", schedule(1000, 20)),
    ("A billion subjects", "solve", last(5, n=10**9, power=None)),
    ("A grid of 1,000 rows", "solve", grid(1000)),
    ("A grid of 100,000 rows", "solve", grid(100_000)),
    ("5 visits, 1,000 subjects", "simulate", last(5, n=1000, power=None)),
    ("50 visits, 10,000 subjects", "simulate", last(50, n=10_000, power=None)),
    ("Past the limit: 251 visits", "solve", last(251)),
    ("Past the limit: 2,001 sequences", "solve", schedule(2001, 20)),
    ("Past the limit: a grid of 200,100 rows", "solve", grid(200_100)),
    ("Past the limit: lists 100,000 deep", "solve", '{"n": ' + "[" * 100_000),
    ("Past the limit: a file of 100 MiB", "solve", 100 * 2**20),
]


def measure(command, path, *flags):
    """Return the exit code, the CPU seconds and the peak MiB of one whole process."""
    process = subprocess.Popen(
        [sys.executable, "-m", "longplan", command, path, "--csv", "-", *flags],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (CAP, CAP)),
    )
    _, status, usage = os.wait4(process.pid, 0)
    seconds = usage.ru_utime + usage.ru_stime
    return os.waitstatus_to_exitcode(status), seconds, usage.ru_maxrss / 1024


def main():
    print("| study | command | ending | CPU s | MiB |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.json")
        for name, command, content in CASES:
            path.write_text(content if isinstance(content, str) else json.dumps(content))
            if isinstance(content, int):
                os.truncate(path, content)
            if command == "simulate":
                measure(command, path, "--sims", "1")  # compiles
            code, seconds, memory = measure(command, path)
            ending = {0: "answer", 2: "refusal"}.get(code, f"FAILED ({code})")
            print(f"| {name} | `{command}` | {ending} | {seconds:.1f} | {memory:.0f} |", flush=True)


if __name__ == "__main__":
    main()
