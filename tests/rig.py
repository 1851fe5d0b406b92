"""Synthetic recordings of many kinds, whose rates, shapes, noise and units are drawn from a seed."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, signal

import brianhco as hco


@dataclass
class Case:
    """`bursts` has the start and end of each, as rows. With `spikes` as `None`, their count is not judged."""

    heading: str
    values: np.ndarray
    rate: float
    spikes: np.ndarray | None
    bursts: np.ndarray | None = None
    slack: float = 0.05  # of the period: by how much a burst's duration may be off

    def analysed(self, **options):
        return hco.Recording({self.heading: self.values}, rate=self.rate, **options).run()

    def faults(self, found):
        """What is wrong in one channel of a summary."""
        wrong = []
        if self.spikes is not None and abs(len(found["spike_times"]) - len(self.spikes)) > 0.02 * len(self.spikes):
            wrong.append(f"{len(found['spike_times'])} spikes for {len(self.spikes)}")
        if self.bursts is None:
            return wrong + [f"{found['bursts']} bursts for none"] * (found["bursts"] > 0 and len(self.spikes) < 2)
        period, duration = np.diff(self.bursts[:, 0]).mean(), np.diff(self.bursts).mean()
        if found["regime"] != "bursting" or found["bursts"] != len(self.bursts):
            return [*wrong, f"{found['regime']} with {found['bursts']} bursts for {len(self.bursts)}"]
        if abs(found["period"] / period - 1) > 0.02 or abs(found["burst_duration"] - duration) > self.slack * period:
            wrong.append(f"{found['burst_duration']:.3g} s of {found['period']:.3g} for {duration:.3g} of {period:.3g}")
        return wrong


class Rig:
    def __init__(self, seed, rates, periods, duties=(0.2, 0.55)):
        self.rng = np.random.default_rng(seed)
        self.draw, self.rate = self.rng.uniform, float(self.rng.choice(rates))
        self.period = self.draw(*periods)
        lengths = self.period * self.draw(0.9, 1.1, self.rng.integers(7, 13))
        onsets = np.cumsum(lengths) - lengths + 0.8 * self.period
        self.bursts = np.column_stack([onsets, onsets + self.draw(*duties) * lengths])
        self.t = np.arange(int((onsets[-1] + 1.4 * self.period) * self.rate)) / self.rate

    def noise(self):
        """Of deviation 1: white, or filtered as an amplifier does."""
        values = self.rng.normal(size=len(self.t))
        if self.draw() < 0.7:
            values = signal.sosfilt(signal.bessel(4, self.draw(0.2, 0.7), output="sos"), values)
        return values / values.std()

    def wander(self, seconds):
        values = self.lagged(self.lagged(self.rng.normal(size=len(self.t)), seconds), seconds / 4)
        return values / values.std()

    def hum(self):
        phase = 2 * np.pi * (self.rng.choice([50, 60]) + self.draw(-0.05, 0.05)) * self.t
        return np.sin(phase) + self.draw(0, 0.3) * np.sin(3 * phase + 1)

    def lagged(self, values, tau):
        keep = np.exp(-1 / (tau * self.rate))
        return signal.lfilter([1 - keep], [1, -keep], values)

    def gate(self, spans=None):
        return np.searchsorted((self.bursts if spans is None else spans).ravel(), self.t) % 2.0

    def train(self, interval, jitter=0.15):
        """Spikes from the start to the end of each burst."""
        parts = []
        for start, end in self.bursts:
            steps = np.cumsum(self.draw(1 - jitter, 1 + jitter, max(round((end - start) / interval), 3)))
            parts.append(start + (end - start) * np.append(0, steps) / steps[-1])
        return np.concatenate(parts)

    def poisson(self, rates):
        return self.t[self.rng.random(len(self.t)) < rates / self.rate]

    def events(self, times, width, shape, heights=1.0):
        values = np.zeros(len(self.t))
        for at, height in zip(times, np.broadcast_to(heights, len(times))):
            near = slice(*np.searchsorted(self.t, [at - 8 * width, at + 40 * width]))
            values[near] += height * shape((self.t[near] - at) / width)
        return values

    def lobes(self):
        """An extracellular spike's shape, with its largest lobe of size 1."""
        choices = [(0, 1, -0.4, 0), (0.3, 1, 0, 0), (-0.5, 1, -0.6, 0.15), (0, 1, -1, 0), (-0.9, 1, -0.3, 0.1)]
        sizes = self.rng.choice([-1, 1]) * np.array(choices[self.rng.integers(len(choices))])
        return lambda x: np.exp(-(((x[:, None] - [-2, 0, 2.3, 5.5]) / [1, 1, 1.3, 2]) ** 2)) @ sizes

    def cell(self, millivolts, spikes, bursts=None, known_scale=False, **more):
        heading, gain = [("Vm (mV)", 1), ("Vm (V)", 1e-3), ("Vm", 1), ("Vm", 32.0)][self.rng.integers(4 - known_scale)]
        return Case(heading, gain * millivolts, self.rate, spikes, bursts, **more)

    def field(self, values, spikes, bursts=None, **more):
        heading, gain = [("n (uV)", 80), ("n (mV)", 0.2), ("n (V)", 1.5), ("n", 900)][self.rng.integers(4)]
        values = values + self.draw(-0.1, 0.1) + self.draw(0, 0.2) * self.wander(0.5)
        return Case(heading, gain * values, self.rate, spikes, bursts, **more)


