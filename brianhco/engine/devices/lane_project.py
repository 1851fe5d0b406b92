"""A kernel as a C++ project whose elements step side by side in the lanes of a vector."""

from pathlib import Path

from brianhco.engine.devices.project import GROUP, Request, brian_functions, table_group

_CACHE_BYTES = 44_000  # what the table of lanes may take of the first-level cache
_MANY_LANES, _FEW_LANES = 32, 16


def lane_project(request: Request, folder: Path) -> dict[str, object]:
    """The C++ project: a group of waiting elements, and one code object that steps them through `advance.cpp`."""
    import brian2
    from brian2.core.variables import Variables
    from brian2.devices.cpp_standalone.codeobject import CPPStandaloneCodeObject

    class LaneCodeObject(CPPStandaloneCodeObject):
        templater = CPPStandaloneCodeObject.templater.derive("brianhco.engine.devices")

    brian2.set_device("cpp_standalone", build_on_run=False)
    fields, blocks, monitors = request.fields, request.blocks, request.monitors
    every_block = {**blocks, **monitors}
    model = [f"{name} : 1" for name in fields] + [f"{name} : 1 (shared)" for name in ("waiting", "seconds", "recorded")]
    group = brian2.NeuronGroup(request.capacity, "\n".join(model), name=GROUP, dt=1 * brian2.second)
    for name in monitors:
        group.variables.add_dynamic_array(f"records_{name}", size=0)
    tables = [table_group(request.table)] if request.table else []

    # In the abstract code a variable is a local value that the template loads from its lane.
    rows = dict.fromkeys([*fields, *request.table, *(name for block in blocks.values() for name in block.writes)])
    local = Variables(None)
    for name in rows:
        local.add_auxiliary_variable(name)
    bytes_per_lane = 8 * len(rows)
    runner = brian2.CodeRunner(
        group,
        "advance",
        code={name: block.code for name, block in every_block.items()},
        user_code=dict.fromkeys(every_block, ""),
        clock=group.clock,
        name="advance",
        check_units=False,
        codeobj_class=LaneCodeObject,
        template_kwds={
            "blocks": blocks,
            "monitors": monitors,
            "attempt": request.attempt,
            "rows": {name: row for row, name in enumerate(rows)},
            "fields": [group.variables[name] for name in fields],
            "table": {name: table.variables[name] for table in tables for name in request.table},
            "changing": len(request.changing),
            "record_arrays": {name: group.variables[f"records_{name}"] for name in monitors},
            "lane_count": _MANY_LANES if _MANY_LANES * bytes_per_lane <= _CACHE_BYTES else _FEW_LANES,
        },
    )
    runner.variables = local
    brian2.device.apply_run_args()
    brian2.Network(group, runner, *tables).run(group.clock.dt, namespace=brian_functions("cpp"))
    brian2.device.build(directory=str(folder), compile=False, run=False, with_output=False)

    def file(name: str) -> str:
        return Path(brian2.device.get_array_filename(group.variables[name])).name

    return {
        "fields": {name: file(name) for name in request.changing},
        "records": {name: file(f"records_{name}") for name in monitors},
        "recorded": file("recorded"),
    }
