"""The pyloric network in Jaxley: point cells with one channel and one kind of synapse, compiled and mapped by JAX.

Its units are mV, ms, mA/cm2 and nA. The gates and calcium take exponential Euler steps, and the voltage its own
backward Euler.
"""

import numpy as np

from brianhco.model.circuit import system_of
from brianhco.model.expressions.expression import fold, node_text, number, split_linear, substitute

_AT_ONCE = 100  # networks, whose voltages it keeps at every step


def jaxley(work, dt, folder):
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    import jaxley as jx
    from jaxley.channels import Channel
    from jaxley.synapses import Synapse

    cell, synapses = work.model.cells[0], work.model.synapses
    lone = system_of(cell)
    varied = sorted({name.partition(".")[2] for name in work.varied} & set(cell.parameters))
    fixed = {name: number(value) for name, value in lone.parameters.items() if name[2:] not in varied}
    slopes = dict(zip(lone.states, substitute(list(lone.slopes.values()), fixed)))
    gates = [name for name in lone.states if name != "1.V"]

    def computed(expressions, states, voltage, parameters):
        known = {"V": voltage / 1000} | states | parameters

        def visit(node, args):
            if not args:
                return known[node.value[2:]] if node.op == "symbol" else node.value
            if node.op == "**":
                return args[0] ** int(args[1])
            return eval(node_text(node, "ab"[: len(args)]), {"exp": jnp.exp, "log": jnp.log} | dict(zip("ab", args)))

        return fold(expressions, visit)

    class Membrane(Channel):
        def __init__(self):
            self.current_is_in_mA_per_cm2, self.current_name = True, "i_membrane"
            super().__init__()
            self.channel_params = {name: cell.parameters[name].si for name in varied}
            self.channel_states = {name[2:]: lone.initial[name] for name in gates}

        def update_states(self, states, dt, voltage, parameters):
            pairs = [each for name in gates for each in (slopes[name], split_linear(slopes[name], name)[0])]
            found = computed(pairs, states, voltage, parameters)
            return {
                name[2:]: states[name[2:]] + slope / rate * (jnp.exp(rate * dt / 1000) - 1)
                for name, slope, rate in zip(gates, found[::2], found[1::2])
            }

        def compute_current(self, states, voltage, parameters):
            return -computed([slopes["1.V"]], states, voltage, parameters)[0] / 1000  # with 1 uF/cm2

    class Graded(Synapse):
        def __init__(self):
            super().__init__()
            self.synapse_params, self.synapse_states = {"g": 0.0, "E_syn": 0.0, "tau": 1.0}, {"s": 0.0}

        def update_states(self, states, dt, pre, post, parameters):
            drive = jnp.exp((pre + 35) / 5)
            goal = drive / (1 + drive)
            return {"s": goal + (states["s"] - goal) * jnp.exp(-dt * (1 + drive) / (1000 * parameters["tau"]))}

        def compute_current(self, states, pre, post, parameters):
            return 1e6 * parameters["g"] * states["s"] * (post - 1000 * parameters["E_syn"])

    network = jx.Network([jx.Cell() for _ in work.model.cells])
    network.insert(Membrane())
    network.set("radius", 100.0)
    network.set("length", 1e12 * cell.parameters["area"].si / (2 * np.pi * 100))
    network.set("v", 1000 * lone.initial["1.V"])
    for index, synapse in enumerate(synapses):
        jx.connect(*(network.cell(end - 1).branch(0).comp(0) for end in (synapse.pre, synapse.post)), Graded())
        for name in ("E_syn", "tau"):
            network.select(edges=index).set(name, synapse.parameters[name].si)
    network.record("v", verbose=False)
    places = [(network.cell(k), name, f"{k + 1}.{name}") for k in range(len(work.model.cells)) for name in varied]
    strengths = [name for name in work.system.parameters if name.endswith(".g")]
    places += [(network.select(edges=index), "g", name) for index, name in enumerate(strengths)]
    places = [place for place in places if place[2] in work.values]
    for index, each in enumerate(work.model.cells):
        for name in varied:
            network.cell(index).set(name, each.parameters[name].si)

    for view, name, _ in places:
        view.make_trainable(name, verbose=False)

    def voltages(row):
        given = [{name: value[None]} for (_, name, _), value in zip(places, row)]
        return jx.integrate(network, given, t_max=1000 * work.durations[0], delta_t=1000 * dt)

    rows = np.array([work.values[name] for *_, name in places]).T
    compiled = jax.jit(jax.vmap(voltages)).lower(rows[:_AT_ONCE]).compile()

    def answer(traces):
        above = traces >= 1000 * work.level
        return work.answer([dt * np.flatnonzero(each[1:] > each[:-1]) for each in above], work.durations[0])

    parts = np.split(rows, range(_AT_ONCE, len(rows), _AT_ONCE))
    return lambda: np.array([answer(traces) for part in parts for traces in np.asarray(compiled(part))])
