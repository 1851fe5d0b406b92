"""The script's two classes of network, against 200 that were run and classed by other code."""

import runpy
from pathlib import Path

import numpy as np
import pandas
import pytest

import brianhco as hco

TESTS = Path(__file__).parents[1]


@pytest.mark.slow
def test_networks_are_classed_as_in_the_reference():
    paper = runpy.run_path(str(TESTS.parent / "protocols" / "prinz2004_database.py"))
    reference = pandas.read_csv(TESTS / "reference" / "pyloric_benchmark.csv")
    table = {f"{cell}.preset": [f"{cell.lower()}{n}" for n in reference[cell.lower()]] for cell in paper["CELLS"]}
    table |= {name: reference[name] for name in paper["SYNAPSES"]}
    sweep = hco.Sweep(hco.load_circuit("pyloric"), table=table, duration=11, transient=3)
    networks = sweep.run(tolerance=paper["TOLERANCE"])
    like = paper["is_pyloric_like"](networks)
    pyloric = np.isin(networks.point, networks.keep(paper["LOBSTER"], rhythmic=True).point)
    print(f"{like.sum()} pyloric-like and {pyloric.sum()} pyloric")
    sure = reference["insensitive"] == 1
    assert (like == reference["pyloric_like"])[sure].mean() >= 0.95
    assert (pyloric != reference["pyloric"])[sure].sum() <= 1
