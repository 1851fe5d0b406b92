import pytest
from support import MORRIS_LECAR


@pytest.mark.guard
def test_couple_finds_four_to_three_with_no_further_flags(cli):
    currents = ("--set", "1.I_ext=0.2", "--set", "2.I_ext=0")
    found = cli.json("couple", "rebound", "--synapse", "ftm", "--g", 0.04, *currents, "--duration", 60)
    assert (found["locking"], found["phase_lag"], found["notes"]) == ("4:3", None, [])
    assert [cell["period"] for cell in found["cells"]] == pytest.approx([1.6351 / 4, 1.6351 / 3], rel=1e-3)
    assert sorted(found["cells"][0]["cycle_spikes"][-4:]) == [12, 14, 18, 20]


def test_init_overrides_the_second_start(cli):
    command = ["couple", "rebound", "--g", "1.24", "--set", "I_ext=2", "--set", "2.I_ext=1.98", "--duration", "4"]
    assert cli.json(*command, "--init", "V=-60", "--init", "hT=0.01")["mode"] == "both silent"


@pytest.mark.guard
def test_a_circuit_file_is_swept_and_drawn(cli, tmp_path):
    (tmp_path / "pair.toml").write_text(
        'cells = ["leech", "leech"]\n[[synapses]]\npre = 1\npost = 2\ng = 1\nboth_ways = true\n'
    )
    found = cli.json("couple", "pair.toml", "--vary", "g=2,2.5", "--plot", "isi.png", "--view", "intervals")
    assert (found["points"], found["locking"]) == (2, ["1:1", "1:1"])
    assert found["phase_lag"] == pytest.approx([0.5, 0.5], abs=1e-3)
    assert (tmp_path / "isi.png").stat().st_size
    assert "whole circuit" in cli.error("couple", "pair.toml", "--synapse", "gap")


def test_threshold_needs_no_strength(cli):
    found = cli.json("threshold", MORRIS_LECAR, "--set", "2.I_app=110", "--between", "0:1", "--precision", "0.05")
    assert 0 < found["below"] < found["threshold"] < found["above"] < 1.05 * found["threshold"]


def test_couple_asks_for_a_strength(cli):
    assert "--g" in cli.error("couple", "leech")
