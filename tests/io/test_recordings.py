import contextlib
import sys

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from recorded import RATE, burster, write_abf
from support import reference

import brianhco as hco
from brianhco.io.recordings import text as text_reader
from brianhco.io.recordings.reading import read_table

TIMES, VOLTS = reference("leech_trace").T
SPIKES = reference("leech_spikes")
FUZZ = settings(max_examples=200, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))


def rows(layout="{:.1f},{:.3f}"):
    return "".join(layout.format(1e3 * t, 1e3 * v) + "\n" for t, v in zip(TIMES, VOLTS))


CLEAN, VALUES = "Time (ms),Vm [mV]\n" + rows(), rows("{1:.3f}")
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def analysed(content, name="trace.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return hco.Recording(tmp_path / name, **options).run()

    return analysed


SAME = {
    "clean": (CLEAN, {}),
    "mark": (CLEAN.encode("utf-8-sig"), {}),
    "utf-16": (CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"), {}),
    "utf-16 without a mark": (CLEAN.encode("utf-16-be"), {}),
    "code page": (("Größe 5 µm, 20 °C\n" + EUROPEAN).encode("cp1252"), {}),
    "old line ends": (CLEAN.replace("\n", "\r"), {}),
    "doubled line ends": (CLEAN.replace("\n", "\r\r\n") + "\x1a", {}),
    "decimal commas": (EUROPEAN, {}),
    "quoted decimal commas": ("Time (ms),Vm\n" + rows('"{:.1f}";"{:.3f}"').replace(".", ",").replace(";", ","), {}),
    "thousands": ("t/ms\tVm\n" + rows("{:,.1f}\t{:.3f}"), {}),
    "titles": ("Leech 3, day 2\n2024\ngain,10\n\n" + CLEAN + "\nEnd of export\n", {}),
    "padded title": ("Leech;\n;\n" + EUROPEAN, {}),
    "empty rows": (CLEAN.replace("\n", "\n,\n\n", 40), {}),
    "upper case": (CLEAN.upper(), {}),
    "row of units": ("time,Vm\nms,mV\n" + rows(), {}),
    "spaces": ("Time (ms)  Vm (mV)\n" + rows("  {:10.1f} {:12.5e} "), {}),
    "commented heading": ("# t_ms V_mV\n" + rows("{:.1f} {:.3f}"), {}),
    "trailing delimiters": (CLEAN.replace("\n", ",\n"), {}),
    "typographic minus": (CLEAN.replace("-", "\u2212"), {}),
    "time last": ("Vm,Time (ms)\n" + rows("{1:.3f},{0:.1f}"), {}),
    "row numbers": (",time_ms,Vm\n" + "".join(f"{n},{row}\n" for n, row in enumerate(rows().split())), {}),
    "remarks": ("Time (ms),Vm,Remarks\n" + rows("{:.1f},{:.3f},fine"), {}),
    "a current too": ("Time (ms),I (pA),Vm (mV)\n" + rows("{:.1f},0,{:.3f}"), {}),
    "axon text": ('ATF\t1.0\n1\t2\n"Comment="\n"Time (ms)"\t"Trace #1 (mV)"\n' + rows("{:.1f}\t{:.3f}"), {}),
    "xppaut": (rows("{:.8g} {:.8g} 0.5 "), {"time_unit": "ms", "channels": [1]}),
    "unit from the rate": (rows(), {"rate": 250}),
    "no times": (VALUES, {"rate": 250}),
    "no times, decimal commas": ("Vm (mV)\n" + VALUES.replace(".", ","), {"rate": 250}),
    "no heading, decimal commas": (VALUES.replace(".", ","), {"rate": 250}),
    "no times, a title": ('Leech\n""\nVm\n' + VALUES, {"rate": 250}),
}


@pytest.mark.parametrize("name", SAME)
def test_a_file_as_people_save_it_gives_the_same_spikes(read, name):
    content, options = SAME[name]
    (channel,) = read(content, **options).summary()["channels"]
    assert channel["spike_times"] == pytest.approx(SPIKES, abs=1e-3)
    assert channel["gaps"] == []


@pytest.mark.parametrize("content", [CLEAN, EUROPEAN.replace("\n", "\r\n"), SAME["empty rows"][0]], ids=range(3))
def test_small_blocks_read_as_one(tmp_path, monkeypatch, content):
    monkeypatch.setattr(text_reader, "_BLOCK", 997)
    (tmp_path / "a.csv").write_bytes(content.encode())
    assert read_table(tmp_path / "a.csv").columns[1].values == pytest.approx(1e3 * VOLTS, abs=1e-3)


REFUSED = {
    "no rate": (VALUES, {}, "--rate"),
    "no unit": ("time,V\n" + rows(), {}, "--time-unit"),
    "no unit for spikes": ("1.5\n2.5\n2.7\n", {}, "--time-unit"),
    "other unit": (CLEAN, {"time_unit": "s"}, "--time-unit differs"),
    "other rate": (CLEAN, {"rate": 1000}, "does not fit"),
    "bad rate": (VALUES, {"rate": 0}, "positive"),
    "comma": ("-65,3\n-64,8\n-63,1\n", {"rate": 10}, "--decimal"),
    "word": (CLEAN.replace("\n400.0,", "\n400.0,x"), {}, "line 102"),
    "word in the first row": (CLEAN.replace("\n0.0,", "\nabout 0.0,"), {}, "line 2"),
    "second heading": (CLEAN + CLEAN, {}, "line 1503"),
    "backwards": (CLEAN + rows(), {}, "goes back"),
    "channel": (CLEAN, {"channels": "Vn"}, 'no channel "Vn"'),
    "empty": ("", {}, "empty"),
    "heading only": ("time,V\n", {}, "no rows"),
    "binary": (bytes(range(256)), {}, "not a text file"),
    "long line": ("1," * 2_000_000, {}, "characters"),
    "wide": (("1.5," * 2000 + "\n") * 300, {}, "limit is 1,024"),
    "endless title": ("title\n" * 5000 + CLEAN, {}, "no rows"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_is_ambiguous_or_broken_is_named(read, name):
    content, options, message = REFUSED[name]
    with pytest.raises(hco.InputError, match=message):
        read(content, **options)


def test_a_file_beyond_the_size_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(text_reader, "MAX_BYTES", 1000)
    with pytest.raises(hco.InputError, match="limit of 1,000 bytes"):
        read(CLEAN)


@pytest.mark.parametrize("marker", ["", "NaN", "n/a", "#N/A", "inf"])
def test_a_missing_value_is_a_gap(read, marker):
    lines = CLEAN.split("\n")
    lines[301] = f"1200.0,{marker}"
    assert read("\n".join(lines)).summary()["channels"][0]["gaps"] == [pytest.approx([1.196, 1.204])]


@pytest.mark.parametrize("form", ["columns", "names", "numbers", "samples"])
def test_lists_of_spike_times(read, form):
    first, second = np.round(SPIKES, 3), np.round(SPIKES[:-3] + 0.5, 3)
    pairs = sorted([(time, 1) for time in first] + [(time, 2) for time in second])
    content, options = {
        "columns": ("a (s),b (s)\n" + "".join(f"{a},{b}\n" for a, b in zip(first, [*second, "", "", ""])), {}),
        "names": ("cell,time_ms\n" + "".join(f"HN{cell},{1e3 * time}\n" for time, cell in pairs), {}),
        "numbers": ("t,unit\n" + "".join(f"{time},{cell}\n" for time, cell in pairs), {"time_unit": "s"}),
        "samples": (
            "".join(f"{a * 1e3:.0f} {b * 1e3:.0f}\n" for a, b in zip(first, [*second, *[np.nan] * 3])),
            {"rate": 1000, "spike_times": True},
        ),
    }[form]
    found = read(content, **options).summary()
    assert [channel["spike_times"] for channel in found["channels"]] == [pytest.approx(first), pytest.approx(second)]
    assert found["mean_phase_lags"] == pytest.approx([0.5 / 1.4412], abs=2e-3)


def test_numpy_files(tmp_path):
    np.save(tmp_path / "columns.npy", np.column_stack([TIMES, VOLTS]))
    np.save(tmp_path / "counts.npy", (VOLTS * 3e5).astype(">i2"))
    np.savez(tmp_path / "named.npz", V=VOLTS, time_s=TIMES, comment="leech")
    np.savez_compressed(tmp_path / "rate.npz", V=VOLTS, fs=250)
    for name, options in [
        ("columns.npy", {"time_unit": "s"}),
        ("counts.npy", {"rate": 250}),
        ("named.npz", {}),
        ("rate.npz", {}),
    ]:
        (found,) = np.asarray(hco.Recording(tmp_path / name, **options).run().spike_times)
        assert found == pytest.approx(SPIKES, abs=1e-3)


def test_pickles_and_damaged_files_are_refused(read, tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}], dtype=object))
    np.save(tmp_path / "whole.npy", VOLTS)
    for content, name, message in [
        ((tmp_path / "objects.npy").read_bytes(), "a.npy", "pickles are never loaded"),
        (b"\x80\x04N.", "a.pkl", "never loaded"),
        ((tmp_path / "whole.npy").read_bytes()[:500], "a.npy", "damaged"),
        (b"ABF " + bytes(100), "a.abf", "Neo cannot read"),
        (bytes(100), "a.unknown", "format that Neo"),
    ]:
        with pytest.raises(hco.InputError, match=message):
            read(content, name, rate=1)


@pytest.mark.parametrize(("sweeps", "cycles"), [(1, 5), (2, 4)])
def test_abf_files(tmp_path, sweeps, cycles):
    times, left = burster()
    channels = {("HN left", "mV"): left, ("Im", "pA"): 0 * times, ("HN right", "mV"): burster(lag=0.1)[1]}
    result = hco.Recording(write_abf(tmp_path / "cell.ABF", channels, sweeps=sweeps)).run()
    found = result.summary()
    assert [(each["name"], each["cycles"]) for each in found["channels"]] == [("HN left", cycles), ("HN right", cycles)]
    assert (found["rate"], found["channels"][0]["period"]) == pytest.approx((RATE, 2), rel=1e-3)
    assert found["mean_phase_lags"] == pytest.approx([0.1], abs=1e-3)
    assert result.traces[0, :100] == pytest.approx(left[:100], abs=0.002)


def test_a_missing_neo_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "neo", None)
    with pytest.raises(hco.BrianHCOError, match=r'pip install "\.\[recordings\]"'):
        hco.Recording(write_abf(tmp_path / "cell.abf", {("V", "mV"): VOLTS})).run()


