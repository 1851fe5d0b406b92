"""Write a protocol's CUDA project, with the inputs of its first batch, for a machine that has a GPU."""

import json
import os
import re
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from brianhco.engine.devices.choice import choose_device
from brianhco.engine.devices.cuda import CUDA_CAPACITY, require_brian2cuda
from brianhco.engine.devices.launch import write_launch
from brianhco.engine.devices.layout import layout_of
from brianhco.engine.devices.program import generate_sources
from brianhco.engine.ensemble import Ensemble, Outcome
from brianhco.engine.run import FIRST_STATE
from brianhco.engine.running.batch import Batch
from brianhco.engine.running.dispatch import Workers
from brianhco.engine.running.job import Job, kernel_of
from brianhco.engine.schedule import with_tables_played
from brianhco.errors import InputError
from brianhco.protocols.base import Protocol, R, numerics_of
from brianhco.protocols.progress import Progress, notify
from brianhco.protocols.session import RunOptions, Session, Stage

_LAUNCH_SECONDS = 3600.0  # nobody waits to launch the exported batch again
_RUN_SCRIPT = """#!/bin/sh
# Build the project and run its first batch. layout.json names the files in results/, which hold doubles.
set -e
cd "$(dirname "$0")"
sh build.sh
mkdir -p results
BRIANHCO_RESULTS=results ./main < launch.bin
"""


class _Reached(Exception):
    """Carries the main ensemble out of a protocol."""


@dataclass
class _Scout(Session):
    """Runs the preparatory ensembles here, and stops at the first whose measures are results."""

    def run(
        self,
        ensemble: Ensemble,
        label: str | Stage,
        *,
        tolerance: float | None = None,
        verify: bool = True,
        quiet: bool = False,
    ) -> Outcome:
        if verify:
            raise _Reached(ensemble)
        return super().run(ensemble, label, tolerance=tolerance, verify=False, quiet=quiet)


def export_cuda(protocol: Protocol[R], folder: Path, options: RunOptions) -> None:
    """The project is for compute capability `BRIANHCO_CUDA_ARCH`, by default 8.0."""
    capability = os.environ.get("BRIANHCO_CUDA_ARCH", "8.0")
    if not re.fullmatch(r"[0-9]+\.[0-9]", capability):
        raise InputError(f'BRIANHCO_CUDA_ARCH is a compute capability such as 8.0, not "{capability}".')
    version = require_brian2cuda()
    if not folder.parent.is_dir() or (folder.exists() and (folder.is_file() or any(folder.iterdir()))):
        raise InputError(f"Cannot export to {folder}: name a new or empty folder inside one that exists.")
    scout = _Scout(Workers(choose_device(None, notify), 1), Progress(True), **numerics_of(protocol, options))
    try:
        protocol.compute(scout)
    except _Reached as reached:
        ensemble = reached.args[0]
    else:
        raise InputError(f"{type(protocol).__name__} runs no ensemble that a GPU could take.")
    solver, elements = scout.solver(ensemble.system), np.arange(min(ensemble.size, CUDA_CAPACITY))
    solver = replace(solver, may_change=False)  # nobody is there to send on an element that stops for a review
    ensemble = with_tables_played(scout.bounded(ensemble))
    kernel = kernel_of(ensemble, solver)
    batch = Batch(Job(ensemble.part(elements), elements, elements, kernel, solver))
    layout, (_, launch) = layout_of(kernel), batch.next_launch(_LAUNCH_SECONDS)
    description = {
        "target": "cuda",
        "capacity": CUDA_CAPACITY,
        "compute_capability": capability,
        "brian2cuda": version,
        "elements": launch.count,
        "states": ensemble.system.states,
        "fields": {name: f"slot_{slot}" for slot, name in enumerate(layout.sources[: layout.changing]) if name},
        "event_columns": FIRST_STATE + launch.event_states,
        "records": {"events": ["event_offsets", "events"], "samples": ["sample_offsets", "samples"]},
    }
    try:
        with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".partial-") as scratch:
            project = Path(scratch).resolve() / "project"
            project.mkdir()
            generate_sources(kernel, capability, project)
            (project / "layout.json").write_text(json.dumps(description, indent=1))
            with open(project / "launch.bin", "wb") as file:
                write_launch(launch, layout, file)
            (project / "run.sh").write_text(_RUN_SCRIPT)
            (project / "run.sh").chmod(0o755)
            project.replace(folder)
    except OSError as error:
        raise InputError(f"Cannot export to {folder}: {error.strerror}.") from None
