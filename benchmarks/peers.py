"""Throughput against error, beside the peers: `python -m benchmarks.peers [WORK ...]`.

Each entry lives in a process of its own on one core. After all have compiled they take turns, round after round, and
each keeps its median time.
"""

import argparse
import importlib.util
import json
import multiprocessing
import os
import re
import shutil
import statistics
import subprocess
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
    "map": [("BrianHCO", (1e-9,), None), ("heyoka", (1e-7, 1e-8), None), ("plain Brian2", (1e-3,), 16)],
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
}
AVAILABLE = {"heyoka": importlib.util.find_spec("heyoka") is not None, "XPPAUT": shutil.which("xppaut") is not None}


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


def compare(key, rounds, probe):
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
            }
            entries.append((pipe, chosen, row, []))
    probed = []
    for _ in range(rounds):
        for pipe, chosen, row, seconds in entries:
            pipe.send(True)
            taken, answers = pipe.recv()
            seconds.append(taken)
            errors = np.abs(answers - right[chosen]) / (right[chosen] if work.relative else 1)
            row["error"] = float(np.quantile(errors, work.quantile))
            row["throughput"] = work.durations[chosen].sum() / statistics.median(seconds)
        if probe and key == "ensemble":
            probed.append(run_probe(probe))
    for pipe, _, row, _ in entries:
        pipe.send(False)
        row["memory"] = pipe.recv()
    rows = [row for _, _, row, _ in entries]
    if probed:
        rows.append(
            rows[0]
            | {
                "contender": "prototype",
                "runs": 256,
                "memory": np.nan,
                **sorted(probed, key=lambda p: p["throughput"])[len(probed) // 2],
            }
        )
    return rows


def run_probe(script):
    """The single-loop prototype of the engine, which times itself on the 256 leech pairs."""
    with tempfile.TemporaryDirectory() as folder:
        said = subprocess.run([sys.executable, script, folder], capture_output=True, text=True, check=True).stdout
    build, throughput, error = re.search(r"build: (\S+) s\s+(\d+) pair.*error (\S+)", said).groups()
    return {"compile": float(build), "throughput": float(throughput), "error": float(error)}


def table(rows):
    lines = [
        "| work | contender | setting | runs | model s per s | error | compile (s) | memory (MB) |",
        "|---" * 8 + "|",
    ]
    form = "| {work} | {contender} | {setting:g} | {runs} | {throughput:,.{digits}f} | {error:.1e} "
    form += "| {compile:.1f} | {memory:.0f} |"
    return "\n".join([*lines, *(form.format(**row, digits=int(row["throughput"] < 100)) for row in rows)])


def plot(rows, path):
    works = list(dict.fromkeys(row["work"] for row in rows))
    with styled():
        figure, axes = pyplot.subplots(1, len(works), figsize=(3.3 * len(works) + 1, 3.8), squeeze=False)
        handles = {}
        for ax, work in zip(axes[0], works):
            for name, colour, marker in zip([*CONTENDERS, "prototype"], COLOURS, "osD^vPX"):
                if own := [row for row in rows if (row["work"], row["contender"]) == (work, name)]:
                    errors = [max(row["error"], 1e-12) for row in own]
                    (handles[name],) = ax.loglog(
                        errors, [row["throughput"] for row in own], marker=marker, color=colour
                    )
            ax.set(title=work, xlabel="error")
            ax.tick_params(which="minor", labelbottom=False, labelleft=False)
            ax.set(xlim=np.array(ax.get_xlim()) * (0.3, 3), ylim=np.array(ax.get_ylim()) * (0.3, 3))
        axes[0, 0].set_ylabel("model seconds per second")
        figure.legend(handles.values(), handles, loc="outside lower center", ncols=len(handles))
    save_figure(figure, path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", nargs="*", help=f"some of {', '.join(PLAN)}; all by default")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--probe", help="the prototype's script, to run beside the ensemble")
    parser.add_argument("--out", type=Path, default=Path("results/bench"))
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    rows = []
    for key in arguments.work or PLAN:
        found = compare(key, arguments.rounds, arguments.probe)
        print(table(found), end="\n\n", flush=True)
        rows += found
    (arguments.out / "peers.json").write_text(json.dumps(rows, indent=1))
    plot(rows, arguments.out / "work_precision.png")
    print(f"The table's data and the plot are in {arguments.out}")


if __name__ == "__main__":
    main()
