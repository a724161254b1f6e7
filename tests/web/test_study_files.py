"""A study file through the page's JSON and back."""

import json
import tomllib
from pathlib import Path

import pytest

from longplan import InputError, Study
from longplan.study.trees import with_changes
from longplan.web.catalogue import examples_folder
from longplan.web.study_files import opened, saved

EVERY_KEY = Path(__file__).with_name("every_key.toml")
FILES = [EVERY_KEY, *sorted(examples_folder().glob("*.toml"))]


def through_json(content):
    return json.loads(json.dumps(opened(content), allow_nan=False))


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_an_unchanged_file_is_saved_as_it_was(path):
    text = path.read_text("utf-8")
    file = through_json(text.replace("\n", "\r\n").encode("utf-16"))
    added = "" if "format" in file["study"] else "format = 1\n"
    assert saved(file["study"], file["text"]).replace(added, "") == text
    assert Study(**tomllib.loads(saved(file["study"], None))) == Study.read(path)


@pytest.mark.parametrize(
    "changes",
    [
        {"n": 40, "power": None},
        {"outcome.correlation": 0.4, "vary": None},
        {"missing.dropout": {"control": 0.1, "treated": 0.2}},
        {"outcome.covariate.values": None, "outcome.covariate.sd": 2, "cost.visit": 5},
        {"design.schedule": [[0, None, 1], [0, 0, 0]], "analyses": [{"model": "gee"}]},
    ],
)
def test_an_edit_keeps_the_comments(changes):
    file = through_json(EVERY_KEY.read_bytes())
    edited = with_changes(file["study"], changes)
    text = saved(edited, file["text"])
    assert through_json(text.encode())["study"] == edited
    assert "0.30000000000000004  # not rounded" in text


def test_json_with_nulls_and_unknown_keys_is_kept():
    file = through_json(b'{"n": null, "later": {"key": [1]}, "design": {"schedule": [[0, null]]}}')
    again = through_json(saved(file["study"], file["text"]).encode())["study"]
    assert again == {"format": 1, "later": {"key": [1]}, "design": {"schedule": [[0, None]]}}


@pytest.mark.parametrize("line", ["effect = nan", "n = inf", "title = 2020-01-01", f"n = {2**60}"])
def test_a_value_that_json_would_change_is_refused(line):
    with pytest.raises(InputError) as refusal:
        opened(f"{line}\n[design]".encode())
    assert refusal.value.field == line.split()[0]
