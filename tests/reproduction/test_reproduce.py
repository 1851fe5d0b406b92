import ast
import json
import runpy
from collections import Counter
from pathlib import Path

import pytest

from brianhco.cli.main import make_app
from brianhco.errors import BrianHCOError
from brianhco.reproduction import scripts

RELEASED = {
    "barnett2014": "fig1 fig1a_curves fig2 fig3 fig4 fig5 figS1 figS2 figS3 table1 table2 table3",
    "jalil2012": "fig1 fig3 fig4b fig5 fig6 fig7 fig8",
    "nagornov2016": " ".join(f"fig{number}" for number in range(1, 15)),
    "pusuluri2019": "fig1 fig1_onto fig2 fig2_onto fig3 fig4 fig5 fig6",
    "wojcik2014": "motif",
    "half_center": "sweep",
}
TOY = '''"""A <toy>, Fig. 1.

Its method.
"""

ALIASES = ("toy_table1",)


def reproduce(report):
    figure, panels = report.panels("AB", (4, 2), three_d="B")
    panels["A"].set_xlabel(report.label("I_ext", "uA/cm2"))
    report.figure(figure)
    report.printed("period", "1.5", 1.52)
    report.claim("it bursts", True, False)
    report.claim("it is chaotic", True, True, fitted="g")
    report.reference("our own", 1, 1)
    report.lacks("panel C", "It is a <sketch>.")
    if report.stands_in_for("toy_fig2"):
        report.claim("it rests", True, True)
'''
OTHER = '''"""A toy, Fig. 2."""

def reproduce(report):
    report.claim("it rests", True, True)
'''


@pytest.fixture
def toys(tmp_path, monkeypatch, capsys):
    """Run `reproduce` on two scripts that compute nothing, and give what it prints."""
    (tmp_path / "toy_fig1.py").write_text(TOY)
    (tmp_path / "toy_fig2.py").write_text(OTHER)
    monkeypatch.setattr(scripts, "shipped", lambda *_: tmp_path)
    monkeypatch.setattr(scripts, "errata", list)
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        make_app()(["reproduce", *arguments], standalone_mode=False)
        return capsys.readouterr().out

    return run


@pytest.mark.parametrize(("kind", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_the_report_says_what_ran_counts_the_papers_checks_and_shows_any_format(toys, kind, start):
    printed = toys("toy_table1", "--format", kind)
    page = Path("results/report.html").read_text(encoding="utf-8")
    assert Path(f"results/toy_fig1.{kind}").read_bytes().startswith(start)
    assert page.count("data:image/png;base64,iVBOR") == 1
    assert printed.startswith("Ran 1 of the 2 scripts")
    for text in ("Ran 1 of the 2", "--all", "2 of 4 checks agree with the papers; 1 differ; 1 hold", "Lacks panel C"):
        assert text in printed and text in page
    assert "<toy>" not in page and "<sketch>" not in page


def test_a_check_that_two_scripts_can_make_is_made_once(toys):
    found = json.loads(toys("toy", "toy_table1", "--json"))
    assert [check["script"] for check in found["checks"] if check["name"] == "it rests"] == ["toy_fig2"]
    assert found["counts"]["claim"] == {"agrees": 1, "differs": 1, "fitted": 1}
    assert (found["scripts_run"], found["scripts_total"], len(found["lacks"])) == (2, 2, 1)


@pytest.mark.parametrize(
    ("arguments", "message"), [("fig99", 'no script "fig99"'), ("toy --format doc", 'no format "doc"')]
)
def test_bad_input_is_named_before_anything_is_written(toys, arguments, message):
    with pytest.raises(BrianHCOError, match=message):
        toys(*arguments.split())
    assert not Path("results").exists()


def test_every_released_name_still_runs_a_script_of_its_paper():
    for paper, names in RELEASED.items():
        for name in names.split():
            assert all(each.startswith(paper) for each in scripts.choose([f"{paper}_{name}"]))
    assert not set(scripts.aliases()) & set(scripts.scripts())


def check_names(node):
    """The names of the checks as a script writes them, but for those that it makes in another's place."""
    if isinstance(node, ast.If) and "stands_in_for" in ast.unparse(node.test):
        return
    is_check = isinstance(node, ast.Call) and getattr(node.func, "attr", "") in ("printed", "claim", "reference")
    if is_check and isinstance(node.args[0], ast.Constant | ast.JoinedStr):
        yield ast.unparse(node.args[0])
    for child in ast.iter_child_nodes(node):
        yield from check_names(child)


def repeated(names):
    return [name for name, times in Counter(names).items() if times > 1]


def test_no_two_scripts_write_the_same_name_for_a_check():
    assert repeated(name for script in scripts.scripts() for name in set(check_names(scripts._parsed(script)))) == []


@pytest.mark.guard
def test_the_main_job_leaves_figures_results_and_a_report(cli, tmp_path):
    checks = cli.json("reproduce", "--out", "résumé folder")["checks"]
    keys = {"name", "paper", "computed", "agrees", "note", "script", "source", "tolerance"}
    assert all(keys <= check.keys() for check in checks)
    assert repeated(check["name"] for check in checks) == []
    assert [check["agrees"] for check in checks if check["name"].startswith("chain period")] == [True] * 3
    assert [check["agrees"] for check in checks if check["name"].startswith("latency at")] == [False] * 3
    folder = tmp_path / "résumé folder"
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert page.count("data:image/png") == len(list(folder.glob("*.png"))) >= 3
    assert page.count('<tr class="differs">') == sum(check["verdict"] == "differs" for check in checks)
    assert list(folder.glob("*.nc"))


@pytest.mark.slow
def test_every_script_runs_to_its_end_and_no_two_checks_share_a_name(cli):
    checks = cli.json("reproduce", "--all")["checks"]
    assert [check["name"] for check in checks if check["name"].endswith("ran to its end")] == []
    assert repeated(check["name"] for check in checks) == []


def test_the_gallery_is_built_from_finished_runs_and_keeps_only_the_images_in_use(toys, tmp_path):
    gallery = runpy.run_path(str(Path(__file__).parents[2] / "docs" / "gallery.py"))["main"]
    whole, part, images = tmp_path / "whole.json", tmp_path / "part.json", tmp_path / "docs" / "images"
    whole.write_text(toys("--all", "--json"))
    part.write_text(toys("toy_fig1", "--json"))
    images.mkdir(parents=True)
    for name in ("stale.png", "logo.png"):
        (images / name).touch()
    (tmp_path / "README.md").write_text("![](docs/images/logo.png)")

    gallery([whole], images.parent)
    page = (images.parent / "gallery.md").read_text(encoding="utf-8")
    assert "2 of 4 checks agree" in page and "| 1 | 1 | 1 |" in page and "Lacks panel C" in page
    assert sorted(image.name for image in images.iterdir()) == ["logo.png", "toy_fig1.png"]
    for files, message in (([part], "lack toy_fig2"), ([whole, part], "twice: it rests")):
        with pytest.raises(SystemExit, match=message):
            gallery(files, images.parent)
