from brianhco.cli.options import (
    Duration,
    ModelFlags,
    Noise,
    Pulses,
    RunFlags,
    Seed,
    Transient,
    Vary,
    pulses,
    ranges,
    with_flags,
)


@with_flags
def command(
    model: ModelFlags,
    flags: RunFlags,
    vary: Vary = None,
    duration: Duration = None,
    transient: Transient = None,
    pulse: Pulses = None,
    noise: Noise = None,
    seed: Seed = 0,
) -> None:
    """Measure the rhythm at every point of a grid of parameter values."""
    from brianhco.protocols.sweep import Sweep

    flags.run(
        Sweep(model.load(), ranges(vary), duration, transient=transient, pulses=pulses(pulse), noise=noise, seed=seed)
    )
