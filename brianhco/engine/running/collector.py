"""Gather the measures of finished elements, in whatever order they arrive."""

import math

import numpy as np

from brianhco.engine.devices.launch import Arrays
from brianhco.engine.ensemble import STATUSES, Ensemble, Failure, Outcome
from brianhco.engine.running.job import ELEMENT, END_TIME, LAST_STATE, STATUS
from brianhco.resources import require_memory


class Collector:
    def __init__(self, ensemble: Ensemble) -> None:
        self._states = ensemble.system.states
        self.done = np.zeros(ensemble.size, bool)
        self._status = np.zeros(ensemble.size, np.int8)
        self._end_time = np.zeros(ensemble.size)
        self._measures: Arrays = {}
        self._failures: dict[int, Failure] = {}

    def add(self, finished: Arrays) -> None:
        elements = finished[ELEMENT].astype(int)
        self.done[elements] = True
        self._status[elements], self._end_time[elements] = finished[STATUS], finished[END_TIME]
        for row in np.flatnonzero(finished[STATUS]):
            element, state = int(elements[row]), dict(zip(self._states, finished[LAST_STATE][row].tolist()))
            self._failures[element] = Failure(
                element, STATUSES[self._status[element]], float(finished[END_TIME][row]), state
            )
        for name, values in finished.items():
            if name in (ELEMENT, STATUS, END_TIME, LAST_STATE):
                continue
            if len(self.done) == len(elements) == 1:  # a long trace is not copied
                self._measures[name] = values
            else:
                place: tuple[np.ndarray | slice, ...] = (elements, *map(slice, values.shape[1:]))
                self._room(name, values.shape[1:])[place] = values

    def outcome(self) -> Outcome:
        return Outcome(
            self._measures, self._status, self._end_time, [self._failures[key] for key in sorted(self._failures)]
        )

    def _room(self, name: str, shape: tuple[int, ...]) -> np.ndarray:
        """The array for a measure, grown to hold entries of this shape."""
        old = self._measures.get(name)
        full = (len(self.done), *(shape if old is None else map(max, shape, old.shape[1:])))
        if old is None or old.shape != full:
            require_memory(8 * math.prod(full), f"The {name} of {len(self.done):,} runs")
            self._measures[name] = np.full(full, np.nan)
            if old is not None:
                self._measures[name][tuple(map(slice, old.shape))] = old
        return self._measures[name]
