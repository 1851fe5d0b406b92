from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from brianhco.cli.options import AsJson, EngineFlags, print_json, with_flags

if TYPE_CHECKING:
    from brianhco.protocols.tables import Summary
    from brianhco.reproduction.report import Report

_WIDEST_COLUMN = 60  # characters; a longer entry pushes only its own row


@with_flags
def command(
    engine: EngineFlags,
    names: Annotated[
        list[str] | None, Argument(metavar="[NAME ...]", help="Scripts, or papers such as barnett2014.")
    ] = None,
    everything: Annotated[bool, Option("--all", help="Run every script.")] = False,
    full: Annotated[bool, Option("--full", help="Use the papers' resolution instead of a quicker one.")] = False,
    sample: Annotated[int | None, Option(metavar="N", help="How many networks prinz2004 draws from its grid.")] = None,
    listing: Annotated[bool, Option("--list", help="Name the scripts and stop.")] = False,
    out: Annotated[Path, Option(metavar="FOLDER", help="Where figures, results and report.html go.")] = Path("results"),
    figure_format: Annotated[str, Option("--format", metavar="KIND", help="Of the figures: png, pdf or svg.")] = "png",
    as_json: AsJson = False,
) -> None:
    """Reproduce published figures and tables. With no name: pulse responses, a half-centre sweep and the chain."""
    from brianhco.reproduction.scripts import MAIN_JOB, aliases, overview, reproduce, scripts

    if listing:
        found, others = scripts(), aliases()
        if as_json:
            print_json({"scripts": found, "aliases": others})
        else:
            found |= {alias: f"Another name for {' and '.join(meant)}." for alias, meant in others.items()}
            print("\n".join(f"{name:<{max(map(len, found))}}  {title}" for name, title in found.items()))
        return
    chosen = list(scripts()) if everything else names or MAIN_JOB
    reports = reproduce(chosen, out, full, engine.options(), figure_format.lower(), sample)
    if as_json:
        print_json(_summary(reports, out))
        return
    scope, headline, *by_source = overview(reports)
    print(scope, *map(_table, reports), "", *by_source, headline, sep="\n")
    print(f"Figures, result files and report.html are in {out.resolve()}")


def _summary(reports: "list[Report]", folder: Path) -> "Summary":
    from brianhco.reproduction.scripts import counts, scripts

    return {
        "scripts_run": len(reports),
        "scripts_total": len(scripts()),
        "full": all(report.full for report in reports),
        "counts": counts(reports),
        "checks": [check.summary() | {"script": report.name} for report in reports for check in report.checks],
        "lacks": [{"script": report.name, "what": what, "why": why} for report in reports for what, why in report.gaps],
        "folder": str(folder),
        "figures": {report.name: [str(path) for path in report.figures] for report in reports},
        "seconds": {report.name: report.seconds for report in reports},
    }


def _table(report: "Report") -> str:
    from brianhco.reproduction.checks import COLUMNS

    notes = list(dict.fromkeys(check.note for check in report.checks if check.note))
    rows: list[tuple[str, ...]] = [COLUMNS] if report.checks else []
    for check in report.checks:
        *texts, verdict = check.row()
        mark = f" [{notes.index(check.note) + 1}]" if check.note else ""
        rows.append((*texts, (verdict.upper() if verdict == "differs" else verdict) + mark))
    widths = [min(max(map(len, column)), _WIDEST_COLUMN) for column in zip(*rows)]
    lines = [f"\n{report.title} ({report.seconds:.1f} s)"]
    lines += ["  " + "  ".join(text.ljust(width) for text, width in zip(row, widths)).rstrip() for row in rows]
    lines += [f"  [{number}] {note}" for number, note in enumerate(notes, 1)]
    lines += [f"  Lacks {what}. {why}" for what, why in report.gaps]
    return "\n".join(lines)
