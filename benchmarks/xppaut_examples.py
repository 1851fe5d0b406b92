"""Run the example files of Debian's xppaut package in BrianHCO and in `xppaut -silent`, and compare the traces.

    python benchmarks/xppaut_examples.py [NAME ...] [--device cpp] [--span 20] [--folder /usr/share/doc/xppaut]

XPPAUT runs a temporary copy of each file with CVODE at a tolerance of 1e-12, since the files' own methods are often
good to only a few digits. Every variable and aux quantity is compared at 200 times, against its own largest size.
Where the motion is chaotic, the comparison ends when XPPAUT at 1e-12 parts from XPPAUT at 1e-11. A file that starts at
rest would agree whatever its equations, so it is started beside that point. The discretised partial differential
equations, which are large and stiff, are compared over a hundredth of the span.

XPPAUT finds events only between its steps, so for those it takes a million steps of RK4, checked against half as many.
RK4 also serves where an aux reads a network's sum, which XPPAUT leaves as its solver last evaluated it.
A noisy file is run with a dozen seeds in each program, and each trace's mean and roughness are compared.
"""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

import brianhco as hco
from brianhco.io.ode.declarations import read_declarations

SAMPLES = 200
AGREEMENT = 1e-5
STIFF = ("fieldnoy",)  # so many steps that compiling pays
SEEDS, STANDARD_ERRORS = 12, 5  # so wide, for a network has hundreds of statistics


@dataclass(frozen=True)
class Trial:
    """One file over one span of time, in either program. A table has a row for each time and no column for it."""

    path: Path
    cell: hco.Cell
    span: float
    device: str
    initial: dict[str, float] = field(default_factory=dict)

    @property
    def auxiliaries(self) -> list[str]:
        written = read_declarations(self.path.read_text(errors="replace")).auxiliaries
        return [self.cell.file.spelling(re.sub(r"\W+", "_", each.name).strip("_")) for each in written]

    def xppaut(self, method: str, steps_per_row: int = 1) -> np.ndarray:
        text = re.split(r"(?im)^d(?:one)?\s*$", self.path.read_text(errors="replace"))[0]
        text = re.sub(r"(?im)^(?:only .*|set [^}]*\})", "", text)  # these change which columns and files are written
        text += "".join(f"\ninit {name}={value}" for name, value in self.initial.items())
        options = f"meth={method},total={self.span},dt={self.span / SAMPLES / steps_per_row},nout={steps_per_row}"
        with tempfile.TemporaryDirectory() as folder:
            for table in self.path.parent.glob("*.tab"):
                shutil.copy(table, folder)
            Path(folder, "model.ode").write_text(f"{text}\n@ {options},trans=0,bound=1e30,maxstor=1000\ndone\n")
            command = ["xppaut", "model.ode", "-silent", "-outfile", "output.dat"]
            subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=120, check=True)
            return np.loadtxt(Path(folder, "output.dat"), ndmin=2)[: SAMPLES + 1, 1:]

    def reference(self, is_finest: bool = True) -> np.ndarray:
        if self.cell.file.rules or (self.cell.file.tables and self.auxiliaries):
            return self.xppaut("rk4", (5000 if self.cell.file.rules else 20) // (1 if is_finest else 2))
        tolerance = 1e-12 if is_finest else 1e-11
        return self.xppaut(f"cvode,tol={tolerance},atol={tolerance}")

    def brianhco(self, rows: int = SAMPLES + 1, seed: int = 0, **options: Any) -> np.ndarray:
        cell, every, auxiliaries = self.cell.with_initial(self.initial), self.span / SAMPLES, self.auxiliaries
        simulation = hco.Simulation(cell, (rows - 1) * every, record=auxiliaries, sample_interval=every, seed=seed)
        data = simulation.run(device=self.device, workers=1, progress=False, **options).data
        return data["traces"].sel(variable=[*cell.initial, *auxiliaries]).values.T


def differences(found: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The largest relative difference in each of the rows that both have."""
    rows = min(len(found), len(reference))
    size = np.maximum(np.abs(reference[:rows]).max(axis=0), 1e-3)
    return (np.abs(found[:rows] - reference[:rows]) / size).max(axis=1)


def compare_traces(trial: Trial) -> tuple[bool, str]:
    reference = trial.reference()
    if (reference == reference[0]).all():
        starts = enumerate(trial.cell.initial.items(), 1)
        trial = replace(trial, initial={name: value.bare + 0.1 / place for place, (name, value) in starts})
        reference = trial.reference()
    steady = differences(trial.reference(is_finest=False), reference) < AGREEMENT
    rows = len(steady) if steady.all() else int(np.argmin(steady))
    accuracy = {"dt": trial.span / SAMPLES / 20} if trial.cell.file.noise_names else {"tolerance": 1e-11}
    difference = differences(trial.brianhco(rows, **accuracy), reference[:rows]).max()
    return difference < AGREEMENT, f"to {difference:.0e} over {(rows - 1) * trial.span / SAMPLES:g} time units"


def compare_statistics(trial: Trial) -> tuple[bool, str]:
    """Roughness, the root mean square of the second differences, shows the strength of the noise to a few percent."""
    theirs = np.array([trial.xppaut(f"euler,seed={seed}", 50) for seed in range(1, SEEDS + 1)])
    if (theirs == theirs[0]).all():
        return compare_traces(trial)
    ours = np.array([trial.brianhco(seed=seed, dt=min(trial.span / SAMPLES, 0.05)) for seed in range(SEEDS)])
    first, second = (
        np.array([runs.mean(axis=1), np.sqrt((np.diff(runs, 2, axis=1) ** 2).mean(axis=1))]) for runs in (ours, theirs)
    )
    error = np.sqrt((first.var(axis=1, ddof=1) + second.var(axis=1, ddof=1)) / SEEDS)
    error += 1e-7 * np.maximum(np.abs(theirs).max(axis=(0, 1)), 1e-3)  # XPPAUT stores single precision
    apart = (np.abs(first.mean(axis=1) - second.mean(axis=1)) / error).max()
    return apart < STANDARD_ERRORS, f"to {apart:.1f} standard errors over {trial.span:g} time units"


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
            causes[feature[1] if feature else "a limit" if "limit" in detail else "not XPPAUT's syntax"] += 1
        else:
            span = min(cell.solver.duration, arguments.span) / (100 if len(cell.initial) > 50 else 1)
            trial = Trial(path, cell, span, "cpp" if path.stem in STIFF else arguments.device)
            try:
                agrees, detail = (compare_statistics if cell.file.noise_names else compare_traces)(trial)
                verdict, detail = "agrees" if agrees else "DIFFERS", f"{detail}, {len(cell.initial)} variables"
            except subprocess.CalledProcessError as error:
                verdict, detail = "unchecked", f"XPPAUT crashes, with status {error.returncode}"
            except (hco.BrianHCOError, OSError, subprocess.SubprocessError) as error:
                verdict, detail = "FAILED", str(error)
        counts[verdict] += 1
        print(f"{path.relative_to(arguments.folder)!s:<34} {verdict:<8} {detail}", flush=True)
    print(f"\n{len(paths)} files: " + ", ".join(f"{count} {verdict}" for verdict, count in counts.most_common()))
    print(*(f"  {count:>3} refused for {cause}" for cause, count in causes.most_common()), sep="\n")
    return int(bool(counts.keys() - {"agrees", "refused", "unchecked"}))


if __name__ == "__main__":
    sys.exit(main())
