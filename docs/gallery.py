"""Write the gallery from a full run.

brianhco reproduce --all --full --out results --json > results.json
python docs/gallery.py results.json
"""

import json
import sys
from pathlib import Path

from PIL import Image

from brianhco.reproduction.scripts import scripts

DOCS = Path(__file__).parent
WIDTH = 1000
HEAD = """# Gallery

<!-- Written by docs/gallery.py. -->

Each script in `protocols/` reproduces one figure or table through the public API, and compares its numbers with the
paper's. `brianhco reproduce NAME` runs one, a prefix such as `jalil2012` runs a paper, and `--all` runs them all. The
figures, the result files and a self-contained `report.html` go into the folder `--out`. The report has every check, and
the reason for each that differs; departures from the printed equations are in [Models and errata](models.md).

The figures here are from `--all --full`, and the times from the same run, on the machine of the
[benchmarks](benchmarks.md) with most programs already compiled and other work sharing its two cores at times.

| script | seconds | checks that agree | that differ |
|---|---|---|---|
"""


def thumbnail(source):
    image = Image.open(source).convert("RGB")
    image.thumbnail((WIDTH, 2 * WIDTH), Image.Resampling.LANCZOS)
    image.quantize(128, Image.Quantize.FASTOCTREE).save(DOCS / "images" / source.name, optimize=True)


def main(run):
    rows, sections = [], []
    for name, title in scripts().items():
        verdicts = [check["agrees"] for check in run["checks"] if check["script"] == name]
        rows.append(f"| `{name}` | {run['seconds'][name]:.0f} | {sum(verdicts)} | {verdicts.count(False)} |")
        for figure in map(Path, run["figures"][name]):
            thumbnail(figure)
            sections.append(f"**{title}**\n\n![{name}](images/{figure.name})")
    (DOCS / "gallery.md").write_text(HEAD + "\n\n".join(["\n".join(rows), *sections]) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(json.loads(Path(sys.argv[1]).read_text(encoding="utf-8")))
