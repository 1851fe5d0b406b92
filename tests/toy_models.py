"""Small systems without units, whose bifurcations are known exactly."""

import brianhco as hco


def toy(folder, equations, parameters, initial):
    """A cell with dx/dt = equations["x"] per second, and so on. The first variable stands for the voltage."""
    lines = [f"d{name}/dt = ({slope}) / second : 1" for name, slope in equations.items()]
    tables = [
        line
        for title, values in (("parameters", parameters), ("initial", dict(zip(equations, initial))))
        for line in (f"[{title}]", *(f"{name} = {value!r}" for name, value in values.items()))
    ]
    path = folder / "toy.toml"
    path.write_text("\n".join(['name = "toy"', 'equations = """', *lines, '"""', *tables]))
    return hco.load_cell(path)


def bautin(folder, p=0.0, q=1.0):
    """dr/dt = r (p + q r^2 - r^4), turning once in pi seconds: a Hopf point at p = 0, a fold of orbits at -q^2 / 4."""
    rate = "(p + q*(x**2 + y**2) - (x**2 + y**2)**2)"
    return toy(folder, {"x": f"{rate}*x - 2*y", "y": f"{rate}*y + 2*x"}, {"p": p, "q": q}, [0.5, 0.5])