def action_potential(x):
    return np.exp(-(np.where(x < 0, x, x / 2) ** 2)) - 0.12 * np.tanh(x.clip(0) / 3) * np.exp(-x.clip(0) / 10)


def synaptic(x):
    return 1.5 * (np.exp(-x.clip(0) / 8) - np.exp(-x.clip(0)))


def soma(seed):
    """Small spikes that shrink along a large slow wave, with hum and drift."""
    rig = Rig(seed, (2000, 5000, 10_000), (0.8, 2))
    spikes, wave = rig.train(rig.draw(0.03, 0.06)), ndimage.gaussian_filter1d(rig.gate(), 0.02 * rig.rate)
    since = spikes - rig.bursts[np.searchsorted(rig.bursts[:, 0], spikes + 1e-9) - 1, 0]
    heights = rig.draw(8, 25) * (0.7 + 0.3 * np.exp(-since / 0.1))
    volts = -58 + rig.draw(10, 22) * wave + rig.events(spikes, rig.draw(0.001, 0.003), action_potential, heights)
    return rig.cell(volts + 0.25 * rig.noise() + rig.draw(0, 2) * rig.hum() + 2 * rig.wander(2), spikes, rig.bursts)


def crowded(seed):
    rig = Rig(seed, (1000, 5000, 20_000), (0.6, 1.2), (0.1, 0.3))
    interval = rig.rng.choice([0.02, 1 / 60, 0.012, 0.03])
    spikes = rig.train(interval, rig.rng.choice([0, 0.1]))
    volts = rig.events(spikes, interval * rig.draw(0.15, 0.33), lambda x: np.exp(-(x**2)), 80)
    return rig.cell(volts + rig.rng.choice([-60, 0]) + rig.rng.choice([0, 0.5]) * rig.noise(), spikes, rig.bursts)


def misshapen(seed):
    """Notched, clipped or square spikes."""
    rig = Rig(seed, (5000, 10_000, 20_000), (0.6, 1.2))
    spikes, second = rig.train(0.05), rig.draw(0.7, 1.1)
    shapes = [
        lambda x: np.exp(-(x**2)) + second * np.exp(-((x - 2.2) ** 2)),
        lambda x: np.minimum(3 * action_potential(x), 1),
        lambda x: 1.0 * (np.abs(x) < 2),
    ]
    volts = -60 + rig.events(spikes, rig.draw(0.0006, 0.002), shapes[seed % 3], 60)
    return rig.cell(volts + rig.rng.choice([0, 0.4]) * rig.noise(), spikes, rig.bursts)


