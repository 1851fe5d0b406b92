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
    Vary,
    Waveforms,
    pulses,
    ranges,
    with_flags,
)

Carry = Annotated[
    str | None, Option(metavar="up|down|both", help="Start each point where the last on the first axis ended.")
]


@with_flags
def command(
    model: ModelFlags,
    flags: RunFlags,
    vary: Vary = None,
    duration: Duration = None,
    transient: Transient = None,
    pulse: Pulses = None,
    waveform: Waveforms = None,
    noise: Noise = None,
    seed: Seed = 0,
    carry: Carry = None,
    lyapunov: Annotated[bool, Option("--lyapunov", help="Also measure the largest Lyapunov exponent.")] = False,
) -> None:
    """Measure the rhythm at every point of a grid of parameter values."""
    from brianhco.protocols.cell.sweep import Sweep

    flags.run(
        Sweep(
            model.load(),
            ranges(vary),
            duration,
            transient=transient,
            pulses=pulses(pulse, waveform),
            noise=noise,
            seed=seed,
            carry=carry,
            lyapunov=lyapunov,
        )
    )
