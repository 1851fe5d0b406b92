"""Columns from the variables of a MATLAB file, old or HDF5."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from brianhco.errors import InputError
from brianhco.io.recordings.arrays import array_table, columns_of
from brianhco.io.recordings.formats.extras import reading_as
from brianhco.io.recordings.formats.matlab_tags import check_tags
from brianhco.io.recordings.table import MAX_COLUMNS, Column, Table, check_width, known_unit, of_sweeps, printable
from brianhco.resources import require_memory

_DEEPEST, _MOST_VARIABLES = 8, 50 * MAX_COLUMNS  # of structs and cells within each other, and of all their leaves
Leaves = Iterator[tuple[tuple[str, ...], np.ndarray | str]]


def read_matlab_table(path: Path) -> Table | None:
    """`None` for a file that Neo wrote, which it reads best."""
    import h5py

    require_memory(2 * path.stat().st_size, str(path))
    with reading_as("a MATLAB file", path):
        if h5py.is_hdf5(path):
            with h5py.File(path, "r") as file:
                leaves = _at_most(_hdf5_leaves(file, ()), path)
        else:
            from scipy.io import loadmat

            check_tags(path)
            leaves = _at_most(_leaves(loadmat(path, simplify_cells=True), ()), path)
        if any(key[:2] == ("block", "segments") for key in leaves):
            return None
        return _table(leaves, path)


def _at_most(leaves: Leaves, path: Path) -> dict[tuple[str, ...], np.ndarray | str]:
    found = {}
    for key, value in leaves:
        found[key] = value
        if len(found) > _MOST_VARIABLES or len(key) > _DEEPEST:
            raise InputError(f"{path} has over {_MOST_VARIABLES:,} values or {_DEEPEST} levels of structs and cells.")
    return found


def _leaves(value: Any, key: tuple[str, ...]) -> Leaves:
    if isinstance(value, str) or len(key) > _DEEPEST:
        yield key, value if isinstance(value, str) else ""
    elif isinstance(value, dict):
        for name, each in value.items():
            if not name.startswith("__"):
                yield from _leaves(each, (*key, name))
    elif isinstance(value, list) or np.asarray(value).dtype == object:
        for number, each in enumerate(value if isinstance(value, list) else np.ravel(value), 1):
            if each is not value:  # a sparse matrix or an object of a class holds only itself
                yield from _leaves(each, (*key, str(number)))
    else:
        yield key, np.asarray(value)


def _hdf5_leaves(node: Any, key: tuple[str, ...]) -> Leaves:
    """Links to other files are not followed."""
    import h5py

    if len(key) > _DEEPEST:
        yield key, ""
    elif isinstance(node, h5py.Group):
        for name in node:
            if not name.startswith("#") and isinstance(node.get(name, getlink=True), h5py.HardLink):
                yield from _hdf5_leaves(node[name], (*key, name))
    elif not (node.attrs.get("MATLAB_empty") or node.external or node.is_virtual):
        require_memory(8.0 * node.size, node.file.filename)
        values = np.squeeze(node[()]).T
        if h5py.check_ref_dtype(node.dtype):
            for number, reference in enumerate(values.ravel(), 1):
                yield from _hdf5_leaves(node.file[reference], (*key, str(number)))
        elif node.attrs.get("MATLAB_class") in (b"char", "char"):
            yield key, "".join(map(chr, values.ravel()[:200]))
        elif "MATLAB_object_decode" not in node.attrs:
            yield key, values


def _table(leaves: dict[tuple[str, ...], np.ndarray | str], path: Path) -> Table:
    """A struct that holds all the arrays is no part of their names. A rate serves the arrays in its own struct."""
    exported = [key[:-1] for key in leaves if key[-1] == "values" and (*key[:-1], "interval") in leaves]
    if exported:
        return Table([column for key in exported for column in _spike2_channel(leaves, key, path)])
    if {("data",), ("datastart",), ("dataend",), ("samplerate",)} <= set(leaves):
        return _labchart_table(leaves, path)
    arrays = {key: each for key, each in leaves.items() if isinstance(each, np.ndarray) and each.dtype.kind in "fiu"}
    traces = {key: each for key, each in arrays.items() if each.size > 1}
    shared = 0
    while len({key[: shared + 1] for key in traces}) == 1 and all(len(key) > shared + 1 for key in traces):
        shared += 1
    named, too_deep = {}, []
    for key, values in arrays.items():
        if values.ndim > 2:
            too_deep.append(printable(key[-1]))
        elif key in traces:
            named[".".join(key[shared:])] = values
            siblings = {other[-1]: each for other, each in arrays.items() if other[:-1] == key[:-1] and each.size == 1}
            if len(key) > shared + 1 and (rate := array_table(siblings, path).rate):
                named[".".join(key[shared:]) + ".fs"] = np.array(rate)
    numbers = {key[-1]: each.reshape(()) for key, each in arrays.items() if each.size == 1}
    table = array_table(numbers | named, path)
    table.notes = [f"Arrays of more than two dimensions were left out: {', '.join(too_deep)}."] * bool(too_deep)
    return table


def _labchart_table(leaves: dict[tuple[str, ...], np.ndarray | str], path: Path) -> Table:
    """LabChart exports all its samples in one array, with the first and last of each channel in each block."""
    data, titles = np.asarray(leaves["data",], float), np.atleast_1d(leaves.get(("titles",), ""))
    count = len(titles) if titles.dtype.kind == "U" and titles[0] else len(np.atleast_1d(leaves["datastart",]))
    check_width(count, path)
    firsts, lasts, rates = (np.reshape(leaves[key,], (count, -1)) for key in ("datastart", "dataend", "samplerate"))
    columns = []
    for place in range(count):
        blocks = np.flatnonzero(firsts[place] > 0)  # a channel that was off has -1
        if len(set(rates[place, blocks])) > 1:
            raise InputError(f"{path} has blocks at different rates; export them apart.")
        if len(blocks):
            sweeps = [data[int(firsts[place, block]) - 1 : int(lasts[place, block])] for block in blocks]
            require_memory(16.0 * count * sum(map(len, sweeps)), str(path))
            name = printable(str(titles[place])) if len(titles) == count else ""
            columns.append(of_sweeps(name, "", sweeps, float(rates[place, blocks[0]]), [0.0] * len(sweeps)))
    return Table(columns)


def _spike2_channel(leaves: dict[tuple[str, ...], np.ndarray | str], key: tuple[str, ...], path: Path) -> list[Column]:
    """Spike2 exports a struct for each channel, with its `values` every `interval` seconds from `start`."""
    own = {other[-1]: each for other, each in leaves.items() if other[:-1] == key}
    values = np.asarray(own["values"])
    if values.ndim != 1:  # the shapes of marked spikes
        return []
    name, unit = printable(str(own.get("title") or key[-1])), known_unit(str(own.get("units", ""))) or ""
    if values.dtype.kind == "i":
        values = values * float(own.get("scale", 1)) + float(own.get("offset", 0))
    (column,) = columns_of(name, values, path)
    return [of_sweeps(name, unit, [column.values], 1 / float(own["interval"]), [float(own.get("start", 0))])]
