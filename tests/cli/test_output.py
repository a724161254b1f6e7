"""No command writes over what it reads, or writes two things to one file."""

import shutil

import pytest
from commands import EXAMPLES, run


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copy(EXAMPLES / "fall-injury.toml", tmp_path / "study.toml")
    shutil.copy(EXAMPLES / "wards.toml", tmp_path)
    shutil.copy(EXAMPLES / "pilot.csv", tmp_path)
    (tmp_path / "link.svg").symlink_to("study.toml")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("solve study.toml --csv ./study.toml", "reads that file"),
        ("simulate study.toml --data study.toml", "reads that file"),
        ("sensitivity study.toml --csv study.toml", "reads that file"),
        ("compare study.toml wards.toml --csv wards.toml", "reads that file"),
        ("assurance study.toml --pilot pilot.csv --csv pilot.csv", "reads that file"),
        ("optimize study.toml --over split --save study.toml", "reads that file"),
        ("bounds study.toml --plot link.svg", "reads that file"),
        ("solve study.toml --csv same.svg --plot same.svg", "--csv writes that file"),
        ("fit pilot.csv --study same.svg --plot same.svg", "--study writes that file"),
    ],
)
def test_force_does_not_allow_it(folder, line, words):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    ending = run(*line.split(), "--force")
    assert (ending.code, ending.output) == (2, "")
    assert words in ending.errors
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_plot_that_the_result_lacks_loses_no_rows(folder):
    ending = run("solve", "study.toml", "--csv", "rows.csv", "--plot", "a.svg", "--plot-kind=grid")
    assert ending.code == 2
    rows = run("solve", "study.toml", "--csv", "-").output
    assert (folder / "rows.csv").read_bytes().decode() == rows
