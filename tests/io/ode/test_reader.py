import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import FIXTURES
from xppaut_support import bare, needs_xppaut, peak_times, read, run_xppaut, slopes

import brianhco as hco
from brianhco.model.circuit import system_of

BURSTER = FIXTURES / "burster.ode"


PREAMBLE = "par a=2,b=0,c=7\nnumber n=3\nf(x,a)=x-a+g(1)\ng(x)=a*x\n"
# What XPPAUT 6.11 prints for each formula
FORMULAS = {
    "-2^2": -4, "-a^2": -4, "2^3^2": 64, "a**3**2": 64, "(-a)^2": 4, "a/c*2": 4 / 7, "a/(c*2)": 1 / 7, "a-(c-1)": -4,
    "1+2>2": 1, "2*3>2": 2, "3>2^2": 1, "-1>0": -1, "a-1<2": 1, "(a-1)<2": 1, "a!=3": 1, "a==2": 1, "a>=2": 1,
    "1<2&2<3": 1, "1|0&0": 1, "0|1+1": 2, ".5&1": 1, "not(0)+1": 2, "not(2)>3": 1, "not(a>3|b)": 1,
    "heav(0)": 1, "heav(-1e-300)": 0, "heav(a-2)": 1, "heav(b-a)": 0, "sign(b)": 0, "flr(-1.5)": -2,
    "mod(-1,3)": 2, "mod(1,-3)": 1, "mod(-1,-3)": -4, "mod(-4,-n)": -4, "mod(-c,a)*2": 2, "2*mod(c,4)": 6,
    "log(10)": np.log(10), "ln(a)": np.log(2), "log10(100)": 2, "max(a,c)-min(a,c)": 5, "pi": np.pi,
    "atan2(1,-1)": 0.75 * np.pi, "atan2(-a,b)": -np.pi / 2, "atan2(b,b)": 0, "atan2(b,-1)": np.pi,
    "2*if(a>1)then(3)else(4)+1": 7, "if(.5)then(3)else(4)^2": 9, "if(b)then(1)else(if(a<0)then(2)else(3))": 3,
    "1/b": 1 / 2.23e-15, "b/b": 0, "sum(1,n)of(i'^2)*2": 28, "sum(3,1)of(i')": 0, "sum(1.7,3.7)of(i')": 6,
    "shift(a,2)": 7, "sum(0,3)of(shift(a,i'))": 12, "f(10,1)": 11, "F(A,C)": -3, "1.e2+.5E-1": 100.05,
}  # fmt: skip


@pytest.mark.parametrize(("formula", "value"), FORMULAS.items())
def test_a_formula_has_xppauts_value(formula, value):
    assert slopes(read(f"{PREAMBLE}y'={formula}")) == pytest.approx([value])


@needs_xppaut
def test_xppaut_gives_those_values(tmp_path):
    auxiliaries = "".join(f"aux y{index}={formula}\n" for index, formula in enumerate(FORMULAS))
    (tmp_path / "all.ode").write_text(f"{PREAMBLE}y'=0\n{auxiliaries}@ total=.1,bound=1e30\ndone\n")
    assert run_xppaut(tmp_path / "all.ode")[0, 2:] == pytest.approx(list(FORMULAS.values()), rel=2e-7)


@needs_xppaut
def test_random_formulas_have_xppauts_value(tmp_path):
    random = np.random.default_rng(8)

    def formula(depth):
        operators = random.choice(["+", "-", "*", "/", "<", ">=", "&", "|", "^2+", "^3*"], size=random.integers(4))
        return random.choice(["", "-"]) + operand(depth) + "".join(each + operand(depth) for each in operators)

    def operand(depth):
        forms = ["({})", "sin({})", "heav({})", "max({},{})", "if({})then({})else({})", "f({},{})", "(not({}))"]
        if depth == 0 or random.random() < 0.5:
            return random.choice(["a", "c", "1.37", "0.61"])
        form = random.choice(forms)
        return form.format(*(formula(depth - 1) for _ in range(form.count("{}"))))

    formulas = [formula(2) for _ in range(150)]
    auxiliaries = "".join(f"aux y{index}={each}\n" for index, each in enumerate(formulas))
    (tmp_path / "all.ode").write_text(f"{PREAMBLE}y'=0\n{auxiliaries}@ total=.1,bound=1e38\ndone\n")
    found = slopes(read(PREAMBLE + "".join(f"y{index}'={each}\n" for index, each in enumerate(formulas))))
    assert found == pytest.approx(run_xppaut(tmp_path / "all.ode")[0, 2:], rel=1e-6, abs=1e-12)


