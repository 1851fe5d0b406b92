"""Write a kernel as a Brian2 standalone project: `python -m brianhco.engine.generate FOLDER`.

This runs in a process of its own, so the Brian2 device and preferences of the user's process are never touched. It
reads the folder's `request.json` and leaves `layout.json`, which names the result file of every variable.
"""

import json
import shutil
import sys
from pathlib import Path
from typing import Any

from brianhco.engine.blocks import Block
from brianhco.engine.primitives import PREFIX, PRIMITIVES

GROUP = "circuits"
HEADER = Path(__file__).parent / "templates" / "vector_math.h"


def brian_functions(target: str) -> dict[str, Any]:
    """The primitives as Brian2 functions whose code is in `vector_math.h`."""
    import brian2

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


def lane_project(request: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The C++ project: a group of waiting elements, and one code object that steps them through `advance.cpp`."""
    import brian2
    from brian2.core.variables import Variables
    from brian2.devices.cpp_standalone.codeobject import CPPStandaloneCodeObject

    class LaneCodeObject(CPPStandaloneCodeObject):
        templater = CPPStandaloneCodeObject.templater.derive("brianhco.engine")

    brian2.set_device("cpp_standalone", build_on_run=False)
    fields, blocks, monitors = request["fields"], request["blocks"], request["monitors"]
    model = [f"{name} : 1" for name in fields] + [f"{name} : 1 (shared)" for name in ("waiting", "seconds", "recorded")]
    group = brian2.NeuronGroup(request["capacity"], "\n".join(model), name=GROUP, dt=1 * brian2.second)
    for name in monitors:
        group.variables.add_dynamic_array(f"records_{name}", size=0)

    # In the abstract code a variable is a local value that the template loads from its lane.
    rows = dict.fromkeys([*fields, *(name for block in blocks.values() for name in block.writes)])
    local = Variables(None)
    for name in rows:
        local.add_auxiliary_variable(name)
    bytes_per_lane = 8 * len(rows)
    runner = brian2.CodeRunner(
        group,
        "advance",
        code={name: block.code for name, block in (blocks | monitors).items()},
        user_code=dict.fromkeys(blocks | monitors, ""),
        clock=group.clock,
        name="advance",
        check_units=False,
        codeobj_class=LaneCodeObject,
        template_kwds={
            "blocks": blocks,
            "monitors": monitors,
            "attempt": request["attempt"],
            "rows": {name: row for row, name in enumerate(rows)},
            "fields": [group.variables[name] for name in fields],
            "changing": len(request["changing"]),
            "record_arrays": {name: group.variables[f"records_{name}"] for name in monitors},
            "lane_count": 32 if 32 * bytes_per_lane <= 44_000 else 16,
        },
    )
    runner.variables = local
    brian2.device.apply_run_args()
    brian2.Network(group, runner).run(group.clock.dt, namespace=brian_functions("cpp"))
    brian2.device.build(directory=str(folder), compile=False, run=False, with_output=False)

    def file(name: str) -> str:
        return Path(brian2.device.get_array_filename(group.variables[name])).name

    return {
        "fields": {name: file(name) for name in request["changing"]},
        "records": {name: file(f"records_{name}") for name in monitors},
        "recorded": file("recorded"),
    }


def main(folder: Path) -> None:
    sys.modules["pylab"] = None  # type: ignore[assignment]  # Brian2 goes without it, and starts a second sooner
    import brian2

    # Whatever the user's preference files say, the code must be the one that the cache key describes.
    brian2.prefs.reset_to_defaults()
    brian2.prefs.codegen.loop_invariant_optimisations = False
    brian2.prefs.core.stop_on_keyboard_interrupt = False
    request = json.loads((folder / "request.json").read_text())
    for key in ("blocks", "monitors"):
        request[key] = {name: Block(**block) for name, block in request[key].items()}
    shutil.copyfile(HEADER, folder / HEADER.name)
    if request["target"] == "lanes":
        layout = lane_project(request, folder)
    else:
        from brianhco.engine.generate_threads import thread_project

        layout = thread_project(request, folder)
    (folder / "layout.json").write_text(json.dumps(layout))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
