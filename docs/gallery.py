"""Write the gallery from the JSON and the figures of a finished run. Nothing is run again.

brianhco reproduce --all --full --out results --json > results.json
python docs/gallery.py results.json

A later JSON file replaces the scripts that it has. The figures are sought where a run wrote them, and then beside its
JSON file.
"""

import json
import sys
from collections import Counter
from pathlib import Path

from PIL import Image

from brianhco.files import replacing
from brianhco.reproduction.checks import count, count_lines
from brianhco.reproduction.scripts import scripts

DOCS = Path(__file__).parent
WIDTH, COLOURS = 1000, 128  # of a thumbnail, which keep the repository small
HEAD = """# Gallery

<!-- Written by docs/gallery.py. -->

Each script in `protocols/` reproduces a figure or a table through the public API, and checks it against the paper.
`brianhco reproduce NAME` runs one, a prefix such as `jalil2012` runs a paper, and `--all` runs them all. The figures
(`--format png`, `pdf` or `svg`), the result files and a self-contained `report.html` go into the folder `--out`. The
report has every check with its tolerance. Departures from the printed equations are in [Models and errata](models.md).

| a check's `source` | is | agrees |
|---|---|---|
| `printed` | a number in the paper | within half a unit of its last digit, or what the paper's method allows |
| `claim` | what the paper says in words | by a criterion that the script states |
| `reference` | a value of our own | within its `tolerance`; never counted with the papers' |

A check that holds only with a parameter that was searched for or fitted has the `verdict` `fitted`, and does not count
as agreement. One that `differs` has an explanation that was tested, or says that it is unexplained.

## The count

{counts}

The figures and times are from `--all{full}`, on a two-core machine while it did other
work, so the times are rough. The table counts the papers' checks alone.

| script | seconds | agree | differ | fitted |
|---|---|---|---|---|
"""


def read_runs(files):
    """Each script's part of the last run that has it."""
    found = {}
    for file in files:
        run = json.loads(file.read_text(encoding="utf-8"))
        for name, seconds in run["seconds"].items():
            found[name] = {key: [each for each in run[key] if each["script"] == name] for key in ("checks", "lacks")}
            figures = [locate(Path(figure), file.parent) for figure in run["figures"][name]]
            found[name] |= {"seconds": seconds, "full": run["full"], "figures": figures}
    if missing := [name for name in scripts() if name not in found]:
        sys.exit(f"The runs lack {', '.join(missing)}.")
    return {name: found[name] for name in scripts()}


def locate(figure, beside):
    for place in (figure, beside / figure.parent.name / figure.name, beside / figure.name):
        if place.suffix == ".png" and place.is_file():
            return place
    sys.exit(f"{figure} is missing, or is no PNG.")


def write_thumbnail(source, folder):
    image = Image.open(source).convert("RGB")
    image.thumbnail((WIDTH, 2 * WIDTH), Image.Resampling.LANCZOS)
    with replacing(folder / source.name) as temporary:
        image.quantize(COLOURS, Image.Quantize.FASTOCTREE).save(temporary, optimize=True)


def row(name, part):
    verdicts = Counter(check["verdict"] for check in part["checks"] if check["source"] != "reference")
    return f"| `{name}` | {part['seconds']:.0f} | {verdicts['agrees']} | {verdicts['differs']} | {verdicts['fitted']} |"


def section(name, title, part):
    images = [f"![{name}](images/{figure.name})" for figure in part["figures"]]
    lacks = [f"Lacks {each['what']}. {each['why']}" for each in part["lacks"]]
    return [f"**{title}**", *images, *lacks] if images or lacks else []


def remove_unused_images(docs):
    pages = "".join(page.read_text(encoding="utf-8") for page in [*docs.glob("*.md"), *docs.parent.glob("*.md")])
    for image in (docs / "images").glob("*.png"):
        if f"images/{image.name}" not in pages:
            image.unlink()


def main(files, docs=DOCS):
    parts = read_runs(files)
    checks = [check for part in parts.values() for check in part["checks"]]
    if repeated := [name for name, times in Counter(check["name"] for check in checks).items() if times > 1]:
        sys.exit(f"Checks would be counted twice: {'; '.join(repeated)}.")
    headline, *by_source = count_lines(count((check["source"], check["verdict"]) for check in checks))
    counts = "\n".join([headline, "", *(f"- {line}" for line in by_source)])
    head = HEAD.format(counts=counts, full=" --full" * all(part["full"] for part in parts.values()))

    blocks = [head + "\n".join(row(name, part) for name, part in parts.items()), "## The figures"]
    for name, title in scripts().items():
        blocks += section(name, title, parts[name])
        for figure in parts[name]["figures"]:
            write_thumbnail(figure, docs / "images")
    with replacing(docs / "gallery.md") as temporary:
        temporary.write_text("\n\n".join(blocks) + "\n", encoding="utf-8")
    remove_unused_images(docs)


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]])
