"""Events, noise, random numbers, tables and the sums of networks."""

import numpy as np
import pytest
from xppaut_support import bare, final_state, needs_xppaut, read, slopes, xppaut_table

import brianhco as hco
from brianhco.model.circuit import system_of
from brianhco.model.expressions.expression import evaluate

# Where each ends at t = 4
EVENTS = {
    "rising": ("x'=1\nn'=0\nglobal 1 x-1.503 {x=0;n=n+1}", [0.994, 2]),
    "falling": ("x'=-1\nn'=0\nglobal -1 {x+1.503} {x=0; n=n+1}", [-0.994, 2]),
    "starts beyond": ("x'=1\ninit x=2\nglobal 1 x-1.503 {x=0}", [6]),
    "starts on it": ("x'=1\nglobal 1 t {x=10}", [4]),
    "timed parameter": ("par a=0\n!b=2*a\nx'=b\nglobal 1 t-1.003 {a=3}\nglobal -1 2.003-t {a=0}", [6]),
    "periodic": ("x'=0\nglobal 1 mod(t,1.003)-0.0507 {x=x+1}", [4]),
    "old and new values": ("par a=1\nf=x+3\nx'=0\ny'=0\nz'=0\nglobal 1 t-1.003 {a=5;x=a;y=x;z=f+a}", [1, 1, 4]),
    "set off": ("x'=1\ny'=0\nglobal 1 t-1.003 {x=x+10}\nglobal 1 x-7.003 {y=t}", [14, 1.003]),
    "start": ("par a=0,b=2\nx'=a\nglobal 0 t {a=b;x=b+1}", [11]),
    "start twice": ("x'=0\ny'=0\nf=2\nglobal 0 t {x=x+1;y=f}", [2, 0]),
    "start sets off": ("x'=1\ny'=0\nglobal 0 t {x=3}\nglobal 1 x-2.003 {y=y+1}", [7, 1]),
    "sign 0 later": ("x'=1\ny'=0\nglobal 0 t-2 {y=1}\nglobal 0 x-2.003 {y=2;out_put=1}", [4, 0]),
}


@pytest.mark.parametrize(("text", "end"), EVENTS.values(), ids=EVENTS)
def test_events_do_what_they_do_in_xppaut(text, end):
    assert final_state(read(text), 4)[: len(end)] == pytest.approx(end, abs=1e-6)


@needs_xppaut
@pytest.mark.parametrize(("text", "end"), EVENTS.values(), ids=EVENTS)
def test_xppaut_ends_there_too(text, end, tmp_path):
    assert xppaut_table(f"{text}\n@ total=4,dt=0.01", tmp_path)[-1, 1:] == pytest.approx(end, abs=0.02)


def test_a_parameter_that_an_event_changes_is_still_set_and_swept():
    cell = read("par a=1\nv'=a\nglobal 1 v-1 {v=0}\nglobal 1 t-4.1 {a=0}")
    assert len(hco.Simulation(cell.with_parameters(a=2), 5).run(device="numpy").summary()["spike_times"]) == 8
    periods = hco.Sweep(cell, {"a": [4, 5]}, 4).run(device="numpy").data["period"]
    np.testing.assert_allclose(periods, [1 / 4, 1 / 5], rtol=1e-6)


@pytest.mark.parametrize(("condition", "is_noted"), [("sin(8*t)", True), ("x*t-1", True), ("2*f-t", False)])
def test_an_event_that_xppaut_may_fire_twice_is_pointed_out(condition, is_noted):
    assert ("fire it twice" in read(f"v'=0\nx'=1\nf=x+1\nglobal 1 {condition} {{v=v+1}}").file.notes) == is_noted


def test_a_kick_that_lowers_the_voltage_is_no_spike():
    system = system_of(read("v'=1\nglobal 1 t-1 {v=v-1}\nglobal 1 v-2 {v=0}"))
    assert [event.cell for event in system.events] == [None, 0]


def test_a_state_that_only_the_first_event_makes_sound_can_be_run():
    assert final_state(read("par c0=2\nc'=-c*log(c)\nglobal 0 t {c=c0}"), 1) == pytest.approx([2 ** np.exp(-1)])


def noise_of(cell):
    system = system_of(cell)
    return dict(zip(system.noise, evaluate(list(system.noise.values()), {**system.parameters, **system.initial})))


