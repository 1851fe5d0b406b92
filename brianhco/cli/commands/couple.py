from typing import Annotated

from typer import Option

from brianhco.cli.options import (
    ModelFlags,
    Noise,
    Pulses,
    RunFlags,
    Seed,
    Vary,
    Waveforms,
    cell_id,
    pulses,
    ranges,
    with_flags,
)
from brianhco.cli.wiring import PairDuration, PairTransient, WiringFlags
from brianhco.errors import InputError, suggest


@with_flags
def command(
    model: ModelFlags,
    wiring: WiringFlags,
    flags: RunFlags,
    duration: PairDuration = None,
    transient: PairTransient = None,
    vary: Vary = None,
    carry: Annotated[
        str | None,
        Option(metavar="up|down|both", help="Start each point where the last one of the first --vary ended."),
    ] = None,
    pulse: Pulses = None,
    waveform: Waveforms = None,
    noise: Noise = None,
    seed: Seed = 0,
    pair: Annotated[
        str | None, Option(metavar="CELL,CELL", help="The two cells of a circuit to compare. Default: the first two.")
    ] = None,
    view: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="To plot: traces, cycles, lag, lissajous; with --vary frequency, ratio, spikes, lag, intervals.",
        ),
    ] = None,
) -> None:
    """Measure how two coupled cells lock, at one coupling strength or over a range."""
    from brianhco.protocols.circuits.coupling import Coupling

    varied = ranges(vary)
    if view is not None:
        from brianhco.plotting.circuits.coupling import RUN_VIEWS, SWEEP_VIEWS

        views = SWEEP_VIEWS[: None if len(varied) == 1 else -1] if varied else RUN_VIEWS
        if view not in views:
            raise InputError(f'This run has no view "{view}"{suggest(view, views)}')
    circuit = wiring.load(model, varied, apart=True)
    protocol = Coupling(
        circuit,
        duration,
        vary=varied or None,
        carry=carry,
        transient=transient,
        pulses=pulses(pulse, waveform),
        noise=noise,
        seed=seed,
        apart=False,
        pair=None if pair is None else [cell_id(name.strip()) for name in pair.split(",")],
    )
    flags.run(protocol, view=view)
