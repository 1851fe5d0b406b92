"""Traces whose spikes are known, and a small ABF file, for the tests of recordings."""

import struct

import numpy as np
from scipy.interpolate import CubicSpline
from support import reference

CELLS = ("chay", "cornerstone", "hair_cell", "leech", "plant", "purkinje", "rebound", "sherman")
RATE, PERIOD, SPIKES, INTERVAL, FIRST = 1000, 2.0, 6, 0.1, 0.7


def simulated(cell, finer=1):
    """The times, the voltage in mV and the spike times of a reference simulation."""
    times, volts = reference(f"{cell}_trace").T
    dense = np.linspace(0, times[-1], (len(times) - 1) * finer + 1)
    return dense, 1e3 * CubicSpline(times, volts)(dense), reference(f"{cell}_spikes")


def burster(duration=12, lag=0.0, noise=0.3, seed=0):
    """Times and a voltage in mV: 10 mV spikes on a 30 mV wave, in bursts that start at FIRST + lag * PERIOD."""
    times = np.arange(round(duration * RATE)) / RATE
    within = (times - lag * PERIOD) % PERIOD
    spikes = sum(10 * np.exp(-(((within - FIRST - INTERVAL * n) / 0.005) ** 2)) for n in range(SPIKES))
    wave = -50 - 15 * np.cos(2 * np.pi * within / PERIOD)
    return times, wave + spikes + np.random.default_rng(seed).normal(0, noise, len(times))


def write_abf(path, channels, rate=RATE, sweeps=1):
    """An Axon Binary File of version 1.83 with 16-bit samples. `channels` maps (name, unit) to values under 100."""
    samples = np.rint(np.column_stack(list(channels.values())) * 327.68).astype("<i2")
    header, count, length = bytearray(13 * 512), len(channels), samples.size // sweeps

    def put(offset, layout, *values):
        struct.pack_into(f"<{layout}", header, offset, *values)

    put(0, "4sfhi", b"ABF ", 1.83, 3 if sweeps == 1 else 5, samples.size)
    put(16, "ii", sweeps, 20240101)
    put(40, "i", 13)  # the block at which the samples start
    put(120, "hf", count, 1e6 / rate / count)
    put(244, "f", 10)
    put(252, "i", 32768)
    put(378, "16h", *range(16))
    put(410, "16h", *range(count), *[-1] * (16 - count))
    for offset, gain in ((730, 1), (922, 0.1), (1050, 1)):
        put(offset, "16f", *[gain] * 16)
    for index, (name, unit) in enumerate(channels):
        put(442 + 10 * index, "10s", name.ljust(10).encode())
        put(602 + 8 * index, "8s", unit.ljust(8).encode())
    if sweeps > 1:
        put(92, "ii", 12, sweeps)
        for sweep in range(sweeps):
            put(12 * 512 + 8 * sweep, "ii", sweep * length // count, length)
    path.write_bytes(bytes(header) + samples.tobytes())
    return path
