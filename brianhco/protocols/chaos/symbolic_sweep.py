"""A sweep that reduces each run to a repeating word of symbols, or else to its complexity."""

from __future__ import annotations

import functools
import hashlib
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from brianhco.analysis.chaos import symbols
from brianhco.analysis.rhythm.verdict import has_stopped
from brianhco.engine.ensemble import Measures
from brianhco.engine.run import Run
from brianhco.errors import InputError
from brianhco.model.cell import Cell
from brianhco.model.circuit import Circuit, as_circuit, cell_number, system_of
from brianhco.model.expressions.units import Amount, Quantity, parse_values
from brianhco.model.naming import CellId
from brianhco.protocols.base import Protocol
from brianhco.protocols.common.activity import Activity, activity_of
from brianhco.protocols.common.carry import status_variables
from brianhco.protocols.common.points import GridResult, grid_dims, model_at, nearest_point, simulation_of
from brianhco.protocols.datasets import Variables, labels
from brianhco.protocols.grid import Vary, make_grid
from brianhco.protocols.result import Result
from brianhco.protocols.session import Session
from brianhco.protocols.tables import Rows, Summary, count_rows, point_counts, show, tally

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KINDS = ("rest", "periodic", "aperiodic")
_REST, _PERIODIC, _APERIODIC = range(3)
_MEASURES = {"spikes_per_word": "1", "spikes_per_burst": "1", "period": "s", "complexity": "1"}
_RESERVED = (*_MEASURES, "kind", "word", "settled", "status", "end_time")
_LEAST_REPEATS = 4  # of a word whose timing is steady, before a run may stop early
_STEADY = 1e-4  # the most that the word's length in time may change
_LONGEST_MARGIN = 1.5  # words: with more of the window empty, the symbols are not all that the cell does
_SHOWN_WORDS = 10
_BYTES_PER_POINT = 250
_LEAST_PAUSES, _LEAST_SYMBOLS = 8, 200  # one of these is needed before a run is called aperiodic
_MOST_SYMBOLS = 2048  # that go into the complexity
_TEXT_NUMBERS, _PER_NUMBER = 8, 6  # an ensemble returns floats, and each holds six characters of a word exactly
_NO_WORD = (0.0,) * _TEXT_NUMBERS


@dataclass(frozen=True)
class _Reading:
    kind: float = math.nan
    settled: bool = False
    word: bytes = b""
    period: float = math.nan
    symbols: bytes = b""


