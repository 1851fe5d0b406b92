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
from brianhco.model.expressions.units import parse_count
from brianhco.model.model_file import builtin_names
from brianhco.protocols.progress import notify
from brianhco.protocols.session import RunOptions
from brianhco.reproduction.checks import Counts, count, count_lines
from brianhco.reproduction.page import write_report
from brianhco.reproduction.report import Report

MAIN_JOB = ("barnett2014_fig2", "half_center_sweep", "barnett2014_fig4")
FORMATS = ("png", "pdf", "svg")


def scripts() -> dict[str, str]:
    """Each script's name and the first line of its docstring, by paper and figure."""
    files = shipped("papers", "protocols").glob("[a-z]*.py")
    names = sorted((file.stem for file in files), key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(4), name))
    return {name: _docstring(name).partition("\n")[0] for name in names}


def _script(name: str) -> Path:
    return shipped("papers", "protocols") / f"{name}.py"


def _parsed(name: str) -> ast.Module:
    return ast.parse(_script(name).read_text("utf-8"))


def _docstring(name: str) -> str:
    return ast.get_docstring(_parsed(name)) or ""


def aliases() -> dict[str, list[str]]:
    """The scripts that each other name stands for. A script lists its other names in a tuple `ALIASES`."""
    found: dict[str, list[str]] = {}
    for name in scripts():
        for statement in _parsed(name).body:
            if isinstance(statement, ast.Assign) and ast.unparse(statement.targets[0]) == "ALIASES":
                for alias in ast.literal_eval(statement.value):
                    found.setdefault(alias, []).append(name)
    return found


def choose(names: Sequence[str]) -> list[str]:
    """The scripts that these names ask for, each once. A paper's prefix, such as "barnett2014", asks for many."""
    known, others = scripts(), aliases()
    chosen = []
    for name in names:
        of_paper = [each for each in known if each.startswith(f"{name}_")]
        if not (found := [name] if name in known else others.get(name, of_paper)):
            hint = suggest(name, [*known, *others])
            raise InputError(f'There is no script "{name}"{hint} `brianhco reproduce --list` names them.')
        chosen += found
    return list(dict.fromkeys(chosen))


def errata() -> list[tuple[str, ...]]:
    """Model, printed, used and evidence, for every built-in model."""
    files = [load_cell(name).file for name in builtin_names("cell")] + [*map(load_synapse, builtin_names("synapse"))]
    return [(file.name, *astuple(erratum)) for file in files for erratum in file.errata]


def counts(reports: Sequence[Report]) -> Counts:
    return count((check.source, check.verdict) for report in reports for check in report.checks)


def overview(reports: Sequence[Report]) -> list[str]:
    """How many of the scripts ran and how to run the rest, and then the count of their checks."""
    total, full = len(scripts()), all(report.full for report in reports)
    scope = f"Ran {len(reports)} of the {total} scripts, at {'full' if full else 'reduced'} resolution."
    if len(reports) < total:
        scope += " `brianhco reproduce --all` runs them all."
    if not full:
        scope += " `--full` asks for full resolution."
    return [scope, *count_lines(counts(reports))]


def reproduce(
    names: Sequence[str],
    folder: Path,
    full: bool,
    options: RunOptions,
    figure_format: str = "png",
    sample: int | None = None,
) -> list[Report]:
    chosen = choose(names)
    if sample is not None:
        parse_count(sample, "The size of the sample")
    if figure_format not in FORMATS:
        raise InputError(f'There is no format "{figure_format}" for figures; choose from {", ".join(FORMATS)}.')
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from None
    check_writable(folder / "report.html")
    reports = []
    for number, name in enumerate(chosen, 1):
        title, _, method = _docstring(name).partition("\n")
        notify(f"[{number}/{len(chosen)}] {title}")
        reports.append(Report(name, title, folder, full, options, method.strip(), figure_format, chosen, sample))
        _run(reports[-1])
    write_report(reports, overview(reports), errata(), folder / "report.html")
    return reports


def _run(report: Report) -> None:
    from brianhco.plotting.figures import styled

    started = time.monotonic()
    try:
        with styled():
            runpy.run_path(str(_script(report.name)))["reproduce"](report)
    except NumericalError as error:  # the other scripts' work is not lost to one
        report.reference(f"{report.name} ran to its end", True, False, explanation=str(error))
    report.seconds = time.monotonic() - started
