"""A kernel as a project with one thread per element, from ordinary Brian2 objects. This is what goes to CUDA.

A tick is one fused attempt; Brian2's own event monitors record. The same objects build on C++ standalone, which is how
this path is tested without a GPU.
"""

import re
from pathlib import Path

from brianhco.engine.codegen.blocks import Block
from brianhco.engine.codegen.kernel import COMMIT
from brianhco.engine.codegen.primitives import PREFIX
from brianhco.engine.devices.project import GROUP, HEADER, Request, brian_functions, table_group

_TICKS = 128  # between the host's looks at whether any element is still going
_MOST_RECORDED = 1 << 24

# Keep running until every element has stopped, the launch's time is up, or the monitors hold enough.
_CARRY_ON = """
for (const auto started = std::chrono::steady_clock::now();;) {{
    {fetch}
    bool any = false;
    for (int element = 0; element < {capacity}; element++) any |= _array_{group}_going[element] > 0;
    const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - started;
    if (!any || elapsed.count() > _array_{group}_seconds[0] || {recorded} > {most}) break;
    network.run({ticks}.0, NULL, 10.0);
}}
"""
_FETCH = "CUDA_SAFE_CALL(cudaMemcpy({array}, dev{array}, sizeof(double) * {capacity}, cudaMemcpyDeviceToHost));"


def fused_code(request: Request) -> str:
    """The blocks of one attempt in a row. Every value gets a new name, and the group is written at the end."""
    current = {"going": "_going"}
    lines = [f"_going = {PREFIX}where(i < waiting, going, 0.0)"]  # the elements beyond the batch are padding

    def append(block: Block) -> dict[str, str]:
        own = f"_b{len(lines)}"

        def rename(match: re.Match[str]) -> str:
            return own + match[0] if match[0].startswith("_") else current.get(match[0], match[0])

        lines.extend(re.sub(r"(?<![\w.])[A-Za-z_]\w*", rename, block.code).splitlines())
        return {name: f"{own}_new_{name}" for name in block.writes}

    for name in request.attempt:
        current |= append(request.blocks[name])
    stored: dict[str, str] = {}
    for name, block in request.monitors.items():
        stored |= {f"{name}_{column}": value for column, value in append(block).items()}
        stored[f"{name}_due"] = current[f"flags_{name}"]
    stored |= append(request.blocks[COMMIT])
    return "\n".join([*lines, *(f"{name} = {value}" for name, value in stored.items())])


def thread_project(request: Request, folder: Path) -> dict[str, object]:
    import brian2

    on_gpu, capacity = request.target == "cuda", request.capacity
    brian2.prefs.codegen.cpp.extra_compile_args = ["-w", "-O2"]  # Brian2's default has -ffast-math
    brian2.prefs.codegen.cpp.headers = ["<chrono>", f'"{HEADER.name}"']
    if on_gpu:
        _choose_cuda(request)
    else:
        brian2.set_device("cpp_standalone", build_on_run=False)

    columns = {name: [f"{name}_{column}" for column in block.writes] for name, block in request.monitors.items()}
    names = [*request.fields, *(name for monitor, own in columns.items() for name in (f"{monitor}_due", *own))]
    model = [f"{name} : 1" for name in names] + [f"{name} : 1 (shared)" for name in ("waiting", "seconds")]
    if request.table:
        model += ["whole_row : integer", *(f"{name} : 1 (linked)" for name in request.table)]
    events = {name: f"{name}_due > 0" for name in columns}
    group = brian2.NeuronGroup(capacity, "\n".join(model), events=events, name=GROUP, dt=1 * brian2.second)
    tables = [table_group(request.table)] if request.table else []
    for table in tables:
        group.run_regularly("whole_row = int(row)", when="start", name="find_row")
        for name in request.table:
            setattr(group, name, brian2.linked_var(table, name, index="whole_row"))
    group.run_regularly(fused_code(request), when="groups", name="attempt")
    monitors = {
        name: brian2.EventMonitor(group, name, variables=own, name=f"on_{name}") for name, own in columns.items()
    }

    carry_on = _CARRY_ON.format(
        fetch=_FETCH.format(array=f"_array_{GROUP}_going", capacity=capacity) if on_gpu else "",
        capacity=capacity,
        group=GROUP,
        recorded=" + ".join(f"{len(own)}.0 * _array_on_{name}_N[0]" for name, own in columns.items()),
        most=_MOST_RECORDED,
        ticks=_TICKS,
    )
    brian2.device.insert_code("after_network_run", carry_on)
    network = brian2.Network(group, *tables, *monitors.values(), name="network")
    network.run(_TICKS * brian2.second, namespace=brian_functions("cuda" if on_gpu else "cpp"))
    brian2.device.build(directory=str(folder), compile=False, run=False, with_output=False)
    if on_gpu:
        makefile = (folder / "makefile").read_text().replace("-std=c++11", "-std=c++17")  # CUDA 13's Thrust needs it
        (folder / "makefile").write_text(re.sub(r"(?m)^NVCC = .*", "NVCC = nvcc -ccbin $(CXX)", makefile))

    def file(owner: brian2.Group, name: str) -> str:
        return Path(brian2.device.get_array_filename(owner.variables[name])).name

    return {
        "fields": {name: file(group, name) for name in request.changing},
        "records": {name: [file(monitors[name], each) for each in ("N", "i", *own)] for name, own in columns.items()},
    }


def _choose_cuda(request: Request) -> None:
    """Name the device in the preferences, so that generating needs neither a GPU nor a toolkit."""
    import brian2
    import brian2cuda  # noqa: F401  # registers the device

    backend = brian2.prefs.devices.cuda_standalone.cuda_backend
    backend.detect_gpus, backend.detect_cuda, backend.gpu_id = False, False, 0
    backend.compute_capability = float(request.compute_capability)
    backend.cuda_path, backend.cuda_runtime_version = "/usr/local/cuda", 12.0  # the makefile takes nvcc from PATH
    backend.extra_compile_args_nvcc = ["-w"]  # the default has -use_fast_math
    brian2.set_device("cuda_standalone", build_on_run=False)
