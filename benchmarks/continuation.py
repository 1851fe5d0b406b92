"""Continuation beside AUTO-07p: `python -m benchmarks.continuation`.

Both are compiled first, and then take turns; each keeps its median of processor time. BrianHCO's is that of a whole
`run`, with its search for equilibria and its simulations. AUTO is handed a start, a mesh size and step lengths.
"""

import argparse
import os
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np

import brianhco as hco
from benchmarks import auto
from benchmarks.auto import DOUBLING, HOPF, ORBIT_FOLD, Auto, points_of

FIXTURES = Path(__file__).parents[1] / "tests" / "fixtures"
ORBITS = {"IPS": 2, "ICP": [1, 11]}


def morris_lecar(folder):
    """Equilibria, and the orbits from one Hopf point to the other: 2 Hopf points and 2 folds"""
    peer = Auto(folder, auto.MORRIS_LECAR, "par(1) = 0; u = [-60.8554d0, 0.014915d0]", 2)
    protocol = hco.Continuation(hco.load_cell(FIXTURES / "morris_lecar.toml"), {"I_app": "0:300"}, orbits=True)

    def theirs():
        rest = peer.run(IPS=1, IRS=0, ICP=[1], UZSTOP={1: [300]}, DSMAX=5.0)
        orbits = peer.run(**ORBITS, IRS="HB1", STOP=["LP2"], DSMAX=2.0)
        return np.sort([*points_of(rest, HOPF), *points_of(orbits, ORBIT_FOLD)])

    return lambda: [point["value"] for point in protocol.run(workers=1).special_points], theirs


def rossler(folder):
    """The orbit at c = 2.5, and AUTO ready to follow it"""
    peer = Auto(folder, auto.ROSSLER, "par(1) = 2.5d0; par(2) = 0.2d0", 3)
    peer.give_cycle(lambda x, y, z: [-y - z, x + 0.2 * y, 0.2 + z * (x - 2.5)], [1, 1, 1], settling=300, peaks=1)
    return hco.load_cell(FIXTURES / "rossler.toml"), peer


def cascade(folder, doublings=5):
    """Rossler's cascade: 6 period doublings"""
    cell, peer = rossler(folder)
    protocol = hco.Continuation(cell, {"c": "2.5:4.2036"}, orbits=True, doublings=doublings)

    def theirs():
        options = ORBITS | {"UZSTOP": {1: [4.2036]}, "DSMAX": 0.2}
        branches = [peer.run(**options, IRS=0, dat="cycle", NTST=40)]
        for level in range(1, doublings + 1):
            branches.append(peer.run(**options, IRS="PD1", ISW=-1, NTST=40 * 2**level, DS=0.1 / 2.5**level))
        return [points_of(rows, DOUBLING)[0] for rows in branches]

    return lambda: protocol.run(workers=1).values_of("period_doubling")[: doublings + 1], theirs


def doubling_curve(folder):
    """Rossler's first period doubling in c and a: its two ends"""
    cell, peer = rossler(folder)
    protocol = hco.BifurcationCurve(cell, {"c": "2:3.5", "a": "0.17:0.25"}, orbits=True, kinds="period_doubling")

    def ours():
        return np.sort(protocol.run(workers=1).data["first"].values[[0, -1]])

    def theirs():
        peer.run(**ORBITS, IRS=0, dat="cycle", NTST=40, UZSTOP={1: [3.5]}, DSMAX=0.2)
        options = {"IPS": 2, "ISW": 2, "ICP": [1, 2, 11], "ISP": 0, "ILP": 0, "UZSTOP": {2: [0.17, 0.25]}}
        options |= {"NTST": 40, "DSMAX": 0.2}
        peer.run(**options, IRS="PD1")
        ends = [peer.run(keep=False, **options, IRS="EP1", DS=step)[-1] for step in (-0.05, 0.05)]
        return np.sort([row[auto.PARAMETER] for row in ends])

    return ours, theirs


def leech(folder):
    """The burst of 14 spikes at V_shift = -24.5 mV, and AUTO ready to follow it"""

    def slopes(V, h, m):
        v = V / 1000
        sodium = 200 * h * (v - 0.045) / (1 + np.exp(-150 * (v + 0.0305))) ** 3
        gates = 1 / (1 + np.exp(500 * (v + 0.0333))), 1 / (1 + np.exp(-83 * (v + 0.018 - 0.0245)))
        current = sodium + 30 * m**2 * (v + 0.07) + 8 * (v + 0.046)
        return [-2000 * current, (gates[0] - h) / 0.0405, (gates[1] - m) / 0.25]

    peer = Auto(folder, auto.LEECH.format(V_shift="par(1)", I_app="par(2)"), "par(1) = -24.5d0; par(2) = 0", 3)
    peer.give_cycle(slopes, [-40, 0.5, 0.1], settling=15, peaks=14)
    return hco.load_cell("leech", V_shift=-0.0245), peer


def burst(folder):
    """A leech burst of 14 spikes: the fold and the period doubling between which it is stable"""
    cell, peer = leech(folder)
    protocol = hco.Continuation(cell, {"V_shift": "-0.02454:-0.02449"}, orbits=True)

    def ours():
        result = protocol.run(workers=1)
        (own,) = np.unique(result.on_branch[result.stable & (np.abs(result.data["period"].values - 3.35) < 0.04)])
        return [1000 * point["value"] for point in result.special_points if point["branch"] == own]

    def theirs():
        options = ORBITS | {"IRS": 0, "dat": "cycle", "NTST": 400, "UZSTOP": {1: [-24.54, -24.49]}}
        rows = np.concatenate([peer.run(**options, DS=step) for step in (-0.05, 0.05)])
        return [*points_of(rows, DOUBLING), *points_of(rows, ORBIT_FOLD)]

    return ours, theirs


WORK = [morris_lecar, cascade, doubling_curve, burst]


def timed(function):
    before = os.times()
    answer = function()
    return sum(os.times()[:4]) - sum(before[:4]), np.asarray(answer)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds = parser.parse_args().rounds
    if not auto.INSTALLED:
        print("auto-07p or gfortran is not installed, so continuation is left out.", file=sys.stderr)
        return
    print("| work | BrianHCO (s) | AUTO (s) | largest relative difference |\n|---|---|---|---|")
    for work in WORK:
        with tempfile.TemporaryDirectory() as folder:
            ours, theirs = work(folder)
            ours()
            turns = [(timed(ours), timed(theirs)) for _ in range(rounds)]
        seconds = [statistics.median(turn[side][0] for turn in turns) for side in (0, 1)]
        (_, found), (_, expected) = turns[-1]
        error = np.abs(found / expected - 1).max()
        print(f"| {work.__doc__} | {seconds[0]:.2f} | {seconds[1]:.2f} | {error:.0e} |", flush=True)


if __name__ == "__main__":
    main()
