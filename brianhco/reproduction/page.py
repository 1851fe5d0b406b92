"""The report of `reproduce`: one HTML page that needs no other file."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from brianhco.files import replacing
from brianhco.reproduction.checks import COLUMNS, Check
from brianhco.reproduction.report import Report
from brianhco.version import __version__

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white; max-width: 68rem; margin: 2rem auto;
       padding: 0 1rem }
h2 { font-size: 1.2rem; margin-top: 3rem; border-top: 1px solid #ccc; padding-top: 1rem }
table { border-collapse: collapse; width: 100%; font-size: .9rem; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: .3rem .6rem; border-bottom: 1px solid #e3e3e3 }
tr.differs { background: #fdeee2 }
tr.fitted { background: #f1f1f1 }
tr.differs td:nth-child(6) { color: #9c3b00; font-weight: bold }
img { max-width: 100%; display: block; margin: 1rem auto }
"""


def write_report(
    reports: Sequence[Report], overview: Sequence[str], errata: Sequence[tuple[str, ...]], path: Path
) -> None:
    """`overview` holds the opening lines, and `errata` rows of model, printed, used and evidence."""
    contents = "".join(
        f'<li><a href="#{escape(report.name)}">{escape(report.title)}</a>{_differing(report)}</li>'
        for report in reports
    )
    departures = "".join(f"<tr>{_cells(row)}</tr>" for row in errata)
    page = f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>BrianHCO: paper against computed</title><style>{_STYLE}</style></head><body>
<h1>Paper against computed</h1>
<p>{"<br>".join(map(escape, overview))}</p>
<p>A printed number agrees within half a unit of its last digit, unless its note names another basis in the paper.
Computed by BrianHCO {__version__}.</p>
<ol>{contents}<li><a href="#errata">Where the models depart from the printed papers</a></li></ol>
{"".join(map(_section, reports))}
<h2 id="errata">Where the models depart from the printed papers</h2>
<table><tr>{_cells(("model", "printed", "used", "evidence"), "th")}</tr>{departures}</table>
</body></html>
"""
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8")


def _cells(texts: Iterable[str], tag: str = "td") -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)


def _differing(report: Report) -> str:
    count = sum(check.verdict == "differs" for check in report.checks)
    return f" <b>({count} differing)</b>" if count else ""


def _row(check: Check) -> str:
    return f'<tr class="{check.verdict}">{_cells((*check.row(), check.note))}</tr>'


def _section(report: Report) -> str:
    title = escape(report.title)
    images = "".join(
        f'<img alt="{title}" src="data:image/png;base64,{base64.b64encode(preview).decode()}">'
        for preview in report.previews
    )
    rows = "".join(map(_row, report.checks))
    table = f"<table><tr>{_cells((*COLUMNS, 'note'), 'th')}</tr>{rows}</table>" if rows else ""
    gaps = "".join(f"<p><b>Lacks {escape(what)}.</b> {escape(why)}</p>" for what, why in report.gaps)
    return f'<h2 id="{escape(report.name)}">{title}</h2><p>{escape(report.method)}</p>{images}{table}{gaps}\n'
