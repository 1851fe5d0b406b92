import pytest

from brianhco.errors import InputError
from brianhco.reproduction.report import Report


@pytest.fixture
def report(tmp_path):
    return Report("paper_fig1", "A title", tmp_path, False, {})


@pytest.mark.parametrize(
    ("text", "value", "tolerance"),
    [
        ("15.1", 15.1, 0.05),
        ("48.0", 48, 0.05),
        ("-0.010500", -0.0105, 5e-7),
        ("1.5e-4", 1.5e-4, 5e-6),
        ("4", 4, 0.5),
        ("13.0%", 0.13, 5e-4),
    ],
)
def test_a_printed_numbers_digits_set_its_tolerance(report, text, value, tolerance):
    for share in (-1.01, -1, 0.99, 1.01):
        report.printed(f"off by {share}", text, value + share * tolerance)
    assert [check.verdict for check in report.checks] == ["differs", "agrees", "agrees", "differs"]
    assert {(check.paper, check.tolerance, check.row()[2]) for check in report.checks} == {(value, tolerance, text)}


def test_a_wider_tolerance_shows_its_basis(report):
    report.printed("duty", "10.0%", 0.1009, within=0.001, basis="the paper holds it within 0.1")
    assert report.checks[0].row() == ("duty", "printed", "10.0%", "10.09%", "0.1%", "agrees")
    assert "the paper holds it within 0.1" in report.checks[0].note


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (15.1, {}, "as text"),
        ("about 3", {}, "not a printed number"),
        ("nan", {}, "not a printed number"),
        ("3", {"within": 1}, "basis"),
        ("3", {"rel": 0.1}, "takes no rel"),
    ],
)
def test_a_loose_printed_check_is_refused(report, text, options, message):
    with pytest.raises(InputError, match=message):
        report.printed("period", text, 3, **options)


@pytest.mark.parametrize("missing", [None, float("nan"), "undetermined", []])
def test_what_was_not_computed_never_agrees(report, missing):
    report.printed("number", "0", missing)
    report.claim("flag", False, missing)
    report.reference("itself", float("nan"), missing)
    assert [check.verdict for check in report.checks] == ["differs"] * 3


def test_a_difference_is_unexplained_unless_explained_and_a_fit_is_no_agreement(report):
    report.claim("bare", True, False, note="A remark")
    report.claim("explained", 1, 2, within=0.5, explanation="The step is too long.")
    report.claim("needs no explanation", "rises", [1, 2], agrees=True, explanation="The step is too long.")
    report.claim("fitted", 7, 7, fitted="V_shift")
    report.claim("fitted in vain", 7, 8, fitted="V_shift")
    bare, explained, agreeing, fitted, in_vain = (check.summary() for check in report.checks)
    assert bare["note"] == "A remark. The difference is unexplained."
    assert (explained["note"], explained["tolerance"]) == ("The step is too long.", 0.5)
    assert (agreeing["agrees"], agreeing["note"], agreeing["tolerance"]) == (True, "", None)
    assert (fitted["agrees"], fitted["verdict"], in_vain["verdict"]) == (False, "fitted", "differs")
    assert "V_shift" in fitted["note"]
    with pytest.raises(InputError, match="two checks"):
        report.reference("bare", 1, 1)