def test_a_sign_may_follow_an_operator():
    assert slopes(read("par a=2\nx'=3*-a^2\ny'=a^-1\nz'=+a--1\nw'=a>-1")) == [-12, 0.5, 3, 1]


@pytest.mark.parametrize(
    ("formula", "noted"), [("a-1<2", True), ("a<1+c", True), ("a^2^3", True), ("(a-1)<2&c>1", False)]
)
def test_a_surprising_precedence_is_pointed_out(formula, noted):
    assert ("On line 5, XPPAUT's precedence" in read(f"{PREAMBLE}y'={formula}").file.notes) == noted


def test_every_kind_of_declaration_is_read():
    cell = read(
        """% model.ode: A title
        p a=1, b = 2 c=-3e0 zero;  % a comment
        PARAMS Gna=4  # another
        num k=5
        !twice = 2*gNA
        " {a=9} an action comment
        init x=1 y
        z(0) = 3
        x' = twice + \\
            k
        dY / dT = fixed
        fixed = z^2
        z'=0
        u'=1
        b x-x'
        only x
        set Fast {A=10, X=11, total=5, k=0}
        @ total=50, DT=0.1 xhi=3
        d
        anything at all
        """
    )
    assert bare(cell.parameters) == {"a": 1, "b": 2, "c": -3, "zero": 0, "Gna": 4, "k": 5}
    assert bare(cell.initial) == {"x": 1, "Y": 0, "z": 3, "u": 0}
    assert slopes(cell) == [13, 9, 0, 1]
    assert slopes(cell.with_parameters(GNA=1))[0] == 7
    assert (cell.solver.duration, cell.solver.dt, cell.file.description) == (50, 0.1, "A title")
    fast = cell.with_preset("fast")
    assert (fast.parameters["a"].bare, fast.initial["x"].bare, fast.parameters["k"].bare) == (10, 11, 5)


def test_arrays_are_written_out():
    cell = read("x0=10\nx[1..3]'=x[j-1]+[j*2]\n%[2..1]\ny[j]'=x[j+1]\n%\nx[1..3](0)=[j]/2\ninit x1=9\ninit y[1..2]=[j]")
    assert bare(cell.initial) == {"x1": 0.5, "x2": 1, "x3": 1.5, "y2": 2, "y1": 1}
    assert slopes(cell) == [12, 4.5, 7, 1.5, 1]


NAMES = "I N e beta gamma lambda ms second mV I_stim I_syn and or int where double dt xi E S C _a minimum part1"


@pytest.mark.parametrize("name", NAMES.split())
def test_a_name_that_means_something_elsewhere_is_the_users(name):
    cell = read(f"par {name}=3, k=0\nv'={name}*t+k", time_unit="ms", current="k")
    assert slopes(cell, t=0.002) == pytest.approx([6000])
    assert slopes(cell.with_parameters({name: 4}), t=0.002, I_stim=1) == pytest.approx([9000])
    state = read(f"{name}'=-{name}\ninit {name}=2", time_unit="ms").with_initial({name.swapcase(): 5})
    assert slopes(state) == pytest.approx([-5000])


@pytest.mark.parametrize(("unit", "seconds"), [(None, 1), ("s", 1), ("ms", 1e-3), ("10 ms", 0.01), ("min", 60)])
def test_the_time_unit_scales_slopes_time_and_duration(unit, seconds):
    cell = read("x'=t\n@ t0=5, total=8", time_unit=unit)
    assert slopes(cell, t=2 * seconds) == pytest.approx([7 / seconds])
    assert cell.solver.duration == pytest.approx(8 * seconds)


@pytest.mark.parametrize("unit", ["mV", "", "1", "fortnight", "-1 ms", 3])
def test_a_time_unit_must_be_one(unit):
    with pytest.raises(hco.InputError, match="time unit must be"):
        hco.load_ode(BURSTER, time_unit=unit)


@pytest.mark.parametrize("current", ["Iapp", "iout", "total", "1/c", "0.25"])
def test_a_positive_current_depolarises_however_it_enters(current):
    cell = read("par iapp=1, Iout=2, C=4\nw'=v\ntotal=iapp-iout\nv'=total/c", current=current)
    assert slopes(cell, I_stim=6) == [0, -0.25 + 1.5]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"current": "Iap"}, 'did you mean "Iapp"'),
        ({"current": "tau"}, "tau does not move v"),
        ({"current": "1/Cm"}, '"cm" is not defined'),
        ({"voltage": "Iapp"}, "has no differential equation"),
    ],
)
def test_a_wrong_current_or_voltage_is_refused(options, message):
    with pytest.raises(hco.ModelError, match=message):
        read("par Iapp=1, tau=2\nv'=iapp\nw'=1/tau", **options)


