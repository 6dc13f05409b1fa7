"""The manual, followed word for word: its examples are run, and its links and paths looked up."""

import re
import shlex
import signal
import tomllib
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

from cosserat_dolfinx.cli import commands as cli

from helpers.cases import ROOT

README, TUTORIAL = ROOT / "README.md", ROOT / "docs" / "tutorial.md"
CELL_TO_PART = ROOT / "docs" / "cell-to-part.md"
MANUAL = [README, *sorted((ROOT / "docs").rglob("*.md"))]
PAGES = [*MANUAL, *ROOT.glob("CONTRIBUTING.md")]
SOURCES = ("cosserat_dolfinx", "demos", "tests", "benchmarks", "docs", "docker", "geometry", ".ci")

BLOCK = re.compile(r"(?:Save\s+this\s+as\s+`(\S+)`:\n\n)?```(\w*)\n(.*?)```", re.DOTALL)
LINK = re.compile(r"\]\(([^)\s]+)[^)]*\)")
PATH = re.compile(r"(?<![\w./*~$-])[\w.*-]+/[\w./*-]*|(?<=`)[\w*]+\.py(?=`)")
NUMBER = re.compile(r"-?\d[\d.]*(?:e[-+]\d+)?")


def read(page):
    return page.read_text("utf-8")


def has_examples(page):
    """A page of shell commands alone has none: they install, or act on the reader's own files."""
    return re.search(r"```(python|toml)|Save\s+this\s+as", read(page))


def name(page):
    return page.name


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    signal.signal(signal.SIGPIPE, signal.SIG_IGN)  # as it was before the command set its own


def run_command(program, *arguments):
    if program == "python":
        exec(read(Path(*arguments)), {})
    elif program != "./run":  # which builds an environment, and has tests of its own
        assert (program, cli.main(list(arguments))) == ("cosserat", 0)


def follow(page):
    blocks, names = BLOCK.findall(read(page)), {}
    assert blocks, f"{page.name} has no example"
    assert 2 * len(blocks) == read(page).count("```"), f"{page.name} has a block that was missed"
    for file, language, content in blocks:
        if file:
            Path(file).write_text(content, "utf-8")
        elif language == "python":
            exec(content, names)
        elif language == "toml":
            tomllib.loads(content)
        elif language == "sh":
            for line in content.splitlines():
                run_command(*shlex.split(line, comments=True))
    return names


def test_the_tutorial_gives_the_numbers_that_it_shows(capsys):
    follow(TUTORIAL)
    assert Path("results/classical/summary.json").exists()
    assert '"met": true' in read(Path("results/strip/summary.json"))

    def parts(line):
        return NUMBER.sub("#", line).split(), [float(x) for x in NUMBER.findall(line)]

    printed = [parts(line) for line in capsys.readouterr().out.splitlines()]
    shown = re.findall(r"(?m)^    ((?:displacement at|force on|thickness) .*)", read(TUTORIAL))
    assert len(shown) == 6
    for words, numbers in map(parts, shown):  # another version of gmsh gives another mesh
        assert (words, pytest.approx(numbers, rel=0.02, abs=0.02)) in printed


def test_a_cells_continuum_acts_as_the_pillar_of_struts_did():
    Path("geometry").symlink_to(ROOT / "geometry")
    found = follow(CELL_TO_PART)

    def row(pillar):
        shown = re.search(pillar + r" \|.*?\| (\S+)° \| (\S+) N/mm", read(CELL_TO_PART))
        return tuple(map(float, shown.groups()))

    assert (found["twist"], found["stiffness"]) == pytest.approx(row("Every strut"), rel=0.1)
    assert (found["twist"], found["stiffness"]) == pytest.approx(row("Continuum"), rel=0.02)
    assert found["fit"].is_adequate


WITH_EXAMPLES = [p for p in MANUAL if has_examples(p) and p not in (TUTORIAL, CELL_TO_PART)]


def test_the_pages_with_examples_are_found():
    assert {"README.md", "python.md", "case-files.md"} <= set(map(name, WITH_EXAMPLES))


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=name)
def test_every_example_of_a_page_runs(page):
    if page.name == "results.md":  # reads what the README's script wrote
        follow(README)
    follow(page)


def prose(page):
    return BLOCK.sub("", read(page))


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    for link in map(urlsplit, LINK.findall(prose(page))):
        target = page.parent / unquote(link.path) if link.path else page
        if link.scheme:
            continue
        if not target.exists() or (link.fragment and unquote(link.fragment) not in anchors(target)):
            yield link.geturl()


def missing_sources(page):
    """A path starts at the project or at the package. A script may go by its name alone."""
    saved = {file for file, _, _ in BLOCK.findall(read(page))}
    for path in PATH.findall(LINK.sub("", read(page))):
        path = path.rstrip(".")
        if path in saved or not (path.endswith(".py") or path.split("/")[0] in SOURCES):
            continue
        places = [path, f"cosserat_dolfinx/{path}"]
        places += [f"{folder}/**/{path}" for folder in SOURCES if "/" not in path]
        if not any(any(ROOT.glob(place)) for place in places):
            yield path


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_pictures_and_cited_sources_exist(page):
    assert [*broken_links(page), *missing_sources(page)] == []


def test_the_checks_fail_on_a_bad_page(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# A `title`, here\n[a](#a-title-here) [b](page.md#gone) ![c](gone.png) `spring.py`\n"
        "`gone.py`, `solver/gone.py`, demos/spring.py.\n\n    cosserat run demos/gone.toml\n"
    )
    assert list(broken_links(page)) == ["page.md#gone", "gone.png"]
    assert list(missing_sources(page)) == ["gone.py", "solver/gone.py", "demos/gone.toml"]
    with pytest.raises(AssertionError, match="no example"):
        follow(page)