def nearly_silent(seed):
    rig = Rig(seed, (5000, 10_000, 20_000), (0.5, 1))
    spikes, inputs = rig.bursts[: seed % 4, 0], rig.poisson(rig.draw(2, 40))
    volts = -66 + rig.events(inputs, 0.001, synaptic, rig.draw(0.3, 2) * rig.rng.lognormal(0, 0.4, len(inputs)))
    volts += rig.draw(0, 1) * rig.hum() ** rig.rng.choice([1, 5]) / 2 + rig.draw(0.03, 0.4) * rig.noise()
    volts += rig.events(spikes, rig.draw(0.0003, 0.001), action_potential, 90) + rig.wander(1)
    return rig.cell(volts, spikes, known_scale=not len(spikes))


def stimulated(seed):
    """Artefacts of one or two phases, in a bursting cell or a silent one."""
    rig = Rig(seed, (10_000, 20_000), (0.6, 1))
    spikes = rig.train(0.04) if seed % 2 else np.empty(0)
    volts = -62 + rig.events(spikes, 0.001, action_potential, rig.draw(15, 70)) + 0.2 * rig.noise()
    samples, back = rig.rng.integers(1, 4), rig.rng.choice([-1, -0.6, 0])
    shape = np.repeat([1, back], samples) * (rig.draw(60, 250) if back else rig.draw(160, 250))
    for at in ((rig.bursts[:, 0] - 0.2 * rig.period) * rig.rate).astype(int):
        volts[at : at + len(shape)] += shape
    return rig.cell(volts, spikes, rig.bursts if len(spikes) else None, known_scale=True)


def chirp(seed):
    rig = Rig(seed, (2000, 10_000), (1, 2))
    current = signal.chirp(rig.t, 0.3, rig.t[-1], rig.draw(10, 40), rig.rng.choice(["linear", "log"]), phi=-90)
    volts = rig.draw(4, 18) * rig.lagged(current - rig.draw(0, 0.5) * rig.lagged(current, 0.06), rig.draw(0.008, 0.03))
    volts += 0.01 * volts**2 - rig.draw(58, 72) + rig.draw(0.03, 0.3) * rig.noise()
    return rig.cell(volts, np.empty(0))


def steps(seed):
    """Steps of current of both signs, with sag and rebound."""
    rig = Rig(seed, (5000, 10_000), (0.5, 1.5))
    sizes = np.linspace(-35, 14, len(rig.bursts))
    current = sum(size * rig.gate(span) for size, span in zip(sizes, rig.bursts))
    volts = rig.lagged(current - rig.draw(0, 0.4) * rig.lagged(current, 0.06), rig.draw(0.008, 0.03))
    return rig.cell(volts - 68 + rig.draw(0.03, 0.3) * rig.noise(), np.empty(0), known_scale=True)


def strays(seed):
    rig = Rig(seed, (2000, 5000), (1, 2), (0.2, 0.35))
    pauses = np.column_stack([rig.bursts[:-1, 1], rig.bursts[1:, 0]])[rig.rng.integers(0, len(rig.bursts) - 1, 10)]
    extra = np.sort(pauses[:, 0] + np.diff(pauses)[:, 0] * rig.draw(0.15, 0.85, 10))
    spikes = np.sort(np.append(rig.train(0.03), extra[np.diff(extra, prepend=0) > 0.02]))
    return rig.cell(-60 + rig.events(spikes, 0.001, action_potential, 60) + 0.3 * rig.noise(), spikes, rig.bursts)


def nerve(seed):
    rig = Rig(seed, (10_000, 20_000, 30_000), (0.5, 1))
    spikes = rig.train(rig.draw(0.012, 0.05))
    values = rig.events(spikes, rig.draw(2e-4, 8e-4), rig.lobes(), rig.draw(0.85, 1.15, len(spikes)))
    return rig.field(values + rig.draw(0.005, 0.08) * rig.noise() + rig.draw(0, 0.3) * rig.hum(), spikes, rig.bursts)