def test_a_cell_with_no_current_says_how_to_give_one():
    with pytest.raises(hco.InputError, match="--current"):
        hco.half_center(hco.load_cell(BURSTER), g=1)


def test_aux_quantities_become_subexpressions():
    system = system_of(read("par a=2\nx'=ica\nica=3\naux ica=ica\naux P.E.=a^2\naux a=5\naux x=x"))
    assert list(system.evaluate(["1.ica", "1.P_E", "1.a_2"], np.zeros(1))) == [3, 4, 5]


REFUSALS = {
    "y'=delay(x,1)": "delays", "a=delay(x,1)\nb=a\ny'=b": "delays", "markov z 2": "Markov states",
    "y(t)=int{exp(-t)#x}": "Volterra", "y'=int[.5]{1#x}": "Volterra", "volt y=x": "Volterra", "y(t+1)=y": "maps",
    "@ METH=Discrete": "maps", "set s {meth=disc}": "maps", "0=x-1": "algebraic", "solve y=1": "algebraic",
    "special k=gill(0,x)\ny'=k(0)": "other than sums", "export {x} {y}": "compiled",
    "@ dt=-1": "forward in time", "y'=sum(0,x)of(1)": "depend on", "init q=1": "no differential",
    "par X=1": "already defined on line 1", "par pi=3": "own names", "y'=q": "not defined", "y'=2x": "operator",
    "y'=(x": r"expected '\)'", "y'=x%2": "operator", "y'=sin(x,x)": "takes 1", "y'=foo(x)": "no function",
    "y'=x[j]": "without a range", "%[1..2]": "never closed", "a/b": "neither", "v (0)=3": "neither",
    "!b=x": "not a parameter", "a=a+1": "define each other", "a=b+x\nb=a/2\ny'=a": "define each other",
    "f(u)=f(u)\ny'=f(1)": "call themselves", "y'=z\naux z=1": "aux quantity", "y'=1e999": "too large",
    "y'=shift(x,5)": "past the file's names", "y'=tanh(w)\nwiener w": "noise and random numbers inside",
    "y'=ran(1)<0.1": "inside", "y'=ran(1)\n@ meth=cvode": "adaptive method", "global 1 x-1": "is written as",
    "global 1 x-1 {q=0}": "neither a variable nor", "global 0 x-3 {x=0}\nglobal 1 t-1 {x=5}": "sign 0",
    "table w % 3 0 1 x\ny'=w(1)": "depend on a variable", "table w % 1 0 1 t\ny'=w(1)": "from 2 to",
    "table w @ w.tab\ny'=w(1)": "two arguments", "y'=k(2)\nspecial k=mmult(1,1,w,x)\ntable w % 2 0 1 t": "no 2",
    "special k=mmult(1,3,w,x)\ntable w % 2 0 1 t\ny'=k(2)": "too few points", "y'=q\nq (x)=1": "not defined.*Line 4",
}  # fmt: skip


@pytest.mark.parametrize(("text", "cause"), REFUSALS.items())
def test_what_cannot_be_read_rightly_is_refused_with_its_line(text, cause):
    with pytest.raises(hco.ModelError, match=f"^line 3: .*{cause}"):
        read(f"x'=1\\\n+1\n{text}\ndone\n")


BOMBS = {
    "array": ("x[1..999999999]'=1", "5,000 statements"),
    "block": ("%[1..999999999]\n@ a=[j]\n%", "5,000 statements"),
    "long array": ("x[1..999]'=" + "1+" * 9000 + "1", "500,000 characters"),
    "equations": ("x[1..1001]'=1", "limit of 1,000"),
    "parameters": ("x'=1\npar a[1..2001]=1", "limit of 2,000"),
    "sets": ("x'=1\nset s[1..101] {x=1}", "limit of 100"),
    "network": ("table w % 9999999 0 1 t\nspecial k=conv(p,1,999999,w,x)\nx'=k(0)", "terms"),
    "sum": ("x'=sum(0,99999999)of(x)", "terms"),
    "doubling": ("f0(u)=u\nf[1..30](u)=f[j-1](u+1)*f[j-1](2*u)\nx'=f30(x)", "terms"),
    "brackets": ("x'=" + "(" * 5000 + "x" + ")" * 5000, "nested deeper"),
    "signs": ("x'=" + "-" * 5000 + "x", "nested deeper"),
    "calls": ("f0(u)=u\nf[1..900](u)=f[j-1](u)\nx'=f900(x)", "nested deeper"),
}


