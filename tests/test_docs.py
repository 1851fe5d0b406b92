"""The examples in the docs run, their links lead somewhere, and the generated pages are current."""

import re
import runpy
import shlex
from pathlib import Path

import pytest
from support import guard

from brianhco.cli.main import make_app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)([^\n]*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
WITH_EXAMPLES = [page for page in PAGES if re.search("```(python|sh)\n", page.read_text("utf-8"))]
LONG = [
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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\(([^)#:\s]+)(?:#[^)]*)?\)", BLOCK.sub("", page.read_text("utf-8")))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_generated_pages_are_current():
    for name, page in runpy.run_path(str(ROOT / "docs" / "generate.py"))["PAGES"].items():
        assert (ROOT / "docs" / name).read_text("utf-8") == page(), "run python docs/generate.py"