def busy_nerve(seed):
    """Several units whose spikes overlap, some of which also fire between the bursts."""
    rig = Rig(seed, (10_000, 20_000), (0.8, 1.5), (0.25, 0.5))
    values = rig.draw(0.02, 0.08) * rig.noise()
    for _ in range(rig.rng.integers(4, 20)):
        times = rig.poisson(rig.draw(30, 90) * rig.gate() + rig.rng.choice([0, 0, 1.5]))
        values += rig.events(times, rig.draw(2e-4, 6e-4), rig.lobes(), rig.draw(0.2, 1))
    return rig.field(values, None, rig.bursts, slack=0.1)


def muscle(seed):
    rig = Rig(seed, (1000, 2000, 5000), (0.7, 3))
    band = signal.sosfilt(signal.butter(2, (20, 300), "band", fs=rig.rate, output="sos"), rig.noise())
    drive = sum(rig.draw(0.6, 1.2) * rig.gate(span) for span in rig.bursts)
    drive = ndimage.gaussian_filter1d(drive, 0.02 * rig.period * rig.rate)
    values = band / band.std() * (drive + rig.draw(0.03, 0.3)) + rig.draw(0, 0.4) * rig.hum()
    return rig.field(values, np.empty(0), rig.bursts, slack=0.1)


def muscle_fibre(seed):
    """Junction potentials that add up to plateaus, seen from inside."""
    rig = Rig(seed, (2000, 10_000), (1.5, 3), (0.3, 0.6))
    inputs = rig.poisson(rig.draw(50, 120) * rig.gate())
    drive = rig.events(inputs, 0.004, synaptic, rig.draw(0.15, 0.3, len(inputs)))
    volts = -55 + 35 * drive / (1 + drive) + 0.15 * rig.noise() + rig.wander(3)
    return rig.cell(volts, None, rig.bursts, known_scale=True, slack=0.12)


def drifting_fibre(seed):
    """Junction potentials of all sizes that do not add up, on a drift as large as they are."""
    rig = Rig(seed, (2000,), (5, 8), (0.3, 0.45))
    inputs = rig.train(0.05, 0.6)
    volts = rig.events(inputs, 0.0025, synaptic, 3 * rig.rng.lognormal(0, 0.5, len(inputs))) + 3 * rig.wander(3)
    return rig.cell(volts - 58 + 0.5 * rig.noise(), None, rig.bursts, known_scale=True, slack=0.12)


def integrated(seed):
    rig = Rig(seed, (200, 1000, 5000), (1.5, 6), (0.1, 0.4))
    level = np.abs(rig.noise()) * (
        1 + rig.draw(2, 10) * sum(rig.draw(0.7, 1.2) * rig.gate(each) for each in rig.bursts)
    )
    values = rig.lagged(level - 0.8, rig.draw(0.02, 0.1)) + rig.rng.choice([0, 0.8])
    return Case("XII (V)", values, rig.rate, np.empty(0), rig.bursts, slack=0.12)


def calcium(seed):
    rig = Rig(seed, (5, 15, 30, 100), (4, 12), (0.05, 0.25))
    glow = rig.lagged(sum(rig.draw(0.5, 1.2) * rig.gate(each) for each in rig.bursts), rig.draw(0.05, 0.2) * rig.period)
    values = glow / glow.max() + rig.draw(0.01, 0.06) * rig.rng.normal(size=len(glow))
    values = values if seed % 2 else 500 * (2 + values) * np.exp(-0.25 * rig.t / rig.t[-1])
    return Case("ROI", values, rig.rate, np.empty(0), rig.bursts, slack=0.3)


def summing_calcium(seed):
    """Transients that come at uneven times, each before the last has decayed, about a mean of zero."""
    rig = Rig(seed, (10, 30), (4, 8), (0.05, 0.08))
    glow = rig.lagged(sum(rig.draw(0.6, 1.3) * rig.gate(each) for each in rig.bursts), 0.6 * rig.period)
    values = (glow - glow.mean()) / glow.std() + 0.08 * rig.rng.normal(size=len(glow))
    return Case("z", values, rig.rate, np.empty(0), rig.bursts, slack=0.5)


