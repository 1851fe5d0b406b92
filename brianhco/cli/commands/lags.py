from typing import Annotated, Any

from typer import Option

from brianhco.cli.options import ModelFlags, Noise, RunFlags, Seed, Vary, ranges, with_flags
from brianhco.cli.wiring import WiringFlags
from brianhco.errors import InputError, suggest


@with_flags
def command(
    model: ModelFlags,
    wiring: WiringFlags,
    flags: RunFlags,
    points: Annotated[int, Option(metavar="N", help="The number of starts in all, spread over the lags.")] = 100,
    cycles: Annotated[
        int | None, Option(metavar="K", help="Follow each start to this cycle. Default: 100, or 20 together.")
    ] = None,
    cells: Annotated[int | None, Option(metavar="N", help="Cells, each joined to every other. Default: 2.")] = None,
    initial_lag: Annotated[
        list[str] | None, Option(metavar="X[,Y]", help="A start of your own instead of --points. Repeatable.")
    ] = None,
    vary: Vary = None,
    currents: Annotated[bool, Option("--currents", help="Also keep each cycle's mean synaptic currents.")] = False,
    states: Annotated[bool, Option(help="Find the locked states, or only compute the lag histories.")] = True,
    together: Annotated[
        bool | None,
        Option(
            "--together/--alone", help="Start cells on the circuit's rhythm, or on their own. Default: as they need."
        ),
    ] = None,
    noise: Noise = None,
    seed: Seed = 0,
    view: Annotated[
        str | None,
        Option(metavar="NAME", help="Plot one panel: histories, drift, potential, return_map, traces, torus, ..."),
    ] = None,
    degree: Annotated[int | None, Option(metavar="K", help="Plot the return map over this many cycles.")] = None,
) -> None:
    """Find the rhythms into which coupled cells lock, and the starts that lead to each."""
    from brianhco.protocols.circuits.lags.phase_lags import USUAL_CYCLES, PhaseLags

    varied = ranges(vary)
    circuit = wiring.load(model, varied, cells)
    figure: dict[str, Any] = {}
    if view is not None or degree is not None:
        from brianhco.plotting.circuits.lags import views_of

        view = view or "return_map"
        views = views_of(len(circuit.cells), bool(varied), states, currents, noise is not None)
        if view not in views:
            raise InputError(f'This run has no view "{view}"{suggest(view, views)}')
        most = USUAL_CYCLES if cycles is None else cycles
        if degree is not None and (view != "return_map" or not 1 <= degree <= most):
            raise InputError(f"--degree is for the return map, and must lie between 1 and --cycles ({most}).")
        figure = {"view": view} | ({"degree": degree} if degree else {})
    starts = [text.split(",") for text in initial_lag] if initial_lag else None
    protocol = PhaseLags(
        circuit,
        points,
        cycles,
        initial_lags=starts,
        vary=varied or None,
        currents=currents,
        noise=noise,
        seed=seed,
        find_states=states,
        together=together,
    )
    flags.run(protocol, **figure)
