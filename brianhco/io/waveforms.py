"""Read a recorded current: a column of times and a column of currents, in any file that a recording can be in."""

import re

import numpy as np

from brianhco.errors import InputError
from brianhco.files import PathLike
from brianhco.io.recordings.reading import read_table
from brianhco.io.recordings.table import Column, seconds_in
from brianhco.model.expressions.grammar import NUMBER

_UNIT_IN_BRACKETS = re.compile(r".*[(\[]\s*(.+?)\s*[)\]]")


def read_waveform(path: PathLike) -> tuple[np.ndarray, np.ndarray, str | None]:
    """The times in seconds, the currents, and their unit if the file gives one."""
    table = read_table(path)
    timed = [(column, column.timeline) for column in table.columns if column.timeline]
    if len(timed := [each for each in timed if each[0].is_current] or timed) == 1:
        ((current, timeline),) = timed
        return timeline.at(np.arange(len(current.values))), current.values, _unit_of(current)
    if table.notes and table.rate is None:  # a recording can do without its last rows, but a stimulus would be another
        raise InputError(f"{table.notes[0]} Correct or delete that text to play the file as a waveform.")
    columns = [column for column in table.columns if column.labels is None]
    clock = next(filter(_is_time, columns), None)
    if clock is None and table.rate is None and len(columns) > 1:
        clock = columns[0]
    others = [column for column in columns if column is not clock]
    currents = [column for column in others if column.is_current] or others
    if len(currents) != 1 or (clock is None and table.rate is None):
        raise InputError(
            f"{path} must have a column of times and one of currents, and has {len(columns)} of numbers; "
            'where there are more, head those two "time (s)" and "I (nA)" or the like.'
        )
    (current,) = currents
    if re.fullmatch(rf"[-+]?{NUMBER}", current.name):
        raise InputError(f'{path} has a row that is neither a heading nor all numbers, with "{current.name}" in it.')
    if clock is None:
        return np.arange(len(current.values)) / float(table.rate or 1), current.values, _unit_of(current)
    if (seconds := seconds_in(_unit_of(clock) or "s")) is None:
        raise InputError(f'The times in {path} are in "{_unit_of(clock)}", which is not a unit of time.')
    return clock.values * seconds, current.values, _unit_of(current)


def _is_time(column: Column) -> bool:
    return seconds_in(column.unit) is not None or column.name.lower() in ("t", "time", "times")


def _unit_of(column: Column) -> str | None:
    """Also one that recordings do not have, such as uA/cm2."""
    found = _UNIT_IN_BRACKETS.fullmatch(column.name)
    return column.unit or (found[1] if found else None)
