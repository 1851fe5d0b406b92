"""Right-hand sides typed from the papers' equations, apart from the model files, and the reference data made of them.

`python tests/reference/by_scipy.py` writes the traces and spike times of these cells anew.
"""

from pathlib import Path

import numpy as np
from numpy import cosh, exp, log
from scipy.integrate import solve_ivp


def B(x):
    return 1 / (1 + exp(x))


def stg(state, g=(200, 5, 4, 40, 5, 125, 0.01, 0)):
    """In ms, mV and uM, at 10 degrees."""
    V, Ca, *gates = state
    m_Na, h_Na, m_T, h_T, m_S, h_S, m_A, h_A, m_KCa, m_Kd, m_H = gates

    def b(c, k):
        return B((V + c) / k)

    def e(c, k):
        return exp((V + c) / k)

    kinetics = [
        (b(25.5, -5.29), 2.64 - 2.52 * b(120, -25)),
        (b(48.9, 5.18), 1.34 * b(62.9, -10) * (1.5 + b(34.9, 3.6))),
        (b(27.1, -7.2), 43.4 - 42.6 * b(68.1, -20.5)),
        (b(32.1, 5.5), 210 - 179.6 * b(55, -16.9)),
        (b(33, -8.1), 2.8 + 14 / (e(27, 10) + e(70, -13))),
        (b(60, 6.2), 120 + 300 / (e(55, 9) + e(65, -16))),
        (b(27.2, -8.7), 23.2 - 20.8 * b(32.9, -15.2)),
        (b(56.9, 4.9), 77.2 - 58.4 * b(38.9, -26.5)),
        (Ca / (Ca + 3) * b(28.3, -12.6), 180.6 - 150.2 * b(46, -22.7)),
        (b(12.3, -11.8), 14.4 - 12.8 * b(28.3, -19.2)),
        (b(75, 5.5), 2 / (e(169.7, -11.6) + e(-26.7, 14.3))),
    ]
    E_Ca = 12.2 * log(3000 / Ca)
    opened = [m_Na**3 * h_Na, m_T**3 * h_T, m_S**3 * h_S, m_A**3 * h_A, m_KCa**4, m_Kd**4, m_H, 1]
    currents = [size * share * (V - E) for size, share, E in zip(g, opened, (50, E_Ca, E_Ca, -80, -80, -80, -20, -50))]
    calcium = (0.05 - Ca - 14.96 * 0.628 * (currents[1] + currents[2])) / 200
    return [-sum(currents), calcium, *((steady - x) / tau for x, (steady, tau) in zip(gates, kinetics))]


def heart_interneuron(state):
    """In s, V, nS and nF."""
    V, *gates = state
    m_Na, h_Na, m_P, m_F, h_F, m_S, h_S, m_K1, h_K1, m_K2, m_A, h_A, m_h, _ = gates

    def b(a, c):
        return B(a * (V + c))

    kinetics = [
        (b(-150, 0.029), 0.0001),
        (b(500, 0.030), 0.004 + 0.006 * b(500, 0.028) + 0.01 / cosh(300 * (V + 0.027))),
        (b(-120, 0.039), 0.01 + 0.2 * b(400, 0.057)),
        (b(-600, 0.0467), 0.011 + 0.024 / cosh(330 * (V + 0.0467))),
        (b(350, 0.0555), 0.06 + 0.31 * b(270, 0.055)),
        (b(-420, 0.0472), 0.005 + 0.134 * b(-400, 0.0487)),
        (b(360, 0.055), 0.2 + 5.25 * b(-250, 0.043)),
        (b(-143, 0.021), 0.001 + 0.011 * b(150, 0.016)),
        (b(111, 0.028), 0.5 + 0.2 * b(-143, 0.013)),
        (b(-83, 0.020), 0.057 + 0.043 * b(200, 0.035)),
        (b(-130, 0.044), 0.005 + 0.011 * b(200, 0.030)),
        (b(160, 0.063), 0.026 + 0.0085 * b(-300, 0.055)),
        (1 / (1 + 2 * exp(180 * (V + 0.047)) + exp(500 * (V + 0.047))), 0.7 + 1.7 * b(-100, 0.073)),
        (b(-100, 0.022), 1.5 + 8 * b(-100, 0.022) - 2.2 / cosh(100 * (V + 0.04))),
    ]
    current = (200 * m_Na**3 * h_Na + 7 * m_P) * (V - 0.045) + (5 * m_F**2 * h_F + 3.2 * m_S**2 * h_S) * (V - 0.135)
    current += (100 * m_K1**2 * h_K1 + 80 * m_K2**2 + 80 * m_A**2 * h_A) * (V + 0.07)
    current += 4 * m_h**2 * (V + 0.021) + 8 * (V + 0.06)
    return [-current / 0.5, *((steady - x) / tau for x, (steady, tau) in zip(gates, kinetics))]


def pacemaker(state):
    """In ms, mV, nS and pF."""
    V, n, h = state
    sodium = 28 * B(-(V + 34) / 5) ** 3 * (1 - n) + 2.8 * B(-(V + 40) / 6) * h
    return [
        -(sodium * (V - 50) + 11.2 * n**4 * (V + 85) + 2.8 * (V + 59)) / 21,
        (B(-(V + 29) / 4) - n) * cosh((V + 29) / 8) / 10,
        (B((V + 48) / 6) - h) * cosh((V + 48) / 12) / 10000,
    ]


HEART_GATES = [0.0223, 1, 0.161, 0.0118, 0.358, 0.0404, 0.517, 0.008, 0.949, 0.0574, 0.201, 0.204, 0.508, 0]
# The start, the run's length, the spike threshold, and the units of time and voltage
RUNS = {
    stg: ([-50, 0.05, 0, 1, 0, 1, 0, 1, 0, 1, 0, 0, 0], 2000, -10, 1e-3, 1e-3),
    heart_interneuron: ([-0.0542, *HEART_GATES], 3, -0.02, 1, 1),
    pacemaker: ([-60, 0, 0.6], 3000, -20, 1e-3, 1e-3),
}


def write(model, start, end, threshold, seconds, volts):
    def maximum(t, state):
        return model(state)[0]

    maximum.direction = -1
    times = np.linspace(0, end, 2001)
    run = solve_ivp(lambda t, y: model(y), (0, end), start, "DOP853", times, events=maximum, rtol=1e-12, atol=1e-14)
    spikes = run.t_events[0][run.y_events[0][:, 0] > threshold]
    for kind, header, columns in (
        ("trace", "time_s,V_volt", [times * seconds, run.y[0] * volts]),
        ("spikes", "time_s", [spikes * seconds]),
    ):
        path = Path(__file__).parent / f"{model.__name__}_{kind}.csv"
        np.savetxt(path, np.transpose(columns), "%.12g", ",", header=header, comments="")


if __name__ == "__main__":
    for model, settings in RUNS.items():
        write(model, *settings)
