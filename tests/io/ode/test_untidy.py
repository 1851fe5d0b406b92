"""Files that XPPAUT runs although they are not written as its manual says."""

import numpy as np
import pytest
from xppaut_support import bare, needs_xppaut, read, slopes, xppaut_table

import brianhco as hco

# Each has constant slopes. Its initial values, its slopes, and words of the note that it calls for.
FILES = {
    "stray text": ("x'=1\nfast gate [ref]\nFigure_3\n-----\nslow potassium current\ny'=2", [0, 0], [1, 2], None),
    "mistyped equation": ("x'=1\nx (0)=3", [0], [1], "Line 2: 'x (0)=3' is passed over"),
    "lost continuation": ("par a=2\nx'=1\n+ a*3", [0], [1], "may be a mistyped equation"),
    "sentence for par": ("x'=b\nplease b=3", [0], [3], '"please" for par'),
    "sentence for done": ("x'=1\nDefault values\ny'=2", [0], [1], "for done"),
    "digit first": ("par 5ht=2\n2a=3*5ht\nx'=2a+2*5ht+25", [0], [35], None),
    "three dots": ("x[1...2]'=[j]\ninit x[1...2]=8", [8, 8], [1, 2], None),
    "initial in par": ("par a=1,x(0)=5\nx'=a", [0], [1], "--init x=5"),
    "formula in par": ("par a=10*(4^0.5),b=-1/4\nx'=a+b", [0], [9], "meant 20; --set a=20"),
    "formula with a space": ("par a=3 *2\nx'=a", [0], [3], "--set a=6"),
    "formula in init": ("x'=1\ninit x=1-1e-6", [1], [1], "--init x=0.999999"),
    "name as initial": ("par z0=5\nz'=1\nz(0)=z0", [0], [1], "--init z=5"),
    "product as initial": ("z'=1\nz(0)=-2*pi", [-2], [1], "--init z=-6.28318530717959"),
    "unit as initial": ("z'=1\ny'=1\nz(0)=3mV\ny(0)=-3mV", [0, -3], [1, 1], "z=3mV, and takes 0"),
    "missing include": ("x'=1\n#include absent.ode", [0], [1], "absent.ode is not beside the model"),
    "empty value": ("par a=\nx'=a+1", [0], [1], None),
    "array from names": ("par a=3\nx[1..2]'=0\nx[1..2](0)=a*[j]", [3, 6], [0, 0], "do not follow --set"),
    "option file": ("x'=1\noption absent.opt", [0], [1], "absent.opt is not read"),
    "subscript": ("x[1..2]'=[3*j]", [0, 0], [3, 3], "[3*j] as 3"),
    "backslash": ("x'=1\n# \\alpha\ninit x=4", [0], [1], "Line 3: XPPAUT skips"),
    "text after backslash": ("#\nx'=1+\\ more\n2", [0], [3], None),
    "other derivative": ("dy/dx=2\nz''=3", [0, 0], [2, 3], "reads z''= as z'="),
    "spaces": ("par gk=2\nx'=g k*1 0", [0], [20], "as one word"),
    "limit by parameter": ("par n=3\n!m=n+1\nx'=sum(1,m)of(i')", [0], [10], "depends on n"),
    "delay in an output": ("x'=1\nd=delay(x,1)\naux a=2*d\n@ delay=2", [0], [1], "delays (delay) are not supported: a"),
    "old format": ("3\nv x=1,y\nf q\np a=2\nu g 2 arg1-arg2\na z\no g(q,a)\no a\no 7\no x", [1, 0], [5, 2], None),
}


@pytest.mark.parametrize(("text", "initial", "rates", "note"), FILES.values(), ids=FILES)
def test_an_untidy_file_is_read_with_a_note_where_that_may_surprise(text, initial, rates, note):
    cell = read(text)
    assert (list(bare(cell.initial).values()), slopes(cell)) == (initial, rates)
    notes = [each for each in cell.file.standing_notes[1:] if "voltage" not in each]
    assert any(note in each for each in notes) if note else not notes


@needs_xppaut
@pytest.mark.parametrize(("text", "initial", "rates", "_"), FILES.values(), ids=FILES)
def test_xppaut_reads_it_so_too(text, initial, rates, _, tmp_path):
    table = xppaut_table(f"{text}\n@ bound=1e9".replace("Default", "@ bound=1e9\nDefault"), tmp_path)
    np.testing.assert_allclose(table[[0, -1], 1 : 1 + len(rates)], [initial, initial + 20 * np.array(rates)], rtol=1e-6)


def test_a_quantity_used_above_its_definition_is_put_in_order():
    cell = read("total=a+b\na=2*x\nb=a*x\nx'=total\ninit x=3")
    assert slopes(cell) == [24]
    assert "Line 1: a is used above its definition" in cell.file.notes


def test_a_value_after_a_space_counts_and_is_pointed_out():
    cell = read("par a= 3\nv'=a\nv(0) = -54")
    assert (slopes(cell), bare(cell.initial)) == ([3], {"v": -54})
    assert "follows a space; here it counts, for a, v" in cell.file.notes


@pytest.mark.parametrize("line", ["v1(0)=3 # mV", "v1(0)=3;", "v1(0)=+3", "v[1](0)=3"])
def test_an_initial_value_that_xppaut_loses_counts_and_is_pointed_out(line):
    cell = read(f"v1'=1\n{line}")
    assert bare(cell.initial) == {"v1": 3}
    assert "Line 2: XPPAUT 6.11 loses an initial value" in cell.file.notes


def test_a_file_beside_the_model_is_included(tmp_path):
    (tmp_path / "values.inc").write_text("par a=3\n#include more.inc\n#done\npar a=4\n")
    (tmp_path / "more.inc").write_text("b=2*a\ndone\n")
    (tmp_path / "loop.inc").write_text("#include loop.inc\n")
    assert slopes(read("#include values.inc\nx'=b", folder=tmp_path)) == [6]
    for name, cause in {"loop.inc": "limit of 20", "../values.inc": "own folder"}.items():
        with pytest.raises(hco.ModelError, match=f"line 2: .*{cause}"):
            read(f"x'=1\n#include {name}", folder=tmp_path)


def test_a_set_is_known_by_all_its_words_and_by_the_first_if_that_tells_it_apart():
    cell = read("par a=1\nx'=a\nset strong drive {a=30}\nset fig 1 {a=2}\nset fig 2 {a=3/4}")
    assert {name: slopes(cell.with_preset(name)) for name in cell.presets} == {
        "strong drive": [30],
        "strong": [30],
        "fig 1": [2],
        "fig 2": [3],
    }


def test_a_name_that_starts_with_a_digit_is_set_as_the_file_spells_it():
    assert slopes(read("par 5ht=2\nx'=5ht").with_parameters({"5HT": 7})) == [7]


def test_an_array_has_one_note_and_a_file_has_few():
    assert len(read("v[1..50]'=[2*j]").file.standing_notes) == 2
    assert "70 more such lines" in read("v'=1\n" + "x y=1\n" * 100).file.notes
