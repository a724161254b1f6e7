"""Runs the code in the README and the manual, page by page, in a folder with the examples.

`sh` and `python` blocks are run. A `toml` block that starts with `# NAME.toml` is saved under
that name. `.ci/run` runs the README's `bash` blocks. `text` is output, and `console` is for
servers and benchmarks.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import list_keys
import pytest
from commands import EXAMPLES, ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return re.findall(r"(?ms)^```(\w*)\n(.*?)^```$", page.read_text(encoding="utf-8"))


def run_shell(code):
    for line in code.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if words[:1] == ["longplan"] and not {"|", "<", ">", "&&"} & set(words):
            ending = run(*words[1:])
            assert ending.code == 0, f"{line}\n{ending.errors}"
        elif words:
            path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
            command = ["bash", "-euo", "pipefail", "-c", line]
            subprocess.run(command, check=True, env={**os.environ, "PATH": path})


@each_page
def test_code_runs(page, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, code in blocks(page):
        assert language in ("sh", "python", "toml", "bash", "text", "console", "r", "json")
        assert language != "bash" or page.name == "README.md"
        if language == "sh":
            run_shell(code)
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "toml":
            assert tomllib.loads(code)
            if name := re.match(r"# (\S+\.toml)\n", code):
                Path(name[1]).write_text(code, encoding="utf-8")


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text("utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_the_study_file_reference_is_current():
    written = list_keys.PAGE.read_text(encoding="utf-8")
    assert written == list_keys.page_text(), "Run: python docs/list_keys.py"
