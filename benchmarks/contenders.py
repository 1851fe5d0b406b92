"""BrianHCO and its peers. Each takes work and a setting, compiles, and returns a function that gives the answers."""

import math
import subprocess
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

import brianhco as hco
from benchmarks.jaxley_peer import jaxley
from brianhco.engine.ensemble import Ensemble, Watch
from brianhco.model.expressions.expression import ONE, call, evaluate, fold, node_text, split_linear, walk
from brianhco.protocols.base import Protocol

_CURRENT = {}


@dataclass(frozen=True)
class Crossings(Protocol):
    """The smallest protocol: runs from given starts, through the same `run` as every other."""

    name: str
    result_type = hco.Result

    def compute(self, session):
        work = _CURRENT[self.name]
        watch = [Watch(onset=work.level)] * work.watched
        ensemble = Ensemble(
            work.system, len(work.durations), work.durations, partial(_measure, work), work.values, watch
        )
        return xr.Dataset({"answer": ("run", session.run(ensemble, work.name)["answer"])})


def _measure(work, run):
    return {"answer": work.answer([run.onsets(cell).times for cell in range(work.watched)], run.time)}


def brianhco(work, tolerance, folder):
    _CURRENT[work.name] = work
    hco.Simulation(work.model, 1e-3).run()

    def run():
        found = (work.sweep or Crossings(work.name)).run(tolerance=tolerance, workers=1)
        if not work.sweep:
            return found.data["answer"].values
        periods = found.measure("period").ravel()
        return np.where(found.measure("rhythmic"), periods, np.inf) if work.watched > 1 else periods

    return run


def heyoka(work, tolerance, folder):
    """Batch mode with non-terminal events, fast maths and its own sigmoid. Runs of like length share a batch."""
    import heyoka as hy

    states = hy.make_vars(*(f"x{index}" for index in range(len(work.system.states))))
    leaves = dict(zip(work.system.states, states)) | {name: hy.par[index] for index, name in enumerate(work.varied)}

    # A Taylor step cannot see a kink. So |x| is x times a sign, which an event turns over where x passes zero.
    kinks = [node.args[0] for node in walk(work.slopes()) if node.op == "abs"]

    def convert(node, args):
        if not args:
            return leaves[node.value] if node.op == "symbol" else hy.expression(node.value)
        if node.op == "/" and (below := node.args[1]).op == "+" and below.args[0] is ONE and below.args[1].op == "exp":
            return args[0] * hy.sigmoid(-fold([below.args[1].args[0]], convert)[0])
        if node.op == "**" and node.args[1].op == "number" and node.args[1].value in (2, 3, 4):
            square = args[0] ** 2.0
            return {2: square, 3: square * args[0], 4: square**2.0}[node.args[1].value]
        if node.op == "abs":
            return hy.par[len(work.varied) + kinks.index(node.args[0])] * args[0]
        if node.op == "exprel":
            return (hy.exp(args[0]) - 1.0) / args[0]
        if node.op in ("+", "-", "*", "/", "neg"):
            return eval(node_text(node, "ab"), dict(zip("ab", args)))
        return getattr(hy, node.op)(*args)

    system = list(zip(states, fold(work.slopes(), convert)))
    width = 1 if len(work.durations) == 1 else 2 * hy.recommended_simd_size()
    found = [[[] for _ in range(work.watched)] for _ in range(width)]

    def event(cell):
        voltage = leaves[work.system.voltages[cell]] - work.level
        if width == 1:
            return hy.nt_event(
                voltage, lambda _, time, sign: found[0][cell].append(time), direction=hy.event_direction.positive
            )
        return hy.nt_event_batch(
            voltage, lambda _, time, sign, lane: found[lane][cell].append(time), direction=hy.event_direction.positive
        )

    def kink_event(place, kink):
        def turn(integrator, sign, lane):
            integrator.pars[place, lane] = sign
            return True

        return hy.t_event_batch(fold([kink], convert)[0], callback=turn)

    starts = work.starts()
    signs = np.sign(evaluate(kinks, dict(zip(work.system.states, starts)))).reshape(len(kinks), starts.shape[1])
    parameters = [*(work.values[name] for name in work.varied), *signs]
    options = {"tol": tolerance, "fast_math": True, "nt_events": [event(cell) for cell in range(work.watched)]}
    options["t_events"] = [kink_event(*each) for each in enumerate(kinks, len(work.varied))]
    if width == 1:
        integrator = hy.taylor_adaptive(system, starts[:, 0], **options)
    else:
        integrator = hy.taylor_adaptive_batch(system, starts[:, :width].copy(), **options)

    def run():
        answers, order = np.empty(len(work.durations)), np.argsort(work.durations, kind="stable")
        for first in range(0, len(order), width):
            batch = np.resize(order[first : first + width], width)
            integrator.state[:] = starts[:, batch] if width > 1 else starts[:, 0]
            for index, values in enumerate(parameters):
                integrator.pars[index] = values[batch]
            if width == 1:
                integrator.time = 0.0
            else:
                integrator.set_time(np.zeros(width))
                integrator.reset_cooldowns()
            integrator.propagate_until(work.durations[batch] if width > 1 else work.durations[0])
            for element, lane in zip(batch, found):
                answers[element] = work.answer([np.array(times) for times in lane], work.durations[element])
                for times in lane:
                    times.clear()
        return answers

    return run


