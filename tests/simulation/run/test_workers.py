"""One answer for a seed, wherever it is run; progress, cancelling and memory."""

import json
import os
import signal
import threading
import tracemalloc
from concurrent.futures import CancelledError

import pytest
from distributed import Client, LocalCluster
from simulation_cases import GEE, GRID, TRIAL

from longplan import InputError, simulate

CORRELATIONS = {
    "n": 50,
    "effect": 0.2,
    "design": {
        "kind": "correlations",
        "hypothesis": "level",
        "visits": 1,
        "rho": 0.3,
        "simulation": {"critical_value": "asymptotic"},
    },
}
LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
CALLS = {
    "summaries": (TRIAL | {"missing": {"dropout": 0.2}}, {"sims": 4_321}),
    "subjects": (TRIAL | {"analyses": [{}, GEE]}, {"sims": 2_500}),
    "bootstrap": (TRIAL | {"analysis": {"test": "bootstrap"}}, {"sims": 80}),
    "correlations": (CORRELATIONS, {"sims": 3_000}),
    "grid": (GRID, {"precision": 0.02}),
    "solving": (TRIAL | {"n": None, "power": 0.8}, {"sims": 2_000, "solve": True}),
    "function": (TRIAL, {"sims": 12, "analysis": lambda data: data.outcome[0] % 0.1}),
}


def answer(name, **where):
    study, options = CALLS[name]
    return simulate(study, seed=5, **options, **where).to_dict()


@pytest.mark.parametrize("name", CALLS)
def test_threads_change_nothing(name):
    assert answer(name, threads=1) == answer(name, threads=2) == answer(name, threads=5)


def but_for_rounding(result):
    """Kernels that another process compiled may add in another order."""
    return json.loads(json.dumps(result), parse_float=lambda text: pytest.approx(float(text), 1e-9))


def test_dask_changes_nothing_even_when_a_worker_is_killed(monkeypatch):
    expected = {
        name: but_for_rounding(answer(name, threads=1)) for name in ("summaries", "function")
    }
    grid = TRIAL | {"vary": {"n": list(range(40, 200, 8))}}
    expected_grid = but_for_rounding(simulate(grid, 15_000, seed=5, threads=1).to_dict())
    with LocalCluster(n_workers=2, **LOCAL) as cluster, Client(cluster) as client:
        assert answer("summaries", scheduler=cluster.scheduler_address) == expected["summaries"]
        assert answer("function", scheduler=client) == expected["function"]
        with monkeypatch.context() as altered:
            altered.setattr("longplan.simulation.run.cluster.build", lambda: "0.2.0+altered")
            with pytest.raises(InputError, match=r"worker's longplan.*0\.2\.0\+altered"):
                simulate(TRIAL, scheduler=client)
        victim, kills = min(client.run(os.getpid).values()), []

        def kill_one(done, total):
            if done and not kills:
                os.kill(victim, signal.SIGKILL)
                kills.append(done)

        result = simulate(grid, 15_000, seed=5, scheduler=client, progress=kill_one)
        assert result.to_dict() == expected_grid
        assert kills[0] < 300_000

        def stop(done, total):
            if done:
                client.close()

        with pytest.raises(InputError, match="The cluster stopped"):
            simulate(grid, 150_000, scheduler=client, progress=stop)
    with pytest.raises(InputError, match="It is closed"):
        simulate(TRIAL, scheduler=client)


@pytest.mark.parametrize("call", ["nthreads", "submit"])
@pytest.mark.parametrize("moment", ["before", "after"])
def test_a_client_that_closes_at_any_moment_gives_one_error(call, moment, monkeypatch):
    with (
        LocalCluster(n_workers=1, processes=False, protocol="tcp://", **LOCAL) as cluster,
        Client(cluster) as client,
    ):
        real = getattr(client, call)

        def closing(*arguments, **options):
            if moment == "before":
                client.close()
            found = real(*arguments, **options)
            client.close()
            return found

        monkeypatch.setattr(client, call, closing)
        with pytest.raises(InputError, match="The cluster stopped"):
            simulate(TRIAL, 100_000, scheduler=client)


@pytest.mark.parametrize("name", ["subjects", "grid", "solving"])
def test_progress_rises_to_its_total(name):
    seen = []
    answer(name, progress=lambda done, total: seen.append((done, total)))
    assert [done for done, _ in seen] == sorted(done for done, _ in seen)
    assert all(done <= total for done, total in seen)
    assert seen[-1][0] == seen[-1][1] > 0


def test_a_grids_rows_run_side_by_side():
    meeting = threading.Barrier(2, timeout=60)  # each row's one replicate waits for the other's

    def analysis(data):
        meeting.wait()
        return 0.5

    found = simulate(TRIAL | {"vary": {"n": [20, 30]}}, 1, 1, 2, analysis=analysis)
    assert [row.failed for row in found.rows] == [0, 0]


def test_a_costly_study_is_cut_into_many_blocks():
    study = TRIAL | {"n": 1000, "cluster": {"size": 4, "random": {"intercept_sd": 0.3}}}
    counts = set()
    simulate(study, seed=1, progress=lambda done, total: counts.add(done))
    assert len(counts) > 4


@pytest.mark.parametrize("threads", [1, 2])
def test_a_run_can_be_cancelled(threads):
    cancel = threading.Event()
    with pytest.raises(CancelledError):
        simulate(TRIAL, 10**9, 1, threads, cancel=cancel, progress=lambda n, _: n and cancel.set())


@pytest.mark.parametrize("study", [TRIAL, TRIAL | {"analysis": GEE}], ids=["summaries", "subjects"])
def test_memory_is_flat_in_the_replicates(study):
    def peak(sims):
        tracemalloc.start()
        try:
            simulate(study, sims, seed=1, threads=1)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(10)
    assert peak(100_000) < peak(3_000) + 400_000  # half of one float for each replicate
