"""A full disk, a closed pipe or Ctrl-C leaves earlier files whole."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from commands import EXAMPLES, run

from longplan.files import replacing, write_file

resource = pytest.importorskip("resource")
SOLVE = [sys.executable, "-m", "longplan", "solve", str(EXAMPLES / "fall-injury.toml")]


@pytest.fixture
def earlier(tmp_path):
    path = tmp_path / "rows.csv"
    path.write_text("earlier")
    return path


def assert_untouched(path):
    assert path.read_text() == "earlier"
    assert list(path.parent.iterdir()) == [path]


def test_a_disk_that_fills_midway(earlier):
    done = subprocess.run(
        [*SOLVE, "--csv", earlier, "--force"],
        capture_output=True,
        text=True,
        env={**os.environ, "PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50, 50)),
    )
    assert done.returncode == 2
    assert "could not be written" in done.stderr
    assert_untouched(earlier)


def test_ctrl_c_midway(earlier, monkeypatch):
    def interrupt(descriptor):
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", interrupt)
    assert run(*SOLVE[3:], "--csv", earlier, "--force").code == 130
    assert_untouched(earlier)


def test_a_closed_pipe_ends_quietly_and_loses_no_file(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run(
        [*SOLVE, "--csv", tmp_path / "rows.csv", "--plot", tmp_path / "power.svg"],
        stdout=writing,
        stderr=subprocess.PIPE,
        env={**os.environ, "PYTHONUNBUFFERED": "1"},
    )
    os.close(writing)
    assert done.returncode == 1
    assert b"Error" not in done.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["power.svg", "rows.csv"]


def test_a_file_that_appears_during_the_work_is_kept(tmp_path):
    def write_slowly(path):
        with replacing(path, overwrite=False) as temporary:
            temporary.write_text("later")
            path.write_text("earlier")

    with pytest.raises(ValueError, match="exists"):
        write_slowly(tmp_path / "rows.csv")
    assert_untouched(tmp_path / "rows.csv")


def test_overwriting_keeps_a_link_and_the_mode(earlier):
    earlier.chmod(0o600)
    link = Path(earlier.parent, "link.csv")
    link.symlink_to(earlier)
    write_file(link, "later", overwrite=True)
    assert link.is_symlink()
    assert (earlier.read_text(), earlier.stat().st_mode & 0o777) == ("later", 0o600)
