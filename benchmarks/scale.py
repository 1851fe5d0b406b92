"""Time and memory of whole commands, as a user waits for them: `python -m benchmarks.scale [NAME ...]`.

Memory is the largest sum of resident sizes over the command and its subprocesses.
"""

import argparse
import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

SWEEP = "sweep leech --vary V_shift=-0.0245:-0.019:{points} --duration {duration}"
LAGS = "lags leech --synapse ftm --g 0.005"
PAIR = "--synapse ftm --set 1.I_ext=0.2 --set 2.I_ext=0"


def timed(*commands, cache=None):
    """Run commands side by side. Returns the seconds until the last has ended, and the peak memory in MB."""
    environment = os.environ | ({"BRIANHCO_CACHE": cache} if cache else {})
    with tempfile.TemporaryDirectory() as folder:
        started, peak = time.perf_counter(), 0
        running = [
            psutil.Popen(
                [sys.executable, "-m", "brianhco", *command.split()],
                cwd=folder,
                env=environment,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            for command in commands
        ]
        while alive := psutil.wait_procs(running, timeout=0.1)[1]:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for top in alive for each in (top, *top.children())))
        if any(process.returncode for process in running):
            raise RuntimeError(f"failed: brianhco {commands[0]}")
        return time.perf_counter() - started, peak / 1e6


def start_up():
    with tempfile.TemporaryDirectory() as cache:
        pair = "couple leech --synapse ftm --g 0.005 --duration 1"
        yield "a leech pair for 1 s, nothing compiled", timed(pair, cache=cache)
        yield "the same again", timed(pair, cache=cache)
    with tempfile.TemporaryDirectory() as cache:
        yield "`reproduce`, nothing compiled", timed("reproduce", cache=cache)
        yield "the same again", timed("reproduce", cache=cache)
    yield "`simulate leech --duration 20`", warm("simulate leech --duration 20")
    yield "`--help`", timed("--help")


def compiling():
    for cells in (5, 16, 64):
        with tempfile.TemporaryDirectory() as cache:
            entry = f'[[cells]]\nmodel = "cornerstone"\ncount = {cells}\n'
            link = '[[synapses]]\nmodel = "ftm"\npre = {}\npost = {}\ng = 0.1\nboth_ways = true\n'
            path = Path(cache) / "chain.toml"
            path.write_text(entry + "".join(link.format(cell, cell + 1) for cell in range(1, cells)))
            command = f"simulate {path} --duration 0.01"
            yield f"a chain of {cells} cells for 10 ms, nothing compiled", timed(command, cache=cache)


def workers():
    command = SWEEP.format(points=30_000, duration=60)
    warm("simulate leech")
    yield "30,000 points of 60 s, one worker", timed(f"{command} --workers 1")
    yield "two workers", timed(f"{command} --workers 2")
    yield "two copies of the one-worker run at once", timed(*[f"{command} --workers 1"] * 2)


def growth():
    warm("simulate leech")
    for points, duration in ((10_000, 8), (10_000, 80), (10_000, 800), (100_000, 8), (1_000_000, 8)):
        yield f"{points:,} points of {duration} s", timed(SWEEP.format(points=points, duration=duration))


def tables(columns=31):
    """A cell of one variable, so that the table and the result are all that takes memory."""
    import numpy as np
    import pandas

    names = [f"g_{number}" for number in range(columns)]
    cell = [
        f'equations = "dV/dt = (I_stim - I_syn - ({" + ".join(names)}) * (V + 60*mV)) / (10*nF) : volt"',
        *("[parameters]", *(f'{name} = "1 nS"' for name in names), "[initial]", 'V = "-50 mV"'),
    ]
    with tempfile.TemporaryDirectory() as folder:
        model, table = Path(folder, "wide.toml"), Path(folder, "rows.csv")
        model.write_text("\n".join(cell))
        command = f"sweep {model} --table {table} --duration 0.2 --workers 1"
        for rows in (1000, 250_000, 1_000_000):
            frame = pandas.DataFrame(np.random.default_rng(0).integers(1, 10_000, (rows, columns)) / 1e4, columns=names)
            frame.to_csv(table, index=False)
            yield f"a table of {rows:,} rows and {columns} columns", (warm if rows == 1000 else timed)(command)


def python_share(points=100_000):
    """The processor's seconds inside and outside the compiled program, in a sweep on one core."""
    import brianhco as hco

    def sweep(count):
        hco.Sweep(hco.load_cell("leech"), {"V_shift": f"-0.0245:-0.019:{count}"}, 8).run(workers=1)

    sweep(8)
    before = os.times()
    sweep(points)
    user, system, child_user, child_system, _ = (now - then for now, then in zip(os.times(), before))
    return child_user + child_system, user + system


def papers():
    jobs = {
        "duty-cycle map, 114 by 39": (
            "simulate cornerstone",
            "sweep cornerstone --vary theta_K2=-0.01054:-0.00602:114 --vary theta_h=0.0375:0.0413:39",
        ),
        "7,200 lags over 200 cycles": (f"{LAGS} --points 8 --cycles 10", f"{LAGS} --points 7200 --cycles 200"),
        "1,000 strengths of a rebound pair, 30 s each": (
            f"couple rebound {PAIR} --g 0.04 --duration 1",
            f"couple rebound {PAIR} --vary g=0:0.1:1000 --duration 30",
        ),
        "symbolic sweep of the leech cell, 500 by 500": (
            "simulate leech",
            "symbols leech --vary V_shift=-0.025:0.0018:500 --vary I_app=-0.03:0.015:500",
        ),
        "`tune` to a period of 40 s and a duty cycle of 0.1": (
            "simulate cornerstone",
            "tune cornerstone --period 40 --duty-cycle 0.1 --adjust theta_K2,theta_h",
        ),
    }
    for name, (compiling, command) in jobs.items():
        timed(compiling)
        yield name, timed(command)


def warm(command):
    timed(command)
    return timed(command)


GROUPS = {
    "start-up": start_up,
    "compiling": compiling,
    "workers": workers,
    "growth": growth,
    "tables": tables,
    "papers": papers,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(GROUPS)}, share; all by default")
    names = parser.parse_args().names or [*GROUPS, "share"]
    print("| job | seconds | memory (MB) |\n|---|---|---|")
    for group in (GROUPS[name] for name in names if name != "share"):
        for job, (seconds, memory) in group():
            print(f"| {job} | {seconds:.1f} | {memory:.0f} |", flush=True)
    if "share" in names:
        inside, outside = python_share()
        share = f"{outside / (inside + outside):.0%} of it outside the compiled program"
        print(f"| 100,000 points of 8 s on one core: processor time, {share} | {inside + outside:.1f} | |", flush=True)


if __name__ == "__main__":
    main()
