"""The manual, followed word for word: its files are saved, and its code and commands are run."""

import re
import shlex
import signal
import tomllib
from pathlib import Path

import pytest

from cosserat_dolfinx.cli import commands as cli

from helpers.cases import ROOT

BLOCK = re.compile(r"(?:Save\s+this\s+as\s+`(\S+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)
NUMBER = re.compile(r"-?\d[\d.]*(?:e[-+]\d+)?")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    signal.signal(signal.SIGPIPE, signal.SIG_IGN)  # as it was before the command set its own


def follow(page):
    text, names = (ROOT / "docs" / page).read_text(), {}
    for file, language, content in BLOCK.findall(text):
        if file:
            Path(file).write_text(content)
        elif language == "python":
            exec(content, names)
        elif language == "toml":
            tomllib.loads(content)
        elif language == "sh":
            for program, *arguments in map(shlex.split, content.splitlines()):
                if program == "python":
                    exec(Path(*arguments).read_text(), {})
                else:
                    assert (program, cli.main(arguments)) == ("cosserat", 0)
    return text


def test_the_tutorial_gives_the_numbers_that_it_shows(capsys):
    text = follow("tutorial.md")
    assert Path("results/classical/summary.json").exists()
    assert Path("results/strip/comparison.json").exists()

    def parts(line):
        return NUMBER.sub("#", line).split(), [float(x) for x in NUMBER.findall(line)]

    printed = [parts(line) for line in capsys.readouterr().out.splitlines()]
    shown = re.findall(r"^    ((?:displacement at|force on|thickness) .*)", text, re.MULTILINE)
    assert len(shown) == 6
    for words, numbers in map(parts, shown):  # another version of gmsh gives another mesh
        assert (words, pytest.approx(numbers, rel=0.02, abs=0.02)) in printed


@pytest.mark.parametrize(
    "page", ["meshes.md", "materials.md", "conditions.md", "case-files.md", "python.md"]
)
def test_every_example_of_a_page_runs(page):
    follow(page)
