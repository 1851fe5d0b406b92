"""Imports run one way, and the public names are those listed here: each is a promise to users."""

import ast
from pathlib import Path

import pytest

import brianhco as hco

PACKAGE = Path(hco.__file__).parent
BASE = {"errors", "files", "resources", "version"}
MAY_IMPORT = {
    "model": set(),
    "analysis": set(),
    "engine": {"model"},
    "continuation": {"model"},
    "io": {"model", "analysis"},
    "plotting": {"model", "analysis"},
    "protocols": {"model", "analysis", "engine", "continuation", "io", "plotting"},
    "cli": {"model", "protocols", "io", "plotting"},
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize("layer", sorted(path.parent.name for path in PACKAGE.glob("*/__init__.py")))
def test_a_layer_imports_only_those_below_it(layer):
    allowed = BASE | MAY_IMPORT[layer] | {layer}
    wrong = [
        (path.name, name)
        for path in (PACKAGE / layer).rglob("*.py")
        for name in imported(path)
        if name.startswith("brianhco.") and name.split(".")[1] not in allowed
    ]
    assert wrong == []


def test_the_papers_scripts_use_the_public_interface_alone():
    scripts = list((PACKAGE.parent / "protocols").glob("*.py"))
    assert scripts
    assert [(path.name, name) for path in scripts for name in imported(path) if name.startswith("brianhco.")] == []


def test_every_public_name_exists_and_is_documented():
    assert [name for name in hco.__all__ if name != "__version__" and not getattr(hco, name).__doc__] == []
