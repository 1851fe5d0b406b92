"""Run the example files of Debian's xppaut package in BrianHCO and in `xppaut -silent`, and compare the traces.

    python benchmarks/xppaut_examples.py [NAME ...] [--device cpp] [--span 20] [--folder /usr/share/doc/xppaut]

XPPAUT runs a temporary copy of each file with CVODE at a tolerance of 1e-12, since the files' own methods are often
good to only a few digits. Every variable and aux quantity is compared at 200 times, against its own largest size.
Where the motion is chaotic, the comparison ends when XPPAUT at 1e-12 parts from XPPAUT at 1e-11. A file that starts at
rest would agree whatever its equations, so it is started beside that point. The discretised partial differential
equations, which are large and stiff, are compared over a hundredth of the span.
"""

import argparse
import re
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

import brianhco as hco
from brianhco.io.ode.declarations import read_declarations

SAMPLES = 200
AGREEMENT = 1e-5
STIFF = ("fieldnoy",)  # so many steps that compiling pays


def xppaut(path: Path, span: float, tolerance: float, initial: dict[str, float]) -> np.ndarray:
    """The rows of XPPAUT's output, without the time."""
    text = re.split(r"(?im)^d(?:one)?\s*$", path.read_text(errors="replace"))[0]
    text = re.sub(r"(?im)^(?:only .*|set [^}]*\})", "", text)  # these change which columns and files are written
    text += "".join(f"\ninit {name}={value}" for name, value in initial.items())
    options = f"meth=cvode,tol={tolerance},atol={tolerance},total={span},dt={span / SAMPLES},nout=1,trans=0"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.ode").write_text(f"{text}\n@ {options},bound=1e30,maxstor=1000\ndone\n")
        command = ["xppaut", "model.ode", "-silent", "-outfile", "output.dat"]
        subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=120, check=True)
        return np.loadtxt(Path(folder, "output.dat"), ndmin=2)[: SAMPLES + 1, 1:]


def differences(found: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The largest relative difference in each of the rows that both have."""
    rows = min(len(found), len(reference))
    size = np.maximum(np.abs(reference[:rows]).max(axis=0), 1e-3)
    return (np.abs(found[:rows] - reference[:rows]) / size).max(axis=1)


def compare(path: Path, cell: hco.Cell, longest: float, device: str) -> tuple[float, float]:
    """The span of time that was compared, and the largest difference in it."""
    span = min(cell.solver.duration, longest) / (100 if len(cell.initial) > 50 else 1)
    initial: dict[str, float] = {}
    reference = xppaut(path, span, 1e-12, initial)
    if (reference == reference[0]).all():
        initial = {name: value.bare + 0.1 / place for place, (name, value) in enumerate(cell.initial.items(), 1)}
        cell, reference = cell.with_initial(initial), xppaut(path, span, 1e-12, initial)
    steady = differences(xppaut(path, span, 1e-11, initial), reference) < AGREEMENT
    rows = len(steady) if steady.all() else int(np.argmin(steady))
    every = span / SAMPLES
    auxiliaries = []
    for each in read_declarations(path.read_text(errors="replace")).auxiliaries:
        stem = re.sub(r"\W+", "_", each.name).strip("_")
        auxiliaries.append(cell.file.spelling(stem))
    simulation = hco.Simulation(cell, (rows - 1) * every, record=auxiliaries, sample_interval=every)
    data = simulation.run(device=device, workers=1, tolerance=1e-11, progress=False).data
    found = data["traces"].sel(variable=[*cell.initial, *auxiliaries]).values.T
    return (rows - 1) * every, float(differences(found, reference[:rows]).max())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help="files to run, such as lecar; all by default")
    parser.add_argument("--folder", type=Path, default=Path("/usr/share/doc/xppaut"))
    parser.add_argument("--device", default="numpy", help="numpy needs no compile for each file")
    parser.add_argument("--span", type=float, default=20.0, help="compare at most this much of each file's time")
    arguments = parser.parse_args()
    paths = [path for path in sorted(arguments.folder.rglob("*.ode")) if path.stem in (arguments.names or [path.stem])]
    if not paths:
        parser.error(f"there are no such .ode files under {arguments.folder}; install the xppaut package")

    counts: Counter[str] = Counter()
    causes: Counter[str] = Counter()
    for path in paths:
        try:
            cell = hco.load_ode(path)
        except hco.ModelError as error:
            verdict, detail = "refused", str(error).removeprefix(f"{path}: ")
            feature = re.search(r": ([^:(]*) \(.*are not supported", detail)
            causes[feature[1] if feature else "not XPPAUT's syntax"] += 1
        else:
            try:
                span, difference = compare(
                    path, cell, arguments.span, "cpp" if path.stem in STIFF else arguments.device
                )
                verdict = "agrees" if difference < AGREEMENT else "DIFFERS"
                detail = f"to {difference:.0e} over {span:g} time units, {len(cell.initial)} variables"
            except (hco.BrianHCOError, OSError, subprocess.SubprocessError) as error:
                verdict, detail = "FAILED", str(error)
        counts[verdict] += 1
        print(f"{path.relative_to(arguments.folder)!s:<34} {verdict:<8} {detail}", flush=True)
    print(f"\n{len(paths)} files: " + ", ".join(f"{count} {verdict}" for verdict, count in counts.most_common()))
    print(*(f"  {count:>3} refused for {cause}" for cause, count in causes.most_common()), sep="\n")
    return int(bool(counts.keys() - {"agrees", "refused"}))


if __name__ == "__main__":
    sys.exit(main())
