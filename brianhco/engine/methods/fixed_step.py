"""Brian2's fixed-step methods, applied to a whole circuit.

Brian2 is asked for its scheme on the one equation dx/dt = f(x, t), and the circuit's state takes the place of x.
Handing it the circuit's own equations would send them through SymPy, which expands `exprel` into a singular quotient.
"""

import functools
from collections.abc import Callable, Mapping, Sequence

from brianhco.engine.methods.stepping import CLOCK, STEP, TRIAL_TIME, Attempt, H, all_finite, staged_attempt, variables
from brianhco.model.expressions.expression import ONE, ZERO, Expr, call, fold, split_linear, substitute, symbol
from brianhco.model.expressions.grammar import parse_expression

FIXED_STEP_METHODS = ("rk4", "rk2", "euler", "exponential_euler", "stochastic_rk2", "heun", "milstein")
NOISE_METHODS = ("stochastic_rk2", "euler", "heun", "milstein")

# Brian2's own stochastic methods all take an Euler step of the drift, which shifts a burster's period by percents.
# This is the predictor-corrector for additive noise, in Brian2's notation for such methods.
_STOCHASTIC_RK2 = """
k = dt*f(x, t)
kick = g(x, t)*dW
x_support = x + k + kick
k_end = dt*f(x_support, t + dt)
x_new = x + (k + k_end)/2 + kick
"""

_STEEPEST = 0.02  # of its scale in one step: 1 mV, within which an exponential upstroke does not run away

Vector = list[Expr]


@functools.cache
def _scheme(method: str, noisy: bool) -> list[tuple[str, Expr]]:
    """Brian2's abstract code for one step, as pairs of a name and an expression."""
    import brian2
    from brian2.core.variables import AuxiliaryVariable

    slope = brian2.Function(lambda x, t: x, arg_units=[1, 1], return_unit=1)
    known = {name: AuxiliaryVariable(name) for name in ("x", "t", "dt", "spread")} | {"slope": slope}
    equation = brian2.Equations(f"dx/dt = slope(x, t){' + spread*xi' * noisy} : 1")
    updater = brian2.StateUpdateMethod.stateupdaters.get(method)
    if method == "stochastic_rk2":
        updater = brian2.ExplicitStateUpdater(_STOCHASTIC_RK2, stochastic="additive")
    code = updater(equation, known).replace("randn()", "randn")
    statements = [line.split("=", 1) for line in code.splitlines() if line.strip()]
    return [(name.strip(), parse_expression(text, {"slope": 2, "sqrt": 1})) for name, text in statements]


def steep_limits(method: str, reset_voltages: Sequence[int]) -> list[Expr]:
    """Limits that keep our default for noise from leaping far past a reset. Brian2's own methods keep their step."""
    if method != "stochastic_rk2":
        return []
    return [_STEEPEST * symbol(f"scale{index}") / call("abs", symbol(f"f{index}")) for index in reset_voltages]


def fixed_attempt(
    method: str,
    slopes: Sequence[Expr],
    noise: Mapping[tuple[int, int], Expr],
    h: Expr,
    lower: Callable[[Vector], Vector],
) -> Attempt:
    """A step of size `h`. The model's `slopes` and `noise` factors are in terms of the trial state, not yet lowered."""
    count = len(slopes)
    x, y, f, k = (variables(letter, count) for letter in "xyfk")

    def at(lowered: Vector, state: Vector, time: Expr) -> Vector:
        return substitute(lowered, {f"y{i}": value for i, value in enumerate(state)} | {TRIAL_TIME: time})

    if method == "exponential_euler":
        # Brian2's rule, in a form that holds at a zero rate. Instantaneous gates count as constant during the step.
        rates = at(lower([split_linear(slope, f"y{i}")[0] for i, slope in enumerate(slopes)]), x, CLOCK)
        gains = lower([call("exprel", symbol(f"y{i}")) for i in range(count)])
        new = [x[i] + h * f[i] * gain for i, gain in enumerate(at(gains, [h * rate for rate in rates], CLOCK))]
    else:
        lowered = lower(list(slopes))
        sources = max((source + 1 for _, source in noise), default=0)
        draws = [call("normal", symbol("seed"), symbol("attempts") * sources + source) for source in range(sources)]
        known: dict[str, Vector] = {"x": x, "t": [CLOCK] * count, "dt": [h] * count}
        # A scheme has one source, so each state's whole kick stands for the factor. It is that at the step's start.
        known["spread"], known["randn"] = [ZERO] * count, [ONE] * count
        for (index, source), factor in zip(noise, at(lower(list(noise.values())), x, CLOCK)):
            known["spread"][index] += factor * draws[source]

        def visit(node: Expr, args: list[Vector]) -> Vector:
            if node.op == "slope":
                return f if args[0] == x else at(lowered, args[0], args[1][0])
            if node.op == "**":  # only ever dt**0.5 or a square, whose product with the noise vanishes at dt = 0
                return [_small_power(base, exponent) for base, exponent in zip(*args)]
            if not args:
                return known[node.value] if node.op == "symbol" else [node] * count
            return [call(node.op, *operands) for operands in zip(*args)]

        for name, expression in _scheme(method, bool(noise)):
            known[name] = fold([expression], visit)[0]
        new = known["x"]

    stage = {f"y{i}": call("where", h > 0, new[i], x[i]) for i in range(count)} | {TRIAL_TIME: CLOCK + h}
    middles = [
        (0.5 * (x[i] + y[i]) + 0.125 * H * (f[i] - k[i]), 1.5 * (y[i] - x[i]) / H - 0.25 * (f[i] + k[i]))
        for i in range(count)
    ]
    finite = all_finite([*y, *k])
    return staged_attempt([stage], finite, {"step": call("where", finite, STEP, 0)}, middles)


def _small_power(base: Expr, exponent: Expr) -> Expr:
    if exponent.op == "number" and exponent.value in (0.5, 2):
        return call("sqrt", base) if exponent.value == 0.5 else base * base
    return call("pow", base, exponent)
