"""Compiling and caching, on a scratch copy of the compiler with tiny kernels."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import longplan
from longplan.kernels.jit import compiler, store

CALLEE = """
from typing import NamedTuple
from longplan.kernels.jit.compiler import chosen_by_type
class Up(NamedTuple):
    by: int
class Down(NamedTuple):
    by: int
def up(move, x):
    return x + move.by * {}
def down(move, x):
    return x - move.by
@chosen_by_type({{Up: up, Down: down}})
def step(move, x) -> int:
    raise TypeError
"""
CALLER = """
from longplan.kernels.callee import step
from longplan.kernels.jit.compiler import lean_kernel
@lean_kernel
def twice(move, x):
    return step(move, step(move, x))
"""
SCRIPT = """
from longplan.kernels.callee import Down, Up
from longplan.kernels.caller import twice
from longplan.kernels.jit.compiler import on_compiling
with on_compiling(lambda: print("compiling", end=" ")):
    print(twice(Up(1), 0), twice(Down(1), 0), type(twice).__module__.split(".")[0])
"""


@pytest.fixture
def kernels(tmp_path):
    package, folder = Path(longplan.__file__).parent, tmp_path / "longplan" / "kernels"
    shutil.copytree(package / "kernels" / "jit", folder / "jit")
    (folder.parent / "__init__.py").touch()
    for name in ("arrays.py", "errors.py"):
        shutil.copy(package / name, folder.parent)
    (folder / "callee.py").write_text(CALLEE.format(1))
    (folder / "caller.py").write_text(CALLER)
    return folder


def run(kernels, **variables):
    root = kernels.parents[1]
    usual = {"NUMBA_CACHE_DIR": str(root / "cache"), "LONGPLAN_PLAIN_NUMBA": ""}
    command = [sys.executable, "-B", "-c", SCRIPT]
    environment = os.environ | usual | variables
    return subprocess.check_output(command, cwd=root, env=environment, text=True).strip()


def test_the_cache_is_used_until_a_callee_changes_or_it_is_damaged(kernels):
    assert run(kernels) == "compiling 2 -2 longplan"
    moved = kernels.parents[1] / "elsewhere"
    shutil.copytree(kernels.parent, moved / "longplan")
    cache = kernels.parents[1] / "cache"
    assert run(moved / "longplan" / "kernels", NUMBA_CACHE_DIR=str(cache)) == "2 -2 longplan"
    for file in cache.glob("longplan/twice-*"):
        file.write_bytes(file.read_bytes()[:-1])
    assert run(kernels) == "compiling 2 -2 longplan"
    (kernels / "callee.py").write_text(CALLEE.format(5))
    assert run(kernels) == "compiling 10 -2 longplan"


def test_plain_numba_serves_when_its_internals_differ_and_nothing_can_be_kept(kernels):
    indexing = kernels / "jit" / "indexing.py"
    indexing.write_text(indexing.read_text().replace("self.builder.add(index, length)", "length"))
    blocked = kernels / "caller.py"  # no folder can be made in a file, even by root
    assert run(kernels, NUMBA_CACHE_DIR=str(blocked)) == "compiling 2 -2 numba"


def test_files_that_are_long_unused_are_cleared_out(tmp_path):
    old, used, new = (tmp_path / f"{name}.kernel" for name in ("old", "used", "new"))
    for path in (old, used):
        store.write(path, b"code")
    (foreign := tmp_path / "notes.txt").touch()
    for path in (old, used, foreign):
        os.utime(path, (0, 0))
    assert store.read(used) == b"code"
    store.write(new, b"code")
    assert set(tmp_path.iterdir()) == {used, new, foreign}


def test_a_disabled_compiler_is_refused_by_name():
    study = Path(__file__).parents[3] / "examples" / "acupuncture.toml"
    command = [sys.executable, "-m", "longplan", "simulate", study]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 2
    assert "NUMBA_DISABLE_JIT is '1'. Simulating and fitting need compiled code." in done.stderr


@pytest.mark.skipif(os.environ.get("LONGPLAN_PLAIN_NUMBA") == "1", reason="njit allows it")
def test_python_cannot_call_an_inner_kernel():
    def same(x) -> int:
        return x

    with pytest.raises(TypeError, match="Only a kernel"):
        compiler.inner_kernel(same)(1)


ASSISTED = """
import sys
from longplan.kernels.jit import assistant, compiler, linking
from longplan.kernels.mixed.parameters import ANGLE, beyond_boundary
from longplan.kernels.mixed.search import first_step, next_step
here, translate = [], linking.translate
linking.translate = lambda job: here.append(job) or translate(job)
with assistant.allowed():
    helper = assistant.hired()
    helper.ask(None).result()
    if sys.argv[1] == "dies":
        helper._process.kill()
    def steps(x):
        return first_step(x) + next_step(x, x, 4.0) + beyond_boundary(ANGLE, x)
    print(round(linking.entry(steps, compiler.OPTIONS)(0.25), 9), len(here) < 3)
print(helper._process.poll() is not None)
"""


@pytest.mark.parametrize(("fate", "shared"), [("lives", True), ("dies", False)])
def test_an_assistant_shares_the_work_and_may_be_lost(fate, shared):
    environment = os.environ | {"LONGPLAN_PLAIN_NUMBA": ""}
    said = subprocess.check_output(
        [sys.executable, "-c", ASSISTED, fate], env=environment, text=True
    )
    assert said.split() == [str(round(1e-6 * 0.3 + 1e-4 / 2 + 0.25, 9)), str(shared), "True"]
