"""The examples in the docs run, their links lead somewhere, and the generated pages are current."""

import json
import re
import runpy
import shlex
from itertools import groupby
from pathlib import Path

import pytest
from support import guard

from brianhco.cli.main import make_app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOK = ROOT / "docs" / "rhythm-map.ipynb"
BLOCK = re.compile(r"^```(\w+)([^\n]*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
WITH_EXAMPLES = [page for page in PAGES if re.search("```(python|sh)\n", page.read_text("utf-8"))]
LONG = [
    "README",
    "bifurcations",
    "chaos",
    "circuits",
    "coupling",
    "own-models",
    "phase-locking",
    "populations",
    "tuning",
    "tutorial",
    "xppaut",
]


@pytest.mark.parametrize("page", [guard(p) if p.stem in LONG else p for p in WITH_EXAMPLES], ids=lambda p: p.name)
def test_examples_run(page, tmp_path, monkeypatch):
    """`python` and `sh` blocks run in order. A block whose fence names a file is saved under that name first."""
    monkeypatch.chdir(tmp_path)
    scope, ran = {"__name__": "example"}, 0
    for language, file, code in BLOCK.findall(page.read_text("utf-8")):
        if file.strip():
            Path(file.strip()).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), scope)
            ran += 1
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith("brianhco "):
                    assert not make_app()(shlex.split(line, comments=True)[1:], standalone_mode=False), line
                    ran += 1
    assert ran


@pytest.mark.guard
def test_the_notebook_maps_the_rhythms_that_it_describes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scope = {"__name__": "example"}
    for cell in json.loads(NOTEBOOK.read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            assert cell["outputs"] == []
            exec("".join(cell["source"]), scope)
    assert all("<img" in scope[name]._repr_html_() for name in ("run", "rhythms", "chosen"))
    regimes = scope["rhythms"].data["regime"]
    line = regimes.sel(g_NaP=2.8, method="nearest").values
    assert [regime for regime, _ in groupby(line) if regime != "irregular"] == ["silent", "bursting", "tonic"]
    assert "bursting" not in regimes.isel(g_NaP=0).values
    assert 2 <= scope["chosen"].summary()["period"] <= 3


def prose(page):
    return BLOCK.sub("", page.read_text("utf-8"))


def anchors(page):
    return [
        re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in re.findall("(?m)^#+ (.*)", prose(page))
    ]


@pytest.mark.parametrize("page", [*PAGES, NOTEBOOK], ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for file, anchor in re.findall(r"\]\(([^)#:\s]*)(?:#([^)]*))?\)", prose(page)):
        target = page.parent / file if file else page
        assert target.exists()
        assert not anchor or anchor in anchors(target), f"{target.name} has no heading {anchor}"


def test_the_readme_lists_every_page():
    assert [page.name for page in [*PAGES[1:], NOTEBOOK] if f"](docs/{page.name})" not in prose(PAGES[0])] == []


def test_generated_pages_are_current():
    for name, page in runpy.run_path(str(ROOT / "docs" / "generate.py"))["PAGES"].items():
        assert (ROOT / "docs" / name).read_text("utf-8") == page(), "run python docs/generate.py"