def test_a_wiener_is_white_noise_in_the_files_time():
    cell = read("wiener a,b\ni=3*a\nx'=i+b\ny'=-a\naux noise=i", time_unit="ms")
    per_second = np.sqrt(1000)
    wanted = {("1.x", 0): 3 * per_second, ("1.x", 1): per_second, ("1.y", 0): -per_second}
    assert noise_of(cell) == pytest.approx(wanted)
    assert "traces of white noise are not supported: noise" in cell.file.notes


@pytest.mark.parametrize(("method", "drift"), [("euler", 0), ("modeuler", 9), ("rk4", 9)])
def test_noise_that_depends_on_the_state_is_itos_only_under_euler(method, drift):
    assert slopes(read(f"wiener w\nx'=3*x*w\ninit x=2\n@ meth={method}")) == pytest.approx([drift])


@needs_xppaut
@pytest.mark.parametrize("method", ["euler", "modeuler", "rk4", "cvode"])
@pytest.mark.parametrize("term", ["2*w", "normal(1,30)", "ran(40)"])
def test_noise_has_the_strength_that_it_has_in_xppaut(term, method, tmp_path):
    if method == "cvode" and "w" not in term:
        pytest.skip("refused")
    text = f"wiener w\nx'={term}\n@ meth={method},dt=0.01,total=40,bound=1e9"
    steps, cell = np.diff(xppaut_table(text, tmp_path)[:, 1]), read(text)
    assert sum(noise_of(cell).values()) == pytest.approx(steps.std() / 0.1, rel=0.04)
    assert slopes(cell) == pytest.approx([steps.mean() / 0.01], abs=1.5)


def test_random_values_come_from_the_seed():
    cell = read("x[1..40]'=g\nx[1..40](0)=-66+2*ran(1)\n!g=normal(5,0.1)").with_initial(x2=3)
    first, again, other = (system_of(cell).seeded(seed) for seed in (0, 0, 1))
    starts = np.array([list(each.initial.values()) for each in (first, again, other)])
    assert list(starts[0]) == list(starts[1]) == list(bare(cell.initial).values())
    assert (starts[:, 1] == 3).all()
    drawn = np.delete(starts[1:], 1, axis=1)
    assert len(np.unique(drawn)) == 78 and -66 < drawn.min() < -65.8 and -64.2 < drawn.max() < -64
    assert first.parameters["1.g_draw"] != other.parameters["1.g_draw"]


def test_a_random_table_and_a_random_reset_are_the_same_for_one_seed():
    cell = read("table w % 5 0 4 normal(0,1)\nx'=w(t)\ny'=0\nn'=0\nglobal 1 t-n-.5 {n=n+1;y=y+ran(1)}\n@ dt=1,total=4")
    ends = [final_state(cell, seed=seed) for seed in (3, 3, 4)]
    assert ends[0] == ends[1] and ends[0][0] != ends[2][0] and ends[0][1] != ends[2][1]
    system = system_of(cell).seeded(3)
    (table,) = evaluate([system.slopes["1.x"]], {**system.parameters, "t": np.arange(5.0)})
    assert ends[0][0] == pytest.approx(np.trapezoid(table), abs=1e-6)


TABLES = "par a=2\ntable f % 5 -1 3 a*t^2+heav(t-1)\ntable g g.tab\ntable h h.tab\ntable ix % 12 0 11 mod(5*t,5.5)-1\n"
TABLES += "table w % 13 0 12 sin(t)\nu[0..4]'=0\nu[0..4](0)=1+[j]^2\n"
SUMS = ["conv(even,5,3,w,u0)", "conv(0,5,2,w,u0)", "conv(periodic,4,6,w,u1)", "mmult(3,4,w,u1)", "sparse(4,3,w,ix,u0)"]
SUMS += ["fftcon(periodic,4,w,u0)", "fftcon(periodic,5,w,u0)", "fftcon(0,5,w,u0)"]


def write_tables(folder):
    (folder / "g.tab").write_text("4\n0\n3\n1\n5\n-2\n0.5\n")
    (folder / "h.tab").write_text("i4\n0\n3\n1\n5\n-2\n0.5\n")


