from pathlib import Path
from typing import Annotated

from typer import Option

from brianhco.cli.options import (
    Duration,
    ModelFlags,
    Noise,
    Pulses,
    RunFlags,
    Transient,
    Vary,
    Waveforms,
    pulses,
    ranges,
    with_flags,
)
from brianhco.cli.points import Csv, Keep, check_files, measure_ranges, show_with_table

Carry = Annotated[
    str | None, Option(metavar="up|down|both", help="Start each point where the last on the first axis ended.")
]


@with_flags
def command(
    model: ModelFlags,
    flags: RunFlags,
    vary: Vary = None,
    sample: Annotated[
        int | None, Option(metavar="N", help="Run N points spread over --vary NAME=LO:HI or NAME=A,B,C.")
    ] = None,
    table: Annotated[
        Path | None, Option(metavar="FILE.csv", help="A point for each row, and a parameter for each column.")
    ] = None,
    keep: Keep = None,
    csv: Csv = None,
    duration: Duration = None,
    transient: Transient = None,
    pulse: Pulses = None,
    waveform: Waveforms = None,
    noise: Noise = None,
    seed: Annotated[int, Option(help="Picks the sample and the noise.")] = 0,
    carry: Carry = None,
    lyapunov: Annotated[bool, Option("--lyapunov", help="Also measure the largest Lyapunov exponent.")] = False,
) -> None:
    """Measure the rhythm at every point of a grid, a sample or a table of parameter values."""
    from brianhco.model.circuit import as_network
    from brianhco.protocols.cell.criteria import criteria
    from brianhco.protocols.cell.sweep import Sweep

    flags.check()
    check_files(table, csv, flags.out, flags.plot)
    sweep = Sweep(
        model.load(),
        ranges(vary),
        duration,
        sample=sample,
        table=table,
        transient=transient,
        pulses=pulses(pulse, waveform),
        noise=noise,
        seed=seed,
        carry=carry,
        lyapunov=lyapunov,
    )
    kept = measure_ranges(keep, "--keep")
    criteria(as_network(sweep.model), sweep.varied, kept)  # a slip is refused before the work
    if (result := flags.result_of(sweep)) is not None:
        show_with_table(flags, result.keep(kept) if kept else result, csv)
