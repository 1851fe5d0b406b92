"""Runs of the leech cell with SciPy, and their events. V, s, nS, nA."""

import numpy as np
from scipy.integrate import solve_ivp
from support import leech_slopes


def cell(state, current=0.0):
    return leech_slopes(*state, current=current)


def ftm(g, pre, post):
    return g * (post + 0.0625) / (1 + np.exp(-1000 * (pre + 0.0225)))


def integrate(slopes, span, state, events=None):
    return solve_ivp(lambda t, y: slopes(y), span, state, "LSODA", rtol=1e-10, atol=1e-13, events=events)


def rising(index, level=-0.0425):
    def event(t, y):
        return y[index] - level

    event.direction = 1
    return event


def peak(current=0.0):
    def event(t, y):
        return cell(y, current)[0]

    event.direction = -1
    return event


def spikes_of(solution):
    states = np.reshape(solution.y_events[0], (-1, 3))
    high = states[:, 0] > -0.02
    return solution.t_events[0][high], states[high]
