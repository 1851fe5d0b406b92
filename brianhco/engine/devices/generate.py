"""Have Brian2 write a kernel's program: `python -m brianhco.engine.devices.generate FOLDER`.

This runs in a process of its own, so the Brian2 device and preferences of the user's process are never touched. It
reads the folder's `request.json`, which `program.py` wrote. For the processor it leaves one source file, and for a GPU
a brian2cuda standalone project. In both, one code object holds all the blocks, and is run once.
"""

# ruff: noqa: E402
import gc
import json
import re
import shutil
import sys
from pathlib import Path
from typing import Any

gc.disable()  # the process is short, and collecting would take a quarter of it
sys.modules["pylab"] = None  # type: ignore[assignment]  # Brian2 goes without it, and starts a second sooner

import brian2
from brian2.core.variables import Variables
from brian2.devices.cpp_standalone.codeobject import CPPStandaloneCodeObject

from brianhco.engine.codegen.primitives import PREFIX, PRIMITIVES

_TEMPLATES = Path(__file__).parent / "templates"


def main(folder: Path) -> None:
    # Whatever the user's preference files say, the code must be the one that the cache key describes.
    brian2.prefs.reset_to_defaults()
    brian2.prefs.codegen.loop_invariant_optimisations = False
    brian2.prefs.core.stop_on_keyboard_interrupt = False
    request = json.loads((folder / "request.json").read_text())
    for header in _TEMPLATES.glob("*.h"):
        shutil.copyfile(header, folder / header.name)
    (_cuda_project if request["compute_capability"] else _cpp_source)(request, folder)


def _cpp_source(request: dict[str, Any], folder: Path) -> None:
    brian2.set_device("cpp_standalone", build_on_run=False)
    _group, runner = _objects(request, "lanes", CPPStandaloneCodeObject)
    runner.create_code_objects(_functions("cpp"))
    (folder / "main.cpp").write_text(runner.codeobj.code.cpp_file)


def _cuda_project(request: dict[str, Any], folder: Path) -> None:
    from brian2cuda.codeobject import CUDAStandaloneCodeObject

    # The device is named in the preferences, so that generating needs neither a GPU nor a toolkit.
    backend = brian2.prefs.devices.cuda_standalone.cuda_backend
    backend.detect_gpus, backend.detect_cuda, backend.gpu_id = False, False, 0
    backend.compute_capability = float(request["compute_capability"])
    backend.cuda_path, backend.cuda_runtime_version = "/usr/local/cuda", 12.0  # the makefile takes nvcc from PATH
    backend.extra_compile_args_nvcc = ["-w", "-Xptxas", "-v"]  # the default has -use_fast_math
    brian2.prefs.codegen.cpp.extra_compile_args = ["-w", "-O2"]  # and this one -ffast-math
    brian2.set_device("cuda_standalone", build_on_run=False)
    group, runner = _objects(request, "threads", CUDAStandaloneCodeObject)
    brian2.Network(group, runner).run(runner.clock.dt, namespace=_functions("cuda"))
    brian2.device.build(directory=str(folder), compile=False, run=False, with_output=False)
    shutil.copyfile(_TEMPLATES / "build.sh", folder / "build.sh")
    # Each of Brian2's own files takes nvcc seconds for the headers alone, so they are compiled as one.
    includes = "".join(f'#include "{source.name}"\n' for source in sorted(folder.glob("*.cu")))
    (folder / "support.cu").write_text(includes)
    makefile = (folder / "makefile").read_text().replace("-std=c++11", "-std=c++17")  # CUDA 13's Thrust needs it
    makefile = re.sub(r"(?m)^SRCS = .*", f"SRCS = support.cu code_objects/{runner.codeobj.name}.cu", makefile)
    (folder / "makefile").write_text(re.sub(r"(?m)^NVCC = .*", "NVCC = nvcc -ccbin $(CXX)", makefile))


def _objects(request: dict[str, Any], template: str, standard: Any) -> tuple[brian2.Group, brian2.CodeRunner]:
    """In the abstract code a row is a local name, which the template binds to its slot."""

    class OwnCodeObject(standard):
        templater = standard.templater.derive("brianhco.engine.devices", env_globals={"as_statements": _as_statements})

    group = brian2.NeuronGroup(1, "", name="circuits", dt=1 * brian2.second)
    runner = brian2.CodeRunner(
        group,
        template,
        code={name: block["code"] for name, block in request["blocks"].items()},
        user_code=dict.fromkeys(request["blocks"], ""),
        clock=group.clock,
        name="advance",
        check_units=False,
        codeobj_class=OwnCodeObject,
        template_kwds=request,
    )
    runner.variables = Variables(None)
    for row in request["slots"]:
        runner.variables.add_auxiliary_variable(row)
    return group, runner


def _as_statements(lines: list[str]) -> list[str]:
    """Brian2's statements on `real`. The template has declared the new values, as places to store to."""
    return [re.sub(r"^(?:const )?double (_new_)?", lambda found: found[1] or "const real ", line) for line in lines]


def _functions(target: str) -> dict[str, brian2.Function]:
    """The primitives as Brian2 functions whose code is in `vector_math.h`."""
    functions = {}
    for name, (numpy_form, arguments, is_condition) in PRIMITIVES.items():
        function = functions[PREFIX + name] = brian2.Function(
            numpy_form,
            arg_units=[1] * len(arguments),
            return_unit=bool if is_condition else 1,
            arg_types=["boolean" if kind == "b" else "float" for kind in arguments],
            return_type="boolean" if is_condition else "float",
        )
        function.implementations.add_implementation(target, "", name=PREFIX + name)
    return functions


if __name__ == "__main__":
    main(Path(sys.argv[1]))
    gc.freeze()  # nor on the way out