@pytest.mark.parametrize(("text", "limit"), BOMBS.values(), ids=BOMBS)
def test_a_file_that_would_blow_up_is_refused(text, limit):
    with pytest.raises(hco.ModelError, match=limit):
        read(text)


def test_repeated_and_long_parts_do_not_blow_up():
    squares = read("f0(u)=u*u\nf[1..4](u)=f[j-1](f[j-1](u))\nx'=f4(x)\ninit x=1.00001")
    assert slopes(squares) == pytest.approx([1.00001**2**16])
    assert len(squares.file.text) < 2000
    assert slopes(read("x'=sum(1,600)of(x^i')\ninit x=.5")) == pytest.approx([1])


PIECES = [
    *"xya=',()[]{}+-*/^<&!@#%\\ \n\n\n01.",
    *("par ", "init ", "aux ", "set ", "x'=", "f(x)=", "(0)", "[1..2]", "[j]", "i'", "1e308", "t", "not"),
    *("global 1 ", "global 0 t{", "wiener ", "table w % 3 0 1 ", "w(", "ran(", "special k=mmult(1,1,w,x)", "k(0)", ";"),
]
PIECES += ["if(x)then(", ")else(", "sum(0,2)of(", "shift(x,", "mod(", "total=", "dt=", "t0=", "é", "İ", "ſet(", "\x0c"]


@settings(derandomize=True, database=None, deadline=None, max_examples=400)
@given(
    st.lists(
        st.tuples(st.integers(0, 400), st.integers(0, 6), st.lists(st.sampled_from(PIECES), max_size=5)), max_size=3
    )
)
@example([(0, 0, ["\u0130shift(x,"])])  # a letter that matches i only if case is ignored
def test_any_edit_gives_a_cell_or_a_model_error(edits):
    text = BURSTER.read_text().split("\n", 2)[2]
    for place, removed, pieces in edits:
        place %= len(text)
        text = text[:place] + "".join(pieces) + text[place + removed :]
    try:
        cell = read(text, current="I")
    except hco.InputError:
        return
    assert len(slopes(cell)) == len(cell.initial)


@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r"), ("cp1252", "\n")])
def test_encodings_and_line_ends_do_not_matter(encoding, end, tmp_path):
    text = BURSTER.read_text().replace("1984", "1984 µ°").replace("par ", "par\t")
    (tmp_path / "BURSTER.ODE").write_bytes(text.replace("\n", end).encode(encoding))
    assert slopes(hco.load_cell(tmp_path / "BURSTER.ODE")) == slopes(hco.load_cell(BURSTER))


@pytest.mark.guard
@needs_xppaut
def test_an_imported_burster_has_xppauts_spikes_and_survives_saving(tmp_path):
    (tmp_path / "burster.ode").write_text(BURSTER.read_text())
    table = run_xppaut(tmp_path / "burster.ode")
    result = hco.Simulation(hco.load_ode(tmp_path / "burster.ode", time_unit="ms"), 2, record=["drive"]).run()
    (tmp_path / "burster.ode").unlink()
    wanted = peak_times(table[:, 0], table[:, 1], 0.5) / 1000
    np.testing.assert_allclose(result.data["spike_times"], wanted, atol=1e-6, rtol=0)
    assert result.trace("drive")[-1] == pytest.approx(table[-1, 4], abs=1e-5)
    result.save(tmp_path / "run.nc")
    assert hco.load_result(tmp_path / "run.nc").protocol.model.file.ignore_case


def test_brief_inputs_to_a_resting_cell_are_not_stepped_over():
    cell = read("v'=heav(0.5-mod(t,10))+if(t>25&t<25.25)then(4)else(0)\n@ dt=.1")
    result = hco.Simulation(cell, 45).run(device="numpy")
    assert result.trace("v")[-1] == pytest.approx(5 * 0.5 + 1, abs=1e-6)


@needs_xppaut
@pytest.mark.parametrize(
    "names", [["lecar", "pend", "gberg", "delay"], pytest.param([], marks=pytest.mark.slow)], ids=str
)
def test_debians_examples_agree_with_xppaut_or_are_refused(names):
    script = Path(__file__).parents[3] / "benchmarks" / "xppaut_examples.py"
    done = subprocess.run([sys.executable, script, "--span", "1", *names], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count(" agrees  ") >= (3 if names else 75)