def offset_integrated(seed):
    case = integrated(seed)
    return replace(case, values=case.values - 8)


def fast_unit(seed):
    """A unit that leaves no pause, on field potentials as large as its spikes."""
    rig = Rig(seed, (20_000, 30_000), (0.2, 0.3))
    spikes = np.cumsum(rig.draw(0.01, 0.018) * rig.draw(0.8, 1.2, 500))
    spikes = spikes[spikes < rig.t[-1] - 0.01]
    values = rig.events(spikes, rig.draw(2e-4, 4e-4), rig.lobes()) + 0.04 * rig.noise()
    return rig.field(values + 0.5 * np.sin(2 * np.pi * 6 * rig.t), spikes)


def swimming(seed):
    rig = Rig(seed, (10_000,), (0.3, 0.4))
    onsets = np.cumsum(0.05 * rig.draw(0.95, 1.05, 200))
    bursts = onsets[onsets < rig.t[-1] - 0.04, None] + [0, 0.014]
    values = np.gradient(rig.noise()) * (0.1 + rig.gate(bursts))
    return Case("root (uV)", 20 * values, rig.rate, np.empty(0), bursts, slack=0.15)


def moved_electrode(seed):
    """The spikes shrink midway, and strays fall anywhere between the bursts."""
    rig = Rig(seed, (10_000,), (0.8, 1.2), (0.3, 0.4))
    spikes = np.append(rig.draw(0.05, 0.15) * rig.period + np.array([0, 0.015]), rig.train(0.015))
    heights = np.where(spikes < rig.bursts[len(rig.bursts) // 2, 0], 1, 0.4)
    return rig.field(rig.events(spikes, 3e-4, rig.lobes(), heights) + 0.02 * rig.noise(), spikes, rig.bursts)


def pickup(seed):
    """A silent nerve beside a dimmer or a power supply."""
    rig = Rig(seed, (10_000, 20_000), (0.3, 0.5))
    ticks = np.arange(0.004, rig.t[-1], 1 / (rig.rng.choice([50, 60, 100, 120]) + rig.draw(-0.05, 0.05)))
    return rig.field(rig.events(ticks, 3e-4, rig.lobes()) + rig.draw(0.06, 0.12) * rig.noise(), np.empty(0))


def evoked(seed):
    """Trains of shocks, each with a synaptic potential after it."""
    rig = Rig(seed, (20_000,), (0.5, 0.8))
    shocks = rig.train(0.05, 0)
    volts = -70 + rig.events(shocks + 0.003, 0.002, synaptic, rig.draw(3, 6)) + 0.1 * rig.noise()
    for at in (shocks * rig.rate).astype(int):
        volts[at : at + 20] += 65 * np.exp(-np.arange(20) / 5)
    return rig.cell(volts, np.empty(0), known_scale=True)


def nothing(seed):
    """Noise, drift and hum on any scale."""
    rig = Rig(seed, (20, 1000, 10_000), (0.5, 3))
    values = rig.noise() + rig.rng.choice([0, 1, 10]) * rig.wander(10 ** rig.draw(-2.5, 0.5))
    values += rig.rng.choice([0, 3]) * rig.hum() * (rig.rate > 500)
    heading, gain, offset = [("x", 1, 0), ("x", 1, 300), ("x (uV)", 5, 0), ("x (mV)", 0.1, -60)][seed % 4]
    return Case(heading, gain * values + offset, rig.rate, np.empty(0))


KINDS = (
    *(soma, crowded, misshapen, nearly_silent, stimulated, chirp, steps, strays),
    *(nerve, busy_nerve, muscle, muscle_fibre, integrated, calcium, nothing),
    *(summing_calcium, offset_integrated, fast_unit, swimming, moved_electrode, pickup, evoked, drifting_fibre),
)
