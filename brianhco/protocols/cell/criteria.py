"""What a point of a sweep must meet to be kept."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from brianhco.analysis.rhythm.findings import REGIMES
from brianhco.engine.ensemble import STATUSES
from brianhco.errors import InputError, suggest
from brianhco.model.circuit import Circuit, resolve, watched_cells
from brianhco.model.expressions.units import items_of
from brianhco.protocols.common.points import preset_cells
from brianhco.protocols.measures import FLAGS, LABELS, Range, measure_named, parse_range, range_of
from brianhco.protocols.tables import UNDETERMINED, show

_KNOWN_LABELS = {"regime": (*REGIMES, UNDETERMINED), "status": STATUSES}


@dataclass(frozen=True)
class Criterion:
    wanted: Range | list[str]
    words: str

    def holds(self, values: np.ndarray) -> np.ndarray:
        if isinstance(self.wanted, Range):
            return self.wanted.holds(values)
        return np.any([values == label for label in self.wanted], axis=0)


def criteria(circuit: Circuit, varied: Collection[str], ranges: Mapping[str, object]) -> dict[str, Criterion]:
    """Each name is a measure or one of the `varied` ones."""
    return {name: _criterion(circuit, varied, name, given) for name, given in ranges.items()}


def _criterion(circuit: Circuit, varied: Collection[str], name: str, given: object) -> Criterion:
    if name in varied and (cells := preset_cells(circuit, name)):
        return _one_of(given, "preset", circuit.cell(cells[0]).presets)
    if name in varied:
        unit = resolve(circuit, name).unit
        span = parse_range(given, name, unit)
        return Criterion(span, span.text(unit.name))
    measure = measure_named(name, list(watched_cells(circuit)), list(varied))
    if measure.kind in LABELS:
        return _one_of(given, measure.kind, _KNOWN_LABELS.get(measure.kind))
    span = range_of(measure, given)
    is_answer = measure.kind in FLAGS and span.width == 0
    return Criterion(span, show(bool(span.low)) if is_answer else span.text(measure.unit.name))


def _one_of(given: object, noun: str, known: Collection[str] | None) -> Criterion:
    labels = [str(each).strip() for each in (given.split(",") if isinstance(given, str) else items_of(given))]
    for label in labels or [""]:
        if not label or (known is not None and label not in known):
            raise InputError(f'There is no {noun} "{label[:40]}"{suggest(label, known or ())}')
    return Criterion(labels, " or ".join(labels))
