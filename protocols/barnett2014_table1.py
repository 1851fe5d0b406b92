"""Barnett & Cymbalyuk 2014, Table 1: burst duration and interburst interval in the four corners of the plane.

theta_K2 near the blue sky catastrophe lengthens the burst, and theta_h near the saddle-node lengthens the pause, each
with little effect on the other.
"""

import brianhco as hco

# theta_K2 (V), theta_h (V), and the paper's burst duration and interburst interval (s)
ROWS = [
    (-0.0105, 0.0413564925, 412.0, 281.6),
    (-0.0075, 0.041326, 9.8, 217.5),
    (-0.0075, 0.038, 5.4, 2.0),
    (-0.0105, 0.038, 488.3, 1.9),
]
SHIFTED = (
    "At (-0.0075, 0.041326) the paper counts about 0.09 s more to the burst and less to the pause; the period agrees."
)


def reproduce(report):
    for theta_K2, theta_h, burst, pause in ROWS:
        cell = hco.load_cell("cornerstone", theta_K2=theta_K2, theta_h=theta_h)
        found = report.run(hco.Simulation(cell))
        point, note = f"({theta_K2}, {theta_h})", SHIFTED if theta_h == 0.041326 else ""
        report.check(f"burst duration at {point} (s)", burst, found.burst_duration, within=0.05, note=note)
        report.check(f"interburst interval at {point} (s)", pause, found.interburst_interval, within=0.05, note=note)
        report.check(f"period at {point} (s)", round(burst + pause, 1), found.period, within=0.1)
