"""Files with every feature, damaged at random: only the product's own errors may come of reading and writing them."""

import contextlib
import random
import re

import pytest
from xppaut_support import read

import brianhco as hco
from brianhco.io.models import ode_files
from brianhco.model.cell import parse_cell

ODE = """par a=2,b=1/4
wiener n
table w % 4 0 3 a*ran(1)
special k=mmult(2,2,w,v0)
f(x,y)=if(x>y)then(erf(x))else(mod(y,2))
v[0..1]'=f(v[j],c)-k([j])+b*n+q
q=sum(0,1)of(shift(v0,i'))
c'=-c
v[0..1](0)=ran(1)
init c=1e-7
global 1 c-2e-7 {v0=0;a2=normal(0,1)}
global 0 t {c=b}
number a2=0
set one {b=3}
@ total=10,dt=0.1,meth=euler"""
TOML = '''equations = """
dV/dt = (I_stim/(1*nS) - V + f(t/ms)*mV + 2*mV*exp(V/mV))/tau + mV*xi/sqrt(tau) : volt (unless refractory)
dc/dt = -g(c)/tau : 1
"""
parameters = { tau = "10 ms" }
initial = { V = "rand()*mV", c = 1e-7 }
scales = { c = 1e-7 }
solver = { duration = "1 s", dt = "0.1 ms" }
tables.f = { range = [0, 2], values = [1, 2, 3] }
tables.g = { range = [0, 2], points = 5, formula = "t*randn()" }
events = [
  { condition = "V > 5*mV", reset = "V = 0*mV; c += 1", refractory = "2 ms" },
  { condition = "c > 2 and sin(t/ms) > 0", reset = "tau = 5*ms" },
]'''
NUMBERS = ["0", "-1", "1e308", "1e-320", "1e400", "999999999", "0.5"]
PIECES = [*"()[]{},;=+-*/^<'\"#%\\ \n\0é²", "**", "t", "xi", "ran(1)", "[j]", "(0)", "inf", *NUMBERS]


def damaged(text, rng):
    words = re.findall(r"[0-9.]+(?:e-?[0-9]+)?|\w+|.|\n", text)
    for _ in range(rng.randint(1, 2)):
        place = rng.choice([at for at, word in enumerate(words) if word.strip()])
        alike = NUMBERS if words[place][0].isdigit() else [word for word in words if word.isalpha()]
        words[place] = rng.choice([*rng.choices(alike, k=3), rng.choice(PIECES), "", words[place] * 300])
    return "".join(words)


@pytest.mark.parametrize(("text", "parse"), [(ODE, read), (TOML, parse_cell)], ids=["ode", "toml"])
def test_a_damaged_file_is_read_and_written_or_refused(text, parse):
    rng, written = random.Random(1), 0
    for each in [text, *(damaged(text, rng) for _ in range(150))]:
        with contextlib.suppress(hco.InputError):
            written += bool(ode_files(parse(each), "model.ode"))
    assert 5 < written < 120


def test_extreme_sizes_are_written_or_refused():
    assert ode_files(parse_cell(TOML.replace("scales = { c = 1e-7", "scales = { c = 1e-320")), "model.ode")
    with pytest.raises(hco.InputError, match="too large or too small"):
        ode_files(parse_cell(TOML.replace('"1 s"', '"1e308 s"')), "model.ode")
