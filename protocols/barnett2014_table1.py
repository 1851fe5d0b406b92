"""Barnett & Cymbalyuk 2014, Table 1: burst duration and interburst interval in the four corners of the plane.

theta_K2 near the blue sky catastrophe lengthens the burst, and theta_h near the saddle-node lengthens the pause, each
with little effect on the other. Both are timed from spike to spike.
"""

import brianhco as hco

# theta_K2 (V), theta_h (V), and the paper's burst duration and interburst interval (s)
ROWS = [
    (-0.0105, 0.0413564925, "412.0", "281.6"),
    (-0.0075, 0.041326, "9.8", "217.5"),
    (-0.0075, 0.038, "5.4", "2.0"),
    (-0.0105, 0.038, "488.3", "1.9"),
]


def reproduce(report):
    for theta_K2, theta_h, burst, pause in ROWS:
        found = report.run(hco.Simulation(hco.load_cell("cornerstone", theta_K2=theta_K2, theta_h=theta_h)))
        report.printed(f"burst duration at ({theta_K2}, {theta_h}) (s)", burst, found.burst_duration)
        report.printed(f"interburst interval at ({theta_K2}, {theta_h}) (s)", pause, found.interburst_interval)
