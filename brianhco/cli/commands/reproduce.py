from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from brianhco.cli.options import AsJson, EngineFlags, print_json, with_flags

if TYPE_CHECKING:
    from brianhco.reproduction.report import Report


@with_flags
def command(
    engine: EngineFlags,
    names: Annotated[
        list[str] | None, Argument(metavar="[NAME ...]", help="Scripts, or papers such as barnett2014.")
    ] = None,
    everything: Annotated[bool, Option("--all", help="Run every script.")] = False,
    full: Annotated[bool, Option("--full", help="Use the papers' resolution instead of a quicker one.")] = False,
    listing: Annotated[bool, Option("--list", help="Name the scripts and stop.")] = False,
    out: Annotated[Path, Option(metavar="FOLDER", help="Where figures, results and report.html go.")] = Path("results"),
    as_json: AsJson = False,
) -> None:
    """Reproduce published figures and tables. With no name: pulse responses, a half-centre sweep and the chain."""
    from brianhco.reproduction.scripts import MAIN_JOB, reproduce, scripts

    if listing:
        found = scripts()
        if as_json:
            print_json({"scripts": found})
        else:
            print("\n".join(f"{name:<{max(map(len, found))}}  {title}" for name, title in found.items()))
        return
    reports = reproduce(list(scripts()) if everything else names or MAIN_JOB, out, full, engine.options())
    if as_json:
        checks = [{**asdict(check), "script": report.name} for report in reports for check in report.checks]
        seconds = {report.name: report.seconds for report in reports}
        figures = {report.name: [str(path) for path in report.figures] for report in reports}
        print_json({"checks": checks, "folder": str(out), "figures": figures, "seconds": seconds})
        return
    for report in reports:
        print(_table(report))
    verdicts = [check.agrees for report in reports for check in report.checks]
    print(f"\n{sum(verdicts)} of {len(verdicts)} checks agree with the papers.")
    print(f"Figures, result files and report.html are in {out.resolve()}")


def _table(report: "Report") -> str:
    from brianhco.protocols.tables import show

    rows = [("", "paper", "computed", "")] if report.checks else []
    rows += [
        (c.name, show(c.paper, digits=8), show(c.computed, digits=8), "agrees" if c.agrees else "DIFFERS")
        for c in report.checks
    ]
    widths = [min(max(map(len, column)), 60) for column in zip(*rows)]
    lines = [f"\n{report.title} ({report.seconds:.1f} s)"]
    lines += ["  " + "  ".join(text.ljust(width) for text, width in zip(row, widths)).rstrip() for row in rows]
    return "\n".join([*lines, *(f"  Note: {note}" for note in dict.fromkeys(c.note for c in report.checks if c.note))])