@dataclass(frozen=True, eq=False)
class _Reader:
    """Turns the extrema in the second half of a run, or after its transient, into symbols."""

    activity: Activity
    cell: int
    levels: np.ndarray

    def extend(self, run: Run) -> float | None:
        return None if run.once(self._read).settled else self.activity.later(run, run.time)

    def measure(self, run: Run) -> Measures:
        reading = run.once(self._read)
        spikes, per_burst, text = _described(reading.word) if reading.word else (math.nan, math.nan, _NO_WORD)
        bits = symbols.complexity(reading.symbols[-_MOST_SYMBOLS:]) if reading.kind == _APERIODIC else math.nan
        return {
            "regime": reading.kind,  # the name under which --verify looks for borders
            "spikes_per_word": spikes,
            "spikes_per_burst": per_burst,
            "period": reading.period,
            "complexity": bits,
            "_settled": reading.settled,
            "_text": text,
        }

    def _read(self, run: Run) -> _Reading:
        activity = self.activity
        since = run.time / 2 if activity.transient is None else activity.transient
        if activity.limit and activity.transient is not None:
            since = (activity.transient + run.time) / 2
        firing = activity.firing(run, self.cell)
        spikes, end = firing.spikes.times, run.time
        if has_stopped(spikes, run.time, activity.transient or 0.0) or activity.cells[self.cell].threshold is None:
            rhythm = activity.rhythm(run, self.cell)  # it knows a damped oscillation from a lasting one
            if rhythm.regime == "silent":
                return _Reading(_REST, rhythm.settled)
            if rhythm.regime is None and has_stopped(spikes, run.time, activity.transient or 0.0):
                return _Reading()
            if rhythm.regime == "subthreshold":
                since, spikes = max(since, spikes.max(initial=0) * (1 + 1e-9)), spikes[:0]
        if len(spikes):
            spikes = spikes[spikes.searchsorted(since) :]
            if len(spikes) < 3:
                return _Reading()
            end = spikes[-1]  # what follows the last spike is not known yet
        maxima, minima = run.maxima(self.cell), run.minima(self.cell)
        times = np.concatenate([maxima.times, minima.times])
        order = times.argsort(kind="stable")
        order = order[slice(*times[order].searchsorted([since, end]))]
        values, times = np.concatenate([maxima.values, minima.values])[order], times[order]
        if len(times) < 4 or (len(spikes) and times[-1] < spikes[-2]):
            return _Reading()
        text = symbols.symbols_of(times, values, order < len(maxima), spikes, firing.burst_gap, self.levels)
        if not (length := symbols.word_length(text)):
            pauses = symbols.pause_count(text)
            enough = pauses >= _LEAST_PAUSES or (not pauses and len(text) >= _LEAST_SYMBOLS)
            return _Reading(_APERIODIC, symbols=text) if enough else _Reading()
        marks = times[(len(text) - 1) % length :: length].tolist()
        repeats = len(marks) - 1
        span = 4 if repeats >= 8 else 2 if repeats >= 4 else 1
        first, last = marks[span] - marks[0], marks[-1] - marks[-1 - span]
        if max(times[0] - since, run.time - end) > _LONGEST_MARGIN * max(first, last) / span + firing.burst_gap:
            return _Reading()  # the piece of a long burst that the window happened to hold
        settled = repeats >= _LEAST_REPEATS and abs(last / first - 1) < _STEADY
        if not settled and not symbols.pause_count(text) and activity.rhythm(run, self.cell).regime is None:
            return _Reading()  # spikes that slow down steadily may be the middle of a long burst
        return _Reading(_PERIODIC, settled, text[-length:], last / span)


@functools.lru_cache(4096)
def _described(word: bytes) -> tuple[int, float, tuple[float, ...]]:
    text, room = symbols.spelled(word).encode(), _TEXT_NUMBERS * _PER_NUMBER
    if len(text) > room:
        text = text[: room - 11] + b"..." + hashlib.sha256(text).hexdigest()[:8].encode()
    numbers = [int.from_bytes(text[at : at + _PER_NUMBER], "little") for at in range(0, room, _PER_NUMBER)]
    return *symbols.spike_counts(word), tuple(map(float, numbers))


def _words(numbers: np.ndarray) -> np.ndarray:
    """The text in each row of numbers."""
    whole = np.nan_to_num(np.broadcast_to(numbers.reshape(len(numbers), -1), (len(numbers), _TEXT_NUMBERS)))
    letters = whole.astype("<u8", order="C").view(np.uint8).reshape(len(whole), _TEXT_NUMBERS, 8)[..., :_PER_NUMBER]
    texts = np.ascontiguousarray(letters).reshape(len(whole), -1).view(f"S{_TEXT_NUMBERS * _PER_NUMBER}")
    found, places = np.unique(texts[:, 0], return_inverse=True)
    return np.array([text.decode() for text in found], dtype=object)[places]


