import pytest


@pytest.mark.guard
def test_lags_prints_its_fixed_keys_and_draws_a_return_map(cli, tmp_path):
    sizes = ("--points", 20, "--cycles", 20)
    found = cli.json("lags", "leech", "--synapse", "ftm", "--g", 0.005, *sizes, "--degree", 10, "--plot", "map.png")
    assert found["stable_lags"] == pytest.approx([0, 0.12714, 0.14825, 0.2832, 0.40711], abs=2e-5)
    assert found["unstable_lags"][-1] == 0.5
    assert found["model_seconds"] > 20 * 20 * 1.44
    assert "count four" in found["notes"][0]
    assert (tmp_path / "map.png").stat().st_size


@pytest.mark.guard
def test_a_circuit_file_gives_what_two_strengths_give(cli, tmp_path):
    synapses = "".join(f"[[synapses]]\npre = {pre}\npost = {3 - pre}\ng = {g}\n" for pre, g in ((1, 0.005), (2, 0.008)))
    (tmp_path / "pair.toml").write_text(f'cells = ["leech", "leech"]\n{synapses}')
    sizes = ("--points", 16, "--cycles", 10)
    lags = cli.json("lags", "pair.toml", *sizes)["stable_lags"]
    assert max(lags) > 0.5
    assert cli.json("lags", "leech", "--g", "0.005,0.008", *sizes)["stable_lags"] == lags


def test_prc_prints_phases_and_shifts(cli):
    found = cli.json("prc", "leech", "--amplitude", "-0.05", "--width", "30ms", "--points", "10")
    assert found["phases"] == pytest.approx([number / 10 for number in range(10)])
    assert found["shifts"][9] < 0  # inhibition just before a burst delays it


def test_in_phase_maps_stability_when_something_is_varied(cli):
    assert cli.json("in-phase", "leech", "--vary", "g=0.4,0.8")["in_phase"] == [True, False]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("lags leech", "--g"),
        ("lags leech --g 1 --view torus", "no view"),
        ("in-phase leech --g 1 --phase 0.2", "--vary"),
    ],
)
def test_mistakes_get_one_message(cli, arguments, message):
    assert message in cli.error(*arguments.split())