@needs_xppaut
def test_tables_sums_and_special_functions_have_xppauts_values(tmp_path):
    write_tables(tmp_path)
    formulas = [
        f"{table}({x}{zero})" for table in "fgh" for x in (-2.5, 0, 0.3, 1, 2.7, 3, 4.5) for zero in ("", "*u0")
    ]
    formulas += [f"k{index}({row})" for index in range(len(SUMS)) for row in range(4)]
    formulas += ["erf(-u0/3)", "erfc(u1)", "lgamma(u2/3)", "besselj(1.7,u2)", "bessely(2,u1)"]
    text = TABLES + "".join(f"special k{index}={each}\n" for index, each in enumerate(SUMS))
    outputs = "".join(f"aux y{index}={each}\n" for index, each in enumerate(formulas))
    cell = read(text + "".join(f"y{index}'={each}\n" for index, each in enumerate(formulas)), folder=tmp_path)
    assert slopes(cell)[5:] == pytest.approx(xppaut_table(text + outputs, tmp_path)[-1, 6:], rel=1e-6, abs=1e-6)


def test_a_sum_over_a_function_takes_the_source_and_then_the_target():
    text = "table w % 4 0 3 t+1\nspecial k=fmmult(2,2,w,u0,v0,f)\nf(a,b)=a-10*b\nu[0..1]'=k([j])\nv[0..1]'=0\n"
    assert slopes(read(text + "init u0=1,u1=2,v0=3,v1=4"))[:2] == [-29 - 2 * 28, -3 * 39 - 4 * 38]


def test_a_sum_over_a_function_of_the_source_alone():
    text = "f(a,b)=a^2\ntable w % 4 0 3 t\nspecial k=fmmult(2,2,w,x0,x0,f)\nx[0..1]'=k([j])\ninit x0=2,x1=3"
    assert slopes(read(text)) == [9, 35]


def test_random_wiring_picks_one_source_for_each_weight():
    text = "table w % 8 0 7 1\ntable ix % 8 0 7 flr(ran(8))\nspecial k=sparse(8,1,w,ix,u0)\nu[0..7]'=k([j])\n"
    picked = slopes(read(text + "u[0..7](0)=2^[j]"))
    assert set(picked) <= {2**j for j in range(8)} and len(set(picked)) > 2


def test_a_formula_table_follows_its_parameters():
    assert slopes(read("par a=2\ntable f % 3 0 2 a*t^2\nx'=f(x)\ninit x=1.5").with_parameters(a=4)) == [10]


def test_a_long_table_of_time_is_played(tmp_path):
    values = np.random.default_rng(0).normal(size=20_001)
    (tmp_path / "g.tab").write_text("20001\n-1\n199\n" + "\n".join(map(str, values)))
    write = (tmp_path / "model.ode").write_text
    write("table g g.tab\nx'=g(t)\n@ t0=-0.5")
    cell = hco.load_ode(tmp_path / "model.ode", time_unit="ms")
    assert final_state(cell, "1 ms") == pytest.approx([np.trapezoid(values[50:151], dx=0.01)], abs=1e-9)
    write("table g g.tab\nx'=g(x)")
    with pytest.raises(hco.ModelError, match="limit is 5,001 unless"):
        hco.load_ode(tmp_path / "model.ode")


@pytest.mark.parametrize(
    ("name", "contents", "complaint"),
    [
        ("../g.tab", "", "must be in the model's own folder"),
        ("absent.tab", "", "is not beside the model"),
        (".", "", "is not beside the model"),
        ("g.tab", "3\n0\n1\n5\n6\n", "announces 3 values and has 2"),
        ("g.tab", "2\n0\n1\n0,5\n6\n", "line 4 of g.tab must hold one number"),
        ("g.tab", "999999999\n0\n1\n5\n6\n", "from 2 to 120,000"),
        ("g.tab", "s2\n0\n1\n5\n6\n", "cubic"),
        pytest.param("g.tab", "1\n" * 2_000_001, "larger than the limit", id="size"),
    ],
)
def test_a_bad_table_file_is_refused(name, contents, complaint, tmp_path):
    (folder := tmp_path / "model").mkdir()
    write_tables(tmp_path)
    (folder / "g.tab").write_text(contents)
    with pytest.raises(hco.ModelError, match=complaint):
        read(f"table g {name}\nx'=g(t)", folder=folder)


def test_a_table_file_may_be_saved_in_any_way(tmp_path):
    (tmp_path / "G.TAB").write_bytes("# drive\r\n2 points\r\n0\r\n\r\n1,\r\n 5\t\r\n7E0\r\n".encode("utf-16"))
    assert slopes(read("table g g.tab\nx'=g(0.5)", folder=tmp_path)) == [6]
