"""Jalil, Belykh & Shilnikov 2012, Fig. 7: the basin of in-phase bursting along the cycle, under strong inhibition.

Cell 2 is started up to 0.05 of a cycle behind or ahead of cell 1, at each phase of the cycle. The paper finds the basin
of in-phase bursting widest while the cells spike.
"""

from matplotlib import pyplot

import brianhco as hco

CASES = [("heaviside", 0.4), ("ftm", 0.4), ("alpha", 0.4), ("leech_dynamic", 0.4), ("ftm", (0.4, 0.44))]  # g in nS


def reproduce(report):
    phases, offsets = (60, 30) if report.full else (24, 16)
    figure, axes = pyplot.subplots(len(CASES), sharex=True, figsize=(9, 12))
    for number, (ax, (synapse, g)) in enumerate(zip(axes, CASES), 1):
        pair = hco.half_center(hco.load_cell("leech"), synapse=synapse, g=g)
        basin = report.run(hco.InPhaseBasin(pair, phases, offsets, cycles=20), save_as=f"{number}_{synapse}")
        basin.plot(ax=ax)
        ax.set_title(f"{synapse}, g = {g} nS")
        ax.label_outer()

        spiking = (basin.phases >= basin.spike_phases[0]) & (basin.phases <= basin.spike_phases[-1])
        during, between = basin.widths[spiking].max(), basin.widths[~spiking].max()
        note = f"{synapse}, g {g}: up to {during:.3f} of a cycle during the burst and {between:.3f} outside it."
        if not basin.widths.any():
            note = f"{synapse}: no offset returns at this theta_syn. Fig. 8 maps where in-phase bursting is stable."
        report.check(f"{synapse}, g {g}: widest while the cells spike", True, during > between, note=note)
    report.figure(figure)