def _statements(work, expressions=None):
    """The derivatives, or other expressions, as text in x0, x1, ... and p0, p1, ...; each sigmoid once."""
    names = {name: f"x{i}" for i, name in enumerate(work.system.states)} | {
        n: f"p{i}" for i, n in enumerate(work.varied)
    }
    shared = {}

    def text(node, args):
        if node.op == "symbol":
            return names[node.value]
        if node.op == "exprel":
            return fold([(call("exp", node.args[0]) - 1) / node.args[0]], text)[0]
        if node.op == "**" and node.args[1].value in (2, 3, 4):
            return "(" + "*".join([args[0]] * int(node.args[1].value)) + ")"
        written = node_text(node, args)
        return shared.setdefault(written, f"w{len(shared)}") if node.op == "/" and "exp(" in written else written

    slopes = fold(expressions or work.slopes(), text)
    return {name: written for written, name in shared.items()}, slopes


def scipy_lsoda(work, tolerance, folder):
    """`odeint`, which is LSODA with the least Python around it, on a fine grid."""
    from scipy.integrate import odeint

    shared, slopes = _statements(work)
    lines = [
        ", ".join(f"x{i}" for i in range(len(slopes))) + " = x.tolist()",
        *(f"{k} = {v}" for k, v in shared.items()),
    ]
    head = f"def slopes(x, t, {', '.join(f'p{i}' for i in range(len(work.varied)))}):"
    scope = {"exp": lambda x: math.exp(x) if x < 700 else 1e304}
    exec("\n    ".join([head, *lines, f"return [{', '.join(slopes)}]"]), scope)
    scales = np.array(list(work.system.scales.values()))

    def one(element):
        times = np.arange(0, work.durations[element], _spacing(work))
        arguments = tuple(float(work.values[name][element]) for name in work.varied)
        states = odeint(
            scope["slopes"], work.starts()[:, element], times, arguments, rtol=tolerance, atol=tolerance * scales
        )
        return _answer_of_trace(work, times, states)

    return lambda: np.array([one(element) for element in range(len(work.durations))])


def xppaut(work, tolerance, folder):
    """Its compiled-in Dormand-Prince 8(3), one silent process for each run."""
    shared, slopes = _statements(work)
    lines = [f"{name}={text}" for name, text in shared.items()] + [f"x{i}'={text}" for i, text in enumerate(slopes)]
    voltages = [work.system.states.index(name) for name in work.system.voltages[: work.watched]]

    def one(element):
        values = [f"par p{i}={float(work.values[name][element])!r}" for i, name in enumerate(work.varied)]
        values += [f"init x{i}={float(value)!r}" for i, value in enumerate(work.starts()[:, element])]
        steps = int(work.durations[element] / _spacing(work)) + 10
        options = (
            f"@ meth=8,toler={tolerance},atoler={tolerance / 20},dt={_spacing(work)},total={work.durations[element]}"
        )
        only = "only t," + ",".join(f"x{index}" for index in voltages)
        text = "\n".join([*values, *lines, only, options, f"@ maxstor={steps},bounds=1e9", "done", ""])
        (folder / "model.ode").write_text(
            text.replace(" + ", "+").replace(" - ", "-").replace(" * ", "*").replace(" / ", "/")
        )
        subprocess.run(
            ["xppaut", "model.ode", "-silent"], cwd=folder, check=True, capture_output=True, stdin=subprocess.DEVNULL
        )
        table = np.loadtxt(folder / "output.dat")
        states = np.zeros((len(table), len(slopes)))
        states[:, voltages] = table[:, 1:]
        return _answer_of_trace(
            work, np.arange(len(table)) * _spacing(work), states
        )  # its own times are single precision

    return lambda: np.array([one(element) for element in range(len(work.durations))])


def _spacing(work):
    return 10 * work.system.solver.dt


def _answer_of_trace(work, times, states):
    crossings = []
    for name in work.system.voltages[: work.watched]:
        voltage = states[:, work.system.states.index(name)] - work.level
        before = np.flatnonzero((voltage[:-1] < 0) & (voltage[1:] >= 0))
        crossings.append(
            times[before] + (times[1] - times[0]) * voltage[before] / (voltage[before] - voltage[before + 1])
        )
    return work.answer(crossings, times[-1])


