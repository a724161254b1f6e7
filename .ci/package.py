"""Installs longplan as a user would, and runs it from outside the checkout.

    python .ci/package.py            a wheel, on this environment's dependencies
    python .ci/package.py --fresh    a wheel and a git URL, each in a new environment
    python .ci/package.py --lowest   the tests, on the lowest version of each dependency

The installed package and the home directory are read-only while it runs.
"""

import ctypes
import json
import os
import re
import socket
import subprocess
import sys
import sysconfig
import tempfile
import time
import tomllib
import urllib.request
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PR_CAPBSET_DROP, CAP_DAC_OVERRIDE = 24, 1


def obey_permissions():
    """Root writes to read-only folders unless it gives up that power."""
    if os.geteuid() == 0 and ctypes.CDLL(None).prctl(PR_CAPBSET_DROP, CAP_DAC_OVERRIDE, 0, 0, 0):
        raise OSError("root could not give up overriding permissions")


def pip(python, *arguments):
    subprocess.run([sys.executable, "-m", "pip", "-q", "--python", python, *arguments], check=True)


def install(folder, *requirements, fresh):
    venv.create(folder)
    python = folder / "bin" / "python"
    pip(python, "install", *([] if fresh else ["--no-deps"]), *requirements)
    if not fresh:
        packages = next(folder.glob("lib/*/site-packages"))
        (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    return python


def check_page(command, how):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with subprocess.Popen([command, "serve", "--port", str(port), "--no-browser"], **how) as server:
        try:
            for _ in range(300):
                try:
                    page = direct.open(f"http://127.0.0.1:{port}/").read().decode()
                    break
                except OSError:
                    time.sleep(0.2)
            assets = re.findall(r'(?:src|href)="/?([\w/.-]+\.(?:js|css))"', page)
            assert assets, "the page names no script or style"
            for path in (*assets, "api/openapi.json"):
                assert direct.open(f"http://127.0.0.1:{port}/{path}").read()
        finally:
            server.terminate()


def check_commands(folder):
    work, home = (folder.with_suffix(suffix) for suffix in (".work", ".home"))
    work.mkdir()
    home.mkdir()
    environment = {"PATH": os.defpath, "HOME": str(home), "TMPDIR": str(work)}
    how = {"cwd": work, "env": environment, "preexec_fn": obey_permissions}
    command = folder / "bin" / "longplan"

    def run(*words):
        return subprocess.run(words, stdout=subprocess.PIPE, text=True, check=True, **how).stdout

    where = Path(
        run(folder / "bin" / "python", "-c", "import longplan; print(*longplan.__path__)").strip()
    )
    assert where.is_relative_to(folder), f"it imports {where}"
    subprocess.run(["chmod", "-R", "a-w", folder, home], check=True)
    run("sh", "-c", '! touch "$0/probe" 2>/dev/null && ! touch ~/probe 2>/dev/null', where)
    run(command, "new", "parallel", "-o", "study.toml")
    solved = json.loads(run(command, "solve", "study.toml", "--json"))
    simulated = json.loads(run(command, "simulate", "study.toml", "--seed", "1", "--json"))
    assert abs(simulated["power"] - solved["power"]) < 0.04
    run(command, "report", "study.toml", "-o", "report.html", "--sims", "0")
    assert f"{solved['n']:,}" in (work / "report.html").read_text(encoding="utf-8")
    check_page(command, how)
    print(f"{folder.name}: new, solve, simulate, report and serve work")


def check_lowest(folder):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    bounded = [*project["dependencies"], *project["optional-dependencies"]["dask"]]
    lowest = [requirement.split(",")[0].replace(">=", "==") for requirement in bounded]
    python = install(folder, *lowest, f"{ROOT}[dev]", fresh=True)
    subprocess.run([python, "-m", "pytest", "-q", "-n", "2"], cwd=ROOT, check=True)


def main():
    with tempfile.TemporaryDirectory() as name:
        scratch, fresh = Path(name), "--fresh" in sys.argv
        if "--lowest" in sys.argv:
            check_lowest(scratch / "lowest")
            return
        pip(sys.executable, "wheel", "--no-deps", "--wheel-dir", scratch, ROOT)
        install(scratch / "wheel", next(scratch.glob("*.whl")), fresh=fresh)
        check_commands(scratch / "wheel")
        if fresh:
            install(scratch / "git", f"git+{ROOT.as_uri()}", fresh=True)
            check_commands(scratch / "git")


if __name__ == "__main__":
    main()