class SymbolicSweepResult(GridResult):
    """At each point the `kind` ("rest", "periodic" or "aperiodic") and what goes with it.

    A periodic point has a `word`, its `period`, `spikes_per_word` and `spikes_per_burst`, and an aperiodic one its
    `complexity` in bits per symbol. `plot(measure="spikes_per_burst")` draws one of them instead of the words.
    """

    kind: np.ndarray
    word: np.ndarray
    period: Quantity
    spikes_per_word: np.ndarray
    spikes_per_burst: np.ndarray
    complexity: np.ndarray
    settled: np.ndarray

    def _word_counts(self) -> dict[str, int]:
        """The commonest first."""
        words = {word: count for word, count in tally(self.data["word"]).items() if word}
        return dict(sorted(words.items(), key=lambda item: -item[1]))

    def _summary(self) -> Summary:
        return {**point_counts(self.data), "kinds": tally(self.data["kind"]), "words": self._word_counts()}

    def _rows(self) -> Rows:
        words = self._word_counts()
        counts = point_counts(self.data) | tally(self.data["kind"]) | {"different words": len(words)}
        rows = count_rows(counts | {f"word {word}": count for word, count in list(words.items())[:_SHOWN_WORDS]})
        if np.isfinite(bits := self.data["complexity"].values).any():
            rows.append(("complexity", f"{show(np.nanmin(bits), digits=3)} to {np.nanmax(bits):.3g} bits per symbol"))
        return rows

    def _figure(self, **options: Any) -> Figure:
        from brianhco.plotting.chaos.words import plot_words

        return plot_words(self.data, **options)

    def _simulation_at(self, x: float, y: float) -> Protocol[Result]:
        sweep = self.protocol
        model = model_at(sweep.model, sweep.vary, grid_dims(self.data), nearest_point(self.data, x, y))
        return simulation_of(model, sweep.duration, transient=sweep.transient)


@dataclass(frozen=True)
class SymbolicSweep(Protocol[SymbolicSweepResult]):
    """Turn the extrema of the run at each point of `vary` into symbols, and find their repeating word.

    - `duration`: if left out, each point runs until its word and the word's timing repeat, up to the model's limit.
    - `transient`: only what follows is read. If left out, the second half of the run is.
    - `levels`: voltages that sort the extrema into letters; by default the cell's burst onset level, if it has one.
    - `cell`: whose voltage is read, by its name or its number from 1.
    """

    model: Cell | Circuit
    vary: Vary
    duration: Amount | None = None
    _: KW_ONLY
    transient: Amount | None = None
    levels: Sequence[Amount] | None = None
    cell: CellId = 1

    result_type = SymbolicSweepResult

    def compute(self, session: Session) -> xr.Dataset:
        circuit = as_circuit(self.model)
        grid = make_grid(circuit, self.vary, _RESERVED)
        if not grid.axes:
            raise InputError("A symbolic sweep needs at least one name to vary.")
        session.reserve(_BYTES_PER_POINT * grid.size, f"A symbolic sweep of {grid.size:,} points")
        system, levels = system_of(circuit), _levels(circuit.cell(self.cell), self.levels)
        activity = activity_of(circuit, system, session, self.duration, self.transient)
        reader = _Reader(activity, cell_number(circuit, self.cell) - 1, levels)
        ensemble = activity.ensemble(
            system,
            grid.size,
            values=grid.values(),
            shape=grid.shape,
            watch=activity.watch(extrema=True),
            duration=activity.duration if activity.limit is None else min(2 * activity.duration, activity.limit),
            measure=reader.measure,
            extend=reader.extend if activity.limit else None,
        )
        outcome = session.run(ensemble, f"Reading {grid.size:,} points")
        session.note_runs(
            np.isnan(outcome["regime"]) & (outcome.status == 0),
            f"too short at {activity.limit or activity.duration:g} s to find a word or to rule one out. "
            "A longer duration may decide it.",
        )
        data: Variables = {
            "kind": (grid.dims, labels(grid.fold(outcome["regime"]), KINDS)),
            "word": (grid.dims, grid.fold(_words(outcome["_text"]))),
            **{name: (grid.dims, grid.fold(outcome[name]), {"units": unit}) for name, unit in _MEASURES.items()},
            "settled": (grid.dims, grid.fold(outcome["_settled"] == 1)),
        }
        return xr.Dataset(data | status_variables(outcome, grid), grid.coords)


def _levels(cell: Cell, given: Sequence[Amount] | None) -> np.ndarray:
    if given is None or (isinstance(given, list | tuple) and not given):
        return np.array([cell.spikes.onset] if given is None and cell.spikes.onset is not None else [])
    levels = np.unique(parse_values(given, "A level", cell.voltage_unit))
    if len(levels) > symbols.MOST_LEVELS:
        raise InputError(f"There can be at most {symbols.MOST_LEVELS} levels, not {len(levels)}.")
    return levels
