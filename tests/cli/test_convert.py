import pytest
from support import FIXTURES

import brianhco as hco
from brianhco.model.circuit import system_of

BURSTER = FIXTURES / "burster.ode"


def test_an_ode_file_converts_with_the_flags_written_in(cli, tmp_path):
    flags = ["--time-unit", "ms", "--current", "I", "--set", "i=2.5", "--init", "v=-1", "--threshold", "0.5"]
    assert "milliseconds" in cli.json("convert", BURSTER, "cell.toml", *flags)["notes"][0]
    cell = hco.load_cell(tmp_path / "cell.toml")
    wanted = hco.load_ode(BURSTER, time_unit="ms", current="I").with_parameters(I=2.5).with_initial(V=-1)
    assert system_of(cell).slopes == system_of(wanted).slopes
    assert (cell.parameters, cell.initial) == (wanted.parameters, wanted.initial)
    assert cell.spikes.threshold == 0.5


def test_a_circuit_converts_to_an_ode_file_but_never_over_other_work(cli, tmp_path):
    (tmp_path / "pair.ode").write_text("x'=1\n")
    arguments = ["convert", FIXTURES / "leech_pair.toml", "pair.ode", "--time-unit", "ms"]
    assert "--force" in cli.error(*arguments)
    assert (tmp_path / "pair.ode").read_text() == "x'=1\n"
    assert "unit of time in pair.ode is ms" in cli(*arguments, "--force").stdout
    assert hco.load_ode(tmp_path / "pair.ode").initial["V2"].bare == -0.05


def test_a_wrong_target_is_refused(cli):
    assert ".toml or .ode" in cli.error("convert", "leech", "leech.txt")


@pytest.mark.guard
def test_a_run_of_an_ode_file_says_which_time_unit_it_took(cli):
    found = cli.json("simulate", BURSTER, "--time-unit", "ms", "--set", "i=2", "--record", "DRIVE")
    assert any("read in milliseconds" in note for note in found["notes"])
    assert (found["regime"], found["spikes_per_burst"]) == ("bursting", 9)
    assert found["period"] == pytest.approx(0.4308, abs=1e-4)
