"""The report of `reproduce`: one HTML page that needs no other file."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

from brianhco.files import replacing
from brianhco.version import __version__

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white; max-width: 68rem; margin: 2rem auto;
       padding: 0 1rem }
h2 { font-size: 1.2rem; margin-top: 3rem; border-top: 1px solid #ccc; padding-top: 1rem }
table { border-collapse: collapse; width: 100%; font-size: .9rem; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: .3rem .6rem; border-bottom: 1px solid #e3e3e3 }
tr.differs { background: #fdeee2 }
tr.differs td.verdict { color: #9c3b00; font-weight: bold }
img { max-width: 100%; display: block; margin: 1rem auto }
"""


@dataclass(frozen=True)
class Section:
    name: str
    title: str
    method: str
    rows: Sequence[tuple[str, str, str, bool, str]]  # what, paper, computed, whether they agree, note
    figures: Sequence[Path]


def write_report(sections: Sequence[Section], errata: Sequence[tuple[str, ...]], full: bool, path: Path) -> None:
    """`errata` are rows of model, printed, used and evidence."""
    verdicts = [row[3] for section in sections for row in section.rows]
    contents = "".join(
        f'<li><a href="#{escape(section.name)}">{escape(section.title)}</a>{_differing(section)}</li>'
        for section in sections
    )
    departures = "".join("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>" for row in errata)
    page = f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>BrianHCO: paper against computed</title><style>{_STYLE}</style></head><body>
<h1>Paper against computed</h1>
<p>{sum(verdicts)} of {len(verdicts)} checks agree with the papers, and {verdicts.count(False)} differ.
BrianHCO {__version__}, at {"the papers' resolution" if full else "reduced resolution"}.</p>
<ol>{contents}<li><a href="#errata">Where the models depart from the printed papers</a></li></ol>
{"".join(map(_section, sections))}
<h2 id="errata">Where the models depart from the printed papers</h2>
<table><tr><th>model</th><th>printed</th><th>used</th><th>evidence</th></tr>{departures}</table>
</body></html>
"""
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8")


def _differing(section: Section) -> str:
    count = sum(not row[3] for row in section.rows)
    return f" <b>({count} differing)</b>" if count else ""


def _section(section: Section) -> str:
    images = "".join(
        f'<img alt="{escape(section.title)}" '
        f'src="data:image/png;base64,{base64.b64encode(figure.read_bytes()).decode()}">'
        for figure in section.figures
    )
    rows = "".join(
        f'<tr class="{verdict}"><td>{escape(what)}</td><td>{escape(paper)}</td><td>{escape(computed)}</td>'
        f'<td class="verdict">{verdict}</td><td>{escape(note)}</td></tr>'
        for what, paper, computed, agrees, note in section.rows
        for verdict in ["agrees" if agrees else "differs"]
    )
    head = "<tr><th>check</th><th>paper</th><th>computed</th><th>verdict</th><th>note</th></tr>"
    table = f"<table>{head}{rows}</table>" if rows else ""
    return (
        f'<h2 id="{escape(section.name)}">{escape(section.title)}</h2><p>{escape(section.method)}</p>{images}{table}\n'
    )
