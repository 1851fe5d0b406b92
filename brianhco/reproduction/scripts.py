"""Find and run the scripts that reproduce published figures and tables."""

import ast
import re
import runpy
import time
from collections.abc import Sequence
from dataclasses import astuple
from pathlib import Path

from brianhco.errors import InputError, NumericalError, suggest
from brianhco.files import check_writable, shipped
from brianhco.io.models import load_cell
from brianhco.model.circuit import load_synapse
from brianhco.model.model_file import builtin_names
from brianhco.protocols.progress import notify
from brianhco.protocols.session import RunOptions
from brianhco.protocols.tables import show
from brianhco.reproduction.page import Section, write_report
from brianhco.reproduction.report import Report

MAIN_JOB = ("barnett2014_fig2", "half_center_sweep", "barnett2014_fig4")


def scripts() -> dict[str, str]:
    """Each script's name and the first line of its docstring, by paper and figure."""
    files = shipped("papers", "protocols").glob("[a-z]*.py")
    names = sorted((file.stem for file in files), key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(4), name))
    return {name: _docstring(name).partition("\n")[0] for name in names}


def _script(name: str) -> Path:
    return shipped("papers", "protocols") / f"{name}.py"


def _docstring(name: str) -> str:
    return ast.get_docstring(ast.parse(_script(name).read_text("utf-8"))) or ""


def errata() -> list[tuple[str, ...]]:
    """Model, printed, used and evidence, for every built-in model."""
    files = [load_cell(name).file for name in builtin_names("cell")] + [*map(load_synapse, builtin_names("synapse"))]
    return [(file.name, *astuple(erratum)) for file in files for erratum in file.errata]


def _section(report: Report) -> Section:
    rows = [(c.name, show(c.paper, digits=8), show(c.computed, digits=8), c.agrees, c.note) for c in report.checks]
    return Section(report.name, report.title, _docstring(report.name).partition("\n")[2].strip(), rows, report.figures)


def reproduce(names: Sequence[str], folder: Path, full: bool, options: RunOptions) -> list[Report]:
    from brianhco.plotting.figures import styled

    known = scripts()
    chosen = []
    for name in names:  # a paper's prefix, such as "barnett2014", stands for all its scripts
        if not (found := [name] if name in known else [each for each in known if each.startswith(f"{name}_")]):
            raise InputError(
                f'There is no script "{name}"{suggest(name, known)} `brianhco reproduce --list` names them.'
            )
        chosen += found
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from None
    check_writable(folder / "report.html")
    reports = [Report(name, known[name], folder, full, options) for name in dict.fromkeys(chosen)]
    for number, report in enumerate(reports, 1):
        notify(f"[{number}/{len(reports)}] {report.title}")
        started = time.monotonic()
        try:
            with styled():
                runpy.run_path(str(_script(report.name)))["reproduce"](report)
        except NumericalError as error:  # the other scripts' work is not lost to one
            report.check("the script ran to its end", True, False, note=str(error))
        report.seconds = time.monotonic() - started
    write_report([_section(report) for report in reports], errata(), full, folder / "report.html")
    return reports
