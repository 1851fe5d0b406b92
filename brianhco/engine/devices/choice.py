"""The devices that a kernel can run on."""

from collections.abc import Callable

from brianhco.engine.codegen.kernel import Kernel
from brianhco.engine.devices.compiler import find_compiler
from brianhco.engine.devices.cuda import CUDA_CAPACITY, cuda_program, find_gpus
from brianhco.engine.devices.launch import Program
from brianhco.engine.devices.numpy_program import NumpyProgram
from brianhco.engine.devices.program import cpp_program
from brianhco.errors import DeviceError, InputError, suggest

CAPACITIES = {"cpp": 1024, "cuda": CUDA_CAPACITY, "numpy": 1024}  # the most elements in one batch


def check_device_name(device: str | None) -> None:
    if device is not None and device not in CAPACITIES:
        raise InputError(f'There is no device "{device}"{suggest(str(device), CAPACITIES)}')


def choose_device(device: str | None, notify: Callable[[str], None]) -> str:
    """The device asked for if it can run here. If none was asked for: `cpp`, or `numpy` with a notice."""
    check_device_name(device)
    if device == "cuda":
        find_gpus()
    elif device != "numpy":
        try:
            find_compiler()
        except DeviceError as error:
            if device:
                raise
            notify(f"{error} Using the numpy device, which is much slower.")
            return "numpy"
    return device or "cpp"


def program_for(kernel: Kernel, device: str, on_build: Callable[[], None] = lambda: None) -> Program:
    if device == "cuda":
        return cuda_program(kernel, on_build)
    return NumpyProgram(kernel) if device == "numpy" else cpp_program(kernel, on_build)
