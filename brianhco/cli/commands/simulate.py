from typing import Annotated

from typer import Option

from brianhco.cli.options import Duration, ModelFlags, Noise, Pulses, RunFlags, Seed, Transient, pulses, with_flags


@with_flags
def command(
    model: ModelFlags,
    flags: RunFlags,
    duration: Duration = None,
    transient: Transient = None,
    pulse: Pulses = None,
    noise: Noise = None,
    seed: Seed = 0,
    record: Annotated[
        list[str] | None, Option(metavar="NAME", help="Also trace this subexpression. Repeatable.")
    ] = None,
    sample_interval: Annotated[str | None, Option(metavar="T", help="The spacing of the traces.")] = None,
) -> None:
    """Run a cell or a circuit and measure its rhythm."""
    from brianhco.protocols.simulation import Simulation

    flags.run(
        Simulation(
            model.load(),
            duration,
            transient=transient,
            pulses=pulses(pulse),
            noise=noise,
            seed=seed,
            record=record or (),
            sample_interval=sample_interval,
        )
    )
