"""A model as a plain function, for other libraries to optimise or to infer from."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Unpack

import numpy as np
import pandas
from numpy.typing import ArrayLike

from brianhco.errors import InputError
from brianhco.model.cell import Cell
from brianhco.model.circuit import Circuit, as_circuit, resolve
from brianhco.model.expressions.units import Amount
from brianhco.protocols.cell.population import held
from brianhco.protocols.cell.sweep import Sweep
from brianhco.protocols.common.stimulus import Stimulus
from brianhco.protocols.grid import check_apart
from brianhco.protocols.measures import Measure, measure_named
from brianhco.protocols.session import RunOptions


def simulator(
    model: Cell | Circuit,
    parameters: str | Sequence[str],
    measures: str | Sequence[str],
    *,
    duration: Amount | None = None,
    transient: Amount | None = None,
    pulses: Sequence[Stimulus] = (),
    **options: Unpack[RunOptions],
) -> Callable[[ArrayLike], np.ndarray]:
    """A function from an array with a row of `parameters` for each point to an array with a row of `measures`.

    Parameters are bare numbers in the units of the model file, and one row alone gives one row back. Measures are named
    as for `SweepResult.keep`: times are in seconds, yes and no are 1 and 0, `regime` counts from 0 through silent,
    subthreshold, tonic, bursting and irregular, and NaN stands for what does not apply or failed. The other arguments
    are those of `Sweep` and of `run`. Each call is one sweep, so many rows at once cost far less than one at a time.
    """
    circuit = as_circuit(model)
    names, wanted = (
        [each.strip() for each in given.split(",")] if isinstance(given, str) else list(given)
        for given in (parameters, measures)
    )
    if not names or not wanted or len(set(names)) < len(names):
        raise InputError("A simulator needs one parameter or more, all different, and one measure or more.")
    check_apart({name: resolve(circuit, name) for name in names})
    found = [measure_named(name, circuit.names) for name in wanted]
    for measure in found:
        if measure.kind in ("dynamics", "status"):
            raise InputError(f"{measure.kind} is a word and not a number; a Sweep gives it.")
    lyapunov = any(measure.kind.startswith("lyapunov") for measure in found)
    sweep = partial(Sweep, model, duration=duration, transient=transient, pulses=pulses, lyapunov=lyapunov)
    return partial(_simulate, sweep, names, found, RunOptions(progress=False) | options)


def _simulate(
    sweep: Callable[..., Sweep], names: list[str], measures: list[Measure], options: RunOptions, rows: ArrayLike
) -> np.ndarray:
    if isinstance(rows, pandas.DataFrame) and not all(isinstance(label, int) for label in rows.columns):
        if lacking := [name for name in names if name not in rows.columns]:
            raise InputError(f"The simulator reads a DataFrame's columns by name, and this one has no {lacking[0]}.")
        rows = rows[names]
    try:
        given = np.array(rows, dtype=float)
    except (TypeError, ValueError):
        raise InputError("The simulator takes an array of numbers, with a row for each point.") from None
    if hasattr(rows, "dimensions") or given.ndim not in (1, 2) or given.shape[-1] != len(names):
        raise InputError(
            f"The simulator takes rows of {len(names)} bare numbers ({', '.join(names)}), "
            f"not {'a quantity' if hasattr(rows, 'dimensions') else 'an array'} of shape {given.shape}."
        )
    table = np.atleast_2d(given)
    found = np.full((len(table), len(measures)), np.nan)
    if (finite := np.isfinite(table).all(axis=1)).any():
        data = sweep(table=held(dict(zip(names, table[finite].T)))).run(**options).data
        found[finite] = np.column_stack([measure.numbers(data) for measure in measures])
        found[np.flatnonzero(finite)[data["status"].values != "ok"]] = np.nan
    return found if given.ndim == 2 else found[0]
