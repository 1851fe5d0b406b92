"""Imports run one way, and the public names are those listed here: each is a promise to users."""

import ast
import graphlib
from collections import Counter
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
    "plotting": {"model", "analysis", "io"},
    "protocols": {"model", "analysis", "engine", "continuation", "io", "plotting"},
    "deployment": {"model", "engine", "io", "protocols"},
    "reproduction": {"model", "io", "plotting", "protocols"},
    "cli": {"model", "io", "plotting", "protocols", "deployment", "reproduction"},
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


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)


MODULES = {module_name(path): path for path in PACKAGE.rglob("*.py") if path.stem != "__init__"}


def modules_imported(path):
    """Imports inside functions and under TYPE_CHECKING count too."""
    return {module for name in imported(path) for module in (name, name.rpartition(".")[0]) if module in MODULES}


def test_no_imports_go_in_a_circle():
    order = graphlib.TopologicalSorter({name: modules_imported(path) for name, path in MODULES.items()})
    assert set(order.static_order()) == set(MODULES)


def test_tasks_import_the_framework_and_what_is_common_but_never_each_other():
    def folder(module):
        parts = module.split(".")
        return parts[2] if parts[1] == "protocols" and len(parts) > 3 else None

    crossings = [
        (name, other)
        for name, path in MODULES.items()
        if name.startswith("brianhco.protocols.")
        for other in modules_imported(path)
        if folder(other) not in (None, folder(name), folder(name) and "common")
    ]
    assert crossings == []


def test_a_folder_holds_about_a_dozen_files_at_most():
    sizes = Counter(path.parent for path in MODULES.values())
    del sizes[PACKAGE / "cli" / "commands"]  # one for each command
    assert {folder.name: size for folder, size in sizes.items() if size > 14} == {}


def test_the_papers_scripts_use_the_public_interface_alone():
    scripts = list((PACKAGE.parent / "protocols").glob("*.py"))
    assert scripts
    assert [(path.name, name) for path in scripts for name in imported(path) if name.startswith("brianhco.")] == []


def test_every_public_name_exists_and_is_documented():
    assert [name for name in hco.__all__ if name != "__version__" and not getattr(hco, name).__doc__] == []
