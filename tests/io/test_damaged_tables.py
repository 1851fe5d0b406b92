"""A damaged table of parameters is read or refused with our own error. `FUZZ_SEEDS=FIRST:LAST` tries more."""

import os
import random
import re

import numpy as np
import pytest

import brianhco as hco

SEEDS = range(*map(int, os.environ.get("FUZZ_SEEDS", "0:60").split(":")))
TABLES = {
    "units": ("leech", "V_shift (mV),g_leak [nS],V\n-22,8,-0.05\n-21.5,7.5,-0.04\n-21,8e0,-0.045\n"),
    "spreadsheet": ("leech", 'My points\r\n\r\n"v_shift (mV)";"g_leak"\r\n-22,5;8,1\r\n-21,5;7,5\r\n;\r\n'),
    "lone": ("leech", "V_shift\n-0,022\n-0,021\n"),
    "numbered": ("leech", ",V_shift [mV],g_leak\n0,-22,8\n1,-21,7\n"),
    "presets": ("pyloric", "LP.preset\tab_lp\tPY.g_Na\nlp1\t30\t100\nlp2\t10\t200\n"),
    "measured": ("leech", "V_shift (V),regime,period (s),point\n-0.022,bursting,1.44,0\n-0.025,tonic,,1\n"),
}
ODD = [
    *("", "0", "-1", "1e308", "-1e308", "1e-320", "nan", "inf", "9" * 400, "1,5", "1:2", "1e308 GV"),
    *(
        '"',
        "\n",
        "\r",
        "\0",
        ",",
        ";",
        "\t",
        " ",
        "#",
        ".",
        "-",
        "(",
        ")",
        "[]",
        "sep=;\n",
        "\ufeff",
        "\u0663",
        "\u00b2",
    ),
    *("mV", "1/0", "mV**999", "-mV", "s", "preset", "regime", "point", "parameter_period", "g", "1-2", "0.V"),
    "9" * 5000,
]
ENCODINGS = ["utf-8"] * 6 + ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"]


def damaged(text, rng):
    words = re.findall(r"\w+|\W", text)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(words) + 1)
        words[at : at + rng.choice([0, 1, 1, 1, 5, 99])] = [rng.choice(rng.choice([ODD, ODD, words or ODD]))]
    data = "".join(words).encode(rng.choice(ENCODINGS), "replace")
    at = rng.randrange(len(data) + 1)
    return data[:at] + rng.randbytes(1) + data[at + 1 :] if rng.random() < 0.1 else data


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", TABLES)
def test_only_our_own_errors_come_out(tmp_path, name):
    model, text = TABLES[name]
    model = hco.load_circuit(model) if model == "pyloric" else hco.load_cell(model)
    (path := tmp_path / "points.csv").write_bytes(text.encode())
    assert hco.Sweep(model, table=path).varied
    foreign = {}
    for seed in SEEDS:
        path.write_bytes(data := damaged(text, random.Random(seed)))
        try:
            columns = hco.Sweep(model, table=path).table._columns.values()
            assert all(column.dtype == object or np.isfinite(column).all() for column in columns)
        except hco.BrianHCOError:
            pass
        except Exception as error:
            foreign.setdefault(repr(error)[:80], (seed, data[:200]))
    assert foreign == {}
