from typing import Annotated

from typer import Option

from brianhco.cli.options import (
    Duration,
    ModelFlags,
    Noise,
    Pulses,
    RunFlags,
    Seed,
    Transient,
    Waveforms,
    pulses,
    with_flags,
)
from brianhco.errors import InputError


@with_flags
def command(
    model: ModelFlags,
    flags: RunFlags,
    duration: Duration = None,
    transient: Transient = None,
    pulse: Pulses = None,
    waveform: Waveforms = None,
    noise: Noise = None,
    seed: Seed = 0,
    record: Annotated[
        list[str] | None, Option(metavar="NAME", help="Also trace this subexpression. Repeatable.")
    ] = None,
    sample_interval: Annotated[str | None, Option(metavar="T", help="The spacing of the traces.")] = None,
    portrait: Annotated[
        str | None, Option(metavar="X,Y[,Z]", help="Make the --plot a phase portrait of these, after the transient.")
    ] = None,
) -> None:
    """Run a cell or a circuit and measure its rhythm."""
    from brianhco.protocols.cell.simulation import Simulation

    axes = [] if portrait is None else [name.strip() for name in portrait.split(",")]
    if portrait is not None and len(axes) not in (2, 3):
        raise InputError(f'--portrait takes two or three names, such as V,m_K2, not "{portrait}".')
    if axes and flags.plot is None:
        raise InputError("--portrait needs --plot FILE to draw into.")
    flags.run(
        Simulation(
            model.load(),
            duration,
            transient=transient,
            pulses=pulses(pulse, waveform),
            noise=noise,
            seed=seed,
            record=[*(record or ()), *axes],
            sample_interval=sample_interval,
        ),
        **({"portrait": axes, "since": transient} if axes else {}),
    )