PIECES = st.sampled_from(
    [
        *"0123456789",
        *',;\t \n\n\n\r."-#e(',
        "1.5",
        "1e308",
        "1e-320",
        "nan",
        "time",
        "(ms)",
        "cell",
        "spikes",
        "\0",
        "µ",
    ]
)
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "rate": st.just(250),
        "time_unit": st.just("ms"),
        "spike_times": st.just(True),
        "decimal": st.sampled_from(".,"),
        "threshold": st.just(0),
    },
)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@FUZZ
@given(st.one_of(st.lists(PIECES, max_size=40).map("".join), st.binary(max_size=60)), OPTIONS)
def test_any_text_gives_a_result_or_our_own_error(read, content, options):
    with contextlib.suppress(hco.InputError):
        assert read(content, **options).summary()["channels"]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@FUZZ
@given(st.lists(st.tuples(st.integers(0, 2500), st.integers(0, 30), PIECES), max_size=5), st.integers(1, 2500), OPTIONS)
def test_any_damage_to_a_file_gives_a_result_or_our_own_error(read, edits, length, options):
    content = CLEAN[:length]
    for place, removed, piece in edits:
        content = content[: place % length] + piece + content[place % length + removed :]
    with contextlib.suppress(hco.InputError):
        assert read(content, **options).summary()["channels"]


@settings(FUZZ, max_examples=50)
@given(
    st.lists(st.tuples(*[st.floats(-1e9, 1e9)] * 2), min_size=1, max_size=20),
    st.sampled_from([",.", "\t.", "\t,", ";,", ";.", " .", " ,"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_numbers_come_back_in_every_dialect(tmp_path, table, marks, encoding, end):
    lines = [marks[0].join(f"{value:.10e}".replace(".", marks[1]) for value in row) for row in table]
    (tmp_path / "a.txt").write_bytes(end.join([f"a{marks[0]}b", *lines]).encode(encoding))
    columns = read_table(tmp_path / "a.txt").columns
    assert [column.name for column in columns] == ["a", "b"]
    assert np.column_stack([column.values for column in columns]) == pytest.approx(np.array(table), rel=1e-9)