def plain_brian(work, dt, folder):
    """A circuit per element, C++ standalone with Brian2's own flags: rk4, or exponential Euler if it is stiff."""
    import brian2

    brian2.set_device("cpp_standalone", build_on_run=False)
    if is_stiff := work.system.solver.method == "rosenbrock":
        lines = [f"x{i} : 1" for i in range(len(work.system.states))]
    else:
        shared, slopes = _statements(work)
        lines = [f"{name} = {text} : 1" for name, text in shared.items()]
        lines += [f"dx{i}/dt = {text}/second : 1" for i, text in enumerate(slopes)]
    lines += [f"p{i} : 1 (constant)" for i in range(len(work.varied))] + [f"before{c} : 1" for c in range(work.watched)]
    voltages = [f"x{work.system.states.index(name)}" for name in work.system.voltages[: work.watched]]
    events = {f"up{c}": f"before{c} < {work.level} and {v} >= {work.level}" for c, v in enumerate(voltages)}
    group = brian2.NeuronGroup(
        len(work.durations), "\n".join(lines), method="rk4", events=events, dt=dt * brian2.second
    )
    group.run_regularly("\n".join(f"before{c} = {v}" for c, v in enumerate(voltages)), when="start")
    if is_stiff:
        group.run_regularly(_exponential_euler(work, dt), when="groups")
    group.set_states({f"x{i}": row for i, row in enumerate(work.starts())})
    group.set_states({f"p{i}": work.values[name] for i, name in enumerate(work.varied)})
    monitors = [brian2.EventMonitor(group, f"up{c}", variables=[v, f"before{c}"]) for c, v in enumerate(voltages)]
    brian2.Network(group, monitors).run(work.durations.max() * brian2.second, namespace={})
    brian2.device.build(directory=str(folder), run=False, with_output=False)

    def run():
        brian2.device.run(with_output=False)
        found = [
            _crossed(work, m, dt, getattr(m, f"before{c}"), getattr(m, voltages[c])) for c, m in enumerate(monitors)
        ]
        return np.array(
            [
                work.answer([times[(owner == element) & (times < end)] for owner, times in found], end)
                for element, end in enumerate(work.durations)
            ]
        )

    return run


def _exponential_euler(work, dt):
    """The step written out, with each sigmoid computed once. Brian2's own method refuses a Nernst potential."""
    slopes = work.slopes()
    rates = [split_linear(slope, name)[0] - 1e-9 for slope, name in zip(slopes, work.system.states)]  # never zero
    shared, changes = _statements(work, [f / rate * (call("exp", rate * dt) - 1) for f, rate in zip(slopes, rates)])
    lines = [f"{name} = {text}" for name, text in shared.items()] + [f"d{i} = {text}" for i, text in enumerate(changes)]
    return "\n".join([*lines, *(f"x{i} += d{i}" for i in range(len(slopes)))])


def ordinary_brian(work, dt, folder):
    """A group of cells with `Synapses` and a summed current, rk4, C++ standalone."""
    import brian2

    brian2.set_device("cpp_standalone", build_on_run=False)
    brian2.defaultclock.dt = dt * brian2.second
    cells, synapses, size = [], [], len(work.model.cells)
    for element in range(len(work.durations)):
        copy = work.model.with_initial({name: float(column[element]) for name, column in work.values.items()})
        synapses += [
            type(s)(s.file, s.pre + len(cells), s.post + len(cells), s.parameters, s.initial) for s in copy.synapses
        ]
        cells += copy.cells
    (group,), connections = hco.Circuit(cells, synapses).to_brian()
    group.variables.add_array("before", size=len(cells), dimensions=brian2.volt.dim)
    group.run_regularly("before = V", when="start")
    group.events["up"] = f"before < {work.level}*volt and V >= {work.level}*volt"
    group.variables.add_array("_upspace", size=len(cells) + 1, dtype=np.int32)
    group.contained_objects.append(brian2.groups.neurongroup.Thresholder(group, event="up", when="after_thresholds"))
    group.thresholder["up"] = group.contained_objects[-1]
    monitor = brian2.EventMonitor(group, "up", variables=["V", "before"])
    brian2.Network(group, connections, monitor).run(work.durations.max() * brian2.second, namespace={})
    brian2.device.build(directory=str(folder), run=False, with_output=False)

    def run():
        brian2.device.run(with_output=False)
        owner, times = _crossed(work, monitor, dt, monitor.before_, monitor.V_)
        return np.array(
            [
                work.answer([times[owner == element * size + cell] for cell in range(work.watched)], end)
                for element, end in enumerate(work.durations)
            ]
        )

    return run


def _crossed(work, monitor, dt, before, after):
    before, after = np.asarray(before), np.asarray(after)
    return np.asarray(monitor.i), np.asarray(monitor.t_) + dt * (work.level - before) / (after - before)


CONTENDERS = {
    "BrianHCO": brianhco,
    "heyoka": heyoka,
    "plain Brian2": plain_brian,
    "ordinary Brian2": ordinary_brian,
    "SciPy": scipy_lsoda,
    "XPPAUT": xppaut,
    "Jaxley": jaxley,
}
