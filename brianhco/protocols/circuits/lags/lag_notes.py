"""What the user must be told about a study of phase lags."""

import numpy as np
import xarray as xr

from brianhco.model.circuit import Circuit, as_circuit
from brianhco.model.expressions.units import parse_unit
from brianhco.model.motifs import half_center
from brianhco.protocols.session import Session

_FATES = {
    "lost": "lost the rhythm: a cell stopped starting cycles",
    "slipping": "go on slipping cycles, so the cells are not locked one to one there",
    "unsettled": "reached no stable lag, even when followed further: they may wander for ever, or need more cycles",
}
_WORDS = ("No", "One", "Two", "Three", "Four", "Five", "Six", "Seven", "Eight", "Nine")
_PUBLISHED_COUNT, _PUBLISHED_STRENGTHS = 4, (0.005, 0.01)  # of the four-spike leech pair; nS


def remark(session: Session, circuit: Circuit, data: xr.Dataset) -> None:
    fates = data["fate"].values
    total = np.count_nonzero(fates != "not run")
    neutral = "neutral" in data and bool(data["neutral"].any())
    if neutral:
        place = f" at {int(data['neutral'].sum())} of the points" * bool(data["neutral"].ndim)
        session.note(f"The lag does not drift measurably{place}: the cells are uncoupled, or too weakly coupled.")
    for fate, text in _FATES.items():
        chosen = data["fate"] == fate
        if count := int((chosen & ~data["neutral"] if neutral else chosen).sum()):
            session.note(f"{count:,} of {total:,} runs {text}.")
    if data["together"] and (fates == "slipping").any():
        session.note(
            "Cycles are counted as in the rhythm that the cells started on, so one with other cycles, such as bursts "
            "in place of single spikes, reads as slipping. The command attractors finds such rhythms."
        )
    if count := int(np.count_nonzero((data["slips"].values > 0) & (fates != "slipping") & (fates != "lost"))):
        session.note(f"{count:,} of {total:,} runs slipped a cycle on the way.")
    if "stable_lags" in data and data["lone_period"].ndim == 0:
        count = data.sizes["rhythm"]
        if count != _PUBLISHED_COUNT and _is_published_leech_pair(circuit):
            session.note(
                f"{_WORDS[count] if count < len(_WORDS) else count} stable lags are found here, where Jalil, Belykh & "
                "Shilnikov 2012 count four for this pair. See the errata: brianhco models leech."
            )


def _is_published_leech_pair(circuit: Circuit) -> bool:
    """The four-spike pair of the paper's Figs. 3 and 5, with the built-in equations and no value changed."""
    from brianhco.io.models import load_cell

    if [cell.name for cell in circuit.cells] != ["leech"] * 2 or len(circuit.synapses) != 2:
        return False
    strength = circuit.synapses[0].parameters["g"].si / parse_unit("nS").factor
    if not _PUBLISHED_STRENGTHS[0] * 0.999 <= strength <= _PUBLISHED_STRENGTHS[1] * 1.001:
        return False
    own, published = (as_circuit(each)._system for each in (circuit, half_center(load_cell("leech"), g=strength)))
    return own.slopes == published.slopes and all(
        np.isclose(value, published.parameters[name], rtol=1e-9, atol=0) for name, value in own.parameters.items()
    )
