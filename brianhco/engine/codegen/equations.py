"""A system in the kernel's terms: numbered variables, switches held, and everything lowered."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from brianhco.engine.codegen.lowering import Lowering
from brianhco.engine.methods import edges
from brianhco.engine.methods.events import ROUNDS, Trigger
from brianhco.engine.methods.stepping import CLOCK, TRIAL_TIME, variables
from brianhco.engine.methods.switches import Switch, hold_switches
from brianhco.model.events import SET_OFF
from brianhco.model.expressions.expression import Expr, call, substitute, symbol, symbols
from brianhco.model.model_file import TIME
from brianhco.model.system import System


@dataclass(frozen=True)
class Equations:
    """Slopes, margins and noise are in terms of the trial state, and triggers in terms of the present one."""

    lowering: Lowering
    written_slopes: Sequence[Expr]  # before lowering
    slopes: Sequence[Expr]
    noise: Mapping[tuple[int, int], Expr]  # before lowering, by the index of the state and the source
    switches: Sequence[Switch]
    margins: Sequence[Expr]
    triggers: Sequence[Trigger]
    played: Sequence[str]
    # Indices into the state
    voltages: Sequence[int]
    linear: frozenset[int]  # whose slopes change only at events
    first_waits: Sequence[int]
    queue_lengths: Mapping[int, int]  # by each queue's count

    @property
    def shaping(self) -> list[int]:
        """The switches on which slopes or other switches depend. The rest belong to events alone."""
        used = set(symbols(*self.slopes, *self.margins))
        return [number for number in range(len(self.switches)) if f"mode{number}" in used]

    @property
    def reset_voltages(self) -> list[int]:
        own = [(self.voltages[each.cell], each.jumps) for each in self.triggers if each.cell is not None]
        return sorted({voltage for voltage, jumps in own if voltage in jumps})

    def triggers_under(self, modes: Mapping[str, Expr]) -> list[Trigger]:
        return [replace(trigger, holds=substitute([trigger.holds], modes)[0]) for trigger in self.triggers]


def kernel_equations(system: System, played: Sequence[str]) -> Equations:
    count = len(system.slopes)
    index_of = {name: index for index, name in enumerate(system.states)}
    trial = dict(zip(system.states, variables("y", count))) | {TIME: symbol(TRIAL_TIME), SET_OFF: ROUNDS}
    trial |= {name: edges.value(column) for column, name in enumerate(played)}
    conditions = [call("int", event.condition) for event in system.events]
    held, switches = hold_switches(
        substitute([*system.slopes.values(), *conditions], trial), {f"y{i}" for i in range(count)}, TRIAL_TIME
    )
    lowering = Lowering(system.parameters)
    lowered = lowering.lower([*held[:count], *(switch.margin for switch in switches)])

    present = {f"y{i}": value for i, value in enumerate(variables("x", count))} | {TRIAL_TIME: CLOCK}
    triggers = []
    for event, condition in zip(system.events, held[count:]):
        values = substitute([value for _, value in event.jumps], trial)
        holds, *values = substitute(lowering.lower([condition, *values]), present)
        jumps = {index_of[name]: value for (name, _), value in zip(event.jumps, values)}
        triggers.append(Trigger(holds, jumps, event.insistent, event.cell))
    noise = {(index_of[name], source): substitute([each], trial)[0] for (name, source), each in system.noise.items()}
    return Equations(
        lowering=lowering,
        written_slopes=held[:count],
        slopes=lowered[:count],
        noise=noise,
        switches=switches,
        margins=lowered[count:],
        triggers=triggers,
        played=played,
        voltages=[index_of[name] for name in system.voltages],
        linear=frozenset(index_of[name] for name in system.bookkeeping),
        first_waits=[index_of[queue.waits[0]] for queue in system.queues],
        queue_lengths={index_of[queue.count]: len(queue.waits) for queue in system.queues},
    )
