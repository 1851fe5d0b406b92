"""Throughput against error, beside the peers: `python -m benchmarks.peers [WORK ...]`.

Each entry lives in a process of its own on one core. After all have compiled they take turns, round after round, and
each keeps its median time; one that has taken a minute in all stops there.
"""

import argparse
import importlib.util
import json
import multiprocessing
import os
import re
import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from matplotlib import pyplot

from benchmarks.contenders import CONTENDERS
from benchmarks.work import WORK
from brianhco.plotting.figures import COLOURS, save_figure, styled

# For each work: a contender, its settings (tolerances or steps), and the most runs that it is given
PLAN = {
    "pairs": [
        ("BrianHCO", (1e-6, 1e-7, 1e-8), None),
        ("heyoka", (3e-6, 3e-7, 1e-8), None),
        ("plain Brian2", (1e-3, 5e-4), None),
        ("ordinary Brian2", (1e-4,), 32),
        ("SciPy", (1e-7, 1e-9), 4),
        ("XPPAUT", (1e-7, 1e-9), 4),
    ],
    "ensemble": [("BrianHCO", (1e-7,), None), ("heyoka", (3e-7,), None), ("plain Brian2", (6e-4,), 512)],
    "map": [("BrianHCO", (1e-8, 1e-9), None), ("heyoka", (1e-7, 1e-8), None), ("plain Brian2", (1e-3,), 16)],
    "chain": [
        ("BrianHCO", (1e-7, 1e-9), None),
        ("heyoka", (1e-7, 1e-9), None),
        ("plain Brian2", (5e-4,), None),
        ("ordinary Brian2", (5e-4,), None),
        ("SciPy", (1e-8,), None),
        ("XPPAUT", (1e-8,), None),
    ],
    "purkinje": [
        ("BrianHCO", (1e-6, 1e-8), None),
        ("heyoka", (1e-6, 1e-8), 64),
        ("plain Brian2", (1e-5,), 32),
        ("SciPy", (1e-8,), 1),
        ("XPPAUT", (1e-8,), 1),
    ],
    "pyloric": [("BrianHCO", (3e-5, 1e-7), None), ("plain Brian2", (2.5e-5,), None), ("Jaxley", (2.5e-5,), None)],
}
AVAILABLE = {name: importlib.util.find_spec(name.lower()) for name in ("heyoka", "Jaxley")}
AVAILABLE["XPPAUT"] = shutil.which("xppaut")
_ENOUGH_SECONDS = 60


def serve(pipe, contender, work, setting):
    """Compile, then run once for each request."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ["BRIANHCO_CACHE"] = folder
        started = time.perf_counter()
        run = CONTENDERS[contender](work, setting, Path(folder))
        pipe.send(time.perf_counter() - started)
        while pipe.recv():
            started = time.perf_counter()
            answers = run()
            pipe.send((time.perf_counter() - started, answers))
        # Not getrusage, whose peak starts from the parent's.
        pipe.send(int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1000)


def compare(key, rounds):
    work, right = WORK[key]()
    entries = []
    for contender, settings, most in PLAN[key]:
        if not AVAILABLE.get(contender, True):
            print(f"{contender} is not installed, so it is left out.", file=sys.stderr)
            continue
        chosen = np.unique(np.linspace(0, len(right) - 1, most or len(right)).round().astype(int))
        for setting in settings:
            pipe, far_end = multiprocessing.Pipe()
            arguments = (far_end, contender, work.part(chosen), setting)
            multiprocessing.get_context("spawn").Process(target=serve, args=arguments, daemon=True).start()
            far_end.close()
            row = {
                "work": work.name,
                "contender": contender,
                "setting": setting,
                "runs": len(chosen),
                "compile": pipe.recv(),
                "remark": "",
            }
            entries.append((pipe, chosen, row, []))
    for _ in range(rounds):
        for pipe, chosen, row, seconds in entries:
            if sum(seconds) < _ENOUGH_SECONDS:
                pipe.send(True)
                taken, answers = pipe.recv()
                seconds.append(taken)
                row |= work.score(answers, right[chosen])
                row["throughput"] = work.durations[chosen].sum() / statistics.median(seconds)
    for pipe, _, row, _ in entries:
        pipe.send(False)
        row["memory"] = pipe.recv()
    return [row for _, _, row, _ in entries]


def table(rows):
    lines = [
        "| work | contender | setting | runs | model s per s | error | compile (s) | memory (MB) | |",
        "|---" * 9 + "|",
    ]
    form = "| {work} | {contender} | {setting:g} | {runs} | {throughput:,.{digits}f} | {error:.1e} "
    form += "| {compile:.1f} | {memory:.0f} | {remark} |"
    return "\n".join([*lines, *(form.format(**row, digits=int(row["throughput"] < 100)) for row in rows)])


def plot(rows, path):
    works = list(dict.fromkeys(row["work"] for row in rows))
    with styled():
        shape = (-(-len(works) // 3), min(len(works), 3))
        figure, axes = pyplot.subplots(*shape, figsize=(3.4 * shape[1] + 1, 3.2 * shape[0] + 0.5), squeeze=False)
        handles = {}
        for ax, work in zip(axes.flat, works):
            for name, colour, marker in zip(CONTENDERS, COLOURS, "osD^vPX"):
                if own := [row for row in rows if (row["work"], row["contender"]) == (work, name)]:
                    errors = [max(row["error"], 1e-12) for row in own]
                    (handles[name],) = ax.loglog(
                        errors, [row["throughput"] for row in own], marker=marker, color=colour
                    )
            ax.set(title=work, xlabel="error")
            ax.tick_params(which="minor", labelbottom=False, labelleft=False)
            ax.set(xlim=np.array(ax.get_xlim()) * (0.3, 3), ylim=np.array(ax.get_ylim()) * (0.3, 3))
        figure.supylabel("model seconds per second", fontsize="medium")
        figure.legend(handles.values(), handles, loc="outside lower center", ncols=len(handles))
    save_figure(figure, path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", nargs="*", help=f"some of {', '.join(PLAN)}; all by default")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--out", type=Path, default=Path("results/bench"))
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    rows = []
    for key in arguments.work or PLAN:
        found = compare(key, arguments.rounds)
        print(table(found), end="\n\n", flush=True)
        rows += found
    (arguments.out / "peers.json").write_text(json.dumps(rows, indent=1))
    plot(rows, arguments.out / "work_precision.png")
    print(f"The table's data and the plot are in {arguments.out}")


if __name__ == "__main__":
    main()
